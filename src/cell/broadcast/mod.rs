//! System information and paging: from a cell to its messages, and from a SIB5 back to a cell.

mod announce;
mod formats;
mod learn;
mod midambles;
mod network;
mod paging;

pub use learn::{NO_FORMATS, Observed, learn};

use super::document::{Checked, Diagnostic, Table};
use super::{BchData, Cell, Kind, Network};
use announce::Announcement;
use paging::Paging;

/// A translation between a channel and its entry in SIB5, or why there is none.
type Translated<T> = Result<T, &'static str>;

/// Reads `[network]` and `[paging]`, and puts their messages on the channels of `cell`, which came
/// from `tables`. The BCH is left as it is unless the cell `sends_system_information`.
pub(super) fn fill(
    root: &Table,
    tables: &[Table],
    sends_system_information: bool,
    cell: &mut Cell,
    warnings: &mut Vec<Diagnostic>,
) -> Checked<()> {
    let network = Network::read(root, warnings)?;
    let paging = Paging::read(root, &network)?;
    cell.paging = paging.timing;
    let announcement = Announcement::of(cell, paging.timing);
    paging.schedule(&announcement, tables, cell)?;
    if !sends_system_information {
        if root.get("network").is_some() {
            let message = "[network] is not sent, because [bch] has other `data`; remove one";
            warnings.push(root.diagnostic("network", message));
        }
        return Ok(());
    }
    for (channel, omission) in &announcement.omissions {
        let name = &cell.channels[*channel].name;
        let message = format!("channel \"{name}\": {omission}");
        warnings.push(tables[*channel].diagnostic("name", message));
    }
    send(&announcement, network, cell).ok_or_else(|| {
        let message = "the system information is too long; set [bch] data = \"pn9\"";
        root.diagnostic("bch", message)
    })
}

/// Has a learnt `cell` broadcast its channels as a barred test cell, if they fit.
pub(super) fn announce_as_test_cell(cell: &mut Cell) -> Option<()> {
    let network = Network::read(&Table::EMPTY, &mut Vec::new()).ok()?;
    send(&Announcement::of(cell, cell.paging), network, cell)
}

fn send(announcement: &Announcement, network: Network, cell: &mut Cell) -> Option<()> {
    let sib5 = announcement.sib5(cell)?;
    cell.bch = BchData::Blocks(network.system_information(sib5, cell.paging).blocks()?);
    cell.network = Some(network);
    Some(())
}

/// Warns of each common channel of a secondary carrier, whose channels came from `tables`.
pub(super) fn warn_of_unannounced(
    secondary: &Cell,
    tables: &[Table],
    warnings: &mut Vec<Diagnostic>,
) {
    for (channel, table) in secondary.channels.iter().zip(tables) {
        if matches!(channel.kind, Kind::Sccpch | Kind::Pich | Kind::Prach) {
            let message = format!(
                "channel \"{}\": SIB5 and paging know only the primary carrier, so it is sent but \
                 not announced; remove `carrier` to announce it",
                channel.name
            );
            warnings.push(table.diagnostic("carrier", message));
        }
    }
}
