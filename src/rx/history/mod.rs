//! One carrier's samples, addressed by time.
//!
//! They are mixed down and resampled from the [`BandHistory`] when they are first read, a tile at a
//! time. So a carrier can start in the past, and its idle slots cost nothing.

mod band;

use std::cell::RefCell;
use std::ops::Range;

use num_complex::Complex32;

pub use self::band::BandHistory;
use crate::air::ChipRate;
use crate::dsp::{Oscillator, Resampler};
use crate::simd::{kernel, prefetch_past};

/// Samples a chip in a carrier's history.
pub const SAMPLES_PER_CHIP: usize = 2;

/// The even and the odd samples: each is a signal at the chip rate.
pub type Phases = [Vec<Complex32>; SAMPLES_PER_CHIP];

const TILE_SAMPLES: i64 = 256;

/// The filter is flat this far beyond a carrier's edge. It falls so slowly from there that a carrier
/// anywhere in the range of the search loses nothing.
const FLAT_MARGIN_HZ: f64 = 40e3;

/// The sample rate of a carrier's history.
pub fn carrier_rate_hz(chip_rate: ChipRate) -> f64 {
    chip_rate.hz() * SAMPLES_PER_CHIP as f64
}

/// The samples of a frame in a carrier's history.
pub fn frame_samples(chip_rate: ChipRate) -> i64 {
    (SAMPLES_PER_CHIP * chip_rate.frame_chips()) as i64
}

/// A resampler to that rate, unless the input has it.
pub fn resampler_for(chip_rate: ChipRate, input_rate_hz: f64) -> Option<Resampler> {
    // The filter grows without end as its band nears the input's edge, where little is left to keep.
    let pass_band_hz = (chip_rate.bandwidth_hz() / 2.0 + FLAT_MARGIN_HZ).min(0.47 * input_rate_hz);
    let output_rate_hz = carrier_rate_hz(chip_rate);
    (input_rate_hz != output_rate_hz)
        .then(|| Resampler::new(input_rate_hz, output_rate_hz, pass_band_hz))
}

/// What it does not hold reads as zero.
pub struct History {
    band: BandHistory,
    chip_rate: ChipRate,
    resampler: Option<Resampler>,
    cache: RefCell<Cache>,
}

struct Cache {
    mixer: Option<Oscillator>,
    /// A ring of tiles for each antenna. They get their memory when they are first used.
    tiles: Vec<Vec<Tile>>,
    /// The number of a tile that lies first in the rings.
    origin: i64,
    is_written: bool,
    wide: Vec<Complex32>,
}

#[derive(Clone, Default)]
struct Tile {
    number: i64,
    /// As far as the band's samples have come.
    samples: Vec<Complex32>,
}

impl History {
    /// The carrier that lies at `offset_hz` in `band`. What is written into it lasts for `frames`.
    pub fn new(band: &BandHistory, chip_rate: ChipRate, offset_hz: f64, frames: usize) -> Self {
        let mixer = (offset_hz != 0.0).then(|| Oscillator::new(-offset_hz / band.rate_hz()));
        let resampler = resampler_for(chip_rate, band.rate_hz());
        Self::with_filter(band.clone(), chip_rate, (mixer, resampler), frames)
    }

    /// Another history of the same carrier, without what was written into this one.
    pub fn fork(&self, frames: usize) -> Self {
        let filter = (self.cache.borrow().mixer.clone(), self.resampler.clone());
        Self::with_filter(self.band.clone(), self.chip_rate, filter, frames)
    }

    fn with_filter(
        band: BandHistory,
        chip_rate: ChipRate,
        (mixer, resampler): (Option<Oscillator>, Option<Resampler>),
        frames: usize,
    ) -> Self {
        let tiles = frames * (frame_samples(chip_rate) / TILE_SAMPLES) as usize;
        Self {
            cache: RefCell::new(Cache {
                mixer,
                tiles: vec![vec![Tile::default(); tiles]; band.antennas()],
                origin: 0,
                is_written: false,
                wide: Vec::new(),
            }),
            band,
            chip_rate,
            resampler,
        }
    }

    pub fn antennas(&self) -> usize {
        self.band.antennas()
    }

    pub fn chip_rate(&self) -> ChipRate {
        self.chip_rate
    }

    /// The times of the samples held.
    pub fn held(&self) -> Range<i64> {
        let held = self.band.held();
        let filter = self.resampler.as_ref().filter(|_| !self.band.is_ended());
        let lookahead = filter.map_or(0, |it| it.lookahead() as i64);
        self.time_of(held.start)..self.time_of((held.end - lookahead).max(held.start))
    }

    /// Whether no samples follow those held.
    pub fn is_ended(&self) -> bool {
        self.band.is_ended()
    }

    /// The time before which samples will be forgotten once `duration_s` more have come.
    pub fn expiring(&self, duration_s: f64) -> i64 {
        self.time_of(self.band.expiring(duration_s))
    }

    /// The first stretch that the stream lacked among `times`.
    pub fn gap_in(&self, times: Range<i64>) -> Option<Range<i64>> {
        let ratio = self.band.rate_hz() / carrier_rate_hz(self.chip_rate);
        let [start, end] = [times.start, times.end].map(|time| (time as f64 * ratio) as i64);
        let gap = self.band.gap_in(start..end)?;
        Some(self.time_of(gap.start)..self.time_of(gap.end))
    }

    /// Forgets what was written. The next samples to be used begin at time `start`.
    pub fn restart(&self, start: i64) {
        let mut cache = self.cache.borrow_mut();
        cache.origin = start.div_euclid(TILE_SAMPLES);
        (cache.tiles.iter_mut().flatten()).for_each(|tile| tile.samples.clear());
    }

    /// Fills `samples` from time `first` on.
    pub fn read_samples(&self, antenna: usize, first: i64, samples: &mut [Complex32]) {
        samples.fill(Complex32::ZERO);
        self.visit(antenna, first, samples.len(), |done, held| {
            samples[done..][..held.len()].copy_from_slice(held);
        });
    }

    /// Fills `phases`, which are equally long, with the samples from chip `first` on.
    pub fn read(&self, antenna: usize, first: i64, phases: &mut Phases) {
        let (count, mut filled) = (SAMPLES_PER_CHIP * phases[0].len(), 0);
        let clear = |phases: &mut Phases, samples: Range<usize>| {
            samples.for_each(|sample| phases[sample % 2][sample / 2] = Complex32::ZERO);
        };
        self.visit(antenna, first_sample(first), count, |done, held| {
            clear(phases, filled..done);
            filled = done + held.len();
            let [even, odd] = &mut *phases;
            let (even, odd) = (&mut even[done.div_ceil(2)..], &mut odd[done / 2..]);
            match done % 2 {
                0 => deinterleave(held, even, odd),
                _ => deinterleave(held, odd, even),
            }
        });
        clear(phases, filled..count);
    }

    /// Replaces the samples that are held from chip `first` on.
    pub fn write(&self, antenna: usize, first: i64, phases: &Phases) {
        let (first, cache) = (first_sample(first), &mut *self.cache.borrow_mut());
        cache.is_written = true;
        for (number, part) in self.tiles_of(first, SAMPLES_PER_CHIP * phases[0].len()) {
            let done = (number * TILE_SAMPLES + part.start as i64 - first) as usize;
            let samples = &mut self.fill_tile(cache, antenna, number, part.end)[part];
            for (index, sample) in (done..).zip(samples) {
                *sample = phases[index % 2][index / 2];
            }
        }
    }

    /// Shows `take` each stretch that is held of `count` samples, with its distance from the `first`.
    fn visit(
        &self,
        antenna: usize,
        first: i64,
        count: usize,
        mut take: impl FnMut(usize, &[Complex32]),
    ) {
        let cache = &mut *self.cache.borrow_mut();
        let is_band = self.resampler.is_none() && cache.mixer.is_none();
        if is_band && !cache.is_written {
            return (self.band).visit(antenna, first..first.saturating_add(count as i64), take);
        }
        for (number, part) in self.tiles_of(first, count) {
            let start = number * TILE_SAMPLES + part.start as i64;
            let (done, tile) = (
                (start - first) as usize,
                &cache.tiles[antenna][cache.place_of(number)],
            );
            if is_band && (tile.number != number || tile.samples.is_empty()) {
                let times = start..start + part.len() as i64;
                (self.band).visit(antenna, times, |later, held| take(done + later, held));
            } else {
                take(
                    done,
                    &self.fill_tile(cache, antenna, number, part.end)[part],
                );
            }
        }
    }

    /// The tiles that hold some of `count` samples from time `first` on, and which of theirs those are.
    fn tiles_of(
        &self,
        first: i64,
        count: usize,
    ) -> impl Iterator<Item = (i64, Range<usize>)> + use<> {
        let held = self.held();
        let (start, end) = (
            first.max(held.start),
            first.saturating_add(count as i64).min(held.end),
        );
        let numbers =
            start.div_euclid(TILE_SAMPLES)..(end + TILE_SAMPLES - 1).div_euclid(TILE_SAMPLES);
        numbers
            .take(if start < end { usize::MAX } else { 0 })
            .map(move |number| {
                let within =
                    |time: i64| (time - number * TILE_SAMPLES).clamp(0, TILE_SAMPLES) as usize;
                (number, within(start)..within(end))
            })
    }

    /// The samples of a tile, of which at least `needed` are held.
    fn fill_tile<'a>(
        &self,
        cache: &'a mut Cache,
        antenna: usize,
        number: i64,
        needed: usize,
    ) -> &'a mut [Complex32] {
        let place = cache.place_of(number);
        let tile = &mut cache.tiles[antenna][place];
        if std::mem::replace(&mut tile.number, number) != number {
            tile.samples.clear();
        }
        if tile.samples.len() < needed {
            let first = number * TILE_SAMPLES;
            let times =
                first + tile.samples.len() as i64..self.held().end.min(first + TILE_SAMPLES);
            let outputs = times.start as u64..times.end as u64;
            let inputs =
                (self.resampler.as_ref()).map_or(times, |it| it.inputs_for(outputs.clone()));
            cache
                .wide
                .resize((inputs.end - inputs.start) as usize, Complex32::ZERO);
            self.band.read(antenna, inputs.start, &mut cache.wide);
            if let Some(mixer) = &mut cache.mixer {
                mixer.seek(inputs.start as u64);
                mixer.mix(&mut cache.wide);
            }
            tile.samples
                .reserve_exact(TILE_SAMPLES as usize - tile.samples.len());
            match &self.resampler {
                Some(resampler) => resampler.render(outputs, &cache.wide, &mut tile.samples),
                None => tile.samples.extend_from_slice(&cache.wide),
            }
        }
        &mut tile.samples
    }

    /// The time of its first sample from the band's sample `wide` on.
    fn time_of(&self, wide: i64) -> i64 {
        match &self.resampler {
            Some(resampler) if wide > 0 => resampler.outputs_before(wide as u64) as i64,
            _ => wide,
        }
    }
}

impl Cache {
    fn place_of(&self, number: i64) -> usize {
        (number - self.origin).rem_euclid(self.tiles[0].len() as i64) as usize
    }
}

/// A clock that has run away may ask for any time.
fn first_sample(chip: i64) -> i64 {
    chip.clamp(i64::MIN / 8, i64::MAX / 8) * SAMPLES_PER_CHIP as i64
}

kernel! {
    fn deinterleave(samples: &[Complex32], first: &mut [Complex32], second: &mut [Complex32]) {
        /// The pairs after which the next ones are asked for. The band's samples are seldom in the cache.
        const RUN: usize = 64;
        let (pairs, rest) = samples.as_chunks();
        for ((pairs, first), second) in pairs.chunks(RUN).zip(first.chunks_mut(RUN)).zip(second.chunks_mut(RUN)) {
            prefetch_past(pairs);
            for ((first, second), pair) in first.iter_mut().zip(second).zip(pairs) {
                [*first, *second] = *pair;
            }
        }
        first[pairs.len()..][..rest.len()].copy_from_slice(rest);
    }
}

#[cfg(test)]
impl History {
    /// A history that holds these samples from time 0 on.
    pub fn of(chip_rate: ChipRate, samples: Vec<Complex32>) -> Self {
        use crate::stream::{SampleBlock, StreamInfo};
        let band = BandHistory::new(&StreamInfo::new(carrier_rate_hz(chip_rate), 1), 1.0);
        band.push(&mut SampleBlock {
            channels: vec![samples],
            ..SampleBlock::default()
        });
        Self::new(&band, chip_rate, 0.0, 1)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::stream::{SampleBlock, StreamInfo};

    fn read(history: &History, first: i64, chips: usize) -> Vec<f32> {
        let mut phases = [(); 2].map(|()| vec![Complex32::ONE; chips]);
        history.read(0, first, &mut phases);
        let pairs = phases[0].iter().zip(&phases[1]);
        pairs.flat_map(|(even, odd)| [even.re, odd.re]).collect()
    }

    fn push(band: &BandHistory, times: Range<u64>, sample: impl Fn(f64) -> Complex32) {
        band.push(&mut SampleBlock {
            first_sample: times.start,
            retuned_to_hz: None,
            channels: vec![times.map(|time| sample(time as f64)).collect()],
        });
    }

    #[test]
    fn the_forgotten_past_a_gap_and_the_future_read_as_zero() {
        let band = BandHistory::new(&StreamInfo::new(2.56e6, 1), 4.5 / 2.56e6);
        for times in [0..3, 3..5, 7..9] {
            push(&band, times, |time| Complex32::from(time as f32));
        }
        let history = History::new(&band, ChipRate::Low, 0.0, 1);
        assert_eq!(
            read(&history, 1, 4),
            [0.0, 3.0, 4.0, 0.0, 0.0, 7.0, 8.0, 0.0]
        );
        assert_eq!(history.gap_in(0..9), Some(5..7));
        for first in [i64::MIN, -9, 9, i64::MAX] {
            assert_eq!(read(&history, first, 1), [0.0, 0.0]);
        }
    }

    #[test]
    fn every_instruction_set_parts_even_samples_from_odd() {
        let samples: Vec<_> = (0..301).map(|it| Complex32::from(it as f32)).collect();
        for level in crate::simd::Level::available() {
            let [mut even, mut odd] = [151, 150].map(|it| vec![Complex32::ZERO; it]);
            deinterleave::at(level, &samples, &mut even, &mut odd);
            assert!(
                even.iter().eq(samples.iter().step_by(2))
                    && odd.iter().eq(samples[1..].iter().step_by(2))
            );
        }
    }

    #[test]
    fn what_is_written_lasts_until_a_restart_and_is_not_in_a_fork() {
        let history = History::of(ChipRate::Low, vec![Complex32::ONE; 1000]);
        history.write(
            0,
            127,
            &[[2.0, 4.0], [3.0, 5.0]].map(|it| it.map(Complex32::from).to_vec()),
        );
        assert_eq!(
            read(&history, 126, 4),
            [1.0, 1.0, 2.0, 3.0, 4.0, 5.0, 1.0, 1.0]
        );
        assert_eq!(read(&history.fork(1), 127, 1), [1.0, 1.0]);
        history.restart(0);
        assert_eq!(read(&history, 127, 1), [1.0, 1.0]);
    }

    #[test]
    fn a_carrier_comes_out_of_any_band_on_time_and_without_its_neighbour() {
        for rate_hz in [7.68e6, 10e6, 12_345_678.9] {
            let band = BandHistory::new(&StreamInfo::new(rate_hz, 1), 0.1);
            let tone = |hz: f64, time_s: f64| Complex32::cis((TAU * (hz * time_s).fract()) as f32);
            push(&band, 0..20_000, |time| {
                tone(-1.1e6, time / rate_hz) + tone(1.2e6, time / rate_hz)
            });
            let mut samples = [Complex32::ZERO; 900];
            History::new(&band, ChipRate::Low, -1.5e6, 1).read_samples(0, 333, &mut samples);
            for (time, sample) in (333..).zip(samples) {
                assert!((sample - tone(0.4e6, f64::from(time) / 2.56e6)).norm() < 1e-3);
            }
        }
    }
}
