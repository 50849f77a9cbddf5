//! Receives a secondary carrier of a 1.28 Mcps cell, by the timing and the codes of its primary.
//!
//! A secondary has no sync signal and no beacon, which is unconfirmed. It leaves the same antenna
//! at the same time, so its paths have the delays and the mean powers of the primary's.

use std::sync::Arc;

use super::peers::NO_PEERS;
use super::plan::ChannelPlan;
use super::sync_state::{Peers, SlotTime};
use super::{CellTracker, Context, Scratch, TOLERANCE_CHIPS};
use crate::air::{BurstType, ChipRate, Direction, MidambleSet};
use crate::cell::Cell;
use crate::rx::Basis;
use crate::rx::batch::{FrameEnd, Item};
use crate::rx::burst::Burst;
use crate::rx::event::SkipReason;
use crate::rx::frame::Frame;
use crate::rx::history::{History, SAMPLES_PER_CHIP};
use crate::rx::sampler::{ChipTiming, REACH_CHIPS};
use crate::rx::slot::{ExpectedCode, MARGIN_CHIPS, SlotPriors, span_chips};
use crate::rx::view::SlotView;

const RATE: ChipRate = ChipRate::Low;

/// A guess is right if so many slots of so many frames have the primary's midamble, at this SNR.
const MIN_HEARD_SLOTS: usize = 2;
const GUESS_FRAMES: usize = 1;
const MIN_HEARD_SNR: f32 = 0.5;

pub struct SecondaryTracker {
    /// A frame of the primary, by which that is known again.
    primary: Frame,
    /// From the primary, as the cell sends it.
    offset_hz: f64,
    plan: Option<ChannelPlan>,
    /// Where the next slot begins, in chips of the stream; nothing before the first.
    next_chips: Option<f64>,
    /// The frame under way, and why channels may be missing from it.
    open: Option<(Frame, Option<SkipReason>)>,
    expected: Vec<ExpectedCode>,
}

/// What is known of one slot.
#[derive(Clone, Copy, Default)]
struct Planned<'a> {
    set: Option<MidambleSet>,
    direction: Option<Direction>,
    advance_chips: usize,
    expected: &'a [ExpectedCode],
    wants_unknown: bool,
}

impl SecondaryTracker {
    /// The carrier `offset_hz` from that of `primary`. `cell` has its channels, if they are known.
    pub fn new(primary: &CellTracker, offset_hz: f64, cell: Option<Arc<Cell>>) -> Self {
        Self {
            primary: primary.frame(),
            offset_hz,
            plan: cell.map(ChannelPlan::new),
            next_chips: None,
            open: None,
            expected: Vec::new(),
        }
    }

    pub fn is_of(&self, tracker: &CellTracker) -> bool {
        self.primary.is_of_same_cell(tracker.frame())
    }

    /// Whether the last frame of `history`, which is tuned to `tuned_hz`, has the primary's midamble.
    pub fn is_in(
        &self,
        primary: &CellTracker,
        tuned_hz: f64,
        history: &History,
        scratch: &mut Scratch,
    ) -> bool {
        let end_chips = (history.held().end / SAMPLES_PER_CHIP as i64) as f64;
        let mut chips =
            end_chips - (GUESS_FRAMES * RATE.frame_chips() + 2 * RATE.slot_chips()) as f64;
        let is_heard = |_: &usize| {
            let slot_time = primary.state().slot_near(chips).0;
            chips = next_slot_chips(primary, slot_time);
            let timing = self.timing(primary, slot_time, tuned_hz);
            detect(
                (primary, &NO_PEERS),
                (slot_time, timing),
                Planned::default(),
                history,
                scratch,
            );
            let slot = &scratch.slot;
            slot.midambles().iter().any(|it| it.is_certain)
                && slot.power() > MIN_HEARD_SNR * slot.noise_power()
        };
        (0..GUESS_FRAMES * RATE.periods() * RATE.slots())
            .filter(is_heard)
            .count()
            >= MIN_HEARD_SLOTS
    }

    /// Receives every slot that is held, and that the primary has passed.
    pub fn run(&mut self, primary: &CellTracker, is_final: bool, context: &mut Context) {
        let held = context.history.held();
        let chips = |sample: i64| sample as f64 / SAMPLES_PER_CHIP as f64;
        if let (None, Some(plan)) = (self.next_chips, &self.plan) {
            context.batch.push(Item::Channels(plan.cell.clone()));
        }
        let first_chips = chips(held.start) - TOLERANCE_CHIPS as f64;
        let (needed_chips, last_chips) = match is_final {
            true => (
                BurstType::LowRate.active_chips() - TOLERANCE_CHIPS as usize,
                f64::INFINITY,
            ),
            false => (
                span_chips(RATE) - MARGIN_CHIPS + REACH_CHIPS,
                chips(primary.done_until()),
            ),
        };
        let mut next_chips = self.next_chips.unwrap_or(first_chips).max(first_chips);
        loop {
            let slot_time = primary.state().slot_near(next_chips).0;
            let timing = self.timing(primary, slot_time, context.settings.offset_hz);
            if timing.start_chips > last_chips.min(chips(held.end) - needed_chips as f64) {
                break;
            }
            if timing.start_chips >= first_chips {
                self.receive_slot(primary, slot_time, timing, context);
            }
            next_chips = next_slot_chips(primary, slot_time).max(next_chips + 1.0);
        }
        self.next_chips = Some(next_chips);
        if is_final {
            self.finish_frame(Some(SkipReason::End), context);
        }
    }

    /// Where a slot lies in samples that are tuned to `tuned_hz`.
    fn timing(&self, primary: &CellTracker, slot_time: SlotTime, tuned_hz: f64) -> ChipTiming {
        let (state, mut timing) = (primary.state(), primary.state().timing(slot_time));
        let apart_hz =
            primary.tuned_hz + state.clock.offset_in_samples_hz(self.offset_hz) - tuned_hz;
        timing.turns_per_chip += apart_hz / RATE.hz();
        timing
    }

    fn receive_slot(
        &mut self,
        primary: &CellTracker,
        slot_time: SlotTime,
        timing: ChipTiming,
        context: &mut Context,
    ) {
        let (state, number) = (primary.state(), slot_time.slot as usize);
        let frame = Frame {
            sfn: primary.frame_zero.map(|sfn| sfn.plus(slot_time.frame)),
            time_s: state
                .clock
                .time_s(slot_time.frame * RATE.frame_chips() as i64),
            frequency_offset_hz: primary.secondary_hz(self.offset_hz),
            ..self.primary
        };
        self.enter_frame(frame, slot_time, context);
        self.expected.clear();
        let plan = self.plan.as_ref();
        let (set, advance_chips) = plan
            .map(|it| it.expect(state, (slot_time.period, number), &mut self.expected))
            .unwrap_or_default();
        let planned = Planned {
            set,
            direction: plan.and_then(|it| it.cell.slots[number]),
            advance_chips,
            expected: &self.expected,
            wants_unknown: context.settings.bursts || context.settings.every_slot,
        };
        if self.expected.is_empty() && !planned.wants_unknown {
            return;
        }
        detect(
            (primary, &context.peers),
            (slot_time, timing),
            planned,
            context.history,
            context.scratch,
        );
        let Scratch {
            slot,
            doppler,
            symbols,
            ..
        } = context.scratch;
        slot.follow_channel(state.codes(slot_time), doppler);
        if let Some(plan) = &mut self.plan {
            plan.collect_llrs(slot, slot_time.period, number, symbols);
        }
        let view = SlotView {
            frame,
            basis: Basis::Frames,
            period: slot_time.period,
            slot: number,
            slot_is_relative: false,
            has_pccpch: false,
            start_s: timing.start_chips / RATE.hz(),
            advance_chips,
            frequency_offset_hz: context.settings.offset_hz + timing.turns_per_chip * RATE.hz(),
            clock_ppm: state.clock.error_ppm(),
            inverted: timing.inverted,
            parameter: state.parameter(slot_time),
            scrambling: &state.codes(slot_time).scrambling,
            beacon_power: state.beacon_power,
            sync: None,
            cell: self.plan.as_ref().map(|plan| &*plan.cell),
            content: slot,
        };
        (context.observe)(&view);
        if let Some(burst) = context.settings.bursts.then(|| Burst::of(&view)).flatten() {
            context.batch.push(Item::Burst(burst));
        }
    }

    /// Ends the frame under way, if `frame` is another.
    fn enter_frame(&mut self, frame: Frame, slot_time: SlotTime, context: &mut Context) {
        let half_frame_s = 0.5 / ChipRate::FRAMES_PER_SECOND as f64;
        if self
            .open
            .is_some_and(|(open, _)| (open.time_s - frame.time_s).abs() < half_frame_s)
        {
            return;
        }
        let cut = if self.open.is_some() {
            SkipReason::Gap
        } else {
            SkipReason::Start
        };
        self.finish_frame(None, context);
        let is_whole = (slot_time.period, slot_time.slot) == (0, 0);
        self.open = Some((frame, (!is_whole).then_some(cut)));
        if let Some(plan) = &mut self.plan {
            plan.start_frame(slot_time.frame, frame.sfn);
        }
    }

    fn finish_frame(&mut self, cut: Option<SkipReason>, context: &mut Context) {
        let (Some((frame, entry)), Some(plan)) = (self.open.take(), &mut self.plan) else {
            return;
        };
        let samples = |time_s: f64| (time_s * RATE.hz()) as i64 * SAMPLES_PER_CHIP as i64;
        let (start, length) = (
            samples(frame.time_s),
            (SAMPLES_PER_CHIP * RATE.frame_chips()) as i64,
        );
        let has_gap = context
            .history
            .has_gap(start + TOLERANCE_CHIPS..start + length - TOLERANCE_CHIPS);
        plan.finish_frame(frame, context.batch);
        context.batch.push(Item::FrameEnd(FrameEnd {
            frame,
            skip_reason: has_gap.then_some(SkipReason::Gap).or(entry).or(cut),
            is_bch_received: false,
            is_bch_heard: false,
            has_bch_block: false,
        }));
    }
}

fn next_slot_chips(primary: &CellTracker, slot_time: SlotTime) -> f64 {
    let slot = slot_time.slot as usize;
    primary.state().timing(slot_time).start_chips
        + (RATE.slot_start(slot + 1) - RATE.slot_start(slot)) as f64
}

/// Receives a slot into `scratch.slot`. The primary's `peers` may have secondaries here too.
fn detect(
    (primary, peers): (&CellTracker, &Peers),
    (slot_time, timing): (SlotTime, ChipTiming),
    planned: Planned,
    history: &History,
    scratch: &mut Scratch,
) {
    fn without_beacon(priors: SlotPriors) -> SlotPriors {
        SlotPriors {
            set: None,
            direction: None,
            is_beacon_slot: false,
            expected: &[],
            sync: None,
            ..priors
        }
    }
    let (state, advance_chips) = (primary.state(), planned.advance_chips as f64);
    let priors = SlotPriors {
        set: planned.set,
        direction: planned.direction,
        expected: planned.expected,
        wants_unknown: planned.wants_unknown,
        ..without_beacon(state.blind_priors(slot_time))
    };
    let mut neighbours = state.neighbours(slot_time, -advance_chips, peers);
    (neighbours.iter_mut().flatten()).for_each(|it| it.priors = without_beacon(it.priors));
    scratch.sample_slot(history, timing.later(-advance_chips));
    (scratch.slot).receive(state.codes(slot_time), &priors, &neighbours);
}
