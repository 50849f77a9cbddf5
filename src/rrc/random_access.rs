//! The PRACH entries of SIB5.

use super::Mode;
use super::per::{Int, List, Word, asn1};
use super::physical::{Code16, LcrMidamble, LcrSlot, PuncturingLimit, Slot};
use super::transport::{CombinationSet, FormatSet, LcrTtis, TransportFormatSet};

type AccessClasses<Class> = List<AccessClassSetting<Class>, 1, 8>;

/// `TDD-PRACH-CCode-LCR-r4`: 4/1 to 4/4, 8/1 to 8/8 and 16/1 to 16/16. The code Q/k is Q + k - 1.
pub type LcrPrachCode = Int<4, 31>;

asn1! {
    /// `PRACH-SystemInformation`
    Prach ::= SEQUENCE {
        physical: Mode<FddPrach, TddPrach>,
        transport_identity: Int<1, 32>,
        formats: Option<TransportFormatSet>,
        combinations: Option<CombinationSet>,
        partitioning: Option<Mode<AccessClasses<FddAccessClass>, AccessClasses<TddAccessClass>>>,
        persistence_scaling: Option<List<Int<0, 7>, 1, 6>>,
        access_class_mapping: Option<List<Int<0, 7>, 7, 7>>,
        procedure: Mode<FddProcedure, ()>,
    }

    /// `tdd` of `PRACH-RACH-Info`
    TddPrach ::= SEQUENCE { slot: Slot, codes: PrachCodes, midamble: PrachMidamble }

    /// `TDD-PRACH-CCodeList`
    PrachCodes ::= CHOICE { Sf8(List<Int<1, 8>, 1, 8>), Sf16(List<Code16, 1, 8>) }

    /// `PRACH-Midamble`
    PrachMidamble ::= ENUMERATED { Direct, DirectAndInverted }

    /// `ASCSetting-FDD`, `ASCSetting-TDD`, `ASCSetting-TDD-LCR-r4`
    AccessClassSetting<Class> ::= SEQUENCE { class: Option<Class> }

    /// `AccessServiceClass-TDD`, `AccessServiceClass-TDD-LCR-r4`
    TddAccessClass ::= SEQUENCE { codes: Option<Word<8>>, subchannels: SubchannelSize }

    /// `subchannelSize`
    SubchannelSize ::= CHOICE {
        One, Two(Subchannels<Int<0, 1>>), Four(Subchannels<Word<4>>), Eight(Subchannels<Word<8>>),
    }

    /// `size2`, `size4`, `size8`
    Subchannels<Set> ::= SEQUENCE { available: Option<Set> }

    /// `PRACH-SystemInformation-LCR-r4`
    LcrPrach ::= SEQUENCE {
        sync_ul: SyncUl,
        definitions: List<LcrPrachDefinition, 1, 8>,
        formats: Option<FormatSet<LcrTtis>>,
        partitioning: Option<AccessClasses<TddAccessClass>>,
    }

    /// `SYNC-UL-Info-r4`
    SyncUl ::= SEQUENCE {
        signatures: Word<8>,
        /// In dB above -120 dBm.
        wanted_power: Int<0, 62>,
        ramp_step_db: Int<0, 3>,
        transmissions_exponent: Int<0, 3>,
        max_attempts: Int<1, 32>,
    }

    /// `PRACH-Definition-LCR-r4`
    LcrPrachDefinition ::= SEQUENCE {
        slot: Int<1, 6>,
        codes: List<LcrPrachCode, 1, 4>,
        midamble: LcrMidamble,
        fpach: Fpach,
    }

    /// `FPACH-Info-r4`
    Fpach ::= SEQUENCE {
        slot: LcrSlot,
        code: Code16,
        midamble: LcrMidamble,
        wait_subframes: Int<1, 4>,
    }

    /// `fdd` of `PRACH-RACH-Info`
    FddPrach ::= SEQUENCE {
        signatures: Word<16>,
        min_spreading: Int<0, 3>,
        scrambling_code: Int<0, 15>,
        puncturing_limit: PuncturingLimit,
        subchannels: Word<12>,
    }

    /// `AccessServiceClass-FDD`
    FddAccessClass ::= SEQUENCE {
        first_signature: Int<0, 15>,
        last_signature: Int<0, 15>,
        subchannels: Word<4>,
    }

    /// `fdd` of `PRACH-SystemInformation`
    FddProcedure ::= SEQUENCE {
        pilot_dbm: Option<Int<-10, 50>>,
        constant_db: Option<Int<-35, -10>>,
        ramp: Option<FddRamp>,
        back_off: Option<FddBackOff>,
        aich: Option<Aich>,
    }

    /// `PRACH-PowerOffset`
    FddRamp ::= SEQUENCE { step_db: Int<1, 8>, max_preambles: Int<1, 64> }

    /// `RACH-TransmissionParameters`
    FddBackOff ::= SEQUENCE { max_cycles: Int<1, 32>, min: Int<0, 50>, max: Int<0, 50> }

    /// `AICH-Info`
    Aich ::= SEQUENCE { code: Int<0, 255>, sttd: bool, timing: Int<0, 1> }
}
