//! What the standard asks of a base station or a terminal, and the verdicts against that or the
//! user's own limits.

use serde::Serialize;

use super::floor::OverFloor;
use super::mask::{EmissionMask, calibration};
use super::{Analysis, CellFigures, Sender, SpectrumFigures};
use crate::air::ChipRate;
use crate::dsp::decibels;
use crate::option_name::OptionName;

/// A figure that has a limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Quantity {
    /// The composite EVM of the sender's worst slot, in percent.
    Evm,
    /// The peak code domain error of its worst slot, in dB.
    Pcde,
    /// The ACLR of the worse first neighbour, in dB.
    Aclr1,
    /// The ACLR of the worse second neighbour, in dB.
    Aclr2,
    /// The carrier's error either way, in parts per million.
    Frequency,
    /// The worst margin to the spectrum emission mask, in dB.
    EmissionMask,
    /// The power in the quietest idle slot, in dBm.
    OffPower,
    /// The highest power where the on/off time mask wants the transmitter off, in dBm.
    TimeMask,
}

/// How a figure stands against its limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Standing {
    /// Within it.
    Pass,
    /// Beyond it, by more than the recording's floor can explain.
    Fail,
    /// Beyond it, but the recording's floor or its clipping may be why.
    CannotTell,
    /// The samples have no such figure.
    NotMeasured,
}

/// How well a limit is known. `docs/conformance.md` calls the first three S, X and R.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Grade {
    /// It was read in the standard's text.
    Standard,
    /// It agrees with a test specification or an instrument's manual.
    CrossChecked,
    /// It was checked against neither.
    Unconfirmed,
    /// The user set it.
    User,
}

/// What the user says of the limits.
#[derive(Debug, Clone, Default)]
pub struct Limits {
    /// Those that replace the standard's. Of two for one quantity, the later holds.
    pub own: Vec<(Quantity, f64)>,
    /// Whose limits hold. Without it, a base station's.
    pub sender: Option<Sender>,
    /// The power of a full-scale tone, which limits in dBm need.
    pub full_scale_dbm: Option<f64>,
    /// Whether all that was measured of every carrier must pass.
    pub is_strict: bool,
}

/// One figure against its limit.
#[derive(Debug, Clone, Serialize)]
pub struct Verdict {
    /// The figure.
    #[serde(rename = "name")]
    pub quantity: Quantity,
    /// How it stands.
    #[serde(rename = "result")]
    pub standing: Standing,
    /// What was measured.
    pub value: Option<f64>,
    /// Whether the recording's floor limits that, so that the transmitter's own is better.
    pub is_bound: bool,
    /// The most or the least that it may be.
    pub limit: f64,
    /// Of both.
    pub unit: &'static str,
    /// How well the limit is known.
    pub grade: Grade,
    /// Why there is no value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub left_out: Option<String>,
}

/// A figure at one place: as it was measured, at its best once the floor is taken off, and whether
/// the floor limits it.
#[derive(Clone, Copy)]
struct Reading {
    value: f64,
    at_best: f64,
    is_bound: bool,
}

impl Reading {
    fn of(power: OverFloor, figure: impl Fn(f64) -> f64) -> Self {
        Self {
            value: figure(power.power),
            at_best: figure(power.least()),
            is_bound: power.is_bound(),
        }
    }
}

impl Quantity {
    /// Each, with its name in `--limit` and in JSON.
    pub const NAMED: [(&str, Self); 8] = [
        ("evm", Self::Evm),
        ("pcde", Self::Pcde),
        ("aclr1", Self::Aclr1),
        ("aclr2", Self::Aclr2),
        ("frequency", Self::Frequency),
        ("emission_mask", Self::EmissionMask),
        ("off_power", Self::OffPower),
        ("time_mask", Self::TimeMask),
    ];

    /// Its name.
    pub const fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// The quantity called `name`, if `value` can be its limit.
    ///
    /// # Errors
    /// The names that there are, or the values.
    pub fn with_limit(name: &str, value: f64) -> Result<(Self, f64), String> {
        let name = name.trim().to_ascii_lowercase().replace('-', "_");
        let Some(&(_, quantity)) = Self::NAMED.iter().find(|it| it.0 == name) else {
            let names = Self::NAMED.map(|it| it.0).join(", ");
            return Err(format!("the limits are {names}"));
        };
        let (least, most) = match quantity {
            Self::Pcde => (-300.0, 0.0),
            Self::EmissionMask | Self::OffPower | Self::TimeMask => (-300.0, 300.0),
            _ => (0.0, 300.0),
        };
        match (least..=most).contains(&value) {
            true => Ok((quantity, value)),
            false => Err(format!(
                "the limit of {name} is not a number from {least} to {most}"
            )),
        }
    }

    /// Of a terminal's off power, and of its mask at 3.84 Mcps, we know none.
    const fn standard_limit(self, sender: Sender, chip_rate: ChipRate) -> Option<(f64, Grade)> {
        use ChipRate::{High, Low};
        use Grade::{CrossChecked, Standard, Unconfirmed};
        Some(match (sender, self, chip_rate) {
            (Sender::Terminal, Self::Evm, _) => (17.5, Unconfirmed),
            (Sender::Terminal, Self::Pcde, _) => (-21.0, Unconfirmed),
            (Sender::Terminal, Self::Aclr1, _) => (33.0, Unconfirmed),
            (Sender::Terminal, Self::Aclr2, _) => (43.0, Unconfirmed),
            (Sender::Terminal, Self::Frequency, _) => (0.1, Unconfirmed),
            (Sender::Terminal, Self::EmissionMask, Low) => (0.0, CrossChecked),
            (Sender::Terminal, ..) => return None,
            (_, Self::Evm, High) => (12.5, Unconfirmed),
            (_, Self::Evm, Low) => (12.5, Standard),
            (_, Self::Pcde, _) => (-28.0, Unconfirmed),
            (_, Self::Aclr1, High) => (45.0, Unconfirmed),
            (_, Self::Aclr1, Low) => (40.0, CrossChecked),
            (_, Self::Aclr2, High) => (55.0, Unconfirmed),
            (_, Self::Aclr2, Low) => (45.0, CrossChecked),
            (_, Self::Frequency, High) => (0.05, Unconfirmed),
            (_, Self::Frequency, Low) => (0.05, CrossChecked),
            (_, Self::EmissionMask, High) => (0.0, Unconfirmed),
            (_, Self::EmissionMask, Low) => (0.0, Standard),
            (_, Self::OffPower | Self::TimeMask, High) => (-79.0, Unconfirmed),
            (_, Self::OffPower, Low) => (-82.0, CrossChecked),
            // The time that switching may take is part of this limit.
            (_, Self::TimeMask, Low) => (-82.0, Unconfirmed),
        })
    }

    /// Whether a recorder that clips makes it worse.
    const fn suffers_from_clipping(self) -> bool {
        !matches!(self, Self::Frequency | Self::OffPower | Self::TimeMask)
    }

    /// Whether its limit is the least that it may be, and not the most.
    pub const fn has_lower_limit(self) -> bool {
        matches!(self, Self::Aclr1 | Self::Aclr2 | Self::EmissionMask)
    }

    /// `value` on a scale on which more is worse.
    fn badness(self, value: f64) -> f64 {
        match self {
            Self::Frequency => value.abs(),
            _ if self.has_lower_limit() => -value,
            _ => value,
        }
    }

    const fn unit(self) -> &'static str {
        match self {
            Self::Evm => "%",
            Self::Pcde | Self::Aclr1 | Self::Aclr2 | Self::EmissionMask => "dB",
            Self::Frequency => "ppm",
            Self::OffPower | Self::TimeMask => "dBm",
        }
    }
}

impl Limits {
    /// A verdict on each quantity that has a limit, or none if no cell was found.
    pub fn judge(&self, analysis: &Analysis) -> Vec<Verdict> {
        let judge = |cell| self.judge_carrier(analysis, cell, &analysis.spectrum);
        analysis.cell.as_ref().map_or(Vec::new(), judge)
    }

    /// The same for any `cell` of the `analysis`, with its `spectrum`.
    pub fn judge_carrier(
        &self,
        analysis: &Analysis,
        cell: &CellFigures,
        spectrum: &SpectrumFigures,
    ) -> Vec<Verdict> {
        let verdict = |(_, quantity): (&str, Quantity)| {
            let own = self
                .own
                .iter()
                .rfind(|(of, _)| *of == quantity)
                .map(|it| (it.1, Grade::User));
            let (limit, grade) = own.or(quantity.standard_limit(self.sender(), cell.chip_rate))?;
            let readings = self.read(quantity, analysis, cell, spectrum);
            let all = readings.iter().flatten();
            let breaks = |value: f64| quantity.badness(value) > quantity.badness(limit);
            let is_spoilt = analysis.clipped_percent.is_some() && quantity.suffers_from_clipping();
            let fails = |it: &Reading| breaks(it.at_best) && !is_spoilt;
            let order = |it: &Reading| (fails(it), quantity.badness(it.value));
            let worst = all.reduce(|a, b| if order(b) > order(a) { b } else { a });
            Some(Verdict {
                quantity,
                standing: match worst {
                    None => Standing::NotMeasured,
                    Some(worst) if fails(worst) => Standing::Fail,
                    Some(worst) if breaks(worst.value) => Standing::CannotTell,
                    Some(_) => Standing::Pass,
                },
                value: worst.map(|it| it.value),
                is_bound: worst.is_some_and(|it| it.is_bound),
                limit,
                unit: quantity.unit(),
                grade,
                left_out: readings.err(),
            })
        };
        Quantity::NAMED.into_iter().filter_map(verdict).collect()
    }

    /// Whose limits hold.
    pub fn sender(&self) -> Sender {
        self.sender.unwrap_or(Sender::BaseStation)
    }

    /// `quantity` at each place where it was measured, or why there is none.
    fn read(
        &self,
        quantity: Quantity,
        analysis: &Analysis,
        cell: &CellFigures,
        spectrum: &SpectrumFigures,
    ) -> Result<Vec<Reading>, String> {
        let or = |readings: Vec<Reading>, reason: &str| match readings.is_empty() {
            true => Err(reason.to_owned()),
            false => Ok(readings),
        };
        let errors = |index: usize, figure: fn(f64) -> f64| {
            let is_up = self.sender() == Sender::Terminal;
            let slots = (cell.slots.iter()).filter(|it| cell.is_bursts_alone || it.uplink == is_up);
            let readings = slots.filter_map(|it| Some(Reading::of(it.errors?[index], figure)));
            or(
                readings.collect(),
                "no slot of this link has a known modulation",
            )
        };
        let leakages = |distance| {
            let leakages = spectrum.neighbours(distance).filter_map(|it| it.leakage);
            let readings = leakages.map(|it| Reading::of(it, |power| -decibels(power)));
            or(
                readings.collect(),
                &spectrum.left_out(distance).unwrap_or_default(),
            )
        };
        let off = |index: usize| {
            let full_scale_dbm = calibration(self.full_scale_dbm)?;
            let in_dbm = |power| Reading::of(power, |power| decibels(power) + full_scale_dbm);
            or(
                Vec::from_iter(cell.envelope.off[index].map(in_dbm)),
                "no slot is idle",
            )
        };
        match quantity {
            Quantity::Evm => errors(0, |power| 100.0 * power.sqrt()),
            Quantity::Pcde => errors(1, decibels),
            Quantity::Aclr1 => leakages(1),
            Quantity::Aclr2 => leakages(2),
            Quantity::Frequency => {
                let measured = analysis.nominal_frequency_hz.zip(analysis.cell.as_ref());
                let (measured_hz, measured) = measured.ok_or_else(|| {
                    format!("needs the carrier: give {}", OptionName("frequency"))
                })?;
                let carrier_hz = measured_hz + cell.nominal_offset_hz - measured.nominal_offset_hz;
                let value = cell.frequency_error_hz / carrier_hz * 1e6;
                Ok(vec![Reading {
                    value,
                    at_best: value,
                    is_bound: false,
                }])
            }
            Quantity::EmissionMask => {
                let mask = EmissionMask::of(spectrum, self.sender(), self.full_scale_dbm)?;
                let margins = (mask.emissions.iter())
                    .map(|it| Reading::of(it.power, |power| it.limit_dbfs - decibels(power)));
                Ok(margins.collect())
            }
            Quantity::OffPower => off(0),
            Quantity::TimeMask => off(1),
        }
    }
}
