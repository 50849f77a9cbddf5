//! The steps of the coding chain that only move, repeat, drop or invert bits.

use std::iter::repeat_n;

use super::Coder;
use crate::api::checks::{check, check_bits, check_soft_bits};
use crate::coding::interleaving::{first_column, second_order};
use crate::coding::{
    Coding, CrcSize, PhysicalChannel, Segmentation, Share, TransportChannel, Tti, descramble,
    mapping, rate_matching, scramble,
};
use crate::error::{Error, Result};

/// Far more bits than any TTI has.
const MAX_BITS: usize = 1 << 24;

/// A step of TS 25.222 4.2, in the order of the chain. [`attach_crc`](super::attach_crc) comes before
/// the first, and a [`Coder`] after it. Before the scrambling, the frames of all transport channels are
/// put one after the other.
///
/// ```
/// use utdd::standard::Step;
///
/// let step = Step::FirstInterleaving { tti_ms: 20 };
/// assert_eq!(step.apply(&[1, 0, 1])?, [[1, 1], [0, 0]]);
/// assert_eq!(step.undo(&[-1.0, -3.0, 2.0, 4.0], 3)?, [-1.0, 2.0, -3.0]);
/// # Ok::<(), utdd::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// Cuts the blocks of a TTI, each with its CRC, into code blocks. Fillers come first (4.2.2).
    Segmentation(Coder),
    /// Pads the code words of a TTI, interleaves them, and cuts them into frames (4.2.4 to 4.2.6).
    FirstInterleaving {
        /// 5, 10, 20, 40 or 80.
        tti_ms: usize,
    },
    /// Punctures or repeats one transport channel's bits of a frame (4.2.7).
    RateMatching {
        /// Its code, if it has one. Of a turbo code only the parity is punctured.
        coder: Option<Coder>,
        /// Its TTI.
        tti_ms: usize,
        /// Which frame of the TTI this is, from 0.
        frame: usize,
        /// The bits that are left: see [`Cctrch::frame_bits`](super::Cctrch::frame_bits).
        sent_bits: usize,
    },
    /// Scrambles the bits of a frame (4.2.9).
    Scrambling,
    /// Interleaves the bits of a frame or, if the channel is so configured, of one slot (4.2.11).
    SecondInterleaving,
    /// Deals one slot's bits of a frame to its codes, and gives the bits of each (4.2.12).
    Mapping {
        /// Each code's data bits in a frame, and how many it takes at each turn: 1, but in the uplink
        /// the code with the lower spreading factor takes the ratio of the two factors.
        codes: Vec<(usize, usize)>,
        /// The bursts of a code in a frame: 2 at 1.28 Mcps unless the TTI is 5 ms, and otherwise 1.
        bursts: usize,
    },
}

/// For each part of a step's output, the input position of each bit. A filler has none.
type Sources = Vec<Vec<Option<usize>>>;

impl Step {
    /// The output in its parts: code blocks, frames or codes. The other steps give one part.
    ///
    /// # Errors
    /// [`Error::Input`] if the step cannot take this many bits.
    pub fn apply(&self, bits: &[u8]) -> Result<Vec<Vec<u8>>> {
        check_bits(bits)?;
        let gather = |sources: Vec<Option<usize>>| {
            let mut part = Vec::from_iter(sources.iter().map(|it| it.map_or(0, |at| bits[at])));
            if *self == Self::Scrambling {
                scramble(&mut part);
            }
            part
        };
        Ok(self.sources(bits.len())?.into_iter().map(gather).collect())
    }

    /// The soft bits of the step's `input_bits`, given those of all parts of its output, one after the
    /// other. Repeated bits are added up, and a punctured one is 0.
    ///
    /// # Errors
    /// [`Error::Input`] if that input would give another number of bits, or a soft bit is not finite.
    pub fn undo(&self, soft_bits: &[f32], input_bits: usize) -> Result<Vec<f32>> {
        check_soft_bits(soft_bits)?;
        let sources = self.sources(input_bits)?.concat();
        if sources.len() != soft_bits.len() {
            return Err(Error::Input(format!(
                "this step makes {} bits of {input_bits}, so it cannot undo {}",
                sources.len(),
                soft_bits.len()
            )));
        }
        let mut input = vec![0.0; input_bits];
        for (source, soft_bit) in sources.into_iter().zip(soft_bits) {
            source.into_iter().for_each(|at| input[at] += soft_bit);
        }
        if *self == Self::Scrambling {
            descramble(&mut input);
        }
        Ok(input)
    }

    fn sources(&self, bits: usize) -> Result<Sources> {
        check("bits", bits as f64, 0.0..=MAX_BITS as f64)?;
        Ok(match *self {
            Self::Segmentation(coder) => {
                let cut = Segmentation::new(coder.coding(), bits);
                let all =
                    Vec::from_iter(repeat_n(None, cut.filler_bits).chain((0..bits).map(Some)));
                all.chunks(cut.block_bits).map(Vec::from).collect()
            }
            Self::FirstInterleaving { tti_ms } => {
                let frames = tti(tti_ms)?.frames();
                let column = |frame| {
                    let places = (first_column(frames, frame)..).step_by(frames);
                    let places = places.take(bits.div_ceil(frames));
                    places.map(|at| (at < bits).then_some(at)).collect()
                };
                (0..frames).map(column).collect()
            }
            Self::RateMatching {
                coder,
                tti_ms,
                frame,
                sent_bits,
            } => {
                let share = Share {
                    coded_bits: bits,
                    sent_bits,
                };
                vec![rate_matched(
                    coder.map_or(Coding::None, Coder::coding),
                    tti(tti_ms)?,
                    frame,
                    share,
                )?]
            }
            Self::Scrambling => vec![(0..bits).map(Some).collect()],
            Self::SecondInterleaving => vec![second_order(bits).map(Some).collect()],
            Self::Mapping { ref codes, bursts } => mapped(codes, bursts, bits)?,
        })
    }
}

fn tti(ms: usize) -> Result<Tti> {
    Tti::from_ms(ms).ok_or_else(|| {
        Error::Input(format!(
            "there is no TTI of {ms} ms; choose from 5, 10, 20, 40, 80"
        ))
    })
}

fn rate_matched(
    coding: Coding,
    tti: Tti,
    frame: usize,
    share: Share,
) -> Result<Vec<Option<usize>>> {
    check("frame", frame as f64, 0.0..=(tti.frames() - 1) as f64)?;
    let Share {
        coded_bits,
        sent_bits,
    } = share;
    let parity_bits = coded_bits / 3 * 2;
    let least = if coding == Coding::Turbo {
        coded_bits - parity_bits
    } else {
        0
    };
    let most = if coded_bits == 0 { 0 } else { MAX_BITS };
    if !(least..=most).contains(&sent_bits) {
        return Err(Error::Input(format!(
            "{coded_bits} bits of this code cannot be matched to {sent_bits}; give {least} to {most}"
        )));
    }
    let transport = TransportChannel {
        tti,
        crc: CrcSize::None,
        coding,
        rate_matching: 1,
        formats: Vec::new(),
    };
    let mut sources = Vec::with_capacity(sent_bits);
    rate_matching::for_each_sent(&transport, share, frame, |at| sources.push(Some(at)));
    Ok(sources)
}

fn mapped(codes: &[(usize, usize)], bursts: usize, bits: usize) -> Result<Sources> {
    check("bursts", bursts as f64, 1.0..=2.0)?;
    let room = codes.iter().map(|it| it.0).fold(0, usize::saturating_add);
    if room != bits || codes.iter().any(|it| !it.0.is_multiple_of(bursts)) {
        return Err(Error::Input(format!(
            "these codes take {room} bits, and there are {bits}; give each code its bits of a whole frame, the same for each burst"
        )));
    }
    let physical = |&(frame_bits, bits_per_turn): &(usize, usize)| {
        check("bits_per_turn", bits_per_turn as f64, 1.0..=16.0)?;
        Ok(PhysicalChannel {
            slot: 0,
            burst_bits: frame_bits / bursts,
            bits_per_turn,
        })
    };
    let physical = codes.iter().map(physical).collect::<Result<Vec<_>>>()?;
    let (input, mut output) = (Vec::from_iter((0..bits).map(Some)), vec![None; bits]);
    for (burst, input) in input.chunks((bits / bursts).max(1)).enumerate() {
        mapping::deal(input, &physical, burst, bursts, &mut output);
    }
    let mut output = output.into_iter();
    Ok((codes.iter().map(|it| output.by_ref().take(it.0).collect())).collect())
}
