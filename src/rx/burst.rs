//! The report of one slot, which is all that a user has of a cell with no configuration.

use num_complex::Complex32;

use super::frame::Frame;
use super::slot::{Alphabet, Midamble, ReceivedCode};
use super::view::SlotView;
use crate::air::{BasicMidamble, BurstType, Code, Modulation};
use crate::coding::bits::decide;
use crate::dsp::decibels;

/// What one slot held. Powers, chips and taps are against the beacon.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Burst {
    /// The frame.
    pub frame: Frame,
    /// The sub-frame at 1.28 Mcps, and 0 at 3.84 Mcps.
    pub subframe: usize,
    /// The slot.
    pub slot: usize,
    /// Whether slots count from the P-CCPCH's, because their true numbers are unknown.
    pub slot_is_relative: bool,
    /// When the slot begins, in seconds of the stream.
    pub time_s: f64,
    /// The burst type of its strongest code.
    pub burst: BurstType,
    /// The power of all its midambles.
    pub power_db: f64,
    /// That power over the noise in one chip rate of bandwidth.
    pub snr_db: f64,
    /// The number of midamble shifts under which they are numbered.
    pub midamble_shifts: u8,
    /// Its midambles, by shift.
    pub midambles: Vec<BurstMidamble>,
    /// Its codes, from the left of the code tree to the right.
    pub codes: Vec<BurstCode>,
    /// The channel of each midamble to the first antenna, by midamble and then by delay.
    pub taps: Vec<BurstTap>,
    /// The slot through the matched filter, one sample a chip, from the first antenna. Chip 0 is the
    /// first that a tap with no delay brings. The midambles and the sync signal have been taken off
    /// the data fields, and what lies between those is of no use.
    pub chips: Vec<Complex32>,
}

/// One tap of a channel impulse response. Taps that hold only noise are left out.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct BurstTap {
    /// The shift of the midamble that it was estimated from.
    pub midamble: u8,
    /// Its delay in [`Burst::chips`].
    pub delay_chips: i32,
    /// What it multiplies a midamble of power 1 by, to give those chips.
    pub gain: Complex32,
}

/// One midamble of a [`Burst`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct BurstMidamble {
    /// Its shift, from 1.
    pub shift: u8,
    /// Whether its basic code is reversed in time, as a PRACH's may be.
    pub reversed: bool,
    /// Its power.
    pub power_db: f64,
    /// By how much its strongest path follows the beacon's first.
    pub delay_chips: f64,
    /// Its power over the noise in one chip rate of bandwidth.
    pub snr_db: f64,
}

/// One code of a [`Burst`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct BurstCode {
    /// The code.
    pub code: Code,
    /// The shift of the midamble that it goes with.
    pub midamble: u8,
    /// Its power.
    pub power_db: f64,
    /// The power of its symbols over their noise and interference.
    pub snr_db: f64,
    /// Its modulation.
    pub modulation: Alphabet,
    /// The bits of both data fields as they were sent, each 0 or 1; none if the modulation is not
    /// ours.
    pub bits: Option<Vec<u8>>,
    /// The symbols of both data fields after joint detection, scaled to a constellation of power 1.
    pub symbols: Vec<Complex32>,
    /// The log-likelihood ratio of each of `bits`, positive for a 0.
    pub soft_bits: Vec<f32>,
}

impl Burst {
    /// The report of a slot, unless it was silent.
    pub(super) fn of(view: &SlotView) -> Option<Self> {
        let slot = view.content;
        let active = || slot.codes().iter().filter(|code| code.is_active());
        let strongest = active().max_by(|a, b| a.power.total_cmp(&b.power))?;
        let against_beacon = |power: f32| decibels(power / view.beacon_power);
        let against_noise = |power: f32| decibels(power / slot.noise_power());
        let numbering = slot.numbering();

        let describe = |code: &ReceivedCode| {
            let (mut symbols, mut soft_bits) = (Vec::new(), Vec::new());
            slot.all_symbols(code, &mut symbols);
            let mut amplitude = code.power.sqrt();
            if let Some(modulation) = code.alphabet.ours() {
                if modulation == Modulation::Qam16 {
                    amplitude = modulation.fit_amplitude(&symbols, amplitude);
                }
                soft_bits.resize(symbols.len() * modulation.bits_per_symbol(), 0.0);
                slot.demap(code, modulation, amplitude, &symbols, &mut soft_bits);
            }
            symbols.iter_mut().for_each(|symbol| *symbol /= amplitude);
            BurstCode {
                code: code.code,
                midamble: slot.shift_in(numbering, &slot.midambles()[code.midamble]),
                power_db: against_beacon(code.power),
                snr_db: decibels(code.snr()),
                modulation: code.alphabet,
                bits: (!soft_bits.is_empty())
                    .then(|| soft_bits.iter().copied().map(decide).collect()),
                symbols,
                soft_bits,
            }
        };
        let mut codes: Vec<_> = active().map(describe).collect();
        codes.sort_by_key(|code| code.code.leaves().start);

        let certain = || {
            slot.midambles()
                .iter()
                .filter(|midamble| midamble.is_certain)
        };
        let mut midambles: Vec<_> = certain()
            .map(|midamble| BurstMidamble {
                shift: slot.shift_in(numbering, midamble),
                reversed: midamble.basic == BasicMidamble::Reversed,
                power_db: against_beacon(midamble.power),
                delay_chips: view.delay_chips(midamble),
                snr_db: against_noise(midamble.power),
            })
            .collect();
        midambles.sort_by_key(|midamble| midamble.shift);
        let power = slot.power();

        let scale = view.beacon_power.sqrt().recip();
        let taps_of = |midamble: &Midamble| {
            let (shift, amplitude) = (
                slot.shift_in(numbering, midamble),
                midamble.power.max(0.0).sqrt(),
            );
            slot.cir(midamble.cir).taps.iter().map(move |tap| BurstTap {
                midamble: shift,
                delay_chips: tap.lag_chips,
                gain: tap.gains[0] * amplitude * scale,
            })
        };
        let mut taps: Vec<_> = certain().flat_map(taps_of).collect();
        taps.sort_by_key(|tap| tap.midamble);

        Some(Self {
            frame: view.frame,
            subframe: view.period,
            slot: view.slot,
            slot_is_relative: view.slot_is_relative,
            time_s: view.start_s,
            burst: strongest.burst,
            power_db: against_beacon(power),
            snr_db: against_noise(power),
            midamble_shifts: numbering.count(),
            midambles,
            codes,
            taps,
            chips: view.chips.iter().map(|chip| chip * scale).collect(),
        })
    }
}
