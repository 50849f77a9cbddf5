//! A PRACH and its FPACH, as entries of SIB5.

use super::fields::{codes, midambles, pccpch_midambles, slot};
use crate::air::{ChipRate, Direction};
use crate::cell::broadcast::Translated;
use crate::cell::broadcast::formats::{TtiChoice, to_format_set};
use crate::cell::{Cell, Channel};
use crate::coding::TransportChannel;
use crate::rrc::Mode;
use crate::rrc::per::{Int, List, Word};
use crate::rrc::random_access::{
    Fpach, LcrPrach, LcrPrachDefinition, Prach, PrachCodes, PrachMidamble, SyncUl, TddPrach,
};
use crate::rrc::transport::{FormatSet, TransportFormatSet};

pub(super) fn prach(
    slot: Int<0, 14>,
    codes: PrachCodes,
    reversed: bool,
    formats: Option<TransportFormatSet>,
) -> Prach {
    let midamble = match reversed {
        false => PrachMidamble::Direct,
        true => PrachMidamble::DirectAndInverted,
    };
    Prach {
        physical: Mode::Tdd(TddPrach {
            slot,
            codes,
            midamble,
        }),
        transport_identity: Int::of::<1>(),
        formats,
        combinations: None,
        partitioning: None,
        persistence_scaling: None,
        access_class_mapping: None,
        procedure: Mode::Tdd(()),
    }
}

/// The FPACH is mandatory too. Where the cell has none, the P-CCPCH's code stands in for it.
pub(super) fn lcr_prach(channel: &Channel, fpach: Option<&Channel>) -> Translated<LcrPrach> {
    let code = channel.physical[0].code;
    let definition = LcrPrachDefinition {
        slot: slot(channel),
        codes: List::of([Int::clamped(
            (code.spreading_factor() + code.number() - 1) as i64,
        )]),
        midamble: midambles(channel).to_lcr(),
        fpach: Fpach {
            slot: fpach.map_or(Int::of::<0>(), slot),
            code: (fpach.and_then(|fpach| codes(fpach).next())).unwrap_or(Int::of::<1>()),
            midamble: (fpach.map_or(pccpch_midambles(ChipRate::Low), midambles)).to_lcr(),
            wait_subframes: Int::of::<4>(),
        },
    };
    Ok(LcrPrach {
        sync_ul: SyncUl {
            signatures: Word::truncated(u32::MAX),
            wanted_power: Int::of::<20>(),
            ramp_step_db: Int::of::<1>(),
            transmissions_exponent: Int::of::<2>(),
            max_attempts: Int::of::<4>(),
        },
        definitions: List::of([definition]),
        formats: Some(rach_formats(channel)?),
        partitioning: None,
    })
}

/// With no TFCI, a RACH has just the format of its one combination.
pub(super) fn rach_formats<T: TtiChoice>(channel: &Channel) -> Translated<FormatSet<T>> {
    let cctrch = channel.cctrch().ok_or("it has no transport channel")?;
    let rach = &cctrch.multiplex.transports[0];
    to_format_set(&TransportChannel {
        formats: vec![rach.formats[cctrch.combinations[0][0]]],
        ..rach.clone()
    })
}

pub(super) fn absent_prach(cell: &Cell) -> Prach {
    let uplink = (cell.slots.iter()).position(|&slot| slot == Some(Direction::Up));
    let slot = Int::clamped(uplink.unwrap_or(cell.slots.len() - 1) as i64);
    prach(
        slot,
        PrachCodes::Sf8(List::of([Int::of::<1>()])),
        false,
        None,
    )
}
