//! Cutting a stream into bursts where it falls silent.

use num_complex::Complex32;

use super::level::peak;
use super::profile::LIME_PACKET_SAMPLES;
use super::quirks::TAIL_SAMPLES;
use crate::error::Result;
use crate::stream::SampleBlock;

/// A silence ends a burst if it is longer than a packet, within these bounds: longer than any
/// guard period, and shorter than any slot.
const MIN_PAUSE_S: f64 = 120e-6;
const MAX_PAUSE_S: f64 = 550e-6;
/// A continuous stream is filled with zeros across a hole up to this long.
const CONTINUOUS_PAUSE_S: f64 = 0.1;
/// The largest I or Q that is written. A LimeSDR wraps above 1, and a USRP's 1 is 32768.
const FULL_SCALE: f32 = 32_767.0 / 32_768.0;

/// All of a burst, or the part of it that one block holds.
pub struct BurstSegment<'a> {
    pub samples: &'a SampleBlock,
    pub begins_burst: bool,
    /// If so, its last samples are zeros.
    pub ends_burst: bool,
}

/// Cuts at runs of exact zeros, and holds back nothing but zeros.
pub struct BurstCutter {
    is_continuous: bool,
    pause_samples: u64,
    /// What has not been handed on of the open burst. It ends where the signal last did.
    segment: SampleBlock,
    is_open: bool,
    begins_burst: bool,
}

impl BurstCutter {
    /// A continuous cutter takes zeros for signal. The driver may add up to `padding_samples` to a
    /// burst, so a silence that they could outlast ends none.
    pub fn new(
        sample_rate_hz: f64,
        channels: usize,
        is_continuous: bool,
        padding_samples: usize,
    ) -> Self {
        let pause_s = if is_continuous {
            CONTINUOUS_PAUSE_S
        } else {
            ((LIME_PACKET_SAMPLES + TAIL_SAMPLES) as f64 / sample_rate_hz)
                .clamp(MIN_PAUSE_S, MAX_PAUSE_S)
        };
        Self {
            is_continuous,
            pause_samples: ((pause_s * sample_rate_hz) as u64)
                .max((padding_samples + 2 * TAIL_SAMPLES) as u64),
            segment: SampleBlock::with_capacity(channels, (0.011 * sample_rate_hz) as usize),
            is_open: false,
            begins_burst: false,
        }
    }

    /// Whether a burst has begun and not ended.
    pub fn is_open(&self) -> bool {
        self.is_open
    }

    /// Hands the bursts of `block` to `send`. Blocks must not overlap.
    pub fn cut(
        &mut self,
        block: &SampleBlock,
        send: &mut impl FnMut(BurstSegment) -> Result<()>,
    ) -> Result<()> {
        let mut done = 0;
        while let Some((start, end)) = self.next_signal(block, done) {
            // The zeros that ended a burst early have taken their time.
            let taken = self.segment.end_sample().saturating_sub(block.first_sample);
            let start = start.max(taken.min(end as u64) as usize);
            done = end;
            if start == end {
                continue;
            }
            let time = block.first_sample + start as u64;
            self.end_if_silent_until(time, send)?;
            if !self.is_open {
                self.segment.restart(time, block.channels.len());
                (self.is_open, self.begins_burst) = (true, true);
            }
            let bridged = (time - self.segment.first_sample) as usize;
            for (segment, samples) in self.segment.channels.iter_mut().zip(&block.channels) {
                segment.resize(bridged, Complex32::ZERO);
                segment.extend_from_slice(&samples[start..end]);
            }
        }
        self.end_if_silent_until(block.end_sample(), send)?;
        if !self.segment.is_empty() {
            self.hand_on(send)?;
        }
        Ok(())
    }

    /// Ends the open burst, if there is one.
    pub fn end(&mut self, send: &mut impl FnMut(BurstSegment) -> Result<()>) -> Result<()> {
        if !self.is_open {
            return Ok(());
        }
        self.is_open = false;
        for samples in &mut self.segment.channels {
            samples.extend([Complex32::ZERO; TAIL_SAMPLES]);
        }
        self.hand_on(send)
    }

    /// The next run, from `from` on, in which some channel has signal throughout.
    fn next_signal(&self, block: &SampleBlock, from: usize) -> Option<(usize, usize)> {
        if self.is_continuous {
            return (from < block.len()).then_some((from, block.len()));
        }
        let mut start = block.len();
        for samples in &block.channels {
            start = from + run_length(&samples[from..start], true);
        }
        let runs = block.channels.iter();
        let length = runs
            .map(|samples| run_length(&samples[start..], false))
            .max()?;
        (length > 0).then_some((start, start + length))
    }

    fn end_if_silent_until(
        &mut self,
        time: u64,
        send: &mut impl FnMut(BurstSegment) -> Result<()>,
    ) -> Result<()> {
        if time >= self.segment.end_sample() + self.pause_samples {
            self.end(send)?;
        }
        Ok(())
    }

    fn hand_on(&mut self, send: &mut impl FnMut(BurstSegment) -> Result<()>) -> Result<()> {
        let sent = send(BurstSegment {
            samples: &self.segment,
            begins_burst: std::mem::take(&mut self.begins_burst),
            ends_burst: !self.is_open,
        });
        let (end, channels) = (self.segment.end_sample(), self.segment.channels.len());
        self.segment.restart(end, channels);
        sent
    }
}

/// How many of the first samples are all zero, or all not.
fn run_length(samples: &[Complex32], of_zeros: bool) -> usize {
    let differs = |sample: &Complex32| (*sample == Complex32::ZERO) != of_zeros;
    samples.iter().position(differs).unwrap_or(samples.len())
}

/// Brings samples within full scale, and returns how many were beyond it.
pub fn clamp(samples: &mut [Complex32]) -> u64 {
    if peak(samples) <= FULL_SCALE {
        return 0;
    }
    let within = |part: f32| match part {
        _ if part.is_nan() => 0.0,
        _ => part.clamp(-FULL_SCALE, FULL_SCALE),
    };
    let mut clamped = 0;
    for sample in samples {
        clamped += u64::from(!(sample.re.abs() <= 1.0 && sample.im.abs() <= 1.0));
        *sample = Complex32::new(within(sample.re), within(sample.im));
    }
    clamped
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The start and length of each burst of two antennas, when cut from blocks of `length`.
    fn bursts(stream: &[Vec<Complex32>; 2], length: usize) -> Vec<(u64, usize)> {
        let mut cutter = BurstCutter::new(7.68e6, 2, false, 0);
        let (mut bursts, mut is_open) = (Vec::new(), false);
        let mut send = |segment: BurstSegment| {
            let (first, length) = (segment.samples.first_sample, segment.samples.len());
            assert_eq!(segment.begins_burst, !is_open);
            is_open = !segment.ends_burst;
            if segment.begins_burst {
                bursts.push((first, 0));
            }
            let burst = bursts.last_mut().unwrap();
            assert_eq!(burst.0 + burst.1 as u64, first);
            burst.1 += length;
            for (sent, whole) in segment.samples.channels.iter().zip(stream) {
                assert_eq!(sent[..], whole[first as usize..][..length]);
            }
            Ok(())
        };
        for first in (0..stream[0].len()).step_by(length) {
            let part = |whole: &Vec<_>| whole[first..].iter().take(length).copied().collect();
            let block = SampleBlock {
                first_sample: first as u64,
                retuned_to_hz: None,
                channels: stream.iter().map(part).collect(),
            };
            cutter.cut(&block, &mut send).unwrap();
        }
        cutter.end(&mut send).unwrap();
        bursts
    }

    #[test]
    fn guard_periods_are_bridged_and_empty_slots_are_not_however_blocks_fall() {
        let mut stream = [(); 2].map(|()| vec![Complex32::ZERO; 20_480]);
        stream[0][10..5000].fill(Complex32::ONE);
        stream[1][5130..10_000].fill(Complex32::I);
        stream[1][15_360..20_000].fill(Complex32::ONE);
        for length in [7, 1000, 5000, 10_001, 20_480] {
            let expected = [(10, 9990 + TAIL_SAMPLES), (15_360, 4640 + TAIL_SAMPLES)];
            assert_eq!(bursts(&stream, length), expected);
        }
    }

    #[test]
    fn nothing_beyond_full_scale_passes() {
        let mut samples =
            [(0.5, -3.0), (f32::NAN, 0.25), (1.0, 0.0)].map(|(i, q)| Complex32::new(i, q));
        assert_eq!(clamp(&mut samples), 2);
        let parts = samples.map(|sample| (sample.re, sample.im));
        assert_eq!(parts, [(0.5, -FULL_SCALE), (0.0, 0.25), (FULL_SCALE, 0.0)]);
    }
}
