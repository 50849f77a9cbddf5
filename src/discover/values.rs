//! What each TFCI value of a connection means, as far as that is found.

use std::collections::BTreeMap;

use super::attributes::{Assembly, Combination, assemble};
use super::bearers::Format;
use super::combination::{CLEAR_NATS, Effort, ShareSearch, Shares, Tools, WHOLE};
use super::finding::Reason;
use super::placement::{Demultiplexer, Grouping, Placement};
use super::sample::{Sample, SoftFrame, grids, position};
use super::window::Window;
use crate::cell::TtiGrid;
use crate::coding::CrcSize;

/// The most frames of a sample: twelve of the longest TTI, or fewer if they are large.
const MAX_SAMPLE_FRAMES: usize = 96;
const MAX_SAMPLE_BITS: usize = 600_000;
const MIN_SAMPLE_FRAMES: usize = 32;

/// With less information in a bit, in nats, a code that is punctured cannot be told. It is that of
/// QPSK at 4 dB.
const NOISY_NATS: f32 = 0.55;

/// With fewer frames, a failure says nothing of the channel.
const BRIEF_FRAMES: usize = 4;

/// The frames until a value that was not found is first tried again. Each failure doubles them.
const RETRY_FRAMES: i64 = 16;
const MAX_DOUBLINGS: u32 = 6;

/// How a value is searched.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Attempt {
    /// As the first of a connection, with one effort for its first share.
    First(Effort),
    /// With every effort, unless its frames lack whole TTIs.
    Usual,
    /// For the formats that have become known since.
    Again,
    /// With every effort.
    Wide,
}

/// A value whose meaning is not known, or not all of it.
#[derive(Debug, Clone, Copy)]
pub struct OpenValue {
    pub reason: Reason,
    /// The last frame of the window when it was tried, and the formats that were known then.
    tried_at: i64,
    known_formats: usize,
    /// Whether the wider searches were put off.
    pub is_put_off: bool,
    failures: u32,
}

#[derive(Debug, Default)]
pub struct Values {
    /// Those of `open` values are not complete.
    pub combinations: BTreeMap<usize, Combination>,
    pub open: BTreeMap<usize, OpenValue>,
    /// Whether value 0 has no bits, and marks a special burst.
    pub has_special_bursts: bool,
    /// That of the complete combinations.
    pub assembly: Option<Assembly>,
}

impl Values {
    /// Each value whose meaning is all known, rising.
    pub fn complete(&self) -> impl Iterator<Item = (usize, &Combination)> {
        (self.combinations.iter())
            .filter_map(|(&value, it)| it.shares.is_complete().then_some((value, it)))
    }

    /// The placement that uses the most codes, of those that a CRC has confirmed.
    pub fn widest(&self) -> Option<&Placement> {
        let confirmed = self
            .combinations
            .values()
            .filter(|it| !it.shares.parts.is_empty());
        confirmed
            .map(|it| &it.demultiplexer.placement)
            .max_by_key(|it| it.count())
    }

    /// The formats with a CRC that any value has.
    fn known_formats(&self) -> Vec<(Format, TtiGrid)> {
        let mut known = Vec::new();
        for part in self.combinations.values().flat_map(|it| &it.shares.parts) {
            if part.format.crc != CrcSize::None && !known.contains(&(part.format, part.grid)) {
                known.push((part.format, part.grid));
            }
        }
        known
    }

    /// Whether `value` is new, or worth another try in a window that ends with frame `end`.
    pub fn is_due(&self, value: usize, end: i64) -> bool {
        match self.open.get(&value) {
            None => {
                !(self.combinations.contains_key(&value) || value == 0 && self.has_special_bursts)
            }
            Some(it) => {
                let wait = if it.reason == Reason::TooBrief {
                    1
                } else {
                    RETRY_FRAMES << it.failures.min(MAX_DOUBLINGS)
                };
                end >= it.tried_at + wait
                    || it.reason != Reason::Conflict
                        && it.known_formats < self.known_formats().len()
            }
        }
    }

    /// Searches the frames of `grouping`, which have this `value`. The first value of a connection needs
    /// a format that is proven.
    pub fn learn(
        &mut self,
        value: usize,
        grouping: &Grouping,
        attempt: Attempt,
        tools: &mut Tools,
    ) -> Result<(), Reason> {
        let (known, is_first) = (self.known_formats(), self.combinations.is_empty());
        let is_put_off = attempt != Attempt::Wide && !has_every_tti(grouping, &known);
        let later = if is_put_off {
            &Effort::ALL[..1]
        } else {
            &Effort::ALL
        };
        let efforts = match &attempt {
            Attempt::First(effort) => std::slice::from_ref(effort),
            Attempt::Again => &Effort::ALL[..1],
            Attempt::Usual | Attempt::Wide => later,
        };
        let mut placements = grouping.placements();
        placements.sort_by_key(|it| self.widest().is_some_and(|widest| !it.agrees_with(widest)));
        let (mut best, mut information) = (None::<Combination>, 0.0);
        (tools.checker.trials, tools.unconfirmed_nats) = (0, 0.0);
        'search: for &effort in efforts {
            let tried = match effort {
                Effort::Common => usize::MAX,
                Effort::Single => 12,
                Effort::Several => 3,
            };
            for placement in placements.iter().take(tried) {
                let demultiplexer = Demultiplexer::new(
                    grouping.head,
                    grouping.reader.signalling,
                    placement.clone(),
                );
                let sample = sample_of(&demultiplexer, grouping, tools);
                information = sample.information().max(information);
                let shares = ShareSearch {
                    sample: &sample,
                    known: &known,
                    tools,
                }
                .shares(effort, later);
                let is_complete = shares.is_complete();
                let is_better = is_complete
                    || best
                        .as_ref()
                        .is_none_or(|it| it.shares.parts.len() < shares.parts.len());
                if is_better && (!is_first || shares.is_proven()) {
                    best = Some(Combination {
                        demultiplexer,
                        shares,
                    });
                    if is_complete {
                        break 'search;
                    }
                }
                if tools.budget.is_spent() {
                    break 'search;
                }
            }
            // What is left beside a share has had every effort.
            if best.as_ref().is_some_and(|it| !it.shares.parts.is_empty()) {
                break;
            }
        }
        let has_parts = best.as_ref().is_some_and(|it| !it.shares.parts.is_empty());
        let reason = match () {
            () if has_parts => Reason::Partial,
            () if tools.budget.is_spent() => Reason::OutOfTime,
            () if grouping.frames.len() < BRIEF_FRAMES => Reason::TooBrief,
            () if tools.unconfirmed_nats > CLEAR_NATS => Reason::NoCrc,
            () if information < NOISY_NATS => Reason::TooWeak,
            () => Reason::NoCode,
        };
        if !has_parts && !is_first && value == 0 && is_special(grouping) {
            self.has_special_bursts = true;
            self.open.remove(&value);
            self.combinations.remove(&value);
            return Ok(());
        }
        let was_searched =
            attempt == Attempt::Again && self.open.get(&value).is_some_and(|it| !it.is_put_off);
        self.take(value, best, reason, grouping.window.end());
        (self.open.entry(value)).and_modify(|it| it.is_put_off = is_put_off && !was_searched);
        if has_parts { Ok(()) } else { Err(reason) }
    }

    /// Keeps what was found of `value`. If that is not all, `reason` says why.
    fn take(
        &mut self,
        value: usize,
        combination: Option<Combination>,
        mut reason: Reason,
        end: i64,
    ) {
        let is_complete = combination
            .as_ref()
            .is_some_and(|it| it.shares.is_complete());
        self.combinations.extend(combination.map(|it| (value, it)));
        if is_complete {
            let complete: Vec<_> = self.complete().map(|it| it.1).collect();
            if let Some(assembly) = assemble(&complete) {
                self.assembly = Some(assembly);
                self.open.remove(&value);
                return;
            }
            self.combinations.remove(&value);
            reason = Reason::Conflict;
        }
        let open = OpenValue {
            reason,
            tried_at: end,
            known_formats: self.known_formats().len(),
            is_put_off: false,
            failures: self.open.get(&value).map_or(0, |it| it.failures + 1),
        };
        self.open.insert(value, open);
    }

    /// Looks for the rest of each incomplete combination in TTIs that span several values. A value may
    /// last for less than the longest TTI, whose transport channel then never shows in its frames alone.
    /// `frames` has the index and the value of each frame.
    pub fn complete_across_values(
        &mut self,
        window: &Window,
        frames: &[(usize, usize)],
        effort: Effort,
        tools: &mut Tools,
    ) {
        let incomplete = self
            .combinations
            .iter()
            .filter(|it| !it.1.shares.is_complete());
        for value in Vec::from_iter(incomplete.map(|it| *it.0)) {
            let own: Vec<_> = frames
                .iter()
                .filter(|it| it.1 == value)
                .map(|it| window.frames[it.0].number)
                .collect();
            if own.is_empty()
                || self
                    .open
                    .get(&value)
                    .is_none_or(|it| it.tried_at != window.end())
            {
                continue;
            }
            let rest_of = |&(index, value): &(usize, usize)| -> Option<SoftFrame> {
                let (
                    Combination {
                        demultiplexer,
                        shares,
                    },
                    frame,
                ) = (self.combinations.get(&value)?, &window.frames[index]);
                let longest = shares
                    .parts
                    .iter()
                    .max_by_key(|it| it.grid.frames)
                    .filter(|_| shares.is_complete());
                let is_near = own.iter().any(|it| it.abs_diff(frame.number) < 8);
                is_near.then(|| {
                    demultiplexer
                        .read(frame.number, &frame.record)
                        .part(longest.map_or(&shares.rest, |it| &it.span))
                })
            };
            let pooled = frames
                .iter()
                .filter_map(rest_of)
                .take(MAX_SAMPLE_FRAMES)
                .collect();
            let (sample, known) = (
                Sample::new(pooled, |number| own.contains(&number)),
                self.known_formats(),
            );
            let mut search = ShareSearch {
                sample: &sample,
                known: &known,
                tools,
            };
            let found = search.filling(effort, WHOLE);
            if let Some(mut part) = found
                && let Some(mut combination) = self.combinations.remove(&value)
            {
                part.span = combination.shares.rest.clone();
                combination.shares.add(part);
                self.take(value, Some(combination), Reason::Partial, window.end());
            }
        }
    }

    /// The shares of `value`, and how to read its frames.
    pub fn shares(&self, value: usize) -> Option<(&Demultiplexer, &Shares)> {
        (self.combinations.get(&value)).map(|it| (&it.demultiplexer, &it.shares))
    }
}

/// Whether the frames of `grouping` hold a whole TTI of each `known` format, and of signalling if that may
/// be unknown yet. If not, a wide search may well be in vain, and TTIs that span several values come first.
fn has_every_tti(grouping: &Grouping, known: &[(Format, TtiGrid)]) -> bool {
    const SIGNALLING_FRAMES: usize = 4;
    let numbers: Vec<_> = grouping
        .frames
        .iter()
        .map(|&it| grouping.window.frames[it].number)
        .collect();
    let has_tti = |grid: TtiGrid| {
        (numbers.windows(grid.frames)).any(|it| {
            position(grid, it[0]) == 0 && it[grid.frames - 1] - it[0] < grid.frames as i64
        })
    };
    let is_known = known.iter().any(|it| it.1.frames >= SIGNALLING_FRAMES);
    known.iter().all(|it| has_tti(it.1))
        && (is_known
            || grids()
                .filter(|it| it.frames == SIGNALLING_FRAMES)
                .all(has_tti))
}

fn sample_of(demultiplexer: &Demultiplexer, grouping: &Grouping, tools: &mut Tools) -> Sample {
    let count =
        (MAX_SAMPLE_BITS / demultiplexer.bits()).clamp(MIN_SAMPLE_FRAMES, MAX_SAMPLE_FRAMES);
    let frames = grouping
        .frames
        .iter()
        .take(count)
        .map(|&it| &grouping.window.frames[it]);
    tools.budget.spend(20 * frames.len() * demultiplexer.bits());
    Sample::new(
        frames
            .map(|it| demultiplexer.read(it.number, &it.record))
            .collect(),
        |_| true,
    )
}

/// Whether frames with a TFCI of zeros, in which no code fits, are special bursts. Their data are
/// arbitrary, but they come one at a time, or else are all the same.
fn is_special(grouping: &Grouping) -> bool {
    let frames = || {
        grouping
            .frames
            .iter()
            .map(|&it| &grouping.window.frames[it])
    };
    let demultiplexer = Demultiplexer::new(
        grouping.head,
        grouping.reader.signalling,
        Placement::of_head(grouping.head),
    );
    let repeats = |a: SoftFrame, b: SoftFrame| {
        let agreeing = a.llrs().iter().zip(b.llrs()).filter(|it| it.0 * it.1 > 0.0);
        5 * agreeing.count() > 4 * demultiplexer.bits()
    };
    grouping.reader.signalling.tfci_bits > 0
        && frames().zip(frames().skip(1)).all(|(a, b)| {
            b.number > a.number + 1
                || repeats(
                    demultiplexer.read(a.number, &a.record),
                    demultiplexer.read(b.number, &b.record),
                )
        })
}
