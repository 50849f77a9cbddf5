//! The true scale of LLRs that came with any scale, which log-MAP needs.
//!
//! A true LLR L carries 1 - H(1 / (1 + e^|L|)) bits of information, with H the binary entropy. A word on
//! the edge of being decoded has a little more than the code's 1/3 bit for each coded bit. The scale is
//! the one that makes it so.

use crate::coding::quantiser::LIMIT;

/// The information of a coded bit at which about half of all blocks fail.
const EDGE_BITS: f32 = 0.37;

/// The width of a class in the histogram of sizes.
const CLASS_WIDTH: usize = 8;

/// How many counts of `word` make one nat.
pub fn counts_per_nat(word: &[i16]) -> f32 {
    let mut classes = [0u32; LIMIT as usize / CLASS_WIDTH + 1];
    for &llr in word.iter().filter(|&&llr| llr != 0) {
        classes[usize::from(llr.unsigned_abs()) / CLASS_WIDTH] += 1;
    }
    let information = |nat: f32| {
        let used = classes.iter().enumerate().filter(|(_, count)| **count > 0);
        let each = used.map(|(class, &count)| {
            let llr = (class as f32 + 0.5) * CLASS_WIDTH as f32 / nat;
            let odds = (-llr).exp();
            count as f32
                * (1.0 - (odds.ln_1p() + llr * odds / (1.0 + odds)) / std::f32::consts::LN_2)
        });
        each.sum::<f32>() / word.len() as f32
    };
    let (mut low, mut high) = (4f32, 256f32);
    for _ in 0..7 {
        let middle = (low * high).sqrt();
        *(if information(middle) > EDGE_BITS {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    (low * high).sqrt()
}
