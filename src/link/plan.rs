//! What both ends derive from the configuration: the terminals, their channels, and when each is sent.

use std::ops::Range;
use std::sync::Arc;

use super::COMMAND_DELAY_FRAMES;
use super::additions::{Addition, free_access_channels};
use super::commands::Fields;
use super::transfer::payload_bytes;
use crate::air::{ChipRate, Direction, Sfn, pilot};
use crate::cell::{
    Cell, Channel, Kind, Payload, PhysicalChannel, Schedule, Selection, power_from_db,
};
use crate::error::Result;
use crate::rx::{Block, SlotView};
use crate::tx::{BlockId, Link, level};

/// A cell with all that its loops need.
///
/// Frames and periods count from the start of the run.
#[derive(Debug)]
pub struct Plan {
    /// The configuration, with the channels that were added at its end.
    pub cell: Arc<Cell>,
    /// Which those are.
    pub added: Range<usize>,
    /// The amplitude of the cell's beacon, which leaves room for power control.
    pub level: f32,
    pub(super) terminals: Vec<TerminalPlan>,
    pub(super) control: usize,
    pub(super) fpach: Option<usize>,
    /// Down, then up.
    bearers: [Option<Bearer>; 2],
    /// For each channel and TFCI, how many of its physical channels are sent.
    codes_sent: Vec<Vec<usize>>,
}

/// One uplink channel, as a terminal.
#[derive(Debug)]
pub(super) struct TerminalPlan {
    pub channel: usize,
    pub prach: usize,
    pub signature: u8,
    /// The downlink channels that are its own.
    pub owned: Vec<usize>,
    /// What is steered in each direction, by slot and then by code.
    pub uplink: Vec<SlotAllocation>,
    pub downlink: Vec<SlotAllocation>,
    /// The commands that it gets, and those that it sends.
    pub down_fields: Fields,
    pub up_fields: Fields,
}

/// One channel in one slot.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct SlotAllocation {
    pub channel: usize,
    pub slot: usize,
    /// The index of its first code among the channel's. That code is sent whenever any is.
    pub physical: usize,
    /// The configured power of all its codes.
    pub power: f32,
}

/// The transport channel that carries a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Bearer {
    channel: usize,
    transport: usize,
}

impl Plan {
    /// Completes `cell`.
    ///
    /// # Errors
    /// [`Error::Input`](crate::error::Error::Input) if no code is free for something that it lacks.
    pub fn new(mut cell: Cell) -> Result<Self> {
        let (configured, is_low_rate) = (cell.channels.len(), cell.chip_rate == ChipRate::Low);
        for channel in &mut cell.channels {
            channel.timing_advance_chips = 0;
        }
        let access = free_access_channels(&mut cell);
        let mut serving = |kind, addition: Addition| -> Result<Vec<usize>> {
            let found = access
                .iter()
                .copied()
                .filter(|&it| cell.channels[it].kind == kind);
            let found: Vec<_> = found.collect();
            match found.is_empty() {
                true => Ok(vec![addition.add_to(&mut cell)?]),
                false => Ok(found),
            }
        };
        let prachs = serving(Kind::Prach, Addition::Prach)?;
        let fpach = match is_low_rate {
            true => Some(serving(Kind::Fpach, Addition::Fpach)?[0]),
            false => None,
        };
        let control = Addition::Control.add_to(&mut cell)?;
        let lasts = |it: &Channel| it.is_terminal() && it.schedule.lifetime.end == u64::MAX;
        if !cell.channels.iter().any(lasts)
            && let Err(refusal) = Addition::Dedicated(Direction::Up).add_to(&mut cell)
            && !cell.channels.iter().any(Channel::is_terminal)
        {
            return Err(refusal);
        }
        let uplinks = indices(&cell, Channel::is_terminal);
        let owned = deal_downlink(&mut cell, &uplinks)?;

        let signatures = signatures(&cell);
        let terminal = |(number, (&channel, owned)): (usize, (&usize, Vec<usize>))| {
            let is_steered = |&it: &usize| {
                cell.channels[it]
                    .physical
                    .iter()
                    .all(|it| it.beacon.is_none())
            };
            TerminalPlan {
                channel,
                prach: prachs[number % prachs.len()],
                signature: signatures[number % signatures.len()],
                uplink: allocations(&cell, [channel]),
                downlink: allocations(&cell, owned.iter().copied().filter(is_steered)),
                down_fields: Fields::of(&cell, &owned),
                up_fields: Fields::of(&cell, &[channel]),
                owned,
            }
        };
        let mut plan = Self {
            terminals: uplinks
                .iter()
                .zip(owned)
                .enumerate()
                .map(terminal)
                .collect(),
            added: configured..cell.channels.len(),
            level: level(&cell, Link::Down)
                / power_from_db(*cell.loops.downlink_gain_db.end()).sqrt(),
            control,
            fpach,
            bearers: [None; 2],
            codes_sent: cell.channels.iter().map(codes_by_tfci).collect(),
            cell: Arc::new(cell),
        };
        plan.bearers = [Direction::Down, Direction::Up].map(|it| plan.fastest_bearer(it));
        Ok(plan)
    }

    /// The uplink channel of each terminal.
    pub fn terminals(&self) -> impl ExactSizeIterator<Item = &Channel> {
        (0..self.terminals.len()).map(|terminal| self.uplink_of(terminal))
    }

    /// That of terminal number `terminal`.
    pub fn uplink_of(&self, terminal: usize) -> &Channel {
        &self.cell.channels[self.terminals[terminal].channel]
    }

    /// The downlink channels of terminal number `terminal`.
    pub fn downlink_of(&self, terminal: usize) -> impl Iterator<Item = &Channel> {
        (self.terminals[terminal].owned.iter()).map(|&channel| &self.cell.channels[channel])
    }

    /// Whether terminal number `terminal` has anything to send in `frame`.
    pub fn terminal_sends(&self, terminal: usize, frame: u64) -> bool {
        self.codes_sent(self.terminals[terminal].channel, frame) > 0
    }

    /// The names of the channel and the transport channel that carry a file in `direction`.
    pub fn bearer_names(&self, direction: Direction) -> Option<(&str, &str)> {
        let bearer = self.bearer(direction)?;
        let channel = &self.cell.channels[bearer.channel];
        Some((
            &channel.name,
            &channel.cctrch()?.transports[bearer.transport].name,
        ))
    }

    pub(super) fn bearer(&self, direction: Direction) -> Option<Bearer> {
        self.bearers[usize::from(direction == Direction::Up)]
    }

    /// Whether a block that is sent belongs to the bearer of `direction`.
    pub(super) fn is_for_file(&self, direction: Direction, id: BlockId) -> bool {
        (self.bearer(direction))
            .is_some_and(|it| (it.channel, it.transport) == (id.channel, id.transport))
    }

    /// Whether a block that was received is a sound one of that bearer.
    pub(super) fn is_of_file(&self, direction: Direction, block: &Block) -> bool {
        block.crc_ok != Some(false)
            && self.bearer_names(direction) == Some((block.channel, block.transport))
    }

    pub(super) fn name(&self, channel: usize) -> &str {
        &self.cell.channels[channel].name
    }

    pub(super) fn target_sir_db(&self, channel: usize) -> f64 {
        self.cell.loops.target_sir_db(&self.cell.channels[channel])
    }

    pub(super) fn first_code(&self, allocation: SlotAllocation) -> &PhysicalChannel {
        &self.cell.channels[allocation.channel].physical[allocation.physical]
    }

    /// The one allocation of a PRACH.
    pub(super) fn prach_allocation(&self, channel: usize) -> SlotAllocation {
        let physical = &self.cell.channels[channel].physical[0];
        SlotAllocation {
            channel,
            slot: physical.slot,
            physical: 0,
            power: physical.power,
        }
    }

    /// The frames in a channel's longest TTI.
    pub(super) fn tti_frames(&self, channel: usize) -> u64 {
        (self.cell.channels[channel].cctrch()).map_or(1, |it| it.longest_tti_frames() as u64)
    }

    /// The same in periods, of which a PRACH's TTI may have just one.
    pub(super) fn tti_periods(&self, channel: usize) -> u64 {
        match self.cell.channels[channel].cctrch() {
            Some(cctrch) if cctrch.has_subframe_tti() => 1,
            _ => self.tti_frames(channel) * self.periods(),
        }
    }

    /// How many of its physical channels the configuration has `channel` send in `frame`.
    pub(super) fn codes_sent(&self, channel: usize, frame: u64) -> usize {
        let own = &self.cell.channels[channel];
        let tfci = own.cctrch().and_then(|cctrch| {
            let formats = cctrch.formats_at(self.cell.sfn(frame));
            (cctrch.combinations.iter()).position(|it| formats.clone().eq(it.iter().copied()))
        });
        let tfci = tfci.filter(|_| self.cell.is_allocated(own, frame));
        tfci.map_or(0, |tfci| self.codes_sent[channel][tfci])
    }

    pub(super) fn sends(&self, allocation: SlotAllocation, period: u64) -> bool {
        allocation.physical < self.codes_sent(allocation.channel, period / self.periods())
    }

    /// The periods in a frame.
    pub(super) fn periods(&self) -> u64 {
        self.cell.chip_rate.periods() as u64
    }

    /// The periods in `milliseconds`.
    pub(super) fn periods_in_ms(&self, milliseconds: u64) -> u64 {
        milliseconds * self.periods() / 10
    }

    /// The frame with this number that lies nearest to `near`, unless it is before the run.
    pub(super) fn frame_of(&self, sfn: Sfn, near: u64) -> Option<u64> {
        const HALF: i64 = Sfn::CYCLE as i64 / 2;
        let ahead = sfn.plus(HALF - i64::from(self.cell.sfn(near).get()));
        near.checked_add_signed(i64::from(ahead.get()) - HALF)
    }

    /// The period of a slot that was received near frame `near`.
    pub(super) fn period_of(&self, view: &SlotView, near: u64) -> Option<u64> {
        Some(self.frame_of(view.frame.sfn?, near)? * self.periods() + view.period as u64)
    }

    /// The number that both ends give `period`, whenever each began to count.
    pub(super) fn period_number(&self, period: u64) -> usize {
        let sfn = self.cell.sfn(period / self.periods());
        sfn.period_number(self.cell.chip_rate, (period % self.periods()) as usize)
    }

    /// When a power command that is sent in `period` takes effect.
    pub(super) fn due(&self, period: u64) -> u64 {
        period + COMMAND_DELAY_FRAMES * self.periods()
    }

    /// The same for SS: the commands of M sub-frames make one step.
    pub(super) fn shift_due(&self, period: u64) -> u64 {
        let (number, every) = (
            self.period_number(period),
            self.cell.loops.ss_period_subframes,
        );
        let last_of_cycle = Sfn::CYCLE * self.cell.chip_rate.periods() - 1;
        let last = (number / every * every + every - 1).min(last_of_cycle);
        self.due(period + (last - number) as u64)
    }

    /// The control loops of `allocations`: one each at 1.28 Mcps, and one for all at 3.84 Mcps.
    pub(super) fn loops(&self, allocations: &[SlotAllocation]) -> usize {
        allocations
            .len()
            .checked_sub(1)
            .map_or(0, |last| self.loop_of(last) + 1)
    }

    /// The loop of allocation number `allocation`.
    pub(super) fn loop_of(&self, allocation: usize) -> usize {
        match self.cell.chip_rate {
            ChipRate::High => 0,
            ChipRate::Low => allocation,
        }
    }

    fn fastest_bearer(&self, direction: Direction) -> Option<Bearer> {
        const SURVEYED_FRAMES: u64 = 256;
        let channels = self.terminals.iter().flat_map(|terminal| match direction {
            Direction::Down => terminal.owned.as_slice(),
            Direction::Up => std::slice::from_ref(&terminal.channel),
        });
        let mut best = (0, None);
        for &channel in channels {
            let own = &self.cell.channels[channel];
            let Some(cctrch) = own
                .cctrch()
                .filter(|_| own.schedule.lifetime.end == u64::MAX)
            else {
                continue;
            };
            for (transport, coded) in cctrch.multiplex.transports.iter().enumerate() {
                let ttis = (0..SURVEYED_FRAMES).step_by(coded.tti.frames());
                let formats = (ttis.filter(|&frame| self.codes_sent(channel, frame) > 0))
                    .filter_map(|frame| cctrch.formats_at(self.cell.sfn(frame)).nth(transport))
                    .map(|index| coded.formats[index]);
                let bytes: usize = formats
                    .map(|it| it.blocks * payload_bytes(it.block_bits))
                    .sum();
                if bytes > best.0 {
                    best = (bytes, Some(Bearer { channel, transport }));
                }
            }
        }
        best.1
    }
}

fn indices(cell: &Cell, is_wanted: impl Fn(&Channel) -> bool) -> Vec<usize> {
    (0..cell.channels.len())
        .filter(|&index| is_wanted(&cell.channels[index]))
        .collect()
}

fn has_commands(channel: &Channel) -> bool {
    channel
        .cctrch()
        .is_some_and(|cctrch| cctrch.control.is_some())
}

/// The downlink channels of each of `uplinks`. Those that name no terminal are dealt in turn:
/// first the ones with TPC and SS to all terminals, then the others to the terminals that send TPC.
fn deal_downlink(cell: &mut Cell, uplinks: &[usize]) -> Result<Vec<Vec<usize>>> {
    let mut owned = vec![Vec::new(); uplinks.len()];
    let mut dedicated = indices(cell, |it| {
        it.direction == Direction::Down && matches!(it.kind, Kind::Dpch | Kind::Pdsch)
    });
    for (channel, owner) in &cell.loops.owners {
        dedicated.retain(|other| other != channel);
        let terminals = uplinks.iter().zip(&mut owned);
        terminals
            .filter(|it| it.0 == owner)
            .for_each(|it| it.1.push(*channel));
    }
    dedicated.sort_by_key(|&channel| !has_commands(&cell.channels[channel]));
    for channel in dedicated {
        let is_alike = |it: &&usize| {
            has_commands(&cell.channels[**it]) == has_commands(&cell.channels[channel])
        };
        let next = owned.iter_mut().zip(uplinks).min_by_key(|(own, uplink)| {
            let can_steer =
                has_commands(&cell.channels[channel]) || has_commands(&cell.channels[**uplink]);
            (!can_steer, own.iter().filter(is_alike).count())
        });
        next.into_iter().for_each(|(own, _)| own.push(channel));
    }

    let dpch = Addition::Dedicated(Direction::Down);
    if cell.chip_rate == ChipRate::Low {
        for own in &mut owned {
            if !own
                .iter()
                .any(|&it| always_has_commands(&cell.channels[it]))
            {
                own.push(dpch.add_to(cell)?);
            }
        }
    } else if owned.iter().all(Vec::is_empty) {
        // It gives TPC something to steer and a file a way down, but the uplink can do without.
        let steering = uplinks
            .iter()
            .position(|&it| has_commands(&cell.channels[it]));
        owned[steering.unwrap_or(0)].extend(dpch.add_to(cell).ok());
    }
    Ok(owned)
}

/// Whether `channel` brings TPC and SS in every sub-frame, as each terminal needs (TS 25.221).
fn always_has_commands(channel: &Channel) -> bool {
    let Schedule { frames, lifetime } = &channel.schedule;
    let codes = codes_by_tfci(channel);
    let reached = channel.cctrch().map(|cctrch| cctrch.reached(*frames));
    has_commands(channel)
        && frames.length == frames.period
        && *lifetime == Schedule::ALWAYS.lifetime
        && !matches!(channel.selection, Selection::AssociatedTfci { .. })
        && (reached.iter().flatten()).all(|(_, tfci)| tfci.is_some_and(|tfci| codes[tfci] > 0))
}

fn codes_by_tfci(channel: &Channel) -> Vec<usize> {
    let Some(cctrch) = channel.cctrch() else {
        return Vec::new();
    };
    let fits = cctrch
        .combinations
        .iter()
        .map(|it| cctrch.multiplex.fit(it));
    fits.map(|fit| fit.map_or(0, |fit| fit.physical_channels))
        .collect()
}

/// Those of the configured UpPCHs, or else all.
fn signatures(cell: &Cell) -> Vec<u8> {
    let configured = cell
        .channels
        .iter()
        .filter_map(|channel| match channel.payload {
            Payload::Uppch { signature } => Some(signature),
            _ => None,
        });
    let signatures: Vec<_> = configured.collect();
    match signatures.is_empty() {
        true => (0..pilot::SIGNATURES as u8).collect(),
        false => signatures,
    }
}

fn allocations(cell: &Cell, channels: impl IntoIterator<Item = usize>) -> Vec<SlotAllocation> {
    let mut allocations = Vec::new();
    for channel in channels {
        let mut physical = 0;
        for codes in cell.channels[channel]
            .physical
            .chunk_by(|a, b| a.slot == b.slot)
        {
            let power = codes.iter().map(|code| code.power).sum();
            allocations.push(SlotAllocation {
                channel,
                slot: codes[0].slot,
                physical,
                power,
            });
            physical += codes.len();
        }
    }
    let first_leaf = |allocation: &SlotAllocation| {
        cell.channels[allocation.channel].physical[allocation.physical]
            .code
            .leaves()
            .start
    };
    allocations.sort_by_key(|allocation| (allocation.slot, first_leaf(allocation)));
    allocations
}
