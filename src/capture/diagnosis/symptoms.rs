//! The findings of a diagnosis, in words.

use num_complex::Complex32;

use super::format_fit::{better_format, is_text};
use super::occupancy::{Occupancy, occupancy};
use crate::capture::convert;
use crate::capture::open::Plan;

/// Each chip rate, and the lowest sample rate that holds its signal.
const CARRIERS_HZ: [(f64, f64); 2] = [(3.84e6, 4.69e6), (1.28e6, 1.57e6)];
/// How far off centre the search finds a carrier.
const SEARCH_RANGE_HZ: f64 = 150e3;
/// How well a chip rate can be told from a bandwidth.
const WIDTH_TOLERANCE: f64 = 0.07;
/// The search needs several frames.
const SHORTEST_USEFUL_S: f64 = 0.04;
const USUAL_RATES_MSPS: [f64; 24] = [
    1.6, 1.92, 2.0, 2.048, 2.4, 2.56, 3.2, 3.84, 4.0, 5.0, 5.12, 6.0, 6.4, 7.68, 8.0, 10.0, 10.24,
    12.5, 15.36, 20.0, 25.0, 30.72, 40.0, 61.44,
];

/// What is wrong whatever the samples are.
pub(super) fn of_settings(plan: &Plan, length_s: Option<f64>) -> Vec<String> {
    let mut findings = Vec::new();
    let too_wide = CARRIERS_HZ
        .iter()
        .rfind(|carrier| plan.sample_rate_hz.value < carrier.1);
    if let Some((chip_rate_hz, lowest_hz)) = too_wide {
        findings.push(format!(
            "this sample rate is too low for a {} Mcps signal, which needs {} Msps; if that is what was sent, record faster or correct --rate",
            chip_rate_hz / 1e6,
            lowest_hz / 1e6
        ));
    }
    if length_s.is_some_and(|seconds| seconds < SHORTEST_USEFUL_S) {
        findings.push(
            "that is too short: the search needs several 10 ms frames, and 0.2 s is a good length"
                .to_owned(),
        );
    }
    if plan.read_channels.len() < plan.stored_channels {
        findings.push(format!(
            "only {} of its {} channels were read; choose another with --channel",
            plan.read_channels.len(),
            plan.stored_channels
        ));
    }
    findings
}

/// What is wrong with `excerpt`, the first stored samples that were not silent.
pub(super) fn of_samples(plan: &Plan, excerpt: &[u8]) -> Vec<String> {
    let format = plan.format.value;
    if is_text(excerpt) {
        return vec![
            "it holds text, not binary samples; export the recording as raw I/Q, WAV or SigMF"
                .to_owned(),
        ];
    }
    let mut stored = vec![Complex32::ZERO; excerpt.len() / format.sample_bytes()];
    let zeroed = convert::decode(format, excerpt, &mut stored);
    let samples: Vec<_> = stored
        .iter()
        .skip(plan.read_channels.start)
        .step_by(plan.stored_channels)
        .copied()
        .collect();
    if let Some(better) = better_format(excerpt, format) {
        let misfit =
            format!("the samples fit {better} better than {format}; try --format {better}");
        // Real samples with exact zeros between them also pass for a wider format.
        return real_only(&samples, 1e-12)
            .into_iter()
            .chain([misfit])
            .collect();
    }
    if zeroed * 10 > stored.len() {
        return vec![format!(
            "{}% of the samples are not numbers, so they are probably not {format}; check --format",
            zeroed * 100 / stored.len()
        )];
    }
    if samples.iter().all(|sample| *sample == samples[0]) {
        return vec!["every sample is zero, or the same: the recorder got no signal".to_owned()];
    }
    if let Some(finding) = real_only(&samples, 1e-3) {
        return vec![finding];
    }
    let spectrum = occupancy(&samples).map(|found| spectrum(found, plan.sample_rate_hz.value));
    spectrum
        .into_iter()
        .chain(level(&samples, format.scalar.full_scale()))
        .collect()
}

/// Whether all but the share `leakage` of the power lies along one axis.
fn real_only(samples: &[Complex32], leakage: f64) -> Option<String> {
    let mean = samples.iter().sum::<Complex32>() / samples.len() as f32;
    let (mut ii, mut qq, mut iq) = (0.0, 0.0, 0.0);
    for sample in samples {
        let (i, q) = (
            f64::from(sample.re - mean.re),
            f64::from(sample.im - mean.im),
        );
        (ii, qq, iq) = (ii + i * i, qq + q * q, iq + i * q);
    }
    let how = if qq < leakage * ii {
        "Q is empty"
    } else if ii < leakage * qq {
        "I is empty"
    } else if iq * iq > (1.0 - 4.0 * leakage) * ii * qq {
        "I and Q are the same"
    } else {
        return None;
    };
    Some(format!(
        "{how}, so the file holds a real signal only; record the complex baseband (I and Q)"
    ))
}

fn level(samples: &[Complex32], full_scale: Option<f32>) -> Option<String> {
    let largest = |sample: &Complex32| sample.re.abs().max(sample.im.abs());
    let peak = samples.iter().map(largest).fold(0.0, f32::max);
    if let Some(steps) = full_scale
        .map(|scale| peak * scale)
        .filter(|&steps| steps <= 3.0)
    {
        return Some(format!(
            "the signal is very quiet: it reaches only {steps} steps of the converter; record with more gain"
        ));
    }
    let active = samples
        .iter()
        .filter(|sample| largest(sample) > 0.1 * peak)
        .count();
    let at_peak = samples
        .iter()
        .filter(|sample| largest(sample) > 0.99 * peak)
        .count();
    (at_peak * 5 > active).then(|| {
        format!(
            "{}% of the signal is clipped; record with less gain",
            at_peak * 100 / active
        )
    })
}

fn spectrum(found: Occupancy, rate_hz: f64) -> String {
    let (centre, chip_rate) = match found {
        Occupancy::Flat => {
            return "the spectrum is flat: there is only noise, or a signal wider than the sample rate; check the frequency, the antenna and the gain".to_owned();
        }
        Occupancy::Weak => {
            return "there is a signal, but too little above the noise to measure its bandwidth; check --rate, or record a stronger one".to_owned();
        }
        Occupancy::Tone { centre } => {
            return format!(
                "the strongest signal is a tone or narrow line at {:+.2} MHz, not a spread carrier",
                centre * rate_hz / 1e6
            );
        }
        Occupancy::Band { centre, chip_rate } => (centre, chip_rate),
    };
    let fits =
        |carrier: &&(f64, f64)| (chip_rate * rate_hz / carrier.0 - 1.0).abs() < WIDTH_TOLERANCE;
    let mut finding = format!(
        "the strongest signal has a bandwidth of about {:.2} MHz, ",
        chip_rate * rate_hz / 1e6
    );
    if let Some((chip_rate_hz, _)) = CARRIERS_HZ.iter().find(fits) {
        finding += &format!("which fits {} Mcps", chip_rate_hz / 1e6);
        if (centre * rate_hz).abs() > SEARCH_RANGE_HZ {
            return finding
                + &format!(
                    ", but it lies off the centre; try --offset={:.2}M",
                    centre * rate_hz / 1e6
                );
        }
        finding += " if the rate is exact";
    } else {
        finding += "which fits neither chip rate at this sample rate";
    }
    let others: Vec<_> = CARRIERS_HZ
        .iter()
        .filter(|carrier| !fits(carrier))
        .map(|(chip_rate_hz, _)| {
            format!(
                "{} Mcps with {}",
                chip_rate_hz / 1e6,
                rate_flags(chip_rate_hz / chip_rate / 1e6)
            )
        })
        .collect();
    format!("{finding}; it would fit {}", others.join(", or "))
}

/// The usual rates near `msps`, nearest first, or else `msps` itself.
fn rate_flags(msps: f64) -> String {
    let error = |usual: &f64| (usual / msps - 1.0).abs();
    let mut near: Vec<_> = USUAL_RATES_MSPS
        .into_iter()
        .filter(|usual| error(usual) < WIDTH_TOLERANCE)
        .collect();
    near.sort_by(|a, b| error(a).total_cmp(&error(b)));
    match near.as_slice() {
        [] => format!("a --rate near {msps:.2}M"),
        [only] => format!("--rate {only}M"),
        [first, second, ..] => format!("--rate {first}M (or {second}M)"),
    }
}
