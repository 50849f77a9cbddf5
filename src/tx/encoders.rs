//! From a channel's configured data to the coded bits of each frame.

use super::encoder_pool::{EncoderPool, run_cfn};
use super::{BlockId, Traffic};
use crate::air::Sfn;
use crate::cell::{BchData, Cctrch, Cell, Channel, DataSource, Frames, Pich, bch_multiplex};
use crate::coding::{Encoder, Pn9, bits, scramble};

/// The bits that start a BCH block, and hold SFN div 2.
const SFN_BITS: usize = 11;

/// Codes the BCH.
pub(super) struct BchEncoder {
    encoder: Encoder,
    pn9: Pn9,
}

impl BchEncoder {
    pub fn new(cell: &Cell) -> Self {
        Self {
            encoder: Encoder::new(&bch_multiplex(cell.chip_rate)),
            pn9: Pn9::default(),
        }
    }

    /// The bits of frame `sfn`.
    pub fn encode(&mut self, data: &BchData, sfn: Sfn, traffic: &mut impl Traffic) -> &[u8] {
        let fill = |_, block: &mut [u8]| {
            let number = sfn.index() / 2;
            match data {
                BchData::Pn9 => self.pn9.fill(&mut block[SFN_BITS..]),
                BchData::Blocks(blocks) => copy_padded(&blocks[number % blocks.len()], block),
            }
            bits::write_number(number as u32, &mut block[..SFN_BITS]);
            traffic.bch(sfn, block);
        };
        self.encoder
            .encode(sfn.get().into(), &[0], fill)
            .unwrap_or_default()
    }
}

/// Codes one CCTrCH.
pub(super) struct CctrchEncoder {
    formats: Vec<usize>,
    cursors: Vec<Cursor>,
    /// The first frame of the run in which a pause has its next special burst.
    special_burst_frame: u64,
}

/// How far a transport channel has come through its data.
#[derive(Clone, Default)]
pub(super) struct Cursor {
    /// The next bit of its pattern.
    position: usize,
    /// The blocks taken in this frame.
    blocks: usize,
}

impl CctrchEncoder {
    pub fn new(cctrch: &Cctrch) -> Self {
        let transports = cctrch.transports.len();
        Self {
            formats: vec![0; transports],
            cursors: vec![Cursor::default(); transports],
            special_burst_frame: 0,
        }
    }

    /// Whether the run's frame `frame` has a special burst: the first of a pause has, and then one
    /// in each period. Unconfirmed [R].
    pub fn takes_special_burst(&mut self, cctrch: &Cctrch, frame: u64, has_bits: bool) -> bool {
        match cctrch.special_burst_period {
            Some(_) if has_bits => self.special_burst_frame = 0,
            Some(period) if frame >= self.special_burst_frame => {
                self.special_burst_frame = frame + period as u64;
                return true;
            }
            _ => {}
        }
        false
    }

    /// The TFCI and the bits of the run's frame `frame`, or of its sub-frame if that is a TTI.
    /// `None` is DTX: the formats are not an allowed combination (TS 25.222 4.2.14).
    pub fn encode<'a>(
        &mut self,
        pool: &'a mut EncoderPool,
        cell: &Cell,
        channel: usize,
        (frame, subframe): (u64, usize),
        traffic: &mut impl Traffic,
    ) -> Option<(usize, &'a [u8])> {
        let (cctrch, sfn) = (cell.channels[channel].cctrch()?, cell.sfn(frame));
        self.formats.clear();
        self.formats.extend(cctrch.formats_at(sfn));
        traffic.formats(channel, frame, &mut self.formats);
        let tfci = cctrch.tfci_of(&self.formats)?;

        self.cursors.iter_mut().for_each(|cursor| cursor.blocks = 0);
        let fill = |transport: usize, block: &mut [u8]| {
            let grid = cctrch.grid(transport);
            let cursor = &mut self.cursors[transport];
            let id = BlockId {
                channel,
                transport,
                sfn: grid.first(sfn),
                subframe,
                index: cursor.blocks,
            };
            cursor.fill(&cell.channels[channel], transport, grid.number(sfn), block);
            traffic.block(id, block);
        };
        // The run's count, unlike the SFN, does not come round to an old TTI. A frame that is asked
        // for twice is coded anew, which a 5 ms TTI needs.
        let encoder = pool.get(cctrch, channel, frame);
        let bits = encoder.encode(run_cfn(cctrch, frame) as u32, &self.formats, fill);
        Some((tfci, bits.ok()?))
    }
}

impl Cursor {
    /// The next block of a transport channel, in the TTI numbered SFN div F.
    pub fn fill(
        &mut self,
        channel: &Channel,
        transport: usize,
        tti_number: usize,
        block: &mut [u8],
    ) {
        let data = channel.cctrch().map(|it| &it.transports[transport].data);
        if let Some(pattern) = channel.pattern(transport) {
            self.position = pattern.fill(self.position, block);
        } else if let Some(DataSource::Scheduled(ttis)) = data {
            let bits = &ttis[tti_number % ttis.len()];
            copy_padded(
                bits.get(self.blocks * block.len()..).unwrap_or_default(),
                block,
            );
        }
        self.blocks += 1;
    }
}

fn copy_padded(bits: &[u8], block: &mut [u8]) {
    let (known, padding) = block.split_at_mut(bits.len().min(block.len()));
    known.copy_from_slice(&bits[..known.len()]);
    padding.fill(0);
}

/// Writes the bits of a PICH in frame `sfn`, in the order that they are sent.
pub(super) fn encode_pich(pich: &Pich, frames: Frames, sfn: Sfn, frame_bits: &mut Vec<u8>) {
    const MAX_LIST: usize = 352;
    let format = pich.format;
    let list = &mut [0; MAX_LIST][..format.bits()];
    for &indicator in &pich.indicators[frames.block(sfn) % pich.indicators.len()] {
        let indicator = usize::from(indicator);
        if frames.position(sfn) == Some(indicator / format.indicators()) {
            list[format.indicator_bits(indicator % format.indicators())].fill(1);
        }
    }
    scramble(list);
    frame_bits.resize(list.len(), 0);
    for (index, &bit) in list.iter().enumerate() {
        frame_bits[format.place(index)] = bit;
    }
}
