//! System information blocks 1 (core network), 3 (cell identity and access) and 7 (persistence).

use super::per::{Bits, Int, List, Octets, Unread, Word, asn1};
use super::{Domain, Mode};

/// A threshold of received power, in steps of 2 dB.
type PowerThreshold = Int<-53, 45>;
/// A threshold of FDD signal quality, in steps of 2 dB.
type QualityThreshold = Int<-16, 10>;
/// A timer or counter, as its place among `LAST + 1` enumerated values. None is interpreted here.
type Setting<const LAST: i64> = Int<0, LAST>;

asn1! {
    /// `SysInfoType1`
    Sib1 ::= SEQUENCE {
        /// The location area code is its first two octets (TS 24.008).
        common: Octets<1, 8>,
        domains: List<DomainInfo, 1, 4>,
        connected_timers: Option<ConnectedTimers>,
        idle_timers: Option<IdleTimers>,
        extensions: Option<Unread>,
    }

    /// `CN-DomainSysInfo`
    DomainInfo ::= SEQUENCE { domain: Domain, core: CoreInfo, drx_exponent: Int<6, 9> }

    /// `cn-Type`
    CoreInfo ::= CHOICE { GsmMap(Octets<1, 8>), Ansi41(Bits<1, 2048>) }

    /// `UE-ConnTimersAndConstants`. A field that is absent has its default.
    ConnectedTimers ::= SEQUENCE {
        t301: Option<Setting<15>>, n301: Option<Setting<7>>,
        t302: Option<Setting<15>>, n302: Option<Setting<7>>,
        t304: Option<Setting<7>>, n304: Option<Setting<7>>,
        t305: Option<Setting<7>>, t307: Option<Setting<7>>,
        t308: Option<Setting<3>>, t309: Option<Setting<7>>,
        t310: Option<Setting<7>>, n310: Option<Setting<7>>,
        t311: Option<Setting<7>>,
        t312: Option<Setting<15>>, n312: Option<Setting<7>>,
        t313: Option<Setting<15>>, n313: Option<Setting<7>>,
        t314: Option<Setting<7>>,
        t315: Option<Setting<7>>, n315: Option<Setting<7>>,
        t316: Option<Setting<7>>, t317: Option<Setting<7>>,
    }

    /// `UE-IdleTimersAndConstants`
    IdleTimers ::= SEQUENCE {
        t300: Setting<14>, n300: Setting<7>,
        t312: Setting<15>, n312: Setting<7>,
    }

    /// `SysInfoType3`
    Sib3 ::= SEQUENCE {
        has_sib4: bool,
        cell_identity: Word<28>,
        selection: CellSelection,
        access: AccessRestriction,
        extensions: Option<Unread>,
    }

    /// `CellSelectReselectInfoSIB-3-4`
    CellSelection ::= SEQUENCE {
        mapping: Option<List<Mapping, 1, 16>>,
        measure: QualityMeasure,
        thresholds: Mode<Thresholds<QualityThreshold, FddMinimum>, Thresholds<PowerThreshold, MinimumLevel>>,
        /// In steps of 2 dB.
        hysteresis: Int<0, 20>,
        reselection_s: Int<0, 31>,
        hierarchy: Option<Hierarchy>,
        max_uplink_dbm: Int<-50, 33>,
    }

    /// `Mapping`
    Mapping ::= SEQUENCE { technology: Setting<3>, functions: List<MappingFunction, 1, 3> }

    /// `MappingFunctionParameter`
    MappingFunction ::= SEQUENCE {
        function: Setting<3>,
        parameter1: Option<Int<0, 127>>,
        parameter2: Int<0, 127>,
        upper_limit: Option<Int<1, 91>>,
    }

    /// `cellSelectQualityMeasure`
    QualityMeasure ::= CHOICE { EcN0(QualityHysteresis), ReceivedPower }

    /// `cpich-Ec-N0`
    QualityHysteresis ::= SEQUENCE { hysteresis: Option<Int<0, 20>> }

    /// `modeSpecificInfo` of `CellSelectReselectInfoSIB-3-4`
    Thresholds<Threshold, Minimum> ::= SEQUENCE {
        intra_search: Option<Threshold>,
        inter_search: Option<Threshold>,
        hierarchy_search: Option<PowerThreshold>,
        other_technologies: Option<List<OtherTechnology<Threshold>, 1, 15>>,
        minimum: Minimum,
    }

    /// `q-QualMin` and `q-RxlevMin`
    FddMinimum ::= SEQUENCE { quality_db: Int<-24, 0>, level: MinimumLevel }

    /// `RAT-FDD-Info`, `RAT-TDD-Info`
    OtherTechnology<Threshold> ::= SEQUENCE {
        technology: Setting<1>,
        search: Threshold,
        hierarchy_search: Option<PowerThreshold>,
        search_limit: Threshold,
    }

    /// `HCS-ServingCellInformation`
    Hierarchy ::= SEQUENCE {
        priority: Int<0, 7> = Int::of::<0>(),
        quality: Int<0, 99> = Int::of::<0>(),
        mobility: Option<MobilityWindow>,
    }

    /// `T-CRMax`
    MobilityWindow ::= CHOICE {
        NotUsed, S30(Mobility), S60(Mobility), S120(Mobility), S180(Mobility), S240(Mobility),
    }

    /// `N-CR-T-CRMaxHyst`
    Mobility ::= SEQUENCE { reselections: Int<1, 16> = Int::of::<8>(), hysteresis: Setting<7> }

    /// `CellAccessRestriction`
    AccessRestriction ::= SEQUENCE {
        barring: Barring,
        operator_use: Reservation,
        future_use: Reservation,
        access_classes: Option<Word<16>>,
    }

    /// `CellBarred`
    Barring ::= CHOICE { Barred(Barred), NotBarred }

    /// `barred`
    Barred ::= SEQUENCE { whole_frequency: bool, duration: BarredFor }

    /// `T-Barred`
    BarredFor ::= ENUMERATED { S10, S20, S40, S80, S160, S320, S640, S1280 }

    /// `ReservedIndicator`
    Reservation ::= ENUMERATED { Reserved, NotReserved }

    /// `SysInfoType7`
    Sib7 ::= SEQUENCE {
        uplink_interference_dbm: Mode<Int<-110, -70>, ()>,
        /// One level for each PRACH of SIB5.
        persistence: List<Int<1, 8>, 1, 16>,
        sib6_persistence: Option<List<Int<1, 8>, 1, 16>>,
        expiration_factor: Option<Int<1, 8>>,
        extensions: Option<Unread>,
    }
}

/// `Q-RxlevMin`: twice this, plus one, is the level in dBm.
pub type MinimumLevel = Int<-58, -13>;

impl Sib1 {
    /// The location area code, if the common information is long enough to hold one.
    pub fn lac(&self) -> Option<u16> {
        let [high, low] = self.common.first_chunk()?;
        Some((high.get() << 8 | low.get()) as u16)
    }
}
