//! What the search is given of a frame: the symbols of each code at spreading factor 16, a *leaf* of
//! the code tree. Those of any other code are sums of them.

use std::ops::Range;

use num_complex::Complex32;

use crate::air::{
    BasicMidamble, BurstType, Code, Content, Field, Layout, MAX_SPREADING_FACTOR, MidambleSet,
    Modulation, Run, Sfn,
};

/// How far a code's power must lie above chance, in standard deviations, for it to be in use.
pub const ACTIVE_SIGNIFICANCE: f32 = 4.5;

/// One frame of one cell on one carrier.
#[derive(Debug, Clone)]
pub struct FrameRecord {
    pub sfn: Sfn,
    /// When it begins, in seconds of the stream.
    pub time_s: f64,
    /// The reference power, in the units of the leaves.
    pub beacon_power: f32,
    /// The slots that hold codes of no known channel, in the order of time.
    pub slots: Vec<SlotRecord>,
}

/// One slot, once.
#[derive(Debug, Clone)]
pub struct SlotRecord {
    pub slot: usize,
    /// The sub-frame at 1.28 Mcps.
    pub period: usize,
    /// The midambles that fit the slot best.
    pub set: MidambleSet,
    /// How many of them are in use, beside a beacon's.
    pub midambles: usize,
    pub leaves: [Option<LeafRecord>; MAX_SPREADING_FACTOR],
    /// The codes that the leaves seem to make up. One burst may well be misread.
    pub codes: Vec<SpreadCode>,
}

/// A code, with what its symbols show of its bursts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SpreadCode {
    pub code: Code,
    pub burst: BurstType,
    /// None if it is not one that we can demodulate.
    pub modulation: Option<Modulation>,
}

/// A midamble, in a way that does not depend on the number of shifts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MidambleId {
    pub basic: BasicMidamble,
    /// Where it begins in the basic code.
    pub offset_chips: usize,
}

/// One leaf in one slot.
#[derive(Debug, Clone)]
pub struct LeafRecord {
    pub midamble: MidambleId,
    /// The power of its symbols, and of their noise.
    pub power: f32,
    pub variance: f32,
    /// How far its power lies above chance, in standard deviations.
    pub significance: f32,
    /// By data field.
    pub symbols: [Vec<Complex32>; 2],
}

/// The level of a code's symbols.
#[derive(Debug, Clone, Copy, Default)]
pub struct Level {
    pub power: f32,
    pub variance: f32,
}

impl SlotRecord {
    /// The leaves of `code` that were heard.
    pub(super) fn leaves_of(&self, code: Code) -> impl Iterator<Item = &LeafRecord> + Clone {
        self.leaves[code.leaves()].iter().flatten()
    }

    /// The level of `code`, if most of its leaves were heard.
    pub(super) fn level(&self, code: Code) -> Option<Level> {
        let (heard, width) = (self.leaves_of(code), code.leaves().len());
        let count = heard.clone().count();
        (2 * count > width).then(|| Level {
            power: heard.clone().map(|it| it.power).sum(),
            variance: heard.map(|it| it.variance).sum::<f32>() * width as f32 / count as f32,
        })
    }

    /// The mean significance of the leaves of `code`.
    pub(super) fn significance(&self, code: Code) -> f32 {
        let sum: f32 = self.leaves_of(code).map(|it| it.significance).sum();
        self.level(code)
            .map_or(0.0, |_| sum / code.leaves().len() as f32)
    }

    /// The symbols that `code` has in those `chips` of `field`.
    fn symbols(&self, code: Code, field: Field, chips: Range<usize>) -> Vec<Complex32> {
        let (width, spreading) = (code.leaves().len(), code.spreading_factor());
        let places = chips.start / spreading..chips.end / spreading;
        let mut sums = vec![Complex32::ZERO; places.len()];
        for index in code.leaves() {
            let Some(leaf) = &self.leaves[index] else {
                continue;
            };
            let own = &leaf.symbols[field as usize];
            let shares: [_; MAX_SPREADING_FACTOR] =
                std::array::from_fn(|position| code.share_of_leaf(index, position % width));
            let shift = width.ilog2();
            for (sum, place) in sums.iter_mut().zip(places.clone()) {
                let symbol = own.get(place >> shift).copied().unwrap_or_default();
                *sum += symbol * shares[place % MAX_SPREADING_FACTOR];
            }
        }
        sums
    }

    /// Adds the LLRs of a `run` of symbols that have this `level` to `sums`.
    pub(super) fn add_llrs(
        &self,
        run: &Run,
        modulation: Modulation,
        level: Level,
        sums: &mut [f32],
    ) {
        let symbols = self.symbols(run.code, run.field, run.chips());
        let amplitude = level.power.max(0.0).sqrt();
        let mut llrs = vec![0.0; sums.len()];
        modulation.demap(&symbols, amplitude, amplitude / level.variance, &mut llrs);
        (sums.iter_mut().zip(llrs)).for_each(|(sum, llr)| *sum += llr);
    }

    /// Appends the data LLRs of this burst of a `code` with that `layout`.
    pub(super) fn append_data(
        &self,
        layout: &Layout,
        modulation: Modulation,
        level: Level,
        llrs: &mut Vec<f32>,
    ) {
        for run in layout.runs(self.period) {
            if let Content::Data(bits) = &run.content {
                let start = llrs.len();
                llrs.resize(start + bits.len(), 0.0);
                self.add_llrs(run, modulation, level, &mut llrs[start..]);
            }
        }
    }
}

impl FrameRecord {
    /// What it has of `slot`, in each period.
    pub(super) fn bursts(&self, slot: usize) -> impl Iterator<Item = &SlotRecord> + Clone {
        self.slots.iter().filter(move |it| it.slot == slot)
    }

    /// Whether `code` was sent in `slot`, with a midamble of the length that `burst` has.
    pub(super) fn is_active(&self, slot: usize, code: Code, burst: BurstType) -> bool {
        let fitting = (self.bursts(slot)).filter(|it| it.set.burst().shares_slot_with(burst));
        let sum: f32 = fitting.map(|it| it.significance(code)).sum();
        sum > ACTIVE_SIGNIFICANCE * (burst.chip_rate().periods() as f32).sqrt()
    }

    /// The mean level of `code` in the bursts of `slot` that have it.
    pub(super) fn level(&self, slot: usize, code: Code) -> Option<Level> {
        let levels = self.bursts(slot).filter_map(|it| it.level(code));
        let count = levels.clone().count() as f32;
        (count > 0.0).then(|| Level {
            power: levels.clone().map(|it| it.power).sum::<f32>() / count,
            variance: levels.map(|it| it.variance).sum::<f32>() / count,
        })
    }
}
