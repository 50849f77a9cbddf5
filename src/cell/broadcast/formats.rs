//! Transport channels and their combinations as SIB5 gives them, both ways.

use super::Translated;
use crate::coding::{Coding, CrcSize, TransportChannel, TransportFormat, Tti};
use crate::rrc::Mode;
use crate::rrc::per::{Int, List};
use crate::rrc::transport::{
    self, BlockCount, BlockSize, ChannelCoding, CodingRate, CombinationSet, CommonFormats, Crc,
    FormatSet, LcrTtis, LogicalChannels, SizeAndCounts, Ttis,
};

const MAX_FORMATS: usize = 32;
const DYNAMIC_TTI: &str = "its TTI changes with the transport format";
const CODINGS: [(Coding, ChannelCoding); 4] = [
    (Coding::None, ChannelCoding::Uncoded),
    (
        Coding::ConvolutionalHalf,
        ChannelCoding::Convolutional(CodingRate::Half),
    ),
    (
        Coding::ConvolutionalThird,
        ChannelCoding::Convolutional(CodingRate::Third),
    ),
    (Coding::Turbo, ChannelCoding::Turbo),
];
const CRCS: [(CrcSize, Crc); 5] = [
    (CrcSize::None, Crc::Bits0),
    (CrcSize::Bits8, Crc::Bits8),
    (CrcSize::Bits12, Crc::Bits12),
    (CrcSize::Bits16, Crc::Bits16),
    (CrcSize::Bits24, Crc::Bits24),
];

/// The choice of TTI that wraps a list of formats. That of a 1.28 Mcps PRACH also has 5 ms.
pub(super) trait TtiChoice: Sized {
    fn wrap(tti: Tti, formats: CommonFormats) -> Option<Self>;
    fn open(&self) -> Translated<(Tti, &CommonFormats)>;
}

impl TtiChoice for Ttis<CommonFormats> {
    fn wrap(tti: Tti, formats: CommonFormats) -> Option<Self> {
        match tti {
            Tti::Ms5 => None,
            Tti::Ms10 => Some(Self::Ms10(formats)),
            Tti::Ms20 => Some(Self::Ms20(formats)),
            Tti::Ms40 => Some(Self::Ms40(formats)),
            Tti::Ms80 => Some(Self::Ms80(formats)),
        }
    }

    fn open(&self) -> Translated<(Tti, &CommonFormats)> {
        match self {
            Self::Ms10(formats) => Ok((Tti::Ms10, formats)),
            Self::Ms20(formats) => Ok((Tti::Ms20, formats)),
            Self::Ms40(formats) => Ok((Tti::Ms40, formats)),
            Self::Ms80(formats) => Ok((Tti::Ms80, formats)),
            Self::Dynamic(_) => Err(DYNAMIC_TTI),
        }
    }
}

impl TtiChoice for LcrTtis {
    fn wrap(tti: Tti, formats: CommonFormats) -> Option<Self> {
        Some(match tti {
            Tti::Ms5 => Self::Ms5(formats),
            Tti::Ms10 => Self::Ms10(formats),
            Tti::Ms20 => Self::Ms20(formats),
            Tti::Ms40 => Self::Ms40(formats),
            Tti::Ms80 => Self::Ms80(formats),
        })
    }

    fn open(&self) -> Translated<(Tti, &CommonFormats)> {
        match self {
            Self::Ms5(formats) => Ok((Tti::Ms5, formats)),
            Self::Ms10(formats) => Ok((Tti::Ms10, formats)),
            Self::Ms20(formats) => Ok((Tti::Ms20, formats)),
            Self::Ms40(formats) => Ok((Tti::Ms40, formats)),
            Self::Ms80(formats) => Ok((Tti::Ms80, formats)),
            Self::Dynamic(_) => Err(DYNAMIC_TTI),
        }
    }
}

/// The set that describes `channel`. Formats keep their order, which gives them their numbers.
pub(super) fn to_format_set<T: TtiChoice>(channel: &TransportChannel) -> Translated<FormatSet<T>> {
    let of_one_size = |formats: &[TransportFormat]| {
        let counts = formats.iter().map(|format| BlockCount::new(format.blocks));
        Some(SizeAndCounts {
            size: Mode::Tdd(BlockSize::new(formats[0].block_bits)?),
            counts: List::new(counts.collect::<Option<Vec<_>>>()?)?,
            logical_channels: LogicalChannels::AllSizes,
        })
    };
    let set = || {
        let sizes = (channel.formats).chunk_by(|a, b| a.block_bits == b.block_bits);
        let formats = List::new(sizes.map(of_one_size).collect::<Option<Vec<_>>>()?)?;
        Some(FormatSet::Common(transport::TransportChannel {
            dynamic: T::wrap(channel.tti, formats)?,
            coding: CODINGS.into_iter().find(|pair| pair.0 == channel.coding)?.1,
            rate_matching: Int::new(channel.rate_matching)?,
            crc: CRCS.into_iter().find(|pair| pair.0 == channel.crc)?.1,
        }))
    };
    set()
        .filter(|_| channel.formats.len() <= MAX_FORMATS)
        .ok_or("SIB5 allows a transport channel 32 `formats`, with blocks of up to 5055 bits")
}

/// The inverse of [`to_format_set`].
pub(super) fn from_format_set<T: TtiChoice>(set: &FormatSet<T>) -> Translated<TransportChannel> {
    let FormatSet::Common(channel) = set else {
        return Err("its transport formats are those of a dedicated channel");
    };
    let (tti, sizes) = channel.dynamic.open()?;
    let mut formats = Vec::new();
    for entry in sizes.iter() {
        let block_bits = entry
            .size
            .tdd()
            .ok_or("its block sizes are for FDD")?
            .bits();
        formats.extend(entry.counts.iter().map(|count| TransportFormat {
            blocks: count.blocks(),
            block_bits,
        }));
    }
    if formats.len() > crate::cell::limits::FORMATS {
        return Err("it has too many transport formats");
    }
    let coding = CODINGS.into_iter().find(|pair| pair.1 == channel.coding);
    let crc = CRCS.into_iter().find(|pair| pair.1 == channel.crc);
    let ((coding, _), (crc, _)) = coding.zip(crc).ok_or("its coding is unknown")?;
    Ok(TransportChannel {
        tti,
        crc,
        coding,
        rate_matching: channel.rate_matching.count(),
        formats,
    })
}

/// Each combination as one number, whose lowest digit is the first channel's format (14.10).
pub(super) fn to_combination_set(
    combinations: &[Vec<usize>],
    channels: &[TransportChannel],
) -> Translated<CombinationSet> {
    let number = |formats: &Vec<usize>| {
        let digits = formats.iter().zip(channels).rev();
        digits.fold(0usize, |higher, (&format, channel)| {
            (higher.saturating_mul(channel.formats.len())).saturating_add(format)
        })
    };
    CombinationSet::new(&combinations.iter().map(number).collect::<Vec<_>>())
        .ok_or("SIB5 numbers a combination of `formats` in 24 bits, which are too few")
}

/// The inverse of [`to_combination_set`].
pub(super) fn from_combination_set(
    set: Option<&CombinationSet>,
    channels: &[TransportChannel],
) -> Translated<Vec<Vec<usize>>> {
    let numbers = match set {
        None if channels.iter().all(|channel| channel.formats.len() == 1) => Some(vec![0]),
        _ => set.and_then(CombinationSet::ctfcs),
    };
    let combination = |mut rest: usize| {
        let mut formats = Vec::new();
        for channel in channels {
            formats.push(rest % channel.formats.len());
            rest /= channel.formats.len();
        }
        (rest == 0)
            .then_some(formats)
            .ok_or("a combination names a transport format that it does not have")
    };
    let numbers = numbers.ok_or("it has no complete set of transport format combinations")?;
    numbers.into_iter().map(combination).collect()
}
