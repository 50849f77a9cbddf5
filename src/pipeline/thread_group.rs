//! Threads that end together.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};
use std::thread::{self, Scope};

use super::Stop;
use crate::error::{Error, Result};

/// The threads of one run.
///
/// A thread that fails or panics requests the crew's stop. Threads at the head of a pipeline
/// watch for that; the others end because their rings close.
pub struct ThreadGroup<'scope, 'env> {
    scope: &'scope Scope<'scope, 'env>,
    shared: Arc<Shared>,
}

struct Shared {
    stop: Stop,
    first_fault: OnceLock<Error>,
}

impl Shared {
    fn watch<T>(&self, name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
        without_panic(name, work).inspect_err(|fault| {
            self.first_fault.get_or_init(|| fault.clone());
            self.stop.request();
        })
    }
}

impl<'scope, 'env> ThreadGroup<'scope, 'env> {
    /// Runs `lead` on this thread, then stops the threads that it spawned and waits for them.
    /// Returns the first fault of any.
    pub fn run<T>(
        stop: &Stop,
        lead: impl for<'s> FnOnce(&ThreadGroup<'s, 'env>) -> Result<T>,
    ) -> Result<T> {
        let shared = Arc::new(Shared {
            stop: stop.child(),
            first_fault: OnceLock::new(),
        });
        let result = thread::scope(|scope| {
            let threads = ThreadGroup {
                scope,
                shared: shared.clone(),
            };
            let result = shared.watch("main", || lead(&threads));
            shared.stop.request();
            result
        });
        shared.first_fault.get().cloned().map_or(result, Err)
    }

    /// Runs `work` on a thread called `name`, and hands it the crew's stop.
    pub fn spawn(
        &self,
        name: &'static str,
        work: impl FnOnce(&Stop) -> Result<()> + Send + 'scope,
    ) -> Result<()> {
        let shared = self.shared.clone();
        thread::Builder::new()
            .name(name.into())
            .spawn_scoped(self.scope, move || {
                shared.watch(name, || work(&shared.stop))
            })
            .map(drop)
            .map_err(|error| Error::Io(format!("cannot start the {name} thread: {error}")))
    }

    /// The flag that ends this crew's run.
    pub fn stop(&self) -> &Stop {
        &self.shared.stop
    }
}

/// Runs `work`, and turns a panic into an error.
pub fn without_panic<T>(name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = (panic.downcast_ref::<&str>().copied())
            .or(panic.downcast_ref::<String>().map(String::as_str))
            .unwrap_or("no message");
        Err(Error::Io(format!(
            "internal error in the {name} thread: {message}; this is a bug, please report it"
        )))
    })
}
