//! What is sent in one period, as plain data that may be edited before it becomes chips.

use num_complex::Complex32;

use crate::air::fpach::FpachAnswer;
use crate::air::{ChipRate, Command, Content, Sfn};
use crate::cell::{Cell, Channel, PhysicalChannel};
use crate::coding::fpach;

/// The room that the channels of a cell share equally for their bits while they are silent.
const KEPT_BITS: usize = 2 << 20;

/// A channel with more bits than this has room for them only while it sends.
pub(super) fn kept_bits(cell: &Cell) -> usize {
    KEPT_BITS / cell.channels.len().max(1)
}

pub(super) fn release_if_over(bits: &mut Vec<u8>, kept_bits: usize) {
    if bits.capacity() > kept_bits {
        *bits = Vec::new();
    }
}

/// The coded bursts of a frame at 3.84 Mcps, or of a sub-frame at 1.28 Mcps.
#[derive(Debug, Clone, PartialEq)]
pub struct Period {
    /// The frame, counted from the start of the run.
    pub frame: u64,
    /// The sub-frame: always 0 at 3.84 Mcps.
    pub index: usize,
    /// The frame's number.
    pub sfn: Sfn,
    /// The P-CCPCH. The sync signal and an idle beacon are sent whenever it is.
    pub pccpch: Bursts,
    /// The bursts of each of [`Cell::channels`].
    pub channels: Vec<Bursts>,
}

impl Period {
    /// A silent period of `cell`.
    pub fn new(cell: &Cell) -> Self {
        let bursts = |channel: &Channel| {
            let mut bursts = Bursts::new(&channel.physical);
            release_if_over(&mut bursts.bits, kept_bits(cell));
            bursts
        };
        Self {
            frame: 0,
            index: 0,
            sfn: cell.first_sfn,
            pccpch: Bursts::new(&cell.pccpch()),
            channels: cell.channels.iter().map(bursts).collect(),
        }
    }
}

/// One channel's bursts in a period.
#[derive(Debug, Clone, PartialEq)]
pub struct Bursts {
    /// How many of the channel's first physical channels are sent: 0 for silence, 1 for a SYNC-UL.
    pub codes: usize,
    /// The period's data bits of each physical channel in turn. A silent channel may have none.
    pub bits: Vec<u8>,
    /// The number of the combination of formats.
    pub tfci: usize,
    /// One command for each TPC symbol, by slot and then by time.
    pub tpc: Vec<Command>,
    /// One command for each SS symbol, likewise.
    pub ss: Vec<Command>,
    /// What each antenna multiplies the bursts by, on top of their configured power. A beacon
    /// code ignores it.
    pub weights: [Complex32; 2],
    /// A further factor on the amplitude in each slot, for power control. A beacon code ignores it.
    pub slot_gains: [f32; ChipRate::High.slots()],
    /// How much earlier than their slots the bursts are sent, up to 256 either way.
    ///
    /// A fraction of a chip has no place here: the pulse is wider than the chip rate, so only the
    /// shaped signal can be delayed by one.
    pub advance_chips: i32,
    /// Which SYNC-UL an UpPCH sends.
    pub signature: u8,
}

impl Bursts {
    pub(super) fn new(physical: &[PhysicalChannel]) -> Self {
        let layouts = physical.iter().map(|physical| &physical.layout);
        let commands = |content: Content| {
            let runs = layouts.clone().flat_map(|layout| layout.runs(0));
            let symbols = runs
                .filter(|run| run.content == content)
                .map(|run| run.symbols);
            vec![Command::Nothing; symbols.sum()]
        };
        Self {
            codes: 0,
            bits: vec![
                0;
                layouts
                    .clone()
                    .map(|layout| layout.period_data_bits())
                    .sum()
            ],
            tfci: 0,
            tpc: commands(Content::Tpc),
            ss: commands(Content::Ss),
            weights: [Complex32::ONE, Complex32::ZERO],
            slot_gains: [1.0; _],
            advance_chips: 0,
            signature: 0,
        }
    }

    /// Makes an FPACH send `answer`.
    pub fn answer(&mut self, answer: FpachAnswer) {
        self.codes = 1;
        for (sent, coded) in self.bits.iter_mut().zip(fpach::encode(&answer.to_bits())) {
            *sent = coded;
        }
    }

    /// Takes sub-frame `index` of `frame_bits`, which hold `periods` bursts for each of the first
    /// of `physical`.
    pub(super) fn take(
        &mut self,
        physical: &[PhysicalChannel],
        frame_bits: &[u8],
        index: usize,
        periods: usize,
    ) {
        let mut start = 0;
        self.codes = 0;
        for physical in physical {
            let length = physical.layout.period_data_bits();
            let Some(bursts) = frame_bits.get(start * periods..(start + length) * periods) else {
                return;
            };
            self.bits.resize(self.bits.len().max(start + length), 0);
            self.bits[start..][..length]
                .copy_from_slice(&bursts[index % periods * length..][..length]);
            start += length;
            self.codes += 1;
        }
    }
}
