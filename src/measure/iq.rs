//! I/Q offset and imbalance: the constant, and the mirror image of the reference, in the error.
//!
//! A faulty modulator sends r + a conj(r) + b for r (the widely linear model). So the fit's error e
//! gives b = mean(e) and a = sum(e r) / sum(|r|^2) by least squares. A transmitter's fault turns
//! with the carrier and a recorder's does not, so both are summed, and the stronger is reported.

use num_complex::{Complex32, Complex64};
use serde::Serialize;

use super::fit::{BurstFit, direction};
use super::matched::SyncEstimate;
use crate::dsp::{Oscillator, correlate, decibels, energy};

/// Further from the centre than this share of the chip rate, the matched filter bends an image.
const MAX_CFO_CHIP_RATES: f64 = 0.1;
/// How much stronger a fault must be around the centre, to be put there and not at the carrier.
const MIN_CENTRE_OVER_CARRIER: f64 = 1.2;

/// Noise alone gives this many times its mean to one measurement in 3000.
const NOISE_FLOOR_FACTOR: f64 = 8.0;
/// The fixed-point iterations that solve for an imbalance around the centre.
const IMBALANCE_ITERATIONS: usize = 4;

/// The frequency around which an I/Q fault lies, which tells who made it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    /// The carrier, as a transmitter's fault does.
    Carrier,
    /// The centre of the samples, as that of the radio which recorded them does.
    Centre,
}

/// The faults of an I/Q modulator or demodulator.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct IqFigures {
    /// The power of the constant, against the beacon.
    pub offset_db: f64,
    /// The most that noise alone could give for that.
    pub offset_floor_db: f64,
    /// Where it lies.
    pub offset_at: Origin,
    /// The power of the mirror image, against the signal.
    pub image_db: f64,
    /// The most that noise alone could give for that.
    pub image_floor_db: f64,
    /// The gain of Q over that of I.
    pub gain_imbalance_db: f64,
    /// How far the Q axis leans towards I.
    pub phase_imbalance_degrees: f64,
    /// Around what the image is mirrored.
    pub imbalance_at: Origin,
}

#[derive(Default)]
pub struct IqMeter {
    /// Sums over all chips, by [`Origin`].
    offsets: [Complex64; 2],
    images: [Complex64; 2],
    chips: f64,
    reference_energy: f64,
    error_energy: f64,
    turned: Vec<Complex32>,
    mirrored: Vec<Complex32>,
}

impl IqMeter {
    /// Takes a burst. `is_centred` says that the buffer's 0 Hz is the stream's.
    pub fn add(&mut self, fit: &BurstFit, estimate: &SyncEstimate, is_centred: bool) {
        let wide = |value: Complex32| Complex64::new(value.re.into(), value.im.into());
        let (error, reference) = (
            &fit.error[fit.span.clone()],
            &fit.reference[fit.span.clone()],
        );
        self.chips += error.len() as f64;
        self.reference_energy += f64::from(energy(reference));
        self.error_energy += f64::from(energy(error));
        self.mirrored.clear();
        self.mirrored.extend(reference.iter().map(Complex32::conj));

        let back = direction(fit.main_gain()).conj();
        self.offsets[0] += wide(error.iter().sum::<Complex32>() * back);
        self.images[0] += wide(correlate(error, &self.mirrored) * back * back);

        let turns_per_chip = estimate.frequency_hz / estimate.chip_rate.hz();
        if is_centred && turns_per_chip.abs() < MAX_CFO_CHIP_RATES {
            let mut oscillator = Oscillator::new(turns_per_chip);
            let mut turn = |values: &mut [Complex32]| {
                oscillator
                    .set_phase(turns_per_chip * (fit.span.start as f64 - estimate.pivot as f64));
                oscillator.mix(values);
            };
            self.turned.clear();
            self.turned.extend_from_slice(error);
            turn(&mut self.turned);
            self.offsets[1] += wide(self.turned.iter().sum());
            turn(&mut self.turned);
            self.images[1] += wide(correlate(&self.turned, &self.mirrored));
        }
    }

    pub fn figures(&self, beacon_power: f64) -> Option<IqFigures> {
        let stronger = |[carrier, centre]: [Complex64; 2]| match centre.norm()
            > MIN_CENTRE_OVER_CARRIER * carrier.norm()
        {
            true => (centre, Origin::Centre),
            false => (carrier, Origin::Carrier),
        };
        let ((offset, offset_at), (image, imbalance_at)) =
            (stronger(self.offsets), stronger(self.images));
        let image = image / self.reference_energy;
        // With q = gain x exp(-j lean), x becomes (1 + q)/2 x + (1 - q)/2 conj(x). An image around
        // the centre was taken against the conjugate of the first term, phase and all.
        let q_of = |ratio: Complex64| (1.0 - ratio) / (1.0 + ratio);
        let q = match imbalance_at {
            Origin::Carrier => q_of(image),
            Origin::Centre => (0..IMBALANCE_ITERATIONS).fold(q_of(image), |q, _| {
                q_of(image * (1.0 + q).conj() / (1.0 + q))
            }),
        };
        (self.reference_energy > 0.0).then(|| IqFigures {
            offset_db: decibels((offset / self.chips).norm_sqr() / beacon_power),
            offset_floor_db: decibels(
                NOISE_FLOOR_FACTOR * self.error_energy / self.chips.powi(2) / beacon_power,
            ),
            offset_at,
            image_db: decibels(image.norm_sqr()),
            image_floor_db: decibels(
                NOISE_FLOOR_FACTOR * self.error_energy / self.chips / self.reference_energy,
            ),
            gain_imbalance_db: decibels(q.norm_sqr()),
            phase_imbalance_degrees: -q.arg().to_degrees(),
            imbalance_at,
        })
    }
}
