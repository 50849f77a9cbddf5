//! From a primary sync code to a 3.84 Mcps cell: the secondary codes, then the midamble.
//!
//! The primary code gives the channel's phase. Against it the three secondary codes carry QPSK symbols,
//! which tell the group, the frame's parity and the SCH's slot (TS 25.223). Every hypothesis is scored
//! by coherent correlation, and the best few are checked against the group's four midambles.

use num_complex::Complex32;

use super::periods::{PeriodSampler, Segments, midamble};
use super::{Candidate, MIDAMBLE_CFO_RANGE_HZ};
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::sch::{self, SchCase, SchPlace, primary_code};
use crate::air::{CellParameter, ChipRate, CodeGroup};
use crate::dsp::energy;
use crate::rx::reading::Reading;
use crate::rx::sampler::ChipTiming;
use crate::rx::track::{Clock, Identity};

const RATE: ChipRate = ChipRate::High;

/// The readings of the secondary codes that are checked against the midamble. Each has a twin with
/// I and Q swapped, and close neighbours.
const CHECKED_READINGS: usize = 6;

/// What the secondary codes may say of the first frame.
#[derive(Debug, Clone, Copy)]
struct Secondaries {
    group: CodeGroup,
    place: SchPlace,
    is_odd: bool,
    inverted: bool,
}

/// The best cell by the secondary codes, and whether those were clearly there.
pub fn identify(periods: &mut PeriodSampler, primary: ChipTiming) -> (Option<Candidate>, bool) {
    let (sums, primary_score) = despread(&periods.segments(primary, sch::CODE_CHIPS));
    let score = |reading: &Secondaries| {
        let of_parity = |(parity, sums): (usize, &[Complex32; 16])| {
            let codes = sch::secondaries(
                reading.group,
                reading.place,
                reading.is_odd != (parity == 1),
            );
            let sent = |symbol: Complex32| {
                if reading.inverted {
                    symbol
                } else {
                    symbol.conj()
                }
            };
            codes
                .iter()
                .map(|&(number, symbol)| (sums[number] * sent(symbol)).re)
                .sum::<f32>()
        };
        sums.iter().enumerate().map(of_parity).sum::<f32>()
    };
    let places = [SchPlace::Case1, SchPlace::Case2First, SchPlace::Case2Second];
    let mut readings: Vec<_> = readings(CodeGroup::all(), &places, &[false, true])
        .map(|reading| (score(&reading), reading))
        .collect();
    readings.sort_by(|a, b| b.0.total_cmp(&a.0));
    // Three codes at a third of the primary's power give 1.73; the one code of FDD gives 1.
    let are_clear = readings[0].0 > 1.35 * primary_score;

    let mut best: Option<Candidate> = None;
    for (_, reading) in &readings[..CHECKED_READINGS] {
        let candidate = check(periods, primary, *reading, Reading::default());
        // Readings that differ only in parity or place have one midamble: the likelier stands.
        if best
            .as_ref()
            .is_none_or(|best| candidate.score() > 1.2 * best.score())
        {
            best = Some(candidate);
        }
    }
    (best.filter(Candidate::is_plausible), are_clear)
}

/// The cell by the midambles of all 128, for secondary codes that are not as documented. Nothing
/// tells the frame's parity then, so there is a candidate for each.
pub fn identify_without_secondaries(
    periods: &mut PeriodSampler,
    primary: ChipTiming,
) -> Vec<Candidate> {
    let mut score_at = |slots: f64| {
        let segments = periods.segments(
            primary.later(slots * RATE.slot_chips() as f64),
            sch::CODE_CHIPS,
        );
        despread(&segments).1
    };
    let distance = sch::SECOND_SLOT_DISTANCE as f64;
    let (own, after, before) = (
        score_at(0.0),
        score_at(distance),
        score_at(RATE.slots() as f64 - distance),
    );
    let place = match after.max(before) > 0.25 * own + 8.0 {
        false => SchPlace::Case1,
        true if after > before => SchPlace::Case2First,
        true => SchPlace::Case2Second,
    };
    let reading = Reading {
        unknown_secondaries: true,
        ..Reading::default()
    };
    let places = [place];
    let checked = readings(CodeGroup::all(), &places, &[false])
        .map(|even| (check(periods, primary, even, reading), even));
    let best = checked
        .filter(|(candidate, _)| candidate.is_plausible())
        .max_by(|a, b| a.0.score().total_cmp(&b.0.score()));
    best.map_or(Vec::new(), |(candidate, even)| {
        vec![
            candidate,
            check(
                periods,
                primary,
                Secondaries {
                    is_odd: true,
                    ..even
                },
                reading,
            ),
        ]
    })
}

/// Whether the primary code is in every slot, as FDD has it (TS 25.211).
pub fn repeats_every_slot(periods: &mut PeriodSampler, primary: ChipTiming) -> bool {
    /// Noise gives a mean metric of 1. Over four frames it exceeds this in one slot of 23, and in
    /// ten of the other fourteen slots less than once in 10^10 tries.
    const MIN_MEAN_METRIC: f32 = 2.0;
    const MIN_SLOTS: usize = 10;

    let code = primary_code();
    let is_there = |slot: &usize| {
        let segments = periods.segments(
            primary.later(RATE.slot_start(*slot) as f64),
            sch::CODE_CHIPS,
        );
        let metric = |code: &[Complex32]| energy(&segments.correlations(code));
        // A tone or a DC has the same likeness to the code a few chips on; the code itself has none.
        let mut shifted = code;
        shifted.rotate_right(5);
        metric(&code) > (MIN_MEAN_METRIC * segments.0.len() as f32).max(metric(&shifted))
    };
    (1..RATE.slots()).filter(is_there).count() >= MIN_SLOTS
}

fn readings(
    groups: impl Iterator<Item = CodeGroup>,
    places: &[SchPlace],
    parities: &[bool],
) -> impl Iterator<Item = Secondaries> {
    let placed = groups.flat_map(move |group| places.iter().map(move |&place| (group, place)));
    placed.flat_map(move |(group, place)| {
        parities.iter().flat_map(move |&is_odd| {
            [false, true].map(|inverted| Secondaries {
                group,
                place,
                is_odd,
                inverted,
            })
        })
    })
}

/// Each secondary code's symbol against the primary, summed over the frames of either parity, and
/// the primary's own score.
fn despread(segments: &Segments) -> ([[Complex32; 16]; 2], f32) {
    let primaries = segments.correlations(&primary_code());
    let mut sums = [[Complex32::ZERO; 16]; 2];
    for (frame, (chips, primary)) in segments.0.iter().zip(&primaries).enumerate() {
        let signed = |values: &[Complex32], signs: [i8; 16]| -> Complex32 {
            values
                .iter()
                .zip(signs)
                .map(|(value, sign)| value * f32::from(sign))
                .sum()
        };
        let copies: Vec<_> = chips
            .chunks(16)
            .map(|copy| signed(copy, sch::SECONDARY_INNER))
            .collect();
        for (number, sum) in sums[frame % 2].iter_mut().enumerate() {
            *sum += signed(&copies, sch::secondary_outer(number)) * primary.conj();
        }
    }
    (sums, primaries.iter().map(Complex32::norm_sqr).sum())
}

/// The member of a group, cycling or not, whose midamble best fits the beacon of the SCH's slot.
fn check(
    periods: &mut PeriodSampler,
    primary: ChipTiming,
    secondaries: Secondaries,
    reading: Reading,
) -> Candidate {
    let Secondaries {
        group,
        place,
        is_odd,
        inverted,
    } = secondaries;
    let slot = ChipTiming {
        inverted,
        ..primary.later(-(sch::offset_chips(group) as f64))
    };
    let segments = periods.midambles(slot);
    let members = group.parameters();
    // With SCTD the path that was found may be antenna 2's.
    let codes =
        members.map(|parameter| BEACON_SHIFTS.map(|shift| midamble(RATE, parameter, shift)));
    let fits = codes
        .each_ref()
        .map(|codes| codes.each_ref().map(|code| segments.correlations(code)));
    let best_antenna = |member: usize, frame: usize| {
        usize::from(fits[member][1][frame].norm_sqr() > fits[member][0][frame].norm_sqr())
    };
    let member_in = |even: usize, cycling: bool, frame: usize| {
        even ^ usize::from(cycling && is_odd != (frame % 2 == 1))
    };
    let metrics = |(even, cycling): (usize, bool)| -> Vec<f32> {
        let metric = |frame| {
            let member = member_in(even, cycling, frame);
            fits[member][best_antenna(member, frame)][frame].norm_sqr()
        };
        (0..segments.0.len()).map(metric).collect()
    };
    let total = |choice: &(usize, bool)| metrics(*choice).iter().sum::<f32>();
    let choices = (0..members.len()).flat_map(|even| [(even, false), (even, true)]);
    let (even, cycling) = choices
        .max_by(|a, b| total(a).total_cmp(&total(b)))
        .unwrap_or_default();

    let slot = segments.refine(slot, MIDAMBLE_CFO_RANGE_HZ / RATE.hz(), |frame| {
        let member = member_in(even, cycling, frame);
        &codes[member][best_antenna(member, frame)]
    });
    let parameter: CellParameter = members[even];
    let sch_case = Some(if place == SchPlace::Case1 {
        SchCase::One
    } else {
        SchCase::Two
    });
    let chip =
        usize::from(is_odd) * RATE.frame_chips() + RATE.slot_start(place.slots_after_pccpch());
    Candidate {
        identity: Identity {
            chip_rate: RATE,
            parameter,
            cycling,
            sch_case,
            reading,
        },
        clock: Clock::new(RATE, chip as i64, slot),
        first_frame: i64::from(is_odd) + i64::from(place == SchPlace::Case2Second),
        metrics: metrics((even, cycling)),
        rivals: Vec::new(),
        has_no_pccpch_phases: false,
    }
}
