//! Transport formats, and those that networks commonly use (after TS 34.108, unconfirmed [R]). They are
//! where a search starts, not a limit to it.

use crate::air::{BurstType, Direction};
use crate::cell::{Draft, Kind, Payload, TransportRole};
use crate::coding::Coding::{ConvolutionalHalf, ConvolutionalThird, Turbo};
use crate::coding::{Coding, CrcSize, Segmentation, TransportChannel, TransportFormat, Tti};

/// All that a transport channel does to the blocks of one TTI, before rate matching.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Format {
    pub tti: Tti,
    pub coding: Coding,
    pub crc: CrcSize,
    pub size: TransportFormat,
}

impl Format {
    pub const fn new(
        tti: Tti,
        coding: Coding,
        crc: CrcSize,
        blocks: usize,
        block_bits: usize,
    ) -> Self {
        Self {
            tti,
            coding,
            crc,
            size: TransportFormat { blocks, block_bits },
        }
    }

    /// The bits of one block with its CRC.
    pub fn checked_bits(self) -> usize {
        self.size.block_bits + self.crc.bits()
    }

    pub fn segmentation(self) -> Segmentation {
        Segmentation::new(self.coding, self.size.blocks * self.checked_bits())
    }

    /// Its bits in a frame before rate matching, N.
    pub fn frame_bits(self) -> usize {
        self.segmentation().coded_bits().div_ceil(self.tti.frames())
    }

    /// It, with each number of blocks that is usual.
    pub fn multiples(self) -> impl Iterator<Item = Self> {
        (1..=MAX_BLOCKS).map(move |blocks| Self {
            size: TransportFormat {
                blocks,
                ..self.size
            },
            ..self
        })
    }

    /// The classes of speech bits that follow this one, if it is a class A. They have no CRC.
    pub fn later_classes(self) -> Vec<Self> {
        let rest = SPEECH
            .iter()
            .find(|it| class_a(it[0]) == self)
            .map_or(&[][..], |it| &it[1..]);
        let with = |(&bits, coding)| Self::new(Tti::Ms20, coding, CrcSize::None, 1, bits);
        rest.iter()
            .zip([ConvolutionalThird, ConvolutionalHalf])
            .map(with)
            .collect()
    }
}

const MAX_BLOCKS: usize = 24;
const SIGNALLING_BITS: usize = 148;
const FACH_BITS: [usize; 2] = [171, 363];
const RACH_BITS: [usize; 2] = [168, 170];
const PACKET_BITS: usize = 336;
const CIRCUIT_BITS: usize = 640;

/// The classes of each rate of AMR speech, and last the silence descriptor.
const SPEECH: [&[usize]; 9] = [
    &[81, 103, 60],
    &[65, 99, 40],
    &[75, 84],
    &[61, 87],
    &[58, 76],
    &[55, 63],
    &[49, 54],
    &[42, 53],
    &[39],
];

fn class_a(bits: usize) -> Format {
    Format::new(Tti::Ms20, ConvolutionalThird, CrcSize::Bits12, 1, bits)
}

/// What comes first in a frame of speech.
pub fn first_of_several() -> impl Iterator<Item = Format> {
    SPEECH.iter().map(|it| class_a(it[0]))
}

/// What comes last in a frame: a call's signalling, and that of the reference measurement channels.
pub fn last_of_several() -> [Format; 2] {
    [
        Format::new(
            Tti::Ms40,
            ConvolutionalThird,
            CrcSize::Bits16,
            1,
            SIGNALLING_BITS,
        ),
        Format::new(Tti::Ms40, ConvolutionalThird, CrcSize::Bits12, 1, 100),
    ]
}

/// Every common format that has a CRC.
pub fn all() -> impl Iterator<Item = Format> {
    let data = |tti, blocks, bits| Format::new(tti, Turbo, CrcSize::Bits16, blocks, bits);
    let packets = [Tti::Ms10, Tti::Ms20, Tti::Ms40]
        .into_iter()
        .flat_map(move |tti| data(tti, 1, PACKET_BITS).multiples());
    let others = [
        Format {
            tti: Tti::Ms10,
            ..last_of_several()[0]
        },
        data(Tti::Ms20, 2, CIRCUIT_BITS),
        data(Tti::Ms40, 4, CIRCUIT_BITS),
    ];
    first_of_several()
        .chain(last_of_several())
        .chain(others)
        .chain(packets)
}

/// `draft` as an S-CCPCH or a PRACH, if it has their usual formats. A cell with no SIB5 does not say so.
pub fn as_common_channel(draft: &Draft) -> Option<Draft> {
    let mut common = draft.clone();
    let Payload::Transport(cctrch) = &mut common.payload else {
        return None;
    };
    let transports = &cctrch.multiplex.transports;
    let has_only = |sizes: [usize; 2]| {
        let mut formats = transports.iter().flat_map(|it| &it.formats);
        formats.all(|it| it.blocks == 0 || sizes.contains(&it.block_bits))
    };
    // At 3.84 Mcps a PRACH has midambles of its own.
    let is_random_access = draft.burst == BurstType::LowRate
        && (draft.slots.len(), draft.codes.len(), transports.len()) == (1, 1, 1)
        && cctrch.tfci.is_none()
        && cctrch.control.is_none();
    common.kind = match draft.direction {
        Direction::Down if has_only(FACH_BITS) => Kind::Sccpch,
        Direction::Up if has_only(RACH_BITS) && is_random_access => Kind::Prach,
        _ => return None,
    };
    let role = (common.kind == Kind::Sccpch).then_some(TransportRole::Fach);
    cctrch.transports.iter_mut().for_each(|it| it.role = role);
    (cctrch.frame_offset == 0).then_some(common)
}

/// What `transports` seem to be for, by their sizes alone, and the highest rate of all but their
/// signalling.
pub fn describe(transports: &[TransportChannel]) -> String {
    let sizes = |it: &TransportChannel| {
        Vec::from_iter(it.formats.iter().copied().filter(|it| it.blocks > 0))
    };
    let has_size =
        |it: &TransportChannel, bits| sizes(it).iter().any(|size| size.block_bits == bits);
    let is_speech = |it: &TransportChannel| {
        let as_format = |size| Format {
            tti: it.tti,
            coding: it.coding,
            crc: it.crc,
            size,
        };
        sizes(it)
            .into_iter()
            .any(|size| first_of_several().any(|class| class == as_format(size)))
    };
    let kbps = |it: &TransportChannel| {
        let most = sizes(it)
            .iter()
            .map(|size| size.blocks * size.block_bits)
            .max();
        most.unwrap_or(0) as f64 / it.tti.ms() as f64
    };
    let (signalling, data): (Vec<_>, Vec<_>) = (transports.iter().filter(|it| kbps(it) > 0.0))
        .partition(|it| has_size(it, SIGNALLING_BITS));
    let kind = match data.first() {
        None => return "signalling".into(),
        Some(it) if is_speech(it) => "speech",
        Some(it) if it.coding == Turbo && has_size(it, PACKET_BITS) => "packet data",
        Some(it) if it.coding == Turbo && has_size(it, CIRCUIT_BITS) => "circuit data",
        Some(_) => "data",
    };
    let rate = (10.0 * data.iter().map(|it| kbps(it)).sum::<f64>()).round() / 10.0;
    let with = if signalling.is_empty() {
        ""
    } else {
        " + signalling"
    };
    format!("{kind} {rate} kbit/s{with}")
}
