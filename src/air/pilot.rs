//! The pilots of 1.28 Mcps: SYNC-DL in the DwPTS and SYNC-UL in the UpPTS.

use std::f32::consts::FRAC_1_SQRT_2;

use num_complex::Complex32;

use super::{ChipRate, CodeGroup, Rotation, j_power, tables};

/// The first chip of SYNC-DL in a sub-frame: after slot 0 and 32 chips of guard.
pub const SYNC_DL_START: usize = 896;
/// The length of SYNC-DL.
pub const SYNC_DL_CHIPS: usize = 64;
/// The silence between SYNC-DL and a SYNC-UL that arrives on time.
pub const GUARD_CHIPS: usize = 96;
/// The first chip of SYNC-UL in a sub-frame.
pub const SYNC_UL_START: usize = SYNC_DL_START + SYNC_DL_CHIPS + GUARD_CHIPS;
/// The length of SYNC-UL.
pub const SYNC_UL_CHIPS: usize = 128;
/// The SYNC-UL codes of a group.
pub const SIGNATURES: usize = 8;
/// The UpPCH may start n times this many chips after the start of the UpPTS.
pub const SHIFT_STEP_CHIPS: usize = 16;
/// The highest n.
pub const MAX_SHIFT: usize = 127;

/// The slots that a SYNC-UL reaches into when it starts `shift_chips` after the UpPTS does.
pub fn slots_under_sync_ul(shift_chips: usize) -> impl Iterator<Item = usize> {
    let (rate, start) = (ChipRate::Low, SYNC_UL_START + shift_chips);
    (1..rate.slots()).filter(move |&slot| {
        rate.slot_start(slot) < start + SYNC_UL_CHIPS
            && start < rate.slot_start(slot) + rate.slot_chips()
    })
}

/// A group's SYNC-DL, before it is turned by [`sync_dl_phase`].
pub fn sync_dl(group: CodeGroup, rotation: Rotation) -> [Complex32; SYNC_DL_CHIPS] {
    let signs = &tables::SYNC_DL[group.index()];
    std::array::from_fn(|chip| rotation.chip(chip, signs[chip].into()))
}

/// A group's SYNC-UL number `signature`, modulo 8. The table is unconfirmed.
pub fn sync_ul(group: CodeGroup, signature: u8, rotation: Rotation) -> [Complex32; SYNC_UL_CHIPS] {
    let signs = &tables::SYNC_UL[SIGNATURES * group.index() + usize::from(signature) % SIGNATURES];
    std::array::from_fn(|chip| rotation.chip(chip, signs[chip].into()))
}

/// The phase of SYNC-DL against midamble 1 of slot 0, in the sub-frame numbered 2 SFN + sub-frame.
/// Four in a row, from an even frame, tell whether a P-CCPCH follows.
pub fn sync_dl_phase(subframe_number: usize, pccpch_follows: bool) -> Complex32 {
    let turns_from_45_degrees = if pccpch_follows {
        [1, 0, 2, 1]
    } else {
        [3, 2, 3, 0]
    };
    Complex32::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2)
        * j_power(turns_from_45_degrees[subframe_number % 4])
}
