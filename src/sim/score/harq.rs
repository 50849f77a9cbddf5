//! The feedback of a simulated terminal to its cell, and the throughput that results.

use super::block::reported;
use crate::air::Sfn;
use crate::cell::{Cell, HsDsch};
use crate::rx::Event;
use crate::tx::{BlockId, SentLog, Traffic};

/// The frames at the start of a run in which the receiver is still looking for the cell, and so
/// cannot answer in time.
const SETTLING_FRAMES: u64 = 24;

/// The fewest processes that leave a receiver time to answer. It decodes a frame when that has
/// ended, and the cell decides a sub-frame ahead.
const MIN_PROCESSES: usize = 4;

/// How the retransmissions of an HS-DSCH are simulated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Harq {
    /// The cell sends a block again only if the receiver has not yet passed it.
    Feedback,
    /// The cell sends every version, and those after the block has passed are not counted. In slow
    /// fading this gives the fades more than their share of the time.
    Estimated,
}

impl Harq {
    /// The shortest run that counts some blocks.
    pub const MIN_RUN_FRAMES: u64 = 2 * SETTLING_FRAMES;

    /// That of the channel at `index`, if it is an HS-PDSCH. Without an HS-SCCH, a receiver cannot
    /// tell a retransmission but by the fixed schedule.
    pub(super) fn of(cell: &Cell, index: usize) -> Option<Self> {
        let hs_dsch = cell.hs_dsch(index)?;
        let can_answer = cell.has_hs_scch(index) && hs_dsch.processes >= MIN_PROCESSES;
        Some(match can_answer || hs_dsch.versions.len() == 1 {
            true => Self::Feedback,
            false => Self::Estimated,
        })
    }
}

/// What an HS-DSCH delivered, and what that took.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Throughput {
    /// The bits of the blocks that arrived.
    pub bits: u64,
    /// The sub-frames that all blocks took.
    pub transmissions: u64,
    /// The blocks that did not arrive with any transmission.
    pub dropped: u64,
}

impl Throughput {
    pub(super) fn add(&mut self, other: &Self) {
        self.bits += other.bits;
        self.transmissions += other.transmissions;
        self.dropped += other.dropped;
    }

    /// The rate while the channel is on.
    pub fn kbps(&self) -> f64 {
        self.bits as f64 / (self.transmissions.max(1) as f64 * HsDsch::TTI_MS)
    }
}

/// One block of an HS-DSCH.
pub(super) struct HarqBlock {
    /// The run's sub-frame of its first transmission.
    pub first: u64,
    pub sent: Vec<u8>,
    /// The transmissions that the cell has asked about.
    pub transmissions: usize,
    /// What the receiver made of it: the CRC's result, the bits, and after how many transmissions.
    pub report: Option<(bool, Vec<u8>, usize)>,
    /// Whether its process has moved on.
    is_over: bool,
}

/// All that a cell sends in a run, and its receiver's answers on each HS-DSCH.
pub(crate) struct RunLog<'a> {
    cell: &'a Cell,
    pub(super) sent: SentLog,
    /// By channel.
    blocks: Vec<Vec<HarqBlock>>,
}

impl<'a> RunLog<'a> {
    pub fn new(cell: &'a Cell) -> Self {
        Self {
            cell,
            sent: SentLog::default(),
            blocks: cell.channels.iter().map(|_| Vec::new()).collect(),
        }
    }

    /// Takes an HS-DSCH block that the receiver reports.
    pub fn hear(&mut self, event: Event) -> Option<()> {
        let (block, (name, _)) = reported(event)?;
        let (transmissions, passed) = (block.transmissions?, block.crc_ok?);
        let channel = self.cell.channels.iter().position(|it| it.name == name)?;
        let first = self.subframe(block.frame.sfn?, block.subframe?);
        // A receiver that missed an announcement may place the start of a block wrongly, but never
        // on another process.
        let held = match passed {
            true => (self.of_process(channel, first).take(4))
                .find(|held| held.sent == block.bits && held.report.is_none()),
            false => None,
        };
        let report = Some((passed, block.bits.to_vec(), transmissions));
        match held {
            Some(held) => held.report = report,
            None => {
                let held = self
                    .of_process(channel, first)
                    .find(|it| it.first <= first)?;
                held.report = held.report.take().or(report);
            }
        }
        Some(())
    }

    /// The blocks of the HS-DSCH of `channel` that count.
    pub(super) fn harq_blocks(&self, channel: usize) -> impl Iterator<Item = &HarqBlock> {
        (self.blocks[channel].iter()).filter(|it| it.is_over && it.first >= 2 * SETTLING_FRAMES)
    }

    fn subframe(&self, sfn: Sfn, subframe: usize) -> u64 {
        (2 * sfn.plus(-i64::from(self.cell.first_sfn.get())).index() + subframe) as u64
    }

    /// The blocks of the process that has the run's sub-frame `subframe`, latest first.
    fn of_process(
        &mut self,
        channel: usize,
        subframe: u64,
    ) -> impl Iterator<Item = &mut HarqBlock> {
        let processes = self
            .cell
            .hs_dsch(channel)
            .map_or(1, |it| it.processes as u64);
        let blocks = self.blocks[channel].iter_mut().rev();
        blocks.filter(move |block| block.first % processes == subframe % processes)
    }
}

impl Traffic for RunLog<'_> {
    fn block(&mut self, id: BlockId, bits: &mut [u8]) {
        if self.cell.hs_dsch(id.channel).is_none() {
            return self.sent.block(id, bits);
        }
        let first = self.subframe(id.sfn, id.subframe);
        if let Some(earlier) = self.of_process(id.channel, first).next() {
            earlier.is_over = true;
        }
        self.blocks[id.channel].push(HarqBlock {
            first,
            sent: bits.to_vec(),
            transmissions: 0,
            report: None,
            is_over: false,
        });
    }

    fn acknowledged(&mut self, channel: usize, subframe: u64) -> Option<bool> {
        let versions = self.cell.hs_dsch(channel)?.versions.len();
        let has_feedback = Harq::of(self.cell, channel) == Some(Harq::Feedback) && versions > 1;
        let block = self.of_process(channel, subframe).next()?;
        block.transmissions += 1;
        has_feedback.then(|| block.report.as_ref().is_some_and(|report| report.0))
    }

    fn bch(&mut self, sfn: Sfn, bits: &mut [u8]) {
        self.sent.bch(sfn, bits);
    }
}
