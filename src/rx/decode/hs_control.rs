//! What an HS-SCCH or an HS-SICH said in a frame.

use super::Received;
use super::commands::ControlReader;
use crate::cell::{Cell, Payload};
use crate::coding::hsdpa::sich;
use crate::rx::event::{Event, HsControl, HsReport};
use crate::rx::llrs::MIN_SENT_SIGNIFICANCE;

/// The fit that an HS-SICH burst needs. Another channel's data fit the best of the 256 reports with
/// 0.32 on average, and with this once in some 10 000 bursts.
const MIN_REPORT_FIT: f32 = 0.53;

/// Reports the frame's messages, and its TPC and SS if both sub-frames have one.
pub fn decode(
    cell: &Cell,
    commands: &mut ControlReader,
    received: Received,
    report: &mut dyn FnMut(Event),
) {
    let mut messages = 0;
    for subframe in 0..cell.chip_rate.periods() {
        let message = match &received.channel.payload {
            Payload::HsScch(scch) => announcement(cell, scch.serves, received, subframe),
            Payload::HsSich(sich) => answer(cell, sich.serves, received, subframe),
            _ => None,
        };
        messages += usize::from(message.is_some());
        message.into_iter().for_each(&mut *report);
    }
    if messages == cell.chip_rate.periods() {
        report(Event::Control(commands.read(received, None)));
    }
}

fn announcement<'a>(
    cell: &Cell,
    serves: usize,
    received: Received<'a>,
    subframe: usize,
) -> Option<Event<'a>> {
    let assignment = received.view.assignments[subframe]?;
    Some(Event::HsControl(HsControl {
        frame: received.frame,
        subframe,
        channel: &received.channel.name,
        block_bits: cell.hs_dsch(serves)?.format_of(assignment)?.block_bits,
        assignment,
    }))
}

fn answer<'a>(
    cell: &Cell,
    serves: usize,
    received: Received<'a>,
    subframe: usize,
) -> Option<Event<'a>> {
    let (said, fit) = sich::decode(received.view.llrs.as_chunks().0.get(subframe)?);
    let is_sent = received.view.statistic[subframe].significance() > MIN_SENT_SIGNIFICANCE;
    let category = cell.hs_dsch(serves)?.category;
    (is_sent && fit > MIN_REPORT_FIT).then(|| {
        Event::HsReport(HsReport {
            frame: received.frame,
            subframe,
            channel: &received.channel.name,
            recommended_bits: category.block_bits(said.size_index),
            report: said,
        })
    })
}
