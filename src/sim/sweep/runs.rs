//! Adds up an experiment's runs into points, on all cores.

use std::num::NonZeroUsize;
use std::ops::{ControlFlow, RangeInclusive};
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Experiment, Point, Tally};
use crate::error::Result;
use crate::pipeline::{Stop, in_order};

/// Measures points. Each takes runs from number 0 on until it has enough, whatever the threads.
pub struct Sweep<'a> {
    pub experiment: &'a Experiment,
    /// The transport channel whose Ior/Ioc is set, and whose blocks end a point.
    pub swept: usize,
    /// A point ends once every receiver has lost this many blocks, at least 1.
    pub errors: u64,
    /// It also ends once this many were sent, at least 1.
    pub blocks: u64,
    /// Otherwise one a core.
    pub threads: Option<NonZeroUsize>,
}

impl Sweep<'_> {
    /// The usual `errors`, with which a rate is known to about a fifth.
    pub const ERRORS: u64 = 100;
    /// The usual `blocks`.
    pub const BLOCKS: u64 = 4000;
    /// The Ior/Ioc that a point may have.
    pub const RANGE_DB: RangeInclusive<f64> = -40.0..=100.0;

    /// The point at each of `ior_ioc_db`. After each run, `show` gets its point so far and the share
    /// of it that is done. Once `goes_on` says no, the last point may be short and the rest are left out.
    pub fn measure(
        &self,
        ior_ioc_db: &[f64],
        goes_on: impl Fn() -> bool + Sync,
        mut show: impl FnMut(&Point, f64),
    ) -> Result<Vec<Point>> {
        let trch = &self.experiment.trchs()[self.swept];
        let runs = self.blocks.div_ceil(trch.run_blocks);
        let points_done = AtomicUsize::new(0);
        let is_open = |point: usize| point >= points_done.load(Ordering::Relaxed);
        // Threads that one point cannot keep busy go on to the next.
        let jobs = (0..ior_ioc_db.len()).flat_map(|point| {
            let needed = (0..runs).take_while(move |_| is_open(point));
            needed.map(move |run| (point, run))
        });
        let work = |(point, run): (usize, u64), stop: &Stop| {
            let gives_up = || {
                if !goes_on() {
                    stop.request();
                }
                stop.is_requested() || !is_open(point)
            };
            let snr_db = ior_ioc_db[point] - trch.slot_power_db;
            Ok((point, self.experiment.run(snr_db, run, gives_up)?))
        };
        let mut points: Vec<Point> = Vec::new();
        let take = |(point, run): (usize, Point)| {
            if is_open(point) {
                match points.get_mut(point) {
                    Some(total) => total.add(&run),
                    None => points.push(run),
                }
                let done = self.share_done(&points[point]);
                show(&points[point], done);
                points_done.store(point + usize::from(done >= 1.0), Ordering::Relaxed);
            }
            ControlFlow::Continue(())
        };
        let most_jobs = usize::try_from(runs)
            .unwrap_or(usize::MAX)
            .saturating_mul(ior_ioc_db.len());
        let threads = self
            .threads
            .or_else(|| std::thread::available_parallelism().ok());
        let threads = threads
            .min(NonZeroUsize::new(most_jobs))
            .unwrap_or(NonZeroUsize::MIN);
        in_order(jobs, threads, &Stop::default(), work, take)?;
        Ok(points)
    }

    /// The swept blocks of each receiver.
    pub fn tallies<'p>(&self, point: &'p Point) -> impl Iterator<Item = &'p Tally> {
        point.scores.iter().map(|scores| &scores[self.swept].blocks)
    }

    fn share_done(&self, point: &Point) -> f64 {
        let share = |it: &Tally| {
            f64::max(
                it.errors as f64 / self.errors as f64,
                it.trials as f64 / self.blocks as f64,
            )
        };
        self.tallies(point).map(share).fold(1.0, f64::min)
    }
}
