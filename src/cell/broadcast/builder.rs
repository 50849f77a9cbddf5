//! The configuration of a cell that is being learnt. Each channel that joins it is held to the
//! rules by the same reader as a user's file, so whatever is followed can also be saved.

use std::fmt::{Debug, Display};

use super::midambles::Midambles;
use crate::air::sch::SchCase;
use crate::air::{BurstType, CellParameter, ChipRate, Code, Direction};
use crate::cell::{Allocation, CODINGS, Cell, Kind, SyncSignal};
use crate::coding::TransportChannel;
use crate::rrc::physical::FramePattern;

const PREAMBLE: &str = "\
# The common channels that a cell lists in its SIB5, learnt by `utdd rx`.
# SIB5 does not tell the other channels, the use of the slots marked -, or any power but the PICH's.
# The network is not the one that was received: this is a barred test cell.
";
const TEST_NETWORK: &str = "\n[network]\nplmn = \"001-01\"\nbarred = true\n";
/// The keys that set the number of shifts, of the other bursts and of burst 2, and their defaults.
const SHIFT_KEYS: [(&str, u8); 2] = [("midambles", 8), ("midambles_burst2", 3)];

/// What a receiver knows of a cell from its beacon alone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Observed {
    /// The chip rate.
    pub chip_rate: ChipRate,
    /// The cell parameter of even frames.
    pub parameter: CellParameter,
    /// Whether odd frames use its partner, which SIB5 does not say.
    pub cycling: bool,
    /// The SCH case, at 3.84 Mcps.
    pub sch_case: Option<SchCase>,
}

/// Lines of TOML.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct TomlLines(String);

impl TomlLines {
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
        key: &str,
        FramePattern {
            period,
            length,
            offset,
        }: FramePattern,
    ) -> &mut Self {
        let table = format!("{{ period = {period}, offset = {offset}, length = {length} }}");
        self.literal(key, table)
    }

    pub fn append(&mut self, more: &Self) -> &mut Self {
        self.0 += &more.0;
        self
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
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Entry {
    pub kind: Kind,
    pub slot: usize,
    pub codes: Vec<Code>,
    /// A 3.84 Mcps PRACH does not tell them.
    pub midambles: Option<Midambles>,
    /// Its other keys, and its transport channels.
    pub rest: TomlLines,
}

/// A configuration, in the parts that a further channel changes.
#[derive(Debug, Clone)]
pub(super) struct ConfigBuilder {
    /// `[cell]` up to its `slots`.
    head: TomlLines,
    slots: Vec<Option<Direction>>,
    /// The number of shifts that each slot has shown to use, for each of [`SHIFT_KEYS`].
    shifts: [Vec<Option<u8>>; 2],
    /// The tables between `[cell]` and `[network]`.
    sections: TomlLines,
    channels: TomlLines,
}

impl ConfigBuilder {
    /// A cell with nothing but its beacons.
    pub fn new(observed: Observed, sync: SyncSignal, sctd: bool) -> Self {
        let (mut head, mut sections) = (TomlLines::default(), TomlLines::default());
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
            shifts: SHIFT_KEYS.map(|_| vec![None; observed.chip_rate.slots()]),
            sections,
            channels: TomlLines::default(),
        }
    }

    pub fn add_section(&mut self, section: &TomlLines) {
        self.sections.append(section);
    }

    /// Adds a channel to this configuration of `cell`. Returns the new cell and the new builder.
    pub fn with(&self, cell: &Cell, entry: &Entry) -> Result<(Cell, Self), String> {
        let Entry { kind, slot, .. } = *entry;
        let mut builder = self.clone();
        let chip_rate = cell.chip_rate;
        let used = (builder.slots.get_mut(slot))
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
        (builder.channels.header("[[channel]]"))
            .key("name", name)
            .key("kind", kind.keyword())
            .key("slots", [slot])
            .key("codes", codes);
        if let Some(midambles) = entry.midambles {
            if midambles.burst == BurstType::Type2 {
                builder.channels.key("burst", 2);
            }
            // The slot of the P-CCPCH has 8 shifts, whatever the cell uses elsewhere.
            let has_pccpch = slot == cell.pccpch_slot();
            match midambles.allocation {
                Allocation::Default => &mut builder.channels,
                Allocation::Unknown if has_pccpch => &mut builder.channels,
                Allocation::Unknown => builder.channels.key("midamble", "unknown"),
                Allocation::Common => builder.channels.key("midamble", "common"),
                Allocation::Specific(shift) => builder.channels.key("midamble", shift),
            };
            if !has_pccpch {
                builder.use_shifts(slot, midambles)?;
            }
        }
        builder.channels.append(&entry.rest);
        Ok((builder.cell()?, builder))
    }

    fn use_shifts(
        &mut self,
        slot: usize,
        Midambles { burst, shifts, .. }: Midambles,
    ) -> Result<(), String> {
        match *self.shifts[usize::from(burst == BurstType::Type2)][slot].get_or_insert(shifts) {
            known if known == shifts => Ok(()),
            known => Err(format!(
                "it has {shifts} midambles, but an earlier channel in slot {slot} has {known}"
            )),
        }
    }

    /// The cell, or the rule that it breaks. Slots that SIB5 tells nothing of are taken to have as
    /// many shifts as the others, unless 4 are too few for a PRACH or for SCTD.
    pub fn cell(&self) -> Result<Cell, String> {
        match self.parse(false) {
            Err(_) if self.shifts[0].contains(&Some(4)) => self.parse(true),
            cell => cell,
        }
    }

    fn parse(&self, by_slot: bool) -> Result<Cell, String> {
        let letter = |slot: &Option<Direction>| match slot {
            Some(Direction::Down) => 'D',
            Some(Direction::Up) => 'U',
            None => '-',
        };
        let mut head = self.head.clone();
        head.key("slots", self.slots.iter().map(letter).collect::<String>());
        for ((key, default), slots) in SHIFT_KEYS.into_iter().zip(&self.shifts) {
            let mut known = slots.iter().flatten();
            let Some(first) = known.next() else { continue };
            if !by_slot && known.all(|other| other == first) {
                head.key(key, first);
            } else {
                head.key(
                    key,
                    Vec::from_iter(slots.iter().map(|it| it.unwrap_or(default))),
                );
            }
        }
        let text = [
            PREAMBLE,
            &head.0,
            &self.sections.0,
            TEST_NETWORK,
            &self.channels.0,
        ]
        .concat();
        Cell::parse(&text).map_err(|error| cause(&error.to_string()).to_owned())
    }
}

/// The middle of `file:line: channel "name": cause; fix`: there is no file here that could be fixed.
fn cause(error: &str) -> &str {
    let placed = error.split([';', '\n']).next().unwrap_or(error);
    let named = placed.split_once(": ").map_or(placed, |(_, rest)| rest);
    named.split_once("\": ").map_or(named, |(_, rest)| rest)
}
