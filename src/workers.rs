//! Independent jobs on all cores, with threads that are kept from one call to the next.

use std::sync::Mutex;
use std::{iter, thread};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

/// The threads start when there first are two jobs, and end with it. They are its own, because
/// rayon's global pool would hang a process that forks, as Python's do.
#[derive(Default)]
pub struct Workers {
    /// Nothing inside, if the machine has one core or gives no threads.
    pool: Option<Option<ThreadPool>>,
}

impl Workers {
    /// Calls `work` on each of `jobs`, in any order, and returns when all are done.
    pub fn for_each<'a, T: Send + 'a>(
        &mut self,
        jobs: impl Iterator<Item = &'a mut T> + Send,
        count: usize,
        work: impl Fn(&mut T) + Sync,
    ) {
        let pool = (count > 1).then(|| self.pool.get_or_insert_with(start).as_ref());
        let Some(pool) = pool.flatten() else {
            return jobs.for_each(work);
        };
        let waiting = Mutex::new(jobs);
        let work_off = || iter::from_fn(|| waiting.lock().ok()?.next()).for_each(&work);
        pool.in_place_scope(|scope| {
            for _ in 0..pool.current_num_threads().min(count - 1) {
                scope.spawn(|_| work_off());
            }
            work_off();
        });
    }
}

/// The caller's own thread works too.
fn start() -> Option<ThreadPool> {
    let others = thread::available_parallelism().ok()?.get() - 1;
    let builder = ThreadPoolBuilder::new()
        .num_threads(others)
        .thread_name(|_| "worker".into());
    (others > 0).then(|| builder.build().ok())?
}
