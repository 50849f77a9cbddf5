//! The coding of the HS-SICH (TS 25.222 4.7). The order of the fields is unconfirmed [R].

use std::ops::Range;

use crate::air::Modulation;
use crate::air::hsdpa::Report;
use crate::coding::TfciCode;
use crate::coding::interleaving::second_order;

/// The bits of the burst, beside its SS and TPC symbols.
pub const BITS: usize = 84;

const SIZE: Range<usize> = 0..32;
const MODULATION: Range<usize> = 32..48;
const ACKNOWLEDGEMENT: Range<usize> = 48..BITS;

/// The bits of the burst that carries `report`.
pub fn encode(report: Report) -> [u8; BITS] {
    let mut word = [0; BITS];
    let size = TfciCode::FULL.encode(report.size_index.into());
    word.iter_mut()
        .zip(size)
        .for_each(|(bit, size)| *bit = size);
    word[MODULATION].fill((report.modulation == Modulation::Qam16).into());
    word[ACKNOWLEDGEMENT].fill(report.acknowledged.into());
    let mut burst = [0; BITS];
    for (bit, from) in burst.iter_mut().zip(second_order(BITS)) {
        *bit = word[from];
    }
    burst
}

/// The likeliest report in the LLRs of a burst, and how well it fits them: the cosine of the angle
/// between the two. There is no CRC, so only the fit tells a report from noise.
pub fn decode(burst: &[f32; BITS]) -> (Report, f32) {
    let mut word = [0.0; BITS];
    for (&llr, from) in burst.iter().zip(second_order(BITS)) {
        word[from] = llr;
    }
    let is_set = |field: Range<usize>| word[field].iter().sum::<f32>() < 0.0;
    let report = Report {
        acknowledged: is_set(ACKNOWLEDGEMENT),
        size_index: TfciCode::FULL.decode(&word[SIZE], 64).index as u8,
        modulation: [Modulation::Qpsk, Modulation::Qam16][usize::from(is_set(MODULATION))],
    };
    let agreeing = |(llr, bit): (&f32, u8)| if bit == 0 { *llr } else { -llr };
    let correlation: f32 = burst.iter().zip(encode(report)).map(agreeing).sum();
    let energy: f32 = burst.iter().map(|llr| llr * llr).sum();
    let fit = correlation / (BITS as f32 * energy).sqrt().max(f32::MIN_POSITIVE);
    (report, fit)
}
