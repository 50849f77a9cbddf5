//! The last fraction of a second of the whole band, so that a carrier is received from before it
//! was found.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use num_complex::Complex32;

use crate::stream::{SampleBlock, StreamInfo};

/// The samples of one antenna that are kept, 200 MB, unless they last less than [`MIN_DURATION_S`].
const MAX_SAMPLES: f64 = 25e6;

/// A search reads 0.11 s.
const MIN_DURATION_S: f64 = 0.16;

/// Samples addressed by time; what is not held reads as zero. Its clones share the samples.
#[derive(Clone)]
pub struct BandHistory {
    rate_hz: f64,
    antennas: usize,
    capacity: usize,
    store: Arc<RwLock<Store>>,
}

#[derive(Default)]
struct Store {
    blocks: VecDeque<SampleBlock>,
    /// How many the blocks hold. Gaps take no room.
    samples: usize,
    gaps: VecDeque<Range<i64>>,
    is_ended: bool,
}

impl Store {
    fn held(&self) -> Range<i64> {
        let ends = self.blocks.front().zip(self.blocks.back());
        ends.map_or(0..0, |(first, last)| {
            first.first_sample as i64..last.end_sample() as i64
        })
    }
}

impl BandHistory {
    /// A history of about `duration_s` of `stream`.
    pub fn new(stream: &StreamInfo, duration_s: f64) -> Self {
        let rate_hz = stream.sample_rate_hz;
        Self {
            rate_hz,
            antennas: stream.channels,
            capacity: (duration_s * rate_hz).min(MAX_SAMPLES.max(MIN_DURATION_S * rate_hz))
                as usize,
            store: Arc::default(),
        }
    }

    pub fn rate_hz(&self) -> f64 {
        self.rate_hz
    }

    pub fn antennas(&self) -> usize {
        self.antennas
    }

    /// Takes `block`, which does not begin before the last one ended, and leaves a spare one in its place.
    pub fn push(&self, block: &mut SampleBlock) {
        let mut store = self.store_mut();
        let held = store.held();
        if !held.is_empty() && block.first_sample as i64 > held.end {
            store.gaps.push_back(held.end..block.first_sample as i64);
        }
        store.samples += block.len();
        store.blocks.push_back(std::mem::take(block));
        while store.samples - store.blocks[0].len() >= self.capacity {
            *block = store.blocks.pop_front().unwrap_or_default();
            store.samples -= block.len();
        }
        while store.gaps.front().is_some_and(|gap| gap.end < held.start) {
            store.gaps.pop_front();
        }
    }

    /// Notes that no samples follow, so that filters need not wait for them.
    pub fn end(&self) {
        self.store_mut().is_ended = true;
    }

    /// Forgets all samples.
    pub fn clear(&self) {
        *self.store_mut() = Store::default();
    }

    pub fn is_ended(&self) -> bool {
        self.store().is_ended
    }

    /// The times from the first sample held to the last.
    pub fn held(&self) -> Range<i64> {
        self.store().held()
    }

    /// The time before which samples will be forgotten once `duration_s` more have come.
    pub fn expiring(&self, duration_s: f64) -> i64 {
        let store = self.store();
        let mut lost =
            (store.samples + (duration_s * self.rate_hz) as usize).saturating_sub(self.capacity);
        let first_kept = store.blocks.iter().find(|block| {
            let is_kept = lost == 0;
            lost = lost.saturating_sub(block.len());
            is_kept
        });
        match first_kept {
            Some(block) if block.first_sample as i64 > store.held().start => {
                block.first_sample as i64
            }
            _ => i64::MIN,
        }
    }

    /// The first stretch that the stream lacked among `times`.
    pub fn gap_in(&self, times: Range<i64>) -> Option<Range<i64>> {
        let store = self.store();
        let mut gaps = store.gaps.iter();
        gaps.find(|gap| gap.start < times.end && times.start < gap.end)
            .cloned()
    }

    /// Shows `take` each stretch of `times` that is held, with its distance from their start.
    pub fn visit(
        &self,
        antenna: usize,
        times: Range<i64>,
        mut take: impl FnMut(usize, &[Complex32]),
    ) {
        let store = self.store();
        let first = (store.blocks).partition_point(|it| it.end_sample() as i64 <= times.start);
        for block in
            (store.blocks.range(first..)).take_while(|it| (it.first_sample as i64) < times.end)
        {
            let origin = block.first_sample as i64;
            let (start, end) = (
                origin.max(times.start),
                times.end.min(block.end_sample() as i64),
            );
            take(
                (start - times.start) as usize,
                &block.channels[antenna][(start - origin) as usize..(end - origin) as usize],
            );
        }
    }

    /// Fills `samples` from time `first` on.
    pub fn read(&self, antenna: usize, first: i64, samples: &mut [Complex32]) {
        let mut filled = 0;
        self.visit(
            antenna,
            first..first.saturating_add(samples.len() as i64),
            |done, held| {
                samples[filled..done].fill(Complex32::ZERO);
                filled = done + held.len();
                samples[done..filled].copy_from_slice(held);
            },
        );
        samples[filled..].fill(Complex32::ZERO);
    }

    fn store(&self) -> RwLockReadGuard<'_, Store> {
        self.store.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn store_mut(&self) -> RwLockWriteGuard<'_, Store> {
        self.store.write().unwrap_or_else(PoisonError::into_inner)
    }
}
