//! What each cell gave over a whole run.

use crate::air::Sfn;
use crate::rx::broadcast::{Broadcast, Identity};
use crate::rx::{Block, Event, FoundCell, Frame, Summary};

/// The names under which the BCH is listed.
pub const BCH: (&str, &str) = ("P-CCPCH", "BCH");

/// The totals of a run.
#[derive(Debug, Default)]
pub struct Tally {
    /// In the order in which they were found.
    pub cells: Vec<CellTally>,
    /// The receiver's own totals, once the stream has ended.
    pub summary: Option<Summary>,
    pub gaps: u64,
    pub lost_samples: u64,
}

#[derive(Debug)]
pub struct CellTally {
    pub found: FoundCell,
    pub identity: Identity,
    pub transports: Vec<TransportTally>,
    pub indicators: u64,
    pub paging_records: u64,
    pub accesses: u64,
    pub fpach_answers: u64,
}

#[derive(Debug, Default)]
pub struct TransportTally {
    pub channel: String,
    pub transport: String,
    pub good: u64,
    pub failed: u64,
    /// Blocks with no CRC.
    pub unchecked: u64,
    /// The first and the latest frame with a block that did not fail.
    pub sfns: Option<(Sfn, Sfn)>,
}

impl Tally {
    /// Counts `event`. Returns whether it is news: no mere repetition of its kind on its channel.
    pub fn count(&mut self, event: Event) -> bool {
        let mut add = |frame, amount: usize, counter: fn(&mut CellTally) -> &mut u64| {
            self.cell(frame).map(counter).is_some_and(|count| {
                *count += amount as u64;
                amount > 0 && *count == amount as u64
            })
        };
        match event {
            Event::Paging(it) => add(it.frame, it.indicators.len(), |cell| &mut cell.indicators),
            Event::Broadcast(frame, Broadcast::Paging(it)) => {
                add(frame, it.causes.len(), |cell| &mut cell.paging_records)
            }
            Event::Access(it) => add(it.frame, 1, |cell| &mut cell.accesses),
            Event::Fpach(it) => add(it.frame, 1, |cell| &mut cell.fpach_answers),
            Event::Bch(block) => self.count_block(&block, BCH),
            Event::Block(block) => self.count_block(&block, (block.channel, block.transport)),
            Event::Control(_) => false,
            _ => {
                self.note(event);
                true
            }
        }
    }

    fn note(&mut self, event: Event) {
        match event {
            Event::Cell(found) => self.cells.push(CellTally {
                found,
                identity: Identity::default(),
                transports: Vec::new(),
                indicators: 0,
                paging_records: 0,
                accesses: 0,
                fpach_answers: 0,
            }),
            Event::Broadcast(frame, Broadcast::Identity(identity)) => {
                if let Some(cell) = self.cell(frame) {
                    cell.identity.clone_from(identity);
                }
            }
            Event::Gap(gap) => {
                self.gaps += 1;
                self.lost_samples += gap.lost;
            }
            Event::Summary(summary) => self.summary = Some(summary),
            _ => {}
        }
    }

    /// The blocks so far whose CRC holds, and those whose CRC fails.
    pub fn blocks(&self) -> (u64, u64) {
        let transports = self.cells.iter().flat_map(|cell| &cell.transports);
        transports.fold((0, 0), |(good, failed), it| {
            (good + it.good, failed + it.failed)
        })
    }

    fn cell(&mut self, frame: Frame) -> Option<&mut CellTally> {
        let mut latest_first = self.cells.iter_mut().rev();
        latest_first.find(|cell| is_same_cell(cell.found.frame, frame))
    }

    fn count_block(&mut self, block: &Block, names: (&str, &str)) -> bool {
        let Some(CellTally { transports, .. }) = self.cell(block.frame) else {
            return false;
        };
        let known = transports.iter().position(|it| it.names() == names);
        let index = known.unwrap_or_else(|| {
            transports.push(TransportTally {
                channel: names.0.into(),
                transport: names.1.into(),
                ..TransportTally::default()
            });
            transports.len() - 1
        });
        let tally = &mut transports[index];
        let counter = match block.crc_ok {
            Some(true) => &mut tally.good,
            Some(false) => &mut tally.failed,
            None => &mut tally.unchecked,
        };
        *counter += 1;
        let is_first = *counter == 1;
        if let Some(sfn) = block.frame.sfn.filter(|_| block.crc_ok != Some(false)) {
            tally.sfns = Some((tally.sfns.map_or(sfn, |(first, _)| first), sfn));
        }
        is_first
    }
}

impl TransportTally {
    /// Of its physical and its transport channel.
    pub fn names(&self) -> (&str, &str) {
        (&self.channel, &self.transport)
    }
}

/// Whether two frames are of one cell.
pub fn is_same_cell(one: Frame, other: Frame) -> bool {
    (one.chip_rate, one.parameter) == (other.chip_rate, other.parameter)
}
