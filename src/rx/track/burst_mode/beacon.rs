//! Tells whether a burst of a known cell is its beacon, by the sync signal that goes with it.

use num_complex::Complex32;

use super::identify::Source;
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::sch::{self, SchCase};
use crate::air::{BasicMidamble, CellParameter, ChipRate, MidambleSet, Rotation, pilot};
use crate::dsp::{correlate, energy};
use crate::rx::sampler::ChipTiming;

/// |correlation|² over the chips' energy is exponential with mean 1 by chance. One place and a few
/// codes are tried for each burst.
const MIN_METRIC: f32 = 16.0;

/// An SCH that differs in one secondary code has at most 0.7 of the metric.
const RIVAL_SHARE: f32 = 0.85;

/// What the sync signal of one beacon tells.
#[derive(Debug, Clone, Copy, Default)]
pub struct Beacon {
    pub sch_case: Option<SchCase>,
    /// The slots since the P-CCPCH's.
    pub slot: usize,
    /// Whether the frame is an odd one, if that can be told.
    pub is_odd: Option<bool>,
    /// Whether no other SCH case explains the signal with the other parity.
    pub is_parity_sure: bool,
    /// The sub-frame, if that can be told, and else 0.
    pub period: usize,
    pub rotation: Rotation,
}

/// The sync signal of the burst at `timing`, if it has one.
pub fn sync_of(
    source: &mut Source,
    (chip_rate, parameter): (ChipRate, CellParameter),
    sch_case: Option<SchCase>,
    timing: ChipTiming,
) -> Option<Beacon> {
    let group = parameter.group();
    let (start, length) = match chip_rate {
        ChipRate::High => (sch::offset_chips(group), sch::CODE_CHIPS),
        ChipRate::Low => (pilot::SYNC_DL_START, pilot::SYNC_DL_CHIPS),
    };
    let chips = &mut [Complex32::ZERO; sch::CODE_CHIPS][..length];
    source
        .0
        .sample(source.1, 0, timing.later(start as f64), chips);
    let metric = |code: &[Complex32]| {
        correlate(chips, code).norm_sqr() * length as f32 / (energy(chips) * energy(code))
    };
    let passes = |it: &(f32, Beacon)| it.0 > MIN_METRIC;
    let order = |a: &(f32, Beacon), b: &(f32, Beacon)| a.0.total_cmp(&b.0);
    if chip_rate == ChipRate::High {
        let places = [SchCase::Two, SchCase::One]
            .into_iter()
            .filter(|&it| sch_case.is_none_or(|known| known == it));
        let places = places.flat_map(|case| case.places().iter().map(move |&place| (case, place)));
        let forms = places.flat_map(|it| [(it, false), (it, true)]);
        let each = forms.map(|((case, place), is_odd)| {
            let sync = Beacon {
                sch_case: Some(case),
                slot: place.slots_after_pccpch(),
                is_odd: Some(is_odd),
                is_parity_sure: true,
                ..Beacon::default()
            };
            (metric(&sch::chips(group, place, is_odd)), sync)
        });
        let (best, mut beacon) = each.clone().filter(passes).max_by(order)?;
        if each
            .filter(|it| it.0 > RIVAL_SHARE * best)
            .any(|it| it.1.is_odd != beacon.is_odd)
        {
            beacon.is_parity_sure = false;
        }
        return Some(beacon);
    }
    let each = [Rotation::Positive, Rotation::Negative].map(|rotation| {
        let sync = Beacon {
            rotation,
            ..Beacon::default()
        };
        (metric(&pilot::sync_dl(group, rotation)), sync)
    });
    let (_, mut sync) = each.into_iter().filter(passes).max_by(order)?;
    // Of the four sub-frames of a BCH block, only those with a phase of their own can be told.
    let turn = correlate(chips, &pilot::sync_dl(group, sync.rotation))
        * midamble_phase(source, parameter, timing).conj();
    let fits = |number: &usize| {
        (turn * pilot::sync_dl_phase(*number, true).conj())
            .arg()
            .abs()
            < std::f32::consts::FRAC_PI_8
    };
    let mut numbers = (0..4).filter(fits);
    if let (Some(number), None) = (numbers.next(), numbers.next()) {
        (sync.is_odd, sync.period) = (Some(number >= 2), number % 2);
        sync.is_parity_sure = true;
    }
    Some(sync)
}

/// The phase of the beacon's midamble, which SYNC-DL's is given against.
fn midamble_phase(
    (sampler, history): &mut Source,
    parameter: CellParameter,
    timing: ChipTiming,
) -> Complex32 {
    let set = MidambleSet::pccpch(ChipRate::Low);
    let (burst, mut chips) = (set.burst(), [Complex32::ZERO; 128]);
    sampler.sample(
        history,
        0,
        timing.later(burst.midamble_start() as f64),
        &mut chips,
    );
    let code = BasicMidamble::Forward.chips(burst, parameter).cycle();
    let sent = code.skip(set.offset(BEACON_SHIFTS[0]));
    chips
        .iter()
        .zip(sent)
        .map(|(got, sent)| got * sent.conj())
        .sum()
}
