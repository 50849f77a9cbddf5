//! One CCTrCH, from its first frame to its last.
//!
//! Its codes may go to another call at any time, and nothing marks that. So its frames are walked in
//! the order of time, and each TTI is decoded. Where they fail for some time although the signal is
//! good, the codes are another call's.

use std::collections::BTreeMap;
use std::f32::consts::LN_2;

use super::bearers;
use super::combination::{Effort, Part, Tools};
use super::finding::{Finding, GivenUp, Reason};
use super::placement::Grouping;
use super::sample::position;
use super::signalling::SignallingReader;
use super::slots::{Slots, Usage};
use super::values::{Attempt, Values};
use super::window::{Head, Id, Stamp, Window};
use crate::cell::{Cctrch, Control, Draft, Kind, Payload};
use crate::coding::{CrcSize, TfciCode};
use crate::dsp::decibels;

/// A TFCI with less evidence, in nats, is not one of the code's words.
const MIN_TFCI_NATS: f32 = -1.0;

/// A head whose symbols have this SNR cannot have its TFCI spoiled by noise.
const CLEAR_SNR: f32 = 4.0;

/// A TTI should pass if it has this many times the information that its blocks need, and at least this
/// much in each bit that was sent.
const CLEAR_SUPPLY: f32 = 1.25;
const CLEAR_BIT_NATS: f32 = 0.45;

/// A call has ended after this many failures with no pass between them, over this many frames.
const ENDING_FAILURES: usize = 3;
const ENDING_FRAMES: i64 = 12;

/// The values that are tried as the first of a connection: the commonest of its first frames.
const FIRST_VALUES: usize = 3;
const FIRST_FRAMES: usize = 48;

pub struct Connection {
    id: Id,
    head: Head,
    reader: SignallingReader,
    values: Values,
    /// Its first and last frame, once a TTI has passed.
    life: Option<(Stamp, Stamp)>,
    /// The number of the first frame that is not yet judged.
    walked: i64,
    /// That of the last frame with which a TTI passed.
    passed_at: i64,
    pub is_over: bool,
    usage: Usage,
    /// That of its head against the reference, when it began.
    power_db: f64,
    /// For each value that was sent, its frames and the times of the first and the last.
    sent: BTreeMap<usize, (u64, f64, f64)>,
}

/// A frame in which the head is on.
#[derive(Clone, Copy)]
struct HeadFrame {
    index: usize,
    number: i64,
    /// None if the field holds no word of the code.
    tfci: Option<usize>,
    is_clear: bool,
    /// Whether the code is another channel's there.
    is_foreign: bool,
}

/// What a frame says of whether the connection is still there. Each has the first frame of its TTI.
enum Verdict {
    Passed(i64),
    Failed(i64),
    Undecided,
}

impl Connection {
    /// The connection that has some of the `frames` of `head`, if a search with that `effort` proves one.
    pub fn find(
        (id, head, reader): (Id, Head, SignallingReader),
        frames: &[usize],
        effort: Effort,
        window: &mut Window,
        tools: &mut Tools,
    ) -> Result<Self, Reason> {
        let mut connection = Self {
            id,
            head,
            reader,
            values: Values::default(),
            life: None,
            walked: i64::MIN,
            passed_at: i64::MIN,
            is_over: false,
            usage: Usage::default(),
            power_db: 0.0,
            sent: BTreeMap::new(),
        };
        let read: Vec<_> = frames
            .iter()
            .map(|&it| connection.read(window, it))
            .collect();
        let mut counts = BTreeMap::<usize, usize>::new();
        (read.iter().take(FIRST_FRAMES).filter_map(|it| it.tfci))
            .for_each(|value| *counts.entry(value).or_default() += 1);
        let mut values = Vec::from_iter(counts.into_iter().filter(|it| it.1 > 1));
        values.sort_by_key(|it| std::cmp::Reverse(it.1));
        let mut reason = Reason::TooBrief;
        for (value, _) in values.into_iter().take(FIRST_VALUES) {
            connection.values = Values::default();
            match connection.learn(value, &read, Attempt::First(effort), window, tools) {
                Ok(()) => {
                    connection.walk(window, tools);
                    return connection.life.map(|_| connection).ok_or(Reason::NoCrc);
                }
                Err(cause) => reason = reason.max(cause),
            }
        }
        Err(reason)
    }

    /// Goes through the frames that are new to it, and claims its codes.
    pub fn walk(&mut self, window: &mut Window, tools: &mut Tools) {
        let first = self.life.map_or(i64::MIN, |it| it.0.number);
        let is_on = |&index: &usize| {
            window.frames[index].number >= first && window.frames[index].has(self.head)
        };
        let mut frames: Vec<_> = (0..window.frames.len())
            .filter(is_on)
            .map(|it| self.read(window, it))
            .collect();
        let (mut start, mut follows_another) = (self.life.map(|it| it.0.number), false);
        let mut failures = Vec::new();
        for place in frames.partition_point(|it| it.number < self.walked)..frames.len() {
            let frame = frames[place];
            if let Some(value) = frame
                .tfci
                .filter(|&it| !frame.is_foreign && self.values.is_due(it, window.end()))
            {
                let _ = self.learn(value, &frames[place..], Attempt::Usual, window, tools);
            }
            match self.judge(&frames[..=place], window, tools) {
                Verdict::Passed(first) => {
                    start.get_or_insert(if follows_another {
                        first
                    } else {
                        frames[0].number
                    });
                    failures.clear();
                    self.passed_at = frame.number;
                }
                Verdict::Failed(first) => failures.push(first),
                Verdict::Undecided => {}
            }
            let is_another = failures.first().is_some_and(|first| {
                frame.is_foreign
                    || failures.len() >= ENDING_FAILURES && frame.number - first >= ENDING_FRAMES
            });
            follows_another |= is_another;
            self.is_over = is_another && start.is_some();
            if self.is_over {
                break;
            }
        }
        let Some(start) = start else {
            return;
        };
        // After a failure, all since the last pass may yet turn out to be another call's.
        let end = 1 + if failures.is_empty() {
            window.end()
        } else {
            self.passed_at
        };
        frames.retain(|it| (start..end).contains(&it.number) && !it.is_foreign);
        self.learn_the_rest(&frames, window, tools);
        self.claim(&frames, window);
        self.walked = self.walked.max(end);
        self.is_over |= self.life.is_some_and(|it| window.has_outlived(it.1));
    }

    fn read(&self, window: &Window, index: usize) -> HeadFrame {
        let (frame, Head { slot, code, .. }) = (&window.frames[index], self.head);
        let said = self.reader.read(&frame.record);
        HeadFrame {
            index,
            number: frame.number,
            tfci: (said.tfci_evidence > MIN_TFCI_NATS).then_some(said.tfci),
            is_clear: (frame.record.level(slot, code))
                .is_some_and(|it| it.power > CLEAR_SNR * it.variance),
            is_foreign: !frame.is_free(slot, code, Some(self.id)),
        }
    }

    /// Searches those of `frames` that have this `value`.
    fn learn(
        &mut self,
        value: usize,
        frames: &[HeadFrame],
        attempt: Attempt,
        window: &Window,
        tools: &mut Tools,
    ) -> Result<(), Reason> {
        let own = frames
            .iter()
            .filter(|it| it.tfci == Some(value) && !it.is_foreign);
        let grouping = Grouping {
            window,
            frames: &Vec::from_iter(own.map(|it| it.index)),
            head: self.head,
            reader: &self.reader,
            owner: Some(self.id),
        };
        self.values.learn(value, &grouping, attempt, tools)
    }

    /// Tries the open values of its `frames` again, now that the later ones have shown further formats.
    fn learn_the_rest(&mut self, frames: &[HeadFrame], window: &Window, tools: &mut Tools) {
        let valued: Vec<_> = frames
            .iter()
            .filter_map(|it| Some((it.index, it.tfci?)))
            .collect();
        let passes = [
            (Attempt::Again, Effort::Common),
            (Attempt::Wide, Effort::Common),
            (Attempt::Again, Effort::Single),
        ];
        for (attempt, effort) in passes {
            for value in Vec::from_iter(self.values.open.keys().copied()) {
                let is_due = match attempt {
                    Attempt::Wide => self.values.open.get(&value).is_some_and(|it| it.is_put_off),
                    _ => self.values.is_due(value, window.end()),
                };
                if is_due && valued.iter().any(|it| it.1 == value) {
                    let _ = self.learn(value, frames, attempt, window, tools);
                }
            }
            self.values
                .complete_across_values(window, &valued, effort, tools);
        }
    }

    /// Decodes the TTIs that end with the last of `frames`.
    fn judge(&self, frames: &[HeadFrame], window: &Window, tools: &mut Tools) -> Verdict {
        let last = frames[frames.len() - 1];
        let conflicts = |value| {
            self.values
                .open
                .get(&value)
                .is_some_and(|it| it.reason == Reason::Conflict)
        };
        if last.is_foreign || last.tfci.map_or(last.is_clear, conflicts) {
            return Verdict::Failed(last.number);
        }
        let Some((_, shares)) = last.tfci.and_then(|it| self.values.shares(it)) else {
            return Verdict::Undecided;
        };
        let is_ending = |it: &&Part| {
            it.format.crc != CrcSize::None && position(it.grid, last.number) + 1 == it.grid.frames
        };
        let mut verdict = Verdict::Undecided;
        for part in shares.parts.iter().filter(is_ending) {
            let first = last.number + 1 - part.grid.frames as i64;
            let share_of = |it: &HeadFrame| {
                let (demultiplexer, shares) = self.values.shares(it.tfci?)?;
                let same = shares
                    .parts
                    .iter()
                    .find(|it| (it.format, it.grid) == (part.format, part.grid));
                let same = if it.tfci == last.tfci { part } else { same? };
                Some(
                    demultiplexer
                        .read(it.number, &window.frames[it.index].record)
                        .part(&same.span),
                )
            };
            let within = &frames[frames.partition_point(|it| it.number < first)..];
            let tti: Vec<_> = within.iter().map_while(share_of).collect();
            if tti.len() < part.grid.frames {
                continue;
            }
            let matching = part.matching(0..usize::MAX);
            if tools
                .checker
                .passes(part.format, &matching, &tti, &mut tools.budget)
            {
                return Verdict::Passed(first);
            }
            let ((information, copies), cut) = (matching.supply(&tti), part.format.segmentation());
            let needed = CLEAR_SUPPLY * cut.plain_bits() as f32 * LN_2;
            if information * cut.coded_bits() as f32
                > needed.min(0.97 * LN_2 * copies * cut.coded_bits() as f32)
                && information > CLEAR_BIT_NATS * copies
            {
                verdict = Verdict::Failed(first);
            }
        }
        verdict
    }

    /// Takes the codes of its `frames`, and counts those frames that are new.
    fn claim(&mut self, frames: &[HeadFrame], window: &mut Window) {
        let Head {
            slot, code, burst, ..
        } = self.head;
        for it in frames {
            let frame = &mut window.frames[it.index];
            let confirmed = it
                .tfci
                .and_then(|it| self.values.shares(it))
                .filter(|it| !it.1.parts.is_empty());
            let placement = confirmed.map(|it| &it.0.placement).or(self.values.widest());
            let is_used =
                |it: &(usize, _)| confirmed.is_some() || frame.record.is_active(it.0, it.1, burst);
            let used: Vec<_> = placement
                .into_iter()
                .flat_map(|it| it.used())
                .filter(is_used)
                .collect();
            used.iter()
                .for_each(|&(slot, code)| frame.claim(slot, code, self.id));
            if it.number < self.walked {
                continue;
            }
            for (slot, code) in used.into_iter().filter(|it| it.0 == slot) {
                (frame.record.bursts(slot)).for_each(|burst| self.usage.add(burst, code));
            }
            if self.life.is_none() {
                let power = frame.record.level(slot, code).map_or(0.0, |it| it.power);
                self.power_db = decibels(power / frame.record.beacon_power);
            }
            self.life = Some((self.life.map_or(frame.stamp(), |it| it.0), frame.stamp()));
            if let Some(value) = it.tfci {
                let (time_s, sent) = (frame.record.time_s, &mut self.sent);
                let (count, _, last_s) = sent.entry(value).or_insert((0, time_s, time_s));
                (*count, *last_s) = (*count + 1, time_s);
            }
        }
    }

    /// Its channel, with no direction and no midambles yet, if any of its values is all known.
    fn draft(&self) -> Option<Draft> {
        let assembly = self.values.assembly.as_ref()?;
        let placement = self
            .values
            .complete()
            .map(|it| &it.1.demultiplexer.placement)
            .max_by_key(|it| it.count())?;
        let highest = (self.sent.keys().chain(self.values.combinations.keys())).max()?;
        let mut combinations = vec![Vec::new(); highest + 1];
        if self.values.has_special_bursts {
            combinations[0] = vec![0; assembly.multiplex.transports.len()];
        }
        for ((value, _), formats) in self.values.complete().zip(&assembly.formats) {
            combinations[value].clone_from(formats);
        }
        let named = (1..)
            .zip(&assembly.multiplex.transports)
            .map(|(number, it)| (format!("t{number}"), it.clone()));
        let mut cctrch = Cctrch::unplaced(
            named.collect(),
            combinations,
            assembly.multiplex.puncturing_limit,
        )?;
        cctrch.multiplex.interleaving = placement.interleaving;
        cctrch.tfci = TfciCode::from_bits(self.reader.signalling.tfci_bits);
        cctrch.control = self.reader.signalling.control.map(Control::idle);
        cctrch.frame_offset = assembly.frame_offset;
        let finest = placement
            .codes
            .iter()
            .map(|it| it.spreading_factor())
            .max()?;
        let power_db =
            self.power_db + decibels(self.head.code.spreading_factor() as f32 / finest as f32);
        Some(Draft {
            signalling_slots: placement.signalling_slots.clone(),
            modulation: self.head.modulation,
            power_db: if power_db.is_finite() {
                power_db.round()
            } else {
                0.0
            },
            ..Draft::new(
                Kind::Dpch,
                self.head.burst,
                placement.slots.clone(),
                placement.codes.clone(),
                Payload::Transport(cctrch),
            )
        })
    }

    /// Tells `slots` what it shows of their direction.
    pub fn note_direction(&self, slots: &mut Slots) {
        let signalling = self.reader.signalling;
        (self.draft().iter()).for_each(|it| {
            slots.note_direction(it, signalling.tfci_bits > 0, signalling.control.is_some())
        });
    }

    pub fn finding(&self, slots: &Slots) -> Option<Finding> {
        let (mut draft, life) = (self.draft()?, self.life?);
        let is_link_guessed = slots.complete(&mut draft, &self.usage);
        let common = bearers::as_common_channel(&draft).filter(|it| slots.allows(it));
        let draft = common.unwrap_or(draft);
        Some(Finding::new(
            self.id,
            draft,
            life,
            self.is_over,
            is_link_guessed,
        ))
    }

    /// The values that were sent, and whose meaning is not known.
    pub fn given_up(&self) -> impl Iterator<Item = GivenUp> {
        self.values.open.iter().filter_map(|(&value, open)| {
            let &(frames, first_s, last_s) = self.sent.get(&value)?;
            let placement = self
                .values
                .shares(value)
                .map(|it| &it.0.placement)
                .or(self.values.widest())?;
            Some(GivenUp {
                slot: self.head.slot,
                codes: placement.codes.clone(),
                tfci: (self.reader.signalling.tfci_bits > 0).then_some(value),
                frames,
                times_s: first_s..last_s,
                reason: open.reason,
            })
        })
    }
}
