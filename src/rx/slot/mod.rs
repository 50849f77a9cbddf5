//! One slot, from its chips to the symbols of every code of every synchronous cell.
//!
//! The chips are Σ_k h_k * (code k's burst) + noise. The midambles give each CIR h_k (`taps`, `shifts`,
//! `denoise`, `neighbours`). They and the sync signals are subtracted, each code is given its midamble
//! (`assign`), and the data fields are solved for all codes at once (`joint`, `powers`). While it pays,
//! the symbols then become priors (`decisions`) for a better CIR (`link`) and another solution (`iterate`).

mod assign;
mod basis;
mod blind;
mod cir;
mod classify;
mod codes;
mod decisions;
mod denoise;
mod estimate;
mod first_guess;
mod iterate;
mod iteration;
mod joint;
mod lanes;
mod link;
mod midambles;
mod mmse;
mod neighbours;
mod overloaded;
mod powers;
mod record;
mod reliability;
mod result;
mod shifts;
mod slot_result;
mod solver;
mod square_qam;
mod symbols;
mod sync;
mod taps;
#[cfg(test)]
mod tests;
mod whitening;

use arrayvec::ArrayVec;
use num_complex::Complex32;

pub(super) use basis::{BasisVector, MAX_BASIS, PULSE_CHIPS, factorise};
pub use cir::Cir;
pub(super) use cir::{FIRST_LAG, LAGS, along, power_of};
pub use classify::Alphabet;
pub(super) use codes::Codes;
pub(super) use decisions::Decisions;
pub use midambles::Midamble;
pub(super) use neighbours::delay_paths;
pub use result::{CellResult, ReceivedCode, User};
pub(super) use shifts::Path;
pub(super) use slot_result::SlotResult;
pub(super) use solver::{Depth, SlotSolver};
pub(crate) use square_qam::SquareFit;
pub(super) use sync::SyncWaveform;
pub(super) use taps::Taps;
pub(crate) use taps::window;

use crate::air::{
    BasicMidamble, BurstType, ChipRate, Code, Direction, MAX_SPREADING_FACTOR, MidambleSet,
    Modulation,
};
use crate::cell::Shift;
use crate::rx::history::{History, SAMPLES_PER_CHIP};
use crate::rx::sampler::REACH_CHIPS;

/// The codes at spreading factor 16.
const LEAVES: usize = MAX_SPREADING_FACTOR;

/// The receive antennas that are combined.
pub const MAX_ANTENNAS: usize = 2;

/// The cells on one carrier that are received at once.
pub(super) const MAX_CELLS: usize = 8;

/// The chips that are taken before a slot's first.
pub(super) const MARGIN_CHIPS: usize = 64;

/// The chips that are taken of a slot: its margin, its latest echoes, and the DwPTS after slot 0.
pub(super) const fn span_chips(chip_rate: ChipRate) -> usize {
    match chip_rate {
        ChipRate::High => 2688,
        ChipRate::Low => 1088,
    }
}

/// Whether the slot that begins at time `start` of `history` lies before time `end`. The last slot
/// of a stream may lack its echoes.
pub(super) fn is_slot_held(start: i64, end: i64, history: &History) -> bool {
    const TOLERANCE_CHIPS: usize = 16;
    let chip_rate = history.chip_rate();
    let needed_chips = match history.is_ended() {
        true => BurstType::beacon(chip_rate).active_chips() - TOLERANCE_CHIPS,
        false => span_chips(chip_rate) - MARGIN_CHIPS + REACH_CHIPS,
    };
    start.saturating_add((SAMPLES_PER_CHIP * needed_chips) as i64) <= end
}

/// A code that a channel may be sending.
#[derive(Debug, Clone, Copy)]
pub(super) struct ExpectedCode {
    pub user: User,
    pub code: Code,
    pub burst: BurstType,
    pub modulation: Modulation,
    pub basic: BasicMidamble,
    pub shift: Shift,
    /// Its configured power. Only ratios count.
    pub power: f32,
    /// Whether a faint midamble is enough to go on.
    pub is_likely: bool,
    /// Whether both antennas may send it, each with its own beacon midamble.
    pub from_both_antennas: bool,
}

/// Which of a cell's codes are wanted. The others are only kept from doing harm.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Wanted {
    None,
    Expected,
    /// All, but only to subtract them.
    Roughly,
    All,
}

/// What is known of one cell in a slot before that is received.
#[derive(Clone, Copy)]
pub(super) struct CellPriors<'a> {
    pub codes: &'a Codes,
    /// By how much it follows the timing of the chips.
    pub delay_chips: f32,
    /// Its CFO in the chips, in turns a chip.
    pub cfo: f32,
    /// Its midambles. If they are not known they are searched for.
    pub set: Option<MidambleSet>,
    pub direction: Option<Direction>,
    pub is_beacon_slot: bool,
    pub expected: &'a [ExpectedCode],
    /// The means of each expected code's symbols as the decoder knows them, for an amplitude of 1.
    /// A list is empty, or missing, if it knows none.
    pub known: &'a [Vec<Complex32>],
    /// The beacon's paths, earliest first.
    pub paths: &'a [Path],
    /// The shapes that they give a CIR, at 1.28 Mcps.
    pub basis: &'a [BasisVector],
    /// Whether its beacon shows fast fading.
    pub fades_fast: bool,
    pub sync: Option<SyncWaveform<'a>>,
    /// The true downlink channel, for the ideal receiver.
    pub true_cir: Option<&'a Cir>,
    pub wanted: Wanted,
}

/// The cells of a slot. The chips have the timing and the carrier of the first.
pub(super) type SlotPriors<'a> = ArrayVec<CellPriors<'a>, MAX_CELLS>;

impl CellPriors<'_> {
    /// A cell of which only the codes are known, and everything is wanted.
    pub fn blind(codes: &Codes) -> CellPriors<'_> {
        CellPriors {
            codes,
            delay_chips: 0.0,
            cfo: 0.0,
            set: None,
            direction: None,
            is_beacon_slot: false,
            expected: &[],
            known: &[],
            paths: &[],
            basis: &[],
            fades_fast: false,
            sync: None,
            true_cir: None,
            wanted: Wanted::All,
        }
    }
}
