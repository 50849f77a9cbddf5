//! The one place where a TTI that gave no block, good or failed, is counted.
//!
//! It is *skipped* if a frame of it could not be received, and *missed* if all were and its channel,
//! which has no empty format, was not detected. Either counts only if the TTI was on the air. So it was
//! if its channel was heard in another of its frames, and otherwise the TTIs around it decide.

use crate::air::{ChipRate, Sfn};
use crate::cell::{Cctrch, Cell, Channel, Frames, Kind, Schedule, Selection, TtiGrid};
use crate::coding::Tti;
use crate::rx::event::{BCH_NAMES, Event, SkipReason, Skipped};
use crate::rx::frame::{Frame, distance, frames_in};
use crate::rx::llrs::{FrameView, MIN_SENT_SIGNIFICANCE};

/// The most frames of one gap that are counted, so that a false time stamp costs no time: an hour.
const MAX_GAP_FRAMES: i64 = 360_000;

/// The most runs of unheard TTIs. Beyond that, those with one reason are counted together.
const MAX_RUNS: usize = 32;

type Report<'a> = dyn FnMut(Event) + 'a;

/// What is known of a frame when it ends.
pub struct FrameEnd {
    pub frame: Frame,
    /// Why channels may be missing from it.
    pub skip_reason: Option<SkipReason>,
    pub bch: Marks,
}

/// What a frame, or a TTI so far, gave of a transport channel.
#[derive(Debug, Clone, Copy, Default)]
pub struct Marks {
    pub is_received: bool,
    pub is_heard: bool,
    pub is_reported: bool,
}

/// The counts of one cell on one carrier.
pub struct TtiCounter {
    bch: Option<TransportCounter>,
    /// Those of each channel's transport channels.
    channels: Vec<Vec<TransportCounter>>,
    /// The last frame, and its number: true, or else counted on.
    last: Option<(Frame, Sfn)>,
    /// Whether any frame had a true number.
    is_numbered: bool,
}

/// When a transport channel has blocks.
#[derive(Clone, Copy, PartialEq)]
enum Activity {
    /// Silence is no fault.
    Intermittent,
    /// In every TTI from a first to a last, which the receiver cannot know.
    Limited,
    Continuous,
}

struct TransportCounter {
    names: (String, String),
    frames: Frames,
    tti: Tti,
    frame_offset: usize,
    /// The first frame of the cell's run, and the frames from there until the channel first begins.
    silent: (Sfn, i64),
    activity: Activity,
    /// For each sub-frame, if the TTI is one, and else in the first.
    marks: [Marks; ChipRate::MAX_PERIODS],
    open: Option<OpenTti>,
    /// Whether the channel was heard in its last whole TTI or, unless it is intermittent, in any.
    was_heard: bool,
    /// The TTIs since then of which nothing was heard.
    unheard: Vec<Run>,
}

struct OpenTti {
    first: Frame,
    marks: Marks,
    skip_reason: Option<SkipReason>,
}

/// TTIs in a row with one reason.
#[derive(Clone, Copy)]
struct Run {
    reason: SkipReason,
    first: Frame,
    ttis: u64,
}

impl TtiCounter {
    pub fn new(has_bch: bool) -> Self {
        Self {
            bch: has_bch.then(|| {
                TransportCounter::new(BCH_NAMES, Frames::ALWAYS, Tti::Ms20, Activity::Continuous)
            }),
            channels: Vec::new(),
            last: None,
            is_numbered: false,
        }
    }

    pub fn has_begun(&self) -> bool {
        self.last.is_some()
    }

    /// Counts the channels of `cell` from now on. Those with an index that `stays` are the ones of before.
    /// The first `configured` were named by the user; of the others nothing says when they are in use.
    pub fn follow(
        &mut self,
        cell: &Cell,
        stays: impl Fn(usize) -> bool,
        configured: usize,
        report: &mut Report,
    ) {
        let changed = self
            .channels
            .iter_mut()
            .enumerate()
            .filter(|it| !stays(it.0));
        (changed.flat_map(|it| it.1)).for_each(|counter| counter.finish(report));
        self.channels.resize_with(cell.channels.len(), Vec::new);
        for (index, channel) in cell.channels.iter().enumerate().filter(|it| !stays(it.0)) {
            let counter = |(transport, name): (usize, &str)| {
                let coded = channel
                    .cctrch()
                    .map(|it| &it.multiplex.transports[transport]);
                let activity = match index < configured {
                    true => Activity::of(channel, transport),
                    false => Activity::Intermittent,
                };
                let longest = channel.longest_grid();
                let silent_frames = (longest.offset % longest.frames) as i64;
                TransportCounter {
                    frame_offset: longest.offset,
                    silent: (cell.first_sfn, silent_frames),
                    ..TransportCounter::new(
                        (&channel.name, name),
                        channel.schedule.frames,
                        coded.map_or(Tti::Ms5, |it| it.tti),
                        activity,
                    )
                }
            };
            self.channels[index] = channel.transport_names().enumerate().map(counter).collect();
        }
    }

    /// Notes what the frame under way gave of `channel`.
    pub fn mark(&mut self, channel: usize, view: &FrameView) {
        for counter in &mut self.channels[channel] {
            for (marks, statistic) in counter.marks.iter_mut().zip(view.statistic) {
                marks.is_received = view.is_complete;
                marks.is_heard = match counter.tti {
                    Tti::Ms5 => statistic.significance() > MIN_SENT_SIGNIFICANCE,
                    _ => view.is_heard(),
                };
            }
        }
    }

    /// Notes that a `subframe` of the frame under way completed a block, or a transmission of one.
    pub fn mark_block(&mut self, channel: usize, transport: usize, subframe: usize) {
        self.channels[channel][transport].marks[subframe].is_reported = true;
    }

    pub fn end_frame(&mut self, end: &FrameEnd, report: &mut Report) {
        self.bch.iter_mut().for_each(|it| it.marks[0] = end.bch);
        let (last, mut expected) = match self.last {
            Some((last, sfn)) => (last, sfn.plus(1)),
            None => (end.frame, end.frame.sfn.unwrap_or(Sfn::wrapping(0))),
        };
        // Frames that never came: those of a gap, and then those that the SFN has jumped over.
        let in_gap =
            ((frames_in(end.frame.time_s - last.time_s) + 0.1) as i64 - 1).clamp(0, MAX_GAP_FRAMES);
        let jumped = (end.frame.sfn.filter(|_| self.is_numbered))
            .map_or(0, |sfn| distance(expected.plus(in_gap), sfn));
        for index in 0..in_gap + jumped.max(0) {
            let reason = match end.skip_reason {
                Some(SkipReason::Jump) => SkipReason::Jump,
                _ if index >= in_gap => SkipReason::Jump,
                _ => SkipReason::Gap,
            };
            let frame = Frame {
                sfn: self.is_numbered.then_some(expected),
                time_s: last.time_s + (index + 1).min(in_gap + 1) as f64 / frames_in(1.0),
                ..last
            };
            for counter in self.counters() {
                counter.enter(
                    (frame, expected),
                    Default::default(),
                    Some(reason),
                    reason,
                    report,
                );
            }
            expected = expected.plus(1);
        }
        let sfn = end.frame.sfn.unwrap_or(expected);
        let skip_reason =
            (end.skip_reason).or(end.frame.sfn.is_none().then_some(SkipReason::UnknownSfn));
        let cut = match (sfn == expected, self.is_numbered) {
            (true, _) => SkipReason::Start,
            (false, true) => SkipReason::Jump,
            (false, false) => SkipReason::UnknownSfn,
        };
        for counter in self.counters() {
            if sfn != expected {
                counter.close(Some(cut), report);
            }
            let marks = std::mem::take(&mut counter.marks);
            counter.enter((end.frame, sfn), marks, skip_reason, cut, report);
        }
        self.last = Some((end.frame, sfn));
        self.is_numbered |= end.frame.sfn.is_some();
    }

    /// Ends the count, because nothing follows.
    pub fn finish(&mut self, report: &mut Report) {
        self.counters().for_each(|it| it.finish(report));
    }

    fn counters(&mut self) -> impl Iterator<Item = &mut TransportCounter> {
        self.bch
            .iter_mut()
            .chain(self.channels.iter_mut().flatten())
    }
}

impl Activity {
    fn of(channel: &Channel, transport: usize) -> Self {
        let always_sends = |cctrch: &Cctrch| {
            let formats = &cctrch.multiplex.transports[transport].formats;
            let is_allowed = |(_, tfci): &(_, Option<usize>)| tfci.is_some();
            formats.iter().all(|format| format.blocks > 0)
                && cctrch
                    .reached(channel.schedule.frames)
                    .iter()
                    .all(is_allowed)
        };
        let is_shared = matches!(
            channel.selection,
            Selection::AssociatedTfci { .. } | Selection::Midamble
        );
        if channel.kind == Kind::Prach || is_shared || !channel.cctrch().is_none_or(always_sends) {
            Self::Intermittent
        } else if channel.schedule.lifetime == Schedule::ALWAYS.lifetime {
            Self::Continuous
        } else {
            Self::Limited
        }
    }
}

impl TransportCounter {
    fn new(
        (channel, transport): (&str, &str),
        frames: Frames,
        tti: Tti,
        activity: Activity,
    ) -> Self {
        Self {
            names: (channel.into(), transport.into()),
            frames,
            tti,
            activity,
            marks: Default::default(),
            frame_offset: 0,
            silent: (Sfn::default(), 0),
            open: None,
            was_heard: false,
            unheard: Vec::with_capacity(MAX_RUNS),
        }
    }

    /// Adds a frame. `cut` is the reason if it is the first of a TTI that began earlier.
    fn enter(
        &mut self,
        (frame, sfn): (Frame, Sfn),
        marks: [Marks; ChipRate::MAX_PERIODS],
        skip_reason: Option<SkipReason>,
        cut: SkipReason,
        report: &mut Report,
    ) {
        let grid = TtiGrid {
            frames: self.tti.frames(),
            offset: self.frame_offset,
        };
        let is_early = !self.was_heard
            && !marks[0].is_heard
            && (0..self.silent.1).contains(&distance(self.silent.0, sfn));
        if is_early && self.open.is_none() || !self.frames.contains_tti(sfn, grid) {
            return;
        }
        let (tti_frames, position) = (grid.frames, grid.position(sfn));
        for marks in marks
            .into_iter()
            .take(if self.tti == Tti::Ms5 { 2 } else { 1 })
        {
            let tti = self.open.get_or_insert(OpenTti {
                first: frame.back(position),
                marks,
                skip_reason: (position > 0).then_some(cut),
            });
            tti.marks.is_heard |= marks.is_heard;
            tti.marks.is_reported |= marks.is_reported;
            // A channel that is heard and gives no block may have an empty format.
            let is_lost =
                !marks.is_received || !marks.is_heard || self.activity != Activity::Intermittent;
            tti.skip_reason = tti.skip_reason.or(skip_reason.filter(|_| is_lost));
            if position + 1 == tti_frames {
                self.close(None, report);
            }
        }
    }

    /// Ends the TTI under way, early if it is `cut`.
    fn close(&mut self, cut: Option<SkipReason>, report: &mut Report) {
        let Some(OpenTti {
            first,
            marks,
            skip_reason,
        }) = self.open.take()
        else {
            return;
        };
        let is_heard = marks.is_heard || marks.is_reported;
        let missed = (self.activity != Activity::Intermittent).then_some(SkipReason::Missed);
        let reason = skip_reason
            .or(cut)
            .or(missed)
            .filter(|_| !marks.is_reported);
        // A cell that is heard again has not been switched off.
        let was_sent =
            is_heard || self.activity == Activity::Continuous && self.was_heard && reason == missed;
        if was_sent || reason.is_none() {
            self.settle(was_sent, report);
        }
        match reason.map(|reason| Run {
            reason,
            first,
            ttis: 1,
        }) {
            Some(run) if was_sent => self.report(run, report),
            // What was not heard of these lay outside the stream.
            None
            | Some(Run {
                reason: SkipReason::Start | SkipReason::End,
                ..
            }) => {}
            Some(run) => {
                let runs = if self.unheard.len() < MAX_RUNS {
                    1
                } else {
                    MAX_RUNS
                };
                match (self.unheard.iter_mut().rev().take(runs)).find(|it| it.reason == run.reason)
                {
                    Some(earlier) => earlier.ttis += 1,
                    None => self.unheard.push(run),
                }
            }
        }
    }

    /// Decides on the TTIs of which nothing was heard, by whether the next `is_sent`.
    fn settle(&mut self, is_sent: bool, report: &mut Report) {
        for &run in &self.unheard {
            let was_sent = match (run.reason, self.activity) {
                (SkipReason::Missed, Activity::Continuous) => is_sent || self.was_heard,
                // A cell that stays silent was switched off, and so was such a channel.
                (SkipReason::NoBeacon | SkipReason::Missed, _) => is_sent && self.was_heard,
                _ => is_sent || self.was_heard,
            };
            if was_sent {
                self.report(run, report);
            }
        }
        self.unheard.clear();
        self.was_heard = is_sent;
    }

    fn finish(&mut self, report: &mut Report) {
        self.close(Some(SkipReason::End), report);
        self.settle(false, report);
    }

    fn report(&self, run: Run, report: &mut Report) {
        report(Event::Skipped(Skipped {
            frame: run.first,
            channel: &self.names.0,
            transport: &self.names.1,
            ttis: run.ttis,
            reason: run.reason,
        }));
    }
}
