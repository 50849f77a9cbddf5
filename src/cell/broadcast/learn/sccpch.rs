//! An S-CCPCH of SIB5, as a channel.

use super::{NO_FORMATS, frames_of, leaves};
use crate::air::{self, Modulation};
use crate::cell::broadcast::Translated;
use crate::cell::broadcast::formats::{from_combination_set, from_format_set};
use crate::cell::broadcast::midambles::Midambles;
use crate::cell::{Cctrch, Control, Draft, Kind, Payload, TransportRole};
use crate::coding::{Interleaving, TfciCode, TransportChannel};
use crate::rrc::physical::{
    ControlSymbols, LcrModulation, LcrSlotFormat, Repetition, SecondInterleaving, TfciCoding,
};
use crate::rrc::sib5::{Sccpch, TddSccpch};

pub(super) fn sccpch(
    entry: &Sccpch,
    physical: &TddSccpch,
    lcr: Option<&LcrSlotFormat>,
    has_pch: bool,
) -> Translated<Draft> {
    let (names, transports) = transports(entry, has_pch)?;
    let combinations = from_combination_set(entry.combinations.as_ref(), &transports)?;
    let (common, named) = (
        &physical.common,
        names.into_iter().zip(transports).collect(),
    );
    let mut cctrch = Cctrch::unplaced(named, combinations, common.puncturing_limit.share())
        .ok_or("none of its combinations has any bits")?;
    for transport in &mut cctrch.transports {
        let is_pch = transport.name == "pch";
        transport.role = Some(if is_pch {
            TransportRole::Pch
        } else {
            TransportRole::Fach
        });
    }
    // SIB5 tells that the fields are there. The commands are only what the saved cell would send.
    cctrch.control = match lcr.map(|format| format.control_symbols) {
        None | Some(ControlSymbols::Zero) => None,
        Some(ControlSymbols::One) => Some(Control::idle(air::ControlSymbols::One)),
        Some(ControlSymbols::SixteenOverSf) => {
            Some(Control::idle(air::ControlSymbols::SixteenChips))
        }
    };
    let modulation = match lcr.is_some_and(|format| format.modulation == LcrModulation::Psk8) {
        true => Modulation::Psk8,
        false => Modulation::Qpsk,
    };
    if physical.timeslot.has_tfci {
        cctrch.tfci = TfciCode::from_bits(tfci_bits(
            common.tfci,
            modulation,
            cctrch.combinations.len(),
        ));
    }
    if common.interleaving == SecondInterleaving::Timeslot {
        cctrch.multiplex.interleaving = Interleaving::Slot;
    }
    let midambles = match lcr {
        Some(format) => Midambles::from_lcr(&format.midamble),
        None => Midambles::from_burst(&physical.timeslot.burst)?,
    };
    let (slot, codes) = (physical.timeslot.slot.count(), leaves(&physical.codes));
    let mut draft = midambles.draft(Kind::Sccpch, slot, codes, Payload::Transport(cctrch));
    draft.modulation = modulation;
    if let Some(pattern) = common.frames.as_ref().and_then(Repetition::frames) {
        draft.schedule.frames = frames_of(pattern);
    }
    Ok(draft)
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
