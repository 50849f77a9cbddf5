//! The spectrum emission masks, and a carrier's power at each place of one.

use super::floor::OverFloor;
use super::periodogram::Spectrum;
use super::sender::Sender;
use super::spectrum::{GatedCarrier, SpectrumFigures};
use crate::air::ChipRate;
use crate::dsp::decibels;
use crate::option_name::OptionName;

/// A stretch of a mask: from and to which distance in MHz, the measuring filter's width in MHz, and
/// the limit in dB at each end.
type Segment = (f64, f64, f64, f64, f64);

/// In dBm, for 43 dBm or more (TS 25.105 6.6.2.1). Unconfirmed [R].
const HIGH_RATE_BASE_STATION: &[Segment] = &[
    (2.515, 2.715, 0.03, -14.0, -14.0),
    (2.715, 3.515, 0.03, -14.0, -26.0),
    (3.515, 4.0, 0.03, -26.0, -26.0),
    (4.0, 12.5, 1.0, -13.0, -13.0),
];

/// In dBm, for the highest power class (TS 37.105 6.6.4.3.3). Its end is unconfirmed [R].
const LOW_RATE_BASE_STATION: &[Segment] = &[
    (0.815, 1.015, 0.03, -20.0, -20.0),
    (1.015, 1.815, 0.03, -20.0, -28.0),
    (1.815, 2.3, 0.03, -28.0, -28.0),
    (2.3, 4.0, 1.0, -13.0, -13.0),
];
/// Between these output powers, that mask follows the power.
const LOW_RATE_CLASSES_DBM: (f64, f64) = (26.0, 34.0);

/// Against the carrier's power (TS 25.102 6.6.2.1).
const LOW_RATE_TERMINAL: &[Segment] = &[
    (0.815, 1.8, 0.03, -35.2, -49.0),
    (1.8, 2.385, 0.03, -49.0, -58.95),
    (2.9, 3.5, 1.0, -44.0, -44.0),
];
/// No limit of a terminal is lower than this in 1 MHz, or than the same density in 30 kHz.
const TERMINAL_LEAST_DBM: f64 = -56.07;

/// The mask that holds for a carrier, with what was measured against it.
#[derive(Debug, Clone)]
pub struct EmissionMask {
    /// The places that the samples hold, lowest frequency first. Never empty.
    pub emissions: Vec<Emission>,
    /// How far from the carrier the whole mask reaches.
    pub reach_hz: f64,
}

/// The power at one place of the mask.
#[derive(Debug, Clone, Copy)]
pub struct Emission {
    /// The middle of the measuring filter, in the samples.
    pub frequency_hz: f64,
    /// The power in that filter. Full scale is 1.
    pub power: OverFloor,
    /// The most that it may be.
    pub limit_dbfs: f64,
}

impl EmissionMask {
    /// The mask of `sender` outside the carriers of `spectrum`, or why there is none.
    pub fn of(
        spectrum: &SpectrumFigures,
        sender: Sender,
        full_scale_dbm: Option<f64>,
    ) -> Result<Self, String> {
        let [lowest, highest] = spectrum.outermost.as_ref().ok_or("no cell was found")?;
        let (mut emissions, mut reach_hz) = (Vec::new(), 0.0);
        for (side, carrier) in [(-1.0, lowest), (1.0, highest)] {
            let limits = MaskLimits::of(carrier, sender, full_scale_dbm)?;
            reach_hz = (limits.segments.iter()).fold(reach_hz, |hz, it| f64::max(hz, it.1 * 1e6));
            emissions.extend(limits.emissions(carrier, side));
            // Each side is listed outwards, and where the filter changes two points share a frequency.
            if side < 0.0 {
                emissions.reverse();
            }
        }
        match emissions.is_empty() {
            true => Err("the samples are too narrow to hold any of it".into()),
            false => Ok(Self {
                emissions,
                reach_hz,
            }),
        }
    }
}

/// A mask, moved to the levels of one recording.
struct MaskLimits {
    segments: &'static [Segment],
    /// The level of the segments' 0 dB.
    zero_dbfs: f64,
    /// The lowest limit, in 1 MHz.
    least_dbfs: f64,
}

impl MaskLimits {
    fn of(
        carrier: &GatedCarrier,
        sender: Sender,
        full_scale_dbm: Option<f64>,
    ) -> Result<Self, String> {
        let absolute = |segments, shift_db: f64| {
            Ok(Self {
                segments,
                zero_dbfs: shift_db - calibration(full_scale_dbm)?,
                least_dbfs: f64::NEG_INFINITY,
            })
        };
        match (sender, carrier.chip_rate) {
            (Sender::BaseStation, ChipRate::High) => absolute(HIGH_RATE_BASE_STATION, 0.0),
            (Sender::BaseStation, ChipRate::Low) => {
                let (least, most) = LOW_RATE_CLASSES_DBM;
                let output_dbm = carrier.output_power_dbfs + calibration(full_scale_dbm)?;
                absolute(LOW_RATE_BASE_STATION, output_dbm.clamp(least, most) - most)
            }
            (Sender::Terminal, ChipRate::High) => {
                Err("a terminal's mask at 3.84 Mcps is not known".into())
            }
            (Sender::Terminal, ChipRate::Low) => Ok(Self {
                segments: LOW_RATE_TERMINAL,
                zero_dbfs: decibels(carrier.power()),
                least_dbfs: TERMINAL_LEAST_DBM - full_scale_dbm.unwrap_or(f64::INFINITY),
            }),
        }
    }

    /// The places on one `side` of `carrier`, -1 or 1, that the samples hold, half a filter apart.
    fn emissions(&self, carrier: &GatedCarrier, side: f64) -> Vec<Emission> {
        let on = &carrier.spectra.on;
        let mut emissions = Vec::new();
        for &(from, to, width, first_db, last_db) in self.segments {
            let steps = (2.0 * (to - from) / width).ceil() as u32;
            for share in (0..=steps).map(|step| f64::from(step) / f64::from(steps)) {
                let frequency_hz = carrier.frequency_hz + side * (from + share * (to - from)) * 1e6;
                let is_held = 2.0 * frequency_hz.abs() + width * 1e6 <= on.sample_rate_hz();
                let within = |spectrum: &Spectrum| spectrum.within(frequency_hz, width * 1e6);
                emissions.extend((is_held && on.windows() > 0).then(|| {
                    Emission {
                        frequency_hz,
                        power: OverFloor {
                            power: within(on),
                            floor: carrier.floor.as_ref().map(within),
                        },
                        limit_dbfs: (self.zero_dbfs + first_db + share * (last_db - first_db))
                            .max(self.least_dbfs + decibels(width)),
                    }
                }));
            }
        }
        emissions
    }
}

/// The power of full scale, or the reason why an absolute limit cannot be judged.
pub(super) fn calibration(full_scale_dbm: Option<f64>) -> Result<f64, String> {
    full_scale_dbm
        .ok_or_else(|| format!("needs a calibration: give {}", OptionName("full_scale_dbm")))
}
