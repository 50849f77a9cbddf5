//! From the soft bits of one channel's bursts to its transport blocks.

use std::iter::once;

use num_complex::Complex32;

use crate::air::{Code, Content, Modulation, Run, Sfn};
use crate::api::cell::Cell;
use crate::api::checks::check_soft_bits;
use crate::api::sent::frame_time_s;
use crate::cell::{self, Frames, Kind, PhysicalChannel, Selection, Shift, bch_multiplex};
use crate::coding::{DecodedBlock, Decoder, Effort, ReceivedFrame};
use crate::error::{Error, Result};
use crate::report::words::listed;
use crate::rx::{BCH_NAMES, Block, Event, Frame};
use crate::text::printable;

/// The soft bits of both data fields of one code in one burst, after its SFN, sub-frame, slot and code.
type BurstBits<'a> = (Sfn, usize, usize, Code, &'a [f32]);

/// The transport channels of one configured channel, multiplexed onto its codes. With it, the soft bits of
/// any detector can be decoded, in one call or a [`Step`](super::Step) at a time.
#[derive(Debug, Clone)]
pub struct Cctrch {
    name: String,
    cctrch: cell::Cctrch,
    physical: Vec<PhysicalChannel>,
    modulation: Modulation,
    frames: Frames,
    midamble: Option<u8>,
    /// The cell and the carrier, as events name them.
    origin: Frame,
}

/// The state of one [`Cctrch::decode`].
struct Decoding {
    decoder: Decoder,
    /// The bursts that the frames' formats take, a code at a time.
    bursts_needed: usize,
    /// Those of them that were there.
    bursts_given: usize,
}

impl Cctrch {
    /// That of the `[[channel]]` with this name, on any carrier, or for `p-ccpch` the BCH.
    ///
    /// # Errors
    /// [`Error::Input`] if there is none. An HS-PDSCH has a chain of its own, and is refused.
    pub fn new(cell: &Cell, channel: &str) -> Result<Self> {
        let cell = &*cell.0;
        let origin = |frequency_offset_hz| Frame {
            chip_rate: cell.chip_rate,
            parameter: cell.parameter,
            sfn: None,
            time_s: 0.0,
            frequency_offset_hz,
            primary_offset_hz: 0.0,
        };
        let channels = || {
            (cell.carriers()).flat_map(|(hz, plan)| plan.channels.iter().map(move |it| (hz, it)))
        };
        let named = channels().find(|it| it.1.name == channel);
        if let Some(((hz, named), cctrch)) = named.zip(named.and_then(|it| it.1.cctrch())) {
            return Ok(Self {
                name: named.name.clone(),
                cctrch: cctrch.clone(),
                physical: named.physical.clone(),
                modulation: named.modulation,
                frames: named.schedule.frames,
                midamble: match (&named.selection, named.physical[0].shift) {
                    (Selection::Midamble, Shift::Fixed(shift)) => Some(shift),
                    _ => None,
                },
                origin: origin(hz),
            });
        }
        if let Some(cctrch) = bch(cell).filter(|_| channel == BCH_NAMES.0) {
            return Ok(Self {
                name: channel.into(),
                cctrch,
                physical: cell.pccpch(),
                modulation: Modulation::Qpsk,
                frames: Frames::ALWAYS,
                midamble: None,
                origin: origin(0.0),
            });
        }
        let cause = match named {
            Some((_, it)) if it.kind == Kind::HsPdsch => {
                "is an HS-PDSCH, which only the receiver decodes"
            }
            Some(_) => "has no transport channel",
            None => "is no channel of this cell",
        };
        let known = channels()
            .filter(|it| it.1.cctrch().is_some())
            .map(|it| &*it.1.name);
        Err(Error::Input(format!(
            "`{}` {cause}; choose from {}",
            printable(channel),
            listed(known.chain(once(BCH_NAMES.0)))
        )))
    }

    /// The slot and the code of each physical channel, in the order in which they take a frame's bits.
    pub fn codes(&self) -> Vec<(usize, Code)> {
        self.physical.iter().map(|it| (it.slot, it.code)).collect()
    }

    /// The shift by which its bursts are told from those of other users of the same codes, if it is a
    /// shared channel that is so selected. Give [`decode`](Self::decode) only the bursts that have it.
    pub fn selecting_midamble(&self) -> Option<u8> {
        self.midamble
    }

    /// Each transport channel's bits in a frame of the combination `tfci`, before and after rate
    /// matching. The frame takes as many of the first [`codes`](Self::codes) as the latter fill.
    ///
    /// # Errors
    /// [`Error::Input`] if there is no such combination, or it does not fit.
    pub fn frame_bits(&self, tfci: usize) -> Result<Vec<(usize, usize)>> {
        let combinations = &self.cctrch.combinations;
        let formats = combinations.get(tfci).ok_or_else(|| {
            let last = combinations.len() - 1;
            Error::Input(format!(
                "`{}` has no TFCI {tfci}; choose from 0 to {last}",
                self.name
            ))
        })?;
        let fit = (self.cctrch.multiplex.fit(formats))
            .map_err(|cause| Error::Input(format!("TFCI {tfci} cannot be sent: {cause}")))?;
        Ok(fit
            .shares
            .iter()
            .map(|it| (it.coded_bits, it.sent_bits))
            .collect())
    }

    /// Takes the `soft_bits` of one code's burst apart (TS 25.221). Returns those of its data, and
    /// the TFCI's whole word, with 0 for the bits that are in other bursts. TPC and SS are dropped.
    ///
    /// # Errors
    /// [`Error::Input`] if the channel has no such burst, or it has another number of bits.
    pub fn split(
        &self,
        subframe: usize,
        slot: usize,
        code: Code,
        soft_bits: &[f32],
    ) -> Result<(Vec<f32>, Vec<f32>)> {
        check_soft_bits(soft_bits)?;
        let index =
            (self.index_of(slot, code)).filter(|_| subframe < self.origin.chip_rate.periods());
        let index = index.ok_or_else(|| {
            Error::Input(format!(
                "`{}` has no code {code} in slot {slot} of sub-frame {subframe}",
                self.name
            ))
        })?;
        let runs = self.physical[index].layout.runs(subframe);
        let bits_of = |run: &Run| {
            run.chips().len() / code.spreading_factor() * self.modulation.bits_per_symbol()
        };
        let (given, expected) = (soft_bits.len(), runs.iter().map(bits_of).sum::<usize>());
        if given != expected {
            return Err(Error::Input(format!(
                "a burst of code {code} of `{}` has {expected} bits, not {given}; give those of both whole data fields",
                self.name
            )));
        }
        let (mut data, mut tfci) = (Vec::new(), self.unknown_tfci());
        let mut rest = soft_bits;
        for run in runs {
            let own;
            (own, rest) = rest.split_at(bits_of(run));
            match &run.content {
                Content::Data(_) => data.extend_from_slice(own),
                Content::Tfci(bits) if run.code == code => tfci[bits.clone()].copy_from_slice(own),
                Content::Tfci(bits) => despread(own, code, run.code, &mut tfci[bits.clone()]),
                Content::Tpc | Content::Ss => {}
            }
        }
        Ok((data, tfci))
    }

    /// Decodes `bursts`, and reports each block as an [`Event::Block`] or an [`Event::Bch`]. Their times
    /// count from the first burst's frame.
    ///
    /// Each burst is an SFN, a sub-frame, a slot, a code and its soft bits, as in a
    /// [`Burst`](crate::Burst), and frames come in order. Those of other channels are ignored.
    /// A missing one is erased, and a warning counts those of frames that have others. A TTI that
    /// begins before the first frame or ends after the last gives nothing. The formats are those of
    /// the TFCI or, if the channel has none, of its key `send`.
    ///
    /// # Errors
    /// As [`split`](Self::split), and if frames are out of order.
    pub fn decode(&self, bursts: &[BurstBits], mut report: impl FnMut(Event)) -> Result<()> {
        let mut decoding = Decoding {
            decoder: Decoder::new(&self.cctrch.multiplex, Effort::default()),
            bursts_needed: 0,
            bursts_given: 0,
        };
        let (mut next_sfn, mut frame) = (None, 0);
        for of_frame in bursts.chunk_by(|a, b| a.0 == b.0) {
            let sfn = of_frame[0].0;
            let absent = next_sfn.map_or(0, |next: Sfn| sfn.plus(-i64::from(next.get())).index());
            if absent >= Sfn::CYCLE / 2 {
                return Err(Error::Input(format!(
                    "frame {sfn} is out of order; give the bursts of one carrier in order of time"
                )));
            }
            for before in (0..=absent as i64).rev() {
                let bursts = if before == 0 { of_frame } else { &[] };
                self.decode_frame(
                    &mut decoding,
                    (frame, sfn.plus(-before)),
                    bursts,
                    &mut report,
                )?;
                frame += 1;
            }
            next_sfn = Some(sfn.plus(1));
        }
        let needed = decoding.bursts_needed;
        if let Some(missing @ 1..) = needed.checked_sub(decoding.bursts_given) {
            tracing::warn!(
                "{missing} of the {needed} bursts of the codes of `{}` were missing, and were erased",
                self.name
            );
        }
        Ok(())
    }

    fn decode_frame(
        &self,
        decoding: &mut Decoding,
        (frame, sfn): (u64, Sfn),
        bursts: &[BurstBits],
        report: &mut impl FnMut(Event),
    ) -> Result<()> {
        let (cctrch, periods) = (&self.cctrch, self.origin.chip_rate.periods());
        let subframes = match cctrch.has_subframe_tti() {
            true => (0..periods).map(Some).collect(),
            false => vec![None],
        };
        for subframe in subframes {
            let own = (bursts.iter())
                .filter(|it| self.frames.contains(sfn) && subframe.is_none_or(|own| own == it.1));
            let soft_bits = self.gather(own.clone())?;
            let planned = Vec::from_iter(cctrch.formats_at(sfn));
            let received = soft_bits.as_ref().map(|(llrs, tfci)| {
                let tfci = (cctrch.tfci).map(|code| code.decode(tfci, cctrch.combinations.len()));
                ReceivedFrame {
                    formats: tfci.map_or(&planned, |it| &cctrch.combinations[it.index]),
                    confidence: tfci.map_or(1.0, |it| it.confidence),
                    llrs,
                }
            });
            if let Some(fit) = received.and_then(|it| cctrch.multiplex.fit(it.formats).ok()) {
                let indices = own.filter_map(|it| self.index_of(it.2, it.3));
                decoding.bursts_given += indices.filter(|&it| it < fit.physical_channels).count();
                decoding.bursts_needed += fit.physical_channels * cctrch.multiplex.bursts_per_frame;
            }
            let cfn = cctrch.longest_grid().cfn(sfn) as u32;
            decoding.decoder.decode(cfn, received, |it: DecodedBlock| {
                let earlier = cfn - it.first_frame;
                let first = Frame {
                    sfn: Some(sfn.plus(-i64::from(earlier))),
                    time_s: frame_time_s(frame.saturating_sub(earlier.into())),
                    ..self.origin
                };
                let names = (&*self.name, &*cctrch.transports[it.transport].name);
                let block = Block {
                    subframe,
                    index: it.index,
                    ..Block::first_of_tti(first, names, it.crc_ok, it.bits)
                };
                report(if names == BCH_NAMES {
                    Event::Bch(block)
                } else {
                    Event::Block(block)
                });
            });
        }
        Ok(())
    }

    /// The soft bits of the data and of the TFCI of a frame or a 5 ms TTI, if it has any burst.
    fn gather<'a>(
        &self,
        bursts: impl Iterator<Item = &'a BurstBits<'a>>,
    ) -> Result<Option<(Vec<f32>, Vec<f32>)>> {
        let multiplex = &self.cctrch.multiplex;
        let (mut gathered, bursts_per_frame) = (None, multiplex.bursts_per_frame);
        for &(_, subframe, slot, code, soft_bits) in bursts {
            let Some(index) = self.index_of(slot, code) else {
                continue;
            };
            let (data, tfci) = self.split(subframe, slot, code, soft_bits)?;
            let (all_data, word) = gathered
                .get_or_insert_with(|| (vec![0.0; multiplex.capacity_bits()], self.unknown_tfci()));
            let before: usize = multiplex.physical[..index]
                .iter()
                .map(|it| it.burst_bits)
                .sum();
            let start = before * bursts_per_frame + subframe % bursts_per_frame * data.len();
            all_data[start..][..data.len()].copy_from_slice(&data);
            word.iter_mut().zip(tfci).for_each(|(sum, it)| *sum += it);
        }
        Ok(gathered)
    }

    fn index_of(&self, slot: usize, code: Code) -> Option<usize> {
        (self.physical.iter()).position(|it| (it.slot, it.code) == (slot, code))
    }

    fn unknown_tfci(&self) -> Vec<f32> {
        vec![0.0; self.cctrch.tfci.map_or(0, |code| code.bits())]
    }
}

fn bch(cell: &cell::Cell) -> Option<cell::Cctrch> {
    let multiplex = bch_multiplex(cell.chip_rate);
    let transport = (BCH_NAMES.1.to_owned(), multiplex.transports[0].clone());
    let mut cctrch =
        cell::Cctrch::unplaced(vec![transport], vec![vec![0]], multiplex.puncturing_limit)?;
    cctrch.multiplex = multiplex;
    Some(cctrch)
}

/// The soft bits of QPSK symbols on the code `leaf`, from those that its chips gave when they were
/// despread with the shorter `code` above it. So the 3.84 Mcps uplink sends its TFCI.
fn despread(soft_bits: &[f32], code: Code, leaf: Code, leaf_bits: &mut [f32]) {
    let factor = code.spreading_factor();
    // A soft bit of QPSK is linear in the symbol, so the symbols can be had back.
    let symbol_of =
        |&[first, second]: &[f32; 2]| Complex32::new(first - second, first + second) / 4.0;
    let symbols = soft_bits
        .as_chunks()
        .0
        .chunks(leaf.spreading_factor() / factor)
        .map(|parts| {
            let signs = (0..).step_by(factor).map(|chip| leaf.chip(chip));
            let sum: Complex32 = parts
                .iter()
                .zip(signs)
                .map(|(part, sign)| symbol_of(part) * sign)
                .sum();
            sum * code.multiplier() * leaf.multiplier().conj()
        });
    Modulation::Qpsk.demap(&Vec::from_iter(symbols), 1.0, 1.0, leaf_bits);
}
