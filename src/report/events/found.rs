//! The channels that were found in one cell, what each carried, and the traffic that is not followed.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::{Value, json};

use super::values::{Rounded, Text};
use crate::air::{Code, Direction};
use crate::cell::{CODINGS, Draft, Payload};
use crate::discover::GivenUp;
use crate::rx::{Block, Discovered, FoundChannel, Frame, Measurement};

/// What the search has told of one cell.
#[derive(Debug, Default)]
pub struct Findings {
    /// In the order in which they were found.
    pub connections: Vec<Connection>,
    /// Each with a frame of its carrier.
    pub given_up: Vec<(Frame, GivenUp)>,
    pub unsearched_frames: u64,
    /// The slots that had traffic of no channel that is followed, and whether they count from the P-CCPCH's.
    pub unfollowed_slots: BTreeSet<usize>,
    pub slots_are_relative: bool,
}

/// A found channel, and its blocks.
#[derive(Debug)]
pub struct Connection {
    pub found: FoundChannel,
    pub frequency_offset_hz: f64,
    pub good: u64,
    pub failed: u64,
    /// Of the blocks that did not fail.
    bits: u64,
    /// When the first of its blocks began.
    first_block_s: Option<f64>,
}

impl Findings {
    pub fn note(&mut self, frame: Frame, news: &Discovered) {
        match news {
            Discovered::Channel(found) => match self.connection(&found.finding.draft.name) {
                Some(known) => known.found.clone_from(found),
                None => self.connections.push(Connection {
                    found: FoundChannel::clone(found),
                    frequency_offset_hz: frame.frequency_offset_hz,
                    good: 0,
                    failed: 0,
                    bits: 0,
                    first_block_s: None,
                }),
            },
            Discovered::GivenUp(it) => self.given_up.push((frame, it.clone())),
            Discovered::Unsearched(frames) => self.unsearched_frames += frames,
            Discovered::FrameStart(_) => {}
        }
    }

    pub fn note_measurement(&mut self, measurement: &Measurement) {
        if std::mem::replace(&mut self.slots_are_relative, measurement.slots_are_relative)
            != measurement.slots_are_relative
        {
            self.unfollowed_slots.clear();
        }
        self.unfollowed_slots.extend(measurement.unfollowed_slots());
    }

    pub fn count(&mut self, block: &Block) {
        if let Some(it) = self.connection(block.channel) {
            it.good += u64::from(block.crc_ok == Some(true));
            it.failed += u64::from(block.crc_ok == Some(false));
            it.bits += block.bits.len() as u64 * u64::from(block.crc_ok != Some(false));
            it.first_block_s.get_or_insert(block.frame.time_s);
        }
    }

    pub fn has(&self, channel: &str) -> bool {
        self.connections
            .iter()
            .rev()
            .any(|it| it.draft().name == channel)
    }

    fn connection(&mut self, name: &str) -> Option<&mut Connection> {
        self.connections
            .iter_mut()
            .rev()
            .find(|it| it.draft().name == name)
    }
}

impl Connection {
    pub fn draft(&self) -> &Draft {
        &self.found.finding.draft
    }

    /// The mean rate of the bits that were received, from its first block to its end. On a stream that
    /// block comes some time after its start.
    pub fn kbps(&self) -> Option<f64> {
        let seconds = self.found.finding.times_s.end - self.first_block_s?;
        (seconds > 0.0).then(|| self.bits as f64 / seconds / 1e3)
    }

    /// Its entry in the summary.
    pub fn summary(&self, parameter: u8) -> Value {
        let (draft, finding) = (self.draft(), &self.found.finding);
        json!({
            "parameter": parameter,
            "frequency_offset_hz": Rounded::<1>(self.frequency_offset_hz),
            "channel": draft.name,
            "link": link(draft.direction),
            "slots": draft.slots,
            "codes": codes(&draft.codes),
            "bearer": finding.bearer(),
            "start_s": Rounded::<6>(finding.times_s.start),
            "end_s": Rounded::<6>(finding.times_s.end),
            "kbps": self.kbps().map(Rounded::<1>),
            "blocks_ok": self.good,
            "blocks_failed": self.failed,
        })
    }
}

pub fn link(direction: Direction) -> &'static str {
    match direction {
        Direction::Down => "down",
        Direction::Up => "up",
    }
}

fn codes(codes: &[Code]) -> Vec<Text<Code>> {
    codes.iter().copied().map(Text).collect()
}

/// The fields of a `channel_found` line.
#[derive(Serialize)]
pub struct ChannelFields<'a> {
    parameter: u8,
    channel: &'a str,
    kind: &'static str,
    link: &'static str,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    link_is_guessed: bool,
    slots: &'a [usize],
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    slots_are_relative: bool,
    codes: Vec<Text<Code>>,
    frame_offset: usize,
    tfci_bits: usize,
    transports: Vec<TransportFields<'a>>,
    bearer: String,
    sfn: u16,
    time_s: Rounded<9>,
}

#[derive(Serialize)]
pub struct TransportFields<'a> {
    pub name: &'a str,
    pub tti_ms: usize,
    pub coding: &'static str,
    pub crc_bits: usize,
    /// Those that have blocks.
    pub formats: Vec<String>,
}

impl<'a> ChannelFields<'a> {
    pub fn new(frame: Frame, found: &'a FoundChannel) -> Self {
        let (finding, draft) = (&found.finding, &found.finding.draft);
        let cctrch = match &draft.payload {
            Payload::Transport(cctrch) => Some(cctrch),
            _ => None,
        };
        Self {
            parameter: frame.parameter.get(),
            channel: &draft.name,
            kind: draft.kind.keyword(),
            link: link(draft.direction),
            link_is_guessed: finding.is_link_guessed,
            slots: &draft.slots,
            slots_are_relative: found.slots_are_relative,
            codes: codes(&draft.codes),
            frame_offset: cctrch.map_or(0, |it| it.frame_offset),
            tfci_bits: cctrch.and_then(|it| it.tfci).map_or(0, |it| it.bits()),
            transports: transports(draft),
            bearer: finding.bearer(),
            sfn: finding.first_sfn.get(),
            time_s: Rounded(finding.times_s.start),
        }
    }
}

/// The transport channels of `draft` that have sent any block.
pub fn transports(draft: &Draft) -> Vec<TransportFields<'_>> {
    let Payload::Transport(cctrch) = &draft.payload else {
        return Vec::new();
    };
    let all = (cctrch.transports.iter().zip(&cctrch.multiplex.transports)).map(|(named, coded)| {
        TransportFields {
            name: &named.name,
            tti_ms: coded.tti.ms(),
            coding: CODINGS
                .iter()
                .find(|it| it.1 == coded.coding)
                .map_or("", |it| it.0),
            crc_bits: coded.crc.bits(),
            formats: (coded.formats.iter().filter(|it| it.blocks > 0))
                .map(|it| format!("{}x{}", it.blocks, it.block_bits))
                .collect(),
        }
    });
    all.filter(|it| !it.formats.is_empty()).collect()
}

/// The fields of a `given_up` line.
#[derive(Serialize)]
pub struct GivenUpFields {
    parameter: u8,
    slot: usize,
    codes: Vec<Text<Code>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tfci: Option<usize>,
    frames: u64,
    start_s: Rounded<6>,
    end_s: Rounded<6>,
    reason: &'static str,
}

impl GivenUpFields {
    pub fn new(frame: Frame, it: &GivenUp) -> Self {
        Self {
            parameter: frame.parameter.get(),
            slot: it.slot,
            codes: codes(&it.codes),
            tfci: it.tfci,
            frames: it.frames,
            start_s: Rounded(it.times_s.start),
            end_s: Rounded(it.times_s.end),
            reason: it.reason.keyword(),
        }
    }
}
