//! First passes over a recording: for the common channels that its cells will announce, and for the
//! channels that nothing describes.

use std::sync::Arc;

use super::broadcast::{Broadcast, is_test_block};
use super::discovery::{Discovered, Discovery};
use super::frame::frames_in;
use super::settings::Preview;
use super::slot::MAX_CELLS;
use super::{Event, Frame, Receiver, SearchProgress, Settings};
use crate::air::{ChipRate, Sfn};
use crate::cell::Cell;
use crate::coding::Effort;
use crate::stream::{SampleBlock, SampleSource};

/// By then the first search has run, and that for neighbours.
const MIN_PREVIEW_S: f64 = 0.12;

/// How long a cell is waited for, or its next RRC message.
const PATIENCE_S: f64 = 0.5;

/// Reads `source` until each cell has sent its SIB5 or shown that it has none, or until `goes_on`
/// says no. Errors are left for the second pass to meet.
pub fn preview(
    source: &mut dyn SampleSource,
    settings: &Settings,
    goes_on: impl Fn() -> bool,
) -> Preview {
    let info = source.info();
    let Ok(mut receiver) = Receiver::new(&info, &settings.for_preview()) else {
        return Preview::default();
    };
    // Every SIB comes once in a cycle of the SFN.
    let cycle_s = Sfn::CYCLE as f64 / ChipRate::FRAMES_PER_SECOND as f64;
    let (mut findings, mut block) = (Findings::default(), SampleBlock::default());
    let (mut time_s, mut end_s) = (0.0, 0.0);
    while time_s < cycle_s + PATIENCE_S && !findings.is_complete(time_s) && goes_on() {
        if !source.read(&mut block).unwrap_or(false) {
            end_s = f64::INFINITY;
            break;
        }
        time_s += block.len() as f64 / info.sample_rate_hz;
        end_s = block.end_sample() as f64 / info.sample_rate_hz;
        receiver.process(&block, |event| findings.note(event, time_s));
    }
    if end_s.is_infinite() || !findings.has_cell {
        receiver.finish(|event| findings.note(event, time_s));
    }
    Preview {
        empty_until_s: if findings.found_nothing { end_s } else { 0.0 },
        announced: findings.announced,
        discovered: Vec::new(),
    }
}

impl Preview {
    /// Reads all of `source`, or until `goes_on` says no, and searches it for channels. Returns false if
    /// it has learnt that a cell's frames begin elsewhere, and must be given the samples again.
    pub fn discover(
        &mut self,
        source: &mut dyn SampleSource,
        settings: &Settings,
        goes_on: impl Fn() -> bool,
    ) -> bool {
        self.discovered.clear();
        let settings = Settings {
            preview: self.clone(),
            discovery: Discovery::FirstPass,
            effort: Effort::Plain,
            bursts: false,
            every_slot: false,
            ..settings.clone()
        };
        let Ok(mut receiver) = Receiver::new(&source.info(), &settings) else {
            return true;
        };
        let (mut all, mut block) = (Vec::new(), SampleBlock::default());
        let note = |all: &mut Vec<_>, event: Event| match event {
            Event::Discovered(_, Discovered::Channel(found)) if !found.finding.is_over => {}
            Event::Discovered(frame, it) => all.push((frame, it.clone())),
            _ => {}
        };
        let is_moved = |it: &(Frame, Discovered)| matches!(it.1, Discovered::FrameStart(_));
        while !all.iter().rev().take(MAX_CELLS).any(is_moved)
            && goes_on()
            && source.read(&mut block).unwrap_or(false)
        {
            receiver.process(&block, |event| note(&mut all, event));
        }
        if !all.iter().any(is_moved) {
            receiver.finish(|event| note(&mut all, event));
        }
        let mut is_done = true;
        for (frame, it) in all.extract_if(.., |it| is_moved(it)) {
            let before = self
                .announced
                .iter()
                .position(|it| it.0.is_of_same_cell(frame));
            if let Discovered::FrameStart(cell) = it {
                before.map(|index| self.announced.swap_remove(index));
                self.announced.push((frame, Some(cell)));
                is_done = false;
            }
        }
        if is_done {
            number(&mut all);
            let bare = (self.announced.iter())
                .filter_map(|it| Some((it.0, it.1.clone().filter(|it| it.is_bare())?)));
            self.discovered = all
                .into_iter()
                .chain(bare.map(|it| (it.0, Discovered::FrameStart(it.1))))
                .collect();
        }
        is_done || !goes_on()
    }
}

/// Puts the channels first, in the order in which they begin, and numbers them so.
fn number(all: &mut [(Frame, Discovered)]) {
    all.sort_by_key(|(frame, it)| match it {
        Discovered::Channel(found) => {
            let (start, draft) = (
                frames_in(found.finding.times_s.start).round() as i64,
                &found.finding.draft,
            );
            (
                start,
                frame.frequency_offset_hz as i64,
                frame.parameter.get(),
                draft.slots[0],
                draft.codes[0].leaves().start,
            )
        }
        _ => (i64::MAX, 0, 0, 0, 0),
    });
    for (number, (_, it)) in (1..).zip(all) {
        if let Discovered::Channel(found) = it {
            found.finding.number(number);
            found.is_repeated = false;
        }
    }
}

#[derive(Default)]
struct Findings {
    has_cell: bool,
    found_nothing: bool,
    /// The cells whose SIB5 may yet come, and when each last gave reason to think so.
    awaited: Vec<(Frame, f64)>,
    announced: Vec<(Frame, Option<Arc<Cell>>)>,
}

impl Findings {
    fn note(&mut self, event: Event, time_s: f64) {
        let place = |frame: Frame| {
            let mut awaited = self.awaited.iter();
            awaited.position(|(cell, _)| cell.is_of_same_cell(frame))
        };
        let done = match event {
            Event::Cell(cell) => {
                self.has_cell = true;
                return self.awaited.push((cell.frame, time_s));
            }
            Event::Broadcast(frame, Broadcast::Channels(cell)) => place(frame).inspect(|_| {
                self.announced
                    .push((frame, Some(Arc::new(Cell::clone(cell)))));
            }),
            Event::Broadcast(frame, Broadcast::Message(_)) => {
                if let Some(index) = place(frame) {
                    self.awaited[index].1 = time_s;
                }
                None
            }
            Event::Bch(block) if block.crc_ok == Some(true) && is_test_block(block.bits) => {
                place(block.frame).inspect(|_| self.announced.push((block.frame, None)))
            }
            Event::Summary(summary) => {
                self.found_nothing = summary.search == SearchProgress::Nothing;
                None
            }
            _ => None,
        };
        if let Some(index) = done {
            self.awaited.swap_remove(index);
        }
    }

    fn is_complete(&self, time_s: f64) -> bool {
        let min_s = if self.has_cell {
            MIN_PREVIEW_S
        } else {
            PATIENCE_S
        };
        let is_silent = |&(_, heard_s): &(Frame, f64)| time_s - heard_s > PATIENCE_S;
        time_s > min_s && self.awaited.iter().all(is_silent)
    }
}
