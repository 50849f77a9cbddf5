//! Holds the blocks that a receiver delivered against those that were sent.

use std::collections::{BTreeMap, HashMap};

use super::subject::{Subject, whole_blocks};
use super::tally::Tally;
use crate::cell::Cell;
use crate::rx::Event;
use crate::tx::{BlockId, SentLog};

/// Errors so far apart are taken as independent. It is twice the Doppler period of 3 km/h at 2 GHz.
const STRETCH_FRAMES: usize = 40;

/// How one transport channel fared.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Score {
    /// A block is lost if it is missed, if its CRC fails, or if any bit is wrong.
    pub blocks: Tally,
    /// Half the bits of a missed block count as wrong, as if they had been guessed.
    pub bits: Tally,
    /// The blocks that the receiver did not report, or not in their true size.
    pub missed: u64,
    /// The wrong blocks whose CRC held.
    pub undetected: u64,
}

impl Score {
    pub(super) fn add(&mut self, other: &Self) {
        self.blocks.add(&other.blocks);
        self.bits.add(&other.bits);
        self.missed += other.missed;
        self.undetected += other.undetected;
    }
}

/// The counts of one transport channel in one stretch of time.
#[derive(Default)]
struct Stretch {
    ttis: u64,
    blocks: u64,
    lost: u64,
    missed: u64,
    undetected: u64,
    bits: u64,
    wrong_bits: u64,
}

struct Report {
    crc_ok: Option<bool>,
    bits: Vec<u8>,
}

/// What one receiver said of the cell in one run.
pub(super) struct Delivered<'a> {
    cell: &'a Cell,
    subjects: &'a [Subject],
    reports: HashMap<BlockId, Report>,
}

impl<'a> Delivered<'a> {
    pub fn new(cell: &'a Cell, subjects: &'a [Subject]) -> Self {
        Self {
            cell,
            subjects,
            reports: HashMap::new(),
        }
    }

    /// Keeps a block of the cell. A second report of it changes nothing.
    pub fn note(&mut self, event: Event) {
        let (block, subject) = match event {
            Event::Bch(block) => (block, self.subjects.last()),
            Event::Block(block) => {
                let names = (block.channel, block.transport);
                (
                    block,
                    self.subjects
                        .iter()
                        .find(|it| (&*it.channel, &*it.transport) == names),
                )
            }
            _ => return,
        };
        let sfn = block
            .frame
            .sfn
            .filter(|_| block.frame.parameter == self.cell.parameter);
        if let (Some(subject), Some(sfn)) = (subject, sfn) {
            let (channel, transport) = subject.place;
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

    /// The score of each subject.
    pub fn score(&self, sent: &SentLog) -> Vec<Score> {
        let mut stretches: BTreeMap<_, Stretch> = BTreeMap::new();
        for (id, frame, bits) in whole_blocks(self.cell, sent) {
            let stretch = stretches
                .entry(((id.channel, id.transport), frame / STRETCH_FRAMES))
                .or_default();
            stretch.ttis += u64::from(id.index == 0);
            stretch.count(bits, self.reports.get(&id));
        }
        let score = |subject: &Subject| {
            let mut score = Score::default();
            for (_, stretch) in stretches.range((subject.place, 0)..(subject.place, usize::MAX)) {
                score.add(&stretch.score());
            }
            score
        };
        self.subjects.iter().map(score).collect()
    }
}

impl Stretch {
    fn count(&mut self, sent: &[u8], report: Option<&Report>) {
        self.blocks += 1;
        self.bits += sent.len() as u64;
        let Some(report) = report.filter(|report| report.bits.len() == sent.len()) else {
            self.lost += 1;
            self.missed += 1;
            self.wrong_bits += sent.len() as u64 / 2;
            return;
        };
        let wrong_bits = sent
            .iter()
            .zip(&report.bits)
            .filter(|(a, b)| a != b)
            .count() as u64;
        self.wrong_bits += wrong_bits;
        self.lost += u64::from(wrong_bits > 0 || report.crc_ok == Some(false));
        self.undetected += u64::from(wrong_bits > 0 && report.crc_ok == Some(true));
    }

    fn score(&self) -> Score {
        Score {
            blocks: Tally::of_stretch(self.lost, self.blocks, self.ttis),
            bits: Tally::of_stretch(self.wrong_bits, self.bits, self.ttis),
            missed: self.missed,
            undetected: self.undetected,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_is_lost_in_each_of_the_ways_that_it_can_go_wrong() {
        let mut stretch = Stretch::default();
        let report = |crc_ok, bits: &[u8]| {
            Some(Report {
                crc_ok,
                bits: bits.to_vec(),
            })
        };
        for (report, is_lost) in [
            (report(Some(true), &[0, 1, 1, 0]), false),
            (report(None, &[0, 1, 1, 0]), false),
            (report(Some(false), &[0, 1, 1, 0]), true),
            (report(None, &[0, 1, 1, 1]), true),
            (report(Some(true), &[1, 1, 1, 0]), true),
            (report(Some(true), &[0, 1]), true),
            (None, true),
        ] {
            let before = stretch.lost;
            stretch.count(&[0, 1, 1, 0], report.as_ref());
            assert_eq!(stretch.lost - before, u64::from(is_lost));
        }
        let Stretch {
            missed,
            undetected,
            wrong_bits,
            bits,
            ..
        } = stretch;
        assert_eq!((missed, undetected, wrong_bits, bits), (2, 1, 6, 28));
    }
}
