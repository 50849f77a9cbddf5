//! Puts the PDUs of one bearer in the order of their sequence numbers, each once.
//!
//! A listener cannot ask for a PDU. One that it lost comes again only if the addressee lost it too, so
//! a gap is waited for, but not for long.

use std::collections::VecDeque;

use super::pdu::Mode;

/// How long a retransmission may take. RLC's timers are at most 1 s, and several may run out.
pub(super) const MAX_WAIT_S: f64 = 5.0;

/// The most PDUs that wait, and that are remembered to tell a repetition by.
const ACKNOWLEDGED_SPAN: i32 = 256;
const UNACKNOWLEDGED_SPAN: i32 = 64;

/// What reassembly is told, in order.
pub(super) enum Step<T> {
    /// The PDU that follows the previous one.
    Pdu(T),
    /// An unknown number of PDUs is missing.
    Loss,
    /// The numbers start at 0, as those of a new connection do.
    NewConnection,
}

/// What a PDU is known by.
#[derive(Debug, Clone, Copy)]
pub(super) struct Heard {
    pub number: u16,
    pub digest: u64,
    pub time_s: f64,
}

pub(super) struct Window<T> {
    mode: Mode,
    /// The number that is due. It is unknown while an earlier PDU than the first heard may yet come.
    next: Option<u16>,
    /// Those beyond a gap, in order.
    waiting: VecDeque<(Heard, T)>,
    /// The latest to arrive, oldest first.
    heard: VecDeque<Heard>,
}

impl<T> Window<T> {
    pub fn new(mode: Mode) -> Self {
        Self {
            mode,
            next: None,
            waiting: VecDeque::new(),
            heard: VecDeque::new(),
        }
    }

    /// Takes a PDU. Returns `false` if it adds nothing: it is a repetition, or too late.
    pub fn push(&mut self, pdu: Heard, content: T, step: &mut impl FnMut(Step<T>)) -> bool {
        self.advance(pdu.time_s, step);
        let is_long_ago = |earlier: &Heard| pdu.time_s - earlier.time_s > MAX_WAIT_S;
        let follows_silence = self.heard.back().is_none_or(is_long_ago);
        let is_due = self.next == Some(pdu.number);
        let namesake = (self.heard.iter_mut()).rfind(|it| it.number == pdu.number && !is_due);
        let has_namesake = namesake.is_some();
        // Two connections of one terminal may begin with the same PDU.
        if let Some(earlier) = namesake
            && earlier.digest == pdu.digest
            && !(pdu.number == 0 && is_long_ago(earlier))
        {
            earlier.time_s = pdu.time_s;
            return false;
        }
        match self.mode {
            Mode::Acknowledged if has_namesake => self.restart(None, step),
            Mode::Acknowledged => match self.offset(pdu.number) {
                offset if (0..2 * ACKNOWLEDGED_SPAN).contains(&offset) => {}
                offset if offset.abs() > ACKNOWLEDGED_SPAN => self.restart(None, step),
                _ if self.next.is_none() => {}
                _ if pdu.number == 0 => self.restart(None, step),
                _ => return false,
            },
            Mode::Unacknowledged if is_due => {}
            Mode::Unacknowledged if pdu.number == 0 && follows_silence => self.restart(None, step),
            Mode::Unacknowledged => {
                step(Step::Loss);
                self.next = Some(pdu.number);
            }
        }
        self.insert(pdu, content, step);
        true
    }

    /// Gives up the gaps that have been open too long at `time_s`.
    pub fn advance(&mut self, time_s: f64, step: &mut impl FnMut(Step<T>)) {
        while (self.waiting.iter()).any(|(pdu, _)| time_s - pdu.time_s > MAX_WAIT_S) {
            self.skip_gap(step);
        }
    }

    /// Gives up all gaps. What comes next need not follow on.
    pub fn flush(&mut self, step: &mut impl FnMut(Step<T>)) {
        while !self.waiting.is_empty() {
            self.skip_gap(step);
        }
        step(Step::Loss);
    }

    /// Forgets all numbers, and expects `next`.
    pub fn restart(&mut self, next: Option<u16>, step: &mut impl FnMut(Step<T>)) {
        self.flush(step);
        self.heard.clear();
        self.next = next;
    }

    fn span(&self) -> i32 {
        match self.mode {
            Mode::Acknowledged => ACKNOWLEDGED_SPAN,
            Mode::Unacknowledged => UNACKNOWLEDGED_SPAN,
        }
    }

    /// How far `number` lies after the start of the window, the shorter way round.
    fn offset(&self, number: u16) -> i32 {
        let modulus = i32::from(self.mode.modulus());
        let first = self.waiting.front().map(|(pdu, _)| pdu.number);
        let start = self.next.or(first).unwrap_or(number);
        (i32::from(number) - i32::from(start) + modulus / 2).rem_euclid(modulus) - modulus / 2
    }

    fn insert(&mut self, pdu: Heard, content: T, step: &mut impl FnMut(Step<T>)) {
        if self.heard.len() >= self.span() as usize {
            self.heard.pop_front();
        }
        self.heard.push_back(pdu);
        let offset = self.offset(pdu.number);
        let place = (self.waiting).partition_point(|(it, _)| self.offset(it.number) < offset);
        self.waiting.insert(place, (pdu, content));
        if self.next.is_none() && place == 0 && pdu.number == 0 {
            step(Step::NewConnection);
            self.next = Some(0);
        }
        self.pass_due(step);
        while (self.waiting.back()).is_some_and(|(it, _)| self.offset(it.number) >= self.span()) {
            self.skip_gap(step);
        }
    }

    fn skip_gap(&mut self, step: &mut impl FnMut(Step<T>)) {
        step(Step::Loss);
        self.next = self.waiting.front().map(|(pdu, _)| pdu.number);
        self.pass_due(step);
    }

    fn pass_due(&mut self, step: &mut impl FnMut(Step<T>)) {
        while (self.waiting.front()).is_some_and(|(pdu, _)| Some(pdu.number) == self.next)
            && let Some((pdu, content)) = self.waiting.pop_front()
        {
            self.next = Some((pdu.number + 1) % self.mode.modulus());
            step(Step::Pdu(content));
        }
    }
}
