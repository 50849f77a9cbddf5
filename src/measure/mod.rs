//! Transmitter measurements. `docs/measurements.md` defines each.
//!
//! The receiver says what each slot holds (`decisions`). Every precise figure is then taken from
//! the samples themselves: through an exact `matched` filter, against the chips that `fit`
//! rebuilds. `cell` sums the bursts up, in memory that does not grow with the recording.

mod buffer;
mod burst;
mod carrier;
mod cell;
mod constellation;
mod decisions;
mod envelope;
mod fit;
mod iq;
mod jacobian;
mod limits;
mod matched;
mod paths;
mod slot;
mod spectrum;
mod sums;

pub use cell::CellFigures;
pub(crate) use decisions::Decisions;
pub use envelope::EnvelopeFigures;
pub use iq::Origin;
pub use limits::{Limits, Quantity, Standing, Verdict};
pub use paths::MidambleFigures;
pub use slot::{CodeFigures, SlotFigures};
pub use spectrum::{Periodogram, SpectrumFigures};

use serde::Serialize;

use self::buffer::SampleBuffer;
use self::burst::BurstAnalysis;
use crate::air::{CellParameter, ChipRate};
use crate::dsp::{Blanker, Blanking, decibels, energy};
use crate::error::Result;
use crate::rx::{Event, FrontEnd, Receiver, Settings, SlotView};
use crate::stream::{SampleBlock, StreamInfo};
use cell::CellMeter;

/// Measures the first channel of a stream.
pub struct Analyser {
    stream: StreamInfo,
    settings: Settings,
    blanker: Blanker,
    chain: Chain,
}

/// All that sees the samples, once the wild ones are blanked.
struct Chain {
    receiver: Receiver,
    meters: Meters,
    periodogram: Periodogram,
    samples: u64,
    energy: f64,
    peak_power: f32,
}

/// A meter for each cell, because the strongest is known only at the end.
struct Meters {
    buffer: SampleBuffer,
    analysis: BurstAnalysis,
    cells: Vec<CellMeter>,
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
    /// The mean power of all samples.
    pub mean_power_dbfs: f64,
    /// The power of the largest.
    pub peak_power_dbfs: f64,
    /// What needs no cell, and the leakage into its neighbours.
    #[serde(flatten)]
    pub spectrum: SpectrumFigures,
    /// The cell that was measured.
    #[serde(flatten)]
    pub cell: Option<CellFigures>,
}

impl Analyser {
    /// An analyser for a stream, or the reason why that stream can hold no cell.
    pub fn new(stream: &StreamInfo, settings: &Settings) -> Result<Self> {
        let stream = StreamInfo {
            channels: 1,
            ..*stream
        };
        let settings = Settings {
            every_slot: true,
            ..settings.clone()
        };
        let widest = FrontEnd::new(&stream, &settings)?.chip_rates()[0];
        Ok(Self {
            blanker: Blanker::new(&stream, Blanking::WILD),
            chain: Chain {
                receiver: Receiver::new(&stream, &settings)?,
                meters: Meters {
                    buffer: SampleBuffer::new(stream.sample_rate_hz, settings.offset_hz, widest),
                    analysis: BurstAnalysis::new(),
                    cells: Vec::new(),
                },
                periodogram: Periodogram::fine(stream.sample_rate_hz),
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
        if self.blanker.is_interrupted_by(block) {
            self.chain.process(self.blanker.flush(), &mut report);
        }
        self.chain.process(self.blanker.process(block), report);
    }

    /// Ends the stream, and gives the figures of the cell with this `parameter`, or else of the
    /// configured one, or else of the strongest.
    pub fn finish(
        mut self,
        parameter: Option<CellParameter>,
        mut report: impl FnMut(Event),
    ) -> Analysis {
        let mut chain = self.chain;
        chain.process(self.blanker.flush(), &mut report);
        chain.meters.buffer.flush();
        chain
            .receiver
            .finish_observed(&mut |view| chain.meters.observe(view), report);

        let configured = self.settings.cell.as_ref().map(|cell| cell.parameter);
        let rank =
            |cell: &CellFigures| (Some(cell.parameter) == configured, cell.beacon_power_dbfs);
        let cell = (chain.meters.cells.iter().filter_map(CellMeter::figures))
            .filter(|cell| parameter.is_none_or(|wanted| wanted == cell.parameter))
            .reduce(|best, other| {
                if rank(&other) > rank(&best) {
                    other
                } else {
                    best
                }
            });
        let offset_hz = self.settings.offset_hz;
        let carrier: Option<(ChipRate, f64)> =
            (cell.as_ref()).map(|cell| (cell.chip_rate, cell.frequency_offset_hz));
        Analysis {
            duration_s: chain.samples as f64 / self.stream.sample_rate_hz,
            sample_rate_hz: self.stream.sample_rate_hz,
            nominal_frequency_hz: (self.stream.frequency_hz.map(|hz| hz + offset_hz))
                .filter(|&hz| hz > 0.0),
            blanked_samples: self.blanker.blanked_samples(),
            mean_power_dbfs: decibels(chain.energy / chain.samples.max(1) as f64),
            peak_power_dbfs: decibels(chain.peak_power),
            spectrum: chain.periodogram.figures(carrier),
            cell,
        }
    }
}

impl Chain {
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
        self.periodogram.push(block.first_sample, samples);
        self.meters.buffer.push(block.first_sample, samples);
        self.receiver
            .process_observed(block, &mut |view| self.meters.observe(view), report);
    }
}

impl Meters {
    fn observe(&mut self, view: &SlotView) {
        let new = || CellMeter::new(view, self.buffer.offset_hz());
        sums::entry(&mut self.cells, |cell| cell.is_of(view), new).observe(
            view,
            &self.buffer,
            &mut self.analysis,
        );
    }
}

/// Serialises a value as the text that it shows.
fn as_text<S: serde::Serializer>(
    value: &impl std::fmt::Display,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}
