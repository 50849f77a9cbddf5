//! Spreading (TS 25.223 clause 6), where the transmitter spends its time before the shaper.

use num_complex::Complex32;

use crate::air::{CellParameter, Code, MAX_SPREADING_FACTOR, Rotation, Spreader};
use crate::dsp::add_hadamard;

/// The chips of one symbol at the largest spreading factor, or a value for each of its codes.
type Group = [Complex32; MAX_SPREADING_FACTOR];

/// Spreads the bursts of one antenna.
///
/// The codes of spreading factor 16 are the rows of a Hadamard matrix. So the symbols of bursts
/// that start together are collected, and one fast transform spreads and sums them all.
pub(super) struct Spreading {
    /// The scrambling code and every code's spreader, for the even and the odd cell parameter.
    codes: [(Group, Vec<Spreader>); 2],
    /// By row of the matrix.
    multipliers: Group,
    /// What the bursts that are being collected have in common.
    current: Placement,
    /// Their symbols, by time and then by row.
    collected: Vec<Group>,
    /// The groups from this one on are all zeros.
    end: usize,
}

/// How a burst is scrambled, and where it starts on the antenna.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Placement {
    pub parameter: CellParameter,
    pub burst_start: usize,
}

impl Spreading {
    /// For `parameter` and its partner, and bursts of up to `slot_chips`.
    pub fn new(parameter: CellParameter, slot_chips: usize) -> Self {
        let mut parameters = [parameter, parameter.partner()];
        parameters.sort_unstable();
        let codes = parameters.map(|parameter| {
            let scrambling = parameter.scrambling(Rotation::Positive);
            let spreaders = Code::all().map(|code| Spreader::new(&scrambling, code));
            (scrambling, spreaders.collect())
        });
        let mut multipliers = Group::default();
        for code in (0..MAX_SPREADING_FACTOR).map(Code::leaf) {
            multipliers[code.hadamard_row()] = code.multiplier();
        }
        Self {
            codes,
            multipliers,
            current: Placement {
                parameter,
                burst_start: 0,
            },
            collected: vec![Group::default(); slot_chips / MAX_SPREADING_FACTOR],
            end: 0,
        }
    }

    /// Spreads `symbols` from chip `first_chip` of a burst on. They are sure to be on `antenna`
    /// only after [`Self::finish`].
    pub fn add(
        &mut self,
        placement: Placement,
        code: Code,
        symbols: &[Complex32],
        first_chip: usize,
        antenna: &mut [Complex32],
    ) {
        if code.spreading_factor() < MAX_SPREADING_FACTOR {
            let (_, spreaders) = &self.codes[placement.parameter.index() % 2];
            let burst = &mut antenna[placement.burst_start..];
            return spreaders[code.index()].spread(symbols, first_chip, burst);
        }
        if placement != self.current {
            self.finish(antenna);
            self.current = placement;
        }
        let (first, row) = (first_chip / MAX_SPREADING_FACTOR, code.hadamard_row());
        self.end = self.end.max(first + symbols.len());
        for (group, symbol) in self.collected[first..].iter_mut().zip(symbols) {
            group[row] += symbol;
        }
    }

    /// Adds the chips of all that was collected to `antenna`.
    pub fn finish(&mut self, antenna: &mut [Complex32]) {
        let (scrambling, _) = &self.codes[self.current.parameter.index() % 2];
        let chips = antenna[self.current.burst_start..].as_chunks_mut().0;
        let collected = &mut self.collected[..std::mem::take(&mut self.end)];
        add_hadamard(&self.multipliers, collected, scrambling, chips);
        bytemuck::fill_zeroes(collected);
    }
}
