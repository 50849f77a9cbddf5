//! The PRACHs and FPACHs of SIB5, as entries of a configuration.

use super::{FOR_FDD, NO_FORMATS, leaves};
use crate::air::Code;
use crate::cell::broadcast::Translated;
use crate::cell::broadcast::builder::{Entry, TomlLines};
use crate::cell::broadcast::formats::{TtiChoice, from_format_set};
use crate::cell::broadcast::midambles::Midambles;
use crate::cell::{Kind, limits};
use crate::rrc::random_access::{Fpach, LcrPrach, Prach, PrachCodes, PrachMidamble};
use crate::rrc::transport::FormatSet;

/// A channel for each code of the entry.
pub(super) fn prachs(entry: &Prach) -> Translated<Vec<Entry>> {
    let physical = entry.physical.tdd().ok_or(FOR_FDD)?;
    let mut keys = TomlLines::default();
    if physical.midamble == PrachMidamble::DirectAndInverted {
        keys.key("basic_midamble", "reversed");
    }
    let rest = rach(keys, entry.formats.as_ref())?;
    let codes = match &physical.codes {
        PrachCodes::Sf8(numbers) => numbers
            .iter()
            .filter_map(|k| Code::new(8, k.count()))
            .collect(),
        PrachCodes::Sf16(numbers) => leaves(numbers),
    };
    let channel = |code| Entry {
        kind: Kind::Prach,
        slot: physical.slot.count(),
        codes: vec![code],
        midambles: None,
        rest: rest.clone(),
    };
    Ok(codes.into_iter().map(channel).collect())
}

/// A channel for each code of each definition, and one for the FPACH that answers there.
pub(super) fn lcr_prachs(entry: &LcrPrach) -> Translated<Vec<Entry>> {
    let rest = rach(TomlLines::default(), entry.formats.as_ref())?;
    let mut channels = Vec::new();
    for definition in entry.definitions.iter() {
        let codes = definition
            .codes
            .iter()
            .filter_map(|code| Code::all().nth(code.count() - 1));
        channels.extend(codes.map(|code| Entry {
            kind: Kind::Prach,
            slot: definition.slot.count(),
            codes: vec![code],
            midambles: Some(Midambles::from_lcr(&definition.midamble)),
            rest: rest.clone(),
        }));
        let Fpach {
            slot,
            code,
            midamble,
            ..
        } = &definition.fpach;
        channels.push(Entry {
            kind: Kind::Fpach,
            slot: slot.count(),
            codes: leaves(&[*code]),
            midambles: Some(Midambles::from_lcr(midamble)),
            rest: TomlLines::default(),
        });
    }
    Ok(channels)
}

/// The keys of a PRACH. SIB5 sets no limit to its puncturing.
fn rach<T: TtiChoice>(
    mut keys: TomlLines,
    formats: Option<&FormatSet<T>>,
) -> Translated<TomlLines> {
    let rach = from_format_set(formats.ok_or(NO_FORMATS)?)?;
    keys.key("puncturing_limit", limits::PUNCTURING.start())
        .transport("rach", &rach, 0);
    Ok(keys)
}
