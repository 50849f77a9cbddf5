//! Measuring a radio's delay from transmit to receive, over a cable.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{RadioSettings, Signal, duplex};
use crate::dsp::{PULSE_HALF_SPAN_CHIPS, PulseShaper, ROLL_OFF, Transform};
use crate::error::{Error, Result};
use crate::stream::{SampleBlock, SampleSink, SampleSource};

const PROBES: u64 = 10;
const PROBE_CHIPS: usize = 512;
const PROBE_INTERVAL_S: f64 = 0.01;
/// -15 dBFS, about the level of a cell.
const PROBE_GAIN: f32 = 0.18;
/// How far before and after its time a probe is looked for.
const MAX_DELAY_S: f64 = 1e-3;
/// A correlation peak must have this many times the mean power. Noise reaches about 12.
const MIN_PEAK: f32 = 30.0;

/// A measured delay.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Delay {
    /// The median over the probes that were heard.
    pub delay_us: f64,
    /// From the shortest to the longest.
    pub spread_us: f64,
    /// How many probes were heard.
    pub heard: usize,
    /// How many were sent.
    pub sent: usize,
}

/// Sends a few short bursts, and finds when they come back. A delay in `settings` is not applied.
pub fn measure_delay(settings: &RadioSettings, sample_rate_hz: f64) -> Result<Delay> {
    let settings = RadioSettings {
        tx_delay_us: None,
        ..settings.with_safe_lead()
    };
    let signal = Signal {
        sample_rate_hz,
        channels: 1,
        bandwidth_hz: Some((1.0 + ROLL_OFF) * sample_rate_hz / 2.0),
    };
    let (mut source, mut sink) = duplex(&settings, signal)?;
    let probe = probe(sample_rate_hz);
    let reach = (MAX_DELAY_S * sample_rate_hz) as usize;
    let window = 2 * reach + probe.len();
    let interval = window.max((PROBE_INTERVAL_S * sample_rate_hz) as usize);
    let mut heard = vec![Complex32::ZERO; PROBES as usize * interval];

    // Each probe lies in the middle of its window. The sink keeps what comes back meanwhile.
    let mut block = SampleBlock::with_capacity(1, interval);
    block.channels[0].resize(interval, Complex32::ZERO);
    block.channels[0][reach..][..probe.len()].copy_from_slice(&probe);
    let start = sink.first_free_sample()?;
    for index in 0..PROBES {
        block.first_sample = start + index * interval as u64;
        sink.write(&block)?;
    }
    sink.finish()?;
    while source.read(&mut block)? && block.first_sample < start + heard.len() as u64 {
        for (time, sample) in (block.first_sample..).zip(&block.channels[0]) {
            let place = time
                .checked_sub(start)
                .and_then(|index| heard.get_mut(index as usize));
            place.into_iter().for_each(|place| *place = *sample);
        }
    }

    let mut delays_us: Vec<f64> = (heard.chunks(interval))
        .filter_map(|heard| find(&probe, &heard[..window]))
        .map(|lag| (lag - reach as f64) / sample_rate_hz * 1e6)
        .collect();
    if delays_us.len() * 2 < PROBES as usize {
        return Err(Error::Io(format!(
            "only {} of {PROBES} probes came back; join the transmit port to the receive port \
             through an attenuator of 35 dB or more, and raise the gains a little at a time",
            delays_us.len()
        )));
    }
    delays_us.sort_by(f64::total_cmp);
    Ok(Delay {
        delay_us: delays_us[delays_us.len() / 2],
        spread_us: delays_us[delays_us.len() - 1] - delays_us[0],
        heard: delays_us.len(),
        sent: PROBES as usize,
    })
}

/// Random QPSK, shaped at two samples a chip.
fn probe(sample_rate_hz: f64) -> Vec<Complex32> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let margin = PULSE_HALF_SPAN_CHIPS as usize;
    let mut chips = vec![Complex32::ZERO; PROBE_CHIPS + 2 * margin];
    chips[margin..][..PROBE_CHIPS].fill_with(|| Complex32::I.powu(random.random_range(0..4)));
    let mut samples = Vec::new();
    let mut shaper = PulseShaper::new(sample_rate_hz / 2.0, sample_rate_hz, PROBE_GAIN);
    shaper.process(&chips, &mut samples);
    shaper.flush(&mut samples);
    samples
}

/// Where `probe` begins in `heard`, to a fraction of a sample.
fn find(probe: &[Complex32], heard: &[Complex32]) -> Option<f64> {
    let length = heard.len().next_power_of_two();
    let mut transform = Transform::new(length);
    let [probe_spectrum, mut product] = [probe, heard].map(|samples| {
        let mut spectrum = samples.to_vec();
        spectrum.resize(length, Complex32::ZERO);
        transform.forward(&mut spectrum);
        spectrum
    });
    (product.iter_mut().zip(probe_spectrum)).for_each(|(heard, probe)| *heard *= probe.conj());
    transform.inverse(&mut product);
    let powers: Vec<f32> = product.iter().map(Complex32::norm_sqr).collect();
    let lag = (1..heard.len() - probe.len()).max_by(|&a, &b| powers[a].total_cmp(&powers[b]))?;
    let mean = powers.iter().sum::<f32>() / heard.len() as f32;
    // Near its top the peak is close to a Gaussian, whose logarithm is a parabola.
    let [early, top, late] = [lag - 1, lag, lag + 1].map(|lag| f64::from(powers[lag]).ln());
    (powers[lag] > MIN_PEAK * mean)
        .then(|| lag as f64 + 0.5 * (early - late) / (early - 2.0 * top + late))
}
