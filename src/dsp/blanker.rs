//! Blanking of samples that stand far above the signal, and too briefly to be a signal themselves.
//!
//! The size of a sample is the larger of |I| and |Q|, and the level is the largest size that a
//! signal had lately. A sample above `ratio` times the level is a suspect. It is let through as
//! soon as more samples of about its size follow than a glitch may have: then a burst has begun,
//! however loud. If they do not come, it is set to zero.
//!
//! Samples are held back only while a suspect waits for those that follow it. Any other block
//! costs one pass to find its peaks, and is not copied.

use num_complex::Complex32;

use crate::simd::kernel;
use crate::stream::{SampleBlock, StreamInfo};

/// No recorder writes a float this large, and its square would overflow a sum of powers.
pub const MAX_SANE_VALUE: f32 = 1e15;
/// Amid exact zeros, a size up to this may be a step or two of an 8-bit converter.
const MAX_STEP: f32 = 1.0 / 64.0;
/// The samples that are judged against one level.
const SEGMENT_SAMPLES: usize = 512;
/// A signal's peak is hardly more than this times the peak that three quarters of a segment reach.
const MAX_LONE_PEAK: f32 = 1.6;
/// How far past a suspect its burst is looked for, in lengths of the longest glitch.
const LOOKAHEAD_RUNS: usize = 8;
/// Most samples of a burst lie within this factor of its peaks.
const CREST_FACTOR: f32 = 2.0;
/// The remembered segments with a glitch from which glitches count as impulse noise.
const MIN_GLITCHES: usize = 2;

/// What a [`Blanker`] takes for a glitch.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Blanking {
    /// How many times the level a sample must exceed.
    pub ratio: f32,
    /// The same while glitches keep coming. Smaller ones are then among them.
    pub ratio_amid_glitches: f32,
    /// What lasts longer than this is a signal.
    pub max_run_s: f64,
    /// A peak counts towards the level for this long at least, and twice as long at most.
    pub memory_s: f64,
}

impl Blanking {
    /// Only what no transmitter sends. A run may last half of the shortest burst, which has 64
    /// chips at 1.28 Mcps, and the memory holds every slot of a frame.
    pub const WILD: Self = Self {
        ratio: 4.0,
        ratio_amid_glitches: 4.0,
        max_run_s: 25e-6,
        memory_s: 0.01,
    };

    /// Impulse noise too, at the price of a signal's rare peak while that noise lasts.
    pub const IMPULSES: Self = Self {
        ratio_amid_glitches: 1.25,
        ..Self::WILD
    };
}

/// Sets a stream's glitches to zero, on each channel apart, and counts them.
#[derive(Debug, Clone)]
pub struct Blanker {
    detectors: Vec<ImpulseDetector>,
    /// The samples from the first suspect that is not yet judged.
    held: SampleBlock,
    output: SampleBlock,
}

impl Blanker {
    /// A blanker for the first `stream.channels` channels of each block.
    pub fn new(stream: &StreamInfo, blanking: Blanking) -> Self {
        let samples = |seconds: f64| ((seconds * stream.sample_rate_hz) as usize).max(1);
        let detector = ImpulseDetector {
            ratio: blanking.ratio,
            ratio_amid_glitches: blanking.ratio_amid_glitches,
            max_run: samples(blanking.max_run_s),
            memory: samples(blanking.memory_s),
            level: Level::default(),
            ahead: 0,
            blanked: 0,
        };
        Self {
            detectors: vec![detector; stream.channels],
            held: SampleBlock::default(),
            output: SampleBlock::default(),
        }
    }

    /// How many samples were set to zero so far, on all channels together.
    pub fn blanked_samples(&self) -> u64 {
        self.detectors.iter().map(|detector| detector.blanked).sum()
    }

    /// How many samples of each channel wait to be judged.
    pub fn held_samples(&self) -> usize {
        self.held.len()
    }

    /// The largest I or Q that was let through lately, on any channel.
    pub fn level(&self) -> f32 {
        (self.detectors.iter().map(ImpulseDetector::level)).fold(0.0, f32::max)
    }

    /// Whether samples are held that `input` does not continue, after a gap or a retune.
    /// [`process`](Self::process) drops those, unless [`flush`](Self::flush) takes them first.
    pub fn is_interrupted_by(&self, input: &SampleBlock) -> bool {
        let is_gap = !input.is_empty() && input.first_sample != self.held.end_sample();
        !self.held.is_empty() && (is_gap || input.retuned_to_hz.is_some())
    }

    /// The samples that `input` lets it judge. They keep their times.
    pub fn process<'a>(&'a mut self, input: &'a SampleBlock) -> &'a SampleBlock {
        if self.is_interrupted_by(input) {
            self.held.restart(0, 0);
            self.detectors
                .iter_mut()
                .for_each(|detector| detector.ahead = 0);
        }
        if input.retuned_to_hz.is_some() {
            (self.detectors.iter_mut()).for_each(|detector| detector.level = Level::default());
        }
        if input.is_empty() {
            return input;
        }
        if self.held.is_empty() {
            for (detector, samples) in self.detectors.iter_mut().zip(&input.channels) {
                detector.pass_clean(samples);
            }
            if self
                .detectors
                .iter()
                .all(|detector| detector.ahead == input.len())
            {
                self.detectors
                    .iter_mut()
                    .for_each(|detector| detector.ahead = 0);
                return input;
            }
            let channels = self.detectors.len().min(input.channels.len());
            self.held.restart(input.first_sample, channels);
        }
        for (held, samples) in self.held.channels.iter_mut().zip(&input.channels) {
            held.extend_from_slice(samples);
        }
        self.release(false);
        self.output.retuned_to_hz = input.retuned_to_hz;
        &self.output
    }

    /// The samples that are held, judged by what there is.
    pub fn flush(&mut self) -> &SampleBlock {
        self.release(true);
        &self.output
    }

    fn release(&mut self, is_last: bool) {
        let mut judged = self.held.len();
        for (detector, samples) in self.detectors.iter_mut().zip(&mut self.held.channels) {
            detector.blank(samples, is_last);
            judged = judged.min(detector.ahead);
        }
        (self.detectors.iter_mut())
            .for_each(|detector| detector.ahead = detector.ahead.saturating_sub(judged));
        let until = self.held.first_sample + judged as u64;
        self.held.move_before(until, &mut self.output);
    }
}

/// The largest sizes that were let through.
#[derive(Debug, Clone, Copy, Default)]
struct Level {
    /// In the span of memory that is being filled, and in the one before.
    peaks: [f32; 2],
    /// The segments with a glitch beyond the usual ratio, likewise.
    glitches: [usize; 2],
    /// The samples in the first of those.
    filled: usize,
    is_settled: bool,
}

/// What a suspect is.
enum Verdict {
    Glitch,
    /// Part of a burst, whose other samples vouch for the peaks near its end, which few follow.
    Burst {
        mean_size: f32,
    },
}

/// The state of one channel. Lengths are in samples.
#[derive(Debug, Clone)]
struct ImpulseDetector {
    ratio: f32,
    ratio_amid_glitches: f32,
    max_run: usize,
    memory: usize,
    level: Level,
    /// How many of the samples that were not yet handed on are judged.
    ahead: usize,
    blanked: u64,
}

impl ImpulseDetector {
    fn level(&self) -> f32 {
        self.level.peaks[0].max(self.level.peaks[1])
    }

    fn limit(&self) -> f32 {
        let ratio = match self.level.glitches.iter().sum() {
            MIN_GLITCHES.. => self.ratio_amid_glitches,
            _ => self.ratio,
        };
        (ratio * self.level()).min(MAX_SANE_VALUE)
    }

    /// Lets `count` more samples through, the largest of which has the size `peak`.
    fn pass(&mut self, count: usize, peak: f32) {
        let level = &mut self.level;
        self.ahead += count;
        level.filled += count;
        level.peaks[0] = level.peaks[0].max(peak);
        if level.filled >= self.memory {
            (level.peaks, level.filled, level.is_settled) = ([0.0, level.peaks[0]], 0, true);
            level.glitches = [0, level.glitches[0]];
        }
    }

    /// Goes on up to the first segment that has a suspect.
    fn pass_clean(&mut self, samples: &[Complex32]) {
        for segment in samples[self.ahead.min(samples.len())..].chunks(SEGMENT_SAMPLES) {
            match peaks(segment) {
                (peak, sustained) if peak <= self.limit() => self.pass(segment.len(), sustained),
                _ => return,
            }
        }
    }

    /// Goes on up to the first suspect that cannot be judged yet.
    fn blank(&mut self, samples: &mut [Complex32], is_last: bool) {
        loop {
            self.pass_clean(samples);
            let (start, end) = (self.ahead, samples.len().min(self.ahead + SEGMENT_SAMPLES));
            if start >= end {
                return;
            }
            let (mut limit, mut has_glitch) = (self.limit(), false);
            for index in start..end {
                let suspect = size(samples[index]);
                if suspect <= limit {
                    self.pass(1, 0.0);
                    continue;
                }
                match self.judge(&samples[index..], is_last) {
                    Some(Verdict::Glitch) => {
                        samples[index] = Complex32::ZERO;
                        self.blanked += 1;
                        self.pass(1, 0.0);
                        if !has_glitch && suspect > self.ratio * self.level() {
                            self.level.glitches[0] += 1;
                            has_glitch = true;
                        }
                    }
                    Some(Verdict::Burst { mean_size }) => {
                        // It may be an impulse that came with the burst, so it counts for little.
                        self.pass(1, mean_size.max(suspect / self.ratio));
                        limit = self.limit();
                    }
                    None => return,
                }
            }
            self.pass(0, peaks(&samples[start..end]).1);
        }
    }

    /// Judges the first of `samples`; `None` if that takes more of them.
    fn judge(&self, samples: &[Complex32], is_last: bool) -> Option<Verdict> {
        let suspect = size(samples[0]);
        if suspect.is_nan() || suspect > MAX_SANE_VALUE {
            return Some(Verdict::Glitch);
        }
        // A stream may begin in the last samples of a burst, and only the next burst shows that.
        let unsettled = match self.level.is_settled {
            true => 0,
            false => self.memory - self.level.filled,
        };
        let reach = LOOKAHEAD_RUNS * self.max_run + unsettled;
        let window = &samples[..reach.min(samples.len())];
        // A burst that is already there does not make a burst of what hits it.
        let similar = (suspect / (self.ratio * CREST_FACTOR)).max(self.level());
        let peers = (window.iter().map(|&sample| size(sample)))
            .filter(|size| (similar..=MAX_SANE_VALUE).contains(size));
        let (count, sum) = (peers.take(self.max_run + 1))
            .fold((0, 0.0), |(count, sum), size| (count + 1, sum + size));
        if count > self.max_run {
            return Some(Verdict::Burst {
                mean_size: (sum - suspect) / self.max_run as f32,
            });
        }
        let is_step = || {
            let nonzero = window.iter().filter(|&&sample| size(sample) != 0.0);
            self.limit() == 0.0 && suspect <= MAX_STEP && nonzero.count() <= self.max_run
        };
        (is_last || window.len() == reach).then(|| match is_step() {
            true => Verdict::Burst { mean_size: 0.0 },
            false => Verdict::Glitch,
        })
    }
}

/// A segment's peak, and what it counts towards the level. An impulse that is let through must not
/// count: each would let a larger one through.
fn peaks(segment: &[Complex32]) -> (f32, f32) {
    let mut quarters = [0.0; 4];
    let parts = segment.chunks(segment.len().div_ceil(quarters.len()));
    (quarters.iter_mut().zip(parts)).for_each(|(quarter, part)| *quarter = peak(part));
    quarters.sort_unstable_by(f32::total_cmp);
    (quarters[3], quarters[3].min(MAX_LONE_PEAK * quarters[1]))
}

/// Not a number if I or Q is not: without its sign a float sorts as its bits do, NaN last.
fn size(sample: Complex32) -> f32 {
    f32::from_bits(sample.re.abs().to_bits().max(sample.im.abs().to_bits()))
}

kernel! {
    /// The largest size of any I or Q; not a number if one of them is not.
    pub(super) fn peak(samples: &[Complex32]) -> f32 {
        let mut largest = 0;
        for &bits in bytemuck::cast_slice::<_, i32>(samples) {
            largest = largest.max(bits & i32::MAX);
        }
        f32::from_bits(largest as u32)
    }
}
