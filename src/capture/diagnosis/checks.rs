//! The findings of a diagnosis, in words.

use num_complex::Complex32;

use super::Diagnosis;
use super::format_fit::{better_format, is_text};
use super::header::{header_finding, starts_with_words};
use super::occupancy::{Occupancy, occupancy};
use crate::capture::plan::Plan;
use crate::capture::{SampleFormat, convert};
use crate::dsp::{Blanker, Blanking, energy};
use crate::option_name::OptionName;
use crate::stream::{SampleBlock, StreamInfo};

/// Each chip rate, and the lowest sample rate that holds its signal.
const CARRIERS_HZ: [(f64, f64); 2] = [(3.84e6, 4.69e6), (1.28e6, 1.57e6)];
/// The search needs several frames.
const MIN_USEFUL_S: f64 = 0.04;

/// What is wrong whatever the samples are.
pub(super) fn of_settings(plan: &Plan, length_s: Option<f64>) -> Vec<String> {
    let mut findings = Vec::new();
    let too_wide = CARRIERS_HZ
        .iter()
        .rfind(|carrier| plan.sample_rate_hz.value < carrier.1);
    if let Some((chip_rate_hz, lowest_hz)) = too_wide {
        findings.push(format!(
            "this sample rate is too low for a {} Mcps signal, which needs {} Msps; if that is what was sent, record faster or correct {rate_option}",
            chip_rate_hz / 1e6,
            lowest_hz / 1e6, rate_option = OptionName("sample_rate")));
    }
    if length_s.is_some_and(|seconds| seconds < MIN_USEFUL_S) {
        findings.push(
            "that is too short: the search needs several 10 ms frames, and 0.2 s is a good length"
                .to_owned(),
        );
    }
    if plan.read_channels.len() < plan.stored_channels {
        findings.push(format!(
            "only {} of its {} channels were read; choose another with {channel_option}",
            plan.read_channels.len(),
            plan.stored_channels,
            channel_option = OptionName("antenna")
        ));
    }
    findings
}

/// Adds what is wrong with `excerpt`, the first stored samples that were not silent.
pub(super) fn of_samples(plan: &Plan, excerpt: &[u8], diagnosis: &mut Diagnosis) {
    let (format, findings) = (plan.format.value, &mut diagnosis.findings);
    if plan.is_bare && starts_with_words(excerpt) {
        return findings.push(header_finding());
    }
    if is_text(excerpt) {
        return findings.push(
            "it holds text, not binary samples; export the recording as raw I/Q, WAV or SigMF"
                .to_owned(),
        );
    }
    let mut stored = vec![Complex32::ZERO; excerpt.len() / format.sample_bytes()];
    let zeroed = convert::decode(format, excerpt, &mut stored);
    let channel = stored
        .iter()
        .skip(plan.read_channels.start)
        .step_by(plan.stored_channels);
    let samples = without_wild(channel.copied(), plan.sample_rate_hz.value);
    diagnosis.better_format = better_format(excerpt, format).filter(|_| !plan.is_computed());
    if diagnosis.better_format.is_some() {
        // Real samples with exact zeros between them also pass for a wider format.
        findings.extend(real_only(&samples, 1e-12));
    } else if zeroed * 10 > stored.len() {
        findings.push(format!(
            "{}% of the samples are not numbers, so they are probably not {format}; check {format_option}",
            zeroed * 100 / stored.len(), format_option = OptionName("format")));
    } else if samples.iter().all(|sample| *sample == samples[0]) {
        findings.push("every sample is zero, or the same: the recorder got no signal".to_owned());
    } else if let Some(finding) = real_only(&samples, 1e-3) {
        findings.push(finding);
    } else {
        let occupancy = occupancy(&samples);
        diagnosis.is_only_noise = matches!(occupancy, Some(Occupancy::Flat)) && is_steady(&samples);
        diagnosis.may_have_two_antennas = plan.stored_channels == 1
            && !plan.is_computed()
            && !diagnosis.is_only_noise
            && alternates(&stored);
        match occupancy {
            Some(Occupancy::Flat) => findings.push(
                "the spectrum is flat: there is only noise, or a signal wider than the sample rate; check the frequency, the antenna and the gain".to_owned(),
            ),
            Some(Occupancy::Weak) => findings.push(
                format!("there is a signal, but too little above the noise to measure its bandwidth; check {rate_option}, or record a stronger one",
                    rate_option = OptionName("sample_rate")),
            ),
            Some(Occupancy::Tone { centre }) => findings.push(format!(
                "the strongest signal is a tone or narrow line at {:+.2} MHz, not a spread carrier",
                centre * plan.sample_rate_hz.value / 1e6
            )),
            Some(Occupancy::Band(band)) => diagnosis.band = Some(band),
            None => {}
        }
        findings.extend(level(&samples, format.scalar.full_scale()));
    }
}

/// Whether the even and the odd samples may be two antennas. One signal is as well correlated from
/// an even sample to the next as from an odd one, and better than over two samples.
fn alternates(samples: &[Complex32]) -> bool {
    /// As a share of the power, well above what chance leaves.
    const MIN_DIFFERENCE: f32 = 0.01;
    let correlation = |first: usize, lag: usize| {
        let pairs = samples.iter().zip(samples.iter().skip(lag));
        (pairs.skip(first).step_by(2))
            .map(|(a, b)| b * a.conj())
            .sum::<Complex32>()
    };
    let [power, near, far] = [0, 1, 2].map(|lag| [0, 1].map(|first| correlation(first, lag)));
    let difference = (power[0] - power[1]).norm() + (near[0] - near[1]).norm();
    difference > MIN_DIFFERENCE * (power[0] + power[1]).re
        || (far[0] + far[1]).norm() > (near[0] + near[1]).norm()
}

/// Whether no stretch is much louder than the mean. One of noise differs from it by 3 % rms.
fn is_steady(samples: &[Complex32]) -> bool {
    const STRETCH_SAMPLES: usize = 1024;
    const MAX_RATIO: f32 = 1.25;
    let mean = energy(samples) * STRETCH_SAMPLES as f32 / samples.len() as f32;
    (samples.chunks_exact(STRETCH_SAMPLES)).all(|it| energy(it) < MAX_RATIO * mean)
}

fn without_wild(
    mut stored: impl ExactSizeIterator<Item = Complex32>,
    sample_rate_hz: f64,
) -> Vec<Complex32> {
    const BLOCK_SAMPLES: usize = 8192;
    let mut blanker = Blanker::new(&StreamInfo::new(sample_rate_hz, 1), Blanking::WILD);
    let (mut samples, mut block) = (Vec::with_capacity(stored.len()), SampleBlock::default());
    while stored.len() > 0 {
        block.restart(block.end_sample(), 1);
        block.channels[0].extend(stored.by_ref().take(BLOCK_SAMPLES));
        samples.extend(blanker.process(&block).channels.iter().flatten());
    }
    samples.extend(blanker.flush().channels.iter().flatten());
    samples
}

/// Whether more than one in a hundred of the samples in `bytes` lie beyond full scale.
pub(super) fn exceeds_full_scale(format: SampleFormat, bytes: &[u8]) -> bool {
    let mut samples = vec![Complex32::ZERO; bytes.len() / format.sample_bytes()];
    convert::decode(format, bytes, &mut samples);
    let beyond = samples
        .iter()
        .filter(|it| it.re.abs().max(it.im.abs()) > 1.0);
    beyond.count() * 100 > samples.len()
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
