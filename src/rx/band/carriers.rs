//! The carriers that may be in a band, and the order in which they are searched.
//!
//! The centre is always one, at each chip rate. The survey proposes others, and configurations name
//! secondaries. Candidates that overlap take turns, the likeliest first, and one that has a cell rules
//! out those that it overlaps for as long as the cell is heard.

use std::cmp::Ordering;

use super::survey::{Proposal, Survey};
use crate::air::ChipRate;
use crate::rx::carrier::{CarrierReceiver, Place, SecondaryPlan};
use crate::rx::event::{Event, FoundCell, SearchProgress};
use crate::rx::front_end::BandInfo;
use crate::rx::history::BandHistory;
use crate::rx::queue::EventQueue;
use crate::rx::search::FREQUENCY_RANGE_HZ;
use crate::rx::settings::{ReceiverUse, Settings};
use crate::rx::track::{Admission, CellTracker};

/// The samples that a survey takes, and the time from one to the next. With a search, the history then
/// still holds the start of a carrier that comes later.
const SURVEY_S: f64 = 0.04;
const SURVEY_PERIOD_S: f64 = 0.16;

/// A survey at the end of a stream needs at least a slot.
const MIN_SURVEY_S: f64 = 0.001;

/// Seconds without a sighting by the survey after which a carrier with no cell is given up.
const PATIENCE_S: f64 = 0.6;

/// A proposal this near to a candidate is that one. Further off, the candidate's filter would let in
/// more of the next carrier than it need.
const SAME_PLACE_HZ: f64 = 60e3;

const MAX_CARRIERS: usize = 32;

pub struct Candidate {
    pub receiver: CarrierReceiver,
    /// Whether it is searched whatever the survey says.
    is_centre: bool,
    /// What the survey last said of it, and when.
    surveyed: Option<(Proposal, f64)>,
    /// Whether it was found to have a cell that is no image.
    has_had_cell: bool,
    turn: Turn,
}

/// Where a candidate stands in a step's first pass.
#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Waiting,
    Chosen { may_search: bool },
    Done { may_search: bool },
}

impl Candidate {
    pub fn is_chosen(&self) -> bool {
        matches!(self.turn, Turn::Chosen { .. })
    }

    pub fn track(&mut self, settings: &Settings) {
        if let Turn::Chosen { may_search } = self.turn {
            self.receiver.track(settings, may_search);
            self.turn = Turn::Done { may_search };
        }
    }

    /// Has its new cells judged. It then gets another turn.
    pub fn admit(&mut self, settings: &Settings, mut judge: impl FnMut(FoundCell) -> Admission) {
        self.receiver.admit(settings, |cell| {
            let admission = judge(cell);
            self.has_had_cell |= matches!(admission, Admission::Cell(_));
            admission
        });
        self.turn = Turn::Waiting;
    }

    fn merit(&self) -> (bool, bool, Option<(f32, f64)>) {
        (
            self.receiver.is_occupied(),
            self.receiver.is_in_use(),
            self.surveyed.map(|it| it.0.merit()),
        )
    }

    /// Whether it rules out a cell at `place`. What lies in the range of its own search is left to that.
    fn covers(&self, place: Place) -> bool {
        let own = &self.receiver;
        own.is_occupied() && own.place.overlaps(place)
            || !own.trackers.is_empty() && own.place.is_near(place, FREQUENCY_RANGE_HZ)
    }
}

pub struct Carriers {
    /// In the order in which they were made.
    pub all: Vec<Candidate>,
    band: BandInfo,
    history: BandHistory,
    offset_hz: f64,
    survey: Option<Survey>,
    /// When the next survey's samples begin, in seconds of the stream.
    survey_s: f64,
    /// How many candidates were occupied at the last step.
    occupied: usize,
    mentioned: Vec<Place>,
}

impl Carriers {
    pub fn new(band: &BandInfo, history: &BandHistory, settings: &Settings) -> Self {
        let mut band = band.clone();
        // A link and a simulation have one cell, and know its chip rate.
        if let Some(cell) = settings.cell.as_ref().filter(|_| !settings.role.may_wait()) {
            band.chip_rates = vec![cell.chip_rate];
        }
        Self {
            all: Vec::new(),
            history: history.clone(),
            offset_hz: settings.offset_hz,
            survey: band.is_whole.then(|| Survey::new(history.rate_hz())),
            band,
            survey_s: 0.0,
            occupied: 0,
            mentioned: Vec::new(),
        }
    }

    /// Forgets all, as after a retune. Returns how far the search of the centre has come: what another
    /// candidate lacks says nothing, for it may be no carrier.
    pub fn forget(&mut self) -> SearchProgress {
        self.mentioned.clear();
        let centres = self.all.drain(..).filter(|it| it.is_centre);
        centres
            .map(|it| it.receiver.progress())
            .reduce(SearchProgress::further)
            .unwrap_or_default()
    }

    /// Begins a step: adds what a survey proposes, if one is due, and drops what is long gone.
    pub fn update(&mut self) {
        let held = self.history.held();
        let [start_s, end_s] = [held.start, held.end].map(|it| it as f64 / self.history.rate_hz());
        if self.all.is_empty() {
            self.survey_s = start_s;
            for chip_rate in self.band.chip_rates.clone() {
                let frequency_hz = self.offset_hz;
                self.add(
                    Place {
                        chip_rate,
                        frequency_hz,
                    },
                    true,
                    start_s,
                );
            }
        }
        let occupied = self
            .all
            .iter()
            .filter(|it| it.receiver.is_occupied())
            .count();
        // What follows a cell may lie elsewhere, and so may what begins in the last frames.
        if occupied < std::mem::replace(&mut self.occupied, occupied) || self.history.is_ended() {
            self.survey_s = self.survey_s.min(end_s - SURVEY_S);
        }
        self.survey_s = self.survey_s.max(start_s);
        let first = (self.survey_s * self.history.rate_hz()) as i64;
        if let Some(gap) = self.history.gap_in(first..first + 1) {
            self.survey_s = gap.end as f64 / self.history.rate_hz();
        }
        let needed_s = if self.history.is_ended() {
            MIN_SURVEY_S
        } else {
            SURVEY_S
        };
        if self.survey_s + needed_s <= end_s + 1e-9 {
            self.run_survey(self.survey_s, end_s.min(self.survey_s + SURVEY_S));
            self.survey_s += SURVEY_PERIOD_S;
        }
        let is_seen = |it: &Candidate| {
            it.surveyed
                .is_some_and(|(_, time_s)| end_s - time_s < PATIENCE_S)
        };
        (self.all).retain(|it| it.is_centre || it.receiver.is_in_use() || is_seen(it));
        self.all.iter_mut().for_each(|it| it.turn = Turn::Waiting);
    }

    /// Chooses the candidates that work next: of those that wait, none that overlaps a likelier one.
    /// Returns how many they are, if there are any.
    pub fn choose_round(&mut self) -> Option<usize> {
        let mut count = 0;
        loop {
            let is_free = |own: &Candidate| {
                let overlaps = |it: &Candidate| {
                    it.turn == Turn::Chosen { may_search: true }
                        && it.receiver.place.overlaps(own.receiver.place)
                };
                own.turn == Turn::Waiting && !self.all.iter().any(overlaps)
            };
            let free = self
                .all
                .iter()
                .enumerate()
                .rev()
                .filter(|(_, it)| is_free(it));
            let Some((index, own)) = free.max_by(|a, b| {
                a.1.merit()
                    .partial_cmp(&b.1.merit())
                    .unwrap_or(Ordering::Equal)
            }) else {
                return (count > 0).then_some(count);
            };
            let is_covered =
                (self.all.iter()).any(|it| !std::ptr::eq(it, own) && it.covers(own.receiver.place));
            let may_search = own.receiver.is_occupied() || !is_covered;
            self.all[index].turn = Turn::Chosen { may_search };
            count += 1;
        }
    }

    /// Reports, once, each carrier that the survey has seen and that a search has not ruled out.
    pub fn mention(&mut self, events: &mut EventQueue) {
        for index in 0..self.all.len() {
            let own = &self.all[index];
            let (Some((proposal, _)), place) = (own.surveyed, own.receiver.place) else {
                continue;
            };
            let is_rival = |it: &Candidate| {
                !std::ptr::eq(it, own)
                    && it.receiver.place.overlaps(place)
                    && it.merit() > own.merit()
            };
            let is_unexplained = || {
                proposal.is_clear()
                    && own.receiver.progress() > SearchProgress::TooShort
                    && own.receiver.heard_cells().next().is_none()
                    && !self.all.iter().any(is_rival)
            };
            let is_known = |it: &Place| it.is_near(place, 2.0 * FREQUENCY_RANGE_HZ);
            if !self.mentioned.iter().any(is_known) && (own.has_had_cell || is_unexplained()) {
                self.mentioned.push(place);
                events.push(Event::Carrier(proposal.carrier));
            }
        }
    }

    /// Gives each cell of `trackers` its secondaries: those of its configuration, which may be too weak
    /// for the survey or silent as yet, and those that its midamble shows.
    pub fn add_secondaries(&mut self, trackers: &[Vec<CellTracker>], settings: &Settings) {
        if !self.band.is_whole || matches!(settings.role, ReceiverUse::Preview) {
            return;
        }
        let primaries = || trackers.iter().flatten().filter(|it| it.number().is_some());
        let reach_hz =
            (self.history.rate_hz() - ChipRate::Low.bandwidth_hz()) / 2.0 + SAME_PLACE_HZ;
        for primary in primaries() {
            for secondary in primary.configured.iter().flat_map(|it| &it.secondaries) {
                let place = Place {
                    chip_rate: ChipRate::Low,
                    frequency_hz: primary.carrier_hz(secondary.offset_hz),
                };
                let is_its = |it: &Candidate| {
                    it.receiver.has_cell(primary) && it.receiver.place.overlaps(place)
                };
                if place.frequency_hz.abs() > reach_hz || self.all.iter().any(is_its) {
                    continue;
                }
                let is_near = |it: &Candidate| it.receiver.place.is_near(place, SAME_PLACE_HZ);
                if let Some(index) = self
                    .all
                    .iter()
                    .position(is_near)
                    .or_else(|| self.add(place, false, 0.0))
                {
                    let plan = SecondaryPlan {
                        offset_hz: secondary.offset_hz,
                        cell: Some(secondary.cell.clone()),
                    };
                    self.all[index]
                        .receiver
                        .add_secondary(primary, plan, settings);
                }
            }
        }
        for (carrier, own) in self.all.iter_mut().zip(trackers) {
            if (settings.wants_unknown_codes() || settings.discovery.is_on())
                && own.is_empty()
                && carrier.surveyed.is_some()
            {
                carrier.receiver.guess_secondaries(primaries(), settings);
            }
        }
    }

    fn run_survey(&mut self, start_s: f64, end_s: f64) {
        let has_room = self.has_room();
        let Some(survey) = self.survey.as_mut().filter(|_| has_room) else {
            return;
        };
        let [start, end] = [start_s, end_s].map(|it| (it * self.history.rate_hz()) as i64);
        for proposal in survey.propose(&self.history, start..end, &self.band.chip_rates) {
            let place = Place {
                chip_rate: proposal.carrier.chip_rate,
                frequency_hz: proposal.carrier.frequency_offset_hz,
            };
            tracing::trace!("At {start_s:.2} s the survey proposes {proposal:.1?}");
            if self.all.iter().any(|it| it.covers(place)) {
                continue;
            }
            // Noise moves a proposal about, and that is no news.
            let is_same = |it: &Candidate| {
                it.receiver.place.is_near(
                    place,
                    if it.is_centre {
                        SAME_PLACE_HZ
                    } else {
                        2.0 * SAME_PLACE_HZ
                    },
                )
            };
            if let Some(index) = self
                .all
                .iter()
                .position(is_same)
                .or_else(|| self.add(place, false, start_s))
            {
                let carrier = &mut self.all[index];
                let last = carrier.surveyed.replace((proposal, end_s));
                let is_news = last.is_none_or(|(_, last_s)| end_s - last_s > 1.5 * SURVEY_PERIOD_S);
                (carrier.receiver).note_survey(place.frequency_hz, is_news.then_some(start_s));
            }
        }
    }

    /// Whether a further carrier would fit beside those that are occupied.
    fn has_room(&self) -> bool {
        let width_hz = self
            .band
            .chip_rates
            .last()
            .map_or(0.0, |it| it.bandwidth_hz());
        let taken = || {
            self.all
                .iter()
                .map(|it| &it.receiver)
                .filter(|it| it.is_occupied())
                .map(|it| it.place)
        };
        let spacing_hz = |it: Place| it.chip_rate.bandwidth_hz().midpoint(width_hz);
        let reach_hz = (self.history.rate_hz() - width_hz) / 2.0;
        let mut lowest_places = taken()
            .map(|it| it.frequency_hz + spacing_hz(it) + 1.0)
            .chain([-reach_hz]);
        lowest_places.any(|hz| {
            hz <= reach_hz && taken().all(|it| (it.frequency_hz - hz).abs() > spacing_hz(it))
        })
    }

    fn add(&mut self, place: Place, is_centre: bool, start_s: f64) -> Option<usize> {
        (self.all.len() < MAX_CARRIERS).then(|| {
            self.all.push(Candidate {
                receiver: CarrierReceiver::new(
                    (&self.history, self.band.centre_hz),
                    place,
                    !is_centre,
                    start_s,
                ),
                is_centre,
                surveyed: None,
                has_had_cell: false,
                turn: Turn::Waiting,
            });
            self.all.len() - 1
        })
    }
}
