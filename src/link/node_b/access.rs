//! The cell's side of random access: answers to SYNC-UL, and how each PRACH burst arrived.

use std::collections::VecDeque;

use crate::air::fpach::FpachAnswer;
use crate::link::Plan;
use crate::link::budget::PowerBudget;
use crate::link::measurement::BurstMeasurement;
use crate::link::message::{ARRIVAL_ORIGIN_CHIPS, FPACH_WAIT_SUBFRAMES, power_command};
use crate::link::plan::SlotAllocation;
use crate::link::report::mean;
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
    prachs: Vec<(SlotAllocation, VecDeque<Arrival>)>,
    /// For each signature, the power over the noise that its PRACH needs.
    needed_db: Vec<(u8, f64)>,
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
        let watch = |prach| {
            (
                plan.prach_allocation(prach),
                VecDeque::with_capacity(KEPT_BURSTS),
            )
        };
        Self {
            prachs: prachs.into_iter().map(watch).collect(),
            needed_db: plan
                .terminals
                .iter()
                .map(|it| {
                    (
                        it.signature,
                        PowerBudget::of(plan, plan.prach_allocation(it.prach)).needed_db,
                    )
                })
                .collect(),
            answers: VecDeque::with_capacity(64),
        }
    }

    pub fn observe(&mut self, view: &SlotView, period: u64) {
        for (allocation, arrivals) in &mut self.prachs {
            if let Some(BurstMeasurement {
                late_chips, sir_db, ..
            }) = BurstMeasurement::of_uplink(view, *allocation)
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
        let (_, arrivals) = self
            .prachs
            .iter()
            .find(|(allocation, _)| allocation.channel == prach)?;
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
        let noise_dbfs = heard.level_dbfs - heard.snr_db;
        let owner = self.needed_db.iter().find(|it| it.0 == heard.signature);
        let needed_db = owner.or(self.needed_db.first()).map_or(0.0, |it| it.1);
        let answer = FpachAnswer {
            signature: heard.signature,
            relative_subframe: (subframe % FPACH_WAIT_SUBFRAMES) as u8,
            arrival_eighths: (8.0 * (ARRIVAL_ORIGIN_CHIPS + heard.arrival_chips)).round() as u16,
            power_command: power_command(noise_dbfs + needed_db),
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
