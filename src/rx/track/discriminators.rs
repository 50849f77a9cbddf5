//! The error of the timing and of the CFO, as one beacon shows them.
//!
//! Timing is by a non-coherent early-late gate. A path of power P that is τ chips late gives
//! P g²(1/2 - τ) half a chip later and P g²(1/2 + τ) half a chip earlier, where g is the raised
//! cosine. For small τ the difference is 3.3 P τ.
//!
//! The CFO is decision-directed. A symbol at time t from the channel estimate is turned by 2π f t, and
//! one Newton step on the likelihood gives f = Σ t Im(x conj(x̂)) / (2π Σ t² |x̂|²).

use std::f32::consts::TAU;

use num_complex::Complex32;

use crate::air::{BurstType, Field, MAX_SPREADING_FACTOR, MidambleSet};
use crate::rx::slot::{CellResult, MARGIN_CHIPS, Path, Taps};

/// How fast the difference of a path's powers half a chip to either side grows with its delay.
const EARLY_LATE_SLOPE: f32 = 3.3;

/// How alike a profile and its copy a chip later must be for it to have no peak. One path between
/// two chips gives 0.5.
const DENSE_OVERLAP: f32 = 0.7;

/// The variance of the early-late difference, in units of a tap's noise squared. Each of the two
/// taps has 0.4 of the path's power P, and so adds 2 x 0.4 P from signal times noise and 1 from
/// noise alone.
const fn early_late_variance(snr: f32) -> f32 {
    2.0 * (2.0 * HALF_CHIP_POWER * snr + 1.0)
}

/// The raised cosine half a chip from its peak, squared.
const HALF_CHIP_POWER: f32 = 0.4;

/// In chips squared: what the fading of close paths adds at full overlap, the variance of a
/// profile's centre, and the floor that the sampler's timing steps leave. Set by simulation.
const FADING_VARIANCE: f32 = 0.2;
const CENTROID_VARIANCE: f32 = 0.3;
const MIN_TIMING_VARIANCE: f32 = 1e-5;

/// The power over noise from which a tap says anything, and from which a profile's centre does.
const MIN_TAP_SNR: f32 = 3.0;
const MIN_CENTROID_SNR: f32 = 10.0;

/// Soft decisions at an SINR s give 1 / (1 + this / s²) of the Fisher information of known symbols:
/// a curve fitted to that of QPSK.
const DECISION_LOSS: f32 = 7.0;

/// No CFO is measured better than this, in hertz squared.
const MIN_CFO_VARIANCE: f32 = 1.0;

/// A measurement, and how far it can be trusted.
pub struct DiscriminatorOutput {
    pub value: f32,
    pub variance: f32,
}

/// How many chips late the paths are, from their taps on time and half a chip later.
pub fn timing(
    [on_time, later]: [&Taps; 2],
    set: MidambleSet,
    shifts: &[u8],
    paths: &[Path],
) -> Option<DiscriminatorOutput> {
    // Paths that lie close together blunt the peak, and each fade of theirs moves it.
    let pairs = paths
        .windows(2)
        .filter(|pair| pair[1].lag_chips == pair[0].lag_chips + 1);
    let overlap = pairs.map(|pair| pair[0].share * pair[1].share).sum::<f32>()
        / paths.iter().map(|path| path.share.powi(2)).sum::<f32>();
    if overlap > DENSE_OVERLAP {
        return timing_by_centre(on_time, set, shifts, paths);
    }
    let largest = paths.iter().map(|path| path.share).fold(0.0, f32::max);
    let (mut difference, mut power) = (0.0, 0.0);
    for (path, &shift) in paths
        .iter()
        .flat_map(|path| shifts.iter().map(move |shift| (path, shift)))
    {
        let weight = path.share / largest / on_time.tap_noise();
        let at = |taps: &Taps, lag| taps.signal_power(set, shift, lag) * weight;
        difference += at(later, path.lag_chips) - at(later, path.lag_chips - 1);
        power += at(on_time, path.lag_chips);
    }
    let slope = EARLY_LATE_SLOPE * power * (1.0 - overlap);
    (power > MIN_TAP_SNR).then(|| DiscriminatorOutput {
        value: (difference / slope).clamp(-0.5 - overlap, 0.5 + overlap),
        variance: early_late_variance(power) / (slope * slope)
            + FADING_VARIANCE * overlap * overlap
            + MIN_TIMING_VARIANCE,
    })
}

/// The same for a profile with no peak to go by: how far the taps lie from the centre of the paths
/// around them. A profile that a wrong clock has smeared is such a one, and is mended by this.
fn timing_by_centre(
    taps: &Taps,
    set: MidambleSet,
    shifts: &[u8],
    paths: &[Path],
) -> Option<DiscriminatorOutput> {
    const AROUND_CHIPS: i32 = 8;
    let (mut moment, mut power) = (0.0, 0.0);
    for path in paths {
        let around = || {
            paths
                .iter()
                .filter(|other| (other.lag_chips - path.lag_chips).abs() <= AROUND_CHIPS)
        };
        let distance = around()
            .map(|other| (path.lag_chips - other.lag_chips) as f32 * other.share)
            .sum::<f32>()
            / around().map(|other| other.share).sum::<f32>();
        let snr = shifts
            .iter()
            .map(|&shift| taps.signal_power(set, shift, path.lag_chips))
            .sum::<f32>()
            / taps.tap_noise();
        if snr > MIN_TAP_SNR {
            moment += snr * distance;
            power += snr;
        }
    }
    (power > MIN_CENTROID_SNR).then(|| DiscriminatorOutput {
        value: moment / power,
        variance: CENTROID_VARIANCE,
    })
}

/// When each of a beacon's symbols comes, in seconds from the moment of the channel estimate.
pub fn symbol_times_s(
    slot: &CellResult,
    burst: BurstType,
) -> impl Iterator<Item = f32> + Clone + use<> {
    let span = slot.taps().span();
    let middle = ((span.start + span.end - MAX_SPREADING_FACTOR) / 2 - MARGIN_CHIPS) as f32;
    let chips = move |field| {
        (burst.field_start(field)..)
            .take(burst.field_chips(field))
            .step_by(MAX_SPREADING_FACTOR)
    };
    Field::BOTH
        .into_iter()
        .flat_map(chips)
        .map(move |chip| (chip as f32 - middle) / burst.chip_rate().hz() as f32)
}

/// The frequency that is left, in hertz, from how the P-CCPCH's symbols turn against their soft
/// decisions. `symbols` is scratch space.
pub fn cfo(slot: &CellResult, symbols: &mut Vec<Complex32>) -> Option<DiscriminatorOutput> {
    let (mut gradient, mut information) = (0.0, 0.0);
    for code in slot.pccpch_codes().filter(|code| code.is_active()) {
        slot.all_symbols(code, symbols);
        // Doubtful decisions tell less than known symbols would.
        let efficiency = 1.0 / (1.0 + DECISION_LOSS / code.snr().powi(2));
        for (&symbol, time_s) in symbols.iter().zip(symbol_times_s(slot, code.burst)) {
            gradient +=
                2.0 * TAU * time_s * (symbol * code.expectation(symbol).conj()).im / code.variance;
            information += 2.0 * (TAU * time_s).powi(2) * code.snr() * efficiency;
        }
    }
    (information > 0.0).then(|| DiscriminatorOutput {
        value: gradient / information,
        variance: information.recip() + MIN_CFO_VARIANCE,
    })
}
