//! From the shares that each TFCI value has to one CCTrCH that gives them all.
//!
//! Rate matching gives transport channel i the share Ndata RM_i N_i / Σ RM N, rounded (TS 25.222
//! 4.2.7.1). So the shares tell the ratios of the attributes RM, and the number of codes that each
//! combination uses bounds the puncturing limit. Several values may give the same shares; any will do.

use super::combination::{Part, Shares};
use super::placement::Demultiplexer;
use crate::cell::{TtiGrid, limits};
use crate::coding::{Coding, CrcSize, Multiplex, TransportChannel, TransportFormat, Tti};

const MAX_ATTRIBUTE: usize = 256;

/// The attributes that are tried at most.
const MAX_STEPS: usize = 300_000;

/// The standard's puncturing limits are multiples of this.
const LIMIT_STEP_PERCENT: usize = 4;

/// What one TFCI value means.
#[derive(Debug, Clone)]
pub struct Combination {
    pub demultiplexer: Demultiplexer,
    pub shares: Shares,
}

/// A CCTrCH.
#[derive(Debug, Clone, PartialEq)]
pub struct Assembly {
    /// Format 0 of each of its transport channels has no blocks.
    pub multiplex: Multiplex,
    /// The format indices of each combination, in the order in which they were given.
    pub formats: Vec<Vec<usize>>,
    /// Modulo its longest TTI, which is all that a signal shows of it.
    pub frame_offset: usize,
}

/// The CCTrCH that has all of these complete `combinations`, if there is one.
pub fn assemble(combinations: &[&Combination]) -> Option<Assembly> {
    let widest = &combinations
        .iter()
        .max_by_key(|it| it.demultiplexer.placement.count())?
        .demultiplexer;
    let grids = || {
        combinations
            .iter()
            .flat_map(|it| &it.shares.parts)
            .map(|it| it.grid)
    };
    let TtiGrid { offset, .. } = grids().max_by_key(|it| it.frames)?;
    let agree = combinations
        .iter()
        .all(|it| it.demultiplexer.placement.agrees_with(&widest.placement))
        && grids().all(|it| it.offset == offset % it.frames);
    // Blocks of two sizes are taken for one transport channel's, if that can be.
    let readings = [(false, false), (true, false), (false, true), (true, true)];
    readings
        .into_iter()
        .filter(|_| agree)
        .find_map(|(is_by_size, has_unseen)| {
            let (transports, formats) = transports_of(combinations, is_by_size);
            let (transports, formats) = told_apart(transports, formats);
            let mut solver = Solver {
                assembly: Assembly {
                    multiplex: Multiplex {
                        transports,
                        physical: widest.physical.clone(),
                        bursts_per_frame: widest.bursts_per_frame(),
                        puncturing_limit: 1.0,
                        interleaving: widest.placement.interleaving,
                    },
                    formats,
                    frame_offset: offset,
                },
                combinations,
                has_unseen,
                steps: 0,
            };
            solver.choose(0).then_some(solver.assembly)
        })
}

/// The transport channels that the parts belong to, and each combination's format indices.
fn transports_of(
    combinations: &[&Combination],
    is_by_size: bool,
) -> (Vec<TransportChannel>, Vec<Vec<usize>>) {
    let mut transports: Vec<TransportChannel> = Vec::new();
    let mut formats = vec![Vec::new(); combinations.len()];
    let mut order: Vec<_> = (0..combinations.len()).collect();
    // Those with the most parts show the order best.
    order.sort_by_key(|&it| std::cmp::Reverse(combinations[it].shares.parts.len()));
    for index in order {
        let parts = &combinations[index].shares.parts;
        let mut next = 0;
        for (place, part) in parts.iter().enumerate() {
            let find = |all: &[TransportChannel], part: &Part, from: usize| {
                let format = part.format;
                let alike = (from..all.len()).filter(|&it| {
                    (all[it].tti, all[it].coding, all[it].crc)
                        == (format.tti, format.coding, format.crc)
                });
                let has_size = |it: &usize| {
                    all[*it]
                        .formats
                        .iter()
                        .any(|size| size.block_bits == format.size.block_bits)
                };
                alike
                    .clone()
                    .find(has_size)
                    .or(alike.into_iter().find(|_| !is_by_size))
            };
            let own = find(&transports, part, next).unwrap_or_else(|| {
                let later = parts[place + 1..]
                    .iter()
                    .find_map(|it| find(&transports, it, next));
                // Signalling has the longest TTI as a rule, and comes last.
                let longer =
                    (next..transports.len()).find(|&it| transports[it].tti > part.format.tti);
                let own = later.or(longer).unwrap_or(transports.len());
                transports.insert(
                    own,
                    silent(
                        part.format.tti,
                        part.format.coding,
                        part.format.crc,
                        part.format.size.block_bits,
                    ),
                );
                formats
                    .iter_mut()
                    .for_each(|it: &mut Vec<_>| it.insert(own, None));
                own
            });
            if !transports[own].formats.contains(&part.format.size) {
                transports[own].formats.push(part.format.size);
            }
            formats[index][own] = Some(part.format.size);
            next = own + 1;
        }
    }
    for transport in &mut transports {
        transport
            .formats
            .sort_by_key(|it| it.blocks * it.block_bits);
    }
    let index_of = |(size, transport): (Option<TransportFormat>, &TransportChannel)| {
        (transport.formats.iter().position(|it| Some(*it) == size)).unwrap_or(0)
    };
    let indices = formats
        .into_iter()
        .map(|sizes| sizes.into_iter().zip(&transports).map(index_of).collect());
    let indices = indices.collect();
    (transports, indices)
}

/// Two values may have the same blocks, if they differ in a format with none. Each repetition gets a
/// further such format of a transport channel that it lacks, or else of a new one.
fn told_apart(
    mut transports: Vec<TransportChannel>,
    mut formats: Vec<Vec<usize>>,
) -> (Vec<TransportChannel>, Vec<Vec<usize>>) {
    for index in 0..formats.len() {
        if formats[..index].contains(&formats[index]) {
            let lacking = formats[index]
                .iter()
                .position(|&it| it == 0)
                .unwrap_or_else(|| {
                    transports.push(never_sent());
                    formats.iter_mut().for_each(|it| it.push(0));
                    transports.len() - 1
                });
            let own = &mut transports[lacking].formats;
            formats[index][lacking] = own.len();
            own.push(own[0]);
        }
    }
    (transports, formats)
}

fn never_sent() -> TransportChannel {
    silent(Tti::Ms10, Coding::ConvolutionalThird, CrcSize::Bits16, 0)
}

/// A transport channel that has only a format without blocks.
fn silent(tti: Tti, coding: Coding, crc: CrcSize, block_bits: usize) -> TransportChannel {
    TransportChannel {
        tti,
        crc,
        coding,
        rate_matching: MAX_ATTRIBUTE,
        formats: vec![TransportFormat {
            blocks: 0,
            block_bits,
        }],
    }
}

/// A depth-first search for the attributes.
struct Solver<'a> {
    assembly: Assembly,
    combinations: &'a [&'a Combination],
    /// Whether there may be a transport channel that was never sent. If it has the lowest attribute, the
    /// others take more codes than any puncturing limit would give them.
    has_unseen: bool,
    steps: usize,
}

impl Solver<'_> {
    /// Chooses the attributes from that of `transport` on. Returns whether all then fits.
    fn choose(&mut self, transport: usize) -> bool {
        if transport == self.assembly.multiplex.transports.len() {
            return self.choose_limit();
        }
        let (low, high) = self.bounds(transport);
        let mut attributes: Vec<_> =
            (low.ceil().max(1.0) as usize..=(high as usize).min(MAX_ATTRIBUTE)).collect();
        let first = self.assembly.multiplex.transports[0].rate_matching;
        attributes
            .sort_by_key(|it| it.abs_diff(if transport == 0 { MAX_ATTRIBUTE } else { first }));
        attributes.into_iter().any(|attribute| {
            self.steps += 1;
            self.assembly.multiplex.transports[transport].rate_matching = attribute;
            self.steps < MAX_STEPS && self.has_right_shares(transport) && self.choose(transport + 1)
        })
    }

    /// The index of each transport channel that a combination has blocks of, and its part.
    fn parts(&self, combination: usize) -> impl Iterator<Item = (usize, &Part)> + Clone {
        let formats = self.assembly.formats[combination].iter().enumerate();
        let has_blocks = |it: &(usize, &usize)| {
            self.assembly.multiplex.transports[it.0].formats[*it.1].blocks > 0
        };
        (formats.filter(has_blocks).map(|it| it.0))
            .zip(&self.combinations[combination].shares.parts)
    }

    /// Where the attribute of `transport` must lie, given the earlier ones. Each share is within one bit
    /// of its exact value.
    fn bounds(&self, transport: usize) -> (f64, f64) {
        let (mut low, mut high) = (1.0, MAX_ATTRIBUTE as f64);
        let copies = |part: &Part, error: f64| {
            (part.span.len() as f64 + error) / part.format.frame_bits() as f64
        };
        for parts in (0..self.combinations.len()).map(|it| self.parts(it)) {
            let Some((_, own)) = parts.clone().find(|it| it.0 == transport) else {
                continue;
            };
            for (other, theirs) in parts.take_while(|it| it.0 < transport) {
                let attribute = self.assembly.multiplex.transports[other].rate_matching as f64;
                low = f64::max(low, attribute * copies(own, -1.0) / copies(theirs, 1.0));
                high = f64::min(high, attribute * copies(own, 1.0) / copies(theirs, -1.0));
            }
        }
        (low, high)
    }

    fn weight(&self, (transport, part): (usize, &Part)) -> usize {
        self.assembly.multiplex.transports[transport].rate_matching * part.format.frame_bits()
    }

    /// Whether the combinations that end with `transport` get their shares.
    fn has_right_shares(&self, transport: usize) -> bool {
        self.combinations
            .iter()
            .enumerate()
            .all(|(index, combination)| {
                let total: usize = self.parts(index).map(|it| self.weight(it)).sum();
                let mut so_far = 0;
                self.parts(index).last().is_none_or(|it| it.0 != transport)
                    || self.parts(index).all(|it| {
                        so_far += self.weight(it);
                        combination.demultiplexer.bits() * so_far / total == it.1.span.end
                    })
            })
    }

    /// Chooses a puncturing limit under which each combination needs all of its codes, and no more.
    fn choose_limit(&mut self) -> bool {
        let multiplex = &self.assembly.multiplex;
        let least = multiplex
            .transports
            .iter()
            .map(|it| it.rate_matching)
            .min()
            .unwrap_or(1);
        let (mut low, mut high) = (0.0, f64::INFINITY);
        for (index, Combination { demultiplexer, .. }) in self.combinations.iter().enumerate() {
            let needed =
                self.parts(index).map(|it| self.weight(it)).sum::<usize>() as f64 / least as f64;
            let last_bits = demultiplexer.physical.last().map_or(0, |it| it.burst_bits)
                * multiplex.bursts_per_frame;
            low = f64::max(low, (demultiplexer.bits() - last_bits) as f64 / needed);
            high = f64::min(high, demultiplexer.bits() as f64 / needed);
        }
        if low >= high {
            return false;
        }
        let mut assembly = self.assembly.clone();
        if self.has_unseen && low >= 1.0 {
            let rate_matching = ((least as f64 / high) as usize).max(1);
            assembly.multiplex.transports.push(TransportChannel {
                rate_matching,
                ..never_sent()
            });
            assembly.formats.iter_mut().for_each(|it| it.push(0));
            (low, high) = (
                low * rate_matching as f64 / least as f64,
                high * rate_matching as f64 / least as f64,
            );
        }
        let (low, high) = (low.max(*limits::PUNCTURING.start() - 1e-9), high.min(1.0));
        let usual =
            ((100.0 * high) as usize / LIMIT_STEP_PERCENT * LIMIT_STEP_PERCENT) as f64 / 100.0;
        let limit = if usual > low {
            usual
        } else {
            (high * 1e5).floor() / 1e5
        };
        assembly.multiplex.puncturing_limit = limit;
        let fits = |(formats, combination): (&Vec<usize>, &&Combination)| {
            (assembly.multiplex.fit(formats))
                .is_ok_and(|it| it.physical_channels == combination.demultiplexer.physical.len())
        };
        let is_right = limit > low && assembly.formats.iter().zip(self.combinations).all(fits);
        if is_right {
            self.assembly = assembly;
        }
        is_right
    }
}
