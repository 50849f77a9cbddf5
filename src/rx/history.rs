//! The last fraction of a second of samples, so that a cell is decoded from before it was found.

use std::ops::Range;

use num_complex::Complex32;

/// Samples a chip everywhere behind the front end.
pub const SAMPLES_PER_CHIP: usize = 2;

/// A ring of samples for each antenna, addressed by time. What it does not hold reads as zero.
pub struct History {
    antennas: Vec<Vec<Complex32>>,
    capacity: usize,
    held: Range<i64>,
    /// The time of a sample that lay first in the rings.
    origin: i64,
}

impl History {
    pub fn new(antennas: usize, capacity: usize) -> Self {
        Self {
            // The rings grow into their capacity, so that an unused history costs no memory.
            antennas: (0..antennas)
                .map(|_| Vec::with_capacity(capacity))
                .collect(),
            capacity,
            held: 0..0,
            origin: 0,
        }
    }

    pub fn antennas(&self) -> usize {
        self.antennas.len()
    }

    /// The times of the samples held.
    pub fn held(&self) -> Range<i64> {
        self.held.clone()
    }

    /// Forgets everything; the next sample pushed has time `start`.
    pub fn restart(&mut self, start: i64) {
        self.held = start..start;
        self.origin = start;
    }

    /// Appends `count` samples to each antenna. `fill` gets the antenna, how many it has given so
    /// far, and the room for the next ones.
    pub fn push(&mut self, count: usize, mut fill: impl FnMut(usize, usize, &mut [Complex32])) {
        let added = self.held.end..self.held.end + count as i64;
        for (done, place) in pieces(added.clone(), self.origin, self.capacity) {
            for (antenna, ring) in self.antennas.iter_mut().enumerate() {
                if ring.len() < place.end {
                    ring.resize(place.end, Complex32::ZERO);
                }
                fill(antenna, done, &mut ring[place.clone()]);
            }
        }
        self.held = self.held.start.max(added.end - self.capacity as i64)..added.end;
    }

    /// Copies the samples from time `start` on.
    pub fn read(&self, antenna: usize, start: i64, samples: &mut [Complex32]) {
        let (skipped, times) = self.overlap(start, samples.len());
        let length = (times.end - times.start) as usize;
        samples[..skipped].fill(Complex32::ZERO);
        samples[skipped + length..].fill(Complex32::ZERO);
        for (done, place) in pieces(times, self.origin, self.capacity) {
            samples[skipped + done..][..place.len()]
                .copy_from_slice(&self.antennas[antenna][place]);
        }
    }

    /// Takes `samples` off those from time `start` on.
    pub fn subtract(&mut self, antenna: usize, start: i64, samples: &[Complex32]) {
        let (skipped, times) = self.overlap(start, samples.len());
        for (done, place) in pieces(times, self.origin, self.capacity) {
            let held = &mut self.antennas[antenna][place];
            for (sample, rebuilt) in held.iter_mut().zip(&samples[skipped + done..]) {
                *sample -= rebuilt;
            }
        }
    }

    /// How many of `length` samples from `start` come before those held, and the times held.
    fn overlap(&self, start: i64, length: usize) -> (usize, Range<i64>) {
        let end = start + length as i64;
        let first = self.held.start.clamp(start, end);
        (
            (first - start) as usize,
            first..self.held.end.clamp(first, end),
        )
    }
}

/// Cuts a span of time at the ring's seam: each piece's distance from the start, and its place.
fn pieces(
    times: Range<i64>,
    origin: i64,
    capacity: usize,
) -> impl Iterator<Item = (usize, Range<usize>)> {
    let mut time = times.start;
    std::iter::from_fn(move || {
        let place = (time - origin).rem_euclid(capacity as i64) as usize;
        let length = ((times.end - time) as usize).min(capacity - place);
        let done = (time - times.start) as usize;
        time += length as i64;
        (length > 0).then_some((done, place..place + length))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counting(capacity: usize, count: usize) -> History {
        let mut history = History::new(1, capacity);
        history.push(count, |_, done, room| {
            for (index, sample) in room.iter_mut().enumerate() {
                *sample = Complex32::from((1 + done + index) as f32);
            }
        });
        history
    }

    fn read(history: &History, start: i64, length: usize) -> Vec<f32> {
        let mut samples = vec![Complex32::ONE; length];
        history.read(0, start, &mut samples);
        samples.iter().map(|sample| sample.re).collect()
    }

    #[test]
    fn the_forgotten_past_and_the_future_read_as_zero() {
        let history = counting(4, 6);
        assert_eq!(read(&history, 1, 7), [0.0, 3.0, 4.0, 5.0, 6.0, 0.0, 0.0]);
        assert_eq!(read(&history, -9, 2), [0.0, 0.0]);
        assert_eq!(read(&history, 9, 2), [0.0, 0.0]);
    }

    #[test]
    fn subtraction_crosses_the_seam() {
        let mut history = counting(4, 6);
        history.subtract(0, 1, &[9.0, 1.0, 2.0, 3.0].map(Complex32::from));
        assert_eq!(read(&history, 2, 4), [2.0, 2.0, 2.0, 6.0]);
    }
}
