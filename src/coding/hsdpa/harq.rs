//! The way of an HS-DSCH's coded bits to its bursts (TS 25.222 4.5.4 to 4.5.8).
//!
//! Every step after the turbo code only picks, moves or inverts bits. So the steps are run once, on
//! the bits' positions, and give a table that serves the encoder and the decoder alike. The steps'
//! order is the standard's; that TDD has these formulas is unconfirmed [R].

use crate::air::Modulation;
use crate::air::hsdpa::Resources;
use crate::coding::interleaving::second_order;
use crate::coding::mapping::deal;
use crate::coding::multiplex::PhysicalChannel;
use crate::coding::rate_matching::Pattern;
use crate::coding::segmentation::Segmentation;
use crate::coding::{Coding, CrcSize, scramble};

pub const CRC: CrcSize = CrcSize::Bits24;

/// The most bits in a sub-frame: 16QAM on all codes of seven slots.
pub const MAX_SUBFRAME_BITS: usize = 7 * 704 * 4;

/// The factor a of the systematic stream's pattern, and of the two parity streams'.
const PATTERN_FACTORS: [i64; 3] = [1, 2, 1];

/// All that shapes a transmission, but for its version.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Format {
    /// The size of the transport block.
    pub block_bits: usize,
    /// The soft bits of its HARQ process.
    pub soft_bits: usize,
    /// The bursts that carry it.
    pub resources: Resources,
}

impl Format {
    pub(super) fn segmentation(self) -> Segmentation {
        Segmentation::new(Coding::Turbo, self.block_bits + CRC.bits())
    }

    /// The bits of the systematic stream, tails included. A process must be able to store them.
    pub fn systematic_bits(self) -> usize {
        self.segmentation().coded_bits() / 3
    }

    /// The bits of the block and its CRC over the bits of one transmission.
    pub fn code_rate(self) -> f64 {
        (self.block_bits + CRC.bits()) as f64 / self.resources.bits() as f64
    }
}

/// What a version number stands for.
struct Version {
    /// The standard's s.
    prefers_systematic: bool,
    /// Its r, one of `redundancies`.
    redundancy: i64,
    redundancies: i64,
    /// Its b.
    constellation: u8,
}

impl Version {
    fn new(number: u8, modulation: Modulation) -> Self {
        const QAM16: [(bool, u8, u8); 8] = [
            (true, 0, 0),
            (false, 0, 0),
            (true, 1, 1),
            (false, 1, 1),
            (true, 0, 1),
            (true, 0, 2),
            (true, 0, 3),
            (true, 1, 0),
        ];
        let ((prefers_systematic, redundancy, constellation), redundancies) = match modulation {
            Modulation::Qam16 => (QAM16[usize::from(number)], 2),
            _ => ((number.is_multiple_of(2), number / 2, 0), 4),
        };
        Self {
            prefers_systematic,
            redundancy: redundancy.into(),
            redundancies,
            constellation,
        }
    }
}

/// Where a sent bit comes from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Route(u32);

impl Route {
    /// The bit's position in the code words.
    pub fn position(self) -> usize {
        (self.0 >> 1) as usize
    }

    /// 1 if it is sent inverted.
    pub fn inversion(self) -> u8 {
        (self.0 & 1) as u8
    }
}

/// The tables of the eight versions. Each is kept until its version comes with another format.
pub struct Routes {
    tables: [(Option<Format>, Vec<Route>); 8],
    streams: [Vec<Route>; 3],
    scratch: Vec<Route>,
    scrambling: Vec<u8>,
}

impl Default for Routes {
    fn default() -> Self {
        let table = || Vec::with_capacity(MAX_SUBFRAME_BITS);
        let mut scrambling = vec![0; MAX_SUBFRAME_BITS];
        scramble(&mut scrambling);
        Self {
            tables: std::array::from_fn(|_| (None, table())),
            streams: std::array::from_fn(|_| table()),
            scratch: table(),
            scrambling,
        }
    }
}

impl Routes {
    /// The route of every bit of a transmission: slot by slot, and in a slot code by code.
    pub fn of(&mut self, format: Format, version: u8) -> &[Route] {
        let (made_for, table) = &mut self.tables[usize::from(version)];
        if made_for.replace(format) != Some(format) {
            let modulation = format.resources.modulation;
            let version = Version::new(version, modulation);
            match_rate(format, &version, &mut self.streams);
            collect(&self.streams, modulation.bits_per_symbol(), table);
            for (route, &flip) in table.iter_mut().zip(&self.scrambling) {
                route.0 ^= u32::from(flip);
            }
            interleave(table, modulation, &mut self.scratch);
            rearrange(&mut self.scratch, version.constellation);
            match modulation {
                Modulation::Qam16 => map::<4>(&self.scratch, format.resources, table),
                _ => map::<2>(&self.scratch, format.resources, table),
            }
        }
        table
    }
}

/// Both stages of rate matching: to the process's soft bits, then to the bursts (4.5.4.2, 4.5.4.3).
fn match_rate(format: Format, version: &Version, streams: &mut [Vec<Route>; 3]) {
    let coded = format.systematic_bits();
    let excess = (3 * coded).saturating_sub(format.soft_bits).min(2 * coded);
    let stored = [coded, coded - excess.div_ceil(2), coded - excess / 2];

    let total = format.resources.bits();
    let is_punctured = total <= stored.iter().sum();
    let systematic = match (is_punctured, version.prefers_systematic) {
        (true, true) => coded.min(total),
        (true, false) => total.saturating_sub(stored[1] + stored[2]),
        (false, _) => coded * total / (coded + 2 * stored[1]),
    };
    let parity = total - systematic;
    let sent = [systematic, parity / 2, parity.div_ceil(2)];
    let (phase, phases) = match is_punctured {
        true => (version.redundancy, version.redundancies),
        false => (
            i64::from(version.prefers_systematic) + 2 * version.redundancy,
            2 * version.redundancies,
        ),
    };

    for (index, stream) in streams.iter_mut().enumerate() {
        let (a, kept) = (PATTERN_FACTORS[index], stored[index] as i64);
        let mut first = Pattern::changing(coded, kept - coded as i64, a, 0);
        let change = sent[index] as i64 - kept;
        let mut second = Pattern::changing(stored[index], change, a, phase * a * kept / phases);
        stream.clear();
        let mut send = |position: usize| stream.push(Route((position as u32) << 1));
        for position in (index..3 * coded).step_by(3) {
            first.pass(position, &mut |position| second.pass(position, &mut send));
        }
    }
}

/// Bit collection (4.5.4.4): systematic bits take the first, and in 16QAM safer, bits of a symbol.
fn collect(streams: &[Vec<Route>; 3], rows: usize, collected: &mut Vec<Route>) {
    let [systematic, first, second] = streams;
    let columns = (systematic.len() + first.len() + second.len()) / rows;
    let (in_each, with_one_more) = (systematic.len() / columns, systematic.len() % columns);
    let mut systematic = systematic.iter().copied();
    let mut parity = (0..second.len())
        .flat_map(|index| [second.get(index), first.get(index)])
        .flatten()
        .copied();
    collected.clear();
    for column in 0..columns {
        let top = in_each + usize::from(column < with_one_more);
        collected.extend(systematic.by_ref().take(top));
        collected.extend(parity.by_ref().take(rows - top));
    }
}

/// One second interleaver for each pair of a symbol's bits (4.5.6).
fn interleave(routes: &[Route], modulation: Modulation, interleaved: &mut Vec<Route>) {
    let rows = modulation.bits_per_symbol();
    let place = |index: usize, pair: usize| index / 2 * rows + 2 * pair + index % 2;
    interleaved.resize(routes.len(), Route::default());
    for (to, from) in second_order(routes.len() * 2 / rows).enumerate() {
        for pair in 0..rows / 2 {
            interleaved[place(to, pair)] = routes[place(from, pair)];
        }
    }
}

/// Constellation rearrangement (4.5.7), which gives the weak bits of 16QAM a turn at being strong.
fn rearrange(routes: &mut [Route], constellation: u8) {
    for symbol in routes.as_chunks_mut::<4>().0 {
        if constellation % 2 == 1 {
            symbol.rotate_left(2);
        }
        for route in &mut symbol[2..] {
            route.0 ^= u32::from(constellation >= 2);
        }
    }
}

/// Physical channel mapping (4.5.8), by whole symbols of `BITS` bits.
fn map<const BITS: usize>(routes: &[Route], resources: Resources, mapped: &mut [Route]) {
    let code = PhysicalChannel {
        slot: 0,
        burst_bits: resources.burst_symbols(),
        bits_per_turn: 1,
    };
    let codes = &[code; 16][..resources.codes.codes().count()];
    let slot_symbols = codes.len() * code.burst_bits;
    let slots = routes.as_chunks::<BITS>().0.chunks(slot_symbols);
    for (symbols, bursts) in slots.zip(mapped.as_chunks_mut().0.chunks_mut(slot_symbols)) {
        deal(symbols, codes, 0, 1, bursts);
    }
}
