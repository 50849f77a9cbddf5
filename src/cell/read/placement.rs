//! A channel's slots, codes, burst and midambles: its physical channels.

use super::hsdpa;
use crate::air::midamble::{self, BEACON_SHIFTS, MAX_SHIFTS};
use crate::air::{
    BasicMidamble, BurstType, ChipRate, Code, Direction, Layout, MAX_SPREADING_FACTOR, MidambleSet,
    Modulation, Signalling,
};
use crate::cell::document::{Checked, Table, Value, alternatives};
use crate::cell::{Allocation, Beacon, Cell, Channel, Kind, PhysicalChannel, Shift, power_from_db};

/// Fills in where `channel` lies. The layouts have no signalling yet.
pub(super) fn read(table: &Table, cell: &Cell, channel: &mut Channel) -> Checked<()> {
    let count = cell.slots.len();
    let mut slots =
        (table.require("slots", "[2]")?).list(1..=count, |slot| slot.integer(0..=count - 1))?;
    slots.sort_unstable();
    channel.direction = direction(table, cell, channel.kind, &slots)?;
    channel.burst = burst(table, cell.chip_rate, channel)?;
    channel.modulation = table.read("modulation", Modulation::Qpsk, |value| {
        modulation(value, channel)
    })?;
    channel.allocation = table.read("midamble", Allocation::Default, |value| {
        allocation(value, channel)
    })?;
    channel.basic_midamble = table.read("basic_midamble", BasicMidamble::Forward, |value| {
        value.choice(&[
            ("forward", BasicMidamble::Forward),
            ("reversed", BasicMidamble::Reversed),
        ])
    })?;
    let codes = table.require("codes", "[\"16/5\"]")?;
    let codes = codes.list(1..=MAX_SPREADING_FACTOR, |entry| {
        let code = entry.word().unwrap_or_default().parse::<Code>();
        code.map_err(|form| entry.expected(format!("a code, as in \"16/5\": {form}")))
    })?;
    place(table, cell, channel, &slots, codes)
}

/// Gives `channel` each of `codes` in each of `slots`.
pub(super) fn place(
    table: &Table,
    cell: &Cell,
    channel: &mut Channel,
    slots: &[usize],
    codes: Vec<Code>,
) -> Checked<()> {
    let codes = ordered_codes(table, channel, codes)?;
    for &slot in slots {
        for &code in &codes {
            let physical = physical(table, cell, channel, slot, code, codes[codes.len() - 1])?;
            channel.physical.push(physical);
        }
    }
    Ok(())
}

/// The direction of a channel in these ascending `slots`.
pub(super) fn direction(
    table: &Table,
    cell: &Cell,
    kind: Kind,
    slots: &[usize],
) -> Checked<Direction> {
    let (count, refusal) = (cell.slots.len(), |cause| table.diagnostic("slots", cause));
    if let Some(twice) = slots.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(refusal(format!(
            "slot {} is listed twice; remove one",
            twice[0]
        )));
    }
    if slots.len() > 1
        && matches!(
            kind,
            Kind::Prach | Kind::Pich | Kind::Fpach | Kind::HsScch | Kind::HsSich
        )
    {
        return Err(refusal(format!(
            "the {kind} has one slot; add a [[channel]] for each further one"
        )));
    }
    let direction = kind
        .direction()
        .or(cell.slots[slots[0]])
        .unwrap_or(Direction::Down);
    let Some(&wrong) = slots
        .iter()
        .find(|&&slot| cell.slots[slot] != Some(direction))
    else {
        return Ok(direction);
    };
    let found = cell.slots[wrong].map_or("unused".into(), |other| other.to_string());
    let fitting = alternatives((0..count).filter(|&slot| cell.slots[slot] == Some(direction)));
    let choice = if fitting.is_empty() {
        fitting
    } else {
        format!("use slot {fitting}, or ")
    };
    let section = if cell.is_secondary {
        "its [[carrier]]"
    } else {
        "[cell]"
    };
    Err(refusal(format!(
        "slot {wrong} is {found}, the wrong direction for this {direction} {kind}; {choice}change \
         {section} `slots`"
    )))
}

fn burst(table: &Table, chip_rate: ChipRate, channel: &Channel) -> Checked<BurstType> {
    use BurstType::{LowRate, Type1, Type2, Type3};
    let (allowed, rule): (&[_], _) = match (chip_rate, channel.kind, channel.direction) {
        (ChipRate::Low, ..) => (&[LowRate], ": 1.28 Mcps has one burst type"),
        (_, Kind::Prach, _) => (&[Type3], ": the PRACH needs the long guard of burst type 3"),
        (.., Direction::Down) => (&[Type1, Type2], ": burst type 3 is for the uplink only"),
        (.., Direction::Up) => (&[Type1, Type2, Type3], ""),
    };
    table.read("burst", allowed[0], |value| {
        let burst = value.numbered(allowed.iter().copied(), |burst| burst.number().into());
        burst.map_err(|mut error| {
            error.message += rule;
            error
        })
    })
}

fn modulation(value: Value, channel: &Channel) -> Checked<Modulation> {
    if channel.kind == Kind::HsPdsch {
        return value.choice(&hsdpa::MODULATIONS);
    }
    let mut choices = vec![("qpsk", Modulation::Qpsk), ("8psk", Modulation::Psk8)];
    choices.extend((channel.kind == Kind::Ocns).then_some(("16qam", Modulation::Qam16)));
    match value.choice(&choices)? {
        Modulation::Psk8 if channel.burst != BurstType::LowRate => {
            Err(value.expected("\"qpsk\": 8PSK exists only at 1.28 Mcps"))
        }
        Modulation::Qam16 if channel.burst != BurstType::LowRate => {
            Err(value.expected("\"qpsk\": utdd has 16QAM only at 1.28 Mcps"))
        }
        Modulation::Psk8
            if matches!(
                channel.kind,
                Kind::Pich | Kind::Fpach | Kind::HsScch | Kind::HsSich
            ) =>
        {
            Err(value.expected(format!("\"qpsk\" on the {}", channel.kind)))
        }
        modulation => Ok(modulation),
    }
}

fn allocation(value: Value, channel: &Channel) -> Checked<Allocation> {
    if value.is("default") {
        Ok(Allocation::Default)
    } else if has_tied_shift(channel) {
        Err(value.expected("\"default\": each PRACH code is tied to its shift"))
    } else if value.is("unknown") {
        Ok(Allocation::Unknown)
    } else if value.is("common") && channel.direction == Direction::Up {
        Err(value.expected("\"default\" or a shift: the common midamble is for the downlink"))
    } else if value.is("common") {
        Ok(Allocation::Common)
    } else {
        let shift = value.integer(1..=MAX_SHIFTS);
        let shift =
            shift.map_err(|_| value.expected("\"default\", \"common\" or a shift from 1 to 16"))?;
        Ok(Allocation::Specific(shift as u8))
    }
}

fn has_tied_shift(channel: &Channel) -> bool {
    channel.kind == Kind::Prach && channel.burst != BurstType::LowRate
}

/// The channel's codes, in order of their sequence numbers.
fn ordered_codes(table: &Table, channel: &Channel, mut codes: Vec<Code>) -> Checked<Vec<Code>> {
    let (kind, direction) = (channel.kind, channel.direction);
    let low_rate = channel.burst == BurstType::LowRate;
    let (factors, counts, count_rule): (&[usize], _, _) = match (kind, direction) {
        (Kind::Pich, _) if low_rate => (&[16], 2..=2, "exactly two codes"),
        (Kind::HsScch, _) => (&[16], 2..=2, "exactly two codes"),
        (Kind::Pich | Kind::Fpach | Kind::HsSich, _) => (&[16], 1..=1, "exactly one code"),
        (Kind::Prach, _) if low_rate => (&[4, 8, 16], 1..=1, "exactly one code"),
        (Kind::Prach, _) => (&[8, 16], 1..=1, "exactly one code"),
        (Kind::Sccpch, _) => (&[16], 1..=16, "at most 16 codes"),
        (_, Direction::Down) => (&[1, 16], 1..=16, "at most 16 codes"),
        (Kind::Ocns, Direction::Up) => (&[1, 2, 4, 8, 16], 1..=16, "at most 16 codes"),
        (_, Direction::Up) => (&[1, 2, 4, 8, 16], 1..=2, "at most two codes a slot"),
    };
    let refusal = |cause: String| table.diagnostic("codes", cause);
    if let Some(code) = (codes.iter()).find(|it| !factors.contains(&it.spreading_factor())) {
        return Err(refusal(format!(
            "the {direction} {kind} may not use the spreading factor of code {code}; use \
             spreading factor {}",
            alternatives(factors)
        )));
    }
    if kind == Kind::Pich && low_rate && codes.len() == 1 {
        return Err(refusal(
            "the order of the bits of a PICH on one code is not known; give it exactly two codes"
                .into(),
        ));
    }
    if !counts.contains(&codes.len()) {
        return Err(refusal(format!(
            "the {direction} {kind} has {count_rule}, not {}; change `codes`",
            codes.len()
        )));
    }
    codes.sort_unstable();
    for (index, code) in codes.iter().enumerate() {
        if let Some(other) = codes[..index].iter().find(|other| other.overlaps(*code)) {
            return Err(refusal(format!(
                "its codes {other} and {code} lie on one path of the code tree; replace one"
            )));
        }
    }
    Ok(codes)
}

/// `code` in `slot`. `last` is the channel's code with the highest spreading factor.
fn physical(
    table: &Table,
    cell: &Cell,
    channel: &Channel,
    slot: usize,
    code: Code,
    last: Code,
) -> Checked<PhysicalChannel> {
    let (burst, direction) = (channel.burst, channel.direction);
    let midambles = cell.midambles_in(slot, burst).ok_or_else(|| {
        let owner = beacon_name(cell, slot);
        table.diagnostic(
            "burst",
            format!(
                "{burst} cannot share slot {slot} with {owner}, which has burst type 1; use \
             `burst = 1` or another slot"
            ),
        )
    })?;
    let beacon = beacon(table, cell, channel, slot, code)?;
    let shift = match beacon {
        Some(_) => Shift::Fixed(BEACON_SHIFTS[0]),
        None => shift(table, cell, channel, slot, code, midambles)?,
    };
    // That two uplink codes have powers in the ratio of 1/Q is unconfirmed.
    let share = last.spreading_factor() / code.spreading_factor();
    Ok(PhysicalChannel {
        slot,
        code,
        power: power_from_db(channel.power_db) * share as f32,
        midambles,
        shift,
        beacon,
        layout: Layout::new(
            burst,
            direction,
            code,
            channel.modulation,
            Signalling::default(),
        ),
    })
}

fn beacon_name(cell: &Cell, slot: usize) -> &'static str {
    if slot == cell.pccpch_slot() {
        "the P-CCPCH"
    } else {
        "the beacon"
    }
}

/// Refuses the codes of the P-CCPCH, and tells whether `code` is the beacon of slot k + 8.
fn beacon(
    table: &Table,
    cell: &Cell,
    channel: &Channel,
    slot: usize,
    code: Code,
) -> Checked<Option<Beacon>> {
    let is_beacon = Some(slot) == cell.second_beacon_slot() && code == Beacon::CODE;
    if !is_beacon {
        let reserved = match slot {
            _ if cell.has_pccpch_in(slot) => cell.pccpch(),
            _ => Vec::from_iter(cell.idle_beacon().filter(|beacon| beacon.slot == slot)),
        };
        if let Some(taken) = reserved.iter().find(|taken| taken.code.overlaps(code)) {
            return Err(table.diagnostic("codes", format!(
                "code {code} in slot {slot} lies on one path of the code tree with {}, which is \
                 reserved for {}; use codes from 16/5 up, or another slot",
                taken.code,
                beacon_name(cell, slot)
            )));
        }
        if cell.sctd && channel.kind == Kind::Pich {
            return Err(table.diagnostic(
                "codes",
                match cell.chip_rate {
                    ChipRate::High => "under SCTD, the code of its second antenna is known only for a PICH on \
                        the beacon code, 16/1 in slot k + 8 of SCH case 2; move it, or turn `sctd` off",
                    ChipRate::Low => "under SCTD, the codes of its second antenna are not known; remove it, or \
                        turn `sctd` off",
                },
            ));
        }
        return Ok(None);
    }
    let beacon = format!("code {code} in slot {slot} is reserved for the beacon");
    if channel.power_db != 0.0 {
        return Err(table.diagnostic("power_db", format!(
            "{beacon}, which is sent at the reference power; remove `power_db`, or use another code"
        )));
    }
    if matches!(channel.allocation, Allocation::Specific(shift) if shift != BEACON_SHIFTS[0]) {
        return Err(table.diagnostic(
            "midamble",
            format!("{beacon}, which has midamble 1; remove `midamble`, or use another code"),
        ));
    }
    Ok(Some(match channel.kind {
        Kind::Pich => Beacon::with_sctd_code(cell.chip_rate, code),
        _ => Beacon {
            second_antenna_code: code,
        },
    }))
}

fn shift(
    table: &Table,
    cell: &Cell,
    channel: &Channel,
    slot: usize,
    code: Code,
    midambles: MidambleSet,
) -> Checked<Shift> {
    if cell.has_pccpch_in(slot) && channel.allocation != Allocation::Default {
        return Err(table.diagnostic("midamble", format!(
            "slot {slot} has the P-CCPCH, so only the default midamble allocation applies there; \
             remove `midamble`, or use another slot"
        )));
    }
    let count = midambles.count();
    let (key, shift) = match channel.allocation {
        Allocation::Common => return Ok(Shift::Common),
        Allocation::Unknown => {
            let is_common = !matches!(
                channel.kind,
                Kind::Dpch | Kind::Pdsch | Kind::Pusch | Kind::Ocns
            ) && !channel.kind.is_hsdpa();
            if is_common && midambles.default_shift(code).is_none() {
                return Ok(Shift::Common);
            }
            return Err(table.diagnostic(
                "midamble",
                "\"unknown\" is for a common channel in a slot with 6, 10, 12 or 14 midambles at \
                 1.28 Mcps; remove `midamble`, or give it a shift",
            ));
        }
        Allocation::Specific(shift) => ("midamble", shift),
        Allocation::Default if has_tied_shift(channel) => {
            let tied = midamble::prach_shift(code).ok_or_else(|| {
                table.diagnostic(
                    "codes",
                    format!("the PRACH has no code {code}; use a code numbered 1 to 8"),
                )
            })?;
            ("codes", tied)
        }
        Allocation::Default => {
            let default =
                midambles.default_shift(code).ok_or_else(|| {
                    table.diagnostic("midamble", format!(
                    "the default midambles are not known for {count} shifts; give `midamble` a \
                     shift or \"common\", or set [cell] `midambles` to 2, 4, 8 or 16"
                ))
                })?;
            ("codes", default)
        }
    };
    let mut free = midambles.free_shifts(cell.is_beacon_slot(slot));
    let choices = free.clone();
    if free.any(|usable| usable == shift) {
        return Ok(Shift::Fixed(shift));
    }
    let cause = if midambles.shifts().any(|existing| existing == shift) {
        format!("is reserved for {}", beacon_name(cell, slot))
    } else {
        format!(
            "is not among the cell's {count} shifts for {} there",
            channel.burst
        )
    };
    let fix = if key == "codes" {
        "a code whose shift is"
    } else {
        "shift"
    };
    Err(table.diagnostic(key, format!(
        "code {code} in slot {slot} would have midamble shift {shift}, which {cause}; use {fix} {}",
        alternatives(choices)
    )))
}
