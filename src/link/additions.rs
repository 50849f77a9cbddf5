//! Adds to a configuration the channels that the loops need and it lacks.
//!
//! Both ends run this on the same configuration, and so agree without a word.

use std::cmp::Reverse;

use super::message::{GRANTS_BITS, REQUEST_BITS};
use crate::air::midamble::MAX_SHIFTS;
use crate::air::{BurstType, ChipRate, Code, Direction, MAX_SPREADING_FACTOR};
use crate::cell::{Cell, Channel, Kind, Schedule};
use crate::error::{Error, Result};

/// A channel that may have to be added.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Addition {
    Prach,
    Fpach,
    /// Tells each terminal its grant.
    Control,
    /// A DPCH for a terminal that would have no channel in this direction.
    Dedicated(Direction),
}

/// Readies the channels of random access, and returns the PRACHs and FPACHs that can serve.
///
/// Their `frames` say when a waveform has them; here they are sent on demand, so they need their
/// codes in every frame. Those that take turns on a code with another channel stay silent.
pub(super) fn free_access_channels(cell: &mut Cell) -> Vec<usize> {
    let is_access = |kind| matches!(kind, Kind::Prach | Kind::Fpach | Kind::Uppch);
    let channels = 0..cell.channels.len();
    let mut access: Vec<_> = channels
        .filter(|&it| is_access(cell.channels[it].kind))
        .collect();
    for &index in &access {
        cell.channels[index].schedule.lifetime = 0..0;
    }
    access.retain(|&index| {
        let channel = &cell.channels[index];
        let can_serve =
            (channel.kind == Kind::Fpach || holds_request(channel)) && cell.has_room_for(channel);
        if can_serve {
            cell.channels[index].schedule = Schedule::ALWAYS;
        }
        can_serve
    });
    access
}

fn holds_request(prach: &Channel) -> bool {
    prach.cctrch().is_some_and(|cctrch| {
        let formats = &cctrch.multiplex.transports[0].formats;
        let format = formats[cctrch.combinations[0][0]];
        let always_sent = cctrch.transports[0]
            .send
            .iter()
            .all(|&it| formats[it] == format);
        always_sent && format.blocks > 0 && format.block_bits >= REQUEST_BITS
    })
}

impl Addition {
    /// Adds the channel on the first free code of the emptiest slot, and returns its index.
    pub fn add_to(self, cell: &mut Cell) -> Result<usize> {
        let (name, direction) = (self.unused_name(cell), self.direction());
        let mut slots: Vec<_> = (0..cell.slots.len())
            .filter(|&slot| may_have(cell, slot, direction))
            .collect();
        slots.sort_by_key(|&slot| {
            // What is never power-controlled keeps the beacon company.
            let joins_beacon =
                matches!(self, Self::Control | Self::Fpach) && slot == cell.pccpch_slot();
            let (needs_turning, is_unused) = (
                cell.slots[slot] != Some(direction),
                cell.slots[slot].is_none(),
            );
            (
                needs_turning,
                Reverse(is_unused),
                Reverse(joins_beacon),
                leaves_in_use(cell, slot),
            )
        });
        for slot in slots {
            let before = cell.slots[slot].replace(direction);
            if let Some(channel) = self.place(cell, &name, slot) {
                cell.channels.push(channel);
                return Ok(cell.channels.len() - 1);
            }
            cell.slots[slot] = before;
        }
        Err(Error::Input(format!(
            "the loops need {}, but no {direction} slot has a free code with a free midamble; take \
             a code from a channel, raise [cell] `midambles`, or free a slot",
            self.description()
        )))
    }

    fn place(self, cell: &Cell, name: &str, slot: usize) -> Option<Channel> {
        let in_slot =
            || (cell.channels.iter().flat_map(|it| &it.physical)).filter(|it| it.slot == slot);
        let is_short = self != Self::Prach && in_slot().any(|it| it.burst() == BurstType::Type2);
        let burst = if is_short { "burst = 2\n" } else { "" };
        let named = ["default", "common"].map(|word| format!("\"{word}\""));
        let mut midambles = named
            .into_iter()
            .chain((1..=MAX_SHIFTS).map(|shift| shift.to_string()));
        let keys = self.keys(cell.chip_rate);
        midambles.find_map(|midamble| {
            (0..MAX_SPREADING_FACTOR).map(Code::leaf).find_map(|code| {
                cell.further_channel(&format!(
                    "[[channel]]\nname = \"{name}\"\nslots = [{slot}]\ncodes = [\"{code}\"]\n\
                     midamble = {midamble}\n{burst}{keys}"
                ))
            })
        })
    }

    /// The rest of its `[[channel]]`. Each block is as large as one code holds unpunctured.
    fn keys(self, chip_rate: ChipRate) -> String {
        let transport = |name: &str, tti_ms: usize, bits: usize| {
            format!(
                "[[channel.transport]]\nname = \"{name}\"\ntti_ms = {tti_ms}\n\
                 coding = \"conv-1/2\"\nformats = [\"1x{bits}\"]"
            )
        };
        let dpch =
            |tpc: &str, bits| format!("kind = \"dpch\"\n{tpc}{}", transport("dtch", 20, bits));
        match (self, chip_rate) {
            (Self::Prach, _) => {
                format!("kind = \"prach\"\n{}", transport("rach", 10, REQUEST_BITS))
            }
            (Self::Fpach, _) => "kind = \"fpach\"".into(),
            (Self::Control, _) => {
                format!("kind = \"s-ccpch\"\n{}", transport("fach", 10, GRANTS_BITS))
            }
            (Self::Dedicated(Direction::Down), ChipRate::High) => dpch("", 216),
            (Self::Dedicated(Direction::Up), ChipRate::High) => dpch("tpc = \"UD\"\n", 216),
            (Self::Dedicated(_), ChipRate::Low) => dpch("tpc = \"UD\"\n", 144),
        }
    }

    fn direction(self) -> Direction {
        match self {
            Self::Prach => Direction::Up,
            Self::Fpach | Self::Control => Direction::Down,
            Self::Dedicated(direction) => direction,
        }
    }

    fn description(self) -> &'static str {
        match self {
            Self::Prach => "a PRACH",
            Self::Fpach => "an FPACH",
            Self::Control => "a control channel",
            Self::Dedicated(Direction::Up) => "an uplink DPCH",
            Self::Dedicated(Direction::Down) => "a downlink DPCH with TPC and SS for each terminal",
        }
    }

    fn unused_name(self, cell: &Cell) -> String {
        let stem = match self {
            Self::Prach => "loop-prach",
            Self::Fpach => "loop-fpach",
            Self::Control => "loop-control",
            Self::Dedicated(Direction::Up) => "loop-up",
            Self::Dedicated(Direction::Down) => "loop-down",
        };
        let numbered = (2..).map(|number| format!("{stem}-{number}"));
        let mut names = [stem.to_owned()].into_iter().chain(numbered);
        names
            .find(|name| cell.channels.iter().all(|it| it.name != *name))
            .unwrap_or_default()
    }
}

/// Whether `slot` has `direction`, or is empty and may be given it.
fn may_have(cell: &Cell, slot: usize, direction: Direction) -> bool {
    let has = |slots: &[Option<Direction>], direction| slots.contains(&Some(direction));
    // After slot 1, a sub-frame turns from up to down once.
    let keeps_order = cell.chip_rate == ChipRate::High
        || slot > 1
            && match direction {
                Direction::Up => !has(&cell.slots[1..slot], Direction::Down),
                Direction::Down => !has(&cell.slots[slot + 1..], Direction::Up),
            };
    cell.slots[slot] == Some(direction) || keeps_order && leaves_in_use(cell, slot) == 0
}

/// How much of a slot's code tree is taken. A beacon blocks four leaves with its midambles.
fn leaves_in_use(cell: &Cell, slot: usize) -> usize {
    let codes = cell.channels.iter().flat_map(|channel| &channel.physical);
    let leaves = codes
        .filter(|it| it.slot == slot)
        .map(|it| it.code.leaves().len());
    leaves.sum::<usize>() + 4 * usize::from(cell.is_beacon_slot(slot))
}
