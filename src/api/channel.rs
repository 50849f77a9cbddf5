//! The channel simulator.

use super::checks::check;
use crate::air::ChipRate;
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::report::words::listed;
use crate::sim::channel::{
    self, FadingCase, Impairments, Interferers, Motion, Path, Propagation, Signal,
};
use crate::stream::{SampleBlock, StreamInfo};
use crate::text::printable;
use crate::tx::check_sample_rate;

/// What a [`Channel`] does to a signal. The default changes nothing.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ChannelOptions {
    /// The reference power over the white noise in one chip rate of bandwidth.
    pub snr_db: Option<f64>,
    /// Fading paths, by their name in `utdd tx --fading`: `1`, `2`, `3`, `pa3`, `pb3`, `va30` or `va120`.
    pub fading: Option<String>,
    /// Their greatest Doppler shift, in place of that of their speed at 2 GHz.
    pub doppler_hz: Option<f64>,
    /// Fixed echoes instead: the delay of each in nanoseconds, and its power in dB against the direct path.
    pub echoes: Vec<(f64, f64)>,
    /// Where the carrier lies in the output.
    pub frequency_error_hz: f64,
    /// By how much the chips come too fast in the output.
    pub clock_error_ppm: f64,
    /// The same seed gives the same noise and fades.
    pub seed: u64,
    /// How fast the carrier drifts.
    pub frequency_drift_hz_per_s: f64,
    /// When the carrier jumps, in seconds, and by how many hertz.
    pub frequency_step: Option<(f64, f64)>,
    /// Whether the carrier has the Doppler shift of the high-speed train of TS 25.102.
    pub train: bool,
    /// I/Q imbalance: the gain of Q over that of I.
    pub iq_gain_db: f64,
    /// I/Q imbalance: how far the Q axis leans towards I.
    pub iq_phase_degrees: f64,
    /// The power of a DC spike against the reference.
    pub dc_db: Option<f64>,
    /// The share of that DC which swings at 50 Hz.
    pub hum_percent: f64,
    /// The frequency of each added tone in hertz, and its power in dB against the reference.
    pub tones: Vec<(f64, f64)>,
    /// The number of samples a second that impulses hit, and their mean power in dB against the reference.
    pub impulses: Option<(f64, f64)>,
    /// How many antennas hear all the transmitting ones: 1 or 2. Without it there is one, but a
    /// [`Transmitter`](super::Transmitter) keeps its antennas apart.
    pub receive_antennas: Option<usize>,
    /// The band around 0 Hz that echoes and a clock error keep intact. Without it, that is one
    /// carrier, or all those of a [`Transmitter`](super::Transmitter), which ignores this.
    pub bandwidth_hz: Option<f64>,
}

/// A simulated radio channel, from each antenna of a stream to one receiving antenna, or to two.
///
/// ```
/// use utdd::{Cell, Channel, ChannelOptions, Link, SampleBlock, SampleSource, Transmitter};
///
/// let cell = Cell::example("lcr-beacon")?;
/// let mut transmitter = Transmitter::new(&cell, Link::Down, 2.56e6, 2)?;
/// let mut options = ChannelOptions::default();
/// options.snr_db = Some(10.0);
/// options.fading = Some("va30".into());
/// let power = transmitter.reference_power();
/// let mut channel = Channel::new(&transmitter.info(), cell.chip_rate(), power, &options)?;
///
/// let (mut sent, mut faded, mut samples) = (SampleBlock::default(), SampleBlock::default(), 0);
/// while transmitter.read(&mut sent)? {
///     channel.process(&sent, &mut faded);
///     samples += faded.len();
/// }
/// channel.finish(&mut faded);
/// assert_eq!(samples + faded.len(), 51_200);
/// # Ok::<(), utdd::Error>(())
/// ```
pub struct Channel(channel::Channel);

impl Channel {
    /// A channel for `stream`, in which a signal of 0 dB has `reference_power`.
    ///
    /// # Errors
    /// [`Error::Input`] if an option is out of range, or the stream's rate cannot hold the signal.
    pub fn new(
        stream: &StreamInfo,
        chip_rate: ChipRate,
        reference_power: f32,
        options: &ChannelOptions,
    ) -> Result<Self> {
        check_sample_rate(chip_rate, stream.sample_rate_hz)?;
        check("channels", stream.channels as f64, 1.0..=2.0)?;
        check("reference_power", reference_power.into(), 1e-20..=1e20)?;
        let (least_hz, rate_hz) = (chip_rate.bandwidth_hz(), stream.sample_rate_hz);
        if let Some(hz) = options.bandwidth_hz {
            check("bandwidth_hz", hz, least_hz.round()..=rate_hz)?;
        }
        let bandwidth_hz = options.bandwidth_hz.unwrap_or(least_hz);
        let mut impairments = options.impairments(chip_rate, rate_hz, bandwidth_hz)?;
        impairments.receive_antennas.get_or_insert(1);
        let signal = Signal {
            chip_rate,
            sample_rate_hz: stream.sample_rate_hz,
            antennas: stream.channels,
            reference_power,
        };
        Ok(Self(channel::Channel::with_bandwidth(
            &impairments,
            signal,
            bandwidth_hz,
        )))
    }

    /// Refills `output` with the samples that `input` completes.
    pub fn process(&mut self, input: &SampleBlock, output: &mut SampleBlock) {
        self.0.process(input, output);
    }

    /// Refills `output` with the last samples.
    pub fn finish(mut self, output: &mut SampleBlock) {
        self.0.flush(output);
    }
}

impl ChannelOptions {
    /// The options, checked for a signal that is `bandwidth_hz` wide.
    pub(super) fn impairments(
        &self,
        chip_rate: ChipRate,
        rate_hz: f64,
        bandwidth_hz: f64,
    ) -> Result<Impairments> {
        let room_hz = (rate_hz - bandwidth_hz).max(0.0) / 2.0;
        let (step_s, step_hz) = self.frequency_step.unwrap_or_default();
        let (impulses_per_s, impulse_db) = self.impulses.unwrap_or((1.0, 0.0));
        check("snr_db", self.snr_db.unwrap_or(0.0), -100.0..=200.0)?;
        check(
            "frequency_error_hz",
            self.frequency_error_hz,
            -room_hz..=room_hz,
        )?;
        check("clock_error_ppm", self.clock_error_ppm, -1000.0..=1000.0)?;
        check(
            "frequency_drift_hz_per_s",
            self.frequency_drift_hz_per_s,
            -1e5..=1e5,
        )?;
        check("frequency_step", step_s, 0.0..=1e6)?;
        check("frequency_step", step_hz, -rate_hz / 2.0..=rate_hz / 2.0)?;
        check("iq_gain_db", self.iq_gain_db, -20.0..=20.0)?;
        check("iq_phase_degrees", self.iq_phase_degrees, -45.0..=45.0)?;
        check("dc_db", self.dc_db.unwrap_or(0.0), -200.0..=40.0)?;
        check("hum_percent", self.hum_percent, 0.0..=100.0)?;
        check("impulses", impulses_per_s, 0.01..=1e6)?;
        check("impulses", impulse_db, -100.0..=80.0)?;
        check(
            "receive_antennas",
            self.receive_antennas.unwrap_or(1) as f64,
            1.0..=2.0,
        )?;
        for &(hz, power_db) in &self.tones {
            check("tones", hz, -rate_hz / 2.0..=rate_hz / 2.0)?;
            check("tones", power_db, -100.0..=60.0)?;
        }
        if self.hum_percent > 0.0 && self.dc_db.is_none() {
            return Err(Error::Input(format!(
                "hum is a share of the DC; give {}",
                OptionName("dc_db")
            )));
        }
        Ok(Impairments {
            propagation: self.propagation(chip_rate)?,
            receive_antennas: self.receive_antennas,
            snr_db: self.snr_db,
            frequency_error_hz: self.frequency_error_hz,
            motion: Motion {
                drift_hz_per_s: self.frequency_drift_hz_per_s,
                step: self.frequency_step,
                is_on_train: self.train,
            },
            clock_error_ppm: self.clock_error_ppm,
            iq_gain_db: self.iq_gain_db,
            iq_phase_degrees: self.iq_phase_degrees,
            dc_db: self.dc_db,
            interferers: Interferers {
                tones: self.tones.clone(),
                impulses: self.impulses,
                hum_share: self.hum_percent / 100.0,
            },
            seed: self.seed,
        })
    }

    fn propagation(&self, chip_rate: ChipRate) -> Result<Propagation> {
        let (fading, echoes) = (OptionName("fading"), OptionName("echoes"));
        let Some(name) = &self.fading else {
            if self.doppler_hz.is_some() {
                return Err(Error::Input(format!(
                    "a Doppler shift needs paths that fade; give {fading}"
                )));
            }
            check("echoes", self.echoes.len() as f64, 0.0..=64.0)?;
            let mut paths = vec![Path::new(0.0, 0.0)];
            for &(delay_ns, power_db) in &self.echoes {
                check("echoes", delay_ns, 0.0..=1e6)?;
                check("echoes", power_db, -100.0..=40.0)?;
                paths.push(Path::new(delay_ns, power_db));
            }
            return Ok(Propagation::fixed(paths));
        };
        if !self.echoes.is_empty() {
            return Err(Error::Input(format!(
                "{fading} has paths of its own; leave out {echoes}"
            )));
        }
        let Some(&(case, ..)) = FadingCase::NAMED.iter().find(|it| it.1 == name) else {
            let names = listed(FadingCase::NAMED.map(|it| it.1));
            return Err(Error::Input(format!(
                "there is no fading case `{}`; choose from {names}",
                printable(name)
            )));
        };
        check("doppler_hz", self.doppler_hz.unwrap_or(1.0), 0.1..=2000.0)?;
        let paths = Propagation::fading(case, chip_rate);
        Ok(self
            .doppler_hz
            .into_iter()
            .fold(paths, Propagation::with_doppler))
    }
}
