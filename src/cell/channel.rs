//! One `[[channel]]`, validated.

use std::fmt;

use num_complex::Complex32;

use super::{
    Cctrch, Control, HsDsch, HsScch, HsSich, PhysicalChannel, Schedule, Transport, TransportRole,
    TtiGrid,
};
use crate::air::fpach::FpachAnswer;
use crate::air::pich::PichFormat;
use crate::air::{BasicMidamble, BurstType, Code, Direction, Modulation, Sfn};
use crate::layer2::{SIGNALLING_BLOCK_BITS, TrchKind};

/// A channel of the cell, or of one terminal.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Channel {
    /// Its name, unique in the cell and safe to print.
    pub name: String,
    /// What it is.
    pub kind: Kind,
    /// Who sends it.
    pub direction: Direction,
    /// Its burst type.
    pub burst: BurstType,
    /// The modulation of all its symbols.
    pub modulation: Modulation,
    /// The power of one code, the one with the highest spreading factor, against the reference.
    pub power_db: f64,
    /// How its midambles were chosen.
    pub allocation: Allocation,
    /// Which way its basic midamble is read.
    pub basic_midamble: BasicMidamble,
    /// Every code in every slot, by sequence number p. An UpPCH has none.
    pub physical: Vec<PhysicalChannel>,
    /// When it is allocated.
    pub schedule: Schedule,
    /// Which antennas send its codes, other than a beacon.
    pub diversity: Diversity,
    /// How much earlier than its slot an uplink burst is sent.
    pub timing_advance_chips: usize,
    /// How much later than the UpPTS an UpPCH is sent.
    pub shift_chips: usize,
    /// How the user of a PDSCH knows that a TTI is its own.
    pub selection: Selection,
    /// What it carries.
    pub payload: Payload,
    /// Which pseudo-random data it sends.
    pub seed: u64,
}

impl Channel {
    /// Its CCTrCH, if it carries transport channels.
    pub fn cctrch(&self) -> Option<&Cctrch> {
        match &self.payload {
            Payload::Transport(cctrch) => Some(cctrch),
            _ => None,
        }
    }

    /// Its TPC and SS, if it has them.
    pub fn control(&self) -> Option<&Control> {
        match &self.payload {
            Payload::Transport(cctrch) => cctrch.control.as_ref(),
            Payload::HsScch(HsScch { control, .. }) | Payload::HsSich(HsSich { control, .. }) => {
                Some(control)
            }
            _ => None,
        }
    }

    /// Whether what it carries is coded anew for each sub-frame.
    pub fn has_subframe_tti(&self) -> bool {
        self.kind.is_hsdpa() || self.cctrch().is_some_and(Cctrch::has_subframe_tti)
    }

    /// The names of its transport channels.
    pub fn transport_names(&self) -> impl Iterator<Item = &str> {
        let transports = self.cctrch().into_iter().flat_map(|it| &it.transports);
        let hs_dsch = (self.kind == Kind::HsPdsch).then_some(HsDsch::NAME);
        transports.map(|it| it.name.as_str()).chain(hs_dsch)
    }

    /// Whether it may be sent in frame `sfn`. A TTI that a pause cuts is left out whole, which is
    /// our choice: a receiver still listens to the rest of it.
    pub fn has_whole_tti(&self, sfn: Sfn) -> bool {
        self.schedule.frames.contains_tti(sfn, self.longest_grid())
    }

    /// Where its longest TTIs begin.
    pub fn longest_grid(&self) -> TtiGrid {
        let every_frame = TtiGrid {
            frames: 1,
            offset: 0,
        };
        self.cctrch().map_or(every_frame, Cctrch::longest_grid)
    }

    /// What `transport` is to MAC, if its blocks of `block_bits` may hold RRC messages.
    pub fn signalling(&self, transport: &Transport, block_bits: usize) -> Option<TrchKind> {
        match (self.kind, transport.role, block_bits) {
            (Kind::Prach, ..) => Some(TrchKind::Rach),
            (_, Some(TransportRole::Fach), _) => Some(TrchKind::Fach),
            (_, Some(TransportRole::Signalling), _) | (Kind::Dpch, _, SIGNALLING_BLOCK_BITS) => {
                Some(TrchKind::Dch(self.direction))
            }
            _ => None,
        }
    }

    /// Whether it stands for a terminal: an uplink DPCH or a PUSCH.
    pub fn is_terminal(&self) -> bool {
        self.direction == Direction::Up && matches!(self.kind, Kind::Dpch | Kind::Pusch)
    }

    /// Its slots, ascending.
    pub fn slots(&self) -> impl Iterator<Item = usize> {
        self.physical
            .chunk_by(|a, b| a.slot == b.slot)
            .map(|in_slot| in_slot[0].slot)
    }

    /// The codes that it has in each of its slots, in order.
    pub fn codes(&self) -> impl Iterator<Item = Code> {
        let first_slot = self.physical.chunk_by(|a, b| a.slot == b.slot).take(1);
        first_slot.flatten().map(|physical| physical.code)
    }

    /// The data bits of all its physical channels in a frame.
    pub fn data_bits(&self) -> usize {
        self.physical
            .iter()
            .map(|physical| physical.layout.data_bits())
            .sum()
    }
}

/// The kinds of physical channel that a configuration can name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    /// A dedicated channel, down or up.
    Dpch,
    /// The secondary common channel, for PCH and FACH.
    Sccpch,
    /// The downlink shared channel.
    Pdsch,
    /// The uplink shared channel.
    Pusch,
    /// Random access.
    Prach,
    /// Paging indicators.
    Pich,
    /// SYNC-UL in the UpPTS, at 1.28 Mcps.
    Uppch,
    /// The answer to a SYNC-UL, at 1.28 Mcps.
    Fpach,
    /// The data of HSDPA, at 1.28 Mcps.
    HsPdsch,
    /// Its announcements.
    HsScch,
    /// The terminal's answers to it.
    HsSich,
    /// The orthogonal channel noise simulator: other users' load, down or up.
    Ocns,
}

impl Kind {
    /// Every kind.
    pub const ALL: [Self; 12] = [
        Self::Dpch,
        Self::Sccpch,
        Self::Pdsch,
        Self::Pusch,
        Self::Prach,
        Self::Pich,
        Self::Uppch,
        Self::Fpach,
        Self::HsPdsch,
        Self::HsScch,
        Self::HsSich,
        Self::Ocns,
    ];

    /// The value of `kind` in a configuration.
    pub const fn keyword(self) -> &'static str {
        match self {
            Self::Dpch => "dpch",
            Self::Sccpch => "s-ccpch",
            Self::Pdsch => "pdsch",
            Self::Pusch => "pusch",
            Self::Prach => "prach",
            Self::Pich => "pich",
            Self::Uppch => "uppch",
            Self::Fpach => "fpach",
            Self::HsPdsch => "hs-pdsch",
            Self::HsScch => "hs-scch",
            Self::HsSich => "hs-sich",
            Self::Ocns => "ocns",
        }
    }

    /// Its direction, unless it has both.
    pub const fn direction(self) -> Option<Direction> {
        match self {
            Self::Dpch | Self::Ocns => None,
            Self::Sccpch
            | Self::Pdsch
            | Self::Pich
            | Self::Fpach
            | Self::HsPdsch
            | Self::HsScch => Some(Direction::Down),
            Self::Pusch | Self::Prach | Self::Uppch | Self::HsSich => Some(Direction::Up),
        }
    }

    /// Whether it is one of HSDPA's three.
    pub const fn is_hsdpa(self) -> bool {
        matches!(self, Self::HsPdsch | Self::HsScch | Self::HsSich)
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Uppch => f.pad("UpPCH"),
            _ => f.pad(&self.keyword().to_ascii_uppercase()),
        }
    }
}

/// The midamble allocations of TS 25.221.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Allocation {
    /// Each code has its shift.
    Default,
    /// One midamble for the slot, whose shift tells the number of codes.
    Common,
    /// This shift.
    Specific(u8),
    /// The default one, with a number of shifts whose table is not known. A receiver takes the
    /// strongest midamble of the slot, as for the common one, which a transmitter sends instead.
    Unknown,
}

/// How a channel uses the antennas.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Diversity {
    /// Antenna 1 alone.
    None,
    /// Antenna 1 in the first sub-frame and antenna 2 in the second, at 1.28 Mcps.
    Tstd,
    /// Each antenna sends the whole burst times its weight. The weights' powers sum to 1.
    Weights([Complex32; 2]),
}

/// How a PDSCH's user is selected.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Selection {
    /// Higher layers have told it the frames: its [`Schedule`]. Every other kind has this too.
    Signalling,
    /// The PDSCH's own TFCI names a combination with blocks.
    Tfci,
    /// The TFCI of a downlink DPCH has one of these values, throughout the TTI.
    AssociatedTfci {
        /// The DPCH's index in [`Cell::channels`](super::Cell::channels).
        channel: usize,
        /// The values that announce this PDSCH.
        values: Vec<usize>,
    },
    /// Its own midamble is there. Users with other midambles may take turns on the same codes.
    Midamble,
}

/// What a channel carries.
#[derive(Debug, Clone, PartialEq)]
pub enum Payload {
    /// Transport channels.
    Transport(Cctrch),
    /// Paging indicators.
    Pich(Pich),
    /// A SYNC-UL, in the first sub-frame of the channel's frames.
    Uppch {
        /// Which of the group's eight.
        signature: u8,
    },
    /// This answer, in the first sub-frame of the channel's frames.
    Fpach(FpachAnswer),
    /// The blocks of HSDPA.
    HsDsch(HsDsch),
    /// Their announcements.
    HsScch(HsScch),
    /// The answers to them.
    HsSich(HsSich),
    /// Random symbols.
    Ocns {
        /// The number of its carrier, so that each has its own.
        carrier: usize,
    },
}

/// The indicators of a PICH, whose blocks are those of its [`Frames`](super::Frames).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pich {
    /// The make-up of a frame.
    pub format: PichFormat,
    /// The PI values set in a block: entry [`Frames::block`](super::Frames::block) mod length.
    /// Never empty.
    pub indicators: Vec<Vec<u16>>,
}
