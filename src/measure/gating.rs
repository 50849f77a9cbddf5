//! A cell's spectra at three kinds of time: within its bursts, across their edges, and in its pauses.

use std::ops::Range;

use num_complex::Complex32;

use super::buffer::SampleBuffer;
use super::padding::ZeroRuns;
use super::periodogram::{OVERLAP, Spectrum, WindowedTransform};
use super::sums::Mean;
use crate::air::{BurstType, ChipRate, pilot};
use crate::dsp::energy;

/// The chips at each end of a burst in which it may still be switching.
const SETTLING_CHIPS: f64 = 8.0;

/// The chips at each end of an idle slot into which its neighbours may ring, or a burst be advanced.
pub const IDLE_EDGE_CHIPS: usize = 128;

/// The window for the floor. It fits into the middle of a guard at either chip rate, clear of the pulses' tails.
const GUARD_WINDOW_S: f64 = 12.5e-6;

/// The first slots, which are all taken, and the stride after them. It is prime to the slots of a frame.
const FULL_SLOTS: u64 = 300;
const LATER_SHARE: u64 = 4;

/// Two bursts of a slot have the same load if their powers are within this ratio: 1 dB.
const SAME_LOAD_RATIO: f64 = 1.25;

/// The stream at its full width, and what all cells share to take spectra of it.
pub struct Gate {
    pub stream: SampleBuffer,
    pub zero_runs: ZeroRuns,
    pub samples: Vec<Complex32>,
    fine: WindowedTransform,
    coarse: WindowedTransform,
}

/// The spectra of one cell.
#[derive(Debug, Clone)]
pub struct GatedSpectra {
    pub on: Spectrum,
    pub switching: Spectrum,
    /// By slot, counted from the P-CCPCH's. Each is made when that slot is first idle.
    idle: Vec<Option<Spectrum>>,
    guard: Spectrum,
    /// By slot: the power of the whole band in the bursts that have its highest load.
    full_load: Vec<Mean>,
    slots: u64,
}

impl Gate {
    pub fn new(stream: SampleBuffer, zero_runs: ZeroRuns) -> Self {
        let sample_rate_hz = stream.rate_hz();
        let guard_bins = ((GUARD_WINDOW_S * sample_rate_hz) as usize).clamp(16, 4096);
        Self {
            stream,
            zero_runs,
            samples: Vec::new(),
            fine: WindowedTransform::new(
                sample_rate_hz,
                WindowedTransform::fine_bins(sample_rate_hz),
            ),
            coarse: WindowedTransform::new(sample_rate_hz, guard_bins / 4 * 4),
        }
    }

    /// Adds windows that are spread evenly over `times_s`, or one about its middle if that is all
    /// that fits. It leaves their samples in `self.samples`.
    fn add(&mut self, is_fine: bool, times_s: Range<f64>, spectrum: &mut Spectrum) {
        let transform = if is_fine {
            &mut self.fine
        } else {
            &mut self.coarse
        };
        let (rate_hz, length) = (self.stream.rate_hz(), transform.len());
        let count = (((times_s.end - times_s.start) * rate_hz) as usize).max(length);
        let first = ((times_s.start + times_s.end) * rate_hz - count as f64) / 2.0;
        if !self
            .stream
            .holds(first / rate_hz..(first + count as f64) / rate_hz)
        {
            return self.samples.clear();
        }
        self.samples.resize(count, Complex32::ZERO);
        self.stream.read(first as i64, &mut self.samples);
        let hops = (count - length).div_ceil(length / OVERLAP);
        for hop in 0..=hops {
            transform.add(
                &self.samples[hop * (count - length) / hops.max(1)..],
                spectrum,
            );
        }
    }
}

impl GatedSpectra {
    pub fn new(gate: &Gate, chip_rate: ChipRate) -> Self {
        Self {
            on: gate.fine.empty_spectrum(),
            switching: gate.fine.empty_spectrum(),
            idle: vec![None; chip_rate.slots()],
            guard: gate.coarse.empty_spectrum(),
            full_load: vec![Mean::default(); chip_rate.slots()],
            slots: 0,
        }
    }

    /// Takes the slot that comes `place` after the P-CCPCH's. `time_s` gives the time of each of its
    /// chips, and `burst_chips` is none if it is idle.
    pub fn add(
        &mut self,
        gate: &mut Gate,
        (chip_rate, place): (ChipRate, usize),
        burst_chips: Option<usize>,
        time_s: impl Fn(f64) -> f64,
    ) {
        self.slots += 1;
        if self.slots > FULL_SLOTS && !self.slots.is_multiple_of(LATER_SHARE) {
            return;
        }
        let moment = |chips: f64| time_s(chips)..time_s(chips);
        let Some(chips) = burst_chips.map(|chips| chips as f64) else {
            let spectrum = self.idle[place].get_or_insert_with(|| gate.fine.empty_spectrum());
            let (first, last) = (IDLE_EDGE_CHIPS, chip_rate.slot_chips() - IDLE_EDGE_CHIPS);
            return gate.add(true, time_s(first as f64)..time_s(last as f64), spectrum);
        };
        gate.add(
            true,
            time_s(SETTLING_CHIPS)..time_s(chips - SETTLING_CHIPS),
            &mut self.on,
        );
        let power = f64::from(energy(&gate.samples)) / gate.samples.len() as f64;
        let load = &mut self.full_load[place];
        let so_far = load.get().unwrap_or(0.0);
        if power > SAME_LOAD_RATIO * so_far {
            *load = Mean::default();
        }
        if SAME_LOAD_RATIO * power > so_far {
            load.add(power);
        }
        gate.add(true, moment(0.0), &mut self.switching);
        gate.add(true, moment(chips), &mut self.switching);
        // At 1.28 Mcps only the guard after the DwPTS is long enough.
        if chip_rate == ChipRate::High || place == 0 {
            gate.add(
                false,
                moment(guard_middle_chips(chip_rate) as f64),
                &mut self.guard,
            );
        }
    }

    /// The mean power of the whole band in the cell's loudest slot, at that slot's highest load.
    pub fn loudest_slot_power(&self) -> Option<f64> {
        self.full_load.iter().filter_map(Mean::get).reduce(f64::max)
    }

    /// What the recording holds while the cell sends nothing: in the idle slots that are about as
    /// quiet as the quietest, or else in the guards.
    pub fn floor(&self) -> Option<Spectrum> {
        /// A slot with this many times the least power holds somebody else's signal.
        const MAX_POWER_RATIO: f64 = 1.5;
        let idle = self.idle.iter().flatten().filter(|it| it.windows() > 0);
        let power = |spectrum: &Spectrum| spectrum.through(|_| 1.0);
        let least = idle.clone().map(power).fold(f64::INFINITY, f64::min);
        let quiet = idle
            .filter(|it| power(it) <= MAX_POWER_RATIO * least)
            .cloned();
        (quiet.reduce(Spectrum::and))
            .or_else(|| Some(self.guard.clone()).filter(|it| it.windows() > 0))
    }
}

/// The middle of the longest guard of the P-CCPCH's slot, in chips from its start.
pub const fn guard_middle_chips(chip_rate: ChipRate) -> usize {
    match chip_rate {
        ChipRate::High => BurstType::Type1.active_chips() + BurstType::Type1.guard_chips() / 2,
        ChipRate::Low => pilot::SYNC_UL_START - pilot::GUARD_CHIPS / 2,
    }
}
