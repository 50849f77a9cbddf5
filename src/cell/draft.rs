//! A channel that is learnt from a signal, not read from a file.

use super::{Allocation, Kind, Payload, Schedule};
use crate::air::{BasicMidamble, BurstType, Code, Direction, Modulation};

/// A [`Channel`](super::Channel) that has no cell yet. Each field is that of the channel, unless it says otherwise.
#[derive(Debug, Clone, PartialEq)]
#[allow(missing_docs)]
pub struct Draft {
    pub name: String,
    pub kind: Kind,
    pub direction: Direction,
    /// Ascending, and at least one.
    pub slots: Vec<usize>,
    pub codes: Vec<Code>,
    /// Those of `slots` that carry its TFCI, TPC and SS.
    pub signalling_slots: Vec<usize>,
    pub burst: BurstType,
    /// The number of midamble shifts in each of `slots`; none if they are not known.
    pub shifts: Vec<u8>,
    pub allocation: Allocation,
    pub basic_midamble: BasicMidamble,
    pub modulation: Modulation,
    pub power_db: f64,
    pub schedule: Schedule,
    /// A CCTrCH is [unplaced](crate::cell::Cctrch::unplaced).
    pub payload: Payload,
}

impl Draft {
    /// A channel with no name, whose other keys have their defaults.
    pub fn new(
        kind: Kind,
        burst: BurstType,
        slots: Vec<usize>,
        codes: Vec<Code>,
        payload: Payload,
    ) -> Self {
        Self {
            name: String::new(),
            kind,
            direction: kind.direction().unwrap_or(Direction::Down),
            signalling_slots: slots.iter().copied().take(1).collect(),
            slots,
            codes,
            burst,
            shifts: Vec::new(),
            allocation: Allocation::Default,
            basic_midamble: BasicMidamble::Forward,
            modulation: Modulation::Qpsk,
            power_db: 0.0,
            schedule: Schedule::ALWAYS,
            payload,
        }
    }
}
