//! An S-CCPCH and its PICH, as entries of SIB5.

use super::fields::{codes, frames, midambles, pccpch_midambles, slot};
use crate::air::{self, Modulation};
use crate::cell::broadcast::Translated;
use crate::cell::broadcast::formats::{to_combination_set, to_format_set};
use crate::cell::broadcast::midambles::Midambles;
use crate::cell::page::PagingTiming;
use crate::cell::{Cctrch, Cell, Channel, Payload, TransportRole};
use crate::coding::{Interleaving, Multiplex};
use crate::rrc::Mode;
use crate::rrc::per::{Int, List};
use crate::rrc::physical::{
    CommonTimeslotInfo, ControlSymbols, LcrModulation, LcrSlotFormat, PichRepetition,
    PuncturingLimit, Repetition, SecondInterleaving, TfciCoding, TimeslotInfo,
};
use crate::rrc::sib5::{FachOrPch, IndicatorLength, LcrPich, LcrSccpch, Pich, Sccpch, TddSccpch};

/// The index of the PCH among the transport channels.
pub fn pch(cctrch: &Cctrch) -> Option<usize> {
    let mut transports = cctrch.transports.iter();
    transports.position(|transport| transport.role == Some(TransportRole::Pch))
}

pub(super) fn sccpch(channel: &Channel) -> Translated<(Sccpch, LcrSccpch)> {
    let cctrch = channel.cctrch().ok_or("it has no transport channels")?;
    let (multiplex, tfci) = (&cctrch.multiplex, cctrch.tfci);
    if channel.slots().count() > 1 {
        return Err("an S-CCPCH of SIB5 has one of the `slots` only");
    }
    let repetition = Repetition::new(frames(channel)?)
        .ok_or("SIB5 needs the period of its `frames` to be 2, 4, 8, 16, 32 or 64")?;
    let physical = TddSccpch {
        common: CommonTimeslotInfo {
            interleaving: match multiplex.interleaving {
                Interleaving::Frame => SecondInterleaving::Frame,
                Interleaving::Slot => SecondInterleaving::Timeslot,
            },
            tfci: tfci.and_then(|code| {
                let symbols = code.bits() / channel.modulation.bits_per_symbol();
                (TfciCoding::ALL.into_iter()).find(|coding| coding.symbols() == symbols)
            }),
            puncturing_limit: puncturing_limit(cctrch)?,
            frames: Some(repetition).filter(|repetition| *repetition != Repetition::Period1),
        },
        timeslot: TimeslotInfo {
            slot: slot(channel),
            has_tfci: tfci.is_some(),
            burst: midambles(channel).to_burst(),
        },
        codes: List::new(codes(channel)).ok_or("it has more than 16 codes")?,
    };
    let entry = Sccpch {
        physical: Mode::Tdd(physical),
        transports: Some(fachs_and_pch(cctrch)?),
        combinations: Some(to_combination_set(
            &cctrch.combinations,
            &multiplex.transports,
        )?),
        pich: None,
    };
    let mut lcr = lcr_sccpch(midambles(channel), channel.modulation);
    if let Some(control) = &cctrch.control {
        lcr.format.control_symbols = match control.symbols {
            air::ControlSymbols::One => ControlSymbols::One,
            air::ControlSymbols::SixteenChips => ControlSymbols::SixteenOverSf,
        };
    }
    Ok((entry, lcr))
}

fn lcr_sccpch(midambles: Midambles, modulation: Modulation) -> LcrSccpch {
    let format = LcrSlotFormat {
        midamble: midambles.to_lcr(),
        modulation: match modulation {
            Modulation::Psk8 => LcrModulation::Psk8,
            _ => LcrModulation::Qpsk,
        },
        control_symbols: ControlSymbols::Zero,
    };
    LcrSccpch { format, pich: None }
}

/// The PCH leads the list. The identities give the order of multiplexing, which is unconfirmed.
fn fachs_and_pch(cctrch: &Cctrch) -> Translated<List<FachOrPch, 1, 8>> {
    let mut entries = Vec::new();
    for (index, transport) in cctrch.multiplex.transports.iter().enumerate() {
        let entry = FachOrPch {
            formats: to_format_set(transport)?,
            identity: Int::wrapped(index as u64),
            has_ctch: false,
        };
        entries.insert(if pch(cctrch) == Some(index) { 0 } else { index }, entry);
    }
    List::new(entries).ok_or("an S-CCPCH of SIB5 has 8 transport channels at most")
}

/// The nearest limit that SIB5 has under which every combination is sent just as it is now.
fn puncturing_limit(cctrch: &Cctrch) -> Translated<PuncturingLimit> {
    let own = &cctrch.multiplex;
    let changes_nothing = |limit: &PuncturingLimit| {
        let rounded = Multiplex {
            puncturing_limit: limit.share(),
            ..own.clone()
        };
        let mut combinations = cctrch.combinations.iter();
        combinations.all(|formats| {
            let fit = own.fit(formats);
            fit.is_err() || fit == rounded.fit(formats)
        })
    };
    let distance = |limit: &PuncturingLimit| (limit.share() - own.puncturing_limit).abs();
    let mut limits: Vec<_> = PuncturingLimit::all().collect();
    limits.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    limits.into_iter().find(changes_nothing).ok_or(
        "SIB5 has a `puncturing_limit` from 0.4 to 1 in steps of 0.04, and each would change \
         how it is sent",
    )
}

/// The entry for 3.84 Mcps, and that for 1.28 Mcps.
pub(super) fn pich_entry(
    channel: &Channel,
    timing: PagingTiming,
) -> Translated<(Pich, Option<LcrPich>)> {
    let indicator = match &channel.payload {
        Payload::Pich(pich) => (IndicatorLength::ALL.into_iter())
            .find(|length| length.symbols() == pich.format.indicator_symbols()),
        _ => None,
    };
    let high_rate = Pich {
        code: codes(channel).next(),
        slot: Some(slot(channel)),
        burst: midambles(channel).to_burst(),
        frames: Some(PichRepetition::new(frames(channel)?).ok_or(
            "SIB5 needs its `frames` to have a period of 4, 8, 16, 32 or 64 and a length of 2, \
             or of 4 from a period of 8",
        )?),
        indicator: indicator.ok_or("SIB5 has no such `indicator_symbols`")?,
        gap: timing.gap,
        subchannels: timing.subchannels,
    };
    let low_rate = List::new(codes(channel)).map(|codes| LcrPich {
        slot: Some(slot(channel)),
        codes,
        midamble: midambles(channel).to_lcr(),
        frames: high_rate.frames.clone(),
        indicator: high_rate.indicator,
        gap: timing.gap,
        subchannels: timing.subchannels,
    });
    Ok((high_rate, low_rate))
}

pub(super) fn absent_sccpch(cell: &Cell) -> (Sccpch, LcrSccpch) {
    let midambles = pccpch_midambles(cell.chip_rate);
    let physical = TddSccpch {
        common: CommonTimeslotInfo {
            interleaving: SecondInterleaving::Frame,
            tfci: None,
            puncturing_limit: Int::of::<25>(),
            frames: None,
        },
        timeslot: TimeslotInfo {
            slot: Int::clamped(cell.pccpch_slot() as i64),
            has_tfci: false,
            burst: midambles.to_burst(),
        },
        codes: List::of([Int::of::<16>()]),
    };
    let entry = Sccpch {
        physical: Mode::Tdd(physical),
        combinations: None,
        transports: None,
        pich: None,
    };
    (entry, lcr_sccpch(midambles, Modulation::Qpsk))
}
