//! The channel simulator.

use std::ops::RangeInclusive;

use crate::air::ChipRate;
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::report::words::listed;
use crate::sim::channel::{self, FadingCase, Impairments, Path, Propagation, Signal};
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
}

/// A simulated radio channel, from each antenna of a stream to one receiving antenna.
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
        let room_hz = (stream.sample_rate_hz - chip_rate.bandwidth_hz()).max(0.0) / 2.0;
        check("channels", stream.channels as f64, 1.0..=2.0)?;
        check("reference_power", reference_power.into(), 1e-20..=1e20)?;
        check("snr_db", options.snr_db.unwrap_or(0.0), -100.0..=200.0)?;
        check(
            "frequency_error_hz",
            options.frequency_error_hz,
            -room_hz..=room_hz,
        )?;
        check("clock_error_ppm", options.clock_error_ppm, -1000.0..=1000.0)?;
        let impairments = Impairments {
            propagation: options.propagation(chip_rate)?,
            receive_antennas: Some(1),
            snr_db: options.snr_db,
            frequency_error_hz: options.frequency_error_hz,
            clock_error_ppm: options.clock_error_ppm,
            seed: options.seed,
            ..Impairments::default()
        };
        let signal = Signal {
            chip_rate,
            sample_rate_hz: stream.sample_rate_hz,
            antennas: stream.channels,
            reference_power,
        };
        Ok(Self(channel::Channel::new(&impairments, signal)))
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

fn check(name: &'static str, value: f64, range: RangeInclusive<f64>) -> Result<()> {
    match range.contains(&value) {
        true => Ok(()),
        false => Err(Error::Input(format!(
            "{} cannot have {value:?}; give it {:?} to {:?}",
            OptionName(name),
            range.start(),
            range.end()
        ))),
    }
}
