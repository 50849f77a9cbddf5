//! The flags that put a simulated radio channel behind the transmitter.

use std::ops::RangeInclusive;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::air::ChipRate;
use crate::error::{Error, Result};
use crate::report::words::Number;
use crate::sim::channel::{FadingCase, Impairments, Interferers, Motion, Path, Propagation};
use crate::text::{parse_hz, printable};

const MAX_ECHOES: usize = 32;

/// What the channel does to the signal.
#[derive(clap::Args, Debug, Clone, Default, PartialEq)]
#[group(id = "impairments")]
#[command(next_help_heading = "Impairments")]
pub struct ImpairmentArgs {
    /// Add white noise: the reference power over the noise in one chip rate of bandwidth
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = within(-40.0..=200.0))]
    pub snr: Option<f64>,
    /// Move the carrier by this much, such as -8.2k
    #[arg(long, value_name = "HZ", allow_hyphen_values = true, value_parser = parse_hz)]
    pub frequency_error: Option<f64>,
    /// Let the carrier drift, in hertz a second
    #[arg(long, value_name = "HZ_PER_S", allow_hyphen_values = true, value_parser = within(-1e5..=1e5))]
    pub frequency_drift: Option<f64>,
    /// Let the carrier jump at this time, by this much, such as 0.5:3k
    #[arg(long, value_name = "S:HZ", value_parser = parse_step)]
    pub frequency_step: Option<(f64, f64)>,
    /// Give the carrier the Doppler shift of the high-speed train of TS 25.102
    #[arg(long)]
    pub train: bool,
    /// Make the chips come this many parts per million too fast
    #[arg(long, value_name = "PPM", allow_negative_numbers = true, value_parser = within(-1000.0..=1000.0))]
    pub clock_error: Option<f64>,
    /// Add an echo, by its delay and its power against the first path, such as 976:-6; may be repeated
    #[arg(long, value_name = "NS:DB", value_parser = parse_echo)]
    pub echo: Vec<Echo>,
    /// Fade as in this case of TS 25.102 annex B, or this channel of ITU-R M.1225
    #[arg(long, value_name = "CASE", conflicts_with = "echo", value_parser = fading_cases())]
    pub fading: Option<FadingCase>,
    /// The greatest Doppler shift of --fading [default: that of the case's speed at 2 GHz]
    #[arg(long, value_name = "HZ", requires = "fading", value_parser = within(0.1..=2000.0))]
    pub doppler: Option<f64>,
    /// I/Q imbalance: the gain of Q over that of I
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = within(-20.0..=20.0))]
    pub iq_gain: Option<f64>,
    /// I/Q imbalance: how far the Q axis leans towards I
    #[arg(long, value_name = "DEGREES", allow_negative_numbers = true, value_parser = within(-45.0..=45.0))]
    pub iq_phase: Option<f64>,
    /// Add a DC spike of this power against the reference
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = within(-200.0..=40.0))]
    pub dc: Option<f64>,
    /// Let this share of the DC swing at 50 Hz
    #[arg(long, value_name = "PERCENT", requires = "dc", value_parser = within(0.0..=100.0))]
    pub hum: Option<f64>,
    /// Add a tone, by its frequency and its power against the reference, such as 200k:15; may be repeated
    #[arg(long, value_name = "HZ:DB", allow_hyphen_values = true, value_parser = parse_tone)]
    pub tone: Vec<(f64, f64)>,
    /// Add impulses, by their number a second and their mean power against the reference, such as 500:35
    #[arg(long, value_name = "PER_S:DB", value_parser = parse_impulses)]
    pub impulses: Option<(f64, f64)>,
    /// Give what 1 or 2 antennas would hear of all the transmitting ones
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=2))]
    pub receive_antennas: Option<u8>,
    /// The same seed gives the same noise and fades [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

/// A later copy of the signal.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Echo {
    pub delay_ns: f64,
    pub power_db: f64,
}

impl ImpairmentArgs {
    /// The channel for a signal at these rates, or `None` if no flag asks for one.
    pub fn settle(&self, chip_rate: ChipRate, sample_rate_hz: f64) -> Result<Option<Impairments>> {
        if *self == Self::default() {
            return Ok(None);
        }
        let frequency_error_hz = self.frequency_error.unwrap_or(0.0);
        let needed_hz = chip_rate.bandwidth_hz() + 2.0 * frequency_error_hz.abs();
        if needed_hz > sample_rate_hz {
            return Err(Error::Input(format!(
                "--frequency-error moves the signal out of the samples; lower it, or give a --rate of at least {:.3}M",
                (needed_hz / 1e3).ceil() / 1e3
            )));
        }
        if self.echo.len() > MAX_ECHOES {
            return Err(Error::Input(format!("give at most {MAX_ECHOES} echoes")));
        }
        if let Some((hz, _)) = (self.tone.iter()).find(|(hz, _)| 2.0 * hz.abs() >= sample_rate_hz) {
            return Err(Error::Input(format!(
                "a tone at {hz} Hz lies outside the samples; keep it within {} Hz",
                sample_rate_hz / 2.0
            )));
        }
        let echoes = self
            .echo
            .iter()
            .map(|it| Path::new(it.delay_ns, it.power_db));
        Ok(Some(Impairments {
            propagation: match self.fading {
                Some(case) => {
                    let fading = Propagation::fading(case, chip_rate);
                    self.doppler
                        .into_iter()
                        .fold(fading, Propagation::with_doppler)
                }
                None => Propagation::fixed([Path::new(0.0, 0.0)].into_iter().chain(echoes)),
            },
            receive_antennas: self.receive_antennas.map(usize::from),
            snr_db: self.snr,
            frequency_error_hz,
            motion: Motion {
                drift_hz_per_s: self.frequency_drift.unwrap_or(0.0),
                step: self.frequency_step,
                is_on_train: self.train,
            },
            interferers: Interferers {
                tones: self.tone.clone(),
                impulses: self.impulses,
                hum_share: self.hum.unwrap_or(0.0) / 100.0,
            },
            clock_error_ppm: self.clock_error.unwrap_or(0.0),
            iq_gain_db: self.iq_gain.unwrap_or(0.0),
            iq_phase_degrees: self.iq_phase.unwrap_or(0.0),
            dc_db: self.dc,
            seed: self.seed.unwrap_or(0),
        }))
    }

    /// The impairments in words, one an entry.
    pub fn describe(&self) -> Vec<String> {
        let echo = |it: &Echo| format!("an echo of {} dB at {} ns", it.power_db, it.delay_ns);
        let single = [
            (self.fading).map(|case| format!("fading case {}", case.name())),
            (self.frequency_error).map(|hz| format!("carrier {hz:+} Hz", hz = Number(hz))),
            self.clock_error
                .map(|ppm| format!("clock {ppm:+} ppm", ppm = Number(ppm))),
            self.snr.map(|db| format!("SNR {db} dB")),
            self.iq_gain
                .map(|db| format!("I/Q gain {db:+} dB", db = Number(db))),
            (self.iq_phase)
                .map(|angle| format!("I/Q phase {angle:+} degrees", angle = Number(angle))),
            self.dc.map(|db| format!("DC at {db} dB")),
            self.hum.map(|percent| format!("{percent} % of hum")),
            self.doppler.map(|hz| format!("Doppler {hz} Hz")),
            self.frequency_drift
                .map(|hz| format!("a drift of {hz} Hz a second")),
            self.frequency_step
                .map(|(s, hz)| format!("a step of {hz} Hz at {s} s")),
            self.train.then(|| "a high-speed train".into()),
            self.impulses
                .map(|(per_s, db)| format!("{per_s} impulses a second at {db} dB")),
        ];
        (self.echo.iter().map(echo))
            .chain(single.into_iter().flatten())
            .chain(
                self.tone
                    .iter()
                    .map(|(hz, db)| format!("a tone of {db} dB at {hz} Hz")),
            )
            .collect()
    }
}

/// Reads a number in `range`.
pub fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.trim().parse().ok();
        number.filter(|it| range.contains(it)).ok_or_else(|| {
            let (text, least, most) = (printable(text), range.start(), range.end());
            format!("`{text}` is not a number from {least} to {most}")
        })
    }
}

fn parse_echo(text: &str) -> Result<Echo, String> {
    let (delay, power) = (text.split_once(':'))
        .ok_or("give the delay in nanoseconds and the power in decibels, as in 976:-6")?;
    Ok(Echo {
        delay_ns: within(0.0..=1e6)(delay)?,
        power_db: within(-100.0..=40.0)(power)?,
    })
}

fn parse_step(text: &str) -> Result<(f64, f64), String> {
    let (time, step) = (text.split_once(':'))
        .ok_or("give the time in seconds and the step in hertz, as in 0.5:3k")?;
    Ok((within(0.0..=1e6)(time)?, parse_hz(step)?))
}

fn parse_tone(text: &str) -> Result<(f64, f64), String> {
    let (frequency, power) = (text.split_once(':'))
        .ok_or("give the frequency and the power in decibels, as in 200k:15")?;
    Ok((parse_hz(frequency)?, within(-100.0..=60.0)(power)?))
}

fn parse_impulses(text: &str) -> Result<(f64, f64), String> {
    let (count, power) = (text.split_once(':'))
        .ok_or("give their number a second and their power in decibels, as in 500:35")?;
    Ok((within(0.01..=1e6)(count)?, within(-100.0..=80.0)(power)?))
}

fn fading_cases() -> impl TypedValueParser<Value = FadingCase> {
    let values = FadingCase::NAMED.map(|(_, name, help)| PossibleValue::new(name).help(help));
    PossibleValuesParser::new(values).try_map(|given| {
        let named = FadingCase::NAMED.iter().find(|it| it.1 == given);
        named.map(|it| it.0).ok_or("no such case")
    })
}
