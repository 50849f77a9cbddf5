//! The one loop over a carrier's slots. It takes them in the order of time, and those of synchronous
//! cells together. Their timing comes from a cell's own log, from its primary's, or from a burst.

use super::cell::CellReceiver;
use super::groups::SyncGroups;
use super::plan::SlotPlan;
use crate::air::Code;
use crate::air::midamble::BEACON_SHIFTS;
use crate::cell::{Beacon, Cell, Shift};
use crate::rx::burst::Burst;
use crate::rx::slot::{ExpectedCode, MAX_CELLS, Neighbour, Neighbours, SlotPriors, User};
use crate::rx::track::{CellTracker, Context, TimedSlot, max_joint_delay_chips};
use crate::rx::view::Observer;

/// A cell's tracker, and all those of its primary carrier.
type Source<'a> = (&'a CellTracker, &'a [CellTracker]);

/// Receives every slot of `cells` that is ready. `trackers` has those of every carrier of the band.
pub fn receive_cells<'a>(
    cells: &mut Vec<CellReceiver>,
    trackers: &[Vec<CellTracker>],
    groups: &'a SyncGroups,
    context: &mut Context<'a>,
    observe: &mut Observer,
) {
    let source_of = |cell: &CellReceiver| {
        (trackers.iter()).find_map(|carrier| {
            Some((
                carrier.iter().find(|it| cell.is_of(it))?,
                carrier.as_slice(),
            ))
        })
    };
    let samples_of = |cell: &CellReceiver, tracker: &CellTracker| {
        groups.samples(if cell.is_secondary() {
            0
        } else {
            tracker.group
        })
    };
    loop {
        let slots = cells.iter_mut().filter_map(|cell| {
            let source = source_of(cell)?;
            let slot = cell.next_slot(source.0, context.tuned_hz)?;
            let is_ready = cell.is_ready(source.0, &slot, samples_of(cell, source.0));
            // The others wait for a cell that is behind, unless that has nothing more to come.
            let is_over = groups.history.is_ended() || source.0.monitor.is_lost();
            (is_ready || !is_over).then_some((cell, source, slot, is_ready))
        });
        let earliest =
            slots.min_by(|a, b| a.2.timing.start_chips.total_cmp(&b.2.timing.start_chips));
        let Some((cell, source, slot, true)) = earliest else {
            break;
        };
        context.history = samples_of(cell, source.0).0;
        if let Some(plan) = cell.begin_slot(source.0, &slot, context) {
            receive_slot(cell, source, slot, plan, context, observe);
        }
        cell.end_slot(source.0, source.1, context);
    }
    cells.retain_mut(|cell| {
        let Some((tracker, peers)) = source_of(cell) else {
            return false;
        };
        let is_over = groups.history.is_ended() || tracker.monitor.is_lost();
        if is_over {
            cell.finish(tracker, peers, context);
        }
        !is_over
    });
}

/// Receives a slot of a cell that is known only by its bursts.
pub fn receive_burst(slot: TimedSlot, context: &mut Context, observe: &mut Observer) {
    let (scratch, codes) = (&mut *context.scratch, slot.state.codes(slot.time));
    scratch.sample_slot(context.history, slot.timing);
    (scratch.slot).receive(codes, &slot.blind_priors(), &Default::default());
    scratch.slot.follow_channel(codes, &mut scratch.doppler);
    show(&slot, None, 0, true, context, observe);
}

fn receive_slot(
    cell: &mut CellReceiver,
    (tracker, peers): Source,
    slot: TimedSlot,
    plan: SlotPlan,
    context: &mut Context,
    observe: &mut Observer,
) {
    let (state, blind) = (slot.state, slot.blind_priors());
    let timing = slot.timing.later(-(plan.advance_chips as f64));
    let chip_rate = slot.frame.chip_rate;
    let others = peers.iter().filter(|it| {
        !std::ptr::eq(*it, tracker) && (cell.is_secondary() || it.group >= tracker.group)
    });
    let mut near = others.filter_map(|peer| {
        let tracked = peer.log.at(timing.start_chips / chip_rate.hz());
        let (time, delay_chips) = tracked.clock.slot_near(timing.start_chips);
        let theirs = peer.timed_slot(tracked, time, cell.offset_hz, context.tuned_hz);
        let cfo = (theirs.timing.turns_per_chip - timing.turns_per_chip) as f32;
        (delay_chips.abs() < max_joint_delay_chips(chip_rate)
            && theirs.timing.inverted == timing.inverted)
            .then(|| Neighbour {
                codes: peer.state.codes(time),
                priors: theirs.blind_priors(),
                delay_chips: delay_chips as f32,
                cfo: if timing.inverted { -cfo } else { cfo },
            })
    });
    let neighbours: Neighbours = std::array::from_fn::<_, { MAX_CELLS - 1 }, _>(|_| near.next());
    if slot.has_pccpch() {
        state.expect_pccpch(&mut cell.expected);
    }
    let wants_unknown = context.settings.wants_unknown_codes();
    let middle_s = timing
        .later(chip_rate.slot_chips() as f64 / 2.0)
        .start_chips
        / chip_rate.hz();
    let scratch = &mut *context.scratch;
    let mut true_cir = std::mem::take(&mut scratch.true_cir);
    let mut detect = |expected: &[ExpectedCode]| {
        let priors = SlotPriors {
            set: blind.set.or(plan.set),
            direction: blind.direction.or(plan.direction),
            expected,
            true_cir: tracker.true_cir(middle_s, &mut true_cir),
            wants_unknown,
            ..blind
        };
        scratch.sample_slot(context.history, timing);
        scratch
            .slot
            .receive(state.codes(slot.time), &priors, &neighbours);
        (scratch.slot.codes().iter())
            .any(|it| (it.user, it.code) == (User::IdleBeacon, Code::leaf(1)) && it.is_active())
    };
    // Where no channel is known on the beacon of slot k + 8, antenna 2 may repeat it on the next
    // code, as a PICH, or on the same. Both are tried, in that order.
    let expected = &mut cell.expected;
    if blind.sync.is_some() && !expected.iter().any(|it| it.code.overlaps(Beacon::CODE)) {
        let (beacon, planned) = (
            ExpectedCode::qpsk(&state.pccpch[0], User::IdleBeacon),
            expected.len(),
        );
        let copy = ExpectedCode {
            code: Code::leaf(1),
            shift: Shift::Fixed(BEACON_SHIFTS[1]),
            ..beacon
        };
        expected.extend([beacon, copy]);
        if !(state.has_sctd() && wants_unknown && detect(expected)) {
            expected.truncate(planned + 1);
            expected[planned].from_both_antennas = true;
            detect(expected);
        }
    } else {
        detect(expected);
    }
    scratch.true_cir = true_cir;
    (scratch.slot).follow_channel(state.codes(slot.time), &mut scratch.doppler);
    cell.take_slot(&slot, &scratch.slot, &mut scratch.symbols);
    show(
        &slot,
        cell.cell(),
        plan.advance_chips,
        cell.is_heard(),
        context,
        observe,
    );
}

fn show(
    slot: &TimedSlot,
    cell: Option<&Cell>,
    advance_chips: usize,
    is_heard: bool,
    context: &mut Context,
    observe: &mut Observer,
) {
    let view = slot.view(&context.scratch.slot, cell, advance_chips, context.tuned_hz);
    observe(&view);
    if context.settings.bursts
        && is_heard
        && let Some(burst) = Burst::of(&view)
    {
        context.events.push_burst(burst);
    }
}
