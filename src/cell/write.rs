//! A learnt cell as a configuration. It has the keys that a receiver can learn, and no others.

use std::fmt::{Debug, Display, Write};

use super::page::PagingTiming;
use super::{
    Allocation, BchData, CODINGS, Cctrch, Cell, Channel, Frames, Kind, Pauses, Payload, SyncSignal,
};
use crate::air::{BasicMidamble, BurstType, Content, ControlSymbols, Direction, Modulation};
use crate::coding::Interleaving;

/// Lines of TOML.
#[derive(Default)]
struct Lines(String);

impl Lines {
    fn header(&mut self, header: &str) {
        let _ = writeln!(self.0, "\n{header}");
    }

    fn literal(&mut self, key: &str, value: impl Display) {
        let _ = writeln!(self.0, "{key} = {value}");
    }

    /// Numbers, booleans, plain words and lists of them look the same in Rust and in TOML.
    fn key(&mut self, key: &str, value: impl Debug) {
        self.literal(key, format_args!("{value:?}"));
    }

    fn unless<T: Debug + PartialEq>(&mut self, key: &str, value: T, default: T) {
        if value != default {
            self.key(key, value);
        }
    }

    fn frames(&mut self, key: &str, frames: Frames) {
        let Frames {
            period,
            offset,
            length,
            ..
        } = frames;
        if length < period {
            let table = format!("{{ period = {period}, offset = {offset}, length = {length} }}");
            self.literal(key, table);
        }
    }

    fn slots(&mut self, cell: &Cell) {
        let letter = |slot: &Option<Direction>| match slot {
            Some(Direction::Down) => 'D',
            Some(Direction::Up) => 'U',
            None => '-',
        };
        self.key("slots", cell.slots.iter().map(letter).collect::<String>());
    }

    fn cell(&mut self, cell: &Cell) {
        self.header("[cell]");
        self.key("chip_rate", cell.chip_rate.mcps());
        self.key("parameter", cell.parameter.get());
        self.key("cycling", cell.cycling);
        self.key("sctd", cell.sctd);
        self.unless("first_sfn", cell.first_sfn.get(), 0);
        self.slots(cell);
        let keys = [
            ("midambles", &cell.midambles, 8),
            ("midambles_burst2", &cell.midambles_burst2, 3),
        ];
        for (key, counts, default) in keys {
            match counts.iter().all(|&it| it == counts[0]) {
                true => self.unless(key, counts[0], default),
                false => self.key(key, counts),
            }
        }
        if let SyncSignal::Sch { case, slot, .. } = cell.sync {
            self.header("[sch]");
            self.key("case", case.number());
            self.key("slot", slot);
        }
        if cell.paging != PagingTiming::default() {
            self.header("[paging]");
            self.key("gap_frames", cell.paging.gap.frames());
            self.key("subchannels", cell.paging.subchannels.get());
        }
        match (&cell.network, &cell.bch) {
            (Some(network), BchData::Blocks(_)) => {
                self.header("[network]");
                self.key("plmn", network.plmn.to_string());
                self.key("barred", network.barred);
            }
            _ => {
                self.header("[bch]");
                self.key("data", "pn9");
            }
        }
    }

    fn channel(&mut self, (carrier, cell): (usize, &Cell), channel: &Channel) {
        self.header("[[channel]]");
        self.key("name", &channel.name);
        self.key("kind", channel.kind.keyword());
        self.unless("carrier", carrier, 0);
        self.key("slots", Vec::from_iter(channel.slots()));
        self.key(
            "codes",
            Vec::from_iter(channel.codes().map(|it| it.to_string())),
        );
        if channel.kind != Kind::Prach {
            self.unless("burst", channel.burst.number(), BurstType::Type1.number());
        }
        if channel.modulation != Modulation::Qpsk {
            self.key("modulation", channel.modulation.to_string().to_lowercase());
        }
        match channel.allocation {
            Allocation::Default => {}
            Allocation::Unknown => self.key("midamble", "unknown"),
            Allocation::Common => self.key("midamble", "common"),
            Allocation::Specific(shift) => self.key("midamble", shift),
        }
        if channel.basic_midamble == BasicMidamble::Reversed {
            self.key("basic_midamble", "reversed");
        }
        self.unless("power_db", channel.power_db, 0.0);
        self.frames("frames", channel.schedule.frames);
        (silent_frames(cell, channel).into_iter()).for_each(|it| self.frames("silent_frames", it));
        let lifetime = &channel.schedule.lifetime;
        self.unless("start", lifetime.start, 0);
        if lifetime.end < u64::MAX {
            self.key("duration", lifetime.end - lifetime.start);
        }
        match &channel.payload {
            Payload::Transport(cctrch) => self.cctrch(channel, cctrch),
            Payload::Pich(pich) => self.key("indicator_symbols", pich.format.indicator_symbols()),
            Payload::HsDsch(hs_dsch) => {
                self.literal("category", hs_dsch.category);
                self.key("block_bits", hs_dsch.format.block_bits);
                self.key("processes", hs_dsch.processes);
                self.key("versions", &hs_dsch.versions);
            }
            Payload::HsScch(scch) => {
                self.key("serves", &cell.channels[scch.serves].name);
                self.key("identity", scch.identity);
            }
            Payload::HsSich(sich) => self.key("serves", &cell.channels[sich.serves].name),
            Payload::Uppch { .. } | Payload::Fpach(_) | Payload::Ocns { .. } => {}
        }
    }

    fn cctrch(&mut self, channel: &Channel, cctrch: &Cctrch) {
        self.unless("frame_offset", cctrch.frame_offset, 0);
        self.unless("tfci_bits", cctrch.tfci.map_or(0, |it| it.bits()), 0);
        let is_signalling = |content: &Content| !matches!(content, Content::Data(_));
        let carrying = (channel.physical.iter()).filter(|it| {
            it.layout
                .runs(0)
                .iter()
                .any(|run| is_signalling(&run.content))
        });
        if carrying.clone().count() > 1 {
            self.key("tfci_slots", Vec::from_iter(carrying.map(|it| it.slot)));
        }
        if let Some(control) = &cctrch.control {
            self.key(
                "tpc",
                String::from_iter(control.tpc.iter().map(|it| it.letter())),
            );
            if control.symbols == ControlSymbols::SixteenChips {
                self.key("control_symbols", "16/sf");
            }
        }
        self.unless("puncturing_limit", cctrch.multiplex.puncturing_limit, 1.0);
        if cctrch.multiplex.interleaving == Interleaving::Slot {
            self.key("interleaving", "slot");
        }
        self.unless(
            "combinations",
            &cctrch.combinations[..],
            &[vec![0; cctrch.transports.len()]],
        );
        for (transport, coded) in cctrch.transports.iter().zip(&cctrch.multiplex.transports) {
            let coding = CODINGS.iter().find(|pair| pair.1 == coded.coding);
            let formats =
                (coded.formats.iter()).map(|it| format!("{}x{}", it.blocks, it.block_bits));
            self.header("[[channel.transport]]");
            self.key("name", &transport.name);
            self.key("tti_ms", coded.tti.ms());
            self.key("crc_bits", coded.crc.bits());
            self.key("coding", coding.map_or("", |pair| pair.0));
            self.key("rate_matching", coded.rate_matching);
            self.key("formats", Vec::from_iter(formats));
            self.key("send", &transport.send);
        }
    }
}

/// The frames in which an S-CCPCH pauses for a PICH that is not among the channels of `cell`.
fn silent_frames(cell: &Cell, sccpch: &Channel) -> Option<Frames> {
    let shares_a_code = |it: &&Channel| {
        it.kind == Kind::Pich
            && it.slots().eq(sccpch.slots())
            && it.codes().any(|code| sccpch.codes().any(|own| own == code))
    };
    let (all, pichs) = (
        sccpch.schedule.frames.pauses,
        cell.channels.iter().filter(shares_a_code),
    );
    let implied = pichs.fold(Pauses::NONE, |set, it| {
        set.and(it.schedule.frames).unwrap_or(set)
    });
    if all == Pauses::NONE || all == implied {
        return None;
    }
    let periods = (1..=Pauses::PERIOD.ilog2()).map(|exponent| 1 << exponent);
    let mut patterns = periods.flat_map(|period| {
        (0..period * period).map(move |index| Frames {
            period,
            offset: index % period,
            length: index / period + 1,
            pauses: Pauses::NONE,
        })
    });
    patterns.find(|&it| implied.and(it) == Some(all))
}

impl Cell {
    /// Its configuration, under the lines of `heading` as a comment.
    pub(super) fn to_toml(&self, heading: &str) -> String {
        let note = "The network is not the one that was received: this is a barred test cell.";
        let comment = heading
            .lines()
            .chain([note])
            .map(|line| format!("# {line}\n"));
        let mut lines = Lines(comment.collect());
        lines.cell(self);
        for secondary in &self.secondaries {
            lines.header("[[carrier]]");
            lines.key("offset", secondary.offset_hz);
            lines.slots(&secondary.cell);
        }
        for (carrier, (_, cell)) in self.carriers().enumerate() {
            (cell.channels.iter()).for_each(|channel| lines.channel((carrier, cell), channel));
        }
        lines.0
    }
}
