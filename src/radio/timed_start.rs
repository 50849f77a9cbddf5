//! Starting two receive channels together.

use std::sync::Arc;
use std::time::Duration;

use num_complex::Complex32;

use super::driver::{Answer, Radio, RxStream, Stream};

/// How far ahead a start is set, so that the command reaches the radio in time.
const START_DELAY_NS: i64 = 50_000_000;

/// A receive stream that starts, and restarts, at a time on the radio's clock if it cannot start
/// at once. That is never the first choice: a start that comes late leaves a LimeSDR silent.
pub struct TimedStart {
    pub stream: Box<dyn RxStream>,
    pub radio: Arc<dyn Radio>,
    /// Whether the driver is known to refuse a start without a time.
    pub needs_time: bool,
}

impl Stream for TimedStart {
    fn mtu(&self) -> Option<usize> {
        self.stream.mtu()
    }

    fn start(&mut self, time_ns: Option<i64>) -> Answer<()> {
        if !self.needs_time && self.stream.start(time_ns).is_ok() {
            return Ok(());
        }
        let soon_ns = self.radio.time_ns()?.saturating_add(START_DELAY_NS);
        self.stream.start(time_ns.or(Some(soon_ns)))
    }

    fn stop(&mut self) -> Answer<()> {
        self.stream.stop()
    }
}

impl RxStream for TimedStart {
    fn read(&mut self, buffers: &mut [&mut [Complex32]], wait: Duration) -> Answer<(usize, i64)> {
        self.stream.read(buffers, wait)
    }
}
