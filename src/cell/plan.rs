//! The validated plan of a whole cell, which transmitter and receiver both follow.

use std::path::PathBuf;
use std::sync::Arc;

use super::page::PagingTiming;
use super::{
    Beacon, Channel, Diversity, HsDsch, Kind, Loops, Network, Page, Payload, PhysicalChannel,
    Selection,
};
use crate::air::sch::{SchCase, SchPlace};
use crate::air::{BurstType, CellParameter, ChipRate, Direction, MidambleSet, Sfn};
use crate::coding::Multiplex;
use crate::error::{Error, Result};
use crate::radio_settings::RadioSettings;

/// A cell that breaks no rule.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// The chip rate.
    pub chip_rate: ChipRate,
    /// The cell parameter of even frames.
    pub parameter: CellParameter,
    /// Whether odd frames use the parameter's partner.
    pub cycling: bool,
    /// The direction of each slot, or `None` where it is unused.
    pub slots: Vec<Option<Direction>>,
    /// Each slot's number of shifts for bursts 1 and 3, or its K at 1.28 Mcps.
    pub midambles: Vec<u8>,
    /// Each slot's number of shifts for burst 2.
    pub midambles_burst2: Vec<u8>,
    /// Whether the beacons are sent from two antennas.
    pub sctd: bool,
    /// The number of the run's first frame, a multiple of 8.
    pub first_sfn: Sfn,
    /// The SCH or the DwPTS.
    pub sync: SyncSignal,
    /// The power of that signal against the reference.
    pub sync_power_db: f64,
    /// What the BCH carries.
    pub bch: BchData,
    /// Who the cell says it is, if its BCH carries system information.
    pub network: Option<Network>,
    /// When its terminals listen for pages.
    pub(super) paging: PagingTiming,
    /// Where each `[[paging.identity]]` is paged.
    pub pages: Vec<Page>,
    /// Every `[[channel]]` of this carrier, in the order of the file.
    pub channels: Vec<Channel>,
    /// Every `[[carrier]]`, in the order of the file.
    pub secondaries: Vec<Secondary>,
    /// Whether this is the plan of a [`Secondary`], which sends neither `sync` nor `bch`.
    pub is_secondary: bool,
    /// The `[terminal]` table.
    pub loops: Loops,
    /// The `[radio]` table.
    pub radio: RadioSettings,
    /// What is allowed but may not be meant, each with its file and line.
    pub warnings: Vec<String>,
    /// The configuration that this was made from.
    pub text: String,
    /// Every file that it was read from, so that no output overwrites one.
    pub files: Vec<PathBuf>,
}

/// A further carrier of a 1.28 Mcps cell. That it shares the primary's scrambling code and frame
/// timing, and has no DwPTS and no P-CCPCH, is unconfirmed.
#[derive(Debug, Clone, PartialEq)]
pub struct Secondary {
    /// Its frequency less the primary's.
    pub offset_hz: f64,
    /// Its phase against the primary's at sample 0, if one was given.
    pub phase_degrees: Option<f64>,
    /// Its own slots and channels, with the primary's parameter, cycling, midambles and first SFN.
    pub cell: Arc<Cell>,
}

/// The signal by which a cell is found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SyncSignal {
    /// The SCH of 3.84 Mcps.
    Sch {
        /// Once or twice a frame.
        case: SchCase,
        /// Slot k, which also has the P-CCPCH.
        slot: usize,
        /// Whether the antennas take turns.
        tstd: bool,
    },
    /// SYNC-DL, at 1.28 Mcps.
    Dwpts,
}

/// The blocks of the BCH. The transmitter puts SFN div 2 in the first 11 bits of each.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum BchData {
    /// PN9 after the SFN.
    Pn9,
    /// Blocks of 246 bits: entry (SFN div 2) mod count. Never empty.
    Blocks(Vec<Vec<u8>>),
}

/// The coding of the BCH, which is the same in every cell of a chip rate.
pub fn bch_multiplex(chip_rate: ChipRate) -> Multiplex {
    match chip_rate {
        ChipRate::High => Multiplex::bch_3_84(),
        ChipRate::Low => Multiplex::bch_1_28(),
    }
}

impl Cell {
    /// A cell with nothing but its beacons, and a BCH of PN9. Every key has its default, and each slot
    /// that is free to is unused.
    pub fn bare(parameter: CellParameter, sync: SyncSignal) -> Self {
        let chip_rate = match sync {
            SyncSignal::Sch { .. } => ChipRate::High,
            SyncSignal::Dwpts => ChipRate::Low,
        };
        let mut cell = Self {
            chip_rate,
            parameter,
            cycling: chip_rate.cycles_by_default(),
            slots: Vec::new(),
            midambles: vec![8; chip_rate.slots()],
            midambles_burst2: vec![3; chip_rate.slots()],
            sctd: false,
            first_sfn: Sfn::default(),
            sync,
            sync_power_db: 0.0,
            bch: BchData::Pn9,
            network: None,
            paging: PagingTiming::default(),
            pages: Vec::new(),
            channels: Vec::new(),
            secondaries: Vec::new(),
            is_secondary: false,
            loops: Loops::default(),
            radio: RadioSettings::default(),
            warnings: Vec::new(),
            text: String::new(),
            files: Vec::new(),
        };
        let direction = |slot| match cell.is_beacon_slot(slot) {
            true => Some(Direction::Down),
            false => (chip_rate == ChipRate::Low && slot == 1).then_some(Direction::Up),
        };
        cell.slots = (0..chip_rate.slots()).map(direction).collect();
        cell
    }

    /// Whether it is a [bare](Self::bare) one, which no configuration and no SIB5 has described.
    pub fn is_bare(&self) -> bool {
        self.text.is_empty()
    }

    /// The plan of a secondary carrier of this cell, with no channels yet.
    pub fn empty_secondary(&self, slots: Vec<Option<Direction>>) -> Self {
        Self {
            is_secondary: true,
            sctd: false,
            slots,
            channels: Vec::new(),
            secondaries: Vec::new(),
            ..self.clone()
        }
    }

    /// The HS-DSCH of the channel at `index`.
    pub fn hs_dsch(&self, index: usize) -> Option<&HsDsch> {
        match &self.channels.get(index)?.payload {
            Payload::HsDsch(hs_dsch) => Some(hs_dsch),
            _ => None,
        }
    }

    /// Whether an HS-SCCH announces the blocks of the channel at `index`.
    pub fn has_hs_scch(&self, index: usize) -> bool {
        (self.channels.iter()).any(
            |channel| matches!(&channel.payload, Payload::HsScch(scch) if scch.serves == index),
        )
    }

    /// The number of the run's frame `frame`.
    pub fn sfn(&self, frame: u64) -> Sfn {
        self.first_sfn.plus(frame as i64)
    }

    /// The cell parameter in use in frame `sfn`.
    pub fn parameter_in(&self, sfn: Sfn) -> CellParameter {
        self.parameter.in_frame(sfn, self.cycling)
    }

    /// The SCH case, at 3.84 Mcps.
    pub fn sch_case(&self) -> Option<SchCase> {
        match self.sync {
            SyncSignal::Sch { case, .. } => Some(case),
            SyncSignal::Dwpts => None,
        }
    }

    /// Each carrier's offset in Hz and its plan, by the number that `carrier` gives it.
    pub fn carriers(&self) -> impl Iterator<Item = (f64, &Self)> + Clone {
        let secondaries = self.secondaries.iter();
        std::iter::once((0.0, self)).chain(secondaries.map(|it| (it.offset_hz, &*it.cell)))
    }

    /// Refuses a cell of several carriers, for `what` works on one.
    ///
    /// # Errors
    /// [`Error::Input`], with the fix.
    pub fn require_one_carrier(&self, what: &str) -> Result<()> {
        if self.secondaries.is_empty() {
            return Ok(());
        }
        Err(Error::Input(format!(
            "{what} works on one carrier, and this cell has {}; remove each [[carrier]] and its channels",
            1 + self.secondaries.len()
        )))
    }

    /// Refuses what the link between a cell and the test terminal cannot do.
    ///
    /// # Errors
    /// [`Error::Input`], with the fix.
    pub fn require_link_support(&self) -> Result<()> {
        self.require_one_carrier("the link to the test terminal")?;
        let has_offset = |it: &&Channel| it.longest_grid().position(self.first_sfn) != 0;
        if let Some(channel) = self.channels.iter().find(has_offset) {
            return Err(Error::Input(format!(
                "the test terminal sets up its connections with no frame offset; remove the `frame_offset` of \"{}\"",
                channel.name
            )));
        }
        if self.uppch_shift_chips() == 0 {
            return Ok(());
        }
        Err(Error::Input(
            "the test terminal sends SYNC-UL only in the UpPTS; remove the `shift` of each UpPCH"
                .into(),
        ))
    }

    /// How much later than the UpPTS this carrier's UpPCHs are sent.
    pub fn uppch_shift_chips(&self) -> usize {
        let first = self.channels.iter().find(|it| it.kind == Kind::Uppch);
        first.map_or(0, |uppch| uppch.shift_chips)
    }

    /// Whether this carrier has the P-CCPCH in `slot`.
    pub fn has_pccpch_in(&self, slot: usize) -> bool {
        !self.is_secondary && slot == self.pccpch_slot()
    }

    /// The codes of the P-CCPCH: none on a secondary carrier.
    pub fn pccpch(&self) -> Vec<PhysicalChannel> {
        if self.is_secondary {
            return Vec::new();
        }
        PhysicalChannel::pccpch(self.chip_rate, self.pccpch_slot())
    }

    /// The slot of the P-CCPCH, on the primary carrier.
    pub fn pccpch_slot(&self) -> usize {
        match self.sync {
            SyncSignal::Sch { slot, .. } => slot,
            SyncSignal::Dwpts => 0,
        }
    }

    /// Slot k + 8, in SCH case 2.
    pub fn second_beacon_slot(&self) -> Option<usize> {
        matches!(
            self.sync,
            SyncSignal::Sch {
                case: SchCase::Two,
                ..
            }
        )
        .then(|| self.pccpch_slot() + SchPlace::Case2Second.slots_after_pccpch())
    }

    /// Whether `slot` has a beacon.
    pub fn is_beacon_slot(&self, slot: usize) -> bool {
        self.has_pccpch_in(slot) || Some(slot) == self.second_beacon_slot()
    }

    /// The beacon of slot k + 8, as it is sent in frames where no channel is on its code.
    pub fn idle_beacon(&self) -> Option<PhysicalChannel> {
        let slot = self.second_beacon_slot()?;
        let midambles = self.midambles_in(slot, BurstType::Type1)?;
        Some(PhysicalChannel::plain_beacon(midambles, slot, Beacon::CODE))
    }

    /// The midambles of `burst` in `slot`, or `None` if that burst cannot be sent there.
    pub fn midambles_in(&self, slot: usize, burst: BurstType) -> Option<MidambleSet> {
        let beacon = MidambleSet::pccpch(self.chip_rate);
        if burst.chip_rate() != self.chip_rate
            || self.is_beacon_slot(slot) && burst != beacon.burst()
        {
            None
        } else if self.has_pccpch_in(slot) {
            Some(beacon)
        } else if burst == BurstType::Type2 {
            MidambleSet::new(burst, *self.midambles_burst2.get(slot)?)
        } else {
            MidambleSet::new(burst, *self.midambles.get(slot)?)
        }
    }

    /// The number of this carrier's transmit antennas: 2 if anything uses diversity, else 1.
    pub fn antennas(&self) -> usize {
        let diverse = self.sctd
            || matches!(self.sync, SyncSignal::Sch { tstd: true, .. })
            || self
                .channels
                .iter()
                .any(|channel| channel.diversity != Diversity::None);
        1 + usize::from(diverse)
    }

    /// Whether `channel` has its codes in the run's frame `frame`. It may still have nothing to send.
    pub fn is_allocated(&self, channel: &Channel, frame: u64) -> bool {
        let sfn = self.sfn(frame);
        let announced = || match &channel.selection {
            Selection::AssociatedTfci { channel, values } => {
                let dpch = &self.channels[*channel];
                let sends = |cctrch: &super::Cctrch| {
                    let mut announcing = values.iter().map(|&tfci| &cctrch.combinations[tfci]);
                    announcing.any(|formats| cctrch.formats_at(sfn).eq(formats.iter().copied()))
                };
                self.is_allocated(dpch, frame) && dpch.cctrch().is_some_and(sends)
            }
            _ => true,
        };
        let (grid, lifetime) = (channel.longest_grid(), &channel.schedule.lifetime);
        let is_alive = frame
            .checked_sub(grid.position(sfn) as u64)
            .is_some_and(|first| {
                first >= lifetime.start && first + grid.frames as u64 <= lifetime.end
            });
        is_alive && channel.has_whole_tti(sfn) && announced()
    }
}
