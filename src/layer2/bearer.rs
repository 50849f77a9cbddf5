//! One RLC entity as a listener follows it: PDUs in, whole messages out (TS 25.322 11.2 and 11.3).

use super::message::{LogicalChannel, Message, Output, Stamp};
use super::pdu::{Mode, Opening, Payload, Pdu};
use super::screen::Screen;
use super::window::{Heard, MAX_WAIT_S, Step, Window};
use crate::rrc::ccch::is_connection_reject;

/// Far more than any RRC message has.
const MAX_MESSAGE_OCTETS: usize = 8192;

/// In a longer pause, at one PDU a frame, the numbers of unacknowledged mode could have gone round.
const MAX_UNACKNOWLEDGED_PAUSE_S: f64 = 1.2;

type Content<P> = (Stamp<P>, Option<Payload>);

pub(super) struct Bearer<P> {
    window: Window<Content<P>>,
    assembler: Assembler<P>,
}

/// Joins PDUs that come in order.
struct Assembler<P> {
    channel: LogicalChannel,
    mode: Mode,
    /// The message so far.
    octets: Vec<u8>,
    start: Start,
    latest_s: f64,
    screen: Screen<P>,
    was_refuted: bool,
}

/// What is known of the start of the message that is being joined.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Start {
    Heard,
    Unknown,
    /// Unknown, and the message has already been counted as incomplete.
    Counted,
}

impl<P: Copy> Bearer<P> {
    pub fn new(channel: LogicalChannel) -> Self {
        // The usual modes, which a connection's set-up could choose otherwise. Unconfirmed.
        let mode = match channel {
            LogicalChannel::Dcch { bearer: 2.., .. } => Mode::Acknowledged,
            _ => Mode::Unacknowledged,
        };
        Self {
            window: Window::new(mode),
            assembler: Assembler {
                channel,
                mode,
                octets: Vec::new(),
                start: Start::Unknown,
                latest_s: f64::NEG_INFINITY,
                screen: Screen::new(),
                was_refuted: false,
            },
        }
    }

    /// Whether it has ever carried ciphered or random data.
    pub fn was_refuted(&self) -> bool {
        self.assembler.was_refuted
    }

    /// Reads a PDU. If that ends a connection, its last messages pass if they are `trusted`.
    pub fn read(&mut self, octets: &[u8], stamp: Stamp<P>, trusted: bool, output: &mut Output<P>) {
        let Self { window, assembler } = self;
        let Some(pdu) = Pdu::read(assembler.mode, octets) else {
            output.counts.unreadable += 1;
            return assembler.refute(output);
        };
        let step = &mut |step| assembler.step(step, trusted, output);
        match pdu {
            Pdu::Data {
                number,
                digest,
                payload,
            } => {
                let heard = Heard {
                    number,
                    digest,
                    time_s: stamp.time_s,
                };
                let is_new = window.push(heard, (stamp, payload), step);
                output.counts.repeated += u64::from(!is_new);
            }
            Pdu::Status => output.counts.control += 1,
            Pdu::Reset => {
                window.restart(Some(0), step);
                assembler.start = Start::Heard;
                output.counts.control += 1;
            }
        }
    }

    /// Takes a sign that its transport channel carries no MAC.
    pub fn refute(&mut self, output: &mut Output<P>) {
        self.assembler.refute(output);
    }

    /// Stops waiting for what should have come by `time_s`.
    pub fn advance(&mut self, time_s: f64, output: &mut Output<P>) {
        let Self { window, assembler } = self;
        window.advance(time_s, &mut |step| assembler.step(step, false, output));
        // The CCCH is never ciphered, and random data would have been refuted by now.
        if assembler.channel == LogicalChannel::Ccch {
            assembler.screen.pass_before(time_s - MAX_WAIT_S, output);
        }
    }

    /// Drops what is incomplete.
    pub fn interrupt(&mut self, output: &mut Output<P>) {
        let Self { window, assembler } = self;
        window.flush(&mut |step| assembler.step(step, false, output));
    }

    /// Follows [`Self::interrupt`] at the end. The last messages pass if they are `trusted`.
    pub fn finish(&mut self, trusted: bool, output: &mut Output<P>) {
        self.assembler.screen.restart(trusted, output);
    }
}

impl<P: Copy> Assembler<P> {
    fn step(&mut self, step: Step<Content<P>>, trusted: bool, output: &mut Output<P>) {
        match step {
            // The CCCH's numbers run on from one connection to the next.
            Step::NewConnection if self.channel != LogicalChannel::Ccch => {
                self.screen.restart(trusted && !self.was_refuted, output);
                self.start = Start::Heard;
            }
            Step::NewConnection | Step::Loss => self.abandon(output),
            Step::Pdu((stamp, payload)) => {
                match payload {
                    Some(payload) => self.join(&payload, stamp, output),
                    None => self.refute(output),
                }
                let count = match self.channel {
                    LogicalChannel::Ccch => &mut output.counts.unreadable,
                    _ => &mut output.counts.ciphered,
                };
                *count += u64::from(self.screen.is_refuted());
            }
        }
    }

    fn join(&mut self, payload: &Payload, stamp: Stamp<P>, output: &mut Output<P>) {
        let max_pause_s = match self.mode {
            Mode::Acknowledged => 2.0 * MAX_WAIT_S,
            Mode::Unacknowledged => MAX_UNACKNOWLEDGED_PAUSE_S,
        };
        let is_stale = stamp.time_s - self.latest_s > max_pause_s && !self.octets.is_empty();
        if is_stale || self.octets.len() > MAX_MESSAGE_OCTETS {
            self.abandon(output);
        }
        self.latest_s = stamp.time_s;
        self.screen.support(payload.chance, output);

        match payload.opening {
            Opening::Continues => {}
            Opening::Begins => self.begin(output),
            Opening::FollowsEnd { spare_octets } => {
                (self.octets).truncate(self.octets.len().saturating_sub(spare_octets));
                self.end(stamp, payload.chance, output);
            }
        }
        let mut taken = 0;
        for &end in &payload.ends {
            self.octets.extend(&payload.octets[taken..end]);
            self.end(stamp, payload.chance, output);
            taken = end;
        }
        self.octets.extend(&payload.octets[taken..]);
        if payload.is_padded {
            self.begin(output);
        }
    }

    /// A message ends here, and the next begins.
    fn end(&mut self, stamp: Stamp<P>, chance: f64, output: &mut Output<P>) {
        let is_whole = match self.start {
            Start::Heard => !self.octets.is_empty(),
            _ => self.channel == LogicalChannel::Ccch && is_connection_reject(&self.octets),
        };
        if is_whole {
            let message = Message {
                stamp,
                channel: self.channel,
                octets: std::mem::take(&mut self.octets),
            };
            self.screen.offer(message, chance, output);
        }
        self.begin(output);
    }

    fn begin(&mut self, output: &mut Output<P>) {
        self.abandon(output);
        self.start = Start::Heard;
    }

    /// Drops the message so far.
    fn abandon(&mut self, output: &mut Output<P>) {
        if self.start != Start::Counted && !self.octets.is_empty() {
            output.counts.incomplete += u64::from(!self.screen.is_refuted());
            self.start = Start::Counted;
        } else if self.start == Start::Heard {
            self.start = Start::Unknown;
        }
        self.octets.clear();
    }

    fn refute(&mut self, output: &mut Output<P>) {
        self.abandon(output);
        self.screen.refute(output);
        self.was_refuted = true;
    }
}
