//! Counts the TTIs that were on the air and gave no block, good or failed.
//!
//! A TTI is skipped if a frame of it was missed and nothing was reported of it. It was on the air if
//! its channel was heard in another of its frames, or else in the whole TTI before or after it.

use std::sync::Arc;

use crate::air::Sfn;
use crate::cell::{Cell, Frames, HsDsch, Kind};
use crate::coding::Tti;
use crate::rx::batch::FrameEnd;
use crate::rx::event::{BCH_NAMES, Event, SkipReason, Skipped};
use crate::rx::frame::Frame;
use crate::rx::track::frames_in;

/// The most frames of one gap that are counted, so that a false time stamp costs no time: an hour.
const MAX_GAP_FRAMES: i64 = 360_000;

type Report<'a> = dyn FnMut(Event) + 'a;

/// The counts of one cell.
pub struct TtiCounter {
    cell: Option<Arc<Cell>>,
    /// The BCH's, then those of each channel's transport channels.
    counters: Vec<TransportCounter>,
    /// Where each channel's counters begin, and where the last one's end.
    starts: Vec<usize>,
    /// The last frame, and its number: true, or else counted on.
    last: Option<(Frame, Sfn)>,
}

/// What a frame, or a TTI so far, gave of a transport channel.
#[derive(Clone, Copy, Default)]
struct Marks {
    is_received: bool,
    is_heard: bool,
    is_reported: bool,
}

struct TransportCounter {
    names: (String, String),
    frames: Frames,
    tti_frames: usize,
    ttis_per_frame: u64,
    frame: Marks,
    open: Option<OpenTti>,
    /// Whether the channel was heard in its last whole TTI.
    was_heard: bool,
    /// The TTIs since then of which nothing was heard, by reason.
    unheard: Vec<(SkipReason, Frame, u64)>,
}

struct OpenTti {
    first: Frame,
    marks: Marks,
    missed: Option<SkipReason>,
}

impl TtiCounter {
    pub fn new() -> Self {
        Self {
            cell: None,
            counters: vec![TransportCounter::new(BCH_NAMES, Frames::ALWAYS, 20)],
            starts: Vec::new(),
            last: None,
        }
    }

    /// Counts these channels from now on.
    pub fn follow(&mut self, cell: &Arc<Cell>, report: &mut Report) {
        if self.cell.replace(cell.clone()).as_ref() == Some(cell) {
            return;
        }
        for mut counter in self.counters.drain(1..) {
            counter.finish(report);
        }
        self.starts = vec![1];
        for channel in &cell.channels {
            if let Some(cctrch) = channel.cctrch() {
                let pairs = (cctrch.transports.iter()).zip(&cctrch.multiplex.transports);
                self.counters.extend(pairs.map(|(transport, coded)| {
                    let names = (channel.name.as_str(), transport.name.as_str());
                    TransportCounter::new(names, channel.schedule.frames, coded.tti.ms())
                }));
            }
            if channel.kind == Kind::HsPdsch {
                let names = (channel.name.as_str(), HsDsch::NAME);
                self.counters.push(TransportCounter::new(
                    names,
                    channel.schedule.frames,
                    Tti::Ms5.ms(),
                ));
            }
            self.starts.push(self.counters.len());
        }
    }

    /// Notes whether all of `channel` was received in the frame under way, and whether it was there.
    pub fn mark(&mut self, channel: usize, is_received: bool, is_heard: bool) {
        if let Some(&[start, end]) = self.starts.get(channel..channel + 2) {
            for TransportCounter { frame, .. } in &mut self.counters[start..end] {
                (frame.is_received, frame.is_heard) = (is_received, is_heard);
            }
        }
    }

    /// Notes that the frame under way completed a block.
    pub fn mark_block(&mut self, channel: usize, transport: usize) {
        self.counters[self.starts[channel] + transport]
            .frame
            .is_reported = true;
    }

    pub fn end_frame(&mut self, end: &FrameEnd, report: &mut Report) {
        self.counters[0].frame = Marks {
            is_received: end.is_bch_received,
            is_heard: end.is_bch_heard,
            is_reported: end.has_bch_block,
        };
        let (last, mut expected) = match self.last {
            Some((last, sfn)) => (last, sfn.plus(1)),
            None => (end.frame, end.frame.sfn.unwrap_or(Sfn::wrapping(0))),
        };
        let elapsed = frames_in(end.frame.time_s - last.time_s);
        if elapsed < 0.0 {
            // Frames in which the cell was not heard are being received again.
            self.counters.iter_mut().for_each(|it| it.unheard.clear());
        }
        for _ in 1..((elapsed + 0.1) as i64).min(MAX_GAP_FRAMES) {
            let reason = end.skip_reason.unwrap_or(SkipReason::Gap);
            for counter in &mut self.counters {
                counter.enter(
                    (last, expected),
                    Marks::default(),
                    Some(reason),
                    reason,
                    report,
                );
            }
            expected = expected.plus(1);
        }
        let sfn = end.frame.sfn.unwrap_or(expected);
        let is_unnumbered = end.frame.sfn.is_none();
        let skip_reason = (end.skip_reason).or(is_unnumbered.then_some(SkipReason::UnknownSfn));
        for counter in &mut self.counters {
            let mut cut = SkipReason::Start;
            if sfn != expected {
                cut = match last.sfn.is_none() && end.skip_reason.is_none() && !counter.was_heard {
                    true => SkipReason::UnknownSfn,
                    false => SkipReason::Jump,
                };
                counter.close(Some(cut), report);
            }
            let marks = std::mem::take(&mut counter.frame);
            counter.enter((end.frame, sfn), marks, skip_reason, cut, report);
        }
        self.last = Some((end.frame, sfn));
    }

    /// Ends the count, because nothing follows.
    pub fn finish(&mut self, report: &mut Report) {
        self.counters.iter_mut().for_each(|it| it.finish(report));
        self.last = None;
    }
}

impl TransportCounter {
    fn new((channel, transport): (&str, &str), frames: Frames, tti_ms: usize) -> Self {
        Self {
            names: (channel.into(), transport.into()),
            frames,
            tti_frames: tti_ms.div_ceil(10),
            ttis_per_frame: 10u64.div_ceil(tti_ms as u64),
            frame: Marks::default(),
            open: None,
            was_heard: false,
            unheard: Vec::new(),
        }
    }

    /// Adds a frame. `cut` is the reason if it is the first of a TTI that began earlier.
    fn enter(
        &mut self,
        (frame, sfn): (Frame, Sfn),
        marks: Marks,
        skip_reason: Option<SkipReason>,
        cut: SkipReason,
        report: &mut Report,
    ) {
        if !self.frames.contains(sfn) {
            return;
        }
        let position = sfn.index() % self.tti_frames;
        let tti = self.open.get_or_insert(OpenTti {
            first: frame.back(position),
            marks,
            missed: (position > 0).then_some(cut),
        });
        tti.marks.is_heard |= marks.is_heard;
        tti.marks.is_reported |= marks.is_reported;
        let is_missed = |reason: &SkipReason| {
            let silences = matches!(reason, SkipReason::Gap | SkipReason::NoBeacon);
            !marks.is_received || silences && !marks.is_heard
        };
        tti.missed = tti.missed.or(skip_reason.filter(is_missed));
        if position + 1 == self.tti_frames {
            self.close(None, report);
        }
    }

    /// Ends the TTI under way, early if it is `cut`.
    fn close(&mut self, cut: Option<SkipReason>, report: &mut Report) {
        let Some(OpenTti {
            first,
            marks,
            missed,
        }) = self.open.take()
        else {
            return;
        };
        let is_heard = marks.is_heard || marks.is_reported;
        let missed = missed.or(cut).filter(|_| !marks.is_reported);
        if is_heard || missed.is_none() {
            self.settle(is_heard, report);
        }
        match missed {
            Some(reason) if is_heard => self.skip((reason, first, self.ttis_per_frame), report),
            // What was not heard of these lay outside the stream.
            None | Some(SkipReason::Start | SkipReason::End) => {}
            Some(reason) => match self.unheard.iter_mut().find(|it| it.0 == reason) {
                Some((.., ttis)) => *ttis += self.ttis_per_frame,
                None => self.unheard.push((reason, first, self.ttis_per_frame)),
            },
        }
    }

    /// Decides on the TTIs of which nothing was heard. A cell that stays silent was switched off.
    fn settle(&mut self, is_heard: bool, report: &mut Report) {
        for &run in &self.unheard {
            let was_sent = match run.0 {
                SkipReason::NoBeacon => is_heard && self.was_heard,
                _ => is_heard || self.was_heard,
            };
            if was_sent {
                self.skip(run, report);
            }
        }
        self.unheard.clear();
        self.was_heard = is_heard;
    }

    fn finish(&mut self, report: &mut Report) {
        self.close(Some(SkipReason::End), report);
        self.settle(false, report);
    }

    fn skip(&self, (reason, frame, ttis): (SkipReason, Frame, u64), report: &mut Report) {
        report(Event::Skipped(Skipped {
            frame,
            channel: &self.names.0,
            transport: &self.names.1,
            ttis,
            reason,
        }));
    }
}
