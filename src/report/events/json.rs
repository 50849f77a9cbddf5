//! Events as JSON lines. Writing one allocates nothing.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::{Map, Value};

use super::found::{ChannelFields, GivenUpFields, link};
use super::signalling::HeardMessage;
use super::values::{Letters, Rounded, Text};
use crate::air::Sfn;
use crate::report::words::Hex;
use crate::rrc::identity::Plmn;
use crate::rx::broadcast::Broadcast;
use crate::rx::{self, Commands, Discovered, Event, Frame, Reading, SkipReason, Summary};

/// The names here are a promise to scripts: add to them, and never change one.
#[derive(Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
enum Line<'a> {
    Cell {
        chip_rate: f64,
        parameter: u8,
        #[serde(skip_serializing_if = "Option::is_none")]
        sch_case: Option<u8>,
        frequency_offset_hz: Rounded<1>,
        clock_ppm: Rounded<2>,
        snr_db: Rounded<1>,
        level_dbfs: Rounded<1>,
        #[serde(skip_serializing_if = "Option::is_none")]
        level_dbm: Option<Rounded<1>>,
        cycling: bool,
        sctd: bool,
        inverted: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        found_by: Option<&'static str>,
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        parameter_as_heard: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        reading: Option<Text<Reading>>,
        time_s: Rounded<9>,
    },
    ChannelFound(ChannelFields<'a>),
    GivenUp(GivenUpFields),
    Lost(Moment),
    Regained(Moment),
    Jump(Moment),
    Bch {
        #[serde(flatten)]
        at: At<'a>,
        crc_ok: Option<bool>,
        data: Text<Hex<'a>>,
    },
    Block {
        #[serde(flatten)]
        at: At<'a>,
        transport: &'a str,
        index: usize,
        #[serde(skip_serializing_if = "Option::is_none")]
        transmissions: Option<usize>,
        crc_ok: Option<bool>,
        bits: usize,
        data: Text<Hex<'a>>,
    },
    SystemInformation {
        parameter: u8,
        #[serde(skip_serializing_if = "Option::is_none")]
        plmn: Option<Text<&'a Plmn>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        cell_id: Option<u32>,
        #[serde(skip_serializing_if = "Option::is_none")]
        lac: Option<u16>,
        #[serde(skip_serializing_if = "Option::is_none")]
        barred: Option<bool>,
    },
    CommonChannels {
        parameter: u8,
        pccpch_slot: usize,
        channels: Vec<CommonChannel<'a>>,
    },
    Paging {
        #[serde(flatten)]
        at: At<'a>,
        indicators: &'a [u16],
    },
    PagingMessage {
        #[serde(flatten)]
        at: At<'a>,
        records: usize,
        causes: &'a [&'static str],
        system_information_changes: bool,
    },
    Message {
        #[serde(flatten)]
        at: At<'a>,
        transport: &'a str,
        link: &'static str,
        logical_channel: &'static str,
        #[serde(skip_serializing_if = "Option::is_none")]
        connection: Option<u32>,
        #[serde(skip_serializing_if = "Option::is_none")]
        bearer: Option<u8>,
        bytes: usize,
        time_s: Rounded<9>,
    },
    Control {
        #[serde(flatten)]
        at: At<'a>,
        #[serde(skip_serializing_if = "Option::is_none")]
        tfci: Option<usize>,
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        special_burst: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        tpc: Option<Text<Letters<'a>>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        ss: Option<Text<Letters<'a>>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        tpc_symbols: Option<Text<Letters<'a>>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        ss_symbols: Option<Text<Letters<'a>>>,
    },
    Access {
        #[serde(flatten)]
        at: At<'a>,
        signature: u8,
        arrival_chips: f64,
        level_dbfs: Rounded<1>,
        #[serde(skip_serializing_if = "Option::is_none")]
        level_dbm: Option<Rounded<1>>,
        snr_db: Rounded<1>,
    },
    Fpach {
        #[serde(flatten)]
        at: At<'a>,
        signature: u8,
        relative_subframe: u8,
        arrival_eighths: u16,
        power_command: u8,
    },
    HsControl {
        #[serde(flatten)]
        at: At<'a>,
        #[serde(serialize_with = "assigned_slots")]
        slots: rx::HsControl<'a>,
        #[serde(serialize_with = "assigned_codes")]
        codes: rx::HsControl<'a>,
        modulation: &'static str,
        block_bits: usize,
        process: u8,
        version: u8,
        new_data: u8,
    },
    HsReport {
        #[serde(flatten)]
        at: At<'a>,
        acknowledged: bool,
        recommended_bits: Option<usize>,
        recommended_modulation: &'static str,
    },
    Burst {
        #[serde(flatten)]
        at: At<'a>,
        slot: usize,
        slot_is_relative: bool,
        time_s: Rounded<9>,
        #[serde(skip_serializing_if = "Option::is_none")]
        burst: Option<u8>,
        power_db: Rounded<1>,
        snr_db: Rounded<1>,
        midamble_shifts: u8,
        midambles: Vec<Midamble>,
        codes: Vec<Code<'a>>,
    },
    Gap {
        sample: u64,
        lost: u64,
    },
    Loop {
        #[serde(flatten)]
        at: Moment,
        frames: u64,
        period_s: Rounded<9>,
    },
    Skipped {
        #[serde(flatten)]
        at: At<'a>,
        transport: &'a str,
        ttis: u64,
        reason: &'static str,
    },
    Measurement {
        #[serde(flatten)]
        at: At<'a>,
        time_s: Rounded<9>,
        rscp_dbfs: Rounded<1>,
        #[serde(skip_serializing_if = "Option::is_none")]
        rscp_dbm: Option<Rounded<1>>,
        sir_db: Rounded<1>,
        timing_chips: Rounded<2>,
        slots_are_relative: bool,
        #[serde(serialize_with = "slot_levels")]
        slots: &'a rx::Measurement,
    },
    Interference {
        kind: &'static str,
        #[serde(skip_serializing_if = "Option::is_none")]
        frequency_hz: Option<Rounded<0>>,
        level_dbfs: Rounded<1>,
        time_s: Rounded<9>,
    },
    Summary {
        blocks_ok: u64,
        blocks_failed: u64,
        blocks_unchecked: u64,
        ttis_skipped: u64,
        skipped: BTreeMap<&'static str, u64>,
        cells: u64,
        malformed_messages: u64,
        #[serde(skip_serializing_if = "Option::is_none")]
        search: Option<Text<rx::SearchProgress>>,
        #[serde(flatten)]
        more: &'a Map<String, Value>,
    },
}

/// Where an event belongs.
#[derive(Serialize)]
struct At<'a> {
    parameter: u8,
    #[serde(skip_serializing_if = "Option::is_none")]
    channel: Option<&'a str>,
    sfn: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    subframe: Option<usize>,
}

impl<'a> At<'a> {
    fn new(frame: Frame, channel: Option<&'a str>, subframe: Option<usize>) -> Self {
        Self {
            parameter: frame.parameter.get(),
            channel,
            sfn: frame.sfn.map(Sfn::get),
            subframe,
        }
    }
}

#[derive(Serialize)]
struct Moment {
    parameter: u8,
    time_s: Rounded<9>,
}

impl From<Frame> for Moment {
    fn from(frame: Frame) -> Self {
        Self {
            parameter: frame.parameter.get(),
            time_s: Rounded(frame.time_s),
        }
    }
}

#[derive(Serialize)]
struct CommonChannel<'a> {
    name: &'a str,
    kind: &'static str,
    slots: Vec<usize>,
    codes: Vec<Text<crate::air::Code>>,
}

#[derive(Serialize)]
struct Midamble {
    shift: u8,
    reversed: bool,
    power_db: Rounded<1>,
    delay_chips: Rounded<2>,
    snr_db: Rounded<1>,
}

#[derive(Serialize)]
struct Code<'a> {
    code: Text<crate::air::Code>,
    midamble: u8,
    power_db: Rounded<1>,
    snr_db: Rounded<1>,
    modulation: Text<rx::Alphabet>,
    bits: usize,
    data: Option<Text<Hex<'a>>>,
}

#[derive(Serialize)]
struct SlotLevels {
    slot: usize,
    iscp_dbfs: Rounded<1>,
    rssi_dbfs: Rounded<1>,
}

fn slot_levels<S: Serializer>(
    measurement: &rx::Measurement,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(measurement.slots().map(|it| SlotLevels {
        slot: it.slot,
        iscp_dbfs: Rounded(it.iscp_dbfs),
        rssi_dbfs: Rounded(it.rssi_dbfs),
    }))
}

fn assigned_slots<S: Serializer>(it: &rx::HsControl, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(it.slots())
}

fn assigned_codes<S: Serializer>(it: &rx::HsControl, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(it.codes().map(Text))
}

/// A line that says which carrier it is of.
#[derive(Serialize)]
struct OnCarrier<'a> {
    #[serde(flatten)]
    line: Line<'a>,
    frequency_offset_hz: Rounded<1>,
}

/// Appends the line of `event`, if it has one.
pub fn write(event: Event, full_scale_dbm: Option<f64>, text: &mut Vec<u8>) {
    if let Some(mut line) = line_of(event) {
        if let Line::Cell {
            level_dbfs,
            level_dbm,
            ..
        }
        | Line::Access {
            level_dbfs,
            level_dbm,
            ..
        }
        | Line::Measurement {
            rscp_dbfs: level_dbfs,
            rscp_dbm: level_dbm,
            ..
        } = &mut line
        {
            *level_dbm = full_scale_dbm.map(|dbm| Rounded(level_dbfs.0 + dbm));
        }
        let carrier_hz = event.frame().map(|frame| frame.frequency_offset_hz);
        match carrier_hz.filter(|_| !matches!(line, Line::Cell { .. })) {
            Some(hz) => append(
                &OnCarrier {
                    line,
                    frequency_offset_hz: Rounded(hz),
                },
                text,
            ),
            None => append(&line, text),
        }
    }
}

/// Appends the line of an RRC message. What it says is left out, because that may name a subscriber.
pub(crate) fn write_message(message: HeardMessage, text: &mut Vec<u8>) {
    let line = OnCarrier {
        line: Line::Message {
            at: At::new(message.frame, Some(message.channel), None),
            transport: message.transport,
            link: link(message.direction),
            logical_channel: message.logical_channel.keyword(),
            connection: message.connection,
            bearer: message.bearer(),
            bytes: message.octets.len(),
            time_s: Rounded(message.frame.time_s),
        },
        frequency_offset_hz: Rounded(message.frame.frequency_offset_hz),
    };
    append(&line, text);
}

/// Appends the last line, with the fields that a command has `more`.
pub fn write_summary(
    summary: &Summary,
    skipped: &BTreeMap<SkipReason, u64>,
    more: &Map<String, Value>,
    text: &mut Vec<u8>,
) {
    let line = Line::Summary {
        blocks_ok: summary.blocks_ok,
        blocks_failed: summary.blocks_failed,
        blocks_unchecked: summary.blocks_unchecked,
        ttis_skipped: summary.ttis_skipped,
        skipped: skipped
            .iter()
            .map(|(&reason, &ttis)| (keyword(reason), ttis))
            .collect(),
        cells: summary.cells,
        malformed_messages: summary.malformed_messages,
        search: (summary.cells == 0).then_some(Text(summary.search)),
        more,
    };
    append(&line, text);
}

fn keyword(reason: SkipReason) -> &'static str {
    match reason {
        SkipReason::Start => "start",
        SkipReason::End => "end",
        SkipReason::Gap => "gap",
        SkipReason::Jump => "jump",
        SkipReason::UnknownSfn => "unknown_sfn",
        SkipReason::NoBeacon => "no_beacon",
        SkipReason::Missed => "missed",
    }
}

fn append(line: &impl Serialize, text: &mut Vec<u8>) {
    serde_json::to_writer(&mut *text, line).expect("every key is a string, and memory takes all");
    text.push(b'\n');
}

fn line_of(event: Event<'_>) -> Option<Line<'_>> {
    Some(match event {
        Event::Cell(cell) => cell_line(cell),
        Event::Lost(frame) => Line::Lost(frame.into()),
        Event::Regained(frame) => Line::Regained(frame.into()),
        Event::Jump(frame) => Line::Jump(frame.into()),
        Event::Bch(block) => Line::Bch {
            at: At::new(block.frame, None, None),
            crc_ok: block.crc_ok,
            data: Text(Hex(block.bits)),
        },
        Event::Block(block) => Line::Block {
            at: At::new(block.frame, Some(block.channel), block.subframe),
            transport: block.transport,
            index: block.index,
            transmissions: block.transmissions,
            crc_ok: block.crc_ok,
            bits: block.bits.len(),
            data: Text(Hex(block.bits)),
        },
        Event::Broadcast(frame, broadcast) => broadcast_line(frame, broadcast)?,
        Event::Paging(paging) => Line::Paging {
            at: At::new(paging.frame, Some(paging.channel), None),
            indicators: paging.indicators,
        },
        Event::Control(control) => control_line(control),
        Event::Access(access) => Line::Access {
            at: At::new(access.frame, None, Some(access.subframe)),
            signature: access.signature,
            arrival_chips: access.arrival_chips,
            level_dbfs: Rounded(access.level_dbfs),
            level_dbm: None,
            snr_db: Rounded(access.snr_db),
        },
        Event::Fpach(fpach) => Line::Fpach {
            at: At::new(fpach.frame, Some(fpach.channel), Some(fpach.subframe)),
            signature: fpach.answer.signature,
            relative_subframe: fpach.answer.relative_subframe,
            arrival_eighths: fpach.answer.arrival_eighths,
            power_command: fpach.answer.power_command,
        },
        Event::HsControl(it) => Line::HsControl {
            at: At::new(it.frame, Some(it.channel), Some(it.subframe)),
            slots: it,
            codes: it,
            modulation: it.modulation().keyword(),
            block_bits: it.block_bits,
            process: it.process(),
            version: it.version(),
            new_data: it.new_data().into(),
        },
        Event::HsReport(it) => Line::HsReport {
            at: At::new(it.frame, Some(it.channel), Some(it.subframe)),
            acknowledged: it.acknowledged(),
            recommended_bits: it.recommended_bits,
            recommended_modulation: it.recommended_modulation().keyword(),
        },
        Event::Burst(burst) => burst_line(burst),
        Event::Gap(rx::Gap { sample, lost }) => Line::Gap { sample, lost },
        Event::Loop(it) => Line::Loop {
            at: it.frame.into(),
            frames: it.frames,
            period_s: Rounded(it.period_s),
        },
        Event::Skipped(it) => Line::Skipped {
            at: At::new(it.frame, Some(it.channel), None),
            transport: it.transport,
            ttis: it.ttis,
            reason: keyword(it.reason),
        },
        Event::Measurement(it) => Line::Measurement {
            at: At::new(it.frame, None, None),
            time_s: Rounded(it.frame.time_s),
            rscp_dbfs: Rounded(it.rscp_dbfs),
            rscp_dbm: None,
            sir_db: Rounded(it.sir_db),
            timing_chips: Rounded(it.timing_chips),
            slots_are_relative: it.slots_are_relative,
            slots: it,
        },
        Event::Interference(it) => Line::Interference {
            kind: it.frequency_hz.map_or("moving_dc", |_| "tone"),
            frequency_hz: it.frequency_hz.map(Rounded),
            level_dbfs: Rounded(it.level_dbfs),
            time_s: Rounded(it.time_s),
        },
        Event::Discovered(frame, Discovered::Channel(it)) if !it.is_repeated => {
            Line::ChannelFound(ChannelFields::new(frame, it))
        }
        Event::Discovered(frame, Discovered::GivenUp(it)) => {
            Line::GivenUp(GivenUpFields::new(frame, it))
        }
        Event::Summary(_) | Event::Carrier(_) | Event::Discovered(..) => return None,
    })
}

/// How a cell was found, unless that was in the usual way.
pub fn found_by(basis: rx::Basis) -> Option<&'static str> {
    match basis {
        rx::Basis::Frames => None,
        rx::Basis::Beacon => Some("beacon"),
        rx::Basis::Bursts => Some("bursts"),
    }
}

fn cell_line(cell: rx::FoundCell) -> Line<'static> {
    Line::Cell {
        chip_rate: cell.frame.chip_rate.mcps(),
        parameter: cell.frame.parameter.get(),
        sch_case: cell.sch_case.map(|case| case.number()),
        frequency_offset_hz: Rounded(cell.frequency_offset_hz),
        clock_ppm: Rounded(cell.clock_ppm),
        snr_db: Rounded(cell.snr_db),
        level_dbfs: Rounded(cell.level_dbfs),
        level_dbm: None,
        cycling: cell.cycling,
        sctd: cell.sctd,
        inverted: cell.inverted,
        found_by: found_by(cell.basis),
        parameter_as_heard: cell.parameter_is_as_heard,
        reading: (cell.reading != Reading::default()).then_some(Text(cell.reading)),
        time_s: Rounded(cell.frame.time_s),
    }
}

fn broadcast_line(frame: Frame, broadcast: &Broadcast) -> Option<Line<'_>> {
    let parameter = frame.parameter.get();
    match broadcast {
        Broadcast::Identity(identity) => Some(Line::SystemInformation {
            parameter,
            plmn: identity.plmn.as_ref().map(Text),
            cell_id: identity.cell_id,
            lac: identity.lac,
            barred: identity.barred,
        }),
        Broadcast::Channels(cell) => Some(Line::CommonChannels {
            parameter,
            pccpch_slot: cell.pccpch_slot(),
            channels: (cell.channels.iter())
                .map(|channel| CommonChannel {
                    name: &channel.name,
                    kind: channel.kind.keyword(),
                    slots: channel.slots().collect(),
                    codes: channel.codes().map(Text).collect(),
                })
                .collect(),
        }),
        Broadcast::Paging(paging) => Some(Line::PagingMessage {
            at: At::new(frame, None, None),
            records: paging.causes.len(),
            causes: &paging.causes,
            system_information_changes: paging.system_information_changes,
        }),
        Broadcast::Message(_) | Broadcast::Refused(_) => None,
    }
}

fn control_line<'a>(control: rx::Control<'a>) -> Line<'a> {
    let majority = |commands: Commands<'a>| Text(Letters(commands.majority));
    let symbols = |commands: Commands<'a>| {
        (!commands.are_unanimous()).then_some(Text(Letters(commands.symbols)))
    };
    Line::Control {
        at: At::new(control.frame, Some(control.channel), None),
        tfci: control.tfci,
        special_burst: control.special_burst,
        tpc: control.tpc.map(majority),
        ss: control.ss.map(majority),
        tpc_symbols: control.tpc.and_then(symbols),
        ss_symbols: control.ss.and_then(symbols),
    }
}

fn burst_line(burst: &rx::Burst) -> Line<'_> {
    let has_subframes = burst.frame.chip_rate.periods() > 1;
    let midambles = burst.midambles.iter().map(|midamble| Midamble {
        shift: midamble.shift,
        reversed: midamble.reversed,
        power_db: Rounded(midamble.power_db),
        delay_chips: Rounded(midamble.delay_chips),
        snr_db: Rounded(midamble.snr_db),
    });
    let codes = burst.codes.iter().map(|code| Code {
        code: Text(code.code),
        midamble: code.midamble,
        power_db: Rounded(code.power_db),
        snr_db: Rounded(code.snr_db),
        modulation: Text(code.modulation),
        bits: code.bits.as_ref().map_or(0, Vec::len),
        data: code.bits.as_deref().map(|bits| Text(Hex(bits))),
    });
    Line::Burst {
        at: At::new(burst.frame, None, has_subframes.then_some(burst.subframe)),
        slot: burst.slot,
        slot_is_relative: burst.slot_is_relative,
        time_s: Rounded(burst.time_s),
        burst: (!has_subframes).then(|| burst.burst.number()),
        power_db: Rounded(burst.power_db),
        snr_db: Rounded(burst.snr_db),
        midamble_shifts: burst.midamble_shifts,
        midambles: midambles.collect(),
        codes: codes.collect(),
    }
}
