//! Jobs on many threads, with an outcome that does not depend on how many.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::Mutex;
use std::thread;

use super::Stop;
use crate::error::{Error, Result};

/// Does `jobs` with `work`, and hands the results to `take` in their order, until it has had enough
/// or `stop` is requested. A job is drawn only when a thread is free for it.
///
/// `work` should give up when the flag that it is passed is set: its result is then thrown away.
pub fn in_order<Job, T: Send>(
    jobs: impl Iterator<Item = Job> + Send,
    threads: NonZeroUsize,
    stop: &Stop,
    work: impl Fn(Job, &Stop) -> Result<T> + Sync,
    mut take: impl FnMut(T) -> ControlFlow<()>,
) -> Result<()> {
    let (stop, jobs) = (&stop.child(), &Mutex::new(jobs.enumerate()));
    let next_job = move || jobs.lock().ok()?.next().filter(|_| !stop.is_requested());
    let (sender, results) = crossbeam_channel::unbounded();
    let work = &work;
    let worker = move || {
        while let Some((number, job)) = next_job() {
            let result = work(job, stop);
            if stop.is_requested() || sender.send((number, result)).is_err() {
                return;
            }
        }
    };
    thread::scope(|scope| {
        let run = || {
            for worker in std::iter::repeat_n(worker, threads.get()) {
                let builder = thread::Builder::new().name("job".into());
                builder.spawn_scoped(scope, worker).map_err(|error| {
                    Error::Io(format!(
                        "cannot start {threads} threads: {error}; ask for fewer"
                    ))
                })?;
            }
            let (mut early, mut due) = (BTreeMap::new(), 0);
            for (number, result) in results {
                early.insert(number, result);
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
            0..1000,
            NonZeroUsize::new(2).unwrap(),
            &Stop::default(),
            work,
            take,
        )
        .unwrap();
        assert_eq!(taken, [0, 1, 2, 3, 4]);
    }
}
