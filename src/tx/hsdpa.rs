//! The base station's side of HARQ: which block an HS-DSCH sends in a sub-frame, and which version.

use super::encoders::Cursor;
use super::{BlockId, Traffic};
use crate::air::hsdpa::{Assignment, REPORT_DELAY_SUBFRAMES, Report};
use crate::cell::{Cell, HsDsch, HsSich};
use crate::coding::hsdpa::Encoder;

/// One transmission of a block.
#[derive(Clone, Copy)]
struct Transmission {
    /// The sub-frame, counted from the start of the run.
    subframe: u64,
    assignment: Assignment,
    /// Its place in the configured `versions`.
    entry: usize,
    takes_new_block: bool,
}

/// Schedules and codes one HS-DSCH. It decides a sub-frame ahead, so that an HS-SCCH can tell.
pub(super) struct HsDschEncoder {
    encoder: Encoder,
    cursor: Cursor,
    /// The latest transmission of each process.
    processes: Vec<Option<Transmission>>,
    current: Option<Transmission>,
    next: Option<Transmission>,
}

impl HsDschEncoder {
    pub fn new(hs_dsch: &HsDsch) -> Self {
        Self {
            encoder: Encoder::new(hs_dsch.format, hs_dsch.processes),
            cursor: Cursor::default(),
            processes: vec![None; hs_dsch.processes],
            current: None,
            next: None,
        }
    }

    /// Moves on to the run's sub-frame `subframe`.
    pub fn advance(
        &mut self,
        cell: &Cell,
        index: usize,
        subframe: u64,
        traffic: &mut impl Traffic,
    ) {
        let announced = self.next.filter(|next| next.subframe == subframe);
        self.current = announced.or_else(|| self.decide(cell, index, subframe, traffic));
        self.next = self.decide(cell, index, subframe + 1, traffic);
    }

    /// What the next sub-frame will carry.
    pub fn announcement(&self) -> Option<Assignment> {
        self.next.map(|next| next.assignment)
    }

    fn decide(
        &mut self,
        cell: &Cell,
        index: usize,
        subframe: u64,
        traffic: &mut impl Traffic,
    ) -> Option<Transmission> {
        let (hs_dsch, frame) = (cell.hs_dsch(index)?, subframe / 2);
        if !traffic.allocated(
            index,
            frame,
            cell.is_allocated(&cell.channels[index], frame),
        ) {
            return None;
        }
        let t = time(cell, subframe);
        let mut assignment = hs_dsch.scheduled(t);
        let latest = &mut self.processes[usize::from(assignment.process)];
        let (entry, takes_new_block) = match *latest {
            None => (hs_dsch.entry_at(t), true),
            Some(last) => match traffic.acknowledged(index, last.subframe) {
                None => {
                    let cycle = |t| t / hs_dsch.cycle_subframes();
                    (
                        hs_dsch.entry_at(t),
                        cycle(t) != cycle(time(cell, last.subframe)),
                    )
                }
                Some(acknowledged) => {
                    let is_over = acknowledged || last.entry + 1 == hs_dsch.versions.len();
                    assignment.new_data = last.assignment.new_data != is_over;
                    (if is_over { 0 } else { last.entry + 1 }, is_over)
                }
            },
        };
        assignment.version = hs_dsch.versions[entry];
        *latest = Some(Transmission {
            subframe,
            assignment,
            entry,
            takes_new_block,
        });
        *latest
    }

    /// Writes the bits of the current sub-frame, if it has any.
    pub fn encode(
        &mut self,
        cell: &Cell,
        channel: usize,
        traffic: &mut impl Traffic,
        bits: &mut Vec<u8>,
    ) {
        let (Some(sent), Some(hs_dsch)) = (self.current, cell.hs_dsch(channel)) else {
            return;
        };
        let process = usize::from(sent.assignment.process);
        if sent.takes_new_block {
            let id = BlockId {
                channel,
                transport: 0,
                sfn: cell.sfn(sent.subframe / 2),
                subframe: (sent.subframe % 2) as usize,
                index: 0,
            };
            self.encoder.load(process, |block| {
                self.cursor.fill(&cell.channels[channel], 0, 0, block);
                traffic.block(id, block);
            });
        }
        bits.resize(hs_dsch.format.resources.bits(), 0);
        self.encoder
            .transmit(process, sent.assignment.version, bits);
    }
}

/// The t of [`HsDsch`] in the run's sub-frame `subframe`.
pub(super) fn time(cell: &Cell, subframe: u64) -> u64 {
    2 * cell.first_sfn.index() as u64 + subframe
}

/// What `sich` says in the run's sub-frame `subframe`, if there is a block to answer.
pub(super) fn report(cell: &Cell, sich: &HsSich, subframe: u64) -> Option<Report> {
    let answered = subframe.checked_sub(REPORT_DELAY_SUBFRAMES)?;
    let (channel, hs_dsch) = (&cell.channels[sich.serves], cell.hs_dsch(sich.serves)?);
    cell.is_allocated(channel, answered / 2).then(|| Report {
        acknowledged: sich.acknowledge[time(cell, answered) as usize % sich.acknowledge.len()],
        size_index: sich.size_index.unwrap_or(hs_dsch.size_index),
        modulation: sich.modulation.unwrap_or(channel.modulation),
    })
}
