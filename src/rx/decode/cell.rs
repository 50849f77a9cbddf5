//! The decoders of one cell's channels.

use std::sync::Arc;

use super::commands::ControlReader;
use super::hs_dsch::HsDschDecoder;
use super::indicators::IndicatorDecoder;
use super::transport::TransportDecoder;
use super::tti_counter::TtiCounter;
use super::{Received, hs_control};
use crate::air::fpach::FpachAnswer;
use crate::air::{CellParameter, ChipRate, Sfn};
use crate::cell::broadcast::Observed;
use crate::cell::{Cell, Channel, Payload, Role, Selection};
use crate::coding::{Effort, fpach};
use crate::rx::batch::{Batch, ChannelFrame};
use crate::rx::broadcast::BroadcastReader;
use crate::rx::event::{Event, Fpach, SkipReason};
use crate::rx::llrs::MIN_SENT_SIGNIFICANCE;

pub struct CellDecoder {
    cell: Arc<Cell>,
    channels: Vec<ChannelDecoder>,
    pub paging: BroadcastReader,
}

enum ChannelDecoder {
    Transport(Box<TransportDecoder>),
    Indicators(IndicatorDecoder),
    Fpach(Box<fpach::Decoder>),
    HsDsch(Box<HsDschDecoder>),
    /// An HS-SCCH or an HS-SICH.
    HsControl(ControlReader),
    /// SYNC-UL has no bits.
    Nothing,
}

impl CellDecoder {
    pub fn new(cell: Arc<Cell>, effort: Effort) -> Self {
        let decoder = |(index, channel): (usize, &Channel)| match &channel.payload {
            Payload::Transport(cctrch) => {
                ChannelDecoder::Transport(Box::new(TransportDecoder::new(channel, cctrch, effort)))
            }
            Payload::Pich(pich) => {
                ChannelDecoder::Indicators(IndicatorDecoder::new(channel, pich.format))
            }
            Payload::Fpach(_) => ChannelDecoder::Fpach(Box::default()),
            Payload::HsDsch(hs_dsch) => {
                ChannelDecoder::HsDsch(Box::new(HsDschDecoder::new(&cell, index, hs_dsch, effort)))
            }
            Payload::HsScch(_) | Payload::HsSich(_) => {
                ChannelDecoder::HsControl(ControlReader::new(channel))
            }
            Payload::Uppch { .. } => ChannelDecoder::Nothing,
        };
        let Cell {
            chip_rate,
            parameter,
            cycling,
            ..
        } = *cell;
        Self {
            channels: cell.channels.iter().enumerate().map(decoder).collect(),
            paging: BroadcastReader::new(Observed {
                chip_rate,
                parameter,
                cycling,
                sch_case: None,
            }),
            cell,
        }
    }

    pub fn find(
        cells: &mut [Self],
        chip_rate: ChipRate,
        parameter: CellParameter,
    ) -> Option<&mut Self> {
        (cells.iter_mut())
            .find(|it| (it.cell.chip_rate, it.cell.parameter) == (chip_rate, parameter))
    }

    /// Goes on with the channels of `next`. An HS-DSCH that stays as it was keeps its soft bits.
    pub fn follow(&mut self, mut next: Self, report: &mut dyn FnMut(Event)) {
        for (index, (old, new)) in self.channels.iter_mut().zip(&mut next.channels).enumerate() {
            if matches!(old, ChannelDecoder::HsDsch(_))
                && self.cell.channels[index] == next.cell.channels[index]
            {
                std::mem::swap(old, new);
            }
        }
        std::mem::replace(self, next).finish(SkipReason::Jump, report);
    }

    /// Gives up the blocks that wait for a retransmission.
    pub fn finish(&mut self, reason: SkipReason, report: &mut dyn FnMut(Event)) {
        for (decoder, channel) in self.channels.iter_mut().zip(&self.cell.channels) {
            if let (ChannelDecoder::HsDsch(decoder), Payload::HsDsch(hs_dsch)) =
                (decoder, &channel.payload)
            {
                decoder.finish(hs_dsch, channel, reason, report);
            }
        }
    }

    pub fn decode(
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
            assignments: item.assignments,
        };
        tti_counter.mark(
            item.channel,
            item.is_complete,
            received.significance() > MIN_SENT_SIGNIFICANCE,
        );
        if !item.is_complete {
            return;
        }
        match (&mut self.channels[item.channel], &channel.payload) {
            (ChannelDecoder::Transport(decoder), Payload::Transport(cctrch)) => {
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
            (ChannelDecoder::HsDsch(decoder), Payload::HsDsch(hs_dsch)) => {
                decoder.decode(hs_dsch, received, report)
            }
            (ChannelDecoder::HsControl(commands), _) => {
                hs_control::decode(&self.cell, commands, received, report)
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
