//! The width and centre of the strongest signal, as shares of the sample rate.

use num_complex::Complex32;
use rustfft::FftPlanner;

const BINS: usize = 512;
/// Edges are taken where the spectrum has fallen to this share of its mean in the band. There
/// the slope is steep, so that the ripple of echoes and short codes moves them little.
const EDGE_LEVEL: f32 = 0.05;
/// The width of a root-raised-cosine signal (roll-off 0.22) at [`EDGE_LEVEL`], in chip rates.
const EDGE_WIDTH_CHIP_RATES: f64 = 1.157;

/// What the spectrum shows.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Occupancy {
    /// Nothing stands above the noise, or the signal fills the band.
    Flat,
    /// Something stands above the noise, but too little to show its edges.
    Weak,
    /// A line too narrow to measure.
    Tone {
        centre: f64,
    },
    Band(Band),
}

/// A signal with edges, in shares of the sample rate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Band {
    /// Where its middle lies.
    pub centre: f64,
    /// The chip rate that would give its width.
    pub chip_rate: f64,
}

/// `None` if there are too few samples.
pub(super) fn occupancy(samples: &[Complex32]) -> Option<Occupancy> {
    let mut spectrum = burst_spectrum(samples)?;
    let mut sorted = spectrum.clone();
    sorted.sort_by(f32::total_cmp);
    let (floor, peak) = (sorted[BINS / 25], sorted[BINS - 1]);
    if peak <= 2.5 * floor {
        return Some(Occupancy::Flat);
    }
    spectrum.iter_mut().for_each(|power| *power -= floor);
    let top = spectrum.iter().position(|&power| power >= peak - floor)?;
    let mut level = peak - floor;
    let (mut low, mut high) = (top, top);
    for _ in 0..3 {
        (low, high) = band_around(&spectrum, top, (EDGE_LEVEL * level).max(0.5 * floor));
        level = spectrum[low..=high].iter().sum::<f32>() / (high + 1 - low) as f32;
    }
    let centre = (low + high) as f64 / 2.0 / BINS as f64 - 0.5;
    Some(match high + 1 - low {
        ..=8 => Occupancy::Tone { centre },
        _ if level < 3.0 * floor => Occupancy::Weak,
        width if width > BINS * 31 / 32 => Occupancy::Flat,
        width => Occupancy::Band(Band {
            centre,
            chip_rate: width as f64 / BINS as f64 / EDGE_WIDTH_CHIP_RATES,
        }),
    })
}

/// The outermost bins above `threshold` that can be reached from `top` across narrow notches.
fn band_around(spectrum: &[f32], top: usize, threshold: f32) -> (usize, usize) {
    let (mut low, mut high) = (top, top);
    loop {
        let reach = 6 + (high - low) / 4;
        let is_occupied = |bin: &usize| spectrum[*bin] > threshold;
        let lower = (low.saturating_sub(reach)..low)
            .find(is_occupied)
            .unwrap_or(low);
        let higher = (high + 1..BINS.min(high + 1 + reach))
            .rfind(is_occupied)
            .unwrap_or(high);
        if (lower, higher) == (low, high) {
            return (low, high);
        }
        (low, high) = (lower, higher);
    }
}

/// The mean spectrum, lowest frequency first, of the strongest windows: a cell may send in only
/// one slot of fifteen.
fn burst_spectrum(samples: &[Complex32]) -> Option<Vec<f32>> {
    let mean = samples.iter().sum::<Complex32>() / samples.len() as f32;
    let power = |window: &[Complex32]| {
        window
            .iter()
            .map(|sample| (sample - mean).norm_sqr())
            .sum::<f32>()
    };
    let mut windows: Vec<_> = samples
        .windows(BINS)
        .step_by(BINS / 2)
        .map(|window| (power(window), window))
        .collect();
    windows.sort_by(|a, b| b.0.total_cmp(&a.0));
    let strongest = windows.get(..(windows.len() / 8).max(48))?;
    let fft = FftPlanner::new().plan_fft_forward(BINS);
    let scale = strongest[0].0.sqrt().max(f32::MIN_POSITIVE).recip();
    let hann = |index: usize| {
        scale
            * (std::f32::consts::PI * index as f32 / BINS as f32)
                .sin()
                .powi(2)
    };
    let mut spectrum = vec![0.0; BINS];
    for (_, window) in strongest {
        let mut bins: Vec<_> = window
            .iter()
            .enumerate()
            .map(|(index, sample)| (sample - mean) * hann(index))
            .collect();
        fft.process(&mut bins);
        spectrum
            .iter_mut()
            .zip(bins)
            .for_each(|(sum, bin)| *sum += bin.norm_sqr());
    }
    spectrum.rotate_left(BINS / 2);
    Some(
        (0..BINS)
            .map(|bin| {
                [BINS - 1, 0, 1]
                    .iter()
                    .map(|step| spectrum[(bin + step) % BINS])
                    .sum()
            })
            .collect(),
    )
}
