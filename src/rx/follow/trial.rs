//! Tries what the search believes to be a cell: settles its clock and carrier, and reads its BCH.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::bch::{Bch, sfn_of_frame_zero};
use super::clock::Clock;
use super::errors::symbol_times_s;
use super::health::Hearing;
use super::lock::{Identity, Lock, When, pccpch_codes};
use super::slide::Slide;
use super::tools::Tools;
use crate::air::{BurstType, ChipRate, Sfn};
use crate::rx::history::History;

/// The frames that a trial looks at.
pub const TRIAL_FRAMES: usize = 8;

/// How far the search's carrier may be off, and the step in which that is searched.
const CARRIER_RANGE_HZ: f32 = 3000.0;
const CARRIER_STEP_HZ: f32 = 20.0;

/// The significance from which the symbols' fourth powers show a carrier.
const COHERENT: f32 = 4.0;

/// Another reading of the standard must pass so many blocks, for it has many chances.
const PASSES_FOR_OTHER_READINGS: usize = 2;

pub struct Trial {
    pub(super) lock: Lock,
    /// The number of the clock's frame 0, if the BCH told it.
    pub frame_zero: Option<Sfn>,
    /// The frames in which the beacon's midamble was heard.
    pub heard_frames: usize,
    /// Whether the beacon's code holds QPSK symbols.
    pub has_symbols: bool,
}

impl Trial {
    /// Tries a cell on the frames from the clock's `first_frame` on.
    pub fn run(
        identity: Identity,
        clock: Clock,
        first_frame: i64,
        tools: &mut Tools,
        history: &History,
    ) -> Self {
        let mut trial = Self {
            lock: Lock::new(identity, clock),
            frame_zero: None,
            heard_frames: 0,
            has_symbols: false,
        };
        let frames = first_frame..first_frame + TRIAL_FRAMES as i64;
        trial.align(frames.clone(), tools, history);
        // Symbols tell the carrier only once the timing has come to rest on the first path.
        for _ in 0..3 {
            if trial.settle(frames.clone(), tools, history) {
                break;
            }
        }

        trial.lock.clock.doubt();
        let mut bch = Bch::new(&trial.lock);
        let mut soft = Vec::new();
        for frame in frames {
            let mut is_heard = false;
            bch.gathered.clear();
            for when in beacons(identity.chip_rate, frame) {
                if trial.receive(when, tools, history) {
                    is_heard = true;
                    trial.lock.track_carrier(tools, when);
                }
                bch.add(&trial.lock, &tools.slot, when.period, &mut tools.symbols);
            }
            trial.heard_frames += usize::from(is_heard);
            soft.push((frame, bch.gathered.soft.clone()));
        }
        trial.read_bch(&mut bch, &soft);
        trial
    }

    pub fn identity(&self) -> Identity {
        self.lock.identity
    }

    pub fn is_inverted(&self) -> bool {
        self.lock.clock.inverted
    }

    fn receive_pccpch(&self, when: When, tools: &mut Tools, history: &History) {
        let mut expected = Vec::new();
        self.lock.expect_pccpch(&mut expected);
        self.lock
            .receive(tools, history, when, 0, &self.lock.task(when, &expected));
    }

    /// Sets the clock's rate so that the taps stand still.
    fn align(&mut self, frames: std::ops::Range<i64>, tools: &mut Tools, history: &History) {
        let chip_rate = self.lock.identity.chip_rate;
        let mut slide = Slide::new(chip_rate);
        for when in frames.flat_map(|frame| beacons(chip_rate, frame)) {
            self.receive_pccpch(when, tools, history);
            self.lock.estimate_half_taps(tools, history, when);
            slide.add([tools.slot.taps(), &tools.half_taps]);
        }
        self.lock.clock.stretch_by(slide.best());
    }

    /// Receives a P-CCPCH slot and steers the timing by it. Returns whether the beacon was heard.
    fn receive(&mut self, when: When, tools: &mut Tools, history: &History) -> bool {
        self.receive_pccpch(when, tools, history);
        let is_heard = self.lock.observe(&tools.slot, when) != Hearing::Absent;
        if is_heard {
            self.lock.track_timing(tools, history, when);
        }
        is_heard
    }

    /// Finds the paths, and the carrier at which the symbols' fourth powers add up. Returns `false`,
    /// and leaves the carrier, if the timing moved to another path.
    fn settle(
        &mut self,
        frames: std::ops::Range<i64>,
        tools: &mut Tools,
        history: &History,
    ) -> bool {
        self.lock.clock.doubt();
        let mut anchored_beacons = self.lock.profile.anchored_beacons;
        let chip_rate = self.lock.identity.chip_rate;
        let mut sums = vec![Complex32::ZERO; 2 * BurstType::MAX_FIELD_CHIPS];
        let mut chance = 0.0;
        for when in frames.flat_map(|frame| beacons(chip_rate, frame)) {
            if !self.receive(when, tools, history) {
                continue;
            }
            anchored_beacons += 1;
            for code in pccpch_codes(&tools.slot) {
                tools.slot.all_symbols(code, &mut tools.symbols);
                for (sum, symbol) in sums
                    .iter_mut()
                    .zip(&tools.symbols)
                    .filter(|(_, symbol)| symbol.norm_sqr() > 0.0)
                {
                    let weight = symbol.norm_sqr() / (code.variance + 0.1 * code.power.max(0.0));
                    *sum += (symbol / symbol.norm()).powu(4) * weight;
                    chance += weight * weight / 2.0;
                }
            }
        }
        if self.lock.profile.anchored_beacons < anchored_beacons {
            return false;
        }
        let times_s = symbol_times_s(&tools.slot, BurstType::beacon(chip_rate));
        let coherence = |hz: f32| {
            let turned = sums
                .iter()
                .zip(times_s.clone())
                .map(|(sum, time_s)| (sum * Complex32::cis(-4.0 * TAU * hz * time_s)).re);
            turned.sum::<f32>() / f32::sqrt(chance)
        };
        let steps = (CARRIER_RANGE_HZ / CARRIER_STEP_HZ) as i32;
        let tried = (-steps..=steps)
            .map(|step| step as f32 * CARRIER_STEP_HZ)
            .map(|hz| (coherence(hz), hz));
        if let Some((_, hz)) = tried
            .filter(|tried| tried.0 > COHERENT)
            .max_by(|a, b| a.0.total_cmp(&b.0))
        {
            self.lock.clock.shift_carrier(hz);
            self.has_symbols = true;
        }
        true
    }

    /// Tries the documented multipliers of the P-CCPCH's codes, then each other quarter turn.
    fn read_bch(&mut self, bch: &mut Bch, soft: &[(i64, Vec<f32>)]) {
        let codes = self.lock.pccpch.len() as u32;
        for choice in 0..if self.has_symbols { 4u8.pow(codes) } else { 1 } {
            let mut reading = self.lock.identity.reading;
            reading.pccpch_turns = [choice % 4, choice / 4];
            let mut told = Vec::new();
            bch.reset();
            for (frame, soft) in soft {
                bch.decode(*frame, Some(soft), reading.pccpch_turns, |block| {
                    told.extend(sfn_of_frame_zero(&block, *frame))
                });
            }
            let is_documented = choice == 0 && reading.scrambling == Default::default();
            let needed = if is_documented {
                1
            } else {
                PASSES_FOR_OTHER_READINGS
            };
            if told.len() >= needed {
                self.frame_zero = told.first().copied();
                self.lock.identity.reading = reading;
                return;
            }
        }
    }
}

fn beacons(chip_rate: ChipRate, frame: i64) -> impl Iterator<Item = When> {
    (0..chip_rate.periods()).map(move |period| When {
        frame,
        period,
        slot: 0,
    })
}
