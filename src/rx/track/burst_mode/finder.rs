//! Finds the bursts of one cell in a stretch of samples.

use std::ops::Range;

use super::beacon::{self, Beacon};
use super::edges::{Edge, EdgeDetector};
use super::identify::{MidambleIdentifier, Source};
use crate::air::sch::{SECOND_SLOT_DISTANCE, SchCase};
use crate::air::{CellParameter, ChipRate, MidambleSet};
use crate::rx::sampler::ChipTiming;
use crate::rx::track::Context;

/// The clearest bursts that are tried against all 128 midambles.
const MAX_TRIED_BURSTS: usize = 4;

/// One burst, found by its power and its midamble.
#[derive(Debug, Clone, Copy)]
pub struct Located {
    /// As it was heard, which under cycling may be the cell's partner.
    pub parameter: CellParameter,
    pub timing: ChipTiming,
    /// Its midambles, if they are an unusual number.
    pub set: Option<MidambleSet>,
    pub beacon: Option<Beacon>,
}

/// What finds bursts. It is made when first needed.
pub struct BurstFinder {
    chip_rate: ChipRate,
    edges: EdgeDetector,
    midambles: MidambleIdentifier,
    /// Once it is known. In some code groups, one SCH alone fits both cases.
    sch_case: Option<SchCase>,
}

impl BurstFinder {
    pub fn new(chip_rate: ChipRate) -> Self {
        Self {
            chip_rate,
            edges: EdgeDetector::new(chip_rate),
            midambles: MidambleIdentifier::new(chip_rate),
            sch_case: None,
        }
    }

    /// The bursts of one cell that begin within `chips` of the stream, earliest first. None if
    /// nothing there has the shape of a burst. Its parameter is any, or one of `only`.
    pub fn survey(
        &mut self,
        chips: Range<f64>,
        only: Option<&[CellParameter]>,
        context: &mut Context,
    ) -> Option<Vec<Located>> {
        let source = &mut (&mut context.scratch.sampler, context.history);
        let slot_chips = self.chip_rate.slot_chips() as f64;
        let at = |start_chips, inverted| ChipTiming {
            start_chips,
            clock_ratio: 1.0,
            turns_per_chip: 0.0,
            inverted,
        };
        let count = ((chips.end - chips.start) / slot_chips).ceil() as u32;
        let middles = (0..=count).map(|slot| chips.start + f64::from(slot) * slot_chips);
        let mut edges: Vec<Edge> = middles
            .filter_map(|middle| self.edges.find(source.0, source.1, at(middle, false)))
            .collect();
        // A burst near the border of two stretches shows in both, and holds more power where it is.
        edges.dedup_by(|later, earlier| {
            let is_same = later.start_chips - earlier.start_chips < slot_chips / 2.0;
            if is_same && later.power > earlier.power {
                *earlier = *later;
            }
            is_same
        });
        edges.first()?;
        let mut clearest = edges.clone();
        clearest.sort_by(|a, b| b.contrast.total_cmp(&a.contrast));
        clearest.truncate(MAX_TRIED_BURSTS);
        let given = (context.settings.expected_parameter()).filter(|_| only.is_none());
        let given = Vec::from_iter(given.into_iter().flat_map(|it| [it, it.partner()]));
        let all = only.map_or_else(|| CellParameter::all().collect(), <[_]>::to_vec);
        let trials = [(&given, false), (&all, false), (&all, true)].into_iter();
        let mut trials = (trials.filter(|(parameters, _)| !parameters.is_empty()))
            .flat_map(|trial| clearest.iter().map(move |edge| (edge, trial)));
        let Some(first) = trials.find_map(|(edge, (parameters, inverted))| {
            let found =
                (self.midambles).search(source, at(edge.start_chips, inverted), parameters)?;
            self.midambles.align(source, found).map(|_| found)
        }) else {
            return Some(Vec::new());
        };
        self.sch_case = None;
        let locate = |&Edge { start_chips, .. }| {
            self.locate(
                source,
                ChipTiming {
                    start_chips,
                    ..first.timing
                },
                first.parameter,
            )
        };
        let mut bursts: Vec<_> = edges.iter().filter_map(locate).collect();
        if self.chip_rate == ChipRate::Low {
            return Some(bursts);
        }
        self.sch_case = self.sch_case_of(&bursts, chips.end - chips.start);
        for burst in bursts.iter_mut().filter(|it| it.beacon.is_some()) {
            burst.beacon = beacon::sync_of(
                source,
                (self.chip_rate, burst.parameter),
                self.sch_case,
                burst.timing,
            );
        }
        Some(bursts)
    }

    /// Case 2 has a second beacon in the frame, which `length_chips` may be too few to hold.
    fn sch_case_of(&self, bursts: &[Located], length_chips: f64) -> Option<SchCase> {
        let (slot_chips, slots) = (self.chip_rate.slot_chips() as f64, self.chip_rate.slots());
        let starts =
            (bursts.iter().filter(|it| it.beacon.is_some())).map(|it| it.timing.start_chips);
        let mut distances = (starts.clone().zip(starts.skip(1)))
            .map(|(a, b)| ((b - a) / slot_chips).round() as usize);
        match distances.any(|it| [SECOND_SLOT_DISTANCE, slots - SECOND_SLOT_DISTANCE].contains(&it))
        {
            true => Some(SchCase::Two),
            false => (length_chips > (slots + 1) as f64 * slot_chips).then_some(SchCase::One),
        }
    }

    /// The burst of `parameter` or its partner that begins within half a slot of `around`.
    pub fn near(
        &mut self,
        source: &mut Source,
        around: ChipTiming,
        parameter: CellParameter,
    ) -> Option<Located> {
        let Edge { start_chips, .. } = self.edges.find(source.0, source.1, around)?;
        self.locate(
            source,
            ChipTiming {
                start_chips,
                ..around
            },
            parameter,
        )
    }

    fn locate(
        &mut self,
        source: &mut Source,
        edge: ChipTiming,
        parameter: CellParameter,
    ) -> Option<Located> {
        let found = (self.midambles).follow(source, edge, &[parameter, parameter.partner()])?;
        let (timing, set) = self.midambles.align(source, found)?;
        Some(Located {
            parameter: found.parameter,
            timing,
            set,
            beacon: beacon::sync_of(
                source,
                (self.chip_rate, found.parameter),
                self.sch_case,
                timing,
            ),
        })
    }
}
