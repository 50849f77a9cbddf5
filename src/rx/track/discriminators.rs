//! How far the timing and the carrier are off, by one beacon.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::sync_state::pccpch_codes;
use crate::air::{BurstType, Field, MAX_SPREADING_FACTOR, MidambleSet};
use crate::rx::slot::{MARGIN_CHIPS, Path, SlotReceiver, Taps};

/// How fast the difference of a path's powers half a chip to either side grows with its delay.
const EARLY_LATE_SLOPE: f32 = 3.3;

/// How alike a profile and its copy a chip later must be for it to have no peak. One path between
/// two chips gives 0.5.
const DENSE_OVERLAP: f32 = 0.7;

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
    (power > 3.0).then(|| DiscriminatorOutput {
        value: (difference / slope).clamp(-0.5 - overlap, 0.5 + overlap),
        variance: (1.6 * power + 2.0) / (slope * slope) + 0.2 * overlap * overlap + 1e-5,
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
        if snr > 3.0 {
            moment += snr * distance;
            power += snr;
        }
    }
    (power > 10.0).then(|| DiscriminatorOutput {
        value: moment / power,
        variance: 0.3,
    })
}

/// When each of a beacon's symbols comes, in seconds from the moment of the channel estimate.
pub fn symbol_times_s(
    slot: &SlotReceiver,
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
pub fn carrier(slot: &SlotReceiver, symbols: &mut Vec<Complex32>) -> Option<DiscriminatorOutput> {
    let (mut gradient, mut information) = (0.0, 0.0);
    for code in pccpch_codes(slot).filter(|code| code.is_active()) {
        slot.all_symbols(code, symbols);
        // Doubtful decisions tell less than known symbols would.
        let efficiency = 1.0 / (1.0 + 7.0 / code.snr().powi(2));
        for (&symbol, time_s) in symbols.iter().zip(symbol_times_s(slot, code.burst)) {
            gradient +=
                2.0 * TAU * time_s * (symbol * code.expectation(symbol).conj()).im / code.variance;
            information += 2.0 * (TAU * time_s).powi(2) * code.snr() * efficiency;
        }
    }
    (information > 0.0).then(|| DiscriminatorOutput {
        value: gradient / information,
        variance: information.recip() + 1.0,
    })
}
