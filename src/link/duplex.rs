//! One end of a link on a radio: read, decode, decide, send.
//!
//! An answer has only milliseconds, so all of it is done on one thread with nothing handed on.

use std::sync::Arc;

use super::node_b::NodeB;
use super::plan::Plan;
use super::report::LinkEvent;
use super::terminal::Terminal;
use super::transfer::Transfer;
use super::{End, LEAD_MS};
use crate::air::Direction;
use crate::error::Result;
use crate::pipeline::{Stop, without_panic};
use crate::radio::{self, Counters, RadioSettings, RadioSink, RadioSource, Signal};
use crate::stream::{SampleBlock, SampleSink, SampleSource, StreamInfo};

/// How long an end stays after its files have crossed, so that the other hears that they have.
const LINGER_S: f64 = 1.0;

/// Which end of the link is meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LinkEnd {
    Cell,
    Terminal,
}

impl LinkEnd {
    /// The direction that this end receives.
    pub fn receives(self) -> Direction {
        match self {
            Self::Cell => Direction::Up,
            Self::Terminal => Direction::Down,
        }
    }
}

/// Follows an end. It is called between hearing and sending, and must be quick.
pub trait LinkObserver {
    /// Takes in one piece of news.
    fn hear(&mut self, news: LinkEvent);

    /// Called after each block, with the time in samples. Returns `false` to end the run.
    fn pause(&mut self, end: &dyn End, now: u64) -> Result<bool>;
}

/// A [`duplex`](crate::radio::duplex) radio that is set up for one end.
pub struct Duplex {
    role: LinkEnd,
    source: RadioSource,
    sink: RadioSink,
    stream: StreamInfo,
    end_sample: u64,
    ends_with_files: bool,
}

impl Duplex {
    /// Opens the radio for a run of `seconds`, or with no end.
    pub fn open(
        plan: &Plan,
        role: LinkEnd,
        mut settings: RadioSettings,
        sample_rate_hz: f64,
        seconds: Option<f64>,
    ) -> Result<Self> {
        if settings.tx_lead_ms.is_some_and(|lead_ms| lead_ms > LEAD_MS) {
            tracing::warn!(
                "the loops allow a transmit lead of {LEAD_MS} ms at most, so that is used"
            );
        }
        settings.tx_lead_ms = Some(settings.tx_lead_ms.map_or(LEAD_MS, |it| it.min(LEAD_MS)));
        let channels = match role {
            LinkEnd::Cell => plan.cell.antennas(),
            LinkEnd::Terminal => 1,
        };
        let signal = Signal {
            sample_rate_hz,
            channels,
            bandwidth_hz: Some(plan.cell.chip_rate.bandwidth_hz()),
        };
        let (mut source, sink) = radio::duplex(&settings, signal)?;
        if role == LinkEnd::Cell {
            // Power control keeps the uplink just above the noise.
            source.expect_silence();
        }
        let stream = StreamInfo {
            sample_rate_hz,
            channels,
            frequency_hz: settings.frequency_hz,
            total_samples: seconds.map(|seconds| (seconds * sample_rate_hz).round() as u64),
        };
        Ok(Self {
            role,
            source,
            sink,
            stream,
            end_sample: u64::MAX,
            ends_with_files: false,
        })
    }

    pub fn stream(&self) -> StreamInfo {
        self.stream
    }

    pub fn counters(&self) -> Arc<Counters> {
        self.sink.counters()
    }

    /// Makes the end that is to be run, and starts the run's time. A run with no length that has
    /// files to `transfer` ends once they have crossed.
    pub fn start(&mut self, plan: Arc<Plan>, transfer: Transfer) -> Result<Box<dyn End>> {
        let StreamInfo {
            sample_rate_hz,
            total_samples,
            ..
        } = self.stream;
        let first_sample = match self.role {
            LinkEnd::Cell => self.sink.first_free_sample()?,
            LinkEnd::Terminal => 0,
        };
        self.end_sample = total_samples.map_or(u64::MAX, |it| first_sample.saturating_add(it));
        self.ends_with_files = total_samples.is_none() && is_busy(&transfer);
        Ok(match self.role {
            LinkEnd::Cell => Box::new(NodeB::new(plan, sample_rate_hz, first_sample, transfer)?),
            LinkEnd::Terminal => Box::new(Terminal::new(plan, sample_rate_hz, transfer)?),
        })
    }

    /// Runs `end` until the time is up, `observer` has had enough or `stop` is requested, and
    /// silences the radio.
    pub fn run(
        mut self,
        end: &mut dyn End,
        observer: &mut dyn LinkObserver,
        stop: &Stop,
    ) -> Result<()> {
        let ending = without_panic("link", || self.exchange(end, observer, stop));
        let silenced = self.sink.finish();
        end.finish(&mut |news| observer.hear(news));
        ending.and(silenced)
    }

    fn exchange(
        &mut self,
        end: &mut dyn End,
        observer: &mut dyn LinkObserver,
        stop: &Stop,
    ) -> Result<()> {
        let (mut heard, mut sent) = (SampleBlock::default(), SampleBlock::default());
        let mut busy_until_s = 0.0;
        while !stop.is_requested() && self.source.read(&mut heard)? {
            end.receive(&heard, &mut |news| observer.hear(news));
            // The sending keeps to the radio's time even while the decoding lags.
            let now = self.sink.present_sample()?.min(self.end_sample);
            let until = (now + self.sink.lead_samples()).min(self.end_sample);
            end.transmit(now..until, &mut sent, &mut |news| observer.hear(news));
            self.sink.write(&sent)?;
            let now_s = now as f64 / self.stream.sample_rate_hz;
            if is_busy(end.transfer()) {
                busy_until_s = now_s;
            }
            let have_crossed = self.ends_with_files && now_s > busy_until_s + LINGER_S;
            if !observer.pause(end, now)? || have_crossed || until == self.end_sample {
                break;
            }
        }
        Ok(())
    }
}

fn is_busy(transfer: &Transfer) -> bool {
    transfer.is_sending() || transfer.is_receiving()
}
