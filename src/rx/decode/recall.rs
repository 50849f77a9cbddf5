//! The symbols that a channel sent in a slot, as far as its good blocks tell them.

use num_complex::Complex32;

use super::store::TtiStore;
use crate::air::{Content, Modulation};
use crate::cell::{Cctrch, Channel};
use crate::coding::Reencoder;
use crate::rx::frame::Frame;

pub struct SymbolRecall {
    reencoder: Reencoder,
    /// The frame's time and number, and how many of its blocks were known, when it was last coded.
    coded: Option<(f64, usize, usize)>,
    formats: Vec<usize>,
    tfci_bits: Vec<Option<u8>>,
}

impl SymbolRecall {
    pub fn new(cctrch: &Cctrch) -> Self {
        Self {
            reencoder: Reencoder::new(&cctrch.multiplex),
            coded: None,
            formats: Vec::new(),
            tfci_bits: Vec::new(),
        }
    }

    /// Codes a `period` of `frame` of the channel with this `index` again. Returns whether any of it is known.
    pub fn encode(
        &mut self,
        store: &TtiStore,
        (index, cctrch): (usize, &Cctrch),
        frame: Frame,
        period: usize,
    ) -> bool {
        let subframe = cctrch.has_subframe_tti().then_some(period);
        let ttis = || {
            store
                .ttis
                .iter()
                .filter(|it| (it.channel, it.subframe) == (index, subframe) && it.has_frame(frame))
        };
        let (Some(sfn), passed @ 1..) = (frame.sfn, ttis().map(|it| it.passed_blocks()).sum())
        else {
            return false;
        };
        let cfn = cctrch.longest_grid().cfn(sfn);
        let number = subframe.map_or(cfn, |it| 2 * cfn + it);
        if self.coded.replace((frame.time_s, number, passed)) == self.coded {
            return true;
        }
        self.formats.clear();
        self.tfci_bits.clear();
        match cctrch.tfci.zip(store.tfci(index, frame)) {
            Some((_, tfci)) if cctrch.combinations[tfci].is_empty() => {
                self.coded = None;
                return false;
            }
            Some((code, tfci)) => {
                self.formats.extend(&cctrch.combinations[tfci]);
                self.tfci_bits.extend(code.encode(tfci).map(Some));
            }
            None => self.formats.extend(cctrch.formats_at(sfn)),
        }
        self.reencoder
            .encode(number as u32, &self.formats, |transport, index| {
                let format =
                    cctrch.multiplex.transports[transport].formats[self.formats[transport]];
                let mut blocks = ttis().find(|it| it.transport == transport)?.blocks();
                let (count, (bits, crc_ok)) = (blocks.len(), blocks.nth(index)?);
                ((count, bits.len(), crc_ok) == (format.blocks, format.block_bits, Some(true)))
                    .then_some(bits)
            });
        true
    }

    /// Appends the means of the symbols of physical channel `number` in that `period`, if it was sent.
    pub fn append(
        &self,
        channel: &Channel,
        number: usize,
        period: usize,
        means: &mut Vec<Complex32>,
    ) {
        let (physical, earlier) = (&channel.physical[number], &channel.physical[..number]);
        let is_subframe = channel.cctrch().is_some_and(Cctrch::has_subframe_tti);
        let bits_of = |it: &crate::air::Layout| {
            if is_subframe {
                it.period_data_bits()
            } else {
                it.data_bits()
            }
        };
        let first: usize = earlier.iter().map(|it| bits_of(&it.layout)).sum();
        let Some(data) = self
            .reencoder
            .frame_bits()
            .get(first..first + bits_of(&physical.layout))
        else {
            return;
        };
        for run in physical.layout.runs(period) {
            let bits = match &run.content {
                Content::Data(bits) => &data[bits.start % data.len()..][..bits.len()],
                Content::Tfci(bits) if run.code == physical.code => {
                    self.tfci_bits.get(bits.clone()).unwrap_or(&[])
                }
                _ => &[],
            };
            let end = means.len() + run.chips().len() / physical.code.spreading_factor();
            means.extend(
                bits.chunks(channel.modulation.bits_per_symbol())
                    .map(|it| mean_of(channel.modulation, it)),
            );
            means.resize(end, Complex32::ZERO);
        }
    }
}

/// The mean of a symbol some of whose `bits` are known. Beyond QPSK only all of them count.
fn mean_of(modulation: Modulation, bits: &[Option<u8>]) -> Complex32 {
    let point = |unknown: u8| {
        let label = bits
            .iter()
            .fold(0, |label, bit| 2 * label + bit.unwrap_or(unknown));
        modulation.constellation()[usize::from(label)]
    };
    match modulation == Modulation::Qpsk || !bits.contains(&None) {
        true => (point(0) + point(1)) / 2.0,
        false => Complex32::ZERO,
    }
}
