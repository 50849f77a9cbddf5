//! Transport format sets (10.3.5.23) and transport format combination sets (10.3.5.20).

use super::Mode;
use super::per::{Int, List, asn1};

/// A list with an entry for each transport format, or for each block size.
pub type Formats<T> = List<T, 1, 32>;
/// The formats of a common transport channel with a fixed TTI.
pub type CommonFormats = Formats<SizeAndCounts<Mode<FddSize, BlockSize>, BlockCount>>;
type DedicatedFormats = Formats<SizeAndCounts<BlockSize, BlockCount>>;
type DynamicFormats = Formats<SizeAndCounts<BlockSize, CountAndTti>>;
type Ctfcs<const MAX: i64> = List<Combination<Int<0, MAX>>, 1, 1024>;
type Removals = List<Int<0, 1023>, 1, 1024>;

asn1! {
    /// `TransportFormatSet`, and with [`LcrTtis`] `TransportFormatSet-LCR`
    FormatSet<Common> ::= CHOICE {
        Dedicated(TransportChannel<Ttis<DedicatedFormats>>),
        Common(TransportChannel<Common>),
    }

    /// `DedicatedTransChTFS`, `CommonTransChTFS`, `CommonTransChTFS-LCR`
    TransportChannel<Dynamic> ::= SEQUENCE {
        dynamic: Dynamic,
        coding: ChannelCoding,
        rate_matching: Int<1, 256>,
        crc: Crc,
    }

    /// `tti`
    Ttis<Fixed> ::= CHOICE {
        Ms10(Fixed), Ms20(Fixed), Ms40(Fixed), Ms80(Fixed), Dynamic(DynamicFormats),
    }

    /// `tti` of `CommonTransChTFS-LCR`
    LcrTtis ::= CHOICE {
        Ms5(CommonFormats), Ms10(CommonFormats), Ms20(CommonFormats), Ms40(CommonFormats),
        Ms80(CommonFormats), Dynamic(DynamicFormats),
    }

    /// `ChannelCodingType`
    ChannelCoding ::= CHOICE { Uncoded, Convolutional(CodingRate), Turbo }

    /// `CodingRate`
    CodingRate ::= ENUMERATED { Half, Third }

    /// `CRC-Size`
    Crc ::= ENUMERATED { Bits0, Bits8, Bits12, Bits16, Bits24 }

    /// `CommonDynamicTF-Info`, `DedicatedDynamicTF-Info`, and both with `-DynamicTTI`
    SizeAndCounts<Size, Count> ::= SEQUENCE {
        size: Size,
        counts: Formats<Count>,
        logical_channels: LogicalChannels,
    }

    /// An entry of `NumberOfTbSizeAndTTIList`
    CountAndTti ::= SEQUENCE { count: BlockCount, tti: Int<0, 3> }

    /// `NumberOfTransportBlocks`
    BlockCount ::= CHOICE { Zero, One, Small(Int<2, 17>), Large(Int<18, 512>) }

    /// `commonTDD-Choice`, and `rlc-Size` of a dedicated channel
    BlockSize ::= CHOICE { Bits(BitModeSize), Octets(OctetModeSize) }

    /// `BitModeRLC-SizeInfo`
    BitModeSize ::= CHOICE {
        From0(Int<0, 127>),
        From128(Parts<Int<0, 15>, Int<1, 7>>),
        From256(Parts<Int<0, 47>, Int<1, 15>>),
        From1024(Parts<Int<0, 62>, Int<1, 63>>),
    }

    /// `OctetModeRLC-SizeInfoType1`
    OctetModeSize ::= CHOICE {
        From16(Int<0, 31>),
        From272(Parts<Int<0, 23>, Int<1, 3>>),
        From1040(Parts<Int<0, 61>, Int<1, 7>>),
    }

    /// `part1` and `part2` of a size
    Parts<Coarse, Fine> ::= SEQUENCE { coarse: Coarse, fine: Option<Fine> }

    /// `OctetModeRLC-SizeInfoType2`
    FddSize ::= CHOICE { From48(Int<0, 31>), From312(Int<0, 63>), From1384(Int<0, 56>) }

    /// `LogicalChannelList`
    LogicalChannels ::= CHOICE { AllSizes, Configured, Explicit(List<LogicalChannel, 1, 15>) }

    /// `LogicalChannelByRB`
    LogicalChannel ::= SEQUENCE { radio_bearer: Int<1, 32>, channel: Option<Int<0, 1>> }

    /// `TFCS`
    CombinationSet ::= CHOICE { Normal(CombinationChange), Split(SplitTfci) }

    /// `ExplicitTFCS-Configuration`
    CombinationChange ::= CHOICE {
        Complete(Combinations), Addition(Combinations), Removal(Removals), Replacement(Replacement),
    }

    /// `replacement`
    Replacement ::= SEQUENCE { removed: Removals, added: Combinations }

    /// `TFCS-ReconfAdd`: the calculated combinations (14.10), in TFCI order.
    Combinations ::= CHOICE {
        Bits2(Ctfcs<3>), Bits4(Ctfcs<15>), Bits6(Ctfcs<63>), Bits8(Ctfcs<255>),
        Bits12(Ctfcs<4095>), Bits16(Ctfcs<65_535>), Bits24(Ctfcs<16_777_215>),
    }

    /// An entry of `ctfcSize`
    Combination<Ctfc> ::= SEQUENCE { ctfc: Ctfc, power: Option<PowerOffset> }

    /// `PowerOffsetInformation`
    PowerOffset ::= SEQUENCE { gains: GainFactors, preamble_db: Option<Int<-5, 10>> }

    /// `GainFactorInformation`
    GainFactors ::= CHOICE { Signalled(SignalledGains), Computed(Int<0, 3>) }

    /// `SignalledGainFactors`
    SignalledGains ::= SEQUENCE {
        control: Mode<Int<0, 15>, ()>,
        data: Int<0, 15>,
        reference: Option<Int<0, 3>>,
    }

    /// `SplitTFCI-Signalling`
    SplitTfci ::= SEQUENCE {
        is_logical: Option<bool>,
        field2_bits: Option<Int<1, 10>>,
        field1: Option<CombinationChange>,
        field2: Option<SplitField2>,
    }

    /// `TFCI-Field2-Information`
    SplitField2 ::= CHOICE { Ranges(List<TfciRange, 1, 256>), Explicit(CombinationChange) }

    /// `TFCI-Range`
    TfciRange ::= SEQUENCE { highest: Int<1, 1023>, ctfc: DschCtfc }

    /// `TFCS-InfoForDSCH`
    DschCtfc ::= CHOICE {
        Bits2(Int<0, 3>), Bits4(Int<0, 15>), Bits6(Int<0, 63>), Bits8(Int<0, 255>),
        Bits12(Int<0, 4095>), Bits16(Int<0, 65_535>), Bits24(Int<0, 16_777_215>),
    }
}

/// `TransportFormatSet`
pub type TransportFormatSet = FormatSet<Ttis<CommonFormats>>;

impl BlockCount {
    /// The encoding of `blocks`, if there is one.
    pub fn new(blocks: usize) -> Option<Self> {
        match blocks {
            0 => Some(Self::Zero),
            1 => Some(Self::One),
            2..=17 => Int::new(blocks).map(Self::Small),
            _ => Int::new(blocks).map(Self::Large),
        }
    }

    /// The number of transport blocks.
    pub fn blocks(&self) -> usize {
        match self {
            Self::Zero => 0,
            Self::One => 1,
            Self::Small(blocks) => blocks.count(),
            Self::Large(blocks) => blocks.count(),
        }
    }
}

impl<const COARSE: i64, const FINE: i64> Parts<Int<0, COARSE>, Int<1, FINE>> {
    fn new(units: usize) -> Option<Self> {
        let step = FINE as usize + 1;
        Some(Self {
            coarse: Int::new(units / step)?,
            fine: Int::new(units % step),
        })
    }

    fn units(&self) -> usize {
        self.coarse.count() * (FINE as usize + 1) + self.fine.map_or(0, Int::count)
    }
}

impl BlockSize {
    /// The encoding of a block of `bits`, if there is one.
    pub fn new(bits: usize) -> Option<Self> {
        let size = match bits {
            0..128 => Int::new(bits).map(BitModeSize::From0),
            128..256 => Parts::new(bits - 128).map(BitModeSize::From128),
            256..1024 => Parts::new(bits - 256).map(BitModeSize::From256),
            _ => Parts::new(bits - 1024).map(BitModeSize::From1024),
        };
        size.map(Self::Bits)
    }

    /// The size in bits. On a common channel this is the whole transport block (8.6.5.1).
    pub fn bits(&self) -> usize {
        match self {
            Self::Bits(BitModeSize::From0(bits)) => bits.count(),
            Self::Bits(BitModeSize::From128(bits)) => 128 + bits.units(),
            Self::Bits(BitModeSize::From256(bits)) => 256 + bits.units(),
            Self::Bits(BitModeSize::From1024(bits)) => 1024 + bits.units(),
            Self::Octets(OctetModeSize::From16(octets)) => 16 + 8 * octets.count(),
            Self::Octets(OctetModeSize::From272(octets)) => 272 + 8 * octets.units(),
            Self::Octets(OctetModeSize::From1040(octets)) => 1040 + 8 * octets.units(),
        }
    }
}

impl CombinationSet {
    /// The set of `ctfcs`, in the narrowest form that holds them.
    pub fn new(ctfcs: &[usize]) -> Option<Self> {
        fn list<const MAX: i64>(ctfcs: &[usize]) -> Option<Ctfcs<MAX>> {
            let entry = |&ctfc| Int::new(ctfc).map(|ctfc| Combination { ctfc, power: None });
            List::new(ctfcs.iter().map(entry).collect::<Option<Vec<_>>>()?)
        }
        let combinations = (list(ctfcs).map(Combinations::Bits2))
            .or_else(|| list(ctfcs).map(Combinations::Bits4))
            .or_else(|| list(ctfcs).map(Combinations::Bits6))
            .or_else(|| list(ctfcs).map(Combinations::Bits8))
            .or_else(|| list(ctfcs).map(Combinations::Bits12))
            .or_else(|| list(ctfcs).map(Combinations::Bits16))
            .or_else(|| list(ctfcs).map(Combinations::Bits24))?;
        Some(Self::Normal(CombinationChange::Complete(combinations)))
    }

    /// The calculated combinations in TFCI order, unless this only changes an earlier set.
    pub fn ctfcs(&self) -> Option<Vec<usize>> {
        fn numbers<const MAX: i64>(list: &Ctfcs<MAX>) -> Vec<usize> {
            list.iter().map(|entry| entry.ctfc.count()).collect()
        }
        // A broadcast has no earlier set, so an addition is the whole of it too.
        let Self::Normal(CombinationChange::Complete(all) | CombinationChange::Addition(all)) =
            self
        else {
            return None;
        };
        Some(match all {
            Combinations::Bits2(list) => numbers(list),
            Combinations::Bits4(list) => numbers(list),
            Combinations::Bits6(list) => numbers(list),
            Combinations::Bits8(list) => numbers(list),
            Combinations::Bits12(list) => numbers(list),
            Combinations::Bits16(list) => numbers(list),
            Combinations::Bits24(list) => numbers(list),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_block_size_up_to_5055_bits_has_an_encoding() {
        for bits in 0..=5055 {
            assert_eq!(BlockSize::new(bits).map(|size| size.bits()), Some(bits));
        }
        assert_eq!(BlockSize::new(5056), None);
    }
}
