//! A first pass over a recording, for the common channels that its cells will announce.

use std::sync::Arc;

use super::broadcast::{Broadcast, is_test_block};
use super::settings::Preview;
use super::{Event, Frame, Receiver, SearchProgress, Settings};
use crate::air::{ChipRate, Sfn};
use crate::cell::Cell;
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
