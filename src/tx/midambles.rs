//! The midambles of a slot. Each carries the summed power of the codes that use it.

use num_complex::Complex32;

use crate::air::midamble::MAX_SHIFTS;
use crate::air::{BasicMidamble, BurstType, CellParameter, MidambleSet};
use crate::dsp::add_scaled;

/// One midamble on one antenna.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Midamble {
    pub set: MidambleSet,
    pub basic: BasicMidamble,
    pub shift: u8,
    pub antenna: usize,
    /// Where its burst starts on the antenna.
    pub burst_start: usize,
}

/// Collects what the codes of a slot need, then sends each midamble once.
pub(super) struct Midambles {
    /// Each with its power, and a gain that has its phase.
    wanted: Vec<(Midamble, f32, Complex32)>,
    basic_codes: Vec<BasicCode>,
}

struct BasicCode {
    key: (BurstType, BasicMidamble, CellParameter),
    /// Extended periodically, so that every shift is a slice.
    chips: Vec<Complex32>,
}

impl Midambles {
    /// Midambles of these kinds, for a cell that may cycle from `parameter`.
    pub fn new(
        parameter: CellParameter,
        kinds: impl Iterator<Item = (BurstType, BasicMidamble)>,
    ) -> Self {
        let mut basic_codes = Vec::<BasicCode>::new();
        for (burst, basic) in kinds {
            for parameter in [parameter, parameter.partner()] {
                let key = (burst, basic, parameter);
                if basic_codes.iter().all(|code| code.key != key) {
                    let period = basic.chips(burst, parameter);
                    let length = period.len() + burst.midamble_chips();
                    let chips = period.cycle().take(length).collect();
                    basic_codes.push(BasicCode { key, chips });
                }
            }
        }
        Self {
            wanted: Vec::with_capacity(2 * MAX_SHIFTS),
            basic_codes,
        }
    }

    /// Notes that a code with this complex amplitude uses `midamble`.
    pub fn want(&mut self, midamble: Midamble, gain: Complex32) {
        match self
            .wanted
            .iter_mut()
            .find(|(known, ..)| *known == midamble)
        {
            Some((_, power, _)) => *power += gain.norm_sqr(),
            None => self.wanted.push((midamble, gain.norm_sqr(), gain)),
        }
    }

    /// Adds all that were wanted to their antennas, and forgets them.
    pub fn send(&mut self, parameter: CellParameter, antennas: &mut [Vec<Complex32>]) {
        for (midamble, power, gain) in self.wanted.drain(..) {
            let burst = midamble.set.burst();
            let key = (burst, midamble.basic, parameter);
            if let Some(code) = self.basic_codes.iter().find(|code| code.key == key) {
                add_scaled(
                    &code.chips[midamble.set.offset(midamble.shift)..][..burst.midamble_chips()],
                    gain * (power / gain.norm_sqr()).sqrt(),
                    &mut antennas[midamble.antenna]
                        [midamble.burst_start + burst.midamble_start()..],
                );
            }
        }
    }
}
