//! Events for people: a line for each as it happens, and a table of each cell at the end.

use std::fmt::Write;

use super::signalling::HeardMessage;
use super::tally::{CellTally, Tally, TransportTally};
use super::timeline::Timeline;
use super::values::Letters;
use super::{error_rates, found_text};
use crate::cell::Cell;
use crate::layer2::Counts;
use crate::report::output::{Paint, table};
use crate::report::words::{Hex, Number, Scale, counted, listed, or_blank};
use crate::rx::broadcast::{Broadcast, Identity, Paging};
use crate::rx::{
    Basis, Block, Burst, Control, Discovered, Event, FoundCarrier, FoundCell, Frame, HsControl,
    HsReport, Loop, Measurement, SlotLevels,
};

/// The bits of a block that are shown, unless all are asked for.
const PREVIEW_BITS: usize = 96;

/// Puts events into words.
pub(super) struct EventText {
    pub paint: Paint,
    pub sample_rate_hz: f64,
    pub shows_all_bits: bool,
    pub scale: Scale,
}

impl EventText {
    /// Adds the lines of `event`, if it has any. `carrier_hz` is given where there are several.
    pub fn write(&mut self, event: Event, carrier_hz: Option<f64>, timeline: &mut Timeline) {
        let (time_s, frame, words) = match event {
            Event::Gap(gap) => {
                let words = format!(
                    "gap: {} samples are missing from sample {}",
                    gap.lost, gap.sample
                );
                let time_s = gap.sample as f64 / self.sample_rate_hz;
                (time_s, None, self.paint.styled(Paint::BAD, words))
            }
            Event::Interference(it) => (it.time_s, None, format!("cancelling {it}")),
            _ => match self.describe(event) {
                Some((frame, words)) => (frame.time_s, Some(frame), words),
                None => return,
            },
        };
        timeline.add(time_s, frame, carrier_prefix(carrier_hz) + &words);
    }

    fn describe(&self, event: Event) -> Option<(Frame, String)> {
        Some(match event {
            Event::Cell(cell) => {
                let found = match cell.basis {
                    Basis::Bursts => {
                        format!("found {} bursts with no beacon", cell.frame.chip_rate)
                    }
                    _ => format!("found a {} cell", cell.frame.chip_rate),
                };
                let found = self.paint.styled(Paint::HEADING, found);
                (
                    cell.frame,
                    format!(
                        "{found}, carrier {:+.0} Hz",
                        Number(cell.frequency_offset_hz)
                    ),
                )
            }
            Event::Lost(frame) => (frame, self.paint.styled(Paint::BAD, "lost the cell")),
            Event::Regained(frame) => (frame, "found the cell again".into()),
            Event::Jump(frame) => (frame, "the timing or the SFN jumped".into()),
            Event::Loop(it) => (it.frame, format!("the signal loops {}", period(it))),
            Event::Skipped(it) => {
                let ttis = counted(it.ttis, "TTI");
                (
                    it.frame,
                    format!(
                        "{}/{}: skipped {ttis} {}",
                        it.channel, it.transport, it.reason
                    ),
                )
            }
            Event::Bch(block) => (block.frame, self.block("BCH", &block)),
            Event::Block(block) => {
                let place = match block.transmissions.zip(block.subframe) {
                    Some((count, subframe)) => {
                        format!(
                            "of sub-frame {subframe}, after {}",
                            counted(count as u64, "transmission")
                        )
                    }
                    None => format!("#{}", block.index),
                };
                let name = format!("{}/{} {place}", block.channel, block.transport);
                (block.frame, self.block(&name, &block))
            }
            Event::Broadcast(frame, Broadcast::Identity(it)) => (frame, identity(it)),
            Event::Broadcast(frame, Broadcast::Channels(it)) => (frame, common_channels(it)),
            Event::Broadcast(frame, Broadcast::Paging(it)) => (frame, paging(it)),
            Event::Paging(it) if it.indicators.is_empty() => {
                (it.frame, format!("{}: no paging indicator", it.channel))
            }
            Event::Paging(it) => (
                it.frame,
                format!(
                    "{}: paging indicators {}",
                    it.channel,
                    listed(it.indicators)
                ),
            ),
            Event::Control(it) => (it.frame, control(&it)),
            Event::HsControl(it) => (it.frame, hs_control(&it)),
            Event::HsReport(it) => (it.frame, hs_report(&it)),
            Event::Access(it) => {
                let words = format!(
                    "SYNC-UL {} in sub-frame {}, {} chips {}, SNR {:.1} dB",
                    it.signature,
                    it.subframe,
                    it.arrival_chips.abs(),
                    if it.arrival_chips < 0.0 {
                        "early"
                    } else {
                        "late"
                    },
                    Number(it.snr_db)
                );
                (it.frame, words)
            }
            Event::Fpach(it) => {
                let words = format!(
                    "{}: answers SYNC-UL {}, arrival {} chips, power command {}",
                    it.channel,
                    it.answer.signature,
                    f64::from(it.answer.arrival_eighths) / 8.0,
                    it.answer.power_command
                );
                (it.frame, words)
            }
            Event::Burst(burst) => (
                Frame {
                    time_s: burst.time_s,
                    ..burst.frame
                },
                self.burst(burst),
            ),
            Event::Measurement(it) => (it.frame, measurement_lines(it, self.scale).join("\n")),
            Event::Discovered(frame, Discovered::Channel(it)) if !it.is_repeated => {
                (frame, found_text::channel(it, self.paint))
            }
            Event::Broadcast(..)
            | Event::Discovered(..)
            | Event::Gap(_)
            | Event::Interference(_)
            | Event::Carrier(_)
            | Event::Summary(_) => {
                return None;
            }
        })
    }

    fn block(&self, name: &str, block: &Block) -> String {
        let verdict = match block.crc_ok {
            Some(true) => self.paint.styled(Paint::GOOD, "CRC ok"),
            Some(false) => self.paint.styled(Paint::BAD, "CRC failed"),
            None => "no CRC".into(),
        };
        format!("{name}: {verdict}, {}", self.bits(block.bits))
    }

    fn bits(&self, bits: &[u8]) -> String {
        let is_cut = !self.shows_all_bits && bits.len() > PREVIEW_BITS;
        let (shown, more) = if is_cut {
            (&bits[..PREVIEW_BITS], "...")
        } else {
            (bits, "")
        };
        let hex = self
            .paint
            .styled(Paint::FAINT, format_args!("{}{more}", Hex(shown)));
        format!("{} bits {hex}", bits.len())
    }

    fn burst(&self, burst: &Burst) -> String {
        let mut words = self.paint.styled(Paint::HEADING, slot_name(burst));
        write!(
            words,
            ": {}, {:.1} dB, SNR {:.1} dB",
            burst.burst,
            Number(burst.power_db),
            Number(burst.snr_db)
        )
        .ok();
        for it in &burst.midambles {
            let shift = format!("{} of {}", it.shift, burst.midamble_shifts);
            let reversed = if it.reversed { ", reversed" } else { "" };
            write!(
                words,
                "\nmidamble {shift:<8} {:5.1} dB  SNR {:4.1} dB  delay {:.2} chips{reversed}",
                Number(it.power_db),
                Number(it.snr_db),
                Number(it.delay_chips)
            )
            .ok();
        }
        for it in &burst.codes {
            let bits = it
                .bits
                .as_ref()
                .map_or("no bits".into(), |bits| self.bits(bits));
            write!(
                words,
                "\ncode {:<12} {:5.1} dB  SNR {:4.1} dB  midamble {}, {}, {bits}",
                it.code.to_string(),
                Number(it.power_db),
                Number(it.snr_db),
                it.midamble,
                it.modulation
            )
            .ok();
        }
        words
    }
}

fn carrier_prefix(carrier_hz: Option<f64>) -> String {
    or_blank(carrier_hz.map(|hz| format!("{:+.2} MHz  ", Number(hz / 1e6))))
}

/// Adds the line of an RRC message.
pub(super) fn write_message(it: HeardMessage, carrier_hz: Option<f64>, timeline: &mut Timeline) {
    let owner = (it.connection.zip(it.bearer()))
        .map(|(connection, bearer)| format!(", connection {connection}, bearer {bearer}"));
    let words = format!(
        "{}{}/{}: RRC message of {} on the {} {}{}",
        carrier_prefix(carrier_hz),
        it.channel,
        it.transport,
        counted(it.octets.len() as u64, "byte"),
        it.direction,
        it.logical_channel.keyword().to_uppercase(),
        or_blank(owner)
    );
    timeline.add(it.frame.time_s, Some(it.frame), words);
}

/// What MAC and RLC made of one transport channel's blocks.
fn signalling((channel, transport, counts): (&str, &str, Counts)) -> String {
    let all = [
        (counts.messages, "message", ""),
        (counts.incomplete, "incomplete message", " dropped"),
        (counts.repeated, "repeated PDU", ""),
        (counts.control, "control PDU", ""),
        (counts.ciphered, "PDU", " ciphered or random"),
        (counts.test_pattern, "block", " of a test pattern"),
        (counts.unreadable, "unreadable block", ""),
        (counts.not_followed, "block", " of other logical channels"),
    ];
    let seen = all.into_iter().filter(|(count, ..)| *count > 0);
    let words = listed(seen.map(|(count, noun, rest)| counted(count, noun) + rest));
    let words = if words.is_empty() { "nothing" } else { &words };
    format!("{channel}/{transport}: {words}")
}

/// `slot 3`, or `slot P-CCPCH+3` where true numbers are unknown.
pub fn slot_name(burst: &Burst) -> String {
    let origin = if burst.slot_is_relative {
        "P-CCPCH+"
    } else {
        ""
    };
    match burst.frame.chip_rate.periods() {
        1 => format!("slot {origin}{}", burst.slot),
        _ => format!(
            "slot {origin}{} of sub-frame {}",
            burst.slot, burst.subframe
        ),
    }
}

/// What is known of who a cell is, in words.
pub fn identity(identity: &Identity) -> String {
    let fields = [
        identity.plmn.as_ref().map(|plmn| format!("PLMN {plmn}")),
        identity.lac.map(|lac| format!("LAC {lac}")),
        identity.cell_id.map(|id| format!("cell identity {id}")),
        (identity.barred).map(|barred| if barred { "barred" } else { "not barred" }.into()),
    ];
    listed(fields.into_iter().flatten())
}

/// The P-CCPCH's figures, then each slot's ISCP, then its RSSI.
pub fn measurement_lines(it: &Measurement, scale: Scale) -> [String; 3] {
    let mut pccpch = format!(
        "RSCP {}, SIR {:.1} dB",
        scale.show(it.rscp_dbfs),
        Number(it.sir_db)
    );
    if it.timing_chips != 0.0 {
        let side = if it.timing_chips < 0.0 {
            "before"
        } else {
            "after"
        };
        write!(
            pccpch,
            ", {:.1} chips {side} the strongest cell",
            it.timing_chips.abs()
        )
        .ok();
    }
    let by_slot = |name: &str, level: fn(SlotLevels) -> f64| {
        let levels = (0..it.frame.chip_rate.slots()).map(|slot| {
            let measured = it.slots().find(|levels| levels.slot == slot);
            measured.map_or("    -".into(), |it| {
                format!("{:5.0}", Number(scale.level(level(it))))
            })
        });
        format!("{name} by slot{}", levels.collect::<String>())
    };
    [
        pccpch,
        by_slot("ISCP", |it| it.iscp_dbfs),
        by_slot("RSSI", |it| it.rssi_dbfs),
    ]
}

fn common_channels(cell: &Cell) -> String {
    let mut words = format!("SIB5: the P-CCPCH is in slot {}", cell.pccpch_slot());
    if cell.channels.is_empty() {
        words += ", and there is no other common channel";
    }
    for channel in &cell.channels {
        write!(words, "\n{}: {}", channel.name, channel.kind).ok();
        if !channel.physical.is_empty() {
            write!(
                words,
                ", slot {}, code {}",
                listed(channel.slots()),
                listed(channel.codes())
            )
            .ok();
        }
    }
    words
}

fn period(repeats: Loop) -> String {
    format!(
        "after {} frames ({:.1} ms)",
        repeats.frames,
        repeats.period_s * 1e3
    )
}

fn paging(paging: &Paging) -> String {
    let change = paging
        .system_information_changes
        .then_some("system information changes");
    let causes = listed(paging.causes.iter().copied().chain(change));
    format!(
        "paging message for {}: {causes}",
        counted(paging.causes.len() as u64, "terminal")
    )
}

fn hs_control(it: &HsControl) -> String {
    format!(
        "{}: sub-frame {} announces {} bits in {} on {} of slots {}; process {}, version {}, new-data indicator {}",
        it.channel,
        it.subframe,
        it.block_bits,
        it.modulation(),
        counted(it.codes().count() as u64, "code"),
        listed(it.slots()),
        it.process(),
        it.version(),
        u8::from(it.new_data())
    )
}

fn hs_report(it: &HsReport) -> String {
    format!(
        "{}: sub-frame {} says {}, and recommends {} bits in {}",
        it.channel,
        it.subframe,
        if it.acknowledged() { "ACK" } else { "NACK" },
        it.recommended_bits.unwrap_or(0),
        it.recommended_modulation()
    )
}

fn control(control: &Control) -> String {
    let fields = [
        control.special_burst.then(|| "special burst".into()),
        control.tfci.map(|tfci| format!("TFCI {tfci}")),
        control
            .tpc
            .map(|it| format!("TPC {}", Letters(it.majority))),
        control.ss.map(|it| format!("SS {}", Letters(it.majority))),
    ];
    format!(
        "{}: {}",
        control.channel,
        listed(fields.into_iter().flatten())
    )
}

/// The tables that end a run. `centre_hz` is the radio frequency of the samples' centre.
pub(super) fn totals(tally: &Tally, centre_hz: Option<f64>, scale: Scale, paint: Paint) -> String {
    let mut text = String::new();
    for cell in &tally.cells {
        let Frame {
            parameter,
            chip_rate,
            ..
        } = cell.found.frame;
        let title = paint.styled(
            Paint::HEADING,
            format_args!("Cell {parameter}, {chip_rate}"),
        );
        writeln!(text, "\n{title}").ok();
        for (label, words) in facts(cell, centre_hz, scale) {
            if !words.is_empty() {
                writeln!(text, "  {label:<9} {words}").ok();
            }
        }
        let trchs = tally.signalling.counts_of(cell.found.frame);
        for (index, words) in trchs.map(signalling).enumerate() {
            let label = if index == 0 { "RRC" } else { "" };
            writeln!(text, "  {label:<9} {words}").ok();
        }
        let lines = cell
            .measurement
            .iter()
            .flat_map(|it| measurement_lines(it, scale));
        for (label, words) in ["last", "", ""].into_iter().zip(lines) {
            writeln!(text, "  {label:<9} {words}").ok();
        }
        // Found channels have a table of their own.
        let described = Vec::from_iter(
            cell.transports
                .iter()
                .filter(|it| !cell.findings.has(&it.channel)),
        );
        if !described.is_empty() {
            write!(text, "\n{}", table(paint, 3, &block_rows(described))).ok();
            text += &error_rates::table(&cell.transports, paint);
        }
        if cell.found.basis == Basis::Frames {
            text += &found_text::totals(&cell.findings, tally, paint);
        }
    }
    if tally.has_several_carriers && tally.carriers_without_cell().next().is_some() {
        let bare = tally.carriers_without_cell().map(describe_carrier);
        writeln!(text, "\nNo cell was found in {}", listed(bare)).ok();
    }
    if !tally.interference.is_empty() {
        writeln!(text, "\nCancelled {}", listed(&tally.interference)).ok();
    }
    if tally.gaps > 0 {
        writeln!(
            text,
            "\n{}, with {} samples missing",
            counted(tally.gaps, "gap"),
            tally.lost_samples
        )
        .ok();
    }
    if let Some(malformed @ 1..) = tally.summary.map(|summary| summary.malformed_messages) {
        writeln!(
            text,
            "\n{} could not be read as RRC",
            counted(malformed, "message")
        )
        .ok();
    }
    text
}

pub fn describe_carrier(carrier: &FoundCarrier) -> String {
    format!(
        "the signal at {:+.2} MHz (as wide as {})",
        Number(carrier.frequency_offset_hz / 1e6),
        carrier.chip_rate
    )
}

fn facts(cell: &CellTally, centre_hz: Option<f64>, scale: Scale) -> [(&'static str, String); 8] {
    let FoundCell {
        frequency_offset_hz,
        clock_ppm,
        level_dbfs,
        snr_db,
        ..
    } = cell.found;
    let beacon = [
        cell.found
            .sch_case
            .map(|case| format!("SCH case {}", case.number())),
        cell.found.cycling.then(|| "parameter cycling".into()),
        cell.found.sctd.then(|| "SCTD".into()),
        Some(format!(
            "{}, SNR {snr_db:.1} dB",
            scale.show(level_dbfs),
            snr_db = Number(snr_db)
        )),
    ];
    let carrier = centre_hz.map(|hz| format!("{:.4} MHz, ", (hz + frequency_offset_hz) / 1e6));
    // Single bursts do not tell the clock.
    let clock = (cell.found.basis == Basis::Frames)
        .then(|| format!("; chip clock {:+.1} ppm", Number(clock_ppm)));
    let carrier = format!(
        "{}{:+.0} Hz from the centre{}",
        or_blank(carrier),
        Number(frequency_offset_hz),
        or_blank(clock)
    );
    let level_of = match cell.found.basis {
        Basis::Bursts => "bursts",
        _ => "beacon",
    };
    let skipped =
        (cell.skipped.iter()).map(|(reason, &ttis)| format!("{} {reason}", counted(ttis, "TTI")));
    let counts = |counts: [(u64, &str); 2]| {
        let seen = counts.into_iter().filter(|(count, _)| *count > 0);
        listed(seen.map(|(count, noun)| counted(count, noun)))
    };
    [
        ("network", identity(&cell.identity)),
        (level_of, listed(beacon.into_iter().flatten())),
        ("carrier", carrier),
        (
            "secondary",
            listed(cell.secondaries_hz.iter().map(|hz| format!("{hz:+.0} Hz"))),
        ),
        (
            "paging",
            counts([
                (cell.indicators, "indicator"),
                (cell.paging_records, "record"),
            ]),
        ),
        (
            "access",
            counts([
                (cell.accesses, "SYNC-UL"),
                (cell.fpach_answers, "FPACH answer"),
            ]),
        ),
        ("repeats", or_blank(cell.repeats.map(period))),
        ("skipped", listed(skipped)),
    ]
}

/// The table of blocks: a heading, then a row for each transport channel.
pub fn block_rows<'a>(
    transports: impl IntoIterator<Item = &'a TransportTally>,
) -> Vec<Vec<String>> {
    let transports = Vec::from_iter(transports);
    let has_unchecked = transports.iter().any(|it| it.unchecked > 0);
    let has_skipped = transports.iter().any(|it| it.skipped > 0);
    let mut heading = vec![
        "channel",
        "transport",
        "SFN",
        "CRC ok",
        "failed",
        "error rate",
    ];
    let has_missed = transports
        .iter()
        .any(|it| it.errors.rates().missed_blocks > 0);
    heading.extend(has_missed.then_some("missed"));
    heading.extend(has_unchecked.then_some("no CRC"));
    heading.extend(has_skipped.then_some("TTIs skipped"));
    let mut rows = vec![heading.into_iter().map(String::from).collect()];
    for it in transports {
        let rates = it.errors.rates();
        let percent = rates.blocks.measured().map(|rate| 100.0 * rate.value);
        let mut row = vec![
            it.channel.clone(),
            it.transport.clone(),
            or_blank(it.sfns.map(|(first, last)| format!("{first} to {last}"))),
            it.good.to_string(),
            it.failed.to_string(),
            or_blank(percent.map(|percent| format!("{percent:.1} %"))),
        ];
        row.extend(has_missed.then(|| rates.missed_blocks.to_string()));
        row.extend(has_unchecked.then(|| it.unchecked.to_string()));
        row.extend(has_skipped.then(|| it.skipped.to_string()));
        rows.push(row);
    }
    rows
}
