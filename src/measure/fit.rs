//! Rebuilds a burst's chips, and fits them to the samples by least squares.
//!
//! The reference is r[n] = sum over k of g_k c_k[n - d_k]: each component (a code, a midamble or
//! the sync signal) has chips c_k, a complex gain g_k, and the delay d_k of its source. The error
//! is e = y - r, where y is the matched filter's output at the estimated timing, clock and CFO.
//! As in the EVM of TS 25.105 6.8.2, these are chosen to make |e|^2 least. Each pass solves for
//! the gains by Gauss-Seidel, takes a Gauss-Newton step in the rest (`jacobian`), and samples y anew.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::buffer::SampleBuffer;
use super::decisions::Decisions;
use super::equaliser::Equaliser;
use super::jacobian::{Jacobian, Step};
use super::matched::{MatchedFilter, SyncEstimate};
use super::sums::entry;
use crate::air::Spreader;
use crate::air::midamble::{BEACON_SHIFTS, MAX_SHIFTS};
use crate::air::{ChipRate, Field};
use crate::dsp::{add_scaled, correlate, energy, fir, raised_cosine};
use crate::rx::SlotView;

/// The chips that are taken before a slot and after it: more than any midamble's window.
pub const MARGIN_CHIPS: usize = 128;

/// How far the raised cosine is followed, to delay chips or to find their slope.
const HALF_SPAN_CHIPS: usize = 12;
type Taps = [f32; 2 * HALF_SPAN_CHIPS + 1];

/// One for each shift of both basic codes, and one for a beacon from both antennas.
const MAX_SOURCES: usize = 2 * MAX_SHIFTS + 1;

const MAX_PASSES: usize = 6;
const MAX_SWEEPS: usize = 3;
/// After a sweep that took less than this share off the error, the next would take next to none.
const SETTLED_SHARE: f32 = 0.02;
/// Rounds of fitting the echoes, the gains and the timing in turn.
const EQUALISER_ROUNDS: usize = 4;
/// The fit ends when another pass would take less than this share off the error.
const MIN_IMPROVEMENT: f32 = 4e-3;
/// The pulse is close to its tangent only over a fraction of a chip.
const MAX_STEP_CHIPS: f32 = 0.3;
/// 500 ppm: over a slot, the drift stays within the matched filter's slack.
const MAX_CLOCK_ERROR: f64 = 5e-4;
/// Half the width of the central difference that gives the pulse's slope.
const DIFFERENCE_CHIPS: f64 = 1e-4;

/// What a [`Component`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ComponentKind {
    /// The data fields of the code with this index among the [`Decisions`].
    Code(usize),
    /// The midamble with this index among the slot's.
    Midamble(usize),
    /// The SCH or SYNC-DL, which has a phase of its own.
    Sync,
}

/// One term of the rebuilt burst.
pub struct Component {
    pub role: ComponentKind,
    /// Its complex amplitude in the samples.
    pub gain: Complex32,
    /// The index of its [`Source`].
    pub source: usize,
    /// Its chips, of power 1, from chip `start` of the slot.
    pub chips: Vec<Complex32>,
    start: usize,
    /// Those chips as late as their source's, unless that is the main one.
    delayed: Vec<Complex32>,
    /// That of the chips as they are fitted.
    energy: f32,
}

/// An antenna or a terminal: its components have one timing and one phase.
#[derive(Debug, Clone, Copy)]
pub struct Source {
    /// The receiver's number for its CIR.
    pub cir: usize,
    /// How much later it comes than the main source.
    pub delay_chips: f32,
    power: f32,
}

/// One burst and its reference. Chip 0 of the main source is entry [`MARGIN_CHIPS`] of each list.
pub struct BurstFit {
    filter: MatchedFilter,
    pub received: Vec<Complex32>,
    pub reference: Vec<Complex32>,
    pub error: Vec<Complex32>,
    /// The entries that the burst takes, without its guard.
    pub span: Range<usize>,
    /// The strongest first.
    pub sources: Vec<Source>,
    /// Only the first `used` are; the others keep their memory.
    components: Vec<Component>,
    used: usize,
    scratch: Vec<Complex32>,
    jacobian: Jacobian,
    slope_taps: Taps,
    /// If there is one, `received` is less the echoes that it finds.
    pub equaliser: Option<Equaliser>,
}

/// The chips from the start of `slot` to that of the next, the pilots of 1.28 Mcps included.
pub fn slot_span_chips(chip_rate: ChipRate, slot: usize) -> usize {
    chip_rate.slot_start(slot + 1) - chip_rate.slot_start(slot)
}

impl BurstFit {
    pub fn new(equaliser: Option<Equaliser>) -> Self {
        let slope = |chips: f64| {
            (raised_cosine(chips + DIFFERENCE_CHIPS) - raised_cosine(chips - DIFFERENCE_CHIPS))
                / (2.0 * DIFFERENCE_CHIPS)
        };
        Self {
            filter: MatchedFilter::new(),
            received: Vec::new(),
            reference: Vec::new(),
            error: Vec::new(),
            span: 0..0,
            sources: Vec::new(),
            components: Vec::new(),
            used: 0,
            scratch: Vec::new(),
            jacobian: Jacobian::default(),
            slope_taps: taps_of(slope),
            equaliser,
        }
    }

    pub fn components(&self) -> &[Component] {
        &self.components[..self.used]
    }

    /// The amplitude and the phase of the main source, as one number.
    pub fn main_gain(&self) -> Complex32 {
        self.gain_of(0)
    }

    /// Finds who sends in the slot. Returns by how much the main source follows the slot's start.
    pub fn find_sources(&mut self, view: &SlotView, decisions: &Decisions) -> f64 {
        self.sources.clear();
        for code in &decisions.codes {
            let cir = view.content.midambles()[code.midamble].cir;
            for cir in [code.cir, cir] {
                let delay_chips = view.content.cir(cir).delay_chips();
                let new = || Source {
                    cir,
                    delay_chips,
                    power: 0.0,
                };
                entry(&mut self.sources, |it| it.cir == cir, new).power += code.power;
            }
        }
        self.sources
            .sort_unstable_by(|a, b| b.power.total_cmp(&a.power));
        let main_chips = self.sources.first().map_or(0.0, |main| main.delay_chips);
        self.sources
            .iter_mut()
            .for_each(|source| source.delay_chips -= main_chips);
        let bursts = decisions.codes.iter().map(|code| code.burst.active_chips());
        self.span = MARGIN_CHIPS..MARGIN_CHIPS + bursts.max().unwrap_or(0);
        f64::from(main_chips) - view.advance_chips as f64
    }

    /// Takes the slot's chips.
    pub fn receive(&mut self, buffer: &SampleBuffer, estimate: &SyncEstimate, slot: usize) {
        let length = slot_span_chips(estimate.chip_rate, slot) + 2 * MARGIN_CHIPS;
        self.received.resize(length, Complex32::ZERO);
        self.filter.sample(buffer, estimate, &mut self.received);
    }

    /// Rebuilds what was received, and moves `estimate` to where the two agree best.
    pub fn fit(
        &mut self,
        buffer: &SampleBuffer,
        estimate: &mut SyncEstimate,
        view: &SlotView,
        decisions: &Decisions,
    ) {
        self.rebuild(view, decisions);
        (self.components[..self.used].iter_mut()).for_each(|it| it.energy = energy(&it.chips));
        self.delay_components();
        self.error.clone_from(&self.received);
        self.reference.resize(self.received.len(), Complex32::ZERO);
        self.converge(buffer, estimate, view.slot, None);
        if let Some(mut equaliser) = self.equaliser.take() {
            equaliser.reset();
            for _ in 0..EQUALISER_ROUNDS {
                self.update_reference();
                equaliser.adapt(&self.reference, &self.error, self.span.clone());
                self.resample(buffer, estimate, view.slot, Some(&equaliser));
                self.converge(buffer, estimate, view.slot, Some(&equaliser));
            }
            self.equaliser = Some(equaliser);
        }
        // A code that is turned against the others of its source is in error.
        for source in 0..self.sources.len() {
            let phase = direction(self.gain_of(source));
            for component in self.components[..self.used].iter_mut() {
                if component.source == source && component.role != ComponentKind::Sync {
                    component.gain = phase * (component.gain * phase.conj()).re;
                }
            }
        }
        self.subtract_components();
        self.update_reference();
    }

    fn converge(
        &mut self,
        buffer: &SampleBuffer,
        estimate: &mut SyncEstimate,
        slot: usize,
        equaliser: Option<&Equaliser>,
    ) {
        self.settle_gains();
        for _ in 0..MAX_PASSES {
            if !self.adjust_sync(estimate) {
                break;
            }
            self.resample(buffer, estimate, slot, equaliser);
            self.settle_gains();
        }
    }

    fn resample(
        &mut self,
        buffer: &SampleBuffer,
        estimate: &SyncEstimate,
        slot: usize,
        equaliser: Option<&Equaliser>,
    ) {
        self.receive(buffer, estimate, slot);
        if let Some(equaliser) = equaliser {
            equaliser.remove_echoes(&self.reference, &mut self.received);
        }
        self.delay_components();
        self.subtract_components();
    }

    fn gain_of(&self, source: usize) -> Complex32 {
        let own = self.components().iter().filter(|component| {
            component.source == source && component.role != ComponentKind::Sync
        });
        own.map(|component| component.gain * component.gain.norm() * component.chips.len() as f32)
            .sum()
    }

    fn rebuild(&mut self, view: &SlotView, decisions: &Decisions) {
        self.used = 0;
        for (index, (code, decided)) in decisions.codes.iter().zip(&decisions.points).enumerate() {
            let Some(chips) = self.add_component(ComponentKind::Code(index), code.cir, 0) else {
                continue;
            };
            chips.resize(code.burst.active_chips(), Complex32::ZERO);
            let (factor, spreader) = (
                code.code.spreading_factor(),
                Spreader::new(view.scrambling, code.code),
            );
            let (first, second) = decided.split_at(code.burst.field_chips(Field::First) / factor);
            for (field, symbols) in Field::BOTH.into_iter().zip([first, second]) {
                spreader.spread(symbols, 0, &mut chips[code.burst.field_start(field)..]);
            }
        }
        self.rebuild_midambles(view, decisions);

        let slot = view.content;
        let beacon = slot
            .midambles()
            .iter()
            .find(|it| BEACON_SHIFTS.contains(&it.shift));
        if let (Some((start, sync)), Some(beacon)) = (view.sync, beacon)
            && let Some(chips) = self.add_component(ComponentKind::Sync, beacon.cir, start)
        {
            chips.extend_from_slice(sync);
        }
    }

    fn rebuild_midambles(&mut self, view: &SlotView, decisions: &Decisions) {
        let (slot, set) = (view.content, view.content.set());
        let burst = set.burst();
        let main_chips = slot.cir(self.sources[0].cir).delay_chips();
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
            let new = || Source {
                cir,
                delay_chips,
                power: 0.0,
            };
            entry(&mut self.sources, |it| it.cir == cir, new);
            if let Some(chips) =
                self.add_component(ComponentKind::Midamble(index), cir, burst.midamble_start())
            {
                chips.extend_from_slice(
                    &periods[set.offset(midamble.shift)..][..burst.midamble_chips()],
                );
            }
        }
        self.scratch = periods;
    }

    /// Returns the new component's chips, to be filled.
    fn add_component(
        &mut self,
        role: ComponentKind,
        cir: usize,
        start: usize,
    ) -> Option<&mut Vec<Complex32>> {
        let source = self.sources.iter().position(|it| it.cir == cir)?;
        let gain = Complex32::ZERO;
        if self.used == self.components.len() {
            self.components.push(Component {
                role,
                gain,
                source,
                start,
                chips: Vec::new(),
                delayed: Vec::new(),
                energy: 0.0,
            });
        }
        let component = &mut self.components[self.used];
        self.used += 1;
        (
            component.role,
            component.gain,
            component.source,
            component.start,
        ) = (role, gain, source, start);
        component.chips.clear();
        Some(&mut component.chips)
    }

    fn delay_components(&mut self) {
        for component in self.components[..self.used]
            .iter_mut()
            .filter(|component| component.source > 0)
        {
            let delay_chips = f64::from(self.sources[component.source].delay_chips);
            let taps = taps_of(|chips| raised_cosine(chips - (delay_chips - delay_chips.round())));
            self.scratch.clear();
            self.scratch
                .resize(component.chips.len() + 4 * HALF_SPAN_CHIPS, Complex32::ZERO);
            self.scratch[2 * HALF_SPAN_CHIPS..][..component.chips.len()]
                .copy_from_slice(&component.chips);
            component
                .delayed
                .resize(component.chips.len() + 2 * HALF_SPAN_CHIPS, Complex32::ZERO);
            fir(&taps, &self.scratch, &mut component.delayed);
            component.energy = energy(&component.delayed);
        }
    }

    /// Gauss-Seidel sweeps. The components are nearly orthogonal, so few are needed.
    fn settle_gains(&mut self) {
        for _ in 0..MAX_SWEEPS {
            let mut saved_energy = 0.0;
            for component in &mut self.components[..self.used] {
                let (first, chips) = component.delayed_chips(&self.sources);
                let own_energy = component.energy;
                let step = correlate(&self.error[first..], chips) / own_energy;
                add_scaled(chips, -step, &mut self.error[first..]);
                component.gain += step;
                saved_energy += step.norm_sqr() * own_energy;
            }
            if saved_energy <= SETTLED_SHARE * energy(&self.error[self.span.clone()]) {
                break;
            }
        }
    }

    fn subtract_components(&mut self) {
        self.error.clone_from(&self.received);
        for component in &self.components[..self.used] {
            let (first, chips) = component.delayed_chips(&self.sources);
            add_scaled(chips, -component.gain, &mut self.error[first..]);
        }
    }

    fn update_reference(&mut self) {
        self.reference.clone_from(&self.received);
        add_scaled(&self.error, -Complex32::ONE, &mut self.reference);
    }

    /// Leaves in `scratch` what `source` alone adds to the reference.
    fn isolate(&mut self, source: usize) {
        self.scratch.clone_from(&self.reference);
        for component in self.components[..self.used]
            .iter()
            .filter(|component| component.source != source)
        {
            let (first, chips) = component.delayed_chips(&self.sources);
            add_scaled(chips, -component.gain, &mut self.scratch[first..]);
        }
    }

    /// Takes a step in each delay, in the clock and in the CFO. Returns whether another pass is worth it.
    fn adjust_sync(&mut self, estimate: &mut SyncEstimate) -> bool {
        self.update_reference();
        let span = self.span.clone();
        let first_m = span.start as i32 - estimate.pivot as i32;

        let mut delays = [Step::default(); MAX_SOURCES];
        self.jacobian.delay.resize(span.len(), Complex32::ZERO);
        for (source, delay) in delays.iter_mut().enumerate().take(self.sources.len()) {
            self.isolate(source);
            fir(
                &self.slope_taps,
                &self.scratch[span.start - HALF_SPAN_CHIPS..],
                &mut self.jacobian.delay,
            );
            *delay = Step::along(&self.jacobian.delay, &self.error[span.clone()]);
            if source == 0 {
                self.jacobian.set_clock(first_m);
            }
        }
        self.jacobian
            .set_cfo(&self.reference[span.clone()], first_m);
        let error = &self.error[span];
        let clock = Step::along(&self.jacobian.clock, error);
        let cfo = Step::along(&self.jacobian.cfo, error);
        let late_chips = delays.map(|delay| -delay.size.clamp(-MAX_STEP_CHIPS, MAX_STEP_CHIPS));

        // Even a last step, too small to change any other figure, improves these two.
        let chip_rate_hz = estimate.chip_rate.hz();
        estimate.frequency_hz += f64::from(cfo.size) / TAU * chip_rate_hz;
        estimate.pivot_s += f64::from(late_chips[0]) / chip_rate_hz;
        let steps = delays.iter().chain([&clock, &cfo]);
        if steps.map(|step| step.saved_energy).sum::<f32>() <= MIN_IMPROVEMENT * energy(error) {
            return false;
        }
        estimate.clock_error =
            (estimate.clock_error + f64::from(clock.size)).clamp(-MAX_CLOCK_ERROR, MAX_CLOCK_ERROR);
        for (source, late) in self.sources.iter_mut().zip(late_chips) {
            source.delay_chips += late - late_chips[0];
        }
        true
    }
}

impl Component {
    /// Its first entry in the [`BurstFit`]'s lists, and its chips from there on.
    fn delayed_chips(&self, sources: &[Source]) -> (usize, &[Complex32]) {
        match self.source {
            0 => (MARGIN_CHIPS + self.start, &self.chips),
            source => (
                self.first_entry(&sources[source]) - HALF_SPAN_CHIPS,
                &self.delayed,
            ),
        }
    }

    /// The entry of the [`BurstFit`]'s lists that is nearest to its first chip.
    pub fn first_entry(&self, source: &Source) -> usize {
        let max_delay = (MARGIN_CHIPS - HALF_SPAN_CHIPS) as isize;
        (MARGIN_CHIPS + self.start).saturating_add_signed(
            (source.delay_chips.round() as isize).clamp(-max_delay, max_delay),
        )
    }
}

/// `value` scaled to a length of 1, or 0.
pub fn direction(value: Complex32) -> Complex32 {
    value / value.norm().max(f32::MIN_POSITIVE)
}

/// The taps with which [`fir`] convolves with `pulse`, a function of time in chips.
fn taps_of(pulse: impl Fn(f64) -> f64) -> Taps {
    std::array::from_fn(|tap| pulse(HALF_SPAN_CHIPS as f64 - tap as f64) as f32)
}
