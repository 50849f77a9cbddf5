//! The decoders of one cell's channels.

use std::sync::Arc;

use num_complex::Complex32;

use super::commands::ControlReader;
use super::hs_dsch::HsDschDecoder;
use super::indicators::IndicatorDecoder;
use super::recall::SymbolRecall;
use super::retrial::Retrial;
use super::store::TtiStore;
use super::transport::TransportDecoder;
use super::tti_counter::TtiCounter;
use super::{Received, hs_control};
use crate::air::fpach::FpachAnswer;
use crate::air::{ChipRate, Sfn};
use crate::cell::broadcast::Observed;
use crate::cell::{Cell, Channel, Payload, Selection, TransportRole};
use crate::coding::{Effort, fpach};
use crate::rx::broadcast::BroadcastReader;
use crate::rx::event::{Block, Event, Fpach, SkipReason};
use crate::rx::frame::Frame;
use crate::rx::llrs::{FrameView, MIN_SENT_SIGNIFICANCE};
use crate::rx::slot::User;

pub struct ChannelDecoders {
    pub cell: Arc<Cell>,
    channels: Vec<ChannelDecoder>,
    /// For each channel, once it has needed them.
    pub retrials: Vec<Option<Box<Retrial>>>,
    recalls: Vec<Option<Box<SymbolRecall>>>,
    pub store: TtiStore,
    effort: Effort,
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

impl ChannelDecoder {
    fn new(cell: &Cell, index: usize, effort: Effort) -> Self {
        let channel = &cell.channels[index];
        match &channel.payload {
            Payload::Transport(cctrch) => Self::Transport(Box::new(TransportDecoder::new(
                channel,
                cctrch,
                Effort::Plain,
            ))),
            Payload::Pich(pich) => Self::Indicators(IndicatorDecoder::new(channel, pich.format)),
            Payload::Fpach(_) => Self::Fpach(Box::default()),
            Payload::HsDsch(hs_dsch) => {
                Self::HsDsch(Box::new(HsDschDecoder::new(cell, index, hs_dsch, effort)))
            }
            Payload::HsScch(_) | Payload::HsSich(_) => Self::HsControl(ControlReader::new(channel)),
            Payload::Uppch { .. } | Payload::Ocns { .. } => Self::Nothing,
        }
    }
}

impl ChannelDecoders {
    pub fn new(cell: Arc<Cell>, effort: Effort) -> Self {
        let Cell {
            chip_rate,
            parameter,
            cycling,
            ..
        } = *cell;
        Self {
            channels: (0..cell.channels.len())
                .map(|it| ChannelDecoder::new(&cell, it, effort))
                .collect(),
            retrials: cell.channels.iter().map(|_| None).collect(),
            recalls: cell.channels.iter().map(|_| None).collect(),
            store: TtiStore::default(),
            effort,
            paging: BroadcastReader::new(Observed {
                chip_rate,
                parameter,
                cycling,
                sch_case: None,
            }),
            cell,
        }
    }

    /// Goes on with the channels of `cell`. Those with an index that `stays` keep what they have received.
    pub fn follow(
        &mut self,
        cell: Arc<Cell>,
        stays: impl Fn(usize) -> bool,
        report: &mut dyn FnMut(Event),
    ) {
        self.give_up(|it| !stays(it), SkipReason::Jump, report);
        self.store.ttis.retain(|it| stays(it.channel));
        self.store.tfcis.retain(|it| stays(it.0));
        let count = cell.channels.len();
        self.channels.resize_with(count, || ChannelDecoder::Nothing);
        self.retrials.resize_with(count, || None);
        self.recalls.resize_with(count, || None);
        for index in (0..count).filter(|&it| !stays(it)) {
            self.channels[index] = ChannelDecoder::new(&cell, index, self.effort);
            (self.retrials[index], self.recalls[index]) = (None, None);
        }
        self.cell = cell;
    }

    /// Reports the blocks that are settled at time `now_s`.
    pub fn report_settled(&mut self, now_s: f64, report: &mut dyn FnMut(Event)) {
        self.store.report_settled(now_s, |tti| {
            let channel = &self.cell.channels[tti.channel];
            let Some(transport) = channel.cctrch().map(|it| &it.transports[tti.transport]) else {
                return;
            };
            for (index, (bits, crc_ok)) in tti.blocks().enumerate() {
                report(Event::Block(Block {
                    frame: tti.frame,
                    subframe: tti.subframe,
                    channel: &channel.name,
                    transport: &transport.name,
                    index,
                    transmissions: None,
                    crc_ok,
                    bits,
                    signalling: channel.signalling(transport, bits.len()),
                }));
                if transport.role == Some(TransportRole::Pch) && crc_ok == Some(true) {
                    (self.paging).read_pch(bits, |meaning| {
                        report(Event::Broadcast(tti.frame, &meaning))
                    });
                }
            }
        });
    }

    /// Appends the means of the symbols that `user` sent in a `period` of `frame`, if good blocks tell any.
    pub fn recall(&mut self, user: User, frame: Frame, period: usize, means: &mut Vec<Complex32>) {
        let User::Channel {
            channel: index,
            physical,
        } = user
        else {
            return;
        };
        let channel = &self.cell.channels[index];
        if let Some(cctrch) = channel.cctrch() {
            let recall =
                self.recalls[index].get_or_insert_with(|| Box::new(SymbolRecall::new(cctrch)));
            if recall.encode(&self.store, (index, cctrch), frame, period) {
                recall.append(channel, physical, period, means);
            }
        }
    }

    /// Gives up the blocks that wait for another attempt, or for a retransmission, in each channel whose
    /// index `ends`.
    pub fn give_up(
        &mut self,
        ends: impl Fn(usize) -> bool,
        reason: SkipReason,
        report: &mut dyn FnMut(Event),
    ) {
        (self.store.ttis.iter_mut().filter(|it| ends(it.channel))).for_each(|it| it.give_up());
        self.report_settled(f64::NEG_INFINITY, report);
        let pairs = self
            .channels
            .iter_mut()
            .zip(&self.cell.channels)
            .enumerate();
        for (_, (decoder, channel)) in pairs.filter(|it| ends(it.0)) {
            if let (ChannelDecoder::HsDsch(decoder), Payload::HsDsch(hs_dsch)) =
                (decoder, &channel.payload)
            {
                decoder.finish(hs_dsch, channel, reason, report);
            }
        }
    }

    pub fn decode(
        &mut self,
        frame: Frame,
        index: usize,
        mut view: FrameView,
        tti_counter: &mut TtiCounter,
        report: &mut dyn FnMut(Event),
    ) {
        let (Some(sfn), Some(channel)) = (frame.sfn, self.cell.channels.get(index)) else {
            return;
        };
        if !self.is_selected(channel, sfn) {
            (view.llrs, view.statistic) = (&[], Default::default());
        }
        let received = Received {
            frame,
            sfn,
            channel,
            view,
        };
        tti_counter.mark(index, &view);
        if !view.is_complete {
            return;
        }
        match (&mut self.channels[index], &channel.payload) {
            (ChannelDecoder::Transport(decoder), Payload::Transport(cctrch)) => {
                if let Some(control) = decoder.read_control(cctrch, received) {
                    report(Event::Control(control));
                }
                decoder.decode(cctrch, received, &mut |transport, block| {
                    tti_counter.mark_block(index, transport, block.subframe.unwrap_or(0));
                    let coded = &cctrch.multiplex.transports[transport];
                    (self.store).add(
                        (index, transport),
                        coded,
                        &block,
                        self.effort == Effort::Thorough,
                    );
                });
                (self.store.tfcis).extend(decoder.tfci_in(sfn).map(|tfci| (index, frame, tfci)));
            }
            (ChannelDecoder::HsDsch(decoder), Payload::HsDsch(hs_dsch)) => {
                let taken = decoder.decode(hs_dsch, received, report);
                for subframe in (0..taken.len()).filter(|&it| taken[it]) {
                    tti_counter.mark_block(index, 0, subframe);
                }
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
                    .view
                    .llrs
                    .as_chunks()
                    .0
                    .iter()
                    .enumerate()
                    .take(ChipRate::MAX_PERIODS)
                {
                    let bits = (received.view.statistic[subframe].significance()
                        > MIN_SENT_SIGNIFICANCE)
                        .then(|| decoder.decode(burst));
                    if let Some(bits) = bits.flatten() {
                        let answer = FpachAnswer::from_bits(&bits);
                        report(Event::Fpach(Fpach {
                            frame,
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
