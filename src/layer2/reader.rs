//! Reads the blocks of one transport channel, and hands each to its bearer.

use std::collections::BTreeMap;

use super::bearer::Bearer;
use super::mac::{self, BEARERS, NoSignalling, TrchKind};
use super::message::{Counts, LogicalChannel, Message, Output, Rnti, Stamp};
use super::pattern::is_test_pattern;
use super::screen::Screen;
use crate::coding::bits::pack;
use crate::rrc::ccch::{CONNECTION_REQUEST_CHANCE, is_change_indication, is_connection_request};

/// A message of the uplink CCCH has a type and an identity of at least this length, so it is longer.
const MIN_IDENTITY_BITS: usize = 32;

/// Random blocks end with fewer zeros than this too often for those to count as padding.
const MIN_PADDING_BITS: usize = 12;

/// The most terminals that are followed at once on a RACH or a FACH.
const MAX_CONNECTIONS: usize = 128;

/// MAC and RLC of one transport channel. `P` is the caller's [`Stamp::place`].
pub struct TrchReader<P> {
    kind: TrchKind,
    /// The messages of transparent mode: a RACH's CCCH, or a FACH's BCCH.
    transparent: Screen<P>,
    /// A FACH's CCCH.
    ccch: Bearer<P>,
    connections: BTreeMap<Option<Rnti>, Connection<P>>,
    /// Whether a block had a header that no MAC sends.
    was_refuted: bool,
    output: Output<P>,
}

/// The signalling bearers of one terminal, in one direction.
struct Connection<P> {
    bearers: [Bearer<P>; BEARERS],
    latest_s: f64,
}

impl<P: Copy> TrchReader<P> {
    pub fn new(kind: TrchKind) -> Self {
        Self {
            kind,
            transparent: Screen::new(),
            ccch: Bearer::new(LogicalChannel::Ccch),
            connections: BTreeMap::new(),
            was_refuted: false,
            output: Output {
                messages: Vec::new(),
                counts: Counts::default(),
            },
        }
    }

    pub fn kind(&self) -> TrchKind {
        self.kind
    }

    pub fn counts(&self) -> Counts {
        self.output.counts
    }

    /// Takes the messages that have become whole. Those of one bearer come in their order.
    pub fn messages(&mut self) -> impl Iterator<Item = Message<P>> {
        self.output.messages.drain(..)
    }

    /// Reads a block that passed its CRC, one bit a byte.
    pub fn read(&mut self, block: &[u8], stamp: Stamp<P>) {
        if block.is_empty() {
            return;
        }
        if is_test_pattern(block) {
            self.output.counts.test_pattern += 1;
            return;
        }
        let mut pdu = block;
        match mac::read_header(self.kind, &mut pdu) {
            Ok(LogicalChannel::Dcch { rnti, bearer }) => self.read_dcch(rnti, bearer, pdu, stamp),
            Ok(LogicalChannel::Ccch) if self.kind == TrchKind::Fach => {
                (self.ccch).read(&whole_octets(pdu), stamp, true, &mut self.output);
            }
            Ok(channel) => self.read_transparent(channel, block.len() - pdu.len(), pdu, stamp),
            Err(NoSignalling::OtherChannel) => self.output.counts.not_followed += 1,
            Err(NoSignalling::Unreadable) => self.refute(),
        }
    }

    /// Stops waiting for what should have come by `time_s`.
    pub fn advance(&mut self, time_s: f64) {
        self.for_each_bearer(|bearer, output| bearer.advance(time_s, output));
    }

    /// Drops what is incomplete, because the next block need not follow on from the last.
    pub fn interrupt(&mut self) {
        self.for_each_bearer(Bearer::interrupt);
    }

    /// Ends the stream.
    pub fn finish(&mut self) {
        self.transparent.restart(false, &mut self.output);
        self.ccch.interrupt(&mut self.output);
        self.ccch.finish(true, &mut self.output);
        for connection in std::mem::take(&mut self.connections).into_values() {
            connection.finish(!self.was_refuted, &mut self.output);
        }
    }

    fn read_dcch(&mut self, rnti: Option<Rnti>, bearer: u8, pdu: &[u8], stamp: Stamp<P>) {
        if self.connections.len() >= MAX_CONNECTIONS && !self.connections.contains_key(&rnti) {
            let stalest = (self.connections.iter())
                .min_by(|a, b| a.1.latest_s.total_cmp(&b.1.latest_s))
                .map(|(&rnti, _)| rnti);
            if let Some(connection) = stalest.and_then(|it| self.connections.remove(&it)) {
                connection.finish(!self.was_refuted, &mut self.output);
            }
        }
        let connection = (self.connections.entry(rnti)).or_insert_with(|| Connection::new(rnti));
        connection.latest_s = stamp.time_s;
        let trusted = !self.was_refuted && connection.is_clear();
        let bearer = &mut connection.bearers[usize::from(bearer - 1)];
        bearer.read(&whole_octets(pdu), stamp, trusted, &mut self.output);
    }

    /// Transparent mode has no header of its own. What speaks for a message is its TCTF, its form, and the zeros
    /// that RRC pads it with (TS 25.331 12.1.3).
    fn read_transparent(
        &mut self,
        channel: LogicalChannel,
        tctf_bits: usize,
        pdu: &[u8],
        stamp: Stamp<P>,
    ) {
        let zeros = pdu.iter().rev().take_while(|&&bit| bit == 0).count();
        let chance_of = |fixed_bits: usize| 0.5f64.powi((tctf_bits + fixed_bits) as i32);
        let chance = match channel {
            LogicalChannel::Bcch if is_change_indication(pdu) => chance_of(zeros),
            LogicalChannel::Bcch => return self.refute(),
            _ if is_connection_request(pdu) => CONNECTION_REQUEST_CHANCE * chance_of(0),
            _ if pdu.len() - zeros <= MIN_IDENTITY_BITS => return self.refute(),
            _ if zeros >= MIN_PADDING_BITS => chance_of(zeros),
            // Of the random blocks that refute nothing, up to half come here.
            _ => 0.5,
        };
        self.transparent.support(chance, &mut self.output);
        self.output.counts.unreadable += u64::from(self.transparent.is_refuted());
        let message = Message {
            stamp,
            channel,
            octets: pack(pdu).collect(),
        };
        self.transparent.offer(message, chance, &mut self.output);
    }

    fn refute(&mut self) {
        self.output.counts.unreadable += 1;
        self.was_refuted = true;
        self.transparent.refute(&mut self.output);
        self.ccch.refute(&mut self.output);
    }

    fn for_each_bearer(&mut self, act: impl Fn(&mut Bearer<P>, &mut Output<P>)) {
        let dedicated = self.connections.values_mut().flat_map(|it| &mut it.bearers);
        for bearer in dedicated.chain([&mut self.ccch]) {
            act(bearer, &mut self.output);
        }
    }
}

impl<P: Copy> Connection<P> {
    fn new(rnti: Option<Rnti>) -> Self {
        let bearer = |index: usize| {
            let bearer = index as u8 + 1;
            Bearer::new(LogicalChannel::Dcch { rnti, bearer })
        };
        Self {
            bearers: std::array::from_fn(bearer),
            latest_s: 0.0,
        }
    }

    /// Ciphering begins on all bearers at about one time, so one that shows it casts doubt on the rest.
    fn is_clear(&self) -> bool {
        !self.bearers.iter().any(Bearer::was_refuted)
    }

    fn finish(mut self, trusted: bool, output: &mut Output<P>) {
        (self.bearers.iter_mut()).for_each(|it| it.interrupt(output));
        let trusted = trusted && self.is_clear();
        (self.bearers.iter_mut()).for_each(|it| it.finish(trusted, output));
    }
}

fn whole_octets(bits: &[u8]) -> Vec<u8> {
    pack(&bits[..bits.len() / 8 * 8]).collect()
}
