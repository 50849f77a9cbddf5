//! What a receiver reports.

use std::fmt;

use super::broadcast::Broadcast;
use super::burst::Burst;
use super::discovery::Discovered;
use super::frame::{Basis, Frame};
pub use super::hsdpa::{HsControl, HsReport};
use super::interference::Interference;
use super::measurement::Measurement;
use super::reading::Reading;
use crate::air::fpach::FpachAnswer;
use crate::air::sch::SchCase;
use crate::air::{ChipRate, Command};
use crate::layer2::TrchKind;

/// The names of the BCH's physical and transport channel.
pub const BCH_NAMES: (&str, &str) = ("p-ccpch", "bch");

/// The same, as people read them.
pub const BCH: (&str, &str) = ("P-CCPCH", "BCH");

/// One thing that was received. It borrows the receiver's buffers, so reporting allocates nothing.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A cell was found. Each is reported once, before anything that it sent.
    Cell(FoundCell),
    /// A cell has not been heard for seconds, and is no longer followed.
    Lost(Frame),
    /// A cell was found again: it had been lost, or its timing or its carrier jumped.
    Regained(Frame),
    /// A block of the broadcast channel.
    Bch(Block<'a>),
    /// A block of any other transport channel.
    Block(Block<'a>),
    /// What the BCH or PCH block that was just reported means.
    #[doc(hidden)]
    Broadcast(Frame, &'a Broadcast),
    /// The indicators of one PICH block.
    Paging(Indicators<'a>),
    /// The TFCI, TPC and SS of one channel in one frame.
    Control(Control<'a>),
    /// A SYNC-UL.
    Access(Access),
    /// The answer to a SYNC-UL.
    #[doc(hidden)]
    Fpach(Fpach<'a>),
    /// What one slot held, if [`ReceiverOptions::bursts`](crate::ReceiverOptions::bursts) asks for it.
    Burst(&'a Burst),
    /// Samples are missing from the stream.
    Gap(Gap),
    /// The last event of a stream.
    Summary(Summary),
    /// The signal repeats, frame numbers and all. It is reported once for a cell.
    Loop(Loop),
    /// TTIs were on the air, and gave no block.
    Skipped(Skipped<'a>),
    /// The levels of a cell, five times a second.
    Measurement(&'a Measurement),
    /// A tone or a moving DC was found, and is cancelled.
    Interference(Interference),
    /// The spectrum shows a carrier, which is searched for cells.
    #[doc(hidden)]
    Carrier(FoundCarrier),
    /// What an HS-SCCH announced to the configured terminal.
    HsControl(HsControl<'a>),
    /// What a terminal answered on an HS-SICH.
    HsReport(HsReport<'a>),
    /// A cell's timing or its frame number jumped just before this frame, as when samples are lost
    /// with no mark, or come twice.
    Jump(Frame),
    /// What the search for undescribed channels has to tell.
    #[doc(hidden)]
    Discovered(Frame, &'a Discovered),
}

impl Event<'_> {
    /// The frame of the cell that it is about, if it is about one.
    pub(crate) fn frame(&self) -> Option<Frame> {
        Some(match *self {
            Self::Lost(frame)
            | Self::Regained(frame)
            | Self::Jump(frame)
            | Self::Broadcast(frame, _)
            | Self::Discovered(frame, _) => frame,
            Self::Bch(block) | Self::Block(block) => block.frame,
            Self::Cell(it) => it.frame,
            Self::Paging(it) => it.frame,
            Self::Control(it) => it.frame,
            Self::Access(it) => it.frame,
            Self::Fpach(it) => it.frame,
            Self::HsControl(it) => it.frame,
            Self::HsReport(it) => it.frame,
            Self::Burst(it) => it.frame,
            Self::Loop(it) => it.frame,
            Self::Skipped(it) => it.frame,
            Self::Measurement(it) => it.frame,
            Self::Gap(_) | Self::Summary(_) | Self::Interference(_) | Self::Carrier(_) => {
                return None;
            }
        })
    }
}

impl From<Interference> for Event<'_> {
    fn from(interference: Interference) -> Self {
        Self::Interference(interference)
    }
}

/// Something with the spectrum of a carrier. It need not hold a cell.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct FoundCarrier {
    /// The chip rate that its width suggests.
    pub chip_rate: ChipRate,
    /// Where it lies in the samples, to within about 50 kHz.
    pub frequency_offset_hz: f64,
    /// Its power in its strongest slot, with the noise.
    pub level_dbfs: f64,
}

/// A cell, as its sync signal and its beacon show it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct FoundCell {
    /// The cell, and the first of its frames that is received.
    pub frame: Frame,
    /// What it was found by.
    pub basis: Basis,
    /// Whether the frame's parity could not be told, so that a cycling cell's own parameter may be
    /// the partner of the one given.
    pub parameter_is_as_heard: bool,
    /// The SCH case, at 3.84 Mcps.
    pub sch_case: Option<SchCase>,
    /// Whether odd frames use the parameter's partner.
    pub cycling: bool,
    /// Whether the beacon comes from two antennas.
    pub sctd: bool,
    /// Where the carrier lies in the samples as they were given.
    pub frequency_offset_hz: f64,
    /// By how much the chips come faster than the sample rate says.
    pub clock_ppm: f64,
    /// The beacon's power over the noise in one chip rate of bandwidth.
    pub snr_db: f64,
    /// The beacon's power while it is on.
    pub level_dbfs: f64,
    /// Whether I and Q are swapped in the samples.
    pub inverted: bool,
    /// How the unconfirmed rules had to be read, and what else was unusual.
    pub reading: Reading,
    /// Whether this is the cell of [`ReceiverOptions::cell`](crate::ReceiverOptions::cell).
    pub configured: bool,
}

/// One transport block, right or wrong.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Block<'a> {
    /// The first frame of its TTI.
    pub frame: Frame,
    /// The sub-frame, if the TTI is 5 ms.
    pub subframe: Option<usize>,
    /// The name of its physical channel.
    pub channel: &'a str,
    /// The name of its transport channel.
    pub transport: &'a str,
    /// Its place among the blocks of the TTI.
    pub index: usize,
    /// How often an HS-DSCH block was sent until it passed, or its process gave up.
    pub transmissions: Option<usize>,
    /// Whether its CRC holds, if it has one.
    pub crc_ok: Option<bool>,
    /// Its bits without the CRC, each 0 or 1.
    pub bits: &'a [u8],
    /// What its transport channel is to MAC, if that may carry RRC messages.
    pub(crate) signalling: Option<TrchKind>,
}

impl<'a> Block<'a> {
    /// The first block of the TTI that begins with `frame`.
    pub(crate) fn first_of_tti(
        frame: Frame,
        (channel, transport): (&'a str, &'a str),
        crc_ok: Option<bool>,
        bits: &'a [u8],
    ) -> Self {
        Self {
            frame,
            subframe: None,
            channel,
            transport,
            index: 0,
            transmissions: None,
            crc_ok,
            bits,
            signalling: None,
        }
    }

    pub(crate) fn of_bch(frame: Frame, crc_ok: bool, bits: &'a [u8]) -> Self {
        Self::first_of_tti(frame, BCH_NAMES, Some(crc_ok), bits)
    }

    /// Its bits, first bit highest, padded with zeros to whole bytes.
    pub fn bytes(&self) -> impl Iterator<Item = u8> {
        crate::coding::bits::pack(self.bits)
    }
}

/// The paging indicators that are set in one PICH block.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Indicators<'a> {
    /// The block's first frame.
    pub frame: Frame,
    /// The name of the PICH.
    pub channel: &'a str,
    /// The PI values, ascending.
    pub indicators: &'a [u16],
}

/// The layer-1 signalling of one channel in one frame.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Control<'a> {
    /// The frame.
    pub frame: Frame,
    /// The name of the channel.
    pub channel: &'a str,
    /// The number of the combination of formats, if the channel has a TFCI.
    pub tfci: Option<usize>,
    /// Whether the frame held a special burst, which fills a pause and carries no block.
    pub special_burst: bool,
    /// Power control, if the channel has it.
    pub tpc: Option<Commands<'a>>,
    /// Synchronisation shift, if the channel has it: only the 1.28 Mcps downlink does.
    pub ss: Option<Commands<'a>>,
}

/// The commands of one kind in one frame.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Commands<'a> {
    /// What most symbols say: one for the frame, or at 1.28 Mcps one for each sub-frame.
    pub majority: &'a [Command],
    /// What each symbol says, by sub-frame, slot and time.
    pub symbols: &'a [Command],
}

impl Commands<'_> {
    /// Whether the symbols of each sub-frame all say the same.
    pub fn are_unanimous(&self) -> bool {
        let periods = self
            .symbols
            .chunks(self.symbols.len() / self.majority.len());
        periods
            .zip(self.majority)
            .all(|(symbols, majority)| symbols.iter().all(|s| s == majority))
    }
}

/// A SYNC-UL in the UpPTS.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Access {
    /// The frame.
    pub frame: Frame,
    /// The sub-frame, 0 or 1.
    pub subframe: usize,
    /// Which of the group's eight codes it is.
    pub signature: u8,
    /// How late it came, to 1/8 chip.
    pub arrival_chips: f64,
    /// The power of its strongest path.
    pub level_dbfs: f64,
    /// That power over all else in the UpPTS.
    pub snr_db: f64,
}

/// An FPACH burst whose CRC holds.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Fpach<'a> {
    /// The frame.
    pub frame: Frame,
    /// The sub-frame, 0 or 1.
    pub subframe: usize,
    /// The name of the channel.
    pub channel: &'a str,
    /// What it says.
    pub answer: FpachAnswer,
}

/// Samples that are missing, counted at the stream's own rate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gap {
    /// The first that is missing.
    pub sample: u64,
    /// How many are.
    pub lost: u64,
}

/// A signal that repeats, as a generator's waveform does.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Loop {
    /// The cell, and the first frame that was seen to come again.
    pub frame: Frame,
    /// After how many frames it repeats, to the nearest.
    pub frames: u64,
    /// The same in seconds of the stream.
    pub period_s: f64,
}

/// TTIs of one transport channel that could not be decoded at all.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Skipped<'a> {
    /// The frame with which the first of them began.
    pub frame: Frame,
    /// The name of the physical channel.
    pub channel: &'a str,
    /// The name of the transport channel.
    pub transport: &'a str,
    /// How many they are.
    pub ttis: u64,
    /// Why they were skipped.
    pub reason: SkipReason,
}

/// Why a TTI was skipped. Its text completes "3 TTIs ...".
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum SkipReason {
    /// It began before the stream did, or before its channel was known.
    Start,
    /// The stream ended within it.
    End,
    /// Samples were missing.
    Gap,
    /// The SFN or the timing jumped, as at the seam of a loop.
    Jump,
    /// No BCH block had told the frame number.
    UnknownSfn,
    /// The cell was not heard for a while.
    NoBeacon,
    /// The cell was heard, but not this channel, which has no empty format. These count as errors.
    Missed,
}

impl fmt::Display for SkipReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Start => "cut by the start",
            Self::End => "cut by the end",
            Self::Gap => "in a gap",
            Self::Jump => "at a jump of the SFN or the timing",
            Self::UnknownSfn => "with no known frame number",
            Self::NoBeacon => "while the cell was not heard",
            Self::Missed => "in which the channel was too weak to detect",
        })
    }
}

/// The totals of a stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Summary {
    /// The cells that were found.
    pub cells: u64,
    /// The blocks whose CRC holds, the BCH's included.
    pub blocks_ok: u64,
    /// The blocks whose CRC fails, the BCH's included.
    pub blocks_failed: u64,
    /// The blocks that have no CRC.
    pub blocks_unchecked: u64,
    /// The TTIs that gave no block, the BCH's included. Each [`Event::Skipped`] has the reason.
    pub ttis_skipped: u64,
    /// The broadcast and paging messages that could not be read.
    pub malformed_messages: u64,
    /// The wild samples that were set to zero, on all antennas together.
    pub blanked_samples: u64,
    /// How far the search came.
    pub search: SearchProgress,
}

/// How far the search came. Its text says what that means if no cell was found, and what to try.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
#[non_exhaustive]
pub enum SearchProgress {
    /// There was too little signal to search.
    #[default]
    TooShort,
    /// No sync code stood out.
    Nothing,
    /// A SYNC-DL code of 1.28 Mcps, and no midamble of its group.
    SyncDl,
    /// The primary sync code of 3.84 Mcps in some slots, and no more.
    LonePrimaryCode,
    /// That code in every slot, as UMTS FDD sends it.
    PrimaryCode,
    /// The primary and secondary codes, and no midamble of their group.
    SecondaryCodes,
    /// A sync code whose carrier lies beyond the range that is searched.
    OffCentre,
    /// Sync codes and a midamble, but too weak or too brief.
    Midamble,
    /// A cell.
    Cell,
}

impl SearchProgress {
    /// The one that tells more. FDD explains whatever else was found, short of a cell.
    pub(super) fn further(self, other: Self) -> Self {
        let rank = |it: &Self| (*it == Self::Cell, *it == Self::PrimaryCode, *it);
        std::cmp::max_by_key(self, other, rank)
    }
}

impl fmt::Display for SearchProgress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TooShort => "the signal is too short: a strong cell needs 6.5 ms at 1.28 Mcps and 11.5 ms at 3.84, and a weak one 30 ms",
            Self::Nothing => {
                "no sync code found: check the sample rate and the gain; if --offset is given, the \
                 carrier must lie within 150 kHz of it"
            }
            Self::SyncDl => {
                "SYNC-DL code found, but no midamble of its group: try a longer or stronger \
                 recording, and check the sample rate"
            }
            Self::LonePrimaryCode => {
                "primary sync code found, but no TDD secondary codes and no midamble: try a longer \
                 or stronger recording, and check the sample rate"
            }
            Self::PrimaryCode => {
                "the primary sync code is in every slot, as WCDMA sends it: this may be FDD, and is \
                 not TDD; try a TDD band, such as 1900-1920 or 2010-2025 MHz"
            }
            Self::SecondaryCodes => {
                "primary and secondary sync codes found, but no midamble of their group: try a \
                 longer or stronger recording, and check the sample rate"
            }
            Self::OffCentre => {
                "a sync code was found on a carrier more than 150 kHz from where it was looked for: \
                 give its distance from the centre with --offset"
            }
            Self::Midamble => {
                "sync codes and a midamble found, but in too few frames: try a longer or stronger \
                 recording"
            }
            Self::Cell => "a cell was found",
        })
    }
}
