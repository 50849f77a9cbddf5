//! A channel that carries transport blocks: its TFCI, its commands and its blocks.

use super::commands::ControlReader;
use super::{MIN_SENT_SIGNIFICANCE, Received};
use crate::air::Sfn;
use crate::cell::{Cctrch, Channel};
use crate::coding::{self, CrcSize, DecodedBlock, Effort, ReceivedFrame, TfciDecision};
use crate::rx::event::{Block, Control};
use crate::rx::llrs::{FrameLlrs, FrameView};

/// The significance that a TTI needs for a block to be believed on its long CRC alone.
const MIN_FAINT_SIGNIFICANCE: f32 = 2.0;

/// The frames of the longest TTI.
const MAX_TTI: usize = 8;

pub struct TransportDecoder {
    pub decoder: coding::Decoder,
    control: ControlReader,
    /// The latest TFCI, its frame, and whether the channel was clearly sent there.
    tfci: Option<(TfciDecision, Sfn, bool)>,
    formats: Vec<usize>,
    /// The significance of the latest frames, by their number.
    significances: [f32; MAX_TTI],
    subframe_llrs: Vec<f32>,
}

impl TransportDecoder {
    pub fn new(channel: &Channel, cctrch: &Cctrch, effort: Effort) -> Self {
        Self {
            decoder: coding::Decoder::new(&cctrch.multiplex, effort),
            control: ControlReader::new(channel),
            tfci: None,
            formats: Vec::with_capacity(cctrch.transports.len()),
            significances: [0.0; MAX_TTI],
            subframe_llrs: Vec::new(),
        }
    }

    /// The TFCI of frame `sfn`, if that was the last to be read and the channel was sent in it.
    pub fn tfci_in(&self, sfn: Sfn) -> Option<usize> {
        self.tfci
            .filter(|&(_, read, is_sent)| read == sfn && is_sent)
            .map(|(decision, ..)| decision.index)
    }

    /// Reads a frame's signalling, before its blocks. Returns it if there is any, and it was sent.
    pub fn read_control<'a>(
        &'a mut self,
        cctrch: &Cctrch,
        received: Received<'a>,
    ) -> Option<Control<'a>> {
        let is_sent = received.view.significance() > MIN_SENT_SIGNIFICANCE;
        let decision = cctrch
            .tfci
            .map(|code| code.decode(received.view.tfci, cctrch.combinations.len()));
        self.tfci = decision.map(|decision| (decision, received.sfn, is_sent));
        let control = self.control.read(received, decision.map(|it| it.index));
        (is_sent && (control.tfci.is_some() || control.tpc.is_some())).then_some(control)
    }

    /// Reports the blocks that a frame completes, each with the index of its transport channel.
    pub fn decode(
        &mut self,
        cctrch: &Cctrch,
        received: Received,
        report: &mut dyn FnMut(usize, Block),
    ) {
        self.formats.clear();
        match self.tfci {
            Some((decision, ..)) => self.formats.extend(&cctrch.combinations[decision.index]),
            None => self.formats.extend(cctrch.formats_at(received.sfn)),
        }
        if !cctrch.has_subframe_tti() {
            return self.decode_unit(cctrch, received, None, report);
        }
        let mut llrs = std::mem::take(&mut self.subframe_llrs);
        for subframe in 0..2 {
            llrs.clear();
            llrs.extend(
                FrameLlrs::in_period(received.view.llrs, &received.channel.physical, subframe)
                    .flatten(),
            );
            let statistic = [received.view.statistic[subframe], Default::default()];
            self.decode_unit(
                cctrch,
                Received {
                    view: FrameView {
                        llrs: &llrs,
                        statistic,
                        ..received.view
                    },
                    ..received
                },
                Some(subframe),
                report,
            );
        }
        self.subframe_llrs = llrs;
    }

    /// Decodes a frame, or a sub-frame that is a TTI of its own.
    fn decode_unit(
        &mut self,
        cctrch: &Cctrch,
        received: Received,
        subframe: Option<usize>,
        report: &mut dyn FnMut(usize, Block),
    ) {
        let cfn = cctrch.longest_grid().cfn(received.sfn);
        let number = subframe.map_or(cfn, |subframe| 2 * cfn + subframe);
        self.significances[number % MAX_TTI] = received.view.significance();
        // The TFCI of a frame that may have been silent counts for little.
        let confidence = match self.tfci {
            Some((decision, _, is_sent)) => {
                decision.confidence.min(1e6) * if is_sent { 1.0 } else { 0.25 }
            }
            None => 1.0,
        };
        let frame = (!received.view.llrs.is_empty()).then_some(ReceivedFrame {
            formats: &self.formats,
            confidence,
            llrs: received.view.llrs,
        });
        self.decoder.decode(
            number as u32,
            frame,
            |DecodedBlock {
                 transport,
                 first_frame,
                 index,
                 bits,
                 crc_ok,
                 is_recovered,
             }| {
                let frames = first_frame as usize..=number;
                let each = || {
                    frames
                        .clone()
                        .map(|frame| self.significances[frame % MAX_TTI])
                };
                let significance = each().fold(
                    each().sum::<f32>() / (each().count() as f32).sqrt(),
                    f32::max,
                );
                let has_long_crc = matches!(
                    cctrch.multiplex.transports[transport].crc,
                    CrcSize::Bits16 | CrcSize::Bits24
                );
                if significance > MIN_SENT_SIGNIFICANCE
                    || significance > MIN_FAINT_SIGNIFICANCE
                        && has_long_crc
                        && crc_ok == Some(true)
                        && !is_recovered
                {
                    let (channel, name) =
                        (&received.channel.name, &cctrch.transports[transport].name);
                    let frame = received.frame.back(number - first_frame as usize);
                    report(
                        transport,
                        Block {
                            frame,
                            subframe,
                            channel,
                            transport: name,
                            index,
                            transmissions: None,
                            crc_ok,
                            bits,
                            signalling: None,
                        },
                    );
                }
            },
        );
    }
}
