//! A channel's transport channels, their combinations, and its TFCI, TPC and SS.

use std::collections::HashSet;

use super::files::Files;
use super::name::name;
use crate::air::{ChipRate, Command, ControlSymbols, Direction, Layout, Signalling};
use crate::cell::document::{Checked, Diagnostic, Table, Value, alternatives};
use crate::cell::{
    CODINGS, Cctrch, Channel, Control, DataSource, Kind, Transport, TransportRole, TtiGrid, limits,
};
use crate::coding::{
    self, CrcSize, Interleaving, Multiplex, TfciCode, TransportChannel, TransportFormat, Tti,
};

const TRANSPORT_KEYS: &[&str] = &[
    "name",
    "role",
    "tti_ms",
    "crc_bits",
    "coding",
    "rate_matching",
    "formats",
    "send",
    "data",
];

/// Reads the CCTrCH of `channel`, and makes room for its signalling in the channel's layouts.
pub(super) fn read(
    table: &Table,
    channel: &mut Channel,
    files: &mut Files,
    warnings: &mut Vec<Diagnostic>,
) -> Checked<Cctrch> {
    let tfci = table.read("tfci_bits", None, |value| tfci(value, channel))?;
    let control = control(table, channel, tfci.is_some(), warnings)?;
    let signalling = Signalling {
        tfci_bits: tfci.map_or(0, TfciCode::bits),
        control: control.as_ref().map(|control| control.symbols),
    };
    place_signalling(table, channel, signalling)?;

    let (mut transports, mut coded) = (Vec::<Transport>::new(), Vec::new());
    let most = if channel.kind == Kind::Prach {
        1
    } else {
        limits::TRANSPORTS
    };
    for entry in table.sections("transport", TRANSPORT_KEYS, most)? {
        let protection = protection(&entry, channel)?;
        transports.push(transport(&entry, channel, &protection, &transports, files)?);
        coded.push(protection);
    }
    if transports.is_empty() {
        return Err(table.diagnostic(
            "transport",
            "it carries nothing; add a [[channel.transport]] below it",
        ));
    }
    let cctrch = Cctrch {
        combinations: combinations(table, channel.kind, &coded)?,
        multiplex: multiplex(table, channel, coded)?,
        transports,
        tfci,
        control,
        special_burst_period: table.read("special_burst_period", None, |value| {
            value.integer(1..=256).map(Some)
        })?,
        frame_offset: table.read("frame_offset", 0, |value| value.integer(0..=7))?,
    };
    if !cctrch.may_have_special_bursts() {
        table.forbid(
            &["special_burst_period"],
            "needs a TFCI whose combination 0 has no blocks, for a special burst is told by a TFCI of zeros",
        )?;
    }
    check(table, channel, &cctrch)?;
    Ok(cctrch)
}

/// Holds a CCTrCH to the rules that need no other channel.
pub(super) fn check(table: &Table, channel: &Channel, cctrch: &Cctrch) -> Checked<()> {
    let mut seen = HashSet::new();
    let mut known = cctrch.combinations.iter().filter(|it| !it.is_empty());
    if let Some(twice) = known.find(|&it| !seen.insert(it)) {
        let message = format!("combination {twice:?} is listed twice; remove one");
        return Err(table.diagnostic("combinations", message));
    }
    if seen.is_empty() {
        let message = "every entry of `combinations` is empty; give the format indices of one";
        return Err(table.diagnostic("combinations", message));
    }
    check_tfci_capacity(table, channel, cctrch)?;
    check_whole_ttis(table, channel, cctrch.longest_grid())
}

fn tfci(value: Value, channel: &Channel) -> Checked<Option<TfciCode>> {
    let lengths = [0].into_iter().chain(channel.modulation.tfci_lengths());
    match value.numbered(lengths, |bits| bits)? {
        1.. if channel.kind == Kind::Prach => Err(value.expected("0: the PRACH has no TFCI")),
        bits => Ok(TfciCode::from_bits(bits)),
    }
}

fn control(
    table: &Table,
    channel: &Channel,
    has_tfci: bool,
    warnings: &mut Vec<Diagnostic>,
) -> Checked<Option<Control>> {
    let high_rate = channel.burst.chip_rate() == ChipRate::High;
    let uplink = channel.direction == Direction::Up;
    let Some(tpc) = table.get("tpc") else {
        table.forbid(
            &["ss", "control_symbols"],
            "needs `tpc`, which switches both fields on",
        )?;
        if uplink && high_rate && has_tfci {
            return Err(table.diagnostic(
                "tfci_bits",
                "no uplink slot format has a TFCI without TPC; add a pattern such as tpc = \"UD\"",
            ));
        }
        if uplink && channel.kind == Kind::Dpch {
            warnings.push(
                table.diagnostic("name", "a real terminal always sends TPC; add tpc = \"UD\""),
            );
        }
        return Ok(None);
    };
    if high_rate && !uplink {
        table.forbid(&["tpc"], "is for the uplink only at 3.84 Mcps")?;
    }
    let ss = table.read("ss", vec![Command::Nothing], |value| {
        pattern(value, Command::SS)
    })?;
    if uplink && ss.iter().any(|&command| command != Command::Nothing) {
        warnings.push(table.diagnostic(
            "ss",
            "SS is reserved in the uplink, where a cell ignores it",
        ));
    }
    let symbols = table.read("control_symbols", ControlSymbols::One, |value| {
        value.choice(&[
            ("one", ControlSymbols::One),
            ("16/sf", ControlSymbols::SixteenChips),
        ])
    })?;
    let tpc = pattern(tpc, Command::TPC)?;
    Ok(Some(Control { symbols, tpc, ss }))
}

pub(super) fn pattern(value: Value, commands: &[Command]) -> Checked<Vec<Command>> {
    let command = |letter: char| {
        let mut known = commands.iter().copied();
        known.find(|command| command.letter().eq_ignore_ascii_case(&letter))
    };
    let pattern: Option<Vec<_>> = value.text()?.trim().chars().map(command).collect();
    let pattern = pattern.filter(|pattern| (1..=limits::PATTERN).contains(&pattern.len()));
    pattern.ok_or_else(|| {
        let letters = alternatives(commands.iter().map(|command| command.letter()));
        value.expected(format!(
            "1 to {} letters, each {letters}, as in \"UUD\"",
            limits::PATTERN
        ))
    })
}

/// Signalling rides on the lowest sequence number of each slot of `tfci_slots`.
pub(super) fn place_signalling(
    table: &Table,
    channel: &mut Channel,
    signalling: Signalling,
) -> Checked<()> {
    let own: Vec<_> = channel.slots().collect();
    let carrying = table.read("tfci_slots", vec![own[0]], |value| {
        value.list(1..=own.len(), |slot| {
            slot.numbered(own.iter().copied(), |slot| slot)
        })
    })?;
    if !carrying.contains(&own[0]) {
        return Err(table.diagnostic(
            "tfci_slots",
            format!(
                "a channel's first slot always has the TFCI; add {} to `tfci_slots`",
                own[0]
            ),
        ));
    }
    lay_out(channel, signalling, &carrying);
    Ok(())
}

/// Makes room for `signalling` in the `carrying` slots of `channel`.
pub(super) fn lay_out(channel: &mut Channel, signalling: Signalling, carrying: &[usize]) {
    let first_slot = [channel.physical[0].slot];
    let is_once = signalling.tfci_bits == 0 && channel.burst.chip_rate() == ChipRate::High;
    let carrying = if is_once { &first_slot } else { carrying };
    let (burst, direction, modulation) = (channel.burst, channel.direction, channel.modulation);
    for in_slot in channel.physical.chunk_by_mut(|a, b| a.slot == b.slot) {
        let first = &mut in_slot[0];
        if carrying.contains(&first.slot) {
            first.layout = Layout::new(burst, direction, first.code, modulation, signalling);
        }
    }
}

fn protection(table: &Table, channel: &Channel) -> Checked<TransportChannel> {
    let has_5_ms = channel.kind == Kind::Prach && channel.burst.chip_rate() == ChipRate::Low;
    let intervals = [Tti::Ms5, Tti::Ms10, Tti::Ms20, Tti::Ms40, Tti::Ms80];
    let intervals = intervals.into_iter().skip(usize::from(!has_5_ms));
    let crcs = [0, 8, 12, 16, 24]
        .into_iter()
        .filter_map(CrcSize::from_bits);
    Ok(TransportChannel {
        tti: table
            .require("tti_ms", "20")?
            .numbered(intervals, Tti::ms)?,
        crc: table.read("crc_bits", CrcSize::Bits16, |value| {
            value.numbered(crcs, CrcSize::bits)
        })?,
        coding: table.require("coding", "\"conv-1/3\"")?.choice(&CODINGS)?,
        rate_matching: table.read("rate_matching", 256, |value| value.integer(1..=256))?,
        formats: table
            .require("formats", "[\"1x244\"]")?
            .list(1..=limits::FORMATS, format)?,
    })
}

fn format(value: Value) -> Checked<TransportFormat> {
    let parse = || {
        let (blocks, bits) = value.text().ok()?.split_once(['x', 'X', '×'])?;
        let (blocks, block_bits) = (blocks.trim().parse().ok()?, bits.trim().parse().ok()?);
        let within_limits = blocks <= limits::BLOCKS && block_bits <= limits::BLOCK_BITS;
        within_limits.then_some(TransportFormat { blocks, block_bits })
    };
    parse().ok_or_else(|| {
        value.expected(format!(
            "blocks x bits in quotes, as in \"1x244\"; the limit is {} blocks of {} bits",
            limits::BLOCKS,
            limits::BLOCK_BITS
        ))
    })
}

fn transport(
    table: &Table,
    channel: &Channel,
    protection: &TransportChannel,
    earlier: &[Transport],
    files: &mut Files,
) -> Checked<Transport> {
    let name = name(
        table,
        earlier.iter().map(|transport| transport.name.as_str()),
    )?;
    let role = if channel.kind == Kind::Sccpch {
        let by_name = if name.eq_ignore_ascii_case("pch") {
            TransportRole::Pch
        } else {
            TransportRole::Fach
        };
        let roles = [("pch", TransportRole::Pch), ("fach", TransportRole::Fach)];
        Some(table.read("role", by_name, |value| value.choice(&roles))?)
    } else if channel.kind == Kind::Dpch {
        let roles = [("signalling", Some(TransportRole::Signalling))];
        table.read("role", None, |value| value.choice(&roles))?
    } else {
        let reason = "is for the transport channels of an S-CCPCH or a DPCH";
        table.forbid(&["role"], reason)?;
        None
    };
    if role == Some(TransportRole::Pch) && earlier.iter().any(|other| other.role == role) {
        return Err(table.diagnostic(
            "role",
            "an S-CCPCH has one PCH at most; make this one role = \"fach\"",
        ));
    }
    let last = protection.formats.len() - 1;
    Ok(Transport {
        name,
        role,
        send: table.read("send", vec![last], |value| {
            value.list(1..=limits::PATTERN, |index| format_index(index, protection))
        })?,
        data: table.read("data", DataSource::Pn9, |value| files.transport_data(value))?,
    })
}

fn format_index(value: Value, transport: &TransportChannel) -> Checked<usize> {
    let last = transport.formats.len() - 1;
    let error = |_| value.expected(format!("an index into `formats`, from 0 to {last}"));
    value.integer(0..=last).map_err(error)
}

fn combinations(
    table: &Table,
    kind: Kind,
    transports: &[TransportChannel],
) -> Checked<Vec<Vec<usize>>> {
    let Some(listed) = table.get("combinations") else {
        return all_combinations(table, transports);
    };
    listed.list(1..=limits::COMBINATIONS, |entry| {
        // SIB5 has no way to leave a value out.
        if !matches!(kind, Kind::Sccpch | Kind::Prach) && entry.list(0..=0, Ok).is_ok() {
            return Ok(Vec::new());
        }
        let indices = entry.list(transports.len()..=transports.len(), Ok).map_err(|_| {
            let count = transports.len();
            entry.expected(format!("a list of lists, each with one format index for each of the {count} transport channels"))
        })?;
        let pairs = indices.into_iter().zip(transports);
        pairs.map(|(index, transport)| format_index(index, transport)).collect()
    })
}

/// Every combination, the first transport channel counting fastest.
fn all_combinations(table: &Table, transports: &[TransportChannel]) -> Checked<Vec<Vec<usize>>> {
    let sizes = transports.iter().map(|transport| transport.formats.len());
    let count = sizes.clone().fold(1, usize::saturating_mul);
    if count > limits::COMBINATIONS {
        return Err(table.diagnostic("tfci_bits", format!(
            "its formats have more combinations than the limit of {} that a TFCI can tell apart; \
             list those you need in `combinations`",
            limits::COMBINATIONS
        )));
    }
    let combination = |mut rest: usize| {
        let digit = |size| {
            let index = rest % size;
            rest /= size;
            index
        };
        sizes.clone().map(digit).collect()
    };
    Ok((0..count).map(combination).collect())
}

fn multiplex(
    table: &Table,
    channel: &Channel,
    transports: Vec<TransportChannel>,
) -> Checked<Multiplex> {
    let mut multiplex = Multiplex {
        transports,
        physical: Vec::new(),
        bursts_per_frame: 1,
        puncturing_limit: table.read("puncturing_limit", 1.0, |value| {
            value.number(limits::PUNCTURING)
        })?,
        interleaving: table.read("interleaving", Interleaving::Frame, |value| {
            value.choice(&[("frame", Interleaving::Frame), ("slot", Interleaving::Slot)])
        })?,
    };
    map_onto(channel, &mut multiplex);
    Ok(multiplex)
}

/// Gives `multiplex` the physical channels of `channel`.
pub(super) fn map_onto(channel: &Channel, multiplex: &mut Multiplex) {
    let factors = channel.codes().map(|code| code.spreading_factor());
    let highest_factor = factors.max().unwrap_or(1);
    let physical = channel
        .physical
        .iter()
        .map(|physical| coding::PhysicalChannel {
            slot: physical.slot,
            burst_bits: physical.layout.period_data_bits(),
            bits_per_turn: highest_factor / physical.code.spreading_factor(),
        });
    multiplex.physical = physical.collect();
    multiplex.bursts_per_frame = match multiplex.transports[0].tti {
        Tti::Ms5 => 1,
        _ => channel.burst.chip_rate().periods(),
    };
}

fn check_tfci_capacity(table: &Table, channel: &Channel, cctrch: &Cctrch) -> Checked<()> {
    let count = cctrch.combinations.len();
    if count <= cctrch.tfci.map_or(1, TfciCode::capacity) {
        return Ok(());
    }
    let mut codes = channel
        .modulation
        .tfci_lengths()
        .into_iter()
        .filter_map(TfciCode::from_bits);
    let fix = match codes.find(|code| code.capacity() >= count) {
        Some(code) if channel.kind != Kind::Prach => {
            format!(
                "set tfci_bits = {}, or list fewer in `combinations`",
                code.bits()
            )
        }
        _ => "keep one format".into(),
    };
    let bits = cctrch.tfci.map_or(0, TfciCode::bits);
    Err(table.diagnostic(
        "tfci_bits",
        format!(
            "{bits} TFCI bits are too few to tell its {count} combinations of formats apart; {fix}"
        ),
    ))
}

/// A TTI that is cut could never be decoded. Under a frame offset, a lifetime may also be given as
/// without one: it then holds the TTIs that lie wholly inside it.
fn check_whole_ttis(table: &Table, channel: &Channel, grid: TtiGrid) -> Checked<()> {
    let (frames, lifetime) = (channel.schedule.frames, &channel.schedule.lifetime);
    let (tti_frames, phase) = (grid.frames, grid.offset % grid.frames);
    let cuts =
        |edge: u64| edge != u64::MAX && ![0, phase as u64].contains(&(edge % tti_frames as u64));
    let edges = [
        frames.period,
        frames.offset + tti_frames - phase,
        frames.length,
    ];
    let cuts_frames = edges.iter().any(|edge| !edge.is_multiple_of(tti_frames));
    let (key, subject) = match frames.length < frames.period && cuts_frames {
        true if phase == 0 => ("frames", "its period, offset and length multiples"),
        true => (
            "frames",
            "its period, its length, and its offset less `frame_offset` multiples",
        ),
        false if cuts(lifetime.start) => ("start", "it a multiple"),
        false if cuts(lifetime.end) && phase == 0 => ("duration", "it a multiple"),
        false if cuts(lifetime.end) => ("duration", "`start` + `duration` a multiple"),
        false => return Ok(()),
    };
    Err(table.diagnostic(
        key,
        format!(
            "`{key}` cuts through a TTI of {tti_frames} frames; make {subject} of {tti_frames}"
        ),
    ))
}
