//! What the whole process must know of its radios: whether any is open, whether a driver has
//! stopped answering, and what a driver has only logged.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use super::locked;

static OPEN_RADIOS: AtomicUsize = AtomicUsize::new(0);
static FAILED_CALIBRATIONS: AtomicU64 = AtomicU64::new(0);
static CALLS_MADE: AtomicU64 = AtomicU64::new(0);
/// For each thread that has called a driver, the number of the call that it is in, or 0.
static CALLS: Mutex<Vec<Weak<AtomicU64>>> = Mutex::new(Vec::new());

/// Counts as an open radio while it lives.
pub(super) struct OpenRadio(());

impl OpenRadio {
    pub fn new() -> Self {
        OPEN_RADIOS.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for OpenRadio {
    fn drop(&mut self) {
        OPEN_RADIOS.fetch_sub(1, Relaxed);
    }
}

/// Whether a radio is open. Nothing that its threads do may then block for long.
pub fn is_any_open() -> bool {
    OPEN_RADIOS.load(Relaxed) > 0
}

/// Makes a call to a driver that should return at once, where [`pending_calls`] can see it.
pub(super) fn watched<T>(call: impl FnOnce() -> T) -> T {
    thread_local! {
        static CALL: Arc<AtomicU64> = {
            let call = Arc::default();
            let mut calls = locked(&CALLS);
            calls.retain(|call| call.strong_count() > 0);
            calls.push(Arc::downgrade(&call));
            call
        };
    }
    CALL.with(|current| {
        let outer = current.swap(CALLS_MADE.fetch_add(1, Relaxed) + 1, Relaxed);
        let answer = call();
        current.store(outer, Relaxed);
        answer
    })
}

/// A number for each call to a driver that has not returned. No number is used twice.
pub fn pending_calls() -> Vec<u64> {
    let calls = locked(&CALLS);
    let numbers = (calls.iter().filter_map(Weak::upgrade)).map(|call| call.load(Relaxed));
    numbers.filter(|&number| number > 0).collect()
}

/// Takes a warning or an error that a driver has logged, and returns what to tell the user.
/// LimeSuite tells of a failed calibration in no other way.
pub fn explain_driver_message(message: &str, is_error: bool) -> String {
    let words = message.to_lowercase();
    let has_failed = is_error || words.contains("fail") || words.contains("error");
    if !(has_failed && words.contains("calibrat")) {
        return format!("the radio's driver says: {message}");
    }
    FAILED_CALIBRATIONS.fetch_add(1, Relaxed);
    let part = match (words.contains("rx"), words.contains("tx")) {
        (true, false) => "receiver",
        (false, true) => "transmitter",
        _ => "transmitter or the receiver",
    };
    format!(
        "the {part} may be uncalibrated, with more carrier leakage and image; check the ports \
         and raise the gains. The driver says: {message}"
    )
}

/// The failed calibrations that no radio has counted yet.
pub(super) fn take_failed_calibrations() -> u64 {
    FAILED_CALIBRATIONS.swap(0, Relaxed)
}
