//! A grid of slots that is tied to one burst. Each slot then gets the timing of its own burst.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::beacon::Beacon;
use super::finder::{BurstFinder, Located};
use crate::air::sch::SchCase;
use crate::air::{BurstType, CellParameter, ChipRate, Field};
use crate::dsp::decibels;
use crate::rx::Basis;
use crate::rx::event::FoundCell;
use crate::rx::frame::Frame;
use crate::rx::history::SAMPLES_PER_CHIP;
use crate::rx::reading::Reading;
use crate::rx::sampler::ChipTiming;
use crate::rx::slot::{CellResult, Depth};
use crate::rx::track::SlotTime;
use crate::rx::track::{Clock, Context, Identity, Scratch, SyncState, TOLERANCE_CHIPS, TimedSlot};

/// Half a chip rate away a carrier has a quarter of its power. One that has more than this is an edge.
const MAX_ALIAS_RATIO: f32 = 2.0;

/// How far the midamble alone may miss the carrier, and how far that may move from burst to burst.
const FIRST_CFO_REACH_HZ: f32 = 700.0;
const LATER_CFO_REACH_HZ: f32 = 100.0;
const CFO_STEPS: i32 = 14;

/// The share of a later burst's own estimate of the carrier that is believed.
const CFO_GAIN: f64 = 0.25;

pub struct BurstTracker {
    /// For the anchor's parameter and for its partner.
    states: [SyncState; 2],
    found: FoundCell,
    /// Slot 0 of period 0, the anchor's.
    origin: ChipTiming,
    /// The slot that keeps the grid in place: the beacon's, or a terminal's first.
    anchor_slot: usize,
    /// The anchor's place among the periods of two frames.
    anchor_phase: i64,
    /// The period and the slot that come next.
    next: (i64, usize),
    /// The parameter of the latest burst, which serves for one that is too faint to tell.
    latest: CellParameter,
    reference_power: f32,
}

impl BurstTracker {
    /// A tracker that begins with the oldest samples, if `bursts` can be received.
    pub fn new(chip_rate: ChipRate, bursts: &[Located], context: &mut Context) -> Option<Self> {
        let (anchor, anchor_slot) = anchor(chip_rate, bursts)?;
        let (beacon, heard) = (anchor.beacon.unwrap_or_default(), anchor.parameter);
        let reading = Reading {
            pilots: beacon.rotation,
            ..Reading::default()
        };
        let state = |parameter| {
            let identity = Identity {
                chip_rate,
                parameter,
                cycling: false,
                // Without a beacon the SCH is never looked for, so its case does not matter.
                sch_case: (chip_rate == ChipRate::High)
                    .then(|| beacon.sch_case.unwrap_or(SchCase::One)),
                reading,
            };
            SyncState::new(identity, Clock::new(chip_rate, 0, anchor.timing))
        };
        let parameter = own_parameter(bursts, context);
        let frequency_offset_hz = context.tuned_hz + anchor.timing.turns_per_chip * chip_rate.hz();
        let periods = chip_rate.periods() as i64;
        let mut tracker = Self {
            states: [heard, heard.partner()].map(state),
            found: FoundCell {
                frame: Frame {
                    chip_rate,
                    parameter: parameter.unwrap_or(heard),
                    sfn: None,
                    time_s: 0.0,
                    frequency_offset_hz,
                    primary_offset_hz: frequency_offset_hz,
                },
                basis: anchor.beacon.map_or(Basis::Bursts, |_| Basis::Beacon),
                parameter_is_as_heard: parameter.is_none(),
                sch_case: beacon.sch_case,
                cycling: bursts.iter().any(|it| it.parameter != heard),
                sctd: false,
                frequency_offset_hz,
                clock_ppm: 0.0,
                snr_db: 0.0,
                level_dbfs: 0.0,
                inverted: anchor.timing.inverted,
                reading,
                configured: false,
            },
            origin: anchor
                .timing
                .later(-(chip_rate.slot_start(anchor_slot) as f64)),
            anchor_slot,
            anchor_phase: periods * i64::from(beacon.is_odd == Some(true)) + beacon.period as i64,
            next: (0, anchor_slot),
            latest: heard,
            reference_power: 0.0,
        };
        tracker.settle(anchor, context)?;
        let first_chips = context.history.held().start as f64 / SAMPLES_PER_CHIP as f64;
        let periods_back =
            (first_chips - tracker.origin.start_chips) / chip_rate.period_chips() as f64;
        tracker.next = (periods_back.floor() as i64, 0);
        tracker.found.frame = tracker.frame();
        Some(tracker)
    }

    /// Learns the carrier and the levels from the anchor.
    fn settle(&mut self, mut anchor: Located, context: &mut Context) -> Option<()> {
        for reach_hz in [FIRST_CFO_REACH_HZ, LATER_CFO_REACH_HZ] {
            self.detect(anchor, context);
            let chip_rate = self.found.frame.chip_rate;
            anchor.timing.turns_per_chip +=
                residual_cfo(chip_rate, anchor.timing, context.scratch, reach_hz);
        }
        self.origin.turns_per_chip = anchor.timing.turns_per_chip;
        if self.is_alias(anchor, context) {
            return None;
        }
        self.detect(anchor, context);
        let slot = &context.scratch.slot.cells[0];
        slot.codes().iter().find(|code| code.is_active())?;
        self.reference_power = match anchor.beacon {
            Some(_) => {
                let time = self.slot_time(anchor.beacon);
                self.states[0].observe(&context.scratch.slot, time);
                self.states[0].beacon_power
            }
            None => slot.power(),
        };
        self.found.frequency_offset_hz = self.carrier_hz(context);
        self.found.snr_db = decibels(self.reference_power / slot.noise_power());
        self.found.level_dbfs = decibels(self.reference_power);
        Some(())
    }

    /// Whether the midamble of `burst` is stronger half a chip rate away, as that of a carrier is
    /// whose edge alone lies here. Chips cannot tell carriers a chip rate apart.
    fn is_alias(&self, burst: Located, context: &mut Context) -> bool {
        let (slot, scratch) = (self.timed(burst), &mut *context.scratch);
        let [own, below, above] = [0.0, -0.5, 0.5].map(|turns| {
            let turns_per_chip = burst.timing.turns_per_chip + turns;
            scratch.sample_slot(
                context.history,
                ChipTiming {
                    turns_per_chip,
                    ..burst.timing
                },
            );
            let odd_chips = scratch
                .slot
                .chips
                .iter_mut()
                .flat_map(|it| it.iter_mut().step_by(2));
            odd_chips
                .filter(|_| turns != 0.0)
                .for_each(|chip| *chip = -*chip);
            scratch.slot.estimate(&[slot.blind_priors()]);
            scratch.slot.cells[0].power()
        });
        below.max(above) > MAX_ALIAS_RATIO * own
    }

    pub fn found(&self) -> FoundCell {
        self.found
    }

    /// The carrier in the history, over the chip rate.
    pub fn turns_per_chip(&self) -> f64 {
        self.origin.turns_per_chip
    }

    /// Shows `receive` each slot that ends before time `end`. That leaves its content in the scratch.
    pub fn run(
        &mut self,
        finder: &mut BurstFinder,
        end: i64,
        context: &mut Context,
        mut receive: impl FnMut(TimedSlot, &mut Context),
    ) {
        let chip_rate = self.found.frame.chip_rate;
        let [first_chips, last_chips] =
            [context.history.held().start, end].map(|it| it as f64 / SAMPLES_PER_CHIP as f64);
        let active_chips =
            (BurstType::beacon(chip_rate).active_chips() as i64 - TOLERANCE_CHIPS) as f64;
        loop {
            let (period, slot) = self.next;
            let chips =
                period * chip_rate.period_chips() as i64 + chip_rate.slot_start(slot) as i64;
            let on_grid = self.origin.later(chips as f64);
            if on_grid.start_chips + active_chips > last_chips {
                return;
            }
            if on_grid.start_chips >= first_chips - TOLERANCE_CHIPS as f64 {
                let source = &mut (&mut context.scratch.sampler, context.history);
                let located = finder.near(source, on_grid, self.latest);
                let mut burst = located.unwrap_or(Located {
                    parameter: self.latest,
                    timing: on_grid,
                    set: None,
                    beacon: None,
                });
                burst.beacon = (burst.beacon)
                    .filter(|it| self.found.basis == Basis::Beacon && it.slot == slot);
                self.latest = burst.parameter;
                receive(self.timed(burst), context);
                if located.is_some() && slot == self.anchor_slot {
                    self.origin = self
                        .origin
                        .later(burst.timing.start_chips - on_grid.start_chips);
                    follow_carrier(chip_rate, &mut self.origin, context.scratch);
                }
            }
            let is_last = slot + 1 == chip_rate.slots();
            self.next = if is_last {
                (period + 1, 0)
            } else {
                (period, slot + 1)
            };
        }
    }

    /// The next slot, which holds `burst`.
    fn timed(&self, burst: Located) -> TimedSlot<'_> {
        TimedSlot {
            state: self.state(burst.parameter),
            frame: self.frame(),
            basis: self.found.basis,
            time: self.slot_time(burst.beacon),
            number: self.next.1,
            is_relative: self.found.frame.chip_rate == ChipRate::High
                || self.found.basis == Basis::Bursts,
            timing: burst.timing,
            beacon_power: self.reference_power,
            is_spoiled: false,
            set: burst.set,
        }
    }

    /// Receives the next slot into `scratch.slot.cells[0]`.
    fn detect(&self, burst: Located, context: &mut Context) {
        let slot = self.timed(burst);
        (context.scratch).receive(
            context.history,
            burst.timing,
            &[slot.blind_priors()],
            Depth::Cancelling,
        );
    }

    fn state(&self, parameter: CellParameter) -> &SyncState {
        &self.states[usize::from(parameter != self.states[0].identity.parameter)]
    }

    /// The next slot as a cell's state knows it. There, slot 1 is one with no sync signal.
    fn slot_time(&self, beacon: Option<Beacon>) -> SlotTime {
        let periods = self.found.frame.chip_rate.periods() as i64;
        let phase = self.next.0 + self.anchor_phase;
        let told = beacon.and_then(|it| Some((i64::from(it.is_odd?), it.period)));
        let (frame, period) = told.unwrap_or((
            phase.div_euclid(periods),
            phase.rem_euclid(periods) as usize,
        ));
        SlotTime {
            frame,
            period,
            slot: beacon.map_or(1, |it| it.slot as i64),
        }
    }

    fn frame(&self) -> Frame {
        let chip_rate = self.found.frame.chip_rate;
        let first_period = self.next.0 - self.slot_time(None).period as i64;
        let start = self
            .origin
            .later((first_period * chip_rate.period_chips() as i64) as f64);
        Frame {
            time_s: start.start_chips / chip_rate.hz(),
            ..self.found.frame
        }
    }

    fn carrier_hz(&self, context: &Context) -> f64 {
        context.tuned_hz + self.origin.turns_per_chip * self.found.frame.chip_rate.hz()
    }
}

/// Steers the carrier of `timing` by the slot that was just detected on it.
pub fn follow_carrier(chip_rate: ChipRate, timing: &mut ChipTiming, scratch: &mut Scratch) {
    timing.turns_per_chip +=
        CFO_GAIN * residual_cfo(chip_rate, *timing, scratch, LATER_CFO_REACH_HZ);
}

/// What the slot just detected at `timing` has left of the carrier, in turns a chip.
fn residual_cfo(
    chip_rate: ChipRate,
    timing: ChipTiming,
    scratch: &mut Scratch,
    reach_hz: f32,
) -> f64 {
    let step = reach_hz / CFO_STEPS as f32 / chip_rate.hz() as f32;
    let trials = (-CFO_STEPS..=CFO_STEPS).map(|index| index as f32 * step);
    let each = trials.map(|turns| {
        (
            turns,
            alignment(&scratch.slot.cells[0], turns, &mut scratch.symbols),
        )
    });
    let turns = each
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0.0, |it| it.0);
    f64::from(if timing.inverted { -turns } else { turns })
}

/// How well the symbols of `slot` lie on a constellation once `turns_per_chip` is taken off, about the
/// middle of the midamble. The fourth power has a mean in QPSK and QAM, and the eighth in 8PSK.
fn alignment(slot: &CellResult, turns_per_chip: f32, symbols: &mut Vec<Complex32>) -> f32 {
    let (mut sums, mut scales) = ([0.0; 2], [f32::MIN_POSITIVE; 2]);
    for code in slot.codes().iter().filter(|code| code.is_active()) {
        let (burst, factor) = (code.burst, code.code.spreading_factor());
        let middle = (burst.midamble_start() + burst.midamble_chips() / 2) as f32;
        let step = Complex32::cis(-TAU * turns_per_chip * factor as f32);
        for field in Field::BOTH {
            symbols.clear();
            slot.append_symbols(code.code, field, 0..burst.field_chips(field), symbols);
            let first = (burst.field_start(field) + factor / 2) as f32 - middle;
            let mut turn =
                Complex32::from_polar(code.power.sqrt().recip(), -TAU * turns_per_chip * first);
            let weight = code.snr().min(100.0);
            for symbol in symbols.iter() {
                let fourth = (symbol * turn).powu(4);
                for (index, power) in [fourth, fourth * fourth].into_iter().enumerate() {
                    sums[index] += weight * power.re;
                    scales[index] += weight * power.norm_sqr().sqrt();
                }
                turn *= step;
            }
        }
    }
    (sums[0] / scales[0]).abs().max((sums[1] / scales[1]).abs())
}

/// The burst that the grid is tied to, and its slot: a beacon, or else the first after the longest
/// pause. At 1.28 Mcps that is slot 1, for the pilots' gap comes before the uplink's first slot.
fn anchor(chip_rate: ChipRate, bursts: &[Located]) -> Option<(Located, usize)> {
    let beacons = bursts.iter().filter_map(|it| Some((*it, it.beacon?)));
    if let Some((burst, beacon)) = beacons.min_by_key(|(_, it)| (it.slot, it.is_odd.is_none())) {
        return Some((burst, beacon.slot));
    }
    let period = chip_rate.period_chips() as f64;
    let pause = |burst: &&Located| {
        let since = |other: &Located| {
            (burst.timing.start_chips - other.timing.start_chips).rem_euclid(period)
        };
        let others = bursts
            .iter()
            .map(since)
            .filter(|&chips| chips > chip_rate.slot_chips() as f64 / 2.0);
        (others.fold(period, f64::min) / 32.0).round() as u32
    };
    let first = bursts.iter().rev().max_by_key(pause)?;
    Some((*first, usize::from(chip_rate == ChipRate::Low)))
}

/// The cell's parameter in even frames, if the user or the beacons tell it.
fn own_parameter(bursts: &[Located], context: &Context) -> Option<CellParameter> {
    let is_heard = |parameter| bursts.iter().any(|it| it.parameter == parameter);
    let given = (context.settings.expected_parameter())
        .filter(|it| is_heard(*it) || is_heard(it.partner()));
    let told = |burst: &Located| match burst.beacon.filter(|it| it.is_parity_sure)?.is_odd? {
        false => Some(burst.parameter),
        true => Some(burst.parameter.partner()).filter(|&it| is_heard(it)),
    };
    bursts.iter().find_map(told).or(given)
}
