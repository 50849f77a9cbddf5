//! Holds messages back until the headers around them rule out ciphered and random data.
//!
//! Such data can look like a message: one ciphered length indicator in 15 is a legal one. So each
//! header that makes sense has a *chance*, the probability that random bits would do as well, and one
//! that makes none *refutes* the stream. Ciphering stays on once it has begun, so later headers vouch
//! for earlier messages. A message passes when the product of the chances, from its last PDU on, is small.

use std::collections::VecDeque;

use super::message::{Message, Output};

/// A message that ends with padding reaches this at once. Others take three length indicators.
const MAX_CHANCE: f64 = 1e-3;

/// A refuted stream may stay random for hours, and has a try with every PDU.
const MAX_CHANCE_TO_RECOVER: f64 = 1e-9;

pub(super) struct Screen<P> {
    /// Oldest first, each with its product. No chance exceeds 1/2, so they are few.
    held: VecDeque<(Message<P>, f64)>,
    /// While the stream is refuted, the product since that last happened.
    recovery: Option<f64>,
}

impl<P> Screen<P> {
    pub fn new() -> Self {
        Self {
            held: VecDeque::new(),
            recovery: None,
        }
    }

    pub fn is_refuted(&self) -> bool {
        self.recovery.is_some()
    }

    /// Takes a header that makes sense.
    pub fn support(&mut self, chance: f64, output: &mut Output<P>) {
        self.recovery =
            (self.recovery.map(|it| it * chance)).filter(|&it| it > MAX_CHANCE_TO_RECOVER);
        self.held.iter_mut().for_each(|(_, it)| *it *= chance);
        self.pass_while(|_, product| product <= MAX_CHANCE, output);
    }

    /// Takes a message that ends under the latest header, which had this `chance`.
    pub fn offer(&mut self, message: Message<P>, chance: f64, output: &mut Output<P>) {
        if !self.is_refuted() {
            self.held.push_back((message, chance));
            self.pass_while(|_, product| product <= MAX_CHANCE, output);
        }
    }

    /// Takes a header that makes no sense.
    pub fn refute(&mut self, output: &mut Output<P>) {
        self.restart(false, output);
        self.recovery = Some(1.0);
    }

    /// Passes what was sent before `time_s`, since nothing has refuted it.
    pub fn pass_before(&mut self, time_s: f64, output: &mut Output<P>) {
        self.pass_while(|message, _| message.stamp.time_s < time_s, output);
    }

    /// Ends the stream. What is held passes if it `is_trusted`.
    pub fn restart(&mut self, is_trusted: bool, output: &mut Output<P>) {
        self.pass_while(|_, _| is_trusted, output);
        output.counts.incomplete += self.held.len() as u64;
        self.held.clear();
        self.recovery = None;
    }

    fn pass_while(&mut self, is_due: impl Fn(&Message<P>, f64) -> bool, output: &mut Output<P>) {
        let due = self.held.iter().take_while(|it| is_due(&it.0, it.1));
        for (message, _) in self.held.drain(..due.count()) {
            output.pass(message);
        }
    }
}
