//! From a SYNC-DL code to a 1.28 Mcps cell: the midamble, and the code's phase pattern against it.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::probe::{Probe, midamble};
use super::{Candidate, MIDAMBLE_CARRIER_REACH_HZ};
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{BurstType, ChipRate, CodeGroup, Rotation, pilot};
use crate::rx::event::Reading;
use crate::rx::follow::{Clock, Identity};
use crate::rx::sampler::Tuning;

const RATE: ChipRate = ChipRate::Low;

/// The sub-frames of the phase pattern, and of a BCH block.
const PATTERN: usize = 4;

/// Every group's code as documented, then every group's turning the other way.
pub fn codes() -> Vec<Vec<Complex32>> {
    let of = |rotation| CodeGroup::all().map(move |group| pilot::sync_dl(group, rotation).to_vec());
    of(Rotation::Positive)
        .chain(of(Rotation::Negative))
        .collect()
}

/// The best cell for entry `code` of [`codes`], sighted at `sync`.
pub fn identify(probe: &mut Probe, code: usize, sync: Tuning) -> Option<Candidate> {
    let group = CodeGroup::all().nth(code % CodeGroup::COUNT)?;
    // Swapping I and Q turns the code the other way too. Only the midamble tells the two apart.
    let candidates = [false, true].map(|inverted| {
        let is_negative = (code >= CodeGroup::COUNT) != inverted;
        let pilots = if is_negative {
            Rotation::Negative
        } else {
            Rotation::Positive
        };
        check(probe, group, pilots, Tuning { inverted, ..sync })
    });
    candidates
        .into_iter()
        .filter(Candidate::is_plausible)
        .max_by(|a, b| a.score().total_cmp(&b.score()))
}

fn check(probe: &mut Probe, group: CodeGroup, pilots: Rotation, sync: Tuning) -> Candidate {
    let syncs = probe
        .stretches(sync, pilot::SYNC_DL_CHIPS)
        .correlations(&pilot::sync_dl(group, pilots));
    let slot = sync.later(-(pilot::SYNC_DL_START as f64));
    let stretches = probe.midambles(slot);
    let members = group.parameters();
    let codes = members.map(|parameter| midamble(RATE, parameter, BEACON_SHIFTS[0]));
    let fits = codes.each_ref().map(|code| stretches.correlations(code));

    // A choice: the member of even frames, whether it cycles, and the first sub-frame's number.
    type Choice = (usize, bool, usize);
    let member_in = |(even, cycling, first): Choice, period: usize| {
        even ^ usize::from(cycling && (first + period) % PATTERN >= 2)
    };
    let metrics = |choice: Choice| {
        (0..syncs.len())
            .map(move |period| (member_in(choice, period), period))
            .map(|(member, period)| fits[member][period].norm_sqr())
    };
    // The carrier that is left turns SYNC-DL against the midamble, alike in all sub-frames.
    let turn = |choice: Choice| -> Complex32 {
        let of_period = |period: usize| {
            let phase = pilot::sync_dl_phase(choice.2 + period, true);
            syncs[period] * (fits[member_in(choice, period)][period] * phase).conj()
        };
        (0..syncs.len()).map(of_period).sum()
    };
    let score = |&choice: &Choice| metrics(choice).sum::<f32>() + 2.0 * turn(choice).norm();
    let choices = (0..members.len()).flat_map(|even| {
        (0..PATTERN).flat_map(move |first| [(even, false, first), (even, true, first)])
    });
    let choice = choices
        .max_by(|a, b| score(a).total_cmp(&score(b)))
        .unwrap_or_default();

    let slot = stretches.refine(slot, MIDAMBLE_CARRIER_REACH_HZ / RATE.hz(), |period| {
        &codes[member_in(choice, period)]
    });
    // That turn tells the carrier far better than the midamble alone, but for whole turns.
    let burst = BurstType::LowRate;
    let apart_chips = (pilot::SYNC_DL_START + pilot::SYNC_DL_CHIPS / 2
        - burst.midamble_start()
        - burst.midamble_chips() / 2) as f64;
    let turns = f64::from(turn(choice).arg()) / TAU * if sync.inverted { -1.0 } else { 1.0 };
    let whole_turns = ((slot.turns_per_chip - sync.turns_per_chip) * apart_chips - turns).round();
    let slot = Tuning {
        turns_per_chip: sync.turns_per_chip + (whole_turns + turns) / apart_chips,
        ..slot
    };

    let (even, cycling, first) = choice;
    let reading = Reading {
        pilots,
        ..Reading::default()
    };
    Candidate {
        identity: Identity {
            chip_rate: RATE,
            parameter: members[even],
            cycling,
            sch_case: None,
            reading,
        },
        clock: Clock::new(RATE, (first * RATE.period_chips()) as i64, slot),
        first_frame: (first / 2) as i64,
        metrics: metrics(choice).collect(),
    }
}
