//! System information block 5: the common physical channels.
//!
//! Release 99 knew only 3.84 Mcps. A 1.28 Mcps cell fills the same mandatory lists, and adds its
//! own PRACHs and the rest of each S-CCPCH in the Release 4 extension.

use super::Mode;
use super::per::{Int, List, Unread, asn1};
use super::physical::{
    Burst, Code16, CommonTimeslotInfo, LcrMidamble, LcrSlot, LcrSlotFormat, PichRepetition,
    Repetition, Slot, TimeslotInfo,
};
use super::random_access::{LcrPrach, Prach};
use super::shared_channels::{LcrPdschList, LcrPuschList, PdschList, PuschList};
use super::transport::{CombinationSet, TransportFormatSet};

/// A list of channels of one kind.
pub type Channels<T> = List<T, 1, 16>;

asn1! {
    /// `SysInfoType5`
    Sib5 ::= SEQUENCE {
        has_sib6: bool,
        pich_power_db: Int<-10, 5>,
        /// In FDD, the power of the AICH.
        mode: Mode<Int<-22, 5>, TddCommon>,
        /// In FDD, whether it has transmit diversity.
        pccpch: Option<Mode<bool, Pccpch>>,
        prachs: Channels<Prach>,
        sccpchs: Channels<Sccpch>,
        cell_broadcast: Option<CellBroadcast>,
        extensions: Option<Sib5Extensions>,
    }

    /// `tdd` of `SysInfoType5`
    TddCommon ::= SEQUENCE {
        puschs: Option<PuschList>,
        pdschs: Option<PdschList>,
        open_loop: OpenLoopPower,
    }

    /// `OpenLoopPowerControl-TDD`
    OpenLoopPower ::= SEQUENCE {
        pccpch_dbm: Int<6, 43>,
        alpha_eighths: Option<Int<0, 8>>,
        prach_constant_db: Int<-35, 10>,
        dpch_constant_db: Int<-35, 10>,
        pusch_constant_db: Option<Int<-35, 10>>,
    }

    /// `tdd` of `PrimaryCCPCH-Info`
    Pccpch ::= SEQUENCE { sync: Option<SyncCase>, parameter: Option<Int<0, 127>>, sctd: bool }

    /// `syncCase`, with the slot of the P-CCPCH.
    SyncCase ::= CHOICE { Case1(Slot), Case2(Int<0, 6>) }

    /// `SCCPCH-SystemInformation`
    Sccpch ::= SEQUENCE {
        physical: Mode<FddSccpch, TddSccpch>,
        combinations: Option<CombinationSet>,
        /// Where there is a PICH, the first is the PCH.
        transports: Option<List<FachOrPch, 1, 8>>,
        pich: Option<Mode<FddPich, Pich>>,
    }

    /// `tdd` of `SecondaryCCPCH-Info`
    TddSccpch ::= SEQUENCE {
        common: CommonTimeslotInfo<Repetition>,
        timeslot: TimeslotInfo,
        codes: List<Code16, 1, 16>,
    }

    /// `FACH-PCH-Information`
    FachOrPch ::= SEQUENCE { formats: TransportFormatSet, identity: Int<1, 32>, has_ctch: bool }

    /// `tdd` of `PICH-Info`. A code or slot that is absent is that of the S-CCPCH.
    Pich ::= SEQUENCE {
        code: Option<Code16>,
        slot: Option<Slot>,
        burst: Burst,
        frames: Option<PichRepetition>,
        indicator: IndicatorLength = IndicatorLength::Bits4,
        gap: PagingGap = PagingGap::Frames4,
        subchannels: Int<1, 8> = Int::of::<2>(),
    }

    /// `PICH-Info-LCR-r4`
    LcrPich ::= SEQUENCE {
        slot: Option<LcrSlot>,
        codes: List<Code16, 1, 2>,
        midamble: LcrMidamble,
        frames: Option<PichRepetition>,
        indicator: IndicatorLength = IndicatorLength::Bits4,
        gap: PagingGap = PagingGap::Frames4,
        subchannels: Int<1, 8> = Int::of::<2>(),
    }

    /// `PagingIndicatorLength`
    IndicatorLength ::= ENUMERATED { Bits4, Bits8, Bits16 }

    /// `N-GAP`
    PagingGap ::= ENUMERATED { Frames2, Frames4, Frames8 }

    /// `CBS-DRX-Level1Information`
    CellBroadcast ::= SEQUENCE { period: Int<1, 256>, offset: Int<0, 255> }

    /// `v4b0NonCriticalExtensions`
    Sib5Extensions ::= SEQUENCE { release4: Option<Sib5Release4>, later: Option<Unread> }

    /// `SysInfoType5-v4b0ext-IEs`
    Sib5Release4 ::= SEQUENCE {
        node_b_sync: Option<Int<0, 23>>,
        idle_periods: Option<IdlePeriodPower>,
        lcr_prachs: Option<Channels<LcrPrach>>,
        lcr: Option<LcrCommon>,
        fdd_band: Option<Int<0, 7>>,
    }

    /// `OpenLoopPowerControl-IPDL-TDD-r4`
    IdlePeriodPower ::= SEQUENCE { alpha_eighths: Int<0, 8>, max_increase_db: Int<0, 3> }

    /// `tdd128SpecificInfo`
    LcrCommon ::= SEQUENCE {
        puschs: Option<LcrPuschList>,
        pdschs: Option<LcrPdschList>,
        pccpch_tstd: Option<bool>,
        /// One for each entry of [`Sib5::sccpchs`].
        sccpchs: Channels<LcrSccpch>,
    }

    /// `SCCPCH-SystemInformation-LCR-r4-ext`
    LcrSccpch ::= SEQUENCE { format: LcrSlotFormat, pich: Option<LcrPich> }

    /// `fdd` of `SecondaryCCPCH-Info`
    FddSccpch ::= SEQUENCE {
        pilot_usage: bool,
        secondary_pilot: Option<SecondaryPilot>,
        scrambling_code: Option<Int<1, 15>>,
        sttd: bool,
        code: FddCode,
        has_pilot_symbols: bool,
        has_tfci: bool,
        flexible_positions: bool,
        timing_offset: Int<0, 149> = Int::of::<0>(),
    }

    /// `SecondaryCPICH-Info`
    SecondaryPilot ::= SEQUENCE { scrambling_code: Option<Int<1, 15>>, code: Int<0, 255> }

    /// `SF256-AndCodeNumber`
    FddCode ::= CHOICE {
        Sf4(Int<0, 3>), Sf8(Int<0, 7>), Sf16(Int<0, 15>), Sf32(Int<0, 31>), Sf64(Int<0, 63>),
        Sf128(Int<0, 127>), Sf256(Int<0, 255>),
    }

    /// `fdd` of `PICH-Info`
    FddPich ::= SEQUENCE { code: Int<0, 255>, indicators: Int<0, 3>, sttd: bool }
}

impl Sib5 {
    /// The Release 4 extension, if there is one.
    pub fn release4(&self) -> Option<&Sib5Release4> {
        self.extensions.as_ref()?.release4.as_ref()
    }
}

impl IndicatorLength {
    /// Every length.
    pub const ALL: [Self; 3] = [Self::Bits4, Self::Bits8, Self::Bits16];

    /// The length in QPSK symbols.
    pub fn symbols(self) -> usize {
        2 << self as usize
    }
}

impl PagingGap {
    /// Every gap.
    pub const ALL: [Self; 3] = [Self::Frames2, Self::Frames4, Self::Frames8];

    /// The frames between the end of a PICH block and the first paging sub-channel.
    pub fn frames(self) -> usize {
        2 << self as usize
    }
}
