//! Everything between a TTI's code words and a frame's bursts, fused into one table.
//!
//! Interleaving, rate matching, multiplexing, scrambling and mapping only move and invert bits.
//! So each bit of a frame has a route: the coded bit that it carries, and whether it is inverted.
//! The encoder gathers along the routes, and the decoder adds its LLRs back along them.

use std::ops::Range;

use super::interleaving::{first_column, second_order};
use super::multiplex::{
    CombinationError, FrameAllocation, Interleaving, Multiplex, PhysicalChannel,
};
use super::{mapping, rate_matching, scrambling};

/// The tables of one multiplex are kept up to this size and number; then the oldest is rebuilt.
const CACHE_BYTES: usize = 2 << 20;
const CACHE_TABLES: usize = 64;

/// Where one bit of a frame comes from.
#[derive(Debug, Clone, Copy, Default)]
pub struct Route(u32);

impl Route {
    #[cfg(test)]
    pub fn new(source: usize, flip: u8) -> Self {
        Self((source as u32) << 1 | u32::from(flip))
    }

    /// The bit's position in the coded bits of all transport channels.
    #[inline]
    pub fn source(self) -> usize {
        (self.0 >> 1) as usize
    }

    /// 1 if scrambling inverts it.
    #[inline]
    pub fn flip(self) -> u8 {
        (self.0 & 1) as u8
    }
}

struct Table {
    formats: Vec<usize>,
    /// The frame's number within the longest TTI.
    phase: usize,
    routes: Vec<Route>,
}

/// Builds the routes of a multiplex on demand, and keeps the latest. It allocates only when made.
pub struct Router {
    multiplex: Multiplex,
    regions: Vec<Range<usize>>,
    longest_tti_frames: usize,
    tables: Vec<Table>,
    tables_built: usize,
    fit: FrameAllocation,
    scrambling: Vec<u8>,
    interleaved: Vec<Route>,
}

impl Router {
    pub fn new(multiplex: &Multiplex) -> Self {
        let transports = &multiplex.transports;
        let mut end = 0;
        let regions = transports.iter().map(|transport| {
            let sizes = multiplex
                .usable_formats(transport)
                .map(|format| transport.frame_bits(format));
            let start = end;
            end += sizes.max().unwrap_or(0) * transport.tti.frames();
            start..end
        });
        let frames = transports.iter().map(|transport| transport.tti.frames());
        let longest_tti_frames = frames.max().unwrap_or(1);

        let capacity = multiplex.capacity_bits();
        let formats = transports.iter().map(|transport| transport.formats.len());
        let distinct_tables = formats.fold(longest_tti_frames, usize::saturating_mul);
        let affordable = CACHE_BYTES / (size_of::<Route>() * capacity.max(1));
        let table = |_| Table {
            formats: Vec::with_capacity(transports.len()),
            phase: 0,
            routes: Vec::with_capacity(capacity),
        };
        Self {
            multiplex: multiplex.clone(),
            regions: regions.collect(),
            longest_tti_frames,
            tables: (0..distinct_tables.min(affordable).clamp(1, CACHE_TABLES))
                .map(table)
                .collect(),
            tables_built: 0,
            fit: FrameAllocation {
                shares: Vec::with_capacity(transports.len()),
                ..FrameAllocation::default()
            },
            scrambling: scrambling::sequence().take(capacity).collect(),
            interleaved: Vec::with_capacity(capacity),
        }
    }

    /// Where each transport channel's coded bits of one TTI lie among the routes' sources.
    pub fn regions(&self) -> &[Range<usize>] {
        &self.regions
    }

    /// About how much memory it holds.
    pub fn bytes(&self) -> usize {
        self.scrambling.len() * (1 + size_of::<Route>() * (self.tables.len() + 1))
    }

    /// How many sources there are.
    pub fn sources(&self) -> usize {
        self.regions.last().map_or(0, |region| region.end)
    }

    /// The route of each bit of the physical channels that `frame` uses.
    pub fn routes(&mut self, frame: u32, formats: &[usize]) -> Result<&[Route], CombinationError> {
        let phase = frame as usize % self.longest_tti_frames;
        let mut built = self.tables.iter().take(self.tables_built);
        let index = match built.position(|table| table.phase == phase && table.formats == formats) {
            Some(index) => index,
            None => self.build(phase, formats)?,
        };
        Ok(&self.tables[index].routes)
    }

    /// Replaces the oldest table, and returns its index.
    fn build(&mut self, phase: usize, formats: &[usize]) -> Result<usize, CombinationError> {
        self.multiplex.fit_into(formats, &mut self.fit)?;
        let index = self.tables_built % self.tables.len();
        self.tables_built += 1;
        let table = &mut self.tables[index];
        table.phase = phase;
        formats.clone_into(&mut table.formats);

        let routes = &mut table.routes;
        let used = &self.multiplex.physical[..self.fit.physical_channels];
        multiplex_transports(&self.multiplex, &self.fit, &self.regions, phase, routes);
        for (route, &flip) in routes.iter_mut().zip(&self.scrambling) {
            route.0 |= u32::from(flip);
        }
        let bursts = self.multiplex.bursts_per_frame;
        interleave(
            (used, bursts),
            self.multiplex.interleaving,
            routes,
            &mut self.interleaved,
        );
        map_to_codes(used, bursts, &self.interleaved, routes);
        Ok(index)
    }
}

/// The routes of the steps after the multiplexer alone: each source is a place in its output. The
/// `used` channels have that many `bursts` in a frame.
pub fn routes_from_multiplexer(
    used: &[PhysicalChannel],
    bursts: usize,
    interleaving: Interleaving,
) -> Vec<Route> {
    let bits = bursts * used.iter().map(|it| it.burst_bits).sum::<usize>();
    let scrambled = (0..bits as u32).zip(scrambling::sequence());
    let mut routes: Vec<_> = scrambled
        .map(|(place, flip)| Route(place << 1 | u32::from(flip)))
        .collect();
    let mut interleaved = Vec::with_capacity(bits);
    interleave((used, bursts), interleaving, &routes, &mut interleaved);
    map_to_codes(used, bursts, &interleaved, &mut routes);
    routes
}

/// Each transport channel's column of the first interleaver, rate-matched, one after another.
fn multiplex_transports(
    multiplex: &Multiplex,
    fit: &FrameAllocation,
    regions: &[Range<usize>],
    phase: usize,
    routes: &mut Vec<Route>,
) {
    routes.clear();
    for ((transport, &share), region) in multiplex.transports.iter().zip(&fit.shares).zip(regions) {
        let frames = transport.tti.frames();
        let top = region.start + first_column(frames, phase % frames);
        rate_matching::for_each_sent(transport, share, phase % frames, |row| {
            routes.push(Route(((top + row * frames) << 1) as u32));
        });
    }
    debug_assert_eq!(routes.len(), fit.data_bits);
}

fn interleave(
    (used, bursts): (&[PhysicalChannel], usize),
    interleaving: Interleaving,
    input: &[Route],
    output: &mut Vec<Route>,
) {
    output.clear();
    let mut append =
        |span: &[Route]| second_order(span.len()).for_each(|position| output.push(span[position]));
    match interleaving {
        Interleaving::Frame => append(input),
        Interleaving::Slot => slots(used, bursts).for_each(|(_, share)| append(&input[share])),
    }
}

fn map_to_codes(used: &[PhysicalChannel], bursts: usize, input: &[Route], output: &mut [Route]) {
    for (codes, share) in slots(used, bursts) {
        let (input, output) = (&input[share.clone()], &mut output[share]);
        let burst_bits = input.len() / bursts;
        for burst in 0..bursts {
            mapping::deal(
                &input[burst * burst_bits..][..burst_bits],
                codes,
                burst,
                bursts,
                output,
            );
        }
    }
}

/// The codes of each slot, and its share of the frame's bits.
fn slots(
    used: &[PhysicalChannel],
    bursts: usize,
) -> impl Iterator<Item = (&[PhysicalChannel], Range<usize>)> {
    let mut end = 0;
    used.chunk_by(|a, b| a.slot == b.slot).map(move |codes| {
        let start = end;
        end += bursts * codes.iter().map(|code| code.burst_bits).sum::<usize>();
        (codes, start..end)
    })
}
