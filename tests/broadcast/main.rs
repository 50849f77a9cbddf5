//! System information and paging, against vectors, real data, pycrate and tshark.

#[path = "../common/mod.rs"]
mod common;
#[path = "../cell/random_cell.rs"]
mod random_cell;

mod cells;
mod grammar;
mod hostile;
mod learning;
mod paging;
mod program;
mod real_data;
mod reassembly;
mod refusals;
mod rlc;
mod rlc_sender;
mod signalling;
mod unusual;
mod vectors;

use std::path::Path;
use std::process::Command;

use utdd::cell::broadcast::Observed;
use utdd::cell::{BchData, Cell, SyncSignal};
use utdd::coding::bits::unpack;
use utdd::rrc::bch::{BLOCK_BITS, SibType};
use utdd::rrc::{Message, MessageKind};
use utdd::rx::broadcast::{Broadcast, BroadcastReader, Identity};

/// These fields of each packet, as tshark dissects it.
fn tshark(pcap: &Path, fields: &[&str]) -> Vec<Vec<String>> {
    let mut command = Command::new("tshark");
    command.args(["-n", "-T", "fields", "-r"]).arg(pcap);
    command.args(fields.iter().flat_map(|field| ["-e", field]));
    let run = common::Run::of(&mut command).succeeds();
    let split = |line: &str| line.split('\t').map(str::to_owned).collect();
    run.text().lines().map(split).collect()
}

fn bits_of(hex: &str) -> Vec<u8> {
    unpack(&hex::decode(hex).unwrap()).collect()
}

fn block_of(hex: &str) -> Vec<u8> {
    let mut block = bits_of(hex);
    block.resize(BLOCK_BITS, 0);
    block
}

fn parsed(text: &str) -> Cell {
    Cell::parse(text).unwrap_or_else(|refusal| panic!("{refusal}\n{text}"))
}

/// One period of the cell's BCH.
fn blocks(cell: &Cell) -> &[Vec<u8>] {
    match &cell.bch {
        BchData::Blocks(blocks) => blocks,
        BchData::Pn9 => panic!("the cell sends no system information"),
    }
}

/// What the beacon of `cell` shows.
fn observed(cell: &Cell) -> Observed {
    Observed {
        chip_rate: cell.chip_rate,
        parameter: cell.parameter,
        cycling: cell.cycling,
        sch_case: match cell.sync {
            SyncSignal::Sch { case, .. } => Some(case),
            SyncSignal::Dwpts => None,
        },
    }
}

/// A reader, and all that it has reported.
struct Listener {
    reader: BroadcastReader,
    reports: Vec<Broadcast>,
}

impl Listener {
    fn of(cell: &Cell) -> Self {
        Self {
            reader: BroadcastReader::new(observed(cell)),
            reports: Vec::new(),
        }
    }

    fn new() -> Self {
        Self::of(&parsed(cells::HIGH_RATE))
    }

    fn hear(mut self, blocks: impl IntoIterator<Item: AsRef<[u8]>>) -> Self {
        for block in blocks {
            self.reader
                .read_bch(block.as_ref(), |report| self.reports.push(report));
        }
        self
    }

    fn messages(&self) -> impl Iterator<Item = &Message> {
        self.reports.iter().filter_map(|report| match report {
            Broadcast::Message(message) => Some(message),
            _ => None,
        })
    }

    fn sibs(&self, sib: SibType) -> Vec<&[u8]> {
        let wanted = self
            .messages()
            .filter(|message| message.kind == MessageKind::Sib(sib));
        wanted.map(|message| message.bits.as_slice()).collect()
    }

    fn identities(&self) -> Vec<&Identity> {
        let identities = self.reports.iter().filter_map(|report| match report {
            Broadcast::Identity(identity) => Some(identity),
            _ => None,
        });
        identities.collect()
    }

    fn cells(&self) -> Vec<&Cell> {
        let cells = self.reports.iter().filter_map(|report| match report {
            Broadcast::Channels(cell) => Some(&**cell),
            _ => None,
        });
        cells.collect()
    }

    fn refusals(&self) -> Vec<&str> {
        let refusals = self.reports.iter().filter_map(|report| match report {
            Broadcast::Refused(reason) => Some(reason.as_str()),
            _ => None,
        });
        refusals.collect()
    }
}

fn identity(plmn: &str, lac: u16, cell_id: u32, barred: bool) -> Identity {
    Identity {
        plmn: Some(plmn.parse().unwrap()),
        lac: Some(lac),
        cell_id: Some(cell_id),
        barred: Some(barred),
    }
}
