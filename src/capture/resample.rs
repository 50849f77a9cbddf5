//! Real samples, and captures of several rates, as complex samples of one rate.
//!
//! Real samples x at rate R hold the band from 0 to R/2. Its complex envelope about R/4 is
//! 2 x[n] (-j)^n, low-pass filtered, and needs only the rate R/2.

use std::io;
use std::sync::Arc;

use num_complex::Complex32;

use super::bytes::ByteStream;
use super::layout::{DataEnd, Layout, Stated};
use super::unpack::{Produced, Producer, Unpacker, append, refill};
use super::{SampleFormat, convert, limits};
use crate::dsp::Resampler;
use crate::error::Result;

/// What is kept on each side of the centre, as a share of the lower rate.
const PASS_BAND: f64 = 0.47;
const PIECE_SAMPLES: u64 = 2048;

/// How the samples are stored.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stored {
    pub format: SampleFormat,
    pub channels: usize,
}

impl Stored {
    pub(super) fn frame_bytes(self) -> u64 {
        (self.channels * self.format.sample_bytes()) as u64
    }
}

#[derive(Debug, Clone, Copy)]
struct Segment {
    first_byte: u64,
    samples: u64,
    /// Input samples for each output sample.
    ratio: f64,
}

#[derive(Debug, Clone)]
struct Resampling {
    stored: Stored,
    segments: Vec<Segment>,
}

/// The filter for a ratio. Only the ratio counts; the nominal rate makes both rates whole numbers.
fn resampler(ratio: f64) -> Resampler {
    const NOMINAL_HZ: f64 = 7.68e6;
    let input_hz = NOMINAL_HZ * ratio;
    Resampler::new(input_hz, NOMINAL_HZ, PASS_BAND * input_hz.min(NOMINAL_HZ))
}

/// Where it is needed, makes `layout` that of the resampled stream, and returns its rate as a
/// multiple of the first capture's. That is the highest of the rates, so that nothing is lost.
pub(super) fn to_one_rate(
    layout: &mut Layout,
    stored: Stored,
    length: Option<u64>,
) -> Stated<Option<f64>> {
    let first_hz = layout
        .captures
        .iter()
        .find_map(|capture| capture.sample_rate_hz)
        .unwrap_or(1.0);
    let mut rate = 1.0;
    let rates = Vec::from_iter(layout.captures.iter().map(|capture| {
        rate = capture.sample_rate_hz.map_or(rate, |hz| hz / first_hz);
        rate
    }));
    let changes = rates.windows(2).filter(|pair| pair[0] != pair[1]).count();
    if changes == 0 && !stored.format.is_real {
        return Ok(None);
    }
    let highest = rates.iter().copied().fold(1.0, f64::max);
    if changes > limits::RATE_CHANGES
        || !rates
            .iter()
            .all(|rate| rate * limits::RATE_RATIO >= highest)
    {
        return Err(format!(
            "its sample rate changes more than {} times, or by more than a factor of {}, which are the limits",
            limits::RATE_CHANGES,
            limits::RATE_RATIO
        ));
    }
    let output_rate = if stored.format.is_real {
        highest / 2.0
    } else {
        highest
    };
    let end = match layout.data_end {
        DataEnd::At(end) => Some(end.min(length.unwrap_or(end))),
        _ => length.filter(|_| layout.unpackers.is_empty()),
    };
    let mut segments: Vec<Segment> = Vec::new();
    let mut filter = None;
    // A stretch of one rate runs through one filter: its first output, and its inputs so far.
    let (mut byte, mut origin, mut inputs, mut outputs) = (layout.data_start, 0u64, 0u64, 0u64);
    for (index, rate) in rates.iter().enumerate() {
        let next = layout.captures.get(index + 1).map(|next| next.first_sample);
        let capture = &mut layout.captures[index];
        let ratio = rate / output_rate;
        if segments.last().is_none_or(|last| last.ratio != ratio) {
            (origin, inputs, filter) = (outputs, 0, (ratio != 1.0).then(|| resampler(ratio)));
        }
        byte = byte.saturating_add(std::mem::take(&mut capture.header_bytes));
        let room = end.unwrap_or(limits::COUNT >> 8).saturating_sub(byte) / stored.frame_bytes();
        let samples = next.map_or(room, |next| room.min(next - capture.first_sample));
        segments.push(Segment {
            first_byte: byte,
            samples,
            ratio,
        });
        let lost = capture
            .global_index
            .filter(|_| changes == 0)
            .map(|index| index.saturating_sub(capture.first_sample));
        capture.global_index = lost.map(|lost| outputs + (lost as f64 / ratio) as u64);
        capture.first_sample = outputs;
        byte = byte.saturating_add(samples * stored.frame_bytes());
        inputs += samples;
        outputs = origin
            + filter
                .as_ref()
                .map_or(inputs, |filter| filter.outputs_before(inputs));
    }
    let frame_bytes = (SampleFormat::CF32.sample_bytes() * stored.channels) as u64;
    layout.data_start = 0;
    layout.data_end = end.map_or(DataEnd::EndOfFile, |_| {
        DataEnd::At(outputs.saturating_mul(frame_bytes))
    });
    layout
        .unpackers
        .push(Arc::new(Resampling { stored, segments }));
    Ok(Some(output_rate))
}

impl Unpacker for Resampling {
    fn unpack(&self, stream: ByteStream) -> Result<ByteStream> {
        Ok(stream.through(|stream| {
            Produced::new(Converter {
                stream,
                stored: self.stored,
                segments: self.segments.iter().rev().copied().collect(),
                ratio: 1.0,
                filters: Vec::new(),
                position: 0,
                bytes: Vec::new(),
                decoded: Vec::new(),
                input: Vec::new(),
                outputs: vec![Vec::new(); self.stored.channels],
            })
        }))
    }
}

struct Converter {
    stream: ByteStream,
    stored: Stored,
    /// What is left to read, the next one last.
    segments: Vec<Segment>,
    ratio: f64,
    /// One for each channel; none at a ratio of 1.
    filters: Vec<Resampler>,
    /// Samples read so far, for the phase of the mixer.
    position: usize,
    bytes: Vec<u8>,
    decoded: Vec<Complex32>,
    input: Vec<Complex32>,
    outputs: Vec<Vec<Complex32>>,
}

impl Converter {
    /// Filters the next piece of `segment`, and returns its length.
    fn filter(&mut self, segment: Segment) -> io::Result<u64> {
        const MIXER: [(f32, f32); 4] = [(2.0, 0.0), (0.0, -2.0), (-2.0, 0.0), (0.0, 2.0)];
        let Stored { format, channels } = self.stored;
        // Real values are decoded in pairs too.
        let (is_real, format) = (format.is_real, format.real_if(false));
        let frame_bytes = self.stored.frame_bytes();
        self.stream.skip_to(segment.first_byte)?;
        let wanted = segment.samples.min(PIECE_SAMPLES) * frame_bytes;
        let samples = refill(&mut self.bytes, &mut self.stream, wanted)? / frame_bytes as usize;
        let pairs = self.bytes.len().div_ceil(format.sample_bytes());
        self.bytes.resize(pairs * format.sample_bytes(), 0);
        self.decoded.resize(pairs, Complex32::ZERO);
        let zeroed = convert::decode(format, &self.bytes, &mut self.decoded);
        let values: &[f32] = bytemuck::cast_slice(&self.decoded);
        for (channel, output) in self.outputs.iter_mut().enumerate() {
            self.input.clear();
            self.input.extend((0..samples).map(|n| {
                match (is_real, MIXER[(self.position + n) % 4]) {
                    (true, (re, im)) => Complex32::new(re, im) * values[n * channels + channel],
                    (false, _) => self.decoded[n * channels + channel],
                }
            }));
            match self.filters.get_mut(channel) {
                Some(filter) => filter.process(&self.input, output),
                None => output.extend_from_slice(&self.input),
            }
        }
        // The reader counts the samples that are no numbers, so as many are marked for it.
        let marked = self.outputs[0].iter_mut().take(zeroed);
        marked.for_each(|sample| sample.re = f32::NAN);
        self.position += samples;
        Ok(samples as u64)
    }
}

impl Producer for Converter {
    fn produce(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        let next = self.segments.pop();
        self.outputs.iter_mut().for_each(Vec::clear);
        if next.is_none_or(|segment| segment.ratio != self.ratio) {
            for (mut filter, output) in self.filters.drain(..).zip(&mut self.outputs) {
                filter.flush(output);
            }
            self.ratio = next.map_or(1.0, |segment| segment.ratio);
            if self.ratio != 1.0 {
                self.filters = vec![resampler(self.ratio); self.stored.channels];
            }
        }
        if let Some(mut segment) = next {
            let samples = self.filter(segment)?;
            segment.first_byte += samples * self.stored.frame_bytes();
            segment.samples -= samples;
            if samples > 0 && segment.samples > 0 {
                self.segments.push(segment);
            }
        }
        for n in 0..self.outputs[0].len() {
            self.outputs
                .iter()
                .for_each(|output| append(bytes, &[output[n].re, output[n].im]));
        }
        Ok(next.is_some())
    }
}
