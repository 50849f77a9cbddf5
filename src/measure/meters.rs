//! A meter for each cell, because the strongest is known only at the end.

use super::buffer::SampleBuffer;
use super::burst::BurstAnalysis;
use super::cell::{CellFigures, CellMeter};
use super::gating::Gate;
use super::padding::ZeroRuns;
use crate::air::band::RASTER_HZ;
use crate::rx::{BandHistory, FREQUENCY_RANGE_HZ, SlotView};
use crate::stream::{SampleBlock, StreamInfo};

/// A little more than the receiver may lag.
const HISTORY_S: f64 = 0.43;

/// More than any band holds. It bounds the memory if new cells keep coming.
const MAX_CELLS: usize = 128;

/// The range of the search, and a little: it ends between two of the frequencies that people choose.
const CENTRE_HZ: f64 = FREQUENCY_RANGE_HZ + 3.7e3;

pub struct Meters {
    frequency_hz: Option<f64>,
    /// Where the user has said that the carrier is.
    offset_hz: Option<f64>,
    band: BandHistory,
    spare: SampleBlock,
    gate: Gate,
    analysis: BurstAnalysis,
    /// Each with the samples around the frequency at which it should be.
    cells: Vec<(CellMeter, SampleBuffer)>,
    /// The bursts that were left out because a jump of the timing may lie in them.
    pub spoiled_bursts: u64,
}

impl Meters {
    pub fn new(stream: &StreamInfo, offset_hz: Option<f64>, equalises: bool) -> Self {
        let band = BandHistory::new(stream, HISTORY_S);
        Self {
            frequency_hz: stream.frequency_hz,
            offset_hz,
            gate: Gate::new(
                SampleBuffer::of_band(&band),
                ZeroRuns::new(stream.sample_rate_hz, HISTORY_S),
            ),
            band,
            spare: SampleBlock::default(),
            analysis: BurstAnalysis::new(equalises),
            cells: Vec::new(),
            spoiled_bursts: 0,
        }
    }

    /// Takes the first channel of `block`.
    pub fn push(&mut self, block: &SampleBlock) {
        (self.gate.zero_runs).push(block.first_sample, &block.channels[0]);
        self.spare.restart(block.first_sample, 1);
        self.spare.channels[0].extend_from_slice(&block.channels[0]);
        self.band.push(&mut self.spare);
    }

    pub fn flush(&mut self) {
        self.band.end();
    }

    pub fn observe(&mut self, view: &SlotView) {
        if view.is_spoiled {
            self.spoiled_bursts += u64::from(view.content.codes().iter().any(|it| it.is_active()));
            return;
        }
        let known = self.cells.iter().position(|it| it.0.is_of(view));
        let index = known.unwrap_or(self.cells.len());
        if known.is_none() && index < MAX_CELLS {
            let nominal_hz = self.nominal_hz(view.frequency_offset_hz);
            let buffer = SampleBuffer::of_carrier(&self.band, view.frame.chip_rate, nominal_hz);
            self.cells
                .push((CellMeter::new(view, nominal_hz, &self.gate), buffer));
        }
        if let Some((meter, buffer)) = self.cells.get_mut(index) {
            meter.observe(view, (buffer, &mut self.gate), &mut self.analysis);
        }
    }

    pub fn figures(&self) -> Vec<CellFigures> {
        self.cells.iter().filter_map(|it| it.0.figures()).collect()
    }

    /// Where a carrier that lies at `offset_hz` should be: where the user says, at the centre, or else
    /// on the raster.
    fn nominal_hz(&self, offset_hz: f64) -> f64 {
        let centre_hz = self.frequency_hz.unwrap_or(0.0);
        self.offset_hz.unwrap_or(match offset_hz.abs() < CENTRE_HZ {
            true => 0.0,
            false => ((centre_hz + offset_hz) / RASTER_HZ).round() * RASTER_HZ - centre_hz,
        })
    }
}
