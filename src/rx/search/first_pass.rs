//! The pass over every lag, code and carrier, whose peaks the sweep then follows.
//!
//! At 3.84 Mcps one long code is correlated through the FFT, over one frame. At 1.28 Mcps the codes
//! are many and short, and a weak one shows only in the sum of two sub-frames.

use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use crate::air::{ChipRate, j_power};
use crate::dsp::BinaryCorrelator;
use crate::rx::correlator::{Correlator, peak};

/// The lags that give one peak for each carrier, at 3.84 Mcps.
const SEGMENT_CHIPS: usize = 448;

/// The length of the FFT, in lengths of the code. Carriers lie half a turn over the code apart.
const FFT_CODES: usize = 8;
const CFO_STEP_BINS: i32 = FFT_CODES as i32 / 2;

type Binary = BinaryCorrelator<2>;

#[derive(Debug, Clone, Copy)]
pub struct Peak {
    pub code: usize,
    /// In steps from the centre.
    pub carrier: i32,
    /// In half chips.
    pub place: i32,
    pub metric: f32,
}

/// The chips on time and half a chip later, and the weight of each lag.
pub type Phases = [(Vec<Complex32>, Vec<f32>); 2];

pub enum FirstPass {
    Fft(Correlator, usize),
    Binary { correlator: Binary, signs: Vec<u64> },
}

impl FirstPass {
    pub fn new(chip_rate: ChipRate, codes: &[Vec<Complex32>]) -> Self {
        let size = FFT_CODES * codes[0].len();
        match chip_rate {
            ChipRate::High => Self::Fft(Correlator::new(size, codes), size),
            ChipRate::Low => Self::Binary {
                correlator: Binary::new(),
                signs: codes.iter().map(|code| signs(code)).collect(),
            },
        }
    }

    /// Leaves the `count` best peaks of `codes` at the lags of `period` in `peaks`. The carriers
    /// `reach` steps to either side.
    pub fn run(
        &mut self,
        phases: &Phases,
        period: Range<usize>,
        (codes, reach): (Range<usize>, i32),
        count: usize,
        peaks: &mut Vec<Peak>,
    ) {
        peaks.clear();
        let chances = phases.len() * period.len() * codes.len() * (2 * reach + 1) as usize;
        // Noise exceeds a metric m at one lag in e^m, and a sum of two at one in e^m / (1 + m).
        let single = (chances as f32 / (2 * count) as f32).ln();
        let double = single + (3.0 + single).ln();
        for (phase, (chips, weights)) in phases.iter().enumerate() {
            let mut push = |code, carrier: i32, lag: usize, metric: f32| {
                if metric.is_finite() && carrier <= reach {
                    let place = (2 * lag + phase) as i32;
                    peaks.push(Peak {
                        code,
                        carrier,
                        place,
                        metric,
                    });
                }
            };
            match self {
                Self::Fft(correlator, size) => {
                    let lags = *size - *size / FFT_CODES;
                    for block in period.clone().step_by(lags) {
                        correlator.load(&chips[block..]);
                        let weights = &weights[block..period.end.min(block + lags)];
                        for (code, carrier) in codes
                            .clone()
                            .flat_map(|code| (-reach..=reach).map(move |it| (code, it)))
                        {
                            let sums = correlator.correlate(code, carrier * CFO_STEP_BINS);
                            let segments = sums
                                .chunks(SEGMENT_CHIPS)
                                .zip(weights.chunks(SEGMENT_CHIPS));
                            for (first, (sums, weights)) in
                                (block..).step_by(SEGMENT_CHIPS).zip(segments)
                            {
                                if let Some((metric, lag)) = peak(sums, weights, single - 2f32.ln())
                                {
                                    push(code, carrier, first + lag, metric);
                                }
                            }
                        }
                    }
                }
                Self::Binary { correlator, signs } => {
                    for lowest in (-reach..=reach).step_by(Binary::CARRIERS) {
                        let mixer = mixer(lowest);
                        for block in period.clone().step_by(Binary::LAGS) {
                            let starts = [block, block + period.len()];
                            correlator.load(starts.map(|it| &chips[it..]), &mixer);
                            let weights = starts.map(|it| &weights[it..]);
                            correlator.peaks(&signs[codes.clone()], weights, double, |it| {
                                push(
                                    codes.start + it.code,
                                    lowest + it.carrier as i32,
                                    block + it.lag,
                                    it.metric,
                                )
                            });
                        }
                    }
                }
            }
        }
        if peaks.len() > count {
            peaks.select_nth_unstable_by(count, |a, b| b.metric.total_cmp(&a.metric));
            peaks.truncate(count);
        }
    }
}

/// What takes the codes' turning out of the chips, and the middle of the carriers from `lowest` on.
fn mixer(lowest: i32) -> [Complex32; Binary::CHIPS] {
    let centre = lowest as f32 + (Binary::CARRIERS - 1) as f32 / 2.0;
    std::array::from_fn(|chip| {
        let turns = (centre * Binary::CARRIER_STEP * chip as f32).fract();
        (j_power(chip) * Complex32::cis(TAU * turns)).conj()
    })
}

/// SYNC-DL is a binary code that turns by j from chip to chip (TS 25.223). One that turns by -j is
/// the same with every other sign changed.
fn signs(code: &[Complex32]) -> u64 {
    let is_negative = |chip: usize| (code[chip] * (code[0] * j_power(chip)).conj()).re < 0.0;
    (0..code.len())
        .map(|chip| u64::from(is_negative(chip)) << chip)
        .sum()
}
