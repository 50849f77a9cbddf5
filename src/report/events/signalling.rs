//! The RRC messages in a run's transport blocks, and the numbers of their connections.

use std::collections::VecDeque;

use serde::Serialize;
use serde_json::{Value, json};

use crate::air::Direction;
use crate::layer2::{Counts, LogicalChannel, Message, Rnti, Stamp, TrchKind, TrchReader};
use crate::rx::{Block, Event, Frame, SkipReason};

/// The most identities whose connection keeps its number.
const MAX_NUMBERED_RNTIS: usize = 1024;

/// How long after a cell's measurement a block of the same time may still be reported.
const REPORT_LAG_S: f64 = 1.0;

/// In this many lost TTIs, the sequence numbers of unacknowledged mode could go round.
const MIN_INTERRUPTING_TTIS: u64 = 64;

/// The readers of all transport channels that carry signalling.
#[derive(Default)]
pub struct Signalling {
    trchs: Vec<Trch>,
    /// What the latest event completed: the index in `trchs`, the connection, and the message.
    latest: Vec<(usize, Option<u32>, Message<Frame>)>,
    connections: u32,
    /// The connections on RACHs and FACHs, the one that spoke last at the back.
    numbered: VecDeque<(Frame, Rnti, u32)>,
}

struct Trch {
    /// A frame of its cell.
    cell: Frame,
    channel: String,
    transport: String,
    reader: TrchReader<Frame>,
    /// A DCH's number, from its first message on.
    connection: Option<u32>,
}

/// One message, and where it was heard.
#[derive(Clone, Copy)]
pub struct HeardMessage<'a> {
    /// The first frame of the TTI in which it ends.
    pub frame: Frame,
    pub channel: &'a str,
    pub transport: &'a str,
    pub direction: Direction,
    pub logical_channel: LogicalChannel,
    /// A DCCH's connection, counted from 1 within the run. It stands in for the identity.
    pub connection: Option<u32>,
    pub octets: &'a [u8],
}

impl HeardMessage<'_> {
    /// A DCCH's signalling radio bearer.
    pub fn bearer(&self) -> Option<u8> {
        match self.logical_channel {
            LogicalChannel::Dcch { bearer, .. } => Some(bearer),
            _ => None,
        }
    }
}

impl std::fmt::Debug for Signalling {
    /// Leaves out the identities and the messages.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.summary().fmt(f)
    }
}

impl Signalling {
    /// Takes the next event. [`Self::latest`] then has the messages that it completed.
    pub fn hear(&mut self, event: Event) {
        self.latest.clear();
        match event {
            Event::Block(block) => self.read(&block),
            Event::Measurement(it) => {
                let is_its = |trch: &Trch| trch.cell.is_of_same_cell(it.frame);
                self.act(is_its, |trch| trch.advance(it.frame.time_s - REPORT_LAG_S));
            }
            Event::Jump(frame) | Event::Lost(frame) => {
                self.act(|it| it.cell.is_of_same_cell(frame), TrchReader::interrupt);
            }
            Event::Skipped(it)
                if it.reason == SkipReason::Jump || it.ttis >= MIN_INTERRUPTING_TTIS =>
            {
                let is_its = |trch: &Trch| trch.is(it.frame, it.channel, it.transport);
                self.act(is_its, TrchReader::interrupt);
            }
            Event::Summary(_) => self.act(|_| true, TrchReader::finish),
            _ => {}
        }
    }

    /// The messages that the latest event completed.
    pub fn latest(&self) -> impl Iterator<Item = HeardMessage<'_>> {
        self.latest.iter().map(|(index, connection, message)| {
            let trch = &self.trchs[*index];
            HeardMessage {
                frame: message.stamp.place,
                channel: &trch.channel,
                transport: &trch.transport,
                direction: trch.reader.kind().direction(),
                logical_channel: message.channel,
                connection: *connection,
                octets: &message.octets,
            }
        })
    }

    /// The names and the counts of each transport channel of the cell of `frame`.
    pub fn counts_of(&self, frame: Frame) -> impl Iterator<Item = (&str, &str, Counts)> {
        (self.trchs.iter())
            .filter(move |it| it.cell.is_of_same_cell(frame))
            .map(|it| (&*it.channel, &*it.transport, it.reader.counts()))
    }

    /// `summary.signalling`.
    pub fn summary(&self) -> Value {
        #[derive(Serialize)]
        struct Row<'a> {
            parameter: u8,
            channel: &'a str,
            transport: &'a str,
            #[serde(flatten)]
            counts: Counts,
        }
        let rows = self.trchs.iter().map(|it| Row {
            parameter: it.cell.parameter.get(),
            channel: &it.channel,
            transport: &it.transport,
            counts: it.reader.counts(),
        });
        json!(rows.collect::<Vec<_>>())
    }

    fn read(&mut self, block: &Block) {
        let Some(kind) = block.signalling.filter(|_| block.crc_ok == Some(true)) else {
            return;
        };
        let is_its = |it: &Trch| {
            it.is(block.frame, block.channel, block.transport) && it.reader.kind() == kind
        };
        if !self.trchs.iter().any(is_its) {
            self.trchs.push(Trch::new(block, kind));
        }
        let stamp = Stamp {
            time_s: block.frame.time_s,
            place: block.frame,
        };
        self.act(is_its, |reader| reader.read(block.bits, stamp));
    }

    /// Has each chosen reader `act`, and collects its messages.
    fn act(&mut self, is_chosen: impl Fn(&Trch) -> bool, act: impl Fn(&mut TrchReader<Frame>)) {
        for index in 0..self.trchs.len() {
            if !is_chosen(&self.trchs[index]) {
                continue;
            }
            let reader = &mut self.trchs[index].reader;
            act(reader);
            for message in reader.messages().collect::<Vec<_>>() {
                let connection = self.connection_of(index, message.channel);
                self.latest.push((index, connection, message));
            }
        }
    }

    fn connection_of(&mut self, index: usize, channel: LogicalChannel) -> Option<u32> {
        let LogicalChannel::Dcch { rnti, .. } = channel else {
            return None;
        };
        let trch = &mut self.trchs[index];
        let new_number = || {
            self.connections = self.connections.wrapping_add(1);
            self.connections
        };
        let Some(rnti) = rnti else {
            return Some(*trch.connection.get_or_insert_with(new_number));
        };
        let known = (self.numbered.iter())
            .rposition(|it| it.1 == rnti && it.0.is_of_same_cell(trch.cell))
            .and_then(|place| self.numbered.remove(place));
        let number = known.map_or_else(new_number, |it| it.2);
        if self.numbered.len() == MAX_NUMBERED_RNTIS {
            self.numbered.pop_front();
        }
        self.numbered.push_back((trch.cell, rnti, number));
        Some(number)
    }
}

impl Trch {
    fn new(block: &Block, kind: TrchKind) -> Self {
        Self {
            cell: block.frame,
            channel: block.channel.into(),
            transport: block.transport.into(),
            reader: TrchReader::new(kind),
            connection: None,
        }
    }

    fn is(&self, frame: Frame, channel: &str, transport: &str) -> bool {
        self.channel == channel && self.transport == transport && self.cell.is_of_same_cell(frame)
    }
}
