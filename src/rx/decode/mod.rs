//! The receiver's last stage: from each channel's LLRs to events.

mod commands;
mod indicators;
mod transport;
mod tti_counter;

use std::collections::BTreeMap;
use std::sync::Arc;

use self::indicators::IndicatorDecoder;
use self::transport::TransportDecoder;
use self::tti_counter::TtiCounter;
use super::batch::{Batch, ChannelFrame, Item};
use super::broadcast::BroadcastReader;
use super::event::{BCH_NAMES, Block, Event, Fpach, Summary};
use super::frame::Frame;
use super::llrs::{DetectionStatistic, MIN_SENT_SIGNIFICANCE};
use crate::air::fpach::FpachAnswer;
use crate::air::{CellParameter, ChipRate, Sfn};
use crate::cell::broadcast::Observed;
use crate::cell::{Cell, Channel, Payload, Role, Selection};
use crate::coding::fpach;

/// Decodes the channels of every cell, and keeps the totals.
#[derive(Default)]
pub struct Decoder {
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

struct CellDecoder {
    cell: Arc<Cell>,
    channels: Vec<ChannelDecoder>,
    paging: BroadcastReader,
}

enum ChannelDecoder {
    Transport(Box<TransportDecoder>),
    Indicators(IndicatorDecoder),
    Fpach(Box<fpach::Decoder>),
    /// SYNC-UL has no bits.
    Nothing,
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
}

impl Received<'_> {
    fn significance(&self) -> f32 {
        self.statistic[0].and(self.statistic[1]).significance()
    }
}

impl Decoder {
    /// Reports all that `batch` completes.
    pub fn process(&mut self, batch: &Batch, mut report: impl FnMut(Event)) {
        self.centre.process(batch, &mut self.summary, &mut report);
    }
}

impl CarrierDecoder {
    /// Counts the TTIs that the end cuts.
    fn finish(&mut self, report: &mut dyn FnMut(Event)) {
        (self.tti_counters.0.iter_mut()).for_each(|(_, counter)| counter.finish(report));
    }

    fn process(&mut self, batch: &Batch, summary: &mut Summary, report: &mut dyn FnMut(Event)) {
        for item in &batch.items {
            let mut tell = |event: Event| {
                summary.count(&event);
                report(event);
            };
            match item {
                Item::Event(event @ Event::Lost(frame)) => {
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
                    crc_ok: Some(*crc_ok),
                    bits: &batch.bits[bits.clone()],
                })),
                Item::Channels(cell) => {
                    self.tti_counters
                        .of(cell.chip_rate, cell.parameter)
                        .follow(cell, &mut tell);
                    self.cells.retain(|known| {
                        (known.cell.chip_rate, known.cell.parameter)
                            != (cell.chip_rate, cell.parameter)
                    });
                    self.cells.push(CellDecoder::new(cell.clone()));
                }
                Item::Channel(item) => {
                    let Frame {
                        chip_rate,
                        parameter,
                        ..
                    } = item.frame;
                    let mut cells = self.cells.iter_mut();
                    if let Some(cell) = cells.find(|known| {
                        (known.cell.chip_rate, known.cell.parameter) == (chip_rate, parameter)
                    }) {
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

impl CellDecoder {
    fn new(cell: Arc<Cell>) -> Self {
        let decoder = |channel: &Channel| match &channel.payload {
            Payload::Transport(cctrch) => {
                ChannelDecoder::Transport(Box::new(TransportDecoder::new(channel, cctrch)))
            }
            Payload::Pich(pich) => {
                ChannelDecoder::Indicators(IndicatorDecoder::new(channel, pich.format))
            }
            Payload::Fpach(_) => ChannelDecoder::Fpach(Box::default()),
            Payload::Uppch { .. } => ChannelDecoder::Nothing,
        };
        let Cell {
            chip_rate,
            parameter,
            cycling,
            ..
        } = *cell;
        Self {
            channels: cell.channels.iter().map(decoder).collect(),
            paging: BroadcastReader::new(Observed {
                chip_rate,
                parameter,
                cycling,
                sch_case: None,
            }),
            cell,
        }
    }

    fn decode(
        &mut self,
        item: &ChannelFrame,
        batch: &Batch,
        tti_counter: &mut TtiCounter,
        report: &mut dyn FnMut(Event),
    ) {
        let (Some(sfn), Some(channel)) = (item.frame.sfn, self.cell.channels.get(item.channel))
        else {
            return;
        };
        // The frame may have been received under another number.
        if !channel.schedule.frames.contains(sfn) {
            return;
        }
        let is_ours = self.is_selected(channel, sfn);
        let received = Received {
            frame: item.frame,
            sfn,
            channel,
            llrs: if is_ours {
                &batch.llrs[item.llrs.clone()]
            } else {
                &[]
            },
            tfci: &batch.llrs[item.tfci.clone()],
            tpc: &batch.symbols[item.tpc.clone()],
            ss: &batch.symbols[item.ss.clone()],
            statistic: if is_ours {
                item.statistic
            } else {
                Default::default()
            },
        };
        tti_counter.mark(
            item.channel,
            item.is_complete,
            received.significance() > MIN_SENT_SIGNIFICANCE,
        );
        if !item.is_complete {
            return;
        }
        match (&mut self.channels[item.channel], channel.cctrch()) {
            (ChannelDecoder::Transport(decoder), Some(cctrch)) => {
                if let Some(control) = decoder.read_control(cctrch, received) {
                    report(Event::Control(control));
                }
                decoder.decode(cctrch, received, &mut |transport, block| {
                    tti_counter.mark_block(item.channel, transport);
                    report(Event::Block(block));
                    if cctrch.transports[transport].role == Some(Role::Pch)
                        && block.crc_ok == Some(true)
                    {
                        self.paging.read_pch(block.bits, |meaning| {
                            report(Event::Broadcast(block.frame, &meaning))
                        });
                    }
                });
            }
            (ChannelDecoder::Indicators(decoder), _) => decoder
                .decode(received)
                .into_iter()
                .map(Event::Paging)
                .for_each(report),
            (ChannelDecoder::Fpach(decoder), _) => {
                for (subframe, burst) in received
                    .llrs
                    .as_chunks()
                    .0
                    .iter()
                    .enumerate()
                    .take(ChipRate::MAX_PERIODS)
                {
                    let bits = (received.statistic[subframe].significance()
                        > MIN_SENT_SIGNIFICANCE)
                        .then(|| decoder.decode(burst));
                    if let Some(bits) = bits.flatten() {
                        let answer = FpachAnswer::from_bits(&bits);
                        report(Event::Fpach(Fpach {
                            frame: item.frame,
                            subframe,
                            channel: &channel.name,
                            answer,
                        }));
                    }
                }
            }
            _ => {}
        }
    }

    /// Whether a shared channel is this user's in frame `sfn`, as far as another's TFCI tells.
    fn is_selected(&self, channel: &Channel, sfn: Sfn) -> bool {
        let Selection::AssociatedTfci { channel, values } = &channel.selection else {
            return true;
        };
        matches!(&self.channels[*channel], ChannelDecoder::Transport(dpch) if dpch.tfci_in(sfn).is_some_and(|tfci| values.contains(&tfci)))
    }
}
