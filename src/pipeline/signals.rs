//! The signals that request a stop, and the watch on a run that cannot stop.

use std::io::Write;
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use super::Stop;
use crate::error::{Error, Result};
use crate::radio::{self, health};

/// How long a run may take to wind down after a signal. Only a thread that is stuck in the
/// system, as on a pipe that nobody reads, needs more.
const GRACE: Duration = Duration::from_secs(5);
/// A call to a radio's driver has hung if it is pending at this many looks in a row. Looks are
/// counted, not seconds, so that a process that was suspended is not taken for hung.
const HUNG_LOOKS: u32 = 25;
const LOOK_INTERVAL: Duration = Duration::from_millis(100);
/// How long each of the last steps before an exit may take.
const LAST_STEP: Duration = Duration::from_millis(150);

impl Stop {
    /// A flag that Ctrl-C, SIGTERM, SIGQUIT and SIGHUP set. If the process is still there five
    /// seconds later, it exits with status 3. So it does if a radio's driver hangs.
    ///
    /// A second signal changes nothing: shells and `timeout` send two, and files would be lost.
    pub fn on_signals() -> Result<Self> {
        let failed = |error| Error::Io(format!("cannot watch for Ctrl-C: {error}"));
        // Catching SIGXFSZ turns a file-size limit from a kill into a failed write.
        let mut signals =
            Signals::new([SIGINT, SIGTERM, SIGQUIT, SIGHUP, SIGXFSZ]).map_err(failed)?;
        let stop = Self::default();
        let signalled = stop.clone();
        let watch = move || {
            if signals.forever().any(|signal| signal != SIGXFSZ) {
                signalled.request();
                thread::sleep(GRACE);
                give_up("gave up waiting for a pipe, a disk or a radio that does not answer");
            }
        };
        let builder = thread::Builder::new().name("signals".into());
        builder.spawn(watch).map_err(failed)?;
        if cfg!(feature = "soapy") {
            let builder = thread::Builder::new().name("driver watch".into());
            let stop = stop.clone();
            builder
                .spawn(move || watch_drivers(&stop))
                .map_err(failed)?;
        }
        Ok(stop)
    }
}

/// A thread that is stuck in a driver can neither be woken nor report it.
fn watch_drivers(stop: &Stop) {
    let mut pending: Vec<(u64, u32)> = Vec::new();
    while pending.iter().all(|&(_, looks)| looks < HUNG_LOOKS) {
        thread::sleep(LOOK_INTERVAL);
        let looks_at = |call| pending.iter().find(|it| it.0 == call).map_or(0, |it| it.1);
        let calls = health::pending_calls().into_iter();
        pending = calls.map(|call| (call, looks_at(call) + 1)).collect();
    }
    stop.request();
    give_up(
        "the radio's driver does not answer; the radio may be unplugged: check its cable and its \
         power, and plug it in again",
    );
}

fn give_up(cause: &'static str) -> ! {
    // The driver, or standard error, may be the very thing that is stuck.
    let _ = thread::Builder::new().spawn(radio::silence_all);
    thread::sleep(LAST_STEP);
    let _ = thread::Builder::new().spawn(move || writeln!(std::io::stderr(), "error: {cause}"));
    thread::sleep(LAST_STEP);
    signal_hook::low_level::exit(3)
}
