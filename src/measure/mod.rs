//! Transmitter measurements. `docs/measurements.md` defines each.
//!
//! The receiver says what each slot holds (`decisions`). Every precise figure is then taken from
//! the samples themselves: through an exact `matched` filter, against the chips that `fit`
//! rebuilds. `cell` sums the bursts up, in memory that does not grow with the recording.

mod accuracy;
mod activity;
mod amplifier;
mod buffer;
mod burst;
mod carrier;
mod cell;
mod codes;
mod constellation;
mod decisions;
mod distribution;
mod envelope;
mod equaliser;
mod fit;
mod floor;
mod gating;
mod in_burst;
mod iq;
mod jacobian;
mod limits;
mod mask;
mod matched;
mod meters;
mod padding;
mod paths;
mod periodogram;
mod sender;
mod slot;
mod spectrum;
mod sums;

pub use amplifier::AmplifierPoint;
pub use cell::CellFigures;
pub use codes::CodeFigures;
pub(crate) use decisions::Decisions;
pub use envelope::EnvelopeFigures;
pub use equaliser::ResponsePoint;
pub use in_burst::InBurstPoint;
pub use iq::Origin;
pub use limits::{Grade, Limits, Quantity, Standing, Verdict};
pub use mask::EmissionMask;
pub use paths::MidambleFigures;
pub use periodogram::Periodogram;
pub use sender::Sender;
pub use slot::SlotFigures;
pub use spectrum::{AdjacentChannel, SpectrumFigures, Trace};

use std::cmp::Ordering;

use serde::Serialize;

use self::meters::Meters;
use self::periodogram::WindowedTransform;
use crate::dsp::{Blanker, Blanking, ClippingDetector, decibels, energy};
use crate::error::Result;
use crate::rx::{Event, Receiver, Settings, SlotView, Span, is_same_carrier};
use crate::stream::{Grid, SampleBlock, StreamInfo};

/// Measures the first channel of a stream.
pub struct Analyser {
    stream: StreamInfo,
    settings: Settings,
    grid: Grid,
    blanker: Blanker,
    chain: Chain,
}

/// All that sees the samples, once the wild ones are blanked.
struct Chain {
    receiver: Receiver,
    meters: Meters,
    periodogram: Periodogram,
    clipping: ClippingDetector,
    samples: u64,
    energy: f64,
    peak_power: f32,
}

/// Everything that was measured.
#[derive(Debug, Clone, Serialize)]
pub struct Analysis {
    /// The length of the samples, without their gaps.
    pub duration_s: f64,
    /// Their rate.
    pub sample_rate_hz: f64,
    /// The radio frequency at which the carrier should be, if that is known.
    pub nominal_frequency_hz: Option<f64>,
    /// How many wild samples were set to zero before anything was measured.
    pub blanked_samples: u64,
    /// How many bursts were left out because a jump of the timing may lie in them.
    pub bursts_at_jumps: u64,
    /// How many slots were left out because the recording was padded with zeros there.
    pub padded_slots: u64,
    /// The share of the values of I and Q that lie on the rails, if the samples were clipped.
    pub clipped_percent: Option<f64>,
    /// The mean power of all samples.
    pub mean_power_dbfs: f64,
    /// The power of the largest.
    pub peak_power_dbfs: f64,
    /// That over the mean power of the loudest slot, with all carriers together.
    pub band_crest_factor_db: Option<f64>,
    /// What needs no cell, and the leakage into its neighbours.
    #[serde(flatten)]
    pub spectrum: SpectrumFigures,
    /// The cell that was measured.
    #[serde(flatten)]
    pub cell: Option<CellFigures>,
    /// The configured or else the strongest cell of each carrier, lowest frequency first.
    #[serde(skip)]
    pub carriers: Vec<(CellFigures, SpectrumFigures)>,
    /// The spectrum of all samples.
    #[serde(skip)]
    pub band: Trace,
}

impl Analyser {
    /// An analyser for a stream, or the reason why that stream can hold no cell. One that
    /// `equalises` takes linear distortion out of each burst before it measures the error.
    pub fn new(stream: &StreamInfo, settings: &Settings, equalises: bool) -> Result<Self> {
        let stream = StreamInfo {
            channels: 1,
            ..*stream
        };
        let settings = Settings {
            every_slot: true,
            ..settings.clone()
        };
        let offset_hz = (settings.span == Span::Carrier).then_some(settings.offset_hz);
        Ok(Self {
            grid: Grid::new(&stream),
            blanker: Blanker::new(&stream, Blanking::WILD),
            chain: Chain {
                receiver: Receiver::new(&stream, &settings)?,
                meters: Meters::new(&stream, offset_hz, equalises),
                periodogram: Periodogram::new(
                    stream.sample_rate_hz,
                    WindowedTransform::fine_bins(stream.sample_rate_hz),
                ),
                clipping: ClippingDetector::default(),
                samples: 0,
                energy: 0.0,
                peak_power: 0.0,
            },
            stream,
            settings,
        })
    }

    /// Takes the next samples, and reports what the receiver makes of them.
    pub fn process(&mut self, block: &SampleBlock, mut report: impl FnMut(Event)) {
        (self.grid).push(block, |block| {
            self.chain.take(&mut self.blanker, block, &mut report)
        });
    }

    /// Ends the stream, and gives the figures of the cell with the settings' `parameter`, or else of the
    /// configured one, or else of the strongest. The carrier at the centre comes before any other.
    pub fn finish(mut self, mut report: impl FnMut(Event)) -> Analysis {
        let mut chain = self.chain;
        (self.grid).flush(|block| chain.take(&mut self.blanker, block, &mut report));
        chain.process(self.blanker.flush(), &mut report);
        chain.meters.flush();
        let observe = &mut |view: &SlotView| chain.meters.observe(view);
        chain.receiver.finish_observed(observe, report);

        let configured = self.settings.cell.as_ref().map(|cell| cell.parameter);
        let Settings {
            offset_hz,
            parameter,
            ..
        } = self.settings;
        let rank = |cell: &CellFigures| {
            (
                !cell.is_secondary && !cell.is_bursts_alone,
                cell.nominal_offset_hz == offset_hz,
                Some(cell.parameter) == configured,
                cell.beacon_power_dbfs,
            )
        };
        let mut carriers = chain.meters.figures();
        carriers.sort_by(|a, b| rank(b).partial_cmp(&rank(a)).unwrap_or(Ordering::Equal));
        let is_wanted = |cell: &&CellFigures| parameter.is_none_or(|it| it == cell.parameter);
        let mut cell = carriers.iter().find(is_wanted).cloned();
        let mut carriers = first_of_each_carrier(carriers);
        let loudest_slot = (carriers.iter())
            .filter_map(|it| it.gated.spectra.loudest_slot_power())
            .reduce(f64::max);
        let band_crest_factor_db =
            loudest_slot.map(|it| decibels(f64::from(chain.peak_power) / it));
        if carriers.len() > 1 {
            // An amplifier sees the sum of the carriers, and a reference is of one.
            for cell in cell.iter_mut().chain(&mut carriers) {
                cell.amplifier.clear();
                cell.distribution = cell.band_distribution.clone();
                let crest_factor_db = &mut cell.distribution.crest_factor_db;
                *crest_factor_db = band_crest_factor_db.unwrap_or(*crest_factor_db);
            }
        }
        let gated: Vec<_> = carriers.iter().map(|it| &it.gated).collect();
        let spectrum_of = |cell: &CellFigures| SpectrumFigures::of(&cell.gated, &gated);
        let whole = &chain.periodogram.spectrum;
        let offset_hz = (cell.as_ref()).map_or(offset_hz, |it| it.nominal_offset_hz);
        Analysis {
            duration_s: chain.samples as f64 / self.stream.sample_rate_hz,
            sample_rate_hz: self.stream.sample_rate_hz,
            nominal_frequency_hz: (self.stream.frequency_hz.map(|hz| hz + offset_hz))
                .filter(|&hz| hz > 0.0),
            blanked_samples: self.blanker.blanked_samples(),
            bursts_at_jumps: chain.meters.spoiled_bursts,
            padded_slots: cell.as_ref().map_or(0, |it| it.padded_slots),
            clipped_percent: chain.clipping.clipped_share().map(|it| 100.0 * it),
            band_crest_factor_db,
            mean_power_dbfs: decibels(chain.energy / chain.samples.max(1) as f64),
            peak_power_dbfs: decibels(chain.peak_power),
            spectrum: cell
                .as_ref()
                .map_or_else(|| SpectrumFigures::ungated(whole), spectrum_of),
            cell,
            carriers: carriers
                .iter()
                .map(|it| (it.clone(), spectrum_of(it)))
                .collect(),
            band: Trace::of(whole),
        }
    }
}

/// The first of `cells` on each carrier, lowest frequency first.
fn first_of_each_carrier(cells: Vec<CellFigures>) -> Vec<CellFigures> {
    let mut kept: Vec<CellFigures> = Vec::new();
    for cell in cells {
        let hz = cell.frequency_offset_hz;
        if !kept
            .iter()
            .any(|it| is_same_carrier(it.frequency_offset_hz, hz))
        {
            kept.push(cell);
        }
    }
    kept.sort_by(|a, b| a.frequency_offset_hz.total_cmp(&b.frequency_offset_hz));
    kept
}

impl Chain {
    fn take(&mut self, blanker: &mut Blanker, block: &SampleBlock, mut report: impl FnMut(Event)) {
        if blanker.is_interrupted_by(block) {
            self.process(blanker.flush(), &mut report);
        }
        self.process(blanker.process(block), report);
    }

    fn process(&mut self, block: &SampleBlock, report: impl FnMut(Event)) {
        let Some(samples) = block.channels.first().filter(|it| !it.is_empty()) else {
            return;
        };
        self.samples += samples.len() as u64;
        self.energy += f64::from(energy(samples));
        // The bits of positive floats sort as they do, and integers are compared many at a time.
        let peak = samples
            .iter()
            .map(|sample| sample.norm_sqr().to_bits())
            .max();
        self.peak_power = self.peak_power.max(f32::from_bits(peak.unwrap_or(0)));
        self.clipping.push(samples);
        self.periodogram.push(block.first_sample, samples);
        self.meters.push(block);
        let observe = &mut |view: &SlotView| self.meters.observe(view);
        self.receiver.process_observed(block, observe, report);
    }
}

/// Serialises a value as the text that it shows.
fn as_text<S: serde::Serializer>(
    value: &impl std::fmt::Display,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}
