//! A meter for each cell, because the strongest is known only at the end.

use num_complex::Complex32;

use super::buffer::SampleBuffer;
use super::burst::BurstAnalysis;
use super::cell::{CellFigures, CellMeter};
use super::gating::Gate;
use super::sums;
use crate::air::ChipRate;
use crate::air::band::RASTER_HZ;
use crate::rx::{SlotView, is_same_carrier};
use crate::stream::StreamInfo;

/// More than any band holds. It bounds the memory if the spectrum keeps showing new ones.
const MAX_CARRIERS: usize = 32;

pub struct Meters {
    stream: StreamInfo,
    /// The samples of each carrier, from when it was first seen.
    buffers: Vec<SampleBuffer>,
    gate: Gate,
    analysis: BurstAnalysis,
    cells: Vec<CellMeter>,
}

impl Meters {
    /// Meters that are ready for a carrier at `offset_hz`, no wider than `widest`.
    pub fn new(stream: &StreamInfo, offset_hz: f64, widest: ChipRate, equalises: bool) -> Self {
        Self {
            stream: *stream,
            buffers: vec![SampleBuffer::new(stream.sample_rate_hz, offset_hz, widest)],
            gate: Gate::new(stream.sample_rate_hz),
            analysis: BurstAnalysis::new(equalises),
            cells: Vec::new(),
        }
    }

    /// Keeps the samples of another carrier from now on. It is meant to lie on the raster.
    pub fn add_carrier(&mut self, chip_rate: ChipRate, offset_hz: f64) {
        if self.buffers.len() < MAX_CARRIERS && self.buffer_of(offset_hz).is_none() {
            let buffer = SampleBuffer::new(
                self.stream.sample_rate_hz,
                self.on_raster(offset_hz),
                chip_rate,
            );
            self.buffers.push(buffer);
        }
    }

    pub fn push(&mut self, first_sample: u64, samples: &[Complex32]) {
        self.gate.stream.push(first_sample, samples);
        (self.buffers.iter_mut()).for_each(|buffer| buffer.push(first_sample, samples));
    }

    pub fn flush(&mut self) {
        self.buffers.iter_mut().for_each(SampleBuffer::flush);
    }

    pub fn observe(&mut self, view: &SlotView) {
        self.add_carrier(view.frame.chip_rate, view.frequency_offset_hz);
        let Some(index) = self.buffer_of(view.frequency_offset_hz) else {
            return;
        };
        let buffer = &self.buffers[index];
        let new = || CellMeter::new(view, buffer.offset_hz(), &self.gate);
        let meter = sums::entry(&mut self.cells, |cell| cell.is_of(view), new);
        meter.observe(view, (buffer, &mut self.gate), &mut self.analysis);
    }

    pub fn figures(&self) -> Vec<CellFigures> {
        self.cells.iter().filter_map(CellMeter::figures).collect()
    }

    fn buffer_of(&self, offset_hz: f64) -> Option<usize> {
        (self.buffers.iter()).position(|buffer| is_same_carrier(buffer.offset_hz(), offset_hz))
    }

    fn on_raster(&self, offset_hz: f64) -> f64 {
        let centre_hz = self.stream.frequency_hz.unwrap_or(0.0);
        ((centre_hz + offset_hz) / RASTER_HZ).round() * RASTER_HZ - centre_hz
    }
}
