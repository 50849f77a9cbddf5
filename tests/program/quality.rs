//! The transmitter's waveform against the ideal root-raised-cosine filter, applied as a spectrum.

use std::f64::consts::FRAC_PI_2;

use num_complex::Complex32;
use rustfft::FftPlanner;

use crate::{Folder, decibels, power};

/// Each cell, with its chip rate and carrier spacing in MHz.
const CELLS: [(&str, f64, f64); 2] = [("cell.toml", 3.84, 5.0), ("lcr-beacon", 1.28, 1.6)];
/// The first burst has no samples before its first chip, so it is not judged.
const SKIPPED_CHIPS: usize = 2560;

/// The filter's gain, `offset` chip rates from its centre (TS 25.105 6.8.1).
fn ideal_gain(offset: f64) -> f32 {
    let edge = ((offset.abs() - 0.5) / 0.22 + 0.5).clamp(0.0, 1.0);
    (FRAC_PI_2 * edge).cos() as f32
}

/// The chips that a matched filter, `centre` chip rates off, takes from `samples`.
pub fn matched(samples: &[Complex32], samples_per_chip: usize, centre: f64) -> Vec<Complex32> {
    let (mut values, mut planner) = (samples.to_vec(), FftPlanner::new());
    planner.plan_fft_forward(samples.len()).process(&mut values);
    for (bin, value) in values.iter_mut().enumerate() {
        let turns = bin as f64 / samples.len() as f64;
        *value *= ideal_gain((turns - turns.round()) * samples_per_chip as f64 - centre);
    }
    planner.plan_fft_inverse(samples.len()).process(&mut values);
    values.into_iter().step_by(samples_per_chip).collect()
}

/// Two frames, from and to a moment of silence, so that every burst has both its edges.
fn whole_bursts(samples: &[Complex32], samples_per_chip: usize) -> &[Complex32] {
    let frame = samples.len() / 4;
    &samples[frame - 14 * samples_per_chip..][..2 * frame]
}

#[test]
fn the_neighbouring_carriers_get_70_db_less() {
    let folder = Folder::new();
    for (cell, mcps, spacing_mhz) in CELLS {
        // The second neighbours do not fit in four samples a chip.
        for (samples_per_chip, neighbour) in [(4, 1.0), (8, 2.0)] {
            let rate = samples_per_chip as f64 * mcps;
            let samples = folder.samples(&format!("{cell} --link both --frames 4 --rate {rate}M"));
            let bursts = whole_bursts(&samples, samples_per_chip);
            let power_at = |mhz: f64| power(&matched(bursts, samples_per_chip, mhz / mcps));
            let wanted = power_at(0.0);
            for offset_mhz in [-neighbour * spacing_mhz, neighbour * spacing_mhz] {
                let aclr = decibels(wanted / power_at(offset_mhz));
                assert!(aclr >= 70.0, "{cell} at {offset_mhz} MHz: {aclr} dB");
            }
        }
    }
}

#[test]
fn the_error_vector_is_under_half_a_percent_with_the_burst_edges() {
    let folder = Folder::new();
    for (cell, mcps, _) in CELLS {
        let arguments = format!("{cell} --link both --frames 2");
        let chips = folder.samples(&format!("{arguments} --chips"));
        let samples = folder.samples(&format!("{arguments} --rate {}M", 4.0 * mcps));
        // No timing is searched for: sample 0 must be the centre of the first chip.
        let received = matched(&samples, 4, 0.0);
        let judged = SKIPPED_CHIPS..chips.len() - 100;
        let (received, chips) = (&received[judged.clone()], &chips[judged]);
        let gain = (power(chips) / power(received)).sqrt() as f32;
        let pairs = received.iter().zip(chips);
        let errors: Vec<_> = pairs.map(|(got, sent)| got * gain - sent).collect();
        let percent = 100.0 * (power(&errors) / power(chips)).sqrt();
        assert!(percent <= 0.5, "{cell}: {percent} %");
    }
}
