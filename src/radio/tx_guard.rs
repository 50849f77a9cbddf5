//! Keeping a transmitter quiet when the thread that feeds it is held up.
//!
//! A burst must be ended while its closing zeros can still be on time. If they are late they are
//! dropped, and a LimeSDR then holds the last sample as a carrier.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::tx_stream::StreamWriter;
use super::{locked, try_locked};

const CHECK_INTERVAL: Duration = Duration::from_millis(2);

static WRITERS: Mutex<Vec<Weak<Mutex<StreamWriter>>>> = Mutex::new(Vec::new());

/// A transmit stream, and a thread that ends its burst if the samples stop coming.
pub(super) struct GuardedWriter {
    writer: Arc<Mutex<StreamWriter>>,
    /// The thread ends when the sender is dropped.
    guard: Option<(Sender<()>, JoinHandle<()>)>,
}

impl GuardedWriter {
    pub fn new(writer: StreamWriter) -> Self {
        let writer = Arc::new(Mutex::new(writer));
        let mut writers = locked(&WRITERS);
        writers.retain(|writer| writer.strong_count() > 0);
        writers.push(Arc::downgrade(&writer));
        Self {
            writer,
            guard: None,
        }
    }

    pub fn lock(&self) -> MutexGuard<'_, StreamWriter> {
        locked(&self.writer)
    }

    pub fn start_guard(&mut self) -> std::io::Result<()> {
        let (sender, receiver) = mpsc::channel();
        let writer = Arc::clone(&self.writer);
        let guard = move || {
            while receiver.recv_timeout(CHECK_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if let Some(mut writer) = try_locked(&writer) {
                    writer.end_burst_if_starved();
                }
            }
        };
        let thread = thread::Builder::new().name("tx guard".into());
        self.guard = Some((sender, thread.spawn(guard)?));
        Ok(())
    }
}

impl Drop for GuardedWriter {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.guard.take() {
            drop(sender);
            thread.join().ok();
        }
    }
}

/// Stops every transmitter, for a process that is about to exit with threads still stuck. It may
/// itself get stuck in a driver.
pub fn silence_all() {
    let writers: Vec<_> = locked(&WRITERS).iter().filter_map(Weak::upgrade).collect();
    for writer in writers {
        locked(&writer).silence().ok();
    }
}
