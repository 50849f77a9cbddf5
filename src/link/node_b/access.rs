//! The cell's side of random access: answers to SYNC-UL, and how each PRACH burst arrived.

use std::collections::VecDeque;

use crate::air::fpach::FpachAnswer;
use crate::link::Plan;
use crate::link::message::{
    ARRIVAL_ORIGIN_CHIPS, CORRECTION_STEP_DB, FPACH_WAIT_SUBFRAMES, NO_CORRECTION, SYNC_UL_SNR_DB,
};
use crate::link::plan::Leg;
use crate::link::report::mean;
use crate::link::sounding::Sounding;
use crate::rx::{self, SlotView};

/// The bursts that are remembered of each PRACH: those of the longest TTI, twice over.
const KEPT_BURSTS: usize = 32;

/// How a PRACH's bursts came in.
#[derive(Debug, Clone, Copy)]
pub struct Arrival {
    /// That of the last.
    pub period: u64,
    pub late_chips: f64,
    pub sir_db: f64,
}

pub struct Access {
    prachs: Vec<(Leg, VecDeque<Arrival>)>,
    /// The answers that wait for the FPACH, each with the sub-frame of its SYNC-UL.
    answers: VecDeque<(u64, FpachAnswer)>,
}

impl Access {
    pub fn new(plan: &Plan) -> Self {
        let mut prachs: Vec<_> = plan
            .terminals
            .iter()
            .map(|terminal| terminal.prach)
            .collect();
        prachs.sort_unstable();
        prachs.dedup();
        let watch = |prach| (plan.prach_leg(prach), VecDeque::with_capacity(KEPT_BURSTS));
        Self {
            prachs: prachs.into_iter().map(watch).collect(),
            answers: VecDeque::with_capacity(64),
        }
    }

    pub fn observe(&mut self, view: &SlotView, period: u64) {
        for (leg, arrivals) in &mut self.prachs {
            if let Some(Sounding {
                late_chips, sir_db, ..
            }) = Sounding::of_uplink(view, *leg)
            {
                arrivals.truncate(KEPT_BURSTS - 1);
                arrivals.push_front(Arrival {
                    period,
                    late_chips,
                    sir_db,
                });
            }
        }
    }

    /// How the TTI of `prach` came in that began in `period`.
    pub fn arrival(&self, plan: &Plan, prach: usize, period: u64) -> Option<Arrival> {
        let tti = period..period + plan.tti_periods(prach);
        let (_, arrivals) = self.prachs.iter().find(|(leg, _)| leg.channel == prach)?;
        let bursts = || {
            arrivals
                .iter()
                .filter(|arrival| tti.contains(&arrival.period))
        };
        Some(Arrival {
            period: tti.end - 1,
            late_chips: mean(bursts().map(|arrival| arrival.late_chips))?,
            sir_db: mean(bursts().map(|arrival| arrival.sir_db))?,
        })
    }

    pub fn hear_sync_ul(&mut self, heard: &rx::Access, subframe: u64) {
        let correction = (SYNC_UL_SNR_DB - heard.snr_db) / CORRECTION_STEP_DB;
        let answer = FpachAnswer {
            signature: heard.signature,
            relative_subframe: (subframe % FPACH_WAIT_SUBFRAMES) as u8,
            arrival_eighths: (8.0 * (ARRIVAL_ORIGIN_CHIPS + heard.arrival_chips)).round() as u16,
            power_command: (NO_CORRECTION + correction).round().clamp(0.0, 127.0) as u8,
        };
        self.answers.push_back((subframe, answer));
    }

    /// Drops the answers for which `subframe` is too late, and tells how many.
    pub fn drop_overdue(&mut self, subframe: u64) -> usize {
        let overdue = self
            .answers
            .partition_point(|(heard, _)| heard + FPACH_WAIT_SUBFRAMES < subframe);
        self.answers.drain(..overdue).count()
    }

    pub fn next_answer(&mut self) -> Option<FpachAnswer> {
        self.answers.pop_front().map(|(_, answer)| answer)
    }
}
