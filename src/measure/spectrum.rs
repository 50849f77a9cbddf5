//! What follows from a cell's gated spectra: occupied bandwidth and ACLR.
//!
//! The occupied bandwidth leaves 0.5 % of the power on each side (TS 25.105 6.6.1). The ACLR is the
//! ratio of the powers in two channels, each weighted by the matched filter's raised-cosine power
//! response (6.6.2.2). Where carriers adjoin, leakage is measured outside the outermost.

use std::f64::consts::FRAC_PI_2;

use serde::Serialize;

use super::floor::OverFloor;
use super::gating::GatedSpectra;
use super::periodogram::Spectrum;
use crate::air::ChipRate;
use crate::dsp::{ROLL_OFF, decibels};
use crate::text::megahertz;

/// The share of the power that the occupied bandwidth holds.
const OCCUPIED_SHARE: f64 = 0.99;
const TRACE_POINTS: usize = 768;

/// Carrier spacings within which a carrier lies in the second neighbour's place, or nearer.
const MAX_ADJOINING_SPACINGS: f64 = 2.9;

/// A neighbour with less than this share of a carrier's power, -15 dB, counts as its leakage.
const MIN_ADJOINING_SHARE: f64 = 0.032;

/// One carrier, and its spectra.
#[derive(Debug, Clone)]
pub struct GatedCarrier {
    pub chip_rate: ChipRate,
    /// Where it lies in the samples.
    pub frequency_hz: f64,
    /// The power of its loudest downlink slot.
    pub output_power_dbfs: f64,
    pub spectra: GatedSpectra,
    pub floor: Option<Spectrum>,
}

/// The spectrum and what follows from it.
#[derive(Debug, Clone, Serialize)]
pub struct SpectrumFigures {
    /// The width that holds 99 % of the power.
    pub occupied_bandwidth_hz: Option<f64>,
    /// The ACLR of the worse first neighbour.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aclr_db: Option<f64>,
    /// The first and second neighbours, lowest first.
    pub aclr: Vec<AdjacentChannel>,
    /// The lowest and the highest of the carriers that adjoin, outside which the emission mask holds.
    #[serde(skip)]
    pub(super) outermost: Option<[GatedCarrier; 2]>,
    /// The spectrum within the bursts, or of all samples if there is no cell.
    #[serde(skip)]
    pub trace: Trace,
    /// That in the pauses.
    #[serde(skip)]
    pub floor_trace: Option<Trace>,
}

/// A spectrum to draw.
#[derive(Debug, Clone)]
pub struct Trace {
    /// Each point's frequency in hertz from the centre, and its power in dBFS.
    pub points: Vec<(f64, f64)>,
    /// The width over which each point's power is summed.
    pub resolution_hz: f64,
}

/// The leakage into one neighbouring carrier.
#[derive(Debug, Clone, Serialize)]
pub struct AdjacentChannel {
    /// -2, -1, 1 or 2.
    pub neighbour: i8,
    /// Its distance from the carrier.
    pub offset_hz: f64,
    /// The carrier's power over the neighbour's, both through the matched filter, within the bursts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aclr_db: Option<f64>,
    /// The same with the neighbour's power in the pauses: the most that this recording can show.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub floor_db: Option<f64>,
    /// Whether that floor limits it, so that the transmitter's own is higher.
    pub is_bound: bool,
    /// The same with the neighbour's power across the edges of the bursts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub switching_db: Option<f64>,
    /// Why there is no figure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub left_out: Option<String>,
    /// The neighbour's power over the carrier's.
    #[serde(skip)]
    pub leakage: Option<OverFloor>,
}

impl Trace {
    pub(super) fn of(spectrum: &Spectrum) -> Self {
        let bins = (spectrum.sample_rate_hz() / spectrum.bin_hz()).round() as usize;
        Self::with_resolution(
            spectrum,
            (bins / TRACE_POINTS).max(1) as f64 * spectrum.bin_hz(),
        )
    }

    fn with_resolution(spectrum: &Spectrum, resolution_hz: f64) -> Self {
        let powers: Vec<_> = spectrum.powers().collect();
        let group = ((resolution_hz / spectrum.bin_hz()).round() as usize).max(1);
        let scale = resolution_hz / (group as f64 * spectrum.bin_hz());
        let point = |bins: &[(f64, f64)]| {
            let power: f64 = bins.iter().map(|bin| bin.1).sum();
            (
                (bins[0].0 + bins[group - 1].0) / 2.0,
                decibels(scale * power),
            )
        };
        Self {
            points: powers.chunks_exact(group).map(point).collect(),
            resolution_hz,
        }
    }
}

impl SpectrumFigures {
    /// What can be said with no cell.
    pub(super) fn ungated(spectrum: &Spectrum) -> Self {
        Self {
            occupied_bandwidth_hz: occupied_bandwidth_hz(spectrum, |_| true),
            aclr_db: None,
            aclr: Vec::new(),
            outermost: None,
            trace: Trace::of(spectrum),
            floor_trace: None,
        }
    }

    /// The figures of `own`, which is among the band's `carriers`.
    pub(super) fn of(own: &GatedCarrier, carriers: &[&GatedCarrier]) -> Self {
        let [lowest, highest] = [-1.0, 1.0].map(|side| own.outermost(side, carriers));
        let outer = |neighbour: i8| if neighbour < 0 { lowest } else { highest };
        let leakage = |neighbour| {
            let mut leakage = outer(neighbour).leakage(neighbour);
            leakage.offset_hz += outer(neighbour).frequency_hz - own.frequency_hz;
            leakage
        };
        // Another carrier's power must not count, so the width then ends halfway to it.
        let is_alone = std::ptr::eq(lowest, highest);
        let reach_hz = own.chip_rate.carrier_spacing_hz() * if is_alone { 1.0 } else { 0.5 };
        let trace = Trace::of(&own.spectra.on);
        let mut figures = Self {
            occupied_bandwidth_hz: occupied_bandwidth_hz(&own.spectra.on, |hz| {
                (hz - own.frequency_hz).abs() <= reach_hz
            }),
            aclr_db: None,
            aclr: [-2, -1, 1, 2].map(leakage).into(),
            outermost: Some([lowest.clone(), highest.clone()]),
            floor_trace: (own.floor.as_ref())
                .map(|it| Trace::with_resolution(it, trace.resolution_hz)),
            trace,
        };
        figures.aclr_db = figures
            .neighbours(1)
            .filter_map(|it| it.aclr_db)
            .reduce(f64::min);
        figures
    }

    /// The two neighbours at this `distance`.
    pub fn neighbours(&self, distance: i8) -> impl Iterator<Item = &AdjacentChannel> + Clone {
        self.aclr
            .iter()
            .filter(move |it| it.neighbour.abs() == distance)
    }

    /// Why the samples hold neither neighbour at this `distance`, if they do not.
    pub fn left_out(&self, distance: i8) -> Option<String> {
        let reasons: Option<Vec<_>> = self
            .neighbours(distance)
            .map(|it| it.left_out.clone())
            .collect();
        Some(
            reasons?
                .into_iter()
                .next()
                .unwrap_or("no cell was found".into()),
        )
    }
}

impl GatedCarrier {
    /// The last of the carriers that adjoin it on one `side`, -1 or 1.
    fn outermost<'a>(&'a self, side: f64, carriers: &[&'a Self]) -> &'a Self {
        let reach_hz = MAX_ADJOINING_SPACINGS * self.chip_rate.carrier_spacing_hz();
        let beyond = self.chip_rate.hz() / 2.0..reach_hz;
        let next = carriers.iter().find(|it| {
            beyond.contains(&(side * (it.frequency_hz - self.frequency_hz)))
                && it.power() > MIN_ADJOINING_SHARE * self.power()
        });
        next.map_or(self, |next| next.outermost(side, carriers))
    }

    /// The mean power of its bursts through the matched filter.
    pub fn power(&self) -> f64 {
        self.filtered(&self.spectra.on, 0.0)
    }

    /// The power of `spectrum` through the matched filter, `offset_hz` from the carrier.
    fn filtered(&self, spectrum: &Spectrum, offset_hz: f64) -> f64 {
        spectrum.through(|hz| {
            let distance = (hz - self.frequency_hz - offset_hz).abs() / self.chip_rate.hz();
            let edge = (distance - 0.5) / ROLL_OFF + 0.5;
            (FRAC_PI_2 * (1.0 - edge).clamp(0.0, 1.0)).sin().powi(2)
        })
    }

    fn leakage(&self, neighbour: i8) -> AdjacentChannel {
        let GatedSpectra { on, switching, .. } = &self.spectra;
        let offset_hz = f64::from(neighbour) * self.chip_rate.carrier_spacing_hz();
        let needed_hz = 2.0 * (self.frequency_hz + offset_hz).abs() + self.chip_rate.bandwidth_hz();
        let left_out = if needed_hz > on.sample_rate_hz() {
            let needed = (needed_hz / 1e5).ceil() / 10.0;
            Some(format!(
                "needs {needed} Msps, not {}",
                megahertz(on.sample_rate_hz())
            ))
        } else {
            (on.windows() == 0).then(|| "no burst was still held when the cell was found".into())
        };
        let carrier = left_out.is_none().then(|| self.power());
        let leakage = carrier.map(|carrier| {
            let power = OverFloor {
                power: self.filtered(on, offset_hz),
                floor: self.floor.as_ref().map(|it| self.filtered(it, offset_hz)),
            };
            power.against(carrier)
        });
        AdjacentChannel {
            neighbour,
            offset_hz,
            aclr_db: leakage.map(|it| -decibels(it.power)),
            floor_db: leakage.and_then(|it| it.floor).map(|it| -decibels(it)),
            is_bound: leakage.is_some_and(OverFloor::is_bound),
            switching_db: (carrier.filter(|_| switching.windows() > 0))
                .map(|carrier| -decibels(self.filtered(switching, offset_hz) / carrier)),
            left_out,
            leakage,
        }
    }

    /// The recorder's own share of the off power: its noise, as the pauses show it just beside the
    /// carrier, and any spike at the centre of the samples. None if the samples are too narrow.
    pub fn recorder_floor(&self) -> Option<f64> {
        /// A recorder's filters are flat over this share of its rate.
        const FLAT_SHARE: f64 = 0.8;
        let (floor, chip_rate_hz) = (self.floor.as_ref()?, self.chip_rate.hz());
        let beside = self.chip_rate.bandwidth_hz() / 2.0..1.5 * chip_rate_hz;
        let is_beside = |hz: f64| {
            beside.contains(&(hz - self.frequency_hz).abs())
                && 2.0 * hz.abs() < FLAT_SHARE * floor.sample_rate_hz()
        };
        let bins: Vec<_> = floor.powers().filter(|&(hz, _)| is_beside(hz)).collect();
        let density =
            bins.iter().map(|bin| bin.1).sum::<f64>() / (bins.len() as f64 * floor.bin_hz());
        let has_centre = self.frequency_hz.abs() < beside.start;
        let around = |bins: f64| floor.within(0.0, bins * floor.bin_hz());
        // The three bins of a spike, less what the six beside them show to be spread.
        let spike = (around(3.0) - (around(9.0) - around(3.0)) / 2.0).max(0.0);
        let spike = if has_centre { spike } else { 0.0 };
        (!bins.is_empty()).then_some(density * chip_rate_hz + spike)
    }
}

fn occupied_bandwidth_hz(spectrum: &Spectrum, counts: impl Fn(f64) -> bool + Copy) -> Option<f64> {
    let bins = spectrum.powers().filter(move |&(hz, _)| counts(hz));
    let total: f64 = bins.clone().map(|(_, power)| power).sum();
    let frequency_above = |share: f64| {
        let mut left = share * total;
        bins.clone().find_map(|(hz, power)| {
            left -= power;
            (left < 0.0).then(|| hz + spectrum.bin_hz() * left / power)
        })
    };
    Some(
        frequency_above((1.0 + OCCUPIED_SHARE) / 2.0)?
            - frequency_above((1.0 - OCCUPIED_SHARE) / 2.0)?,
    )
}
