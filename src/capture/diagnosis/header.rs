//! Whether a file starts with a header that we do not know. Read as samples, one whose length is
//! no whole number of them swaps I and Q or worse, and still gives a cell, with false figures.

use num_complex::Complex32;

use super::format_fit::{MARGIN, best_cost, likeliest_format};
use crate::capture::convert;
use crate::option_name::OptionName;

/// The part of a file in which a header is looked for.
const FRONT_BYTES: usize = 384;
/// The part with which that is compared.
const JUDGED_BYTES: usize = 1 << 16;

pub(super) fn header_finding() -> String {
    format!(
        "the file seems to start with a header that utdd does not know, and results may be false unless {} gives its length",
        OptionName("skip_bytes")
    )
}

/// Whether the first bytes are letters, as a magic or a line is, and the later ones hardly ever are.
pub(super) fn starts_with_words(bytes: &[u8]) -> bool {
    let is_word = |window: &[u8]| {
        window[..4].iter().all(u8::is_ascii_uppercase)
            && window[4..].iter().any(|&byte| byte == 0 || byte == b' ')
            || window
                .iter()
                .all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
    };
    let mut windows = bytes[..bytes.len().min(JUDGED_BYTES)].chunks_exact(12);
    let starts_so = windows.next().is_some_and(is_word);
    let later = windows.clone().skip(windows.len() / 2);
    starts_so
        && later.len() > 0
        && later.clone().filter(|window| is_word(window)).count() * 200 < later.len()
}

/// Whether the first bytes are unlike the rest in any way. It errs towards yes, which only costs advice.
pub(crate) fn starts_with_header(bytes: &[u8]) -> bool {
    let has_magic = bytes.len() > 4 && bytes[..4].iter().all(u8::is_ascii_uppercase);
    if has_magic || starts_with_words(bytes) {
        return true;
    }
    let Some(rest) = bytes
        .get(FRONT_BYTES..)
        .filter(|rest| rest.len() >= 8 * FRONT_BYTES)
    else {
        return false;
    };
    // The small numbers of a binary header are mostly zero bytes; silence is nothing else.
    let zeros = |window: &[u8]| window.iter().filter(|&&byte| byte == 0).count();
    let first = zeros(&bytes[..16]);
    let alike = rest
        .chunks(16)
        .filter(|window| (first..16).contains(&zeros(window)));
    let judged = &rest[..rest.len().min(JUDGED_BYTES)];
    let aligned = best_cost(judged);
    ((4..16).contains(&first) && alike.count() * 200 < rest.len() / 16)
        || (1..4).any(|shift| best_cost(&judged[shift..]) < aligned - MARGIN)
        || likeliest_format(rest).is_some_and(|format| {
            let peak = |bytes: &[u8]| {
                let mut samples = vec![Complex32::ZERO; bytes.len() / format.sample_bytes()];
                let zeroed = convert::decode(format, bytes, &mut samples);
                (
                    zeroed,
                    samples.iter().map(|it| it.l1_norm()).fold(0.0, f32::max),
                )
            };
            let (front, rest) = (peak(&bytes[..FRONT_BYTES]), peak(rest));
            front.0 > rest.0 || front.1 > 2.0 * rest.1
        })
}
