//! What the receiver found in a slot, less the distortion that it took for faint codes.

use num_complex::Complex32;

use crate::air::MAX_SPREADING_FACTOR;
use crate::rx::slot::{ReceivedCode, SlotReceiver, User};

/// An unknown code must stand this many deviations above chance: a second holds 24 000 chances.
const UNKNOWN_SIGNIFICANCE: f32 = 6.0;

/// A code is faint if it has less than this share of the power of the slot's strongest: -15 dB.
const FAINT: f32 = 0.032;

/// Below this share, -40 dB, the receiver's own leakage could pass for a code.
const FAINTEST: f32 = 1e-4;

/// The codes that were sent in one slot.
#[derive(Default)]
pub struct Decisions {
    pub codes: Vec<ReceivedCode>,
    /// The equalised symbols of each, field 1 first.
    pub symbols: [Vec<Complex32>; MAX_SPREADING_FACTOR],
}

impl Decisions {
    /// `is_configured` says that the cell's channels are known, so that nothing faint is one.
    pub fn take(&mut self, slot: &SlotReceiver, is_configured: bool) {
        self.codes.clear();
        let is_unknown = |code: &ReceivedCode| code.user == User::Unknown;
        self.codes
            .extend(slot.codes().iter().take(MAX_SPREADING_FACTOR));
        self.codes
            .sort_unstable_by(|a, b| b.power.total_cmp(&a.power));
        let mut kept = 0;
        for index in 0..self.codes.len() {
            let code = self.codes[index];
            slot.all_symbols(&code, &mut self.symbols[kept]);
            let (symbols, stronger) = (&self.symbols[kept], &self.symbols[..kept]);
            let share = code.power / self.codes[0].power;
            // Beside strong codes the receiver doubts a faint one, however little noise there is.
            let is_there = code.is_active()
                && (!is_unknown(&code) || code.significance > UNKNOWN_SIGNIFICANCE)
                || kept > 0 && share > FAINTEST && is_clean(&code, symbols);
            let is_distortion = is_unknown(&code)
                && share < FAINT
                && (is_configured
                    || lacks_midamble(slot, &code)
                    || code.alphabet.ours().is_none()
                    || is_by_product(symbols, stronger));
            if is_there && !is_distortion {
                self.codes[kept] = code;
                kept += 1;
            }
        }
        self.codes.truncate(kept);
    }

    /// Whether the midamble with this index among the slot's was sent.
    pub fn uses_midamble(&self, slot: &SlotReceiver, index: usize) -> bool {
        let (midamble, strongest) = (&slot.midambles()[index], self.codes.first());
        midamble.is_certain && strongest.is_some_and(|code| midamble.power > FAINT * code.power)
            || self.codes.iter().any(|code| code.midamble == index)
    }

    /// Whether every code has a modulation whose chips we can rebuild.
    pub fn are_ours(&self) -> bool {
        self.codes.iter().all(|code| code.alphabet.ours().is_some())
    }
}

/// Whether `symbols` lie far closer to the code's constellation than noise would.
fn is_clean(code: &ReceivedCode, symbols: &[Complex32]) -> bool {
    code.alphabet.ours().is_some_and(|modulation| {
        let amplitude = code.power.sqrt();
        let misses = symbols
            .iter()
            .map(|&it| (it - modulation.nearest(it) * amplitude).norm_sqr());
        misses.sum::<f32>() < 0.1 * code.power * symbols.len() as f32
    })
}

/// A midamble has the power of all its codes. Another cell's chips have no such companion.
fn lacks_midamble(slot: &SlotReceiver, code: &ReceivedCode) -> bool {
    let sharing = slot
        .codes()
        .iter()
        .filter(|other| other.midamble == code.midamble);
    let power = slot.midambles()[code.midamble].power.max(0.0);
    let deviation = (2.0 * power * slot.noise_power() / slot.set().period_chips() as f32).sqrt();
    sharing.map(|other| other.power).sum::<f32>() > 1.5 * power + 3.0 * deviation
}

/// Whether `symbols` are a leaking carrier, or the mirror image of one of the `stronger` codes.
/// The scrambling code turns a quarter with each chip, so an image is perfect QPSK on another code.
fn is_by_product(symbols: &[Complex32], stronger: &[Vec<Complex32>]) -> bool {
    let mirrors = |other: &Vec<Complex32>| {
        other.len() == symbols.len()
            && is_tone(symbols.iter().zip(other).map(|(own, other)| own * other))
    };
    is_tone(symbols.iter().copied()) || stronger.iter().any(mirrors)
}

/// Whether each of `values` is the one before it, turned by one and the same angle.
fn is_tone(values: impl Iterator<Item = Complex32> + Clone) -> bool {
    let turns = values
        .clone()
        .skip(1)
        .zip(values)
        .map(|(later, earlier)| later * earlier.conj());
    let (sum, total) = turns.fold((Complex32::ZERO, 0.0), |(sum, total), turn| {
        (sum + turn, total + turn.norm_sqr().sqrt())
    });
    sum.norm() > 0.55 * total
}
