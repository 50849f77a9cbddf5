//! Numbered jobs on many threads, with an outcome that does not depend on how many.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use super::Stop;
use crate::error::{Error, Result};

/// Does jobs 0 to `jobs - 1` with `work`, and hands the results to `take` in that order, until it
/// has had enough or `stop` is requested.
///
/// `work` should give up when the flag that it is passed is set: its result is then thrown away.
pub fn in_order<T: Send>(
    jobs: u64,
    threads: NonZeroUsize,
    stop: &Stop,
    work: impl Fn(u64, &Stop) -> Result<T> + Sync,
    mut take: impl FnMut(T) -> ControlFlow<()>,
) -> Result<()> {
    let (stop, next_job) = (&stop.child(), &AtomicU64::new(0));
    let (sender, results) = crossbeam_channel::unbounded();
    let work = &work;
    let worker = move || {
        loop {
            let job = next_job.fetch_add(1, Ordering::Relaxed);
            if job >= jobs || stop.is_requested() {
                return;
            }
            let result = work(job, stop);
            if stop.is_requested() || sender.send((job, result)).is_err() {
                return;
            }
        }
    };
    thread::scope(|scope| {
        let run = || {
            for worker in std::iter::repeat_n(worker, jobs.min(threads.get() as u64) as usize) {
                let builder = thread::Builder::new().name("job".into());
                builder.spawn_scoped(scope, worker).map_err(|error| {
                    Error::Io(format!(
                        "cannot start {threads} threads: {error}; ask for fewer"
                    ))
                })?;
            }
            let (mut early, mut due) = (BTreeMap::new(), 0);
            for (job, result) in results {
                early.insert(job, result);
                while let Some(result) = early.remove(&due) {
                    if take(result?).is_break() {
                        return Ok(());
                    }
                    due += 1;
                }
            }
            Ok(())
        };
        let outcome = run();
        stop.request();
        outcome
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn results_come_in_order_and_end_when_there_are_enough() {
        // Job 0 cannot end before job 1 has been handed in and job 2 begun.
        let meeting = Barrier::new(2);
        let work = |job, _: &Stop| {
            if job == 0 || job == 2 {
                meeting.wait();
            }
            Ok(job)
        };
        let mut taken = Vec::new();
        let take = |job| {
            taken.push(job);
            if job == 4 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        in_order(
            1000,
            NonZeroUsize::new(2).unwrap(),
            &Stop::default(),
            work,
            take,
        )
        .unwrap();
        assert_eq!(taken, [0, 1, 2, 3, 4]);
    }
}
