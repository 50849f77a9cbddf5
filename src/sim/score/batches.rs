//! The block and bit errors of one run, counted in batches of time that are independent.

use std::collections::{BTreeMap, HashMap};

use super::block::{BlockResult, reported};
use super::harq::{Harq, HarqBlock, RunLog, Throughput};
use super::tally::Tally;
use super::trch::{MeasuredTrch, whole_blocks};
use crate::cell::Cell;
use crate::rx::Event;
use crate::tx::BlockId;

/// Frames between errors that are taken as independent: twice the Doppler period of 3 km/h at 2 GHz.
pub(super) const BATCH_FRAMES: usize = 40;

/// How one transport channel fared.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Score {
    /// A block is lost if it is missed, if its CRC fails, or if any bit is wrong. A block of an
    /// HS-DSCH counts here unless its first transmission was enough.
    pub blocks: Tally,
    /// Half the bits of a missed block count as wrong, as if they had been guessed.
    pub bits: Tally,
    /// The blocks that the receiver did not report, or not in their true size.
    pub missed: u64,
    /// The wrong blocks whose CRC held.
    pub undetected: u64,
    /// Zeros, but for an HS-DSCH.
    pub throughput: Throughput,
}

impl Score {
    pub(crate) fn add(&mut self, other: &Self) {
        self.blocks.add(&other.blocks);
        self.bits.add(&other.bits);
        self.missed += other.missed;
        self.undetected += other.undetected;
        self.throughput.add(&other.throughput);
    }
}

/// The counts of one transport channel in one batch of time.
#[derive(Default)]
struct Batch {
    ttis: u64,
    blocks: u64,
    lost: u64,
    missed: u64,
    undetected: u64,
    bits: u64,
    wrong_bits: u64,
    throughput: Throughput,
}

struct Report {
    crc_ok: Option<bool>,
    bits: Vec<u8>,
}

/// What one receiver said of the cell in one run.
pub(crate) struct Delivered<'a> {
    cell: &'a Cell,
    trchs: &'a [MeasuredTrch],
    reports: HashMap<BlockId, Report>,
}

impl<'a> Delivered<'a> {
    pub fn new(cell: &'a Cell, trchs: &'a [MeasuredTrch]) -> Self {
        Self {
            cell,
            trchs,
            reports: HashMap::new(),
        }
    }

    /// Keeps a block of the cell. A second report of it changes nothing.
    pub fn note(&mut self, event: Event) {
        let Some((block, names)) = reported(event) else {
            return;
        };
        let trch = match event {
            Event::Bch(_) => self.trchs.last(),
            _ => self
                .trchs
                .iter()
                .find(|it| (&*it.channel, &*it.transport) == names),
        };
        let sfn = block
            .frame
            .sfn
            .filter(|_| block.frame.parameter == self.cell.parameter);
        if let (Some(trch), Some(sfn)) = (trch, sfn) {
            let (channel, transport) = trch.place;
            let subframe = block.subframe.unwrap_or(0);
            let id = BlockId {
                channel,
                transport,
                sfn,
                subframe,
                index: block.index,
            };
            let report = || Report {
                crc_ok: block.crc_ok,
                bits: block.bits.to_vec(),
            };
            self.reports.entry(id).or_insert_with(report);
        }
    }

    /// The score of each transport channel.
    pub fn score(&self, log: &RunLog) -> Vec<Score> {
        let mut batches: BTreeMap<_, Batch> = BTreeMap::new();
        for (id, frame, bits) in whole_blocks(self.cell, &log.sent) {
            let batch = batches
                .entry(((id.channel, id.transport), frame / BATCH_FRAMES))
                .or_default();
            batch.ttis += u64::from(id.index == 0);
            let report = self.reports.get(&id);
            batch.count(bits, report.map(|it| (it.crc_ok, &it.bits[..])));
        }
        for (place, harq) in self
            .trchs
            .iter()
            .filter_map(|it| Some((it.place, it.harq?)))
        {
            for block in log.harq_blocks(place.0) {
                let frame = block.first as usize / 2;
                let batch = batches.entry((place, frame / BATCH_FRAMES)).or_default();
                batch.count_harq(block, harq);
            }
        }
        let score = |trch: &MeasuredTrch| {
            let mut score = Score::default();
            for (_, batch) in batches.range((trch.place, 0)..(trch.place, usize::MAX)) {
                score.add(&batch.score());
            }
            score
        };
        self.trchs.iter().map(score).collect()
    }
}

impl Batch {
    /// Counts a block, of which the receiver may have reported the CRC's result and the bits.
    /// Returns whether it arrived.
    fn count(&mut self, sent: &[u8], report: Option<(Option<bool>, &[u8])>) -> bool {
        self.blocks += 1;
        self.bits += sent.len() as u64;
        let Some((crc_ok, bits)) = report.filter(|(_, bits)| bits.len() == sent.len()) else {
            self.lost += 1;
            self.missed += 1;
            self.wrong_bits += sent.len() as u64 / 2;
            return false;
        };
        let wrong_bits = sent.iter().zip(bits).filter(|(a, b)| a != b).count() as u64;
        self.wrong_bits += wrong_bits;
        let result = BlockResult::of(crc_ok, wrong_bits == 0);
        self.lost += u64::from(result != BlockResult::Right);
        self.undetected += u64::from(result == BlockResult::WrongUndetected);
        result == BlockResult::Right
    }

    fn count_harq(&mut self, block: &HarqBlock, harq: Harq) {
        self.ttis += 1;
        let report = block.report.as_ref();
        let has_arrived = self.count(&block.sent, report.map(|it| (Some(it.0), &it.1[..])));
        let transmissions = match (harq, report) {
            (Harq::Estimated, Some(&(.., needed))) if has_arrived => needed,
            _ => block.transmissions,
        };
        self.lost += u64::from(has_arrived && transmissions > 1);
        self.throughput.add(&Throughput {
            bits: u64::from(has_arrived) * block.sent.len() as u64,
            transmissions: transmissions as u64,
            dropped: (!has_arrived).into(),
        });
    }

    fn score(&self) -> Score {
        Score {
            blocks: Tally::of_batch(self.lost, self.blocks, self.ttis),
            bits: Tally::of_batch(self.wrong_bits, self.bits, self.ttis),
            missed: self.missed,
            undetected: self.undetected,
            throughput: self.throughput,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_is_lost_in_each_of_the_ways_that_it_can_go_wrong() {
        let mut batch = Batch::default();
        let report = |crc_ok, bits: &'static [u8]| Some((crc_ok, bits));
        for (report, is_lost) in [
            (report(Some(true), &[0, 1, 1, 0]), false),
            (report(None, &[0, 1, 1, 0]), false),
            (report(Some(false), &[0, 1, 1, 0]), true),
            (report(None, &[0, 1, 1, 1]), true),
            (report(Some(true), &[1, 1, 1, 0]), true),
            (report(Some(true), &[0, 1]), true),
            (None, true),
        ] {
            let before = batch.lost;
            batch.count(&[0, 1, 1, 0], report);
            assert_eq!(batch.lost - before, u64::from(is_lost));
        }
        let Batch {
            missed,
            undetected,
            wrong_bits,
            bits,
            ..
        } = batch;
        assert_eq!((missed, undetected, wrong_bits, bits), (2, 1, 6, 28));
    }
}
