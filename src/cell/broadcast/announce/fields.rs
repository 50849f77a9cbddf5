//! The fields that the entries of several kinds of channel share.

use crate::air::{ChipRate, MidambleSet};
use crate::cell::broadcast::Translated;
use crate::cell::broadcast::midambles::Midambles;
use crate::cell::{Allocation, Channel, Frames, Schedule};
use crate::rrc::per::Int;
use crate::rrc::physical::{Code16, FramePattern};

pub(super) fn slot<const MIN: i64, const MAX: i64>(channel: &Channel) -> Int<MIN, MAX> {
    Int::clamped(channel.physical[0].slot as i64)
}

pub(super) fn codes(channel: &Channel) -> impl Iterator<Item = Code16> {
    channel
        .codes()
        .map(|code| Int::clamped(code.number() as i64))
}

pub(super) fn midambles(channel: &Channel) -> Midambles {
    Midambles::new(channel.physical[0].midambles, channel.allocation)
}

pub(super) fn pccpch_midambles(chip_rate: ChipRate) -> Midambles {
    Midambles::new(MidambleSet::pccpch(chip_rate), Allocation::Default)
}

pub(super) fn total_power_db(channel: &Channel) -> i64 {
    (channel.power_db + 10.0 * (channel.physical.len() as f64).log10()).round() as i64
}

pub(super) fn frames(channel: &Channel) -> Translated<FramePattern> {
    let Frames {
        period,
        offset,
        length,
        ..
    } = channel.schedule.frames;
    (channel.schedule.lifetime == Schedule::ALWAYS.lifetime)
        .then_some(FramePattern {
            period,
            length,
            offset,
        })
        .ok_or("SIB5 has no `start` or `duration`")
}
