//! What a cell most likely sent in a slot, so that it can be cancelled.
//!
//! The conditional mean of a QPSK symbol is tanh(LLR / 2) on each of its two axes.

use num_complex::Complex32;

use super::codes::Codes;
use super::sync::SyncWaveform;
use super::{LEAVES, ReceivedCode, SlotReceiver};
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{BasicMidamble, Code, Field, Modulation};
use crate::dsp::add_scaled;

impl SlotReceiver {
    /// The numbers of the CIRs through which anything was heard.
    pub(crate) fn heard_cirs(&self) -> impl Iterator<Item = usize> {
        let is_a_midambles = |cir| self.midambles().iter().any(|midamble| midamble.cir == cir);
        let both_antennas = self
            .codes
            .iter()
            .map(|code| code.cir)
            .find(|&cir| !is_a_midambles(cir));
        self.estimator
            .own
            .midambles
            .distinct_cirs()
            .chain(both_antennas)
    }

    /// Fills `sent`, from the slot's first chip, with all that came through `cir`. Each symbol
    /// is its expectation, so that a doubtful one does little harm. `symbols` is scratch space.
    pub(crate) fn rebuild(
        &self,
        codes: &Codes,
        sync: Option<SyncWaveform>,
        cir: usize,
        symbols: &mut Vec<Complex32>,
        sent: &mut [Complex32],
    ) {
        sent.fill(Complex32::ZERO);
        self.estimator.own.midambles.add_sent(
            codes,
            self.estimator.own.set,
            cir,
            0,
            &mut sent[self.estimator.own.set.burst().midamble_start()..],
        );
        for (shift, gain) in BEACON_SHIFTS.into_iter().zip(self.sync_gains) {
            let midamble = self
                .estimator
                .own
                .midambles
                .find(BasicMidamble::Forward, shift);
            if let Some(sync) =
                sync.filter(|_| midamble.is_some_and(|index| self.midambles()[index].cir == cir))
            {
                add_scaled(sync.chips, gain, &mut sent[sync.start..]);
            }
        }
        self.add_data(codes, self.active_through(cir), symbols, sent);
    }

    pub(super) fn active_through(&self, cir: usize) -> impl Iterator<Item = &ReceivedCode> {
        (self.codes.iter()).filter(move |code| code.cir == cir && code.is_active())
    }

    /// Adds the data fields of the `received` codes to `sent`.
    pub(super) fn add_data<'a>(
        &self,
        codes: &Codes,
        received: impl Iterator<Item = &'a ReceivedCode>,
        symbols: &mut Vec<Complex32>,
        sent: &mut [Complex32],
    ) {
        for code in received {
            let leaf = code.code.leaves().start;
            let turn = code.code.multiplier() * Code::leaf(leaf).multiplier().conj();
            let signature = codes.signatures[leaf].map(|chip| chip * turn);
            let spreading = code.code.spreading_factor();
            for field in Field::BOTH {
                symbols.clear();
                self.append_symbols(code.code, field, 0..code.burst.field_chips(field), symbols);
                symbols
                    .iter_mut()
                    .for_each(|symbol| *symbol = code.expectation(*symbol));
                let blocks = sent[code.burst.field_start(field)..]
                    .as_chunks_mut::<LEAVES>()
                    .0;
                for (block, symbols) in blocks.iter_mut().zip(symbols.chunks(LEAVES / spreading)) {
                    let pieces = block.chunks_mut(spreading).zip(signature.chunks(spreading));
                    for ((chips, signature), symbol) in pieces.zip(symbols) {
                        chips
                            .iter_mut()
                            .zip(signature)
                            .for_each(|(chip, sign)| *chip += symbol * sign);
                    }
                }
            }
        }
    }
}

impl ReceivedCode {
    /// The mean of what was sent, given that `symbol` was received.
    pub(crate) fn expectation(&self, symbol: Complex32) -> Complex32 {
        let amplitude = self.power.max(0.0).sqrt();
        match self.alphabet.ours() {
            Some(Modulation::Qpsk) => qpsk_mean(symbol, amplitude, self.variance),
            Some(Modulation::Psk8) if self.snr() > 10.0 => {
                Modulation::Psk8.nearest(symbol) * amplitude
            }
            Some(Modulation::Qam16) if self.snr() > 25.0 => {
                Modulation::Qam16.nearest(symbol / amplitude) * amplitude
            }
            _ => symbol * (self.snr() / (1.0 + self.snr())),
        }
    }
}

/// The mean of a QPSK symbol of this `amplitude`, given that it was received as `symbol`.
pub fn qpsk_mean(symbol: Complex32, amplitude: f32, variance: f32) -> Complex32 {
    // A rational stand-in for tanh: soft decisions need no more.
    let soften = |ratio: f32| {
        (ratio * (27.0 + ratio * ratio) / (27.0 + 9.0 * ratio * ratio)).clamp(-1.0, 1.0)
    };
    let scale = amplitude / variance;
    let [sum, difference] =
        [symbol.im + symbol.re, symbol.im - symbol.re].map(|axis| soften(axis * scale));
    Complex32::new(sum - difference, sum + difference) * (amplitude / 2.0)
}
