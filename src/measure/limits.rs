//! What TS 25.105 asks of a base station, and the verdicts against that or the user's own limits.

use serde::Serialize;

use super::{Analysis, CellFigures, SlotFigures};
use crate::air::ChipRate;
use crate::option_name::OptionName;

/// A figure that has a limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Quantity {
    /// The composite EVM of the worst downlink slot, in percent.
    Evm,
    /// The peak code domain error of the worst downlink slot, in dB.
    Pcde,
    /// The ACLR of the worse first neighbour, in dB.
    Aclr1,
    /// The ACLR of the worse second neighbour, in dB.
    Aclr2,
    /// The carrier's error either way, in parts per million.
    Frequency,
}

/// How a figure stands against its limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    /// Within it.
    Pass,
    /// Beyond it.
    Fail,
    /// The samples cannot tell.
    NotMeasured,
}

/// The limits that the user set in place of the standard's. Of two for one quantity, the later holds.
#[derive(Debug, Clone, Default)]
pub struct Limits(pub Vec<(Quantity, f64)>);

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
    /// The most or the least that it may be.
    pub limit: f64,
    /// Of both.
    pub unit: &'static str,
    /// How well the limit is known: [`Self::UNCONFIRMED`] or [`Self::USER`].
    pub grade: &'static str,
    /// Why there is no value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub left_out: Option<String>,
}

impl Verdict {
    /// The grade of a limit that was not checked against the standard's text.
    pub const UNCONFIRMED: &str = "unconfirmed";
    /// The grade of a limit that the user set.
    pub const USER: &str = "user";
}

impl Quantity {
    const ALL: [Self; 5] = [
        Self::Evm,
        Self::Pcde,
        Self::Aclr1,
        Self::Aclr2,
        Self::Frequency,
    ];

    /// The limit for a base station. All are unconfirmed.
    const fn standard_limit(self, chip_rate: ChipRate) -> f64 {
        match (self, chip_rate) {
            (Self::Evm, _) => 12.5,
            (Self::Pcde, _) => -28.0,
            (Self::Aclr1, ChipRate::High) | (Self::Aclr2, ChipRate::Low) => 45.0,
            (Self::Aclr1, ChipRate::Low) => 40.0,
            (Self::Aclr2, ChipRate::High) => 55.0,
            (Self::Frequency, _) => 0.05,
        }
    }

    /// Whether its limit is the least that it may be, and not the most.
    pub const fn has_lower_limit(self) -> bool {
        matches!(self, Self::Aclr1 | Self::Aclr2)
    }

    const fn unit(self) -> &'static str {
        match self {
            Self::Evm => "%",
            Self::Pcde | Self::Aclr1 | Self::Aclr2 => "dB",
            Self::Frequency => "ppm",
        }
    }

    fn measure(self, analysis: &Analysis, cell: &CellFigures) -> Result<f64, String> {
        let worst = |figure: fn(&SlotFigures) -> Option<f64>| {
            let downlink = cell.slots.iter().filter(|slot| !slot.uplink);
            (downlink.filter_map(figure).reduce(f64::max))
                .ok_or("no downlink slot is QPSK or 8PSK".into())
        };
        match self {
            Self::Evm => worst(|slot| slot.evm_percent),
            Self::Pcde => worst(|slot| slot.peak_code_domain_error_db),
            Self::Aclr1 => analysis.spectrum.worse_aclr_db(1),
            Self::Aclr2 => analysis.spectrum.worse_aclr_db(2),
            Self::Frequency => (analysis
                .nominal_frequency_hz
                .map(|hz| cell.frequency_error_hz / hz * 1e6))
            .ok_or_else(|| format!("needs the carrier: give {}", OptionName("frequency"))),
        }
    }
}

impl Limits {
    /// A verdict on each quantity, or none if no cell was found.
    pub fn judge(&self, analysis: &Analysis) -> Vec<Verdict> {
        let Some(cell) = &analysis.cell else {
            return Vec::new();
        };
        let verdict = |quantity: Quantity| {
            let own = self.0.iter().rfind(|(of, _)| *of == quantity);
            let limit = own.map_or(quantity.standard_limit(cell.chip_rate), |&(_, limit)| limit);
            let value = quantity.measure(analysis, cell);
            let passes = |value: f64| match quantity {
                Quantity::Frequency => value.abs() <= limit,
                _ if quantity.has_lower_limit() => value >= limit,
                _ => value <= limit,
            };
            Verdict {
                quantity,
                standing: match value {
                    Ok(value) if passes(value) => Standing::Pass,
                    Ok(_) => Standing::Fail,
                    Err(_) => Standing::NotMeasured,
                },
                value: value.as_ref().ok().copied(),
                limit,
                unit: quantity.unit(),
                grade: own.map_or(Verdict::UNCONFIRMED, |_| Verdict::USER),
                left_out: value.err(),
            }
        };
        Quantity::ALL.map(verdict).into()
    }
}
