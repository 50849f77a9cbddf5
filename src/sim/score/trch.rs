//! The transport channels that a sweep measures, and the power of the cell in their slots.

use std::iter;

use super::harq::Harq;
use crate::air::{Direction, Field, Sfn, sch};
use crate::cell::{Cell, PhysicalChannel, SyncSignal, power_from_db};
use crate::coding::{Coding, CrcSize};
use crate::dsp::decibels;
use crate::tx::{BlockId, Link, Period, Scheduler, SentLog};

/// One transport channel.
#[derive(Debug, Clone, PartialEq)]
pub struct MeasuredTrch {
    /// The name of its physical channel.
    pub channel: String,
    /// Its own name.
    pub transport: String,
    /// Who sends it.
    pub direction: Direction,
    /// Ior against the reference power: all that is sent in a slot, as a mean over the slots in
    /// which its channel is on (TS 25.102 8.2.1).
    pub slot_power_db: f64,
    /// Its channel's part of that.
    pub share_db: f64,
    /// The Ior/Ioc at which its channel has an Eb/N0 of 0 dB, where hardly a block gets through.
    pub min_useful_db: f64,
    /// The blocks that count in each run.
    pub run_blocks: u64,
    /// Whether it has neither a code nor a CRC, as the other users of a reference channel have.
    pub is_filler: bool,
    /// How it is retransmitted, if it is an HS-DSCH.
    pub harq: Option<Harq>,
    /// The indices of its channel and of itself. The BCH's channel follows those of the cell.
    pub(crate) place: (usize, usize),
}

/// The blocks of `log` that count, each with its first frame in the run.
///
/// A run ends with a whole TTI of every length, but the stream begins within its frame 0.
pub(crate) fn whole_blocks<'a>(
    cell: &Cell,
    log: &'a SentLog,
) -> impl Iterator<Item = (BlockId, usize, &'a [u8])> {
    let (channel, first_sfn) = (cell.channels.len(), cell.first_sfn);
    let bch_id = move |sfn: Sfn| BlockId {
        channel,
        transport: 0,
        sfn,
        subframe: 0,
        index: 0,
    };
    let bch = log.bch.iter().map(move |(sfn, bits)| (bch_id(*sfn), bits));
    let all = log.blocks.iter().map(|(id, bits)| (*id, bits)).chain(bch);
    all.map(move |(id, bits)| {
        (
            id,
            id.sfn.plus(-i64::from(first_sfn.get())).index(),
            &bits[..],
        )
    })
    .filter(|&(_, frame, _)| frame > 0)
}

/// What one channel sends in a run, summed over the slots in which it is on.
#[derive(Clone, Copy, Default)]
struct Usage {
    slots: u64,
    slot_power: f64,
    own_power: f64,
    data_energy: f64,
    bits: u64,
}

fn is_filler(cell: &Cell, channel: usize, transport: usize) -> bool {
    let cctrch = cell.channels.get(channel).and_then(|it| it.cctrch());
    (cctrch.and_then(|it| it.multiplex.transports.get(transport)))
        .is_some_and(|it| (it.coding, it.crc) == (Coding::None, CrcSize::None))
}

/// Schedules a run, and describes every transport channel that has a block in it.
pub(crate) fn survey(cell: &Cell, frames: u64) -> Vec<MeasuredTrch> {
    let (mut usages, log) = schedule(cell, frames);
    let transports = cell.channels.iter().map(|channel| {
        let names = channel.transport_names().collect();
        (channel.name.as_str(), channel.direction, names)
    });
    let channels: Vec<(&str, Direction, Vec<&str>)> = transports
        .chain([("p-ccpch", Direction::Down, vec!["bch"])])
        .collect();

    let mut blocks: Vec<_> = channels
        .iter()
        .map(|(.., names)| vec![0; names.len()])
        .collect();
    for (id, _, bits) in whole_blocks(cell, &log) {
        blocks[id.channel][id.transport] += 1;
        usages[id.channel].bits += bits.len() as u64;
    }
    let mut trchs = Vec::new();
    for (channel, ((name, direction, transports), usage)) in channels.iter().zip(usages).enumerate()
    {
        let slot_power_db = decibels(usage.slot_power / usage.slots as f64);
        let bit_energy_db = decibels(usage.data_energy / usage.bits.max(1) as f64);
        trchs.extend(
            transports
                .iter()
                .enumerate()
                .map(|(index, &transport)| MeasuredTrch {
                    channel: (*name).to_owned(),
                    transport: transport.to_owned(),
                    direction: *direction,
                    slot_power_db,
                    share_db: decibels(usage.own_power / usage.slot_power),
                    min_useful_db: slot_power_db - bit_energy_db,
                    run_blocks: blocks[channel][index],
                    is_filler: is_filler(cell, channel, index),
                    harq: Harq::of(cell, channel),
                    place: (channel, index),
                }),
        );
    }
    trchs.retain(|trch| trch.run_blocks > 0);
    trchs
}

/// The usage of each channel and then of the P-CCPCH, but for its bits, and the blocks that are sent.
fn schedule(cell: &Cell, frames: u64) -> (Vec<Usage>, SentLog) {
    let pccpch = cell.pccpch();
    let (mut scheduler, mut period) = (Scheduler::new(cell, Link::Both), Period::new(cell));
    let (mut usages, mut log) = (
        vec![Usage::default(); cell.channels.len() + 1],
        SentLog::default(),
    );
    for _ in 0..frames * cell.chip_rate.periods() as u64 {
        scheduler.schedule_with(&mut period, &mut log);
        let channels = cell.channels.iter().zip(&period.channels);
        // An UpPCH is on without having a code.
        let sent = channels
            .map(|(channel, bursts)| channel.physical.get(..bursts.codes).unwrap_or_default())
            .chain(iter::once(&pccpch[..period.pccpch.codes]));
        let slot_powers = slot_powers(cell, sent.clone().flatten());
        for (usage, codes) in usages.iter_mut().zip(sent) {
            for in_slot in codes.chunk_by(|a, b| a.slot == b.slot) {
                let power: f64 = in_slot.iter().map(|code| f64::from(code.power)).sum();
                let data_chips = Field::BOTH.map(|field| in_slot[0].burst().field_chips(field));
                usage.slots += 1;
                usage.slot_power += slot_powers[in_slot[0].slot];
                usage.own_power += power;
                usage.data_energy += power * data_chips.iter().sum::<usize>() as f64;
            }
        }
    }
    (usages, log)
}

/// The power in each slot of a period in which the codes `sent` are on, without the guard.
fn slot_powers<'a>(cell: &Cell, sent: impl Iterator<Item = &'a PhysicalChannel>) -> Vec<f64> {
    let mut powers = vec![0.0; cell.slots.len()];
    let mut idle_beacon = cell.idle_beacon();
    for code in sent {
        powers[code.slot] += f64::from(code.power);
        idle_beacon.take_if(|idle| idle.slot == code.slot && code.beacon.is_some());
    }
    if let Some(idle) = idle_beacon {
        powers[idle.slot] += f64::from(idle.power);
    }
    if let SyncSignal::Sch { case, slot, .. } = cell.sync {
        let burst_chips = crate::air::BurstType::beacon(cell.chip_rate).active_chips();
        let duty = sch::CODE_CHIPS as f64 / burst_chips as f64;
        for place in case.places() {
            powers[slot + place.slots_after_pccpch()] +=
                f64::from(power_from_db(cell.sync_power_db)) * duty;
        }
    }
    powers
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::energy;

    #[test]
    fn ior_is_the_power_that_the_chips_have_in_the_channels_slots() {
        for text in [
            include_str!("../../../tests/data/rmc-12k2.toml"),
            include_str!("../../../tests/data/lcr-dedicated.toml"),
        ] {
            let cell = Cell::parse(text).unwrap();
            let chips = crate::tx::chips(&cell, Link::Both, 8).remove(0);
            let pccpch = cell.pccpch();
            for trch in survey(&cell, 8) {
                let codes = cell
                    .channels
                    .get(trch.place.0)
                    .map_or(&pccpch, |it| &it.physical);
                let mut powers = Vec::new();
                for period in chips.chunks(cell.chip_rate.period_chips()) {
                    powers.extend(codes.iter().map(|code| {
                        let length = code.burst().active_chips();
                        energy(&period[cell.chip_rate.slot_start(code.slot)..][..length])
                            / length as f32
                    }));
                }
                let measured_db = decibels(powers.iter().sum::<f32>() / powers.len() as f32);
                assert!(
                    (measured_db - trch.slot_power_db).abs() < 0.1,
                    "{measured_db}: {trch:?}"
                );
            }
        }
    }
}
