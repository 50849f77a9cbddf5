//! One channel: where and when it is sent, its bit rate, and how each combination fits.

use std::collections::BTreeSet;

use super::layout::{joined, letter, table};
use crate::air::{BasicMidamble, ChipRate};
use crate::cell::{
    Allocation, CODINGS, Cctrch, Cell, Channel, Diversity, HsDsch, Pauses, Payload, Selection,
    Shift,
};
use crate::coding::{Share, TransportChannel, TransportFormat};
use crate::report::output::Paint;
use crate::report::words::Number;

const INDENT: usize = 5;
/// The combinations that are listed unless all are asked for.
const LISTED_COMBINATIONS: usize = 32;

pub fn lines(cell: &Cell, index: usize, all: bool, paint: Paint) -> Vec<String> {
    let channel = &cell.channels[index];
    let name = paint.styled(Paint::HEADING, &channel.name);
    let mut lines = vec![format!(
        "  {}: {name}, {} {}",
        letter(index),
        channel.direction,
        channel.kind
    )];
    let seed = (channel.seed != 0).then(|| format!("seed {}", channel.seed.cast_signed()));
    let facts = [
        place(channel),
        timing(cell, channel),
        [payload(cell, channel)].into_iter().chain(seed).collect(),
    ];
    let facts = facts.iter().filter(|facts| !facts.is_empty());
    lines.extend(facts.map(|facts| format!("{:INDENT$}{}", "", facts.join("; "))));
    if let Some(cctrch) = channel.cctrch() {
        lines.extend(transports(cctrch, paint));
        lines.extend(combinations(channel, cctrch, all, paint));
    }
    lines
}

fn place(channel: &Channel) -> Vec<String> {
    if channel.physical.is_empty() {
        let place = match channel.shift_chips {
            0 => "in the UpPTS".into(),
            chips => format!("{chips} chips after the start of the UpPTS,"),
        };
        return vec![format!("{place} at {} dB", channel.power_db)];
    }
    let shifts = channel
        .physical
        .iter()
        .map(|physical| match physical.shift {
            Shift::Fixed(shift) => Some(shift),
            Shift::Common => None,
        });
    let shifts = BTreeSet::from_iter(shifts).into_iter();
    let unfixed = match channel.allocation {
        Allocation::Unknown => "unknown",
        _ => "common",
    };
    let shifts = shifts.map(|shift| shift.map_or(unfixed.into(), |shift| shift.to_string()));
    let reversed = if channel.basic_midamble == BasicMidamble::Reversed {
        " reversed"
    } else {
        ""
    };
    let mut facts = vec![
        format!("slot {}", joined(channel.slots(), " ")),
        format!(
            "code {} at {} dB",
            joined(channel.codes(), " "),
            channel.power_db
        ),
        format!("midamble {}{reversed}", joined(shifts, " ")),
    ];
    facts.push(match channel.burst.chip_rate() {
        ChipRate::High => channel.burst.to_string(),
        ChipRate::Low => channel.modulation.to_string(),
    });
    match channel.diversity {
        Diversity::None => {}
        Diversity::Tstd => facts.push("TSTD".into()),
        Diversity::Weights([first, second]) => facts.push(format!(
            "weights {first:.2} and {second:.2}",
            first = Number(first),
            second = Number(second)
        )),
    }
    facts
}

fn timing(cell: &Cell, channel: &Channel) -> Vec<String> {
    let (frames, lifetime) = (channel.schedule.frames, &channel.schedule.lifetime);
    let mut facts = Vec::new();
    if frames.length < frames.period {
        facts.push(format!(
            "{} of every {} frames, from SFN {}",
            frames.length, frames.period, frames.offset
        ));
    }
    if let offset @ 1.. = channel.longest_grid().offset {
        facts.push(format!("frame offset {offset}"));
    }
    if frames.pauses != Pauses::NONE {
        facts.push(format!(
            "leaves {} of every {} frames to a PICH",
            frames.pauses.count(),
            Pauses::PERIOD
        ));
    }
    match (lifetime.start, lifetime.end) {
        (0, u64::MAX) => {}
        (start, u64::MAX) => facts.push(format!("from frame {start} of the run")),
        (start, end) => facts.push(format!("frames {start} to {} of the run", end - 1)),
    }
    if channel.timing_advance_chips > 0 {
        facts.push(format!("{} chips early", channel.timing_advance_chips));
    }
    match &channel.selection {
        Selection::Signalling => {}
        Selection::Tfci => facts.push("selected by its TFCI".into()),
        Selection::Midamble => facts.push("selected by its midamble".into()),
        Selection::AssociatedTfci { channel, values } => {
            facts.push(format!(
                "selected by TFCI {} of {}",
                joined(values, " or "),
                cell.channels[*channel].name
            ));
        }
    }
    facts
}

fn hs_dsch(hs_dsch: &HsDsch) -> String {
    let format = hs_dsch.format;
    format!(
        "category {}; blocks of {} bits on {} bits a sub-frame, code rate {:.2}; peak throughput {} kbit/s; \
         {} of {} soft bits; versions {}",
        hs_dsch.category,
        format.block_bits,
        format.resources.bits(),
        format.code_rate(),
        rounded(hs_dsch.peak_kbps()),
        match hs_dsch.processes {
            1 => "1 process".into(),
            count => format!("{count} processes"),
        },
        format.soft_bits,
        joined(&hs_dsch.versions, " ")
    )
}

fn payload(cell: &Cell, channel: &Channel) -> String {
    let cctrch = match &channel.payload {
        Payload::Transport(cctrch) => cctrch,
        Payload::Pich(pich) => {
            let count = pich.format.indicators() * channel.schedule.frames.length;
            return format!(
                "{count} indicators a block, of {} symbols each",
                pich.format.indicator_symbols()
            );
        }
        Payload::Uppch { signature } => return format!("signature {signature}"),
        Payload::Fpach(answer) => return format!("answers signature {}", answer.signature),
        Payload::Ocns { .. } => return "random symbols".into(),
        Payload::HsDsch(payload) => return hs_dsch(payload),
        Payload::HsScch(scch) => {
            let served = &cell.channels[scch.serves].name;
            return format!(
                "announces {served} to terminal {}; TPC and SS",
                scch.identity
            );
        }
        Payload::HsSich(sich) => {
            let answers = sich
                .acknowledge
                .iter()
                .map(|&yes| if yes { 'A' } else { 'N' });
            let served = &cell.channels[sich.serves].name;
            return format!("answers {served} with {}; TPC and SS", joined(answers, ""));
        }
    };
    let multiplex = &cctrch.multiplex;
    let fitting = cctrch
        .combinations
        .iter()
        .filter(|formats| multiplex.fit(formats).is_ok());
    let peak = fitting
        .map(|formats| combination_kbps(cctrch, formats))
        .fold(0.0, f64::max);
    let mut text = format!(
        "up to {} kbit/s on {} bits a frame",
        rounded(peak),
        channel.data_bits()
    );
    if let Some(tfci) = cctrch.tfci {
        text += &format!("; {}-bit TFCI", tfci.bits());
    }
    if cctrch.control.is_some() {
        text += if channel.burst.chip_rate() == ChipRate::Low {
            "; TPC and SS"
        } else {
            "; TPC"
        };
    }
    if let Some(period) = cctrch.special_burst_period {
        text += &format!("; in a pause, a special burst in 1 of {period} frames");
    }
    text + &format!("; puncturing limit {}", multiplex.puncturing_limit)
}

fn kbps(transport: &TransportChannel, format: TransportFormat) -> f64 {
    (format.blocks * format.block_bits) as f64 / transport.tti.ms() as f64
}

fn combination_kbps(cctrch: &Cctrch, formats: &[usize]) -> f64 {
    let pairs = cctrch.multiplex.transports.iter().zip(formats);
    pairs
        .map(|(transport, &index)| kbps(transport, transport.formats[index]))
        .sum()
}

fn rounded(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}

fn transports(cctrch: &Cctrch, paint: Paint) -> Vec<String> {
    let mut rows = vec![
        [
            "transport",
            "TTI",
            "coding",
            "CRC",
            "RM",
            "kbit/s",
            "formats",
        ]
        .map(String::from),
    ];
    for (transport, coded) in cctrch.transports.iter().zip(&cctrch.multiplex.transports) {
        let coding = CODINGS.iter().find(|(_, coding)| *coding == coded.coding);
        let rates = coded.formats.iter().map(|&format| kbps(coded, format));
        let formats = coded
            .formats
            .iter()
            .map(|format| format!("{}x{}", format.blocks, format.block_bits));
        rows.push([
            transport.name.clone(),
            format!("{} ms", coded.tti.ms()),
            coding.map_or("", |(word, _)| word).into(),
            coded.crc.bits().to_string(),
            coded.rate_matching.to_string(),
            rounded(rates.fold(0.0, f64::max)).to_string(),
            joined(formats, " "),
        ]);
    }
    table(&rows, INDENT, paint)
}

fn combinations(channel: &Channel, cctrch: &Cctrch, all: bool, paint: Paint) -> Vec<String> {
    let reached = cctrch.reached(channel.schedule.frames);
    let sent: BTreeSet<_> = reached.into_iter().filter_map(|(_, tfci)| tfci).collect();
    let count = cctrch.combinations.len();
    let listed = if all {
        count
    } else {
        count.min(LISTED_COMBINATIONS)
    };
    let mut rows = vec![["TFCI", "formats", "sent", "codes", "rate matching"].map(String::from)];
    for (tfci, formats) in cctrch.combinations[..listed].iter().enumerate() {
        let (codes, matching) = match cctrch.multiplex.fit(formats) {
            _ if formats.is_empty() => ("-".into(), "not known".into()),
            Err(misfit) => ("-".into(), format!("does not fit: {misfit}")),
            Ok(fit) if fit.physical_channels == 0 => ("0".into(), "silent".into()),
            Ok(fit) => {
                let shares = cctrch.transports.iter().zip(fit.shares);
                let shares = shares.filter(|(_, share)| share.coded_bits > 0);
                let shares = shares
                    .map(|(transport, share)| format!("{} {}", transport.name, matching(share)));
                let undecodable = cctrch.undecodable(formats).into_iter();
                let diagnostics = undecodable.map(|(transport, rate)| {
                    format!(
                        "{} cannot be decoded at code rate {rate:.2}",
                        transport.name
                    )
                });
                (
                    fit.physical_channels.to_string(),
                    joined(shares.chain(diagnostics), ", "),
                )
            }
        };
        let is_sent = if sent.contains(&tfci) { "yes" } else { "no" };
        rows.push([
            tfci.to_string(),
            format!("{formats:?}"),
            is_sent.into(),
            codes,
            matching,
        ]);
    }
    let mut lines = table(&rows, INDENT, paint);
    if listed < count {
        lines.push(format!(
            "{:INDENT$}and {} more, which --all lists",
            "",
            count - listed
        ));
    }
    lines
}

/// `402 -> 382 (5.0 % punctured)`.
fn matching(share: Share) -> String {
    let percent = 100.0 * share.delta().abs() as f64 / share.coded_bits as f64;
    let change = match share.delta() {
        0 => "exact".into(),
        ..0 => format!("{percent:.1} % punctured"),
        _ => format!("{percent:.1} % repeated"),
    };
    format!("{} -> {} ({change})", share.coded_bits, share.sent_bits)
}
