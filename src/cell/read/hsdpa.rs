//! The keys of an HS-PDSCH, an HS-SCCH and an HS-SICH.

use super::cctrch::{pattern, place_signalling};
use super::files::Files;
use crate::air::hsdpa::{ASSIGNABLE_SLOTS, Category, CodeRun, MAX_PROCESSES, Resources};
use crate::air::{Command, ControlSymbols, Modulation, Signalling};
use crate::cell::document::{Checked, Diagnostic, Table, Value, alternatives};
use crate::cell::{
    Cell, Channel, Control, DataSource, HsDsch, HsScch, HsSich, Kind, Payload, limits,
};
use crate::coding::hsdpa::Format;

pub(super) const MODULATIONS: [(&str, Modulation); 2] =
    [("qpsk", Modulation::Qpsk), ("16qam", Modulation::Qam16)];

pub(super) fn hs_dsch(
    table: &Table,
    channel: &Channel,
    files: &mut Files,
    warnings: &mut Vec<Diagnostic>,
) -> Checked<HsDsch> {
    let category = category(table)?;
    if channel.modulation == Modulation::Qam16 && !category.has_16qam() {
        return Err(table.diagnostic("modulation", format!(
            "a terminal of category {category} has no 16QAM; use \"qpsk\", or a category from 4 up"
        )));
    }
    let (size_index, block_bits) = size(table.require("block_bits", "996")?, category)?;
    let processes = table.read("processes", 4, |value| value.integer(1..=MAX_PROCESSES))?;
    let format = Format {
        block_bits,
        soft_bits: category.soft_bits(processes),
        resources: resources(table, channel)?,
    };
    if format.systematic_bits() > format.soft_bits {
        return Err(table.diagnostic("block_bits", format!(
            "the block has {} systematic bits, and each of {processes} processes can store only {}; \
             use a smaller block, or at most {} `processes`",
            format.systematic_bits(),
            format.soft_bits,
            category.soft_bits(1) / format.systematic_bits()
        )));
    }
    if format.code_rate() >= 1.0 {
        warnings.push(table.diagnostic("block_bits", format!(
            "at code rate {:.2}, one transmission is too little to decode a block; use a smaller \
             block, more codes or slots, or several `versions`",
            format.code_rate()
        )));
    }
    Ok(HsDsch {
        category,
        size_index,
        format,
        processes,
        versions: table.read("versions", vec![0], |value| {
            value.list(1..=limits::PATTERN, |it| Ok(it.integer(0..=7)? as u8))
        })?,
        data: table.read("data", DataSource::Pn9, |value| files.transport_data(value))?,
    })
}

fn category(table: &Table) -> Checked<Category> {
    let value = table.require("category", "13")?;
    let number = value.integer(1..=usize::from(*Category::NUMBERS.end()))?;
    Category::new(number as u8).ok_or_else(|| value.expected("a category from 1 to 15"))
}

/// A size of the category's table, with its index.
fn size(value: Value, category: Category) -> Checked<(u8, usize)> {
    let wanted = value.integer(0..=usize::MAX >> 1)?;
    let mut sizes: Vec<_> = category.sizes().collect();
    if let Some(&found) = sizes.iter().find(|&&(_, bits)| bits == wanted) {
        return Ok(found);
    }
    sizes.sort_by_key(|&(_, bits)| bits.abs_diff(wanted));
    let (one, other) = (sizes[0].1, sizes[1].1);
    Err(value.diagnostic(format!(
        "category {category} has no block of {wanted} bits; use one of the nearest sizes, {} or {}",
        one.min(other),
        one.max(other)
    )))
}

fn resources(table: &Table, channel: &Channel) -> Checked<Resources> {
    let codes: Vec<_> = channel.codes().collect();
    let codes = CodeRun::of(&codes).ok_or_else(|| {
        let first = codes[0].number();
        table.diagnostic("codes", format!(
            "the codes of an HS-PDSCH must be consecutive; leave no gap, as in 16/{first} to 16/{}",
            first + codes.len() - 1
        ))
    })?;
    Ok(Resources {
        codes,
        slots: channel.slots().collect(),
        modulation: channel.modulation,
    })
}

/// `all` are the tables of the carrier's channels, of which the one served may come later.
pub(super) fn hs_scch(table: &Table, all: &[Table], channel: &mut Channel) -> Checked<HsScch> {
    let identity = table.require("identity", "4660")?;
    Ok(HsScch {
        serves: served(table, all)?,
        identity: identity.integer(0..=u16::MAX.into())? as u16,
        control: control(table, channel)?,
    })
}

pub(super) fn hs_sich(table: &Table, all: &[Table], channel: &mut Channel) -> Checked<HsSich> {
    let serves = served(table, all)?;
    Ok(HsSich {
        serves,
        acknowledge: table.read("acknowledge", vec![true], acknowledgements)?,
        size_index: table.read("recommended_bits", None, |value| {
            Ok(Some(size(value, category(&all[serves])?)?.0))
        })?,
        modulation: table.read("recommended_modulation", None, |value| {
            value.choice(&MODULATIONS).map(Some)
        })?,
        control: control(table, channel)?,
    })
}

fn served(table: &Table, all: &[Table]) -> Checked<usize> {
    let value = table.require("serves", "\"hsdpa\"")?;
    let wanted = value.text()?.trim();
    let named = all.iter().enumerate().filter_map(|(index, other)| {
        let is_data = other.get("kind")?.is(Kind::HsPdsch.keyword());
        let name = other.get("name")?.text().ok()?.trim();
        is_data.then_some((index, name))
    });
    let named: Vec<_> = named.collect();
    let found = named.iter().find(|(_, name)| *name == wanted);
    found.map(|&(index, _)| index).ok_or_else(|| {
        value.expected(match named.is_empty() {
            true => "the name of an HS-PDSCH on its carrier, which has none; add one".into(),
            false => format!(
                "the name of an HS-PDSCH on its carrier: {}",
                alternatives(named.iter().map(|(_, name)| format!("{name:?}")))
            ),
        })
    })
}

fn acknowledgements(value: Value) -> Checked<Vec<bool>> {
    let answer = |letter: char| "NA".find(letter.to_ascii_uppercase()).map(|at| at == 1);
    let answers: Option<Vec<_>> = value.text()?.trim().chars().map(answer).collect();
    let answers = answers.filter(|answers| (1..=limits::PATTERN).contains(&answers.len()));
    answers.ok_or_else(|| {
        let most = limits::PATTERN;
        value.expected(format!("1 to {most} letters, each A or N, as in \"AAN\""))
    })
}

/// The one TPC and one SS symbol that both control channels have on their first code.
fn control(table: &Table, channel: &mut Channel) -> Checked<Control> {
    let symbols = ControlSymbols::One;
    let signalling = Signalling {
        tfci_bits: 0,
        control: Some(symbols),
    };
    place_signalling(table, channel, signalling)?;
    let commands = |key, default: &[Command], known| {
        table.read(key, default.to_vec(), |value| pattern(value, known))
    };
    Ok(Control {
        symbols,
        tpc: commands("tpc", &[Command::Up, Command::Down], Command::TPC)?,
        ss: commands("ss", &[Command::Nothing], Command::SS)?,
    })
}

/// Refuses an HS-PDSCH in a slot that its HS-SCCH could not name.
pub(super) fn check_slots(cell: &Cell, tables: &[Table]) -> Checked<()> {
    for channel in &cell.channels {
        let Payload::HsScch(HsScch { serves, .. }) = channel.payload else {
            continue;
        };
        let data = &cell.channels[serves];
        if let Some(slot) = data.slots().find(|slot| !ASSIGNABLE_SLOTS.contains(slot)) {
            return Err(tables[serves].diagnostic("slots", format!(
                "channel \"{}\": its HS-SCCH \"{}\" cannot announce slot {slot}; use slots from 2 to 6",
                data.name, channel.name
            )));
        }
    }
    Ok(())
}
