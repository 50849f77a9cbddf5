//! Rate matching (TS 25.222 4.2.7), as the number of times that each bit is sent.
//!
//! A receiver undoes it by adding up the copies of each bit, of which there may be none.

use super::interleaving::first_column;
use super::multiplex::Share;
use super::transport::{Coding, TransportChannel};

/// Calls `send` with the position of each bit that frame `frame` of a TTI sends, in order.
pub fn for_each_sent(
    transport: &TransportChannel,
    share: Share,
    frame: usize,
    send: impl FnMut(usize),
) {
    let kind = (transport.coding, transport.tti.frames());
    for_each_sent_among(kind, share, frame, share.coded_bits, send);
}

/// The same among the first `count` positions only, for a TTI of that coding and that many `frames`.
#[inline]
pub fn for_each_sent_among(
    (coding, frames): (Coding, usize),
    share: Share,
    frame: usize,
    count: usize,
    mut send: impl FnMut(usize),
) {
    let count = count.min(share.coded_bits);
    let column = first_column(frames, frame);
    let (bits, delta) = (share.coded_bits as i64, share.delta());
    if coding == Coding::Turbo && delta < 0 {
        // The three streams take turns. The separation is unconfirmed [R].
        let offsets = if matches!(frames, 1 | 4) {
            [0, 1, 2]
        } else {
            [0, 2, 1]
        };
        let mut turns = [Pattern::UNCHANGED; 3];
        for stream in [Parity::First, Parity::Second] {
            turns[(offsets[stream as usize] + frame) % 3] =
                Pattern::for_parity(stream, bits / 3, delta, frames as i64, column as i64);
        }
        let in_turns = count.min(share.coded_bits / 3 * 3);
        for start in (0..in_turns).step_by(3) {
            for (position, pattern) in (start..in_turns).zip(&mut turns) {
                pattern.pass(position, &mut send);
            }
        }
        (in_turns..count).for_each(send);
    } else {
        let mut pattern = Pattern::for_all_bits(bits, delta, frames as i64, column as i64);
        (0..count).for_each(|position| pattern.pass(position, &mut send));
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Parity {
    First = 1,
    Second = 2,
}

/// Spreads punctured or repeated bits evenly over a stream.
#[derive(Clone, Copy)]
pub struct Pattern {
    error: i64,
    plus: i64,
    minus: i64,
    repeats: bool,
}

impl Pattern {
    const UNCHANGED: Self = Self::puncturing(1, 0, 0);

    /// The puncturing pattern of the standard's e_ini, e_plus and e_minus.
    pub const fn puncturing(initial: i64, plus: i64, minus: i64) -> Self {
        Self {
            error: initial,
            plus,
            minus,
            repeats: false,
        }
    }

    /// The pattern that changes a stream of `bits` by `change`, with e_plus = `a` times `bits`. Its
    /// e_ini is `bits` less `shift`, taken into 1..=e_plus.
    pub fn changing(bits: usize, change: i64, a: i64, shift: i64) -> Self {
        if change == 0 || bits == 0 {
            return Self::UNCHANGED;
        }
        let plus = a * bits as i64;
        let initial = (bits as i64 - shift - 1).rem_euclid(plus) + 1;
        Self {
            repeats: change > 0,
            ..Self::puncturing(initial, plus, a * change.abs())
        }
    }

    /// Passes the stream's next bit to `send`: not at all, once or several times.
    #[inline]
    pub fn pass(&mut self, position: usize, send: &mut impl FnMut(usize)) {
        self.error -= self.minus;
        if self.error > 0 || self.repeats {
            send(position);
        }
        while self.error <= 0 {
            self.error += self.plus;
            if self.repeats {
                send(position);
            }
        }
    }

    /// For convolutional and uncoded channels, and any repetition.
    fn for_all_bits(bits: i64, delta: i64, frames: i64, column: i64) -> Self {
        if delta == 0 {
            return Self::UNCHANGED;
        }
        let rest = delta.rem_euclid(bits);
        let q = if 0 < rest && 2 * rest <= bits {
            ceiling(bits, rest)
        } else {
            -(bits / (bits - rest))
        };
        // q' is a multiple of 1/F, so F q' keeps the arithmetic whole.
        let scaled_q = q * frames + even_common_factor(q, frames);
        let mut starts = (0..frames).map(|x| (x * scaled_q).div_euclid(frames).abs());
        let shift = starts
            .rfind(|y| y % frames == column)
            .map_or(0, |y| y / frames);
        let initial = (2 * shift * delta.abs() + 1) % (2 * bits);
        Self {
            repeats: delta > 0,
            ..Self::puncturing(initial, 2 * bits, 2 * delta.abs())
        }
    }

    /// For one parity stream, `bits` long, of a turbo-coded channel that changes by `delta` in all.
    /// Unconfirmed [R].
    fn for_parity(stream: Parity, bits: i64, delta: i64, frames: i64, column: i64) -> Self {
        let (a, dropped) = match stream {
            Parity::First => (2, ceiling(-delta, 2)),
            Parity::Second => (1, -delta / 2),
        };
        if dropped == 0 {
            return Self::UNCHANGED;
        }
        let is_this_frame = |r: i64| (3 * r + stream as i64) % frames == column;
        let q = bits / dropped;
        let shift = if q <= 2 {
            (0..frames)
                .rfind(|&r| is_this_frame(r))
                .map_or(0, |r| r % 2)
        } else {
            let scaled_q = q * frames - even_common_factor(q, frames);
            let mut starts = (0..frames).map(|x| ceiling(x * scaled_q, frames));
            starts
                .rfind(|y| is_this_frame(y % frames))
                .map_or(0, |y| y / frames)
        };
        let initial = (a * shift * dropped + bits - 1) % (a * bits) + 1;
        Self::puncturing(initial, a * bits, a * dropped)
    }
}

/// gcd(|q|, F) for an even q, else 0. F is a power of two.
fn even_common_factor(q: i64, frames: i64) -> i64 {
    if q % 2 == 0 {
        1 << (q | frames).trailing_zeros()
    } else {
        0
    }
}

fn ceiling(dividend: i64, divisor: i64) -> i64 {
    -(-dividend).div_euclid(divisor)
}
