//! A tracker that is told where its cell is: the cell's own receiver, and the ideal one.

use std::sync::Arc;

use num_complex::Complex32;

use super::clock::Clock;
use super::sync_state::{Identity, SyncState};
use crate::cell::Cell;
use crate::dsp::raised_cosine;
use crate::rx::reading::Reading;
use crate::rx::sampler::ChipTiming;
use crate::rx::settings::{Known, TrueChannel};
use crate::rx::slot::{Cir, FIRST_LAG, power_of};

/// The latest tap of a true CIR, and the share of its power below which a tap is left out.
const LAST_LAG: i32 = 56;
const MIN_SHARE: f32 = 2e-5;

pub struct Genie {
    chip_rate_hz: f64,
    channel: Option<Arc<dyn TrueChannel>>,
}

impl Genie {
    /// The true channel at `time_s`, if it is known. `cir` is room for it.
    pub fn cir_at<'a>(&self, time_s: f64, cir: &'a mut Cir) -> Option<&'a Cir> {
        cir.taps.clear();
        self.channel.as_ref()?.paths(time_s, &mut |delay_s, gain| {
            let delay_chips = delay_s * self.chip_rate_hz;
            let near = delay_chips.round() as i32;
            for lag in (near - 8).max(FIRST_LAG)..=(near + 8).min(LAST_LAG) {
                cir.add(
                    lag,
                    [
                        gain * raised_cosine(f64::from(lag) - delay_chips) as f32,
                        Complex32::ZERO,
                    ],
                );
            }
        });
        cir.normalise();
        cir.taps.retain(|tap| power_of(&tap.gains) > MIN_SHARE);
        Some(cir)
    }

    /// What is `known` of `cell`, whose frame 0 is the run's first.
    pub fn of(cell: &Cell, known: &Known) -> (Self, SyncState) {
        let chip_rate = cell.chip_rate;
        let identity = Identity {
            chip_rate,
            parameter: cell.parameter,
            cycling: cell.cycling,
            sch_case: cell.sch_case(),
            reading: Reading::default(),
        };
        let timing = ChipTiming {
            start_chips: known.first_frame_s * chip_rate.hz(),
            clock_ratio: 1.0 / (1.0 + known.clock_ppm * 1e-6),
            turns_per_chip: known.frequency_hz / chip_rate.hz(),
            inverted: false,
        };
        let clock = Clock::new(
            chip_rate,
            -(chip_rate.slot_start(cell.pccpch_slot()) as i64),
            timing,
        );
        let genie = Self {
            chip_rate_hz: chip_rate.hz(),
            channel: known.channel.clone(),
        };
        (genie, SyncState::new(identity, clock))
    }
}
