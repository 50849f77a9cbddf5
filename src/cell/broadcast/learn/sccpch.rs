//! An S-CCPCH of SIB5, as an entry of a configuration.

use super::{NO_FORMATS, leaves};
use crate::air::Modulation;
use crate::cell::Kind;
use crate::cell::broadcast::Translated;
use crate::cell::broadcast::builder::{Entry, TomlLines};
use crate::cell::broadcast::formats::{from_combination_set, from_format_set};
use crate::cell::broadcast::midambles::Midambles;
use crate::coding::{TfciCode, TransportChannel};
use crate::rrc::physical::{
    ControlSymbols, LcrModulation, LcrSlotFormat, Repetition, SecondInterleaving, TfciCoding,
};
use crate::rrc::sib5::{Sccpch, TddSccpch};

pub(super) fn sccpch(
    entry: &Sccpch,
    physical: &TddSccpch,
    lcr: Option<&LcrSlotFormat>,
    has_pch: bool,
) -> Translated<Entry> {
    let (names, transports) = transports(entry, has_pch)?;
    let combinations = from_combination_set(entry.combinations.as_ref(), &transports)?;
    let mut rest = TomlLines::default();
    // SIB5 tells that the fields are there. The commands are only what the saved cell would send.
    match lcr.map(|format| format.control_symbols) {
        None | Some(ControlSymbols::Zero) => &mut rest,
        Some(ControlSymbols::One) => rest.key("tpc", "UD"),
        Some(ControlSymbols::SixteenOverSf) => {
            rest.key("tpc", "UD").key("control_symbols", "16/sf")
        }
    };
    let modulation = if lcr.is_some_and(|format| format.modulation == LcrModulation::Psk8) {
        rest.key("modulation", "8psk");
        Modulation::Psk8
    } else {
        Modulation::Qpsk
    };
    let common = &physical.common;
    if let Some(frames) = common.frames.as_ref().and_then(Repetition::frames) {
        rest.frames("frames", frames);
    }
    if physical.timeslot.has_tfci {
        rest.key(
            "tfci_bits",
            tfci_bits(common.tfci, modulation, combinations.len()),
        );
    }
    rest.key("puncturing_limit", common.puncturing_limit.share());
    if common.interleaving == SecondInterleaving::Timeslot {
        rest.key("interleaving", "slot");
    }
    rest.key("combinations", &combinations);
    let send =
        lightest(&combinations, &transports).ok_or("none of its combinations has any bits")?;
    for ((name, transport), &format) in names.iter().zip(&transports).zip(send) {
        rest.transport(name, transport, format);
    }
    Ok(Entry {
        kind: Kind::Sccpch,
        slot: physical.timeslot.slot.count(),
        codes: leaves(&physical.codes),
        midambles: Some(match lcr {
            Some(format) => Midambles::from_lcr(&format.midamble),
            None => Midambles::from_burst(&physical.timeslot.burst)?,
        }),
        rest,
    })
}

/// The transport channels and their names, in the order of their identities.
fn transports(entry: &Sccpch, has_pch: bool) -> Translated<(Vec<String>, Vec<TransportChannel>)> {
    let mut listed: Vec<_> = entry
        .transports
        .as_ref()
        .ok_or(NO_FORMATS)?
        .iter()
        .enumerate()
        .collect();
    listed.sort_by_key(|(_, transport)| transport.identity.get());
    let named = listed.into_iter().map(|(place, transport)| {
        let name = match place + usize::from(!has_pch) {
            0 => "pch".to_owned(),
            number => format!("fach{number}"),
        };
        Ok((name, from_format_set(&transport.formats)?))
    });
    named.collect()
}

/// Where SIB5 names no coding, it is the shortest that tells the combinations apart. Unconfirmed.
fn tfci_bits(named: Option<TfciCoding>, modulation: Modulation, combinations: usize) -> usize {
    let bits = |coding: TfciCoding| coding.symbols() * modulation.bits_per_symbol();
    let suffices = |&coding: &TfciCoding| {
        TfciCode::from_bits(bits(coding)).is_some_and(|code| code.capacity() >= combinations)
    };
    let shortest = TfciCoding::ALL
        .into_iter()
        .find(suffices)
        .filter(|_| combinations > 1);
    named.or(shortest).map_or(0, bits)
}

/// What the saved cell sends: of the combinations with any bits, the one that is surest to fit.
fn lightest<'a>(
    combinations: &'a [Vec<usize>],
    transports: &[TransportChannel],
) -> Option<&'a Vec<usize>> {
    let weight = |formats: &&Vec<usize>| -> usize {
        let pairs = transports.iter().zip(*formats);
        pairs
            .map(|(channel, &index)| {
                channel.rate_matching * channel.frame_bits(channel.formats[index])
            })
            .sum()
    };
    combinations
        .iter()
        .filter(|formats| weight(formats) > 0)
        .min_by_key(weight)
}
