//! Test signals whose faults are known exactly. Only their chips come from the program: the pulse
//! is the ideal one, applied as a spectrum, and each impairment is its textbook formula.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::fs;

use num_complex::{Complex32, Complex64};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use rustfft::FftPlanner;
use serde_json::Value;
use tempfile::TempDir;

use crate::common::{Run, utdd_in};
use crate::{from_db, to_db};

/// The beacon's amplitude in the files.
pub const LEVEL: f64 = 0.1;
pub const FRAMES: usize = 6;
/// The powers of the codes 16/1, 16/5, 16/6 and 16/13 of slot 3. They sum to the beacon's, so
/// noise gives both slots one EVM.
pub const POWERS: [f64; 4] = [0.6, 0.25, 0.14, 0.01];

/// The two chip rates, in hertz.
pub const HIGH: f64 = 3.84e6;
pub const LOW: f64 = 1.28e6;

/// A cell with a beacon in slot 0 and these `channels`, each the keys that set it apart.
pub fn cell(chip_rate_hz: f64, channels: &[String]) -> String {
    let slots = if chip_rate_hz == HIGH {
        "DUDDDDDDDDDDDDD"
    } else {
        "DUDDDDD"
    };
    let mut text = format!(
        "cell = {{ chip_rate = {}, parameter = 37, slots = \"{slots}\" }}\nbch.data = \"pn9\"\n",
        chip_rate_hz / 1e6
    );
    for (number, keys) in channels.iter().enumerate() {
        text += &format!(
            "[[channel]]\nname = \"c{number}\"\n{keys}\ntransport = [{{ name = \"t\", tti_ms = 10, \
             coding = \"conv-1/2\", formats = [\"1x{}\"] }}]\n",
            30 + number
        );
    }
    text
}

pub fn dpch(slot: usize, code: &str, power: f64) -> String {
    format!(
        "kind = \"dpch\"\nslots = [{slot}]\ncodes = [\"{code}\"]\npower_db = {:?}",
        to_db(power)
    )
}

/// The cell of [`POWERS`].
pub fn four_codes(chip_rate_hz: f64) -> String {
    let codes = ["16/1", "16/5", "16/6", "16/13"].into_iter().zip(POWERS);
    cell(
        chip_rate_hz,
        &codes
            .map(|(code, power)| dpch(3, code, power))
            .collect::<Vec<_>>(),
    )
}

/// Chips or samples that repeat without end, with the beacon at a power of 1.
#[derive(Clone)]
pub struct Signal {
    pub values: Vec<Complex64>,
    pub chip_rate_hz: f64,
    pub rate_hz: f64,
    config: String,
}

impl Signal {
    /// The chips of both links.
    pub fn chips(chip_rate_hz: f64, config: &str) -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("cell.toml"), config).unwrap();
        let line = format!("tx cell.toml --link both --chips --frames {FRAMES} --out -");
        let bytes = utdd_in(&folder, &line).succeeds().stdout;
        let chips = bytes
            .chunks(8)
            .map(bytemuck::pod_read_unaligned::<Complex32>);
        let values = chips
            .map(|chip| Complex64::new(chip.re.into(), chip.im.into()))
            .collect();
        Self {
            values,
            chip_rate_hz,
            rate_hz: chip_rate_hz,
            config: config.into(),
        }
    }

    /// The samples of [`four_codes`].
    pub fn usual(chip_rate_hz: f64, samples_per_chip: f64) -> Self {
        Self::chips(chip_rate_hz, &four_codes(chip_rate_hz)).shaped(samples_per_chip)
    }

    /// Changes each chip, given its place in its frame or sub-frame.
    pub fn in_each_period(mut self, mut change: impl FnMut(usize, &mut Complex64)) -> Self {
        let period = if self.chip_rate_hz == HIGH {
            38_400
        } else {
            6400
        };
        (self.values.iter_mut().enumerate()).for_each(|(index, chip)| change(index % period, chip));
        self
    }

    /// Through the root raised cosine, and late by no whole number of samples.
    pub fn shaped(self, samples_per_chip: f64) -> Self {
        self.shaped_with_paths(samples_per_chip, &[(0.0, 1.0)])
    }

    /// The same by several paths, each a delay in chips and an amplitude.
    pub fn shaped_with_paths(mut self, samples_per_chip: f64, paths: &[(f64, f64)]) -> Self {
        let (chips, mut planner) = (self.values.len(), FftPlanner::new());
        let samples = (chips as f64 * samples_per_chip).round() as usize;
        planner.plan_fft_forward(chips).process(&mut self.values);
        let mut bins = vec![Complex64::ZERO; samples];
        let edge = (0.61 * chips as f64) as isize;
        for bin in -edge..=edge {
            let frequency = bin as f64 / chips as f64;
            let gain = (FRAC_PI_2 * ((frequency.abs() - 0.39) / 0.22).clamp(0.0, 1.0)).cos()
                / chips as f64;
            let path = |&(delay, amplitude): &(f64, f64)| {
                Complex64::from_polar(amplitude, -TAU * frequency * (delay + 300.37))
            };
            bins[bin.rem_euclid(samples as isize) as usize] = self.values
                [bin.rem_euclid(chips as isize) as usize]
                * gain
                * paths.iter().map(path).sum::<Complex64>();
        }
        planner.plan_fft_inverse(samples).process(&mut bins);
        Self {
            values: bins,
            rate_hz: self.chip_rate_hz * samples_per_chip,
            ..self
        }
    }

    pub fn map(mut self, change: impl Fn(Complex64) -> Complex64) -> Self {
        self.values
            .iter_mut()
            .for_each(|value| *value = change(*value));
        self
    }

    /// `length_s` seconds of it, from `start_s` on.
    pub fn excerpt(&self, start_s: f64, length_s: f64) -> Self {
        let [start, length] = [start_s, length_s].map(|s| (s * self.rate_hz) as usize);
        Self {
            values: self.values[start..][..length].to_vec(),
            config: self.config.clone(),
            ..*self
        }
    }

    /// With white noise that has `power` in one chip rate of bandwidth, but only within the bursts
    /// of these `slots`, as a transmitter's own has.
    pub fn noisy_in(mut self, slots: &[usize], power: f64) -> Self {
        let noise = self.clone().map(|_| Complex64::ZERO).noisy(power);
        let (period, slot, gap, burst) = match self.chip_rate_hz {
            HIGH => (38_400.0, 2560.0, 0.0, 2464.0),
            _ => (6400.0, 864.0, 352.0, 848.0),
        };
        for (index, (value, noise)) in self.values.iter_mut().zip(noise.values).enumerate() {
            let chip =
                (index as f64 * self.chip_rate_hz / self.rate_hz - 300.37).rem_euclid(period);
            let start = |&number: &usize| number as f64 * slot + if number > 0 { gap } else { 0.0 };
            if slots
                .iter()
                .map(start)
                .any(|start| (start - 4.0..start + burst + 4.0).contains(&chip))
            {
                *value += noise;
            }
        }
        self
    }

    /// Moved up by `hz`, and turned by a radian.
    pub fn shifted(mut self, hz: f64) -> Self {
        let (mut phasor, step) = (Complex64::cis(1.0), Complex64::cis(TAU * hz / self.rate_hz));
        for value in &mut self.values {
            *value *= phasor;
            phasor *= step;
        }
        self
    }

    pub fn plus(mut self, other: &Self, power_db: f64) -> Self {
        let gain = from_db(power_db).sqrt();
        self.values
            .iter_mut()
            .zip(&other.values)
            .for_each(|(sum, value)| *sum += value * gain);
        self
    }

    /// With white noise that has `power` in one chip rate of bandwidth.
    pub fn noisy(mut self, power: f64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(9);
        let deviation = (power * self.rate_hz / self.chip_rate_hz / 2.0).sqrt();
        let mut normal = || deviation * random.sample::<f64, _>(StandardNormal);
        self.values
            .iter_mut()
            .for_each(|value| *value += Complex64::new(normal(), normal()));
        self
    }

    /// A folder with the samples as `signal.cf32`, and `cell.toml`.
    pub fn saved(&self) -> TempDir {
        let folder = TempDir::new().unwrap();
        let floats: Vec<_> = self
            .values
            .iter()
            .flat_map(|it| [it.re, it.im].map(|part| (part * LEVEL) as f32))
            .collect();
        fs::write(
            folder.path().join("signal.cf32"),
            bytemuck::cast_slice(&floats),
        )
        .unwrap();
        fs::write(folder.path().join("cell.toml"), &self.config).unwrap();
        folder
    }

    pub fn run(&self, flags: &str) -> Run {
        let folder = self.saved();
        utdd_in(
            &folder,
            &format!("analyze signal.cf32 --rate {} {flags}", self.rate_hz),
        )
    }

    pub fn analyse(&self, flags: &str) -> Value {
        let mut objects = self.run(&format!("--json {flags}")).succeeds().json();
        assert_eq!(objects.len(), 1);
        objects.remove(0)
    }
}
