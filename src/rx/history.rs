//! The last fraction of a second of samples, so that a cell is decoded from before it was found.

use std::ops::Range;

use num_complex::Complex32;

/// Samples a chip everywhere behind the front end.
pub const SAMPLES_PER_CHIP: usize = 2;

/// The even and the odd samples: each is a signal at the chip rate.
pub type Phases = [Vec<Complex32>; SAMPLES_PER_CHIP];

/// A ring of samples for each antenna, addressed by time. What it does not hold reads as zero.
pub struct History {
    antennas: Vec<Vec<Complex32>>,
    capacity: usize,
    held: Range<i64>,
    /// The time of a sample that lay first in the rings. It is even, as the capacity is.
    origin: i64,
    /// The times of samples that the stream lacked.
    gaps: Vec<Range<i64>>,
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
            gaps: Vec::new(),
        }
    }

    pub fn antennas(&self) -> usize {
        self.antennas.len()
    }

    /// The most samples that it holds.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Notes that the stream lacks the samples from the last one held to time `end`.
    pub fn mark_gap(&mut self, end: i64) {
        self.gaps.retain(|gap| gap.end > self.held.start);
        self.gaps.push(self.held.end..end);
    }

    /// Whether the stream lacked any sample of these times.
    pub fn has_gap(&self, times: Range<i64>) -> bool {
        (self.gaps.iter()).any(|gap| gap.start < times.end && times.start < gap.end)
    }

    /// The times of the samples held.
    pub fn held(&self) -> Range<i64> {
        self.held.clone()
    }

    /// Forgets everything; the next sample pushed has time `start`.
    pub fn restart(&mut self, start: i64) {
        self.held = start..start;
        self.origin = start - start.rem_euclid(SAMPLES_PER_CHIP as i64);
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

    /// Becomes a copy of what `other` holds of `times`, as far as its capacity reaches.
    pub fn copy_from(&mut self, other: &Self, times: Range<i64>) {
        let start = times.start.max(other.held.start);
        let end = (times.end.min(other.held.end)).clamp(start, start + self.capacity as i64);
        self.restart(start);
        self.push((end - start) as usize, |antenna, done, room| {
            let first = start + done as i64;
            for (done, place) in pieces(
                first..first + room.len() as i64,
                other.origin,
                other.capacity,
            ) {
                room[done..][..place.len()].copy_from_slice(&other.antennas[antenna][place]);
            }
        });
    }

    /// Fills `phases`, which are equally long, with the samples from chip `first` on.
    pub fn read(&self, antenna: usize, first: i64, phases: &mut Phases) {
        let [even, odd] = phases;
        let chips = self.overlap(first, even.len());
        for phase in [&mut *even, &mut *odd] {
            phase[..chips.start].fill(Complex32::ZERO);
            phase[chips.end..].fill(Complex32::ZERO);
        }
        for (done, place) in self.places(first, chips) {
            let pairs = self.antennas[antenna][place].as_chunks().0;
            for ((even, odd), pair) in even[done..].iter_mut().zip(&mut odd[done..]).zip(pairs) {
                [*even, *odd] = *pair;
            }
        }
    }

    /// Replaces the samples that are held from chip `first` on.
    pub fn write(&mut self, antenna: usize, first: i64, [even, odd]: &Phases) {
        for (done, place) in self.places(first, self.overlap(first, even.len())) {
            let pairs = self.antennas[antenna][place].as_chunks_mut().0;
            for ((even, odd), pair) in even[done..].iter().zip(&odd[done..]).zip(pairs) {
                *pair = [*even, *odd];
            }
        }
    }

    /// Which of `count` chips from `first` are held.
    fn overlap(&self, first: i64, count: usize) -> Range<usize> {
        let chip = |time: i64| {
            time.div_euclid(SAMPLES_PER_CHIP as i64)
                .saturating_sub(first)
                .clamp(0, count as i64) as usize
        };
        let start = chip(self.held.start + 1);
        start..chip(self.held.end).max(start)
    }

    /// For each piece of those `chips` from `first`: its first chip among them, and its place.
    fn places(
        &self,
        first: i64,
        chips: Range<usize>,
    ) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
        let time = |chip: usize| {
            first
                .saturating_add(chip as i64)
                .saturating_mul(SAMPLES_PER_CHIP as i64)
        };
        pieces(
            time(chips.start)..time(chips.end),
            self.origin,
            self.capacity,
        )
        .map(move |(done, place)| (chips.start + done / SAMPLES_PER_CHIP, place))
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
        let place = time.saturating_sub(origin).rem_euclid(capacity as i64) as usize;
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

    fn read(history: &History, first: i64, chips: usize) -> Vec<f32> {
        let mut phases = [(); 2].map(|()| vec![Complex32::ONE; chips]);
        history.read(0, first, &mut phases);
        phases[0]
            .iter()
            .zip(&phases[1])
            .flat_map(|(even, odd)| [even.re, odd.re])
            .collect()
    }

    #[test]
    fn the_forgotten_past_and_the_future_read_as_zero() {
        let history = counting(4, 6);
        assert_eq!(
            read(&history, 0, 4),
            [0.0, 0.0, 3.0, 4.0, 5.0, 6.0, 0.0, 0.0]
        );
        for first in [i64::MIN, -9, 9, i64::MAX] {
            assert_eq!(read(&history, first, 1), [0.0, 0.0]);
        }
    }

    #[test]
    fn writing_crosses_the_seam() {
        let mut history = counting(4, 6);
        history.write(
            0,
            0,
            &[[9.0, 1.0, 7.0], [9.0, 2.0, 8.0]].map(|phase| phase.map(Complex32::from).to_vec()),
        );
        assert_eq!(read(&history, 1, 2), [1.0, 2.0, 7.0, 8.0]);
    }
}
