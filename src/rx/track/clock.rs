//! A cell's chip clock and CFO, as the stream shows them.
//!
//! Chip n of the cell lies at n + d(n) chips of the stream. One Kalman filter tracks d, whose rate is
//! the clock's error, and another the CFO.

use super::kalman::{KalmanFilter, ProcessNoise};
use crate::air::ChipRate;
use crate::rx::sampler::ChipTiming;

/// In chips: a crystal that is warming up, and a receiver that moves.
const TIMING_PROCESS_NOISE: ProcessNoise = ProcessNoise {
    value: 4e-3,
    rate: 0.2,
    rate_by_jitter: 10.0,
    manoeuvres: false,
};
/// The same in hertz.
const CFO_PROCESS_NOISE: ProcessNoise = ProcessNoise {
    value: 400.0,
    rate: 1e3,
    rate_by_jitter: 1.0,
    manoeuvres: true,
};

/// How far a search's timing, in chips and chips a second, and its carrier may be off.
const FIRST_TIMING: (f64, f64) = (0.3, 6.0);
const FIRST_CFO: (f64, f64) = (80.0, 30.0);

/// A CFO's rate of change holds no longer than this. A passing train's holds for less.
const MAX_CFO_PREDICTION_S: f64 = 0.05;

/// No crystal is further off than this; a loop that says so has run away.
const MAX_CLOCK_ERROR: f64 = 300e-6;

/// A slot in the cell's own time.
#[derive(Debug, Clone, Copy)]
pub struct SlotTime {
    /// Frames from an even one.
    pub frame: i64,
    pub period: usize,
    /// Slots from the P-CCPCH's.
    pub slot: i64,
}

impl SlotTime {
    /// The slot at `place` among those of `frame`, whose P-CCPCH is in `pccpch_slot`.
    pub fn at(chip_rate: ChipRate, frame: i64, place: usize, pccpch_slot: usize) -> Self {
        Self {
            frame,
            period: place / chip_rate.slots(),
            slot: (place % chip_rate.slots()) as i64 - pccpch_slot as i64,
        }
    }

    /// The P-CCPCH's slots of `frame`.
    pub fn beacons(chip_rate: ChipRate, frame: i64) -> impl DoubleEndedIterator<Item = Self> {
        (0..chip_rate.periods()).map(move |period| Self {
            frame,
            period,
            slot: 0,
        })
    }

    /// The slot's first chip, as a [`Clock`] counts.
    pub fn chip(self, chip_rate: ChipRate) -> i64 {
        let within =
            chip_rate.slot_start(self.slot.unsigned_abs() as usize) as i64 * self.slot.signum();
        self.frame * chip_rate.frame_chips() as i64
            + (self.period * chip_rate.period_chips()) as i64
            + within
    }

    /// The same slot at 3.84 Mcps, counted back from the next frame's P-CCPCH.
    pub fn in_next_frame(self) -> Self {
        Self {
            frame: self.frame + 1,
            slot: self.slot - ChipRate::High.slots() as i64,
            ..self
        }
    }

    pub fn has_pccpch(self) -> bool {
        self.slot == 0
    }

    pub fn is_odd(self) -> bool {
        self.frame % 2 != 0
    }
}

/// Maps the cell's own count of chips to the stream. Chip 0 begins an even frame's P-CCPCH slot.
#[derive(Debug, Clone, Copy)]
pub struct Clock {
    chip_rate: ChipRate,
    /// The stream's time less the cell's, in chips.
    timing: KalmanFilter,
    cfo_hz: KalmanFilter,
    pub inverted: bool,
}

impl Clock {
    /// The clock whose chip number `chip` lies at `chip_timing`.
    pub fn new(chip_rate: ChipRate, chip: i64, chip_timing: ChipTiming) -> Self {
        let hz = chip_rate.hz();
        let timing = (chip_timing.start_chips - chip as f64, FIRST_TIMING.0);
        let drift = ((chip_timing.clock_ratio - 1.0) * hz, FIRST_TIMING.1);
        let carrier = (chip_timing.turns_per_chip * hz, FIRST_CFO.0);
        Self {
            chip_rate,
            timing: KalmanFilter::new(chip as f64 / hz, timing, drift, TIMING_PROCESS_NOISE),
            cfo_hz: KalmanFilter::new(
                chip as f64 / hz,
                carrier,
                (0.0, FIRST_CFO.1),
                CFO_PROCESS_NOISE,
            ),
            inverted: chip_timing.inverted,
        }
    }

    /// Where the cell's chips lie from number `chip` on.
    pub fn timing(&self, chip: i64) -> ChipTiming {
        ChipTiming {
            start_chips: chip as f64 + self.timing.at(self.seconds(chip)),
            clock_ratio: 1.0 - self.error_ppm() * 1e-6,
            turns_per_chip: self.frequency_hz(chip) / self.chip_rate.hz(),
            inverted: self.inverted,
        }
    }

    /// When chip number `chip` comes, in seconds of the stream.
    pub fn time_s(&self, chip: i64) -> f64 {
        self.timing(chip).start_chips / self.chip_rate.hz()
    }

    /// When the first beacon's slot of `frame` begins.
    pub fn frame_s(&self, frame: i64) -> f64 {
        self.time_s(frame * self.chip_rate.frame_chips() as i64)
    }

    /// The carrier in the samples as they are.
    pub fn frequency_hz(&self, chip: i64) -> f64 {
        self.cfo_hz
            .at_most_ahead(self.seconds(chip), MAX_CFO_PREDICTION_S)
    }

    /// How far apart two carriers lie in the samples, if the cell sends them `offset_hz` apart. One
    /// oscillator gives it both that distance and its chip rate.
    pub fn offset_in_samples_hz(&self, offset_hz: f64) -> f64 {
        offset_hz * (1.0 + self.error_ppm() * 1e-6) * if self.inverted { -1.0 } else { 1.0 }
    }

    /// By how much the chips come faster than the stream's rate says.
    pub fn error_ppm(&self) -> f64 {
        (-self.timing.rate_per_s() / self.chip_rate.hz()).clamp(-MAX_CLOCK_ERROR, MAX_CLOCK_ERROR)
            * 1e6
    }

    /// The number of its chip that lies at the stream's chip `stream_chips`, give or take one.
    pub fn chip_near(&self, stream_chips: f64) -> i64 {
        (0..3).fold(0, |chip: i64, _| {
            chip.saturating_add((stream_chips - self.timing(chip).start_chips) as i64)
        })
    }

    /// The number of the frame that holds that chip.
    pub fn frame_near(&self, stream_chips: f64) -> i64 {
        (self.chip_near(stream_chips)).div_euclid(self.chip_rate.frame_chips() as i64)
    }

    /// Its slot that begins nearest to the stream's chip `stream_chips`, and how much later it does.
    pub fn slot_near(&self, stream_chips: f64) -> (SlotTime, f64) {
        let chip_rate = self.chip_rate;
        let (period_chips, periods) = (chip_rate.period_chips() as i64, chip_rate.periods() as i64);
        let rounded = self.chip_near(stream_chips) + chip_rate.slot_chips() as i64 / 2;
        let (period, within) = (
            rounded.div_euclid(period_chips),
            rounded.rem_euclid(period_chips),
        );
        let slot =
            (0..chip_rate.slots()).rfind(|&slot| chip_rate.slot_start(slot) as i64 <= within);
        let slot_time = SlotTime {
            frame: period.div_euclid(periods),
            period: period.rem_euclid(periods) as usize,
            slot: slot.unwrap_or(0) as i64,
        };
        (
            slot_time,
            self.timing(slot_time.chip(chip_rate)).start_chips - stream_chips,
        )
    }

    /// Sets the CFO at chip number `chip`, and forgets how it was changing.
    pub fn restart_cfo(&mut self, chip: i64, cfo_hz: f64) {
        self.cfo_hz = KalmanFilter::new(
            self.seconds(chip),
            (cfo_hz, FIRST_CFO.0),
            (0.0, FIRST_CFO.1),
            CFO_PROCESS_NOISE,
        );
    }

    /// Takes in that chip number `chip` came `late_chips` after its time.
    pub fn correct_timing(&mut self, chip: i64, late_chips: f32, variance: f32) {
        self.timing
            .correct(self.seconds(chip), late_chips.into(), variance.into());
    }

    /// Takes in that `residue_hz` were left in the chips around number `chip`.
    pub fn correct_cfo(&mut self, chip: i64, residue_hz: f32, variance: f32) {
        // After a fade the filter would predict further than `frequency_hz` did.
        if self.frequency_hz(chip) != self.cfo_hz.at(self.seconds(chip)) {
            self.restart_cfo(chip, self.frequency_hz(chip));
        }
        self.cfo_hz.correct(
            self.seconds(chip),
            self.as_stored(residue_hz),
            variance.into(),
        );
    }

    /// Forgets how sure it was, before it is shown the same frames again.
    pub fn reset_variance(&mut self) {
        self.timing.reset_variance(FIRST_TIMING.0, FIRST_TIMING.1);
    }

    /// Moves the chips further apart by this share, about the middle of the search's frames.
    pub fn scale_rate(&mut self, share: f64) {
        const PIVOT_S: f64 = 0.015;
        let chips_per_s = share * self.chip_rate.hz();
        self.timing.shift(-chips_per_s * PIVOT_S, chips_per_s);
    }

    pub fn shift_timing(&mut self, chips: f64) {
        self.timing.shift(chips, 0.0);
    }

    pub fn shift_cfo(&mut self, residue_hz: f32) {
        self.cfo_hz.shift(self.as_stored(residue_hz), 0.0);
    }

    /// A frequency of the chips, as it is in the samples.
    pub fn as_stored(&self, hz: f32) -> f64 {
        f64::from(if self.inverted { -hz } else { hz })
    }

    fn seconds(&self, chip: i64) -> f64 {
        chip as f64 / self.chip_rate.hz()
    }
}
