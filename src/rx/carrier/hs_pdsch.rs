//! The LLRs of an HS-PDSCH, whose codes, slots and modulation may change in every sub-frame.
//!
//! Joint detection gives x = a s + n. 16QAM needs the amplitude a itself, not only a / σ². All codes
//! have one power, so those that share a channel estimate it together: from their power less that of
//! their noise, or, where decisions are safe, from the decisions.

use num_complex::Complex32;

use crate::air::hsdpa::{Assignment, Resources};
use crate::air::{ChipRate, Code, Modulation};
use crate::cell::{Allocation, Cell, Channel, PhysicalChannel, Shift};
use crate::coding::hsdpa::MAX_SUBFRAME_BITS;
use crate::rx::llrs::{DetectionStatistic, FrameView, MIN_ASSUMED_SINR};
use crate::rx::slot::{CellResult, ReceivedCode};

const PERIODS: usize = ChipRate::MAX_PERIODS;

/// The SINR, 15 dB, from which wrong decisions on 16QAM bias an amplitude by less than 0.2 %.
const MIN_DECIDED_SINR: f32 = 32.0;

pub struct HsPdschLlrs {
    /// Where it is, if no HS-SCCH tells.
    fixed: Option<Assignment>,
    /// Those of the frame under way, and then that of the next frame's first sub-frame.
    assignments: [Option<Assignment>; PERIODS + 1],
    /// Sub-frame by sub-frame, slot by slot, and code by code.
    llrs: Vec<f32>,
    statistic: [DetectionStatistic; PERIODS],
    slots_received: usize,
}

impl HsPdschLlrs {
    pub fn new(fixed: Option<Assignment>) -> Self {
        Self {
            fixed,
            assignments: [fixed; _],
            llrs: Vec::with_capacity(PERIODS * MAX_SUBFRAME_BITS),
            statistic: Default::default(),
            slots_received: 0,
        }
    }

    /// Starts a frame. What was announced for it holds if it `follows_last`.
    pub fn start_frame(&mut self, follows_last: bool) {
        let announced = self.assignments[PERIODS].filter(|_| follows_last);
        self.assignments = [announced.or(self.fixed), self.fixed, self.fixed];
        self.clear();
    }

    pub fn clear(&mut self) {
        self.llrs.clear();
        (self.statistic, self.slots_received) = Default::default();
    }

    /// Takes what an HS-SCCH said in `period` of the frame under way.
    pub fn announce(&mut self, period: usize, assignment: Assignment) {
        self.assignments[period + 1] = Some(assignment);
    }

    /// What it has in `period`, if `slot` is part of that.
    pub fn resources_in(&self, period: usize, slot: usize) -> Option<Resources> {
        let resources = self.assignments[period]?.resources;
        resources.slots.contains(slot).then_some(resources)
    }

    /// Adds a slot. `index_of` tells which of the sub-frame's bursts a code is, if any.
    pub fn add(
        &mut self,
        content: &CellResult,
        (period, resources): (usize, Resources),
        index_of: impl Fn(&ReceivedCode) -> Option<usize>,
        symbols: &mut Vec<Complex32>,
    ) {
        self.slots_received += 1;
        let earlier = self.assignments[..period].iter().flatten();
        let start: usize = earlier.map(|it| it.resources.bits()).sum();
        self.llrs.resize(start + resources.bits(), 0.0);
        let own = || (content.codes().iter()).filter(|code| index_of(code).is_some());
        self.statistic[period] = self.statistic[period].and(DetectionStatistic::of_all(own()));

        let modulation = resources.modulation;
        let burst_bits = resources.burst_symbols() * modulation.bits_per_symbol();
        let mut pooled = (usize::MAX, 0.0);
        for (index, code) in own().filter_map(|code| Some((index_of(code)?, code))) {
            if pooled.0 != code.cir {
                let pool = own().filter(|other| other.cir == code.cir);
                pooled = (code.cir, amplitude(content, pool, modulation, symbols));
            }
            content.all_symbols(code, symbols);
            let llrs = &mut self.llrs[start + index * burst_bits..][..burst_bits];
            content.demap(code, modulation, pooled.1, symbols, llrs);
        }
    }

    pub fn view(&self) -> FrameView<'_> {
        let assignments = [self.assignments[0], self.assignments[1]];
        let slots = assignments
            .iter()
            .flatten()
            .flat_map(|it| it.resources.slots.iter());
        FrameView {
            is_complete: self.slots_received == slots.count(),
            llrs: &self.llrs,
            statistic: self.statistic,
            assignments,
            ..FrameView::default()
        }
    }
}

fn amplitude<'a>(
    content: &CellResult,
    codes: impl Iterator<Item = &'a ReceivedCode> + Clone,
    modulation: Modulation,
    symbols: &mut Vec<Complex32>,
) -> f32 {
    let count = codes.clone().count() as f32;
    let power = codes.clone().map(|code| code.power).sum::<f32>() / count;
    let variance = codes.clone().map(|code| code.variance).sum::<f32>() / count;
    let from_power = power.max(MIN_ASSUMED_SINR * variance).sqrt();
    if modulation != Modulation::Qam16 || power < MIN_DECIDED_SINR * variance {
        return from_power;
    }
    let fit = |code| {
        content.all_symbols(code, symbols);
        modulation.fit_amplitude(symbols, from_power)
    };
    codes.map(fit).sum::<f32>() / count
}

/// The physical channel of `channel` on `code` in `slot`, whether or not it was configured there.
/// Only its place and its midamble hold.
pub fn physical(cell: &Cell, channel: &Channel, slot: usize, code: Code) -> PhysicalChannel {
    let configured = &channel.physical[0];
    let midambles = (cell.midambles_in(slot, channel.burst)).unwrap_or(configured.midambles);
    let shift = match channel.allocation {
        Allocation::Default => midambles
            .default_shift(code)
            .map_or(Shift::Common, Shift::Fixed),
        _ => configured.shift,
    };
    PhysicalChannel {
        slot,
        code,
        midambles,
        shift,
        ..configured.clone()
    }
}
