//! One `[[channel]]`: which keys its kind has, when it is sent, and what it carries.

use num_complex::Complex32;

use super::files::Files;
use super::name::name;
use super::{carrier, cctrch, cell, hsdpa, placement};
use crate::air::fpach::FpachAnswer;
use crate::air::pich::PichFormat;
use crate::air::{BasicMidamble, BurstType, ChipRate, Direction, Modulation, Sfn, pilot};
use crate::cell::document::{Checked, Diagnostic, Table, Value};
use crate::cell::{
    Allocation, Cell, Channel, Diversity, Frames, Kind, Pauses, Payload, Pich, Schedule, Selection,
    limits,
};

pub(super) const KEYS: &[&str] = &[
    "name",
    "kind",
    "carrier",
    "slots",
    "codes",
    "burst",
    "modulation",
    "midamble",
    "basic_midamble",
    "power_db",
    "frames",
    "silent_frames",
    "start",
    "duration",
    "frame_offset",
    "tfci_bits",
    "tfci_slots",
    "tpc",
    "ss",
    "control_symbols",
    "puncturing_limit",
    "interleaving",
    "combinations",
    "transport",
    "select",
    "terminal",
    "weights",
    "tstd",
    "timing_advance_chips",
    "indicator_symbols",
    "indicators",
    "signature",
    "shift",
    "relative_subframe",
    "arrival_eighths",
    "power_command",
    "special_burst_period",
    "category",
    "block_bits",
    "processes",
    "versions",
    "data",
    "seed",
    "serves",
    "identity",
    "acknowledge",
    "recommended_bits",
    "recommended_modulation",
];

/// The latest `start` and the longest `duration`: over a year.
const MAX_FRAMES: usize = u32::MAX as usize;

/// Whether a channel of `kind` has `key`.
fn has_key(kind: Kind, key: &str) -> bool {
    use Kind::*;
    match key {
        "slots" | "codes" | "burst" | "modulation" | "midamble" => kind != Uppch,
        "tfci_bits"
        | "tfci_slots"
        | "puncturing_limit"
        | "interleaving"
        | "combinations"
        | "transport"
        | "special_burst_period" => matches!(kind, Dpch | Sccpch | Pdsch | Pusch | Prach),
        "control_symbols" => matches!(kind, Dpch | Sccpch | Pdsch | Pusch),
        "tpc" | "ss" => matches!(kind, Dpch | Sccpch | Pdsch | Pusch | HsScch | HsSich),
        "category" | "block_bits" | "processes" | "versions" | "data" => kind == HsPdsch,
        "seed" => matches!(kind, Dpch | Sccpch | Pdsch | Pusch | Prach | HsPdsch | Ocns),
        "serves" => matches!(kind, HsScch | HsSich),
        "identity" => kind == HsScch,
        "acknowledge" | "recommended_bits" | "recommended_modulation" => kind == HsSich,
        "frame_offset" => matches!(kind, Dpch | Pdsch | Pusch),
        "silent_frames" => kind == Sccpch,
        "weights" => matches!(kind, Dpch | Pdsch | HsPdsch | HsScch),
        "terminal" => matches!(kind, Dpch | Pdsch),
        "timing_advance_chips" => matches!(kind, Dpch | Pusch | HsSich),
        "shift" => kind == Uppch,
        "select" => kind == Pdsch,
        "basic_midamble" => kind == Prach,
        "indicator_symbols" | "indicators" => kind == Pich,
        "signature" => matches!(kind, Uppch | Fpach),
        "relative_subframe" | "arrival_eighths" | "power_command" => kind == Fpach,
        _ => true,
    }
}

/// Reads the next channel of `cell`, and holds it to the rules that need no other channel.
pub(super) fn read(
    table: &Table,
    all: &[Table],
    cell: &Cell,
    files: &mut Files,
    warnings: &mut Vec<Diagnostic>,
) -> Checked<Channel> {
    let taken = cell.channels.iter().map(|channel| channel.name.as_str());
    let name = name(table, taken)?;
    let named = |diagnostic: Diagnostic| {
        Diagnostic::new(
            diagnostic.at,
            format!("channel \"{name}\": {}", diagnostic.message),
        )
    };
    let mut own_warnings = Vec::new();
    let channel = read_named(&name, table, all, cell, files, &mut own_warnings).map_err(named)?;
    warnings.extend(own_warnings.into_iter().map(named));
    Ok(channel)
}

fn read_named(
    name: &str,
    table: &Table,
    all: &[Table],
    cell: &Cell,
    files: &mut Files,
    warnings: &mut Vec<Diagnostic>,
) -> Checked<Channel> {
    let kind = kind(table, cell.chip_rate)?;
    let mut channel = Channel {
        name: name.to_owned(),
        kind,
        direction: Direction::Up,
        burst: BurstType::beacon(cell.chip_rate),
        modulation: Modulation::Qpsk,
        power_db: cell::power_db(table)?,
        allocation: Allocation::Default,
        basic_midamble: BasicMidamble::Forward,
        physical: Vec::new(),
        schedule: schedule(table)?,
        diversity: Diversity::None,
        timing_advance_chips: table.read("timing_advance_chips", 0, |value| {
            value.integer(0..=limits::TIMING_ADVANCE_CHIPS)
        })?,
        shift_chips: pilot::SHIFT_STEP_CHIPS
            * table.read("shift", 0, |value| value.integer(0..=pilot::MAX_SHIFT))?,
        selection: Selection::Signalling,
        payload: Payload::Uppch {
            signature: signature(table)?,
        },
        seed: table.read("seed", 0, Value::seed)?,
    };
    if kind != Kind::Uppch {
        placement::read(table, cell, &mut channel)?;
    }
    if channel.allocation == Allocation::Unknown {
        warnings.push(table.diagnostic(
            "midamble",
            "its midamble is not known, so it is received by the strongest of its slot, and sent \
             with the common one, which is not the standard's; give `midamble` a shift if you know it",
        ));
    }
    channel.diversity = diversity(table, cell, &channel)?;
    if channel.direction == Direction::Down {
        table.forbid(&["timing_advance_chips"], "is for the uplink")?;
    }
    channel.payload = match kind {
        Kind::Uppch => channel.payload,
        Kind::Fpach => Payload::Fpach(fpach(table)?),
        Kind::Pich => Payload::Pich(pich(table, &channel)?),
        Kind::HsPdsch => Payload::HsDsch(hsdpa::hs_dsch(table, &channel, files, warnings)?),
        Kind::HsScch => Payload::HsScch(hsdpa::hs_scch(table, all, &mut channel)?),
        Kind::HsSich => Payload::HsSich(hsdpa::hs_sich(table, all, &mut channel)?),
        Kind::Ocns => Payload::Ocns {
            carrier: carrier::number(table, limits::CARRIERS)?,
        },
        _ => Payload::Transport(cctrch::read(table, &mut channel, files, warnings)?),
    };
    Ok(channel)
}

fn kind(table: &Table, chip_rate: ChipRate) -> Checked<Kind> {
    let value = table.require("kind", "\"dpch\"")?;
    let kind = value.choice(&Kind::ALL.map(|kind| (kind.keyword(), kind)))?;
    match chip_rate {
        ChipRate::High if kind.is_hsdpa() => {
            return Err(value.diagnostic(format!(
                "utdd has the {kind} only at 1.28 Mcps; remove it, or change `chip_rate`"
            )));
        }
        ChipRate::High if matches!(kind, Kind::Uppch | Kind::Fpach) => {
            return Err(value.diagnostic(format!(
                "the {kind} exists only at 1.28 Mcps; remove it, or change `chip_rate`"
            )));
        }
        ChipRate::High => table.forbid(&["ss", "control_symbols"], "is for 1.28 Mcps only")?,
        ChipRate::Low => table.forbid(&["basic_midamble"], "is for 3.84 Mcps only")?,
    }
    for key in KEYS.iter().filter(|key| !has_key(kind, key)) {
        table.forbid(&[key], format_args!("does not apply to the {kind}"))?;
    }
    if kind == Kind::Uppch {
        table.require("signature", "0")?;
    }
    Ok(kind)
}

fn frames(value: Value) -> Checked<Frames> {
    let frames = value.table(&["period", "offset", "length"])?;
    let period = frames.require("period", "8")?.integer(1..=Sfn::CYCLE)?;
    Ok(Frames {
        period,
        offset: frames.read("offset", 0, |value| value.integer(0..=period - 1))?,
        length: frames.read("length", 1, |value| value.integer(1..=period))?,
        pauses: Pauses::NONE,
    })
}

fn schedule(table: &Table) -> Checked<Schedule> {
    let pauses = table.read("silent_frames", Pauses::NONE, |value| {
        Pauses::NONE.and(frames(value)?).ok_or_else(|| {
            value.diagnostic(
                "`silent_frames` repeat as a PICH does; give them a period that divides 64",
            )
        })
    })?;
    let frames = Frames {
        pauses,
        ..table.read("frames", Frames::ALWAYS, frames)?
    };
    let start = table.read("start", 0, |value| value.integer(0..=MAX_FRAMES))? as u64;
    let end = table.read("duration", u64::MAX, |value| {
        Ok(start + value.integer(1..=MAX_FRAMES)? as u64)
    })?;
    let lifetime = start..end;
    Ok(Schedule { frames, lifetime })
}

fn diversity(table: &Table, cell: &Cell, channel: &Channel) -> Checked<Diversity> {
    let (key, diversity) = if table.read("tstd", false, Value::boolean)? {
        table.forbid(&["weights"], "and `tstd` exclude each other")?;
        ("tstd", Diversity::Tstd)
    } else if let Some(value) = table.get("weights") {
        ("weights", Diversity::Weights(weights(value)?))
    } else {
        return Ok(Diversity::None);
    };
    let objection = if key == "tstd" && cell.chip_rate == ChipRate::High {
        "is for 1.28 Mcps: at 3.84 Mcps only the SCH has TSTD"
    } else if channel.direction == Direction::Up {
        "is for the downlink: a terminal has one antenna"
    } else if channel.physical.iter().any(|code| code.beacon.is_some()) {
        "cannot apply to the beacon code, which is never beamformed"
    } else {
        return Ok(diversity);
    };
    table.forbid(&[key], objection).map(|()| diversity)
}

/// Two complex weights, scaled so that their powers sum to 1.
fn weights(value: Value) -> Checked<[Complex32; 2]> {
    let error =
        || value.expected("[real, imaginary] for two antennas, not all 0, as in [[1, 0], [0, 1]]");
    let pairs = value.list(2..=2, |pair| {
        let parts = pair.list(2..=2, |part| part.number(-1e3..=1e3))?;
        Ok(Complex32::new(parts[0] as f32, parts[1] as f32))
    });
    let pairs = pairs.map_err(|_| error())?;
    let norm = pairs[0].norm().hypot(pairs[1].norm());
    if norm < 1e-6 {
        return Err(error());
    }
    Ok([pairs[0] / norm, pairs[1] / norm])
}

fn signature(table: &Table) -> Checked<u8> {
    Ok(table.read("signature", 0, |value| {
        value.integer(0..=pilot::SIGNATURES - 1)
    })? as u8)
}

fn fpach(table: &Table) -> Checked<FpachAnswer> {
    let field = |key, highest| table.read(key, 0, |value| value.integer(0..=highest));
    Ok(FpachAnswer {
        signature: signature(table)?,
        relative_subframe: field("relative_subframe", 3)? as u8,
        arrival_eighths: field("arrival_eighths", 2047)? as u16,
        power_command: field("power_command", 127)? as u8,
    })
}

fn pich(table: &Table, channel: &Channel) -> Checked<Pich> {
    let symbols = table.read("indicator_symbols", 4, |value| {
        value.numbered(PichFormat::INDICATOR_SYMBOLS, |symbols| symbols)
    })?;
    let format = PichFormat::new(channel.burst, symbols)
        .ok_or_else(|| table.diagnostic("burst", "the PICH needs `burst` 1 or 2"))?;
    let (each, frames) = (format.indicators(), channel.schedule.frames.length);
    let last = (each * frames - 1).min(u16::MAX.into());
    let indicator = |value: Value| match value.integer(0..=last) {
        Ok(indicator) => Ok(indicator as u16),
        Err(_) => Err(value.expected(format!(
            "from 0 to {last}: a block has `frames.length` = {frames} times {each} indicators"
        ))),
    };
    let set = table.read("indicators", Vec::new(), |value| {
        value.list(0..=limits::PATTERN, indicator)
    })?;
    let indicators = vec![set];
    Ok(Pich { format, indicators })
}
