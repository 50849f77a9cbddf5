//! Reading the receive stream: every timestamp is checked, and packets are gathered into blocks.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::counters::{Count, Counters};
use super::driver::{Direction, DriverError, MAX_CHANNELS, RxStream};
use super::timebase::Timebase;
use super::wall_clock::RxLag;
use super::watchdog::Watchdog;
use crate::error::{Error, Result};
use crate::stream::SampleBlock;

/// How long a read may wait for samples.
pub const READ_WAIT: Duration = Duration::from_millis(50);
/// The blocks that are kept for a source that falls behind. After that the oldest are lost.
const BACKLOG_BLOCKS: usize = 256;

/// How a receive stream reads.
#[derive(Debug, Clone, Copy)]
pub struct RxConfig {
    /// The rate that the driver reads back.
    pub sample_rate_hz: f64,
    /// Whether the driver may count time by a slightly different one.
    pub is_rate_inexact: bool,
    pub channels: usize,
    pub packet_samples: usize,
    /// The most samples that the driver gathers before it hands any on.
    pub buffer_samples: usize,
    /// How many such buffers can wait, if only the computer's clock can show that more did.
    pub silent_loss_buffers: Option<usize>,
    /// `None` if the stream only serves as a clock.
    pub block_samples: Option<usize>,
}

/// What the receive stream has told of the radio's clock.
#[derive(Debug, Clone, Copy)]
pub struct RxClock {
    pub timebase: Timebase,
    /// The position just after the newest sample.
    pub position: i64,
    /// Whether the driver's timestamps move at all.
    pub is_stamped: bool,
    /// Whether they have ever run backwards.
    pub was_reset: bool,
}

impl RxClock {
    pub fn nothing(sample_rate_hz: f64) -> Self {
        Self {
            timebase: Timebase::new(sample_rate_hz, 0),
            position: 0,
            is_stamped: false,
            was_reset: false,
        }
    }
}

/// The receive stream, and the blocks that have been read from it but not yet taken.
pub struct StreamReader {
    stream: Box<dyn RxStream>,
    config: RxConfig,
    counters: Arc<Counters>,
    watchdog: Watchdog,
    heard: RxClock,
    /// The newest packet's stamp, and when it came.
    newest: Option<(i64, Instant)>,
    has_overflowed: bool,
    lag: Option<RxLag>,
    /// Whether a loss now is no fault, as when samples are being discarded.
    pub expects_loss: bool,
    packet: [Vec<Complex32>; MAX_CHANNELS],
    /// What is left of a packet that the last read took only part of.
    packet_left: usize,
    filling: SampleBlock,
    ready: VecDeque<SampleBlock>,
    spare: Vec<SampleBlock>,
}

impl StreamReader {
    pub fn new(stream: Box<dyn RxStream>, config: RxConfig, counters: Arc<Counters>) -> Self {
        Self {
            stream,
            config,
            counters,
            watchdog: Watchdog::new(Direction::Receive),
            heard: RxClock::nothing(config.sample_rate_hz),
            newest: None,
            has_overflowed: false,
            lag: (config.silent_loss_buffers)
                .map(|buffers| RxLag::new(buffers * config.buffer_samples, config.sample_rate_hz)),
            expects_loss: config.block_samples.is_none(),
            packet: std::array::from_fn(|_| vec![Complex32::ZERO; config.packet_samples]),
            packet_left: config.packet_samples,
            filling: SampleBlock::with_capacity(config.channels, 0),
            ready: VecDeque::with_capacity(BACKLOG_BLOCKS),
            spare: Vec::with_capacity(BACKLOG_BLOCKS),
        }
    }

    /// Starts the stream, and reads the two packets that show whether it is stamped.
    pub fn start(&mut self) -> Result<()> {
        (self.stream.start(None))
            .map_err(|error| Error::Io(format!("cannot start receiving: {error}")))?;
        for _ in 0..2 {
            while !self.pump(READ_WAIT)? {}
        }
        Ok(())
    }

    pub fn heard(&self) -> RxClock {
        self.heard
    }

    /// How many samples may be in the driver although its time does not show them.
    pub fn unseen_samples(&self) -> i64 {
        match self.heard.is_stamped {
            true => 0,
            false => self.config.buffer_samples as i64,
        }
    }

    /// Reads one packet. Returns `false` if none came within `wait`.
    pub fn pump(&mut self, wait: Duration) -> Result<bool> {
        // A report of a loss comes between two packets, and says nothing of the next.
        for _ in 0..2 {
            let mut buffers =
                (self.packet.each_mut()).map(|samples| &mut samples[..self.packet_left]);
            let error = match self.stream.read(&mut buffers[..self.config.channels], wait) {
                Ok((count, stamp_ns)) => {
                    self.watchdog.feed();
                    self.accept(count, stamp_ns);
                    return Ok(true);
                }
                Err(error) => error,
            };
            if (self.watchdog).starve(&error, self.stream.as_mut(), &self.counters)? {
                self.has_overflowed = true;
                self.packet_left = self.config.packet_samples;
            }
            let fault = match error {
                DriverError::Overflow => Count::Overflows,
                DriverError::Corruption => Count::SequenceErrors,
                _ => break,
            };
            self.has_overflowed = true;
            self.counters.add(fault, u64::from(!self.expects_loss));
        }
        Ok(false)
    }

    /// Swaps `block` for the oldest whole one, if there is any.
    pub fn take(&mut self, block: &mut SampleBlock) -> bool {
        let Some(oldest) = self.ready.pop_front() else {
            return false;
        };
        self.spare.push(std::mem::replace(block, oldest));
        true
    }

    /// Forgets all that has been read and not taken.
    pub fn discard(&mut self) {
        self.spare.extend(self.ready.drain(..));
        (self.filling).restart(self.heard.position as u64, self.config.channels);
    }

    fn accept(&mut self, count: usize, stamp_ns: i64) {
        let position = self.locate(stamp_ns);
        let now = Instant::now();
        // Where in the stream such a loss lies is not known, so it makes no gap.
        let lag = self.lag.as_mut().filter(|_| !self.heard.is_stamped);
        if lag.is_some_and(|lag| lag.add((position - self.heard.position) as usize + count, now)) {
            (self.counters).add(Count::Overflows, u64::from(!self.expects_loss));
        }
        self.newest = Some((stamp_ns, now));
        self.heard.position = position + count as i64;
        self.packet_left -= count;
        if self.packet_left == 0 {
            self.packet_left = self.config.packet_samples;
        }
        let Some(block_samples) = self.config.block_samples else {
            return;
        };
        if self.filling.end_sample() != position as u64 {
            self.begin_block(position);
        }
        for (samples, packet) in self.filling.channels.iter_mut().zip(&self.packet) {
            samples.extend_from_slice(&packet[..count]);
        }
        if self.filling.len() >= block_samples {
            self.begin_block(self.heard.position);
        }
    }

    /// The position of the packet that is stamped `stamp_ns`.
    fn locate(&mut self, stamp_ns: i64) -> i64 {
        let has_overflowed = std::mem::take(&mut self.has_overflowed);
        let (timebase, expected) = (&mut self.heard.timebase, self.heard.position);
        let Some((previous_ns, previous_at)) = self.newest else {
            timebase.restart(0, stamp_ns);
            return 0;
        };
        // Where stamps cannot tell how much was lost, the computer's clock must.
        let guess = || {
            let lost = previous_at.elapsed().as_secs_f64() * self.config.sample_rate_hz;
            expected + (lost as i64).max(1)
        };
        // A driver that has no time leaves the stamp as it was.
        if stamp_ns == previous_ns {
            return if has_overflowed { guess() } else { expected };
        }
        let mut position = timebase.position_near(stamp_ns, expected);
        if position < expected {
            position = guess();
            timebase.restart(position, stamp_ns);
            self.heard.was_reset = true;
            self.counters.add(Count::ClockResets, 1);
        }
        if self.config.is_rate_inexact {
            timebase.follow(position, stamp_ns);
        }
        self.heard.is_stamped = true;
        position
    }

    fn begin_block(&mut self, position: i64) {
        if !self.filling.is_empty() {
            let reused = match self.ready.len() {
                BACKLOG_BLOCKS => self.ready.pop_front(),
                _ => self.spare.pop(),
            };
            let full = std::mem::replace(&mut self.filling, reused.unwrap_or_default());
            self.ready.push_back(full);
        }
        self.filling.restart(position as u64, self.config.channels);
    }
}

impl Drop for StreamReader {
    fn drop(&mut self) {
        self.stream.stop().ok();
    }
}
