//! The receiver's last stage: from each channel's LLRs to events.

mod cell;
mod commands;
mod hs_control;
mod hs_dsch;
mod indicators;
mod transport;
mod tti_counter;

use std::collections::BTreeMap;

use self::cell::CellDecoder;
use self::tti_counter::TtiCounter;
use super::batch::{Batch, Item};
use super::event::{BCH_NAMES, Block, Event, SkipReason, Summary};
use super::frame::Frame;
use super::llrs::{DetectionStatistic, MIN_SENT_SIGNIFICANCE};
use super::settings::Settings;
use crate::air::hsdpa::Assignment;
use crate::air::{CellParameter, ChipRate, Sfn};
use crate::cell::Channel;
use crate::coding::Effort;

/// Decodes the channels of every cell, and keeps the totals.
pub struct Decoder {
    effort: Effort,
    centre: CarrierDecoder,
    summary: Summary,
}

/// The decoders of one carrier's cells, and those of the carriers beside it by their numbers.
#[derive(Default)]
struct CarrierDecoder {
    cells: Vec<CellDecoder>,
    tti_counters: TtiCounters,
    sides: BTreeMap<usize, CarrierDecoder>,
}

#[derive(Default)]
struct TtiCounters(Vec<((ChipRate, CellParameter), TtiCounter)>);

impl TtiCounters {
    fn of(&mut self, chip_rate: ChipRate, parameter: CellParameter) -> &mut TtiCounter {
        let known = self.0.iter().position(|it| it.0 == (chip_rate, parameter));
        let index = known.unwrap_or_else(|| {
            self.0.push(((chip_rate, parameter), TtiCounter::new()));
            self.0.len() - 1
        });
        &mut self.0[index].1
    }
}

/// One frame of one channel.
#[derive(Clone, Copy)]
struct Received<'a> {
    frame: Frame,
    sfn: Sfn,
    channel: &'a Channel,
    /// Empty if the channel was not there.
    llrs: &'a [f32],
    tfci: &'a [f32],
    tpc: &'a [num_complex::Complex32],
    ss: &'a [num_complex::Complex32],
    statistic: [DetectionStatistic; ChipRate::MAX_PERIODS],
    assignments: [Option<Assignment>; ChipRate::MAX_PERIODS],
}

impl Received<'_> {
    fn significance(&self) -> f32 {
        self.statistic[0].and(self.statistic[1]).significance()
    }
}

impl Decoder {
    /// A decoder for a receiver with these `settings`.
    pub fn new(settings: &Settings) -> Self {
        Self {
            effort: settings.effort,
            centre: CarrierDecoder::default(),
            summary: Summary::default(),
        }
    }

    /// Reports all that `batch` completes.
    pub fn process(&mut self, batch: &Batch, mut report: impl FnMut(Event)) {
        self.centre
            .process(batch, self.effort, &mut self.summary, &mut report);
    }
}

impl CarrierDecoder {
    /// Counts the TTIs that the end cuts.
    fn finish(&mut self, report: &mut dyn FnMut(Event)) {
        self.cells
            .iter_mut()
            .for_each(|cell| cell.finish(SkipReason::End, report));
        (self.tti_counters.0.iter_mut()).for_each(|(_, counter)| counter.finish(report));
    }

    fn process(
        &mut self,
        batch: &Batch,
        effort: Effort,
        summary: &mut Summary,
        report: &mut dyn FnMut(Event),
    ) {
        for item in &batch.items {
            let mut tell = |event: Event| {
                summary.count(&event);
                report(event);
            };
            match item {
                Item::Event(event @ Event::Lost(frame)) => {
                    if let Some(cell) =
                        CellDecoder::find(&mut self.cells, frame.chip_rate, frame.parameter)
                    {
                        cell.finish(SkipReason::NoBeacon, &mut tell);
                    }
                    self.tti_counters
                        .of(frame.chip_rate, frame.parameter)
                        .finish(&mut tell);
                    tell(*event);
                }
                Item::Event(event) => tell(*event),
                Item::Burst(burst) => tell(Event::Burst(burst)),
                Item::Measurement(it) => tell(Event::Measurement(it)),
                Item::Broadcast(frame, broadcast) => tell(Event::Broadcast(*frame, broadcast)),
                Item::Blanked(count) => summary.blanked_samples += count,
                Item::Malformed(count) => summary.malformed_messages += count,
                Item::Bch {
                    frame,
                    crc_ok,
                    bits,
                } => tell(Event::Bch(Block {
                    frame: *frame,
                    subframe: None,
                    channel: BCH_NAMES.0,
                    transport: BCH_NAMES.1,
                    index: 0,
                    transmissions: None,
                    crc_ok: Some(*crc_ok),
                    bits: &batch.bits[bits.clone()],
                })),
                Item::Channels(cell) => {
                    self.tti_counters
                        .of(cell.chip_rate, cell.parameter)
                        .follow(cell, &mut tell);
                    let next = CellDecoder::new(cell.clone(), effort);
                    match CellDecoder::find(&mut self.cells, cell.chip_rate, cell.parameter) {
                        Some(known) => known.follow(next, &mut tell),
                        None => self.cells.push(next),
                    }
                }
                Item::Channel(item) => {
                    let Frame {
                        chip_rate,
                        parameter,
                        ..
                    } = item.frame;
                    if let Some(cell) = CellDecoder::find(&mut self.cells, chip_rate, parameter) {
                        let malformed = cell.paging.malformed();
                        cell.decode(
                            item,
                            batch,
                            self.tti_counters.of(chip_rate, parameter),
                            &mut tell,
                        );
                        summary.malformed_messages += cell.paging.malformed() - malformed;
                    }
                }
                Item::FrameEnd(end) => self
                    .tti_counters
                    .of(end.frame.chip_rate, end.frame.parameter)
                    .end_frame(end, &mut tell),
                Item::Side { number, index } => (self.sides.entry(*number).or_default()).process(
                    &batch.sides[*index],
                    effort,
                    summary,
                    report,
                ),
                Item::SideEnd(number) => {
                    if let Some(mut side) = self.sides.remove(number) {
                        side.finish(&mut tell);
                    }
                }
                Item::End(search) => {
                    self.finish(&mut tell);
                    report(Event::Summary(Summary {
                        search: *search,
                        ..*summary
                    }));
                }
            }
        }
    }
}

impl Summary {
    fn count(&mut self, event: &Event) {
        match event {
            Event::Cell(_) => self.cells += 1,
            Event::Skipped(skipped) => self.ttis_skipped += skipped.ttis,
            Event::Bch(block) | Event::Block(block) => match block.crc_ok {
                Some(true) => self.blocks_ok += 1,
                Some(false) => self.blocks_failed += 1,
                None => self.blocks_unchecked += 1,
            },
            _ => {}
        }
    }
}
