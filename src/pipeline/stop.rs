//! The request to end a run, and the signals that make it.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::error::{Error, Result};

/// How long a run may take to wind down after a signal. Only a thread that is stuck in the
/// system, as on a pipe that nobody reads, needs more.
const GRACE: Duration = Duration::from_secs(5);

/// A flag that asks a run to end cleanly. Clones share it.
#[derive(Debug, Clone, Default)]
pub struct Stop(Arc<Flag>);

#[derive(Debug, Default)]
struct Flag {
    requested: AtomicBool,
    parent: Option<Stop>,
}

impl Stop {
    /// A flag that Ctrl-C, SIGTERM and SIGHUP set. If the process is still there five seconds
    /// later, it exits with status 3.
    ///
    /// A second signal changes nothing: shells and `timeout` send two, and files would be lost.
    pub fn on_signals() -> Result<Self> {
        let failed = |error| Error::Io(format!("cannot watch for Ctrl-C: {error}"));
        // Catching SIGXFSZ turns a file-size limit from a kill into a failed write.
        let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP, SIGXFSZ]).map_err(failed)?;
        let stop = Self::default();
        let signalled = stop.clone();
        let watch = move || {
            if signals.forever().any(|signal| signal != SIGXFSZ) {
                signalled.request();
                thread::sleep(GRACE);
                give_up();
            }
        };
        let builder = thread::Builder::new().name("signals".into());
        builder.spawn(watch).map_err(failed)?;
        Ok(stop)
    }

    /// A flag that is set when this one is, and can also be set alone.
    #[must_use]
    pub fn child(&self) -> Self {
        Self(Arc::new(Flag {
            requested: AtomicBool::new(false),
            parent: Some(self.clone()),
        }))
    }

    /// Asks the run to end.
    pub fn request(&self) {
        self.0.requested.store(true, Ordering::Relaxed);
    }

    /// Whether the run should end.
    pub fn is_requested(&self) -> bool {
        self.0.requested.load(Ordering::Relaxed)
            || self.0.parent.as_ref().is_some_and(Self::is_requested)
    }
}

fn give_up() -> ! {
    // Standard error may be the very pipe that is stuck.
    let message = "error: gave up waiting for a pipe, a disk or a radio that does not answer";
    let _ = thread::Builder::new().spawn(move || writeln!(std::io::stderr(), "{message}"));
    thread::sleep(Duration::from_millis(100));
    signal_hook::low_level::exit(3)
}
