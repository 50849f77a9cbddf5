//! The PRACHs and FPACHs of SIB5, as channels.

use super::{FOR_FDD, NO_FORMATS, leaves};
use crate::air::fpach::FpachAnswer;
use crate::air::{BasicMidamble, BurstType, Code};
use crate::cell::broadcast::Translated;
use crate::cell::broadcast::formats::{TtiChoice, from_format_set};
use crate::cell::broadcast::midambles::Midambles;
use crate::cell::{Cctrch, Draft, Kind, Payload, limits};
use crate::rrc::random_access::{Fpach, LcrPrach, Prach, PrachCodes, PrachMidamble};
use crate::rrc::transport::FormatSet;

/// A channel for each code of the entry.
pub(super) fn prachs(entry: &Prach) -> Translated<Vec<Draft>> {
    let physical = entry.physical.tdd().ok_or(FOR_FDD)?;
    let basic_midamble = match physical.midamble {
        PrachMidamble::DirectAndInverted => BasicMidamble::Reversed,
        _ => BasicMidamble::Forward,
    };
    let rach = rach(entry.formats.as_ref())?;
    let codes = match &physical.codes {
        PrachCodes::Sf8(numbers) => numbers
            .iter()
            .filter_map(|k| Code::new(8, k.count()))
            .collect(),
        PrachCodes::Sf16(numbers) => leaves(numbers),
    };
    let slots = vec![physical.slot.count()];
    let channel = |code| Draft {
        basic_midamble,
        ..Draft::new(
            Kind::Prach,
            BurstType::Type3,
            slots.clone(),
            vec![code],
            rach.clone(),
        )
    };
    Ok(codes.into_iter().map(channel).collect())
}

/// A channel for each code of each definition, and one for the FPACH that answers there.
pub(super) fn lcr_prachs(entry: &LcrPrach) -> Translated<Vec<Draft>> {
    let rach = rach(entry.formats.as_ref())?;
    let mut channels = Vec::new();
    for definition in entry.definitions.iter() {
        let codes = definition
            .codes
            .iter()
            .filter_map(|code| Code::all().nth(code.count() - 1));
        let (midambles, slot) = (
            Midambles::from_lcr(&definition.midamble),
            definition.slot.count(),
        );
        channels
            .extend(codes.map(|code| midambles.draft(Kind::Prach, slot, vec![code], rach.clone())));
        let Fpach {
            slot,
            code,
            midamble,
            ..
        } = &definition.fpach;
        let answer = Payload::Fpach(FpachAnswer::default());
        let midambles = Midambles::from_lcr(midamble);
        channels.push(midambles.draft(Kind::Fpach, slot.count(), leaves(&[*code]), answer));
    }
    Ok(channels)
}

/// What a PRACH carries. SIB5 sets no limit to its puncturing.
fn rach<T: TtiChoice>(formats: Option<&FormatSet<T>>) -> Translated<Payload> {
    let rach = from_format_set(formats.ok_or(NO_FORMATS)?)?;
    let combinations = (0..rach.formats.len()).map(|index| vec![index]).collect();
    Cctrch::unplaced(
        vec![("rach".into(), rach)],
        combinations,
        *limits::PUNCTURING.start(),
    )
    .map(Payload::Transport)
    .ok_or("none of its formats has any bits")
}
