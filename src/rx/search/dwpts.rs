//! From a SYNC-DL code to a 1.28 Mcps cell: the midamble, and the code's phase pattern against it.
//!
//! SYNC-DL and the midamble of one sub-frame pass the same channel. If their correlations are s and m,
//! s conj(m) has the pattern's phase (TS 25.223) and a turn that the CFO adds alike in all sub-frames.
//! A hypothesis scores Σ |m|² + 2 |Σ s conj(m) conj(pattern)|: the part of |s + m|² that depends on it.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::periods::{PeriodSampler, midamble};
use super::{Candidate, MIDAMBLE_CFO_RANGE_HZ};
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{BurstType, ChipRate, CodeGroup, Rotation, pilot};
use crate::rx::reading::Reading;
use crate::rx::sampler::ChipTiming;
use crate::rx::track::{Clock, Identity};

const RATE: ChipRate = ChipRate::Low;

/// The sub-frames of the phase pattern, and of a BCH block.
const PATTERN: usize = 4;

/// How much less likely it is, before any sample is seen, that some patterns announce no P-CCPCH.
const NO_PCCPCH_LOG_PRIOR: f32 = -12.0;

/// Fast fading turns SYNC-DL against the midamble too. So those patterns lose this share of their fit,
/// and any other start of the pattern whose fit has the second share of the best is tried as well.
const NO_PCCPCH_LOSS: f32 = 0.2;
const MIN_RIVAL_FIT: f32 = 0.55;

/// What a cell of a known group may be sending in the sub-frames of a sweep.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct Hypothesis {
    /// The member of the group that even frames use.
    even: usize,
    cycling: bool,
    /// The place of the first sub-frame in its pattern.
    first: usize,
    /// A bit for each pattern that is touched: set if it announces no P-CCPCH (TS 25.223).
    without_pccpch: u8,
}

impl Hypothesis {
    fn all(members: usize, periods: usize) -> impl Iterator<Item = Self> {
        let cells = (0..members).flat_map(|even| [(even, false), (even, true)]);
        cells.flat_map(move |(even, cycling)| {
            (0..PATTERN).flat_map(move |first| {
                (0..1 << (first + periods).div_ceil(PATTERN)).map(move |without_pccpch| Self {
                    even,
                    cycling,
                    first,
                    without_pccpch,
                })
            })
        })
    }

    fn member_in(self, period: usize) -> usize {
        self.even ^ usize::from(self.cycling && (self.first + period) % PATTERN >= 2)
    }

    fn pccpch_follows(self, period: usize) -> bool {
        self.without_pccpch >> ((self.first + period) / PATTERN) & 1 == 0
    }
}

/// Every group's code as documented, then every group's turning the other way.
pub fn codes() -> Vec<Vec<Complex32>> {
    let of = |rotation| CodeGroup::all().map(move |group| pilot::sync_dl(group, rotation).to_vec());
    of(Rotation::Positive)
        .chain(of(Rotation::Negative))
        .collect()
}

/// The best cell for entry `code` of [`codes`], found at `sync`.
pub fn identify(periods: &mut PeriodSampler, code: usize, sync: ChipTiming) -> Option<Candidate> {
    let group = CodeGroup::all().nth(code % CodeGroup::COUNT)?;
    // Swapping I and Q turns the code the other way too. Only the midamble tells the two apart.
    let candidates = [false, true].map(|inverted| {
        let is_negative = (code >= CodeGroup::COUNT) != inverted;
        let pilots = if is_negative {
            Rotation::Negative
        } else {
            Rotation::Positive
        };
        check(periods, group, pilots, ChipTiming { inverted, ..sync })
    });
    candidates
        .into_iter()
        .filter(Candidate::is_plausible)
        .max_by(|a, b| a.score().total_cmp(&b.score()))
}

fn check(
    periods: &mut PeriodSampler,
    group: CodeGroup,
    pilots: Rotation,
    sync: ChipTiming,
) -> Candidate {
    let syncs = periods
        .segments(sync, pilot::SYNC_DL_CHIPS)
        .correlations(&pilot::sync_dl(group, pilots));
    let slot = sync.later(-(pilot::SYNC_DL_START as f64));
    let segments = periods.midambles(slot);
    let members = group.parameters();
    let codes = members.map(|parameter| midamble(RATE, parameter, BEACON_SHIFTS[0]));
    let fits = codes.each_ref().map(|code| segments.correlations(code));

    let metrics = |choice: Hypothesis| {
        let fits = &fits;
        (0..syncs.len()).map(move |period| fits[choice.member_in(period)][period].norm_sqr())
    };
    // The carrier that is left turns SYNC-DL against the midamble, alike in all sub-frames.
    let turn = |choice: Hypothesis| -> Complex32 {
        let of_period = |period: usize| {
            let phase = pilot::sync_dl_phase(choice.first + period, choice.pccpch_follows(period));
            syncs[period] * (fits[choice.member_in(period)][period] * phase).conj()
        };
        (0..syncs.len()).map(of_period).sum()
    };
    let score = |choice: Hypothesis| {
        let (prior, share) = match choice.without_pccpch {
            0 => (0.0, 1.0),
            _ => (NO_PCCPCH_LOG_PRIOR, 1.0 - NO_PCCPCH_LOSS),
        };
        metrics(choice).sum::<f32>() + 2.0 * share * turn(choice).norm() + prior
    };
    let scored = Hypothesis::all(members.len(), syncs.len()).map(|choice| (score(choice), choice));
    let (_, choice) = scored
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .unwrap_or_default();

    let slot = segments.refine(slot, MIDAMBLE_CFO_RANGE_HZ / RATE.hz(), |period| {
        &codes[choice.member_in(period)]
    });
    // That turn tells the carrier far better than the midamble alone, but for whole turns.
    let burst = BurstType::LowRate;
    let apart_chips = (pilot::SYNC_DL_START + pilot::SYNC_DL_CHIPS / 2
        - burst.midamble_start()
        - burst.midamble_chips() / 2) as f64;
    let clock_of = |choice: Hypothesis| {
        let turns = f64::from(turn(choice).arg()) / TAU * if sync.inverted { -1.0 } else { 1.0 };
        let whole_turns =
            ((slot.turns_per_chip - sync.turns_per_chip) * apart_chips - turns).round();
        let turns_per_chip = sync.turns_per_chip + (whole_turns + turns) / apart_chips;
        let first_chip = (choice.first * RATE.period_chips()) as i64;
        (
            Clock::new(
                RATE,
                first_chip,
                ChipTiming {
                    turns_per_chip,
                    ..slot
                },
            ),
            (choice.first / 2) as i64,
        )
    };
    let rivals = (0..PATTERN).map(|first| Hypothesis {
        first,
        without_pccpch: 0,
        ..choice
    });
    let rivals = rivals.filter(|&it| {
        it != choice && !it.cycling && turn(it).norm() > MIN_RIVAL_FIT * turn(choice).norm()
    });
    let (Hypothesis { even, cycling, .. }, (clock, first_frame)) = (choice, clock_of(choice));
    let without_pccpch = (0..syncs.len()).filter(|&period| !choice.pccpch_follows(period));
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
        clock,
        first_frame,
        rivals: rivals.map(clock_of).collect(),
        metrics: metrics(choice).collect(),
        // Fewer sub-frames may be noise, or a cut.
        has_no_pccpch_phases: without_pccpch.count() >= PATTERN,
    }
}
