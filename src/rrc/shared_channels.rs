//! The PUSCH and PDSCH lists of SIB5. They are not followed, but what comes after them is.

use super::per::{Int, List, Word, asn1};
use super::physical::{Code16, CommonTimeslotInfo, LcrSlot, LcrSlotFormat, Slot, TimeslotInfo};
use super::transport::{CombinationSet, TransportFormatSet};

type SharedChannels<Slots> = List<TimedSharedChannel<Slots>, 1, 8>;
/// `UL-TS-ChannelisationCodeList`. The code Q/k is Q + k - 1.
type UplinkCodes = List<Int<1, 31>, 1, 2>;
type HcrSlots<Codes> = Slots<TimeslotInfo, Codes, MoreSlots<Slot, TimeslotInfo, Codes, 13>>;
type LcrSlots<Number, Codes> = Slots<LcrSlotInfo, Codes, MoreSlots<Number, LcrSlotInfo, Codes, 5>>;
type MoreSlots<Number, Info, Codes, const MAX: usize> =
    AdditionalSlots<List<(), 1, MAX>, List<AdditionalSlot<Number, Info, Codes>, 1, MAX>>;

/// `PUSCH-SysInfoList-SFN`
pub type PuschList = SharedChannels<Uplink<HcrSlots<UplinkCodes>>>;
/// `PDSCH-SysInfoList-SFN`
pub type PdschList = SharedChannels<HcrSlots<DownlinkCodes>>;
/// `PUSCH-SysInfoList-SFN-LCR-r4`
pub type LcrPuschList = SharedChannels<Uplink<LcrSlots<Slot, UplinkCodes>>>;
/// `PDSCH-SysInfoList-SFN-LCR-r4`
pub type LcrPdschList = SharedChannels<LcrSlots<LcrSlot, DownlinkCodes>>;

asn1! {
    /// An entry of one of the four lists.
    TimedSharedChannel<Slots> ::= SEQUENCE { channel: SharedChannel<Slots>, time: Option<Lifetime> }

    /// `SFN-TimeInfo`
    Lifetime ::= SEQUENCE { first_sfn: Int<0, 4095>, frames: Int<1, 4096> }

    /// `PUSCH-SysInfo`, `PDSCH-SysInfo`
    SharedChannel<Slots> ::= SEQUENCE {
        identity: Int<1, 64>,
        physical: SharedPhysical<Slots>,
        formats: Option<TransportFormatSet>,
        combinations: Option<CombinationSet>,
    }

    /// `PUSCH-Info`, `PDSCH-Info`
    SharedPhysical<Slots> ::= SEQUENCE {
        combination_set: Int<1, 8> = Int::of::<1>(),
        common: Option<CommonTimeslotInfo<PeriodAndLength>>,
        slots: Option<Slots>,
    }

    /// `RepetitionPeriodAndLength`
    PeriodAndLength ::= CHOICE {
        Period1, Period2, Period4(Int<1, 3>), Period8(Int<1, 7>), Period16(Int<1, 15>),
        Period32(Int<1, 31>), Period64(Int<1, 63>),
    }

    /// `UplinkTimeslotsCodes`
    Uplink<Slots> ::= SEQUENCE { dynamic_spreading: bool, slots: Slots }

    /// `DownlinkTimeslotsCodes`, and the rest of `UplinkTimeslotsCodes`
    Slots<Info, Codes, More> ::= SEQUENCE { first: SlotAndCodes<Info, Codes>, more: MoreOrNot<More> }

    /// `newParameters`
    SlotAndCodes<Info, Codes> ::= SEQUENCE { info: Info, codes: Codes }

    /// `moreTimeslots`
    MoreOrNot<More> ::= CHOICE { NoMore, Additional(More) }

    /// `additionalTimeslots`. A count of consecutive slots encodes as a list of that many `NULL`s.
    AdditionalSlots<Count, Listed> ::= CHOICE { Consecutive(Count), Listed(Listed) }

    /// `DownlinkAdditionalTimeslots`, `UplinkAdditionalTimeslots`
    AdditionalSlot<Number, Info, Codes> ::= CHOICE {
        SameAsLast(Number),
        New(SlotAndCodes<Info, Codes>),
    }

    /// `IndividualTimeslotInfo-LCR-r4`
    LcrSlotInfo ::= SEQUENCE {
        slot: LcrSlot,
        has_tfci: bool,
        format: LcrSlotFormat,
        additional_control_symbols: Option<Int<1, 15>>,
    }

    /// `DL-TS-ChannelisationCodesShort`
    DownlinkCodes ::= CHOICE { Consecutive(CodeRange), Bitmap(Word<16>) }

    /// `consecutive`
    CodeRange ::= SEQUENCE { first: Code16, last: Code16 }
}
