//! The terminal's side of HARQ: each process adds up the transmissions of its block until it passes.

use super::Received;
use crate::air::Sfn;
use crate::air::hsdpa::{Assignment, MAX_PROCESSES};
use crate::cell::{Cell, Channel, HsDsch};
use crate::coding::Effort;
use crate::coding::hsdpa::{Decoder, SoftBuffer};
use crate::rx::event::{Block, Event, SkipReason, Skipped};
use crate::rx::frame::Frame;
use crate::rx::llrs::MIN_SENT_SIGNIFICANCE;

/// The sub-frames after which the SFN comes round.
const CYCLE: u64 = 2 * Sfn::CYCLE as u64;

type Report<'a> = dyn FnMut(Event) + 'a;

pub struct HsDschDecoder {
    decoder: Decoder,
    processes: [Process; MAX_PROCESSES],
    is_announced: bool,
    /// The t of [`HsDsch`] at which the cell's run began.
    run_start: u64,
    /// The first and the latest t received since the count last jumped.
    span: Option<(u64, u64)>,
    /// The latest t for which nothing was heard.
    last_missed: u64,
}

#[derive(Default)]
struct Process {
    buffer: SoftBuffer,
    /// The latest attempt at the block.
    bits: Vec<u8>,
    block: Option<HeldBlock>,
}

#[derive(Clone, Copy)]
struct HeldBlock {
    /// The frame and the t of its first transmission.
    frame: Frame,
    first: u64,
    /// The t of its latest transmission, and what was said of that.
    latest: u64,
    assignment: Assignment,
    transmissions: usize,
    has_passed: bool,
}

impl HsDschDecoder {
    pub fn new(cell: &Cell, index: usize, hs_dsch: &HsDsch, effort: Effort) -> Self {
        Self {
            decoder: Decoder::new(hs_dsch.format, effort),
            processes: Default::default(),
            is_announced: cell.has_hs_scch(index),
            run_start: 2 * cell.first_sfn.index() as u64,
            span: None,
            last_missed: 0,
        }
    }

    /// Reports the blocks that pass in a frame, and those whose process gives up on them. Returns
    /// which sub-frames had a transmission.
    pub fn decode(
        &mut self,
        hs_dsch: &HsDsch,
        received: Received,
        report: &mut Report,
    ) -> [bool; 2] {
        let mut taken = [false; 2];
        let start = self.count(hs_dsch, received, report);
        let mut llrs = received.view.llrs;
        for (subframe, assignment) in received.view.assignments.into_iter().enumerate() {
            let t = start + subframe as u64;
            let own = assignment.and_then(|it| llrs.split_off(..it.resources.bits()));
            let is_heard = received.view.statistic[subframe].significance() > MIN_SENT_SIGNIFICANCE;
            let assignment = match self.is_announced {
                // Of one that a gap has taken, there is nothing to decode.
                true => {
                    assignment.filter(|_| received.view.statistic[subframe].significance() > 0.0)
                }
                false => is_heard.then(|| hs_dsch.scheduled(t)),
            };
            taken[subframe] = assignment.and(own).is_some();
            match assignment.zip(own) {
                Some(transmission) => self.receive(hs_dsch, received, t, transmission, report),
                None => self.last_missed = t,
            }
        }
        taken
    }

    /// The t of a frame's first sub-frame. It counts on from the last, unless the SFN jumped back.
    fn count(&mut self, hs_dsch: &HsDsch, received: Received, report: &mut Report) -> u64 {
        let from = |earliest: u64| {
            earliest + (2 * received.sfn.index() as u64 + CYCLE - earliest % CYCLE) % CYCLE
        };
        let (first, t) = match self.span {
            Some((first, latest)) if from(latest) - latest < CYCLE / 2 => {
                if from(latest) > latest + 1 {
                    self.last_missed = from(latest) - 1;
                }
                (first, from(latest))
            }
            _ => {
                self.finish(hs_dsch, received.channel, SkipReason::Jump, report);
                (from(self.run_start), from(self.run_start))
            }
        };
        self.span = Some((first, t + 1));
        t
    }

    fn receive(
        &mut self,
        hs_dsch: &HsDsch,
        received: Received,
        t: u64,
        (assignment, llrs): (Assignment, &[f32]),
        report: &mut Report,
    ) {
        let Some(format) = hs_dsch.format_of(assignment) else {
            return;
        };
        let number = usize::from(assignment.process);
        let held = self.processes[number].block;
        let continued = held.filter(|held| {
            // Unheard, the indicator may have changed twice.
            let is_stale =
                self.last_missed > held.latest && t - held.latest > hs_dsch.cycle_subframes();
            let key = |it: Assignment| (it.new_data, it.size_index);
            key(held.assignment) == key(assignment) && !is_stale
        });
        let mut block = continued.unwrap_or_else(|| {
            let is_cut = held
                .zip(self.span)
                .is_some_and(|(held, span)| held.first < span.0);
            let cut = is_cut.then_some(SkipReason::Start);
            self.processes[number].give_up(received.channel, cut, report);
            let earliest = held.map_or(self.run_start, |held| held.latest + 1);
            let first =
                scheduled_transmissions(hs_dsch, received.channel, (t, assignment), earliest)
                    .last()
                    .unwrap_or(t);
            HeldBlock {
                frame: received.frame.back((t / 2 - first / 2) as usize),
                first,
                latest: first,
                assignment,
                transmissions: usize::from(first < t),
                has_passed: false,
            }
        });
        let unheard =
            scheduled_transmissions(hs_dsch, received.channel, (t, assignment), block.latest + 1);
        block.transmissions += 1 + unheard.count();
        (block.latest, block.assignment) = (t, assignment);

        let process = &mut self.processes[number];
        if !block.has_passed {
            (self.decoder).combine(format, assignment.version, llrs, &mut process.buffer);
            let (bits, passes) = self.decoder.decode(format, &process.buffer);
            bits.clone_into(&mut process.bits);
            block.has_passed = passes;
            if passes {
                report(block.event(received.channel, bits));
            }
        }
        process.block = Some(block);
    }

    /// Gives up all blocks, because of `reason`. One that had all its transmissions has failed.
    pub fn finish(
        &mut self,
        hs_dsch: &HsDsch,
        channel: &Channel,
        reason: SkipReason,
        report: &mut Report,
    ) {
        self.processes
            .sort_unstable_by_key(|it| it.block.map(|block| block.first));
        let start = self.span.take().map_or(0, |span| span.0);
        for process in &mut self.processes {
            let is_whole =
                |it: HeldBlock| it.transmissions >= hs_dsch.versions.len() && it.first >= start;
            let cut = (!process.block.is_some_and(is_whole)).then_some(reason);
            process.give_up(channel, cut, report);
        }
        self.last_missed = 0;
    }
}

/// The earlier transmissions of the block of sub-frame `t`, latest first and back to `earliest`.
/// They are known only if the cell keeps to the configured schedule, as `assignment` shows.
fn scheduled_transmissions<'a>(
    hs_dsch: &HsDsch,
    channel: &'a Channel,
    (t, assignment): (u64, Assignment),
    earliest: u64,
) -> impl Iterator<Item = u64> + use<'a> {
    let is_on_schedule = assignment == hs_dsch.scheduled(t);
    let count = if is_on_schedule {
        hs_dsch.entry_at(t)
    } else {
        0
    };
    let processes = hs_dsch.processes as u64;
    (1..=count as u64)
        .map(move |back| t - back * processes)
        .filter(move |&t| t >= earliest)
        .filter(|t| {
            channel
                .schedule
                .frames
                .contains(Sfn::wrapping((t / 2) as i64))
        })
}

impl Process {
    /// Empties it. A block that has not passed has failed, unless it was `cut` short.
    fn give_up(&mut self, channel: &Channel, cut: Option<SkipReason>, report: &mut Report) {
        self.buffer.clear();
        let Some(block) = self.block.take().filter(|block| !block.has_passed) else {
            return;
        };
        report(match cut {
            None => block.event(channel, &self.bits),
            Some(reason) => Event::Skipped(Skipped {
                frame: block.frame,
                channel: &channel.name,
                transport: HsDsch::NAME,
                ttis: 1,
                reason,
            }),
        });
    }
}

impl HeldBlock {
    fn event<'a>(self, channel: &'a Channel, bits: &'a [u8]) -> Event<'a> {
        Event::Block(Block {
            frame: self.frame,
            subframe: Some((self.first % 2) as usize),
            channel: &channel.name,
            transport: HsDsch::NAME,
            index: 0,
            transmissions: Some(self.transmissions),
            crc_ok: Some(self.has_passed),
            bits,
            signalling: None,
        })
    }
}
