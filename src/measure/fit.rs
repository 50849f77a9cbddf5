//! Rebuilds a burst's chips, and fits them to the samples: timing, clock, frequency, phase and
//! gains by Gauss-Newton, with no equaliser.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::decisions::Decisions;
use super::matched::{MatchedFilter, Tuning};
use super::store::Store;
use super::sums::entry;
use crate::air::Spreader;
use crate::air::midamble::{BEACON_SHIFTS, MAX_SHIFTS};
use crate::air::{ChipRate, Field};
use crate::dsp::{add_scaled, correlate, energy, fir, raised_cosine};
use crate::rx::SlotView;

/// The chips that are taken before a slot and after it: more than any midamble's window.
pub const MARGIN_CHIPS: usize = 128;

/// How far the raised cosine is followed, to delay chips or to find their slope.
const REACH_CHIPS: usize = 12;
type Taps = [f32; 2 * REACH_CHIPS + 1];

/// One for each shift of both basic codes, and one for a beacon from both antennas.
const MAX_SENDERS: usize = 2 * MAX_SHIFTS + 1;

const MAX_PASSES: usize = 6;
/// The fit ends when another pass would take less than this share off the error.
const SETTLED: f32 = 1e-3;

/// What a [`Part`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The data fields of the code with this index among the [`Decisions`].
    Code(usize),
    /// The midamble with this index among the slot's.
    Midamble(usize),
    /// The SCH or SYNC-DL, which has a phase of its own.
    Sync,
}

/// One term of the rebuilt burst.
pub struct Part {
    pub role: Role,
    /// Its complex amplitude in the samples.
    pub gain: Complex32,
    /// The index of its [`Sender`].
    pub sender: usize,
    /// Its chips, of power 1, from chip `start` of the slot.
    pub chips: Vec<Complex32>,
    start: usize,
    /// Those chips as late as their sender's, unless that is the main one.
    delayed: Vec<Complex32>,
}

/// An antenna or a terminal: its parts have one timing and one phase.
#[derive(Debug, Clone, Copy)]
pub struct Sender {
    /// The receiver's number for its channel response.
    pub cir: usize,
    /// How much later it comes than the main sender.
    pub delay_chips: f32,
    power: f32,
}

/// One burst and its reference. Chip 0 of the main sender is entry [`MARGIN_CHIPS`] of each list.
pub struct Fit {
    filter: MatchedFilter,
    pub received: Vec<Complex32>,
    pub reference: Vec<Complex32>,
    pub error: Vec<Complex32>,
    /// The entries that the burst takes, without its guard.
    pub span: Range<usize>,
    /// The strongest first.
    pub senders: Vec<Sender>,
    /// Only the first `used` are; the others keep their memory.
    parts: Vec<Part>,
    used: usize,
    scratch: Vec<Complex32>,
    slope: Vec<Complex32>,
    slope_taps: Taps,
}

/// The chips from the start of `slot` to that of the next, the pilots of 1.28 Mcps included.
pub fn slot_span_chips(chip_rate: ChipRate, slot: usize) -> usize {
    chip_rate.slot_start(slot + 1) - chip_rate.slot_start(slot)
}

impl Fit {
    pub fn new() -> Self {
        let slope = |chips: f64| (raised_cosine(chips + 1e-4) - raised_cosine(chips - 1e-4)) / 2e-4;
        Self {
            filter: MatchedFilter::new(),
            received: Vec::new(),
            reference: Vec::new(),
            error: Vec::new(),
            span: 0..0,
            senders: Vec::new(),
            parts: Vec::new(),
            used: 0,
            scratch: Vec::new(),
            slope: Vec::new(),
            slope_taps: taps_of(slope),
        }
    }

    pub fn parts(&self) -> &[Part] {
        &self.parts[..self.used]
    }

    /// The amplitude and the phase of the main sender, as one number.
    pub fn main_gain(&self) -> Complex32 {
        self.gain_of(0)
    }

    /// Finds who sends in the slot. Returns by how much the main sender follows the slot's start.
    pub fn find_senders(&mut self, view: &SlotView, decisions: &Decisions) -> f64 {
        self.senders.clear();
        for code in &decisions.codes {
            let cir = view.content.midambles()[code.midamble].cir;
            for cir in [code.cir, cir] {
                let delay_chips = view.content.cir(cir).delay_chips();
                let new = || Sender {
                    cir,
                    delay_chips,
                    power: 0.0,
                };
                entry(&mut self.senders, |it| it.cir == cir, new).power += code.power;
            }
        }
        self.senders
            .sort_unstable_by(|a, b| b.power.total_cmp(&a.power));
        let main_chips = self.senders.first().map_or(0.0, |main| main.delay_chips);
        self.senders
            .iter_mut()
            .for_each(|sender| sender.delay_chips -= main_chips);
        let bursts = decisions.codes.iter().map(|code| code.burst.active_chips());
        self.span = MARGIN_CHIPS..MARGIN_CHIPS + bursts.max().unwrap_or(0);
        f64::from(main_chips) - view.advance_chips as f64
    }

    /// Takes the slot's chips.
    pub fn receive(&mut self, store: &Store, tuning: &Tuning, slot: usize) {
        let length = slot_span_chips(tuning.chip_rate, slot) + 2 * MARGIN_CHIPS;
        self.received.resize(length, Complex32::ZERO);
        self.filter.sample(store, tuning, &mut self.received);
    }

    /// Rebuilds what was received, and moves `tuning` to where the two agree best.
    pub fn fit(
        &mut self,
        store: &Store,
        tuning: &mut Tuning,
        view: &SlotView,
        decisions: &Decisions,
    ) {
        self.rebuild(view, decisions);
        self.delay_parts();
        self.error.clone_from(&self.received);
        self.reference.resize(self.received.len(), Complex32::ZERO);
        for _ in 0..MAX_PASSES {
            self.adjust_gains();
            self.adjust_gains();
            if !self.adjust_tuning(tuning) {
                break;
            }
            self.receive(store, tuning, view.slot);
            self.delay_parts();
            self.subtract_parts();
        }
        self.adjust_gains();
        // A code that is turned against the others of its sender is in error.
        for sender in 0..self.senders.len() {
            let phase = direction(self.gain_of(sender));
            for part in self.parts[..self.used].iter_mut() {
                if part.sender == sender && part.role != Role::Sync {
                    part.gain = phase * (part.gain * phase.conj()).re;
                }
            }
        }
        self.subtract_parts();
        self.update_reference();
    }

    fn gain_of(&self, sender: usize) -> Complex32 {
        let own = self
            .parts()
            .iter()
            .filter(|part| part.sender == sender && part.role != Role::Sync);
        own.map(|part| part.gain * part.gain.norm() * part.chips.len() as f32)
            .sum()
    }

    fn rebuild(&mut self, view: &SlotView, decisions: &Decisions) {
        self.used = 0;
        let mut decided = std::mem::take(&mut self.scratch);
        for (index, (code, symbols)) in decisions.codes.iter().zip(&decisions.symbols).enumerate() {
            let Some(modulation) = code.alphabet.ours() else {
                continue;
            };
            let Some(chips) = self.add_part(Role::Code(index), code.cir, 0) else {
                continue;
            };
            chips.resize(code.burst.active_chips(), Complex32::ZERO);
            decided.clear();
            decided.extend(symbols.iter().map(|&symbol| modulation.nearest(symbol)));
            let (factor, spreader) = (
                code.code.spreading_factor(),
                Spreader::new(view.scrambling, code.code),
            );
            let (first, second) = decided.split_at(code.burst.field_chips(Field::First) / factor);
            for (field, symbols) in Field::BOTH.into_iter().zip([first, second]) {
                spreader.spread(symbols, 0, &mut chips[code.burst.field_start(field)..]);
            }
        }
        self.scratch = decided;
        self.rebuild_midambles(view, decisions);

        let slot = view.content;
        let beacon = slot
            .midambles()
            .iter()
            .find(|it| BEACON_SHIFTS.contains(&it.shift));
        if let (Some((start, sync)), Some(beacon)) = (view.sync, beacon)
            && let Some(chips) = self.add_part(Role::Sync, beacon.cir, start)
        {
            chips.extend_from_slice(sync);
        }
    }

    fn rebuild_midambles(&mut self, view: &SlotView, decisions: &Decisions) {
        let (slot, set) = (view.content, view.content.set());
        let burst = set.burst();
        let main_chips = slot.cir(self.senders[0].cir).delay_chips();
        // Three periods of a basic code hold each of its midambles in one piece.
        let (mut periods, mut basic) = (std::mem::take(&mut self.scratch), None);
        for (index, midamble) in slot.midambles().iter().enumerate() {
            if !decisions.uses_midamble(slot, index) {
                continue;
            }
            if basic.replace(midamble.basic) != Some(midamble.basic) {
                periods.clear();
                periods.extend(midamble.basic.chips(burst, view.parameter));
                (0..2).for_each(|_| periods.extend_from_within(..set.period_chips()));
            }
            // With no code of its own, a midamble still came from somewhere.
            let cir = midamble.cir;
            let delay_chips = slot.cir(cir).delay_chips() - main_chips;
            let new = || Sender {
                cir,
                delay_chips,
                power: 0.0,
            };
            entry(&mut self.senders, |it| it.cir == cir, new);
            if let Some(chips) = self.add_part(Role::Midamble(index), cir, burst.midamble_start()) {
                chips.extend_from_slice(
                    &periods[set.offset(midamble.shift)..][..burst.midamble_chips()],
                );
            }
        }
        self.scratch = periods;
    }

    /// Returns the new part's chips, to be filled.
    fn add_part(&mut self, role: Role, cir: usize, start: usize) -> Option<&mut Vec<Complex32>> {
        let sender = self.senders.iter().position(|it| it.cir == cir)?;
        let gain = Complex32::ZERO;
        if self.used == self.parts.len() {
            self.parts.push(Part {
                role,
                gain,
                sender,
                start,
                chips: Vec::new(),
                delayed: Vec::new(),
            });
        }
        let part = &mut self.parts[self.used];
        self.used += 1;
        (part.role, part.gain, part.sender, part.start) = (role, gain, sender, start);
        part.chips.clear();
        Some(&mut part.chips)
    }

    fn delay_parts(&mut self) {
        for part in self.parts[..self.used]
            .iter_mut()
            .filter(|part| part.sender > 0)
        {
            let delay_chips = f64::from(self.senders[part.sender].delay_chips);
            let taps = taps_of(|chips| raised_cosine(chips - (delay_chips - delay_chips.round())));
            self.scratch.clear();
            self.scratch
                .resize(part.chips.len() + 4 * REACH_CHIPS, Complex32::ZERO);
            self.scratch[2 * REACH_CHIPS..][..part.chips.len()].copy_from_slice(&part.chips);
            part.delayed
                .resize(part.chips.len() + 2 * REACH_CHIPS, Complex32::ZERO);
            fir(&taps, &self.scratch, &mut part.delayed);
        }
    }

    /// One Gauss-Seidel sweep. The parts are nearly orthogonal, so few are needed.
    fn adjust_gains(&mut self) {
        for part in &mut self.parts[..self.used] {
            let (first, chips) = part.heard(&self.senders);
            let step = correlate(&self.error[first..], chips) / energy(chips);
            add_scaled(chips, -step, &mut self.error[first..]);
            part.gain += step;
        }
    }

    fn subtract_parts(&mut self) {
        self.error.clone_from(&self.received);
        for part in &self.parts[..self.used] {
            let (first, chips) = part.heard(&self.senders);
            add_scaled(chips, -part.gain, &mut self.error[first..]);
        }
    }

    fn update_reference(&mut self) {
        self.reference.clone_from(&self.received);
        add_scaled(&self.error, -Complex32::ONE, &mut self.reference);
    }

    /// Takes a step in each timing, in the clock and in the carrier, unless they have settled.
    fn adjust_tuning(&mut self, tuning: &mut Tuning) -> bool {
        self.update_reference();
        let span = self.span.clone();
        let error_energy = energy(&self.error[span.clone()]);
        let mut saved = 0.0;
        // The multiple of `shape` that is in the error.
        let mut step_along = |shape: &[Complex32], error: &[Complex32]| {
            let (along, length) = (correlate(&error[span.clone()], shape), energy(shape));
            let step = along / length.max(f32::MIN_POSITIVE);
            saved += step.re * along.re;
            step.re
        };
        let tilt = |values: &mut [Complex32], factor: Complex32| {
            let times = span.start as i32 - tuning.pivot as i32..;
            values
                .iter_mut()
                .zip(times)
                .for_each(|(value, time)| *value *= factor * time as f32);
        };

        let mut late_chips = [0.0; MAX_SENDERS];
        self.slope.resize(span.len(), Complex32::ZERO);
        for (sender, late_chips) in late_chips
            .iter_mut()
            .enumerate()
            .take(self.senders.len())
            .rev()
        {
            self.scratch.clone_from(&self.reference);
            for part in self.parts[..self.used]
                .iter()
                .filter(|part| part.sender != sender)
            {
                let (first, chips) = part.heard(&self.senders);
                add_scaled(chips, -part.gain, &mut self.scratch[first..]);
            }
            fir(
                &self.slope_taps,
                &self.scratch[span.start - REACH_CHIPS..],
                &mut self.slope,
            );
            *late_chips = -step_along(&self.slope, &self.error).clamp(-0.3, 0.3);
        }
        tilt(&mut self.slope, Complex32::ONE);
        let clock_error = step_along(&self.slope, &self.error);
        self.slope.copy_from_slice(&self.reference[span.clone()]);
        tilt(&mut self.slope, Complex32::I);
        let radians_per_chip = step_along(&self.slope, &self.error);

        // So small a step changes no figure but these, which are the better for it.
        let chip_rate_hz = tuning.chip_rate.hz();
        tuning.frequency_hz += f64::from(radians_per_chip) / TAU * chip_rate_hz;
        tuning.pivot_s += f64::from(late_chips[0]) / chip_rate_hz;
        if saved <= SETTLED * error_energy {
            return false;
        }
        tuning.clock_error = (tuning.clock_error + f64::from(clock_error)).clamp(-5e-4, 5e-4);
        for (sender, late) in self.senders.iter_mut().zip(late_chips) {
            sender.delay_chips += late - late_chips[0];
        }
        true
    }
}

impl Part {
    /// Its first entry in the [`Fit`]'s lists, and its chips from there on.
    fn heard(&self, senders: &[Sender]) -> (usize, &[Complex32]) {
        match self.sender {
            0 => (MARGIN_CHIPS + self.start, &self.chips),
            sender => (
                self.first_entry(&senders[sender]) - REACH_CHIPS,
                &self.delayed,
            ),
        }
    }

    /// The entry of the [`Fit`]'s lists that is nearest to its first chip.
    pub fn first_entry(&self, sender: &Sender) -> usize {
        let most = (MARGIN_CHIPS - REACH_CHIPS) as isize;
        (MARGIN_CHIPS + self.start)
            .saturating_add_signed((sender.delay_chips.round() as isize).clamp(-most, most))
    }
}

/// `value` scaled to a length of 1, or 0.
pub fn direction(value: Complex32) -> Complex32 {
    value / value.norm().max(f32::MIN_POSITIVE)
}

/// The taps with which [`fir`] convolves with `cir`, a function of time in chips.
fn taps_of(cir: impl Fn(f64) -> f64) -> Taps {
    std::array::from_fn(|tap| cir(REACH_CHIPS as f64 - tap as f64) as f32)
}
