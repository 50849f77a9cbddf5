//! The configuration of a cell that is being learnt. Each channel that joins it is held to the
//! rules by the same reader as a user's file, so whatever is followed can also be saved.

use std::fmt::{Debug, Display};

use super::midambles::Midambles;
use crate::air::{BurstType, Code, Direction};
use crate::cell::{Allocation, CODINGS, Cell, Kind, SyncSignal};
use crate::coding::TransportChannel;
use crate::rrc::physical::FramePattern;

use super::Observed;

const PREAMBLE: &str = "\
# The common channels that a cell lists in its SIB5, learnt by `utdd rx`.
# SIB5 does not tell the other channels, the use of the slots marked -, or any power but the PICH's.
# The network is not the one that was received: this is a barred test cell.
";
const TEST_NETWORK: &str = "\n[network]\nplmn = \"001-01\"\nbarred = true\n";

/// Lines of TOML.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Lines(String);

impl Lines {
    pub fn header(&mut self, header: &str) -> &mut Self {
        self.0 += &format!("\n{header}\n");
        self
    }

    /// Numbers, booleans, plain words and lists of them look the same in Rust and in TOML.
    pub fn key(&mut self, key: &str, value: impl Debug) -> &mut Self {
        self.literal(key, format_args!("{value:?}"))
    }

    fn literal(&mut self, key: &str, value: impl Display) -> &mut Self {
        self.0 += &format!("{key} = {value}\n");
        self
    }

    pub fn frames(
        &mut self,
        FramePattern {
            period,
            length,
            offset,
        }: FramePattern,
    ) -> &mut Self {
        let table = format!("{{ period = {period}, offset = {offset}, length = {length} }}");
        self.literal("frames", table)
    }

    /// A transport channel that sends the format `send`.
    pub fn transport(&mut self, name: &str, channel: &TransportChannel, send: usize) -> &mut Self {
        let coding = CODINGS.iter().find(|pair| pair.1 == channel.coding);
        let formats = channel.formats.iter();
        let formats = formats.map(|format| format!("{}x{}", format.blocks, format.block_bits));
        self.header("[[channel.transport]]")
            .key("name", name)
            .key("tti_ms", channel.tti.ms())
            .key("crc_bits", channel.crc.bits())
            .key("coding", coding.map_or("", |pair| pair.0))
            .key("rate_matching", channel.rate_matching)
            .key("formats", formats.collect::<Vec<_>>())
            .key("send", [send])
    }
}

/// One `[[channel]]`.
#[derive(Debug, Clone)]
pub(super) struct Entry {
    pub kind: Kind,
    pub slot: usize,
    pub codes: Vec<Code>,
    /// A 3.84 Mcps PRACH does not tell them.
    pub midambles: Option<Midambles>,
    /// Its other keys, and its transport channels.
    pub rest: Lines,
}

/// A configuration, in the parts that a further channel changes.
#[derive(Debug, Clone)]
pub(super) struct Draft {
    /// `[cell]` up to its `slots`.
    head: Lines,
    slots: Vec<Option<Direction>>,
    /// The number of shifts that the cell has shown to use, by the key that sets it.
    shifts: Vec<(&'static str, u8)>,
    /// The tables between `[cell]` and `[network]`.
    sections: Lines,
    channels: Lines,
}

impl Draft {
    /// A cell with nothing but its beacons.
    pub fn new(observed: Observed, sync: SyncSignal, sctd: bool) -> Self {
        let (mut head, mut sections) = (Lines::default(), Lines::default());
        head.header("[cell]")
            .key("chip_rate", observed.chip_rate.mcps())
            .key("parameter", observed.parameter.get())
            .key("cycling", observed.cycling)
            .key("sctd", sctd);
        let mut slots = vec![None; observed.chip_rate.slots()];
        match sync {
            SyncSignal::Sch { case, slot, .. } => {
                sections
                    .header("[sch]")
                    .key("case", case.number())
                    .key("slot", slot);
                for place in case.places() {
                    slots[slot + place.slots_after_pccpch()] = Some(Direction::Down);
                }
            }
            SyncSignal::Dwpts => {
                slots[..2].copy_from_slice(&[Some(Direction::Down), Some(Direction::Up)]);
            }
        }
        Self {
            head,
            slots,
            shifts: Vec::new(),
            sections,
            channels: Lines::default(),
        }
    }

    pub fn add_section(&mut self, section: &Lines) {
        self.sections.0 += &section.0;
    }

    /// This draft, whose cell is `cell`, with one more channel.
    pub fn with(&self, cell: &Cell, entry: &Entry) -> Result<Self, String> {
        let Entry { kind, slot, .. } = *entry;
        let mut draft = self.clone();
        let chip_rate = cell.chip_rate;
        let used = (draft.slots.get_mut(slot))
            .ok_or_else(|| format!("there is no slot {slot} at {chip_rate}"))?;
        *used = used.or(kind.direction());

        let name = match cell
            .channels
            .iter()
            .filter(|other| other.kind == kind)
            .count()
        {
            0 => kind.keyword().to_owned(),
            earlier => format!("{}-{}", kind.keyword(), earlier + 1),
        };
        let codes: Vec<_> = entry.codes.iter().map(Code::to_string).collect();
        (draft.channels.header("[[channel]]"))
            .key("name", name)
            .key("kind", kind.keyword())
            .key("slots", [slot])
            .key("codes", codes);
        if let Some(midambles) = entry.midambles {
            if midambles.burst == BurstType::Type2 {
                draft.channels.key("burst", 2);
            }
            match midambles.allocation {
                Allocation::Default => &mut draft.channels,
                Allocation::Common => draft.channels.key("midamble", "common"),
                Allocation::Specific(shift) => draft.channels.key("midamble", shift),
            };
            // The slot of the P-CCPCH has 8 shifts, whatever the cell uses elsewhere.
            if slot != cell.pccpch_slot() {
                draft.use_shifts(midambles)?;
            }
        }
        draft.channels.0 += &entry.rest.0;
        Ok(draft)
    }

    fn use_shifts(&mut self, Midambles { burst, shifts, .. }: Midambles) -> Result<(), String> {
        let key = match burst {
            BurstType::Type2 => "midambles_burst2",
            _ => "midambles",
        };
        match self.shifts.iter().find(|known| known.0 == key) {
            None => self.shifts.push((key, shifts)),
            Some(&(_, known)) if known != shifts => {
                return Err(format!(
                    "it has {shifts} midambles, but an earlier channel has {known}"
                ));
            }
            Some(_) => {}
        }
        Ok(())
    }

    /// The cell, or the rule that it breaks.
    pub fn cell(&self) -> Result<Cell, String> {
        let letter = |slot: &Option<Direction>| match slot {
            Some(Direction::Down) => 'D',
            Some(Direction::Up) => 'U',
            None => '-',
        };
        let mut head = self.head.clone();
        head.key("slots", self.slots.iter().map(letter).collect::<String>());
        for (key, shifts) in &self.shifts {
            head.key(key, shifts);
        }
        let text = [
            PREAMBLE,
            &head.0,
            &self.sections.0,
            TEST_NETWORK,
            &self.channels.0,
        ]
        .concat();
        Cell::parse(&text).map_err(|refusal| cause(&refusal.to_string()).to_owned())
    }
}

/// The middle of `file:line: channel "name": cause; fix`: there is no file here that could be fixed.
fn cause(refusal: &str) -> &str {
    let placed = refusal.split([';', '\n']).next().unwrap_or(refusal);
    let named = placed.split_once(": ").map_or(placed, |(_, rest)| rest);
    named.split_once("\": ").map_or(named, |(_, rest)| rest)
}
