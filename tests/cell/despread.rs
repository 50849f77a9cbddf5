//! Reads chips of cell parameter 0 by the standard's formulas, with none of the product's code.

use num_complex::Complex32;

use crate::tables::table;

const J: Complex32 = Complex32::I;

/// A binary code with chip i turned by j^(i+1).
fn rotated(row: &[f64]) -> Vec<Complex32> {
    (1..)
        .zip(row)
        .map(|(turns, &sign)| J.powu(turns) * sign as f32)
        .collect()
}

/// The bits of a data field on code 16/1, whose chips are all ones and whose multiplier is -1.
pub fn field_bits(field: &[Complex32]) -> Vec<u8> {
    let scrambling = rotated(&table("scrambling")[0]);
    let bits = |chips: &[Complex32]| {
        let symbol = -correlation(chips, &scrambling);
        let points = [
            (J, [0, 0]),
            (Complex32::ONE, [0, 1]),
            (-Complex32::ONE, [1, 0]),
            (-J, [1, 1]),
        ];
        let found = points
            .iter()
            .find(|(point, _)| (point - symbol).norm() < 1e-4);
        found
            .unwrap_or_else(|| panic!("{symbol} is no QPSK symbol"))
            .1
    };
    field.chunks(16).flat_map(bits).collect()
}

/// The bits of a 1.28 Mcps burst on code 16/1.
pub fn low_rate_bits(slot: &[Complex32]) -> Vec<u8> {
    [field_bits(&slot[..352]), field_bits(&slot[496..848])].concat()
}

/// Slot `slot`, 1 to 6, of the run's sub-frame `subframe`.
pub fn low_rate_slot(chips: &[Complex32], subframe: usize, slot: usize) -> &[Complex32] {
    &chips[6400 * subframe + 352 + 864 * slot..][..864]
}

/// Slot `slot` of the run's frame `frame`.
pub fn high_rate_slot(chips: &[Complex32], frame: usize, slot: usize) -> &[Complex32] {
    &chips[38_400 * frame + 2560 * slot..][..2560]
}

/// Whether a burst of type 1 or 3 has midamble `shift`, 1 to 8, at power 1 and no other.
pub fn has_midamble(slot: &[Complex32], shift: usize, reversed: bool) -> bool {
    let mut basic = table("midamble_456").swap_remove(0);
    if reversed {
        basic.reverse();
    }
    let wanted = rotated(&basic).into_iter().cycle().skip((8 - shift) * 57);
    slot[976..1488]
        .iter()
        .zip(wanted)
        .all(|(chip, wanted)| (chip - wanted).norm() < 1e-4)
}

fn correlation(chips: &[Complex32], code: &[Complex32]) -> Complex32 {
    let products = chips
        .iter()
        .zip(code)
        .map(|(chip, code)| chip * code.conj());
    products.sum::<Complex32>() / code.len() as f32
}

pub fn is_silent(chips: &[Complex32]) -> bool {
    chips.iter().all(|chip| chip.norm() < 1e-6)
}

pub fn hex(bits: &[u8]) -> String {
    let digit = |bits: &[u8]| format!("{:x}", bits.iter().fold(0, |value, bit| value << 1 | bit));
    bits.chunks(4).map(digit).collect()
}
