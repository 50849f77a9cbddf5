//! Runs the cell or the terminal on a radio.

use std::sync::Arc;

use serde_json::{Map, json};

use super::FileArgs;
use super::journal::{Figures, Journal};
use crate::air::Direction;
use crate::cell::Cell;
use crate::cli::Outcome;
use crate::cli::events::ReportArgs;
use crate::error::Result;
use crate::link::{End, LEAD_MS, Meters, News, NodeB, Plan, Terminal, Transfer};
use crate::pipeline::{Duplex, Stop, Watcher};
use crate::radio::{self, RadioSettings, Signal};
use crate::stream::StreamInfo;
use crate::tx::check_sample_rate;

/// How long an end stays after its files have crossed, so that the other hears that they have.
const LINGER_S: f64 = 1.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Cell,
    Terminal,
}

/// One end's run.
pub struct OnRadio<'a> {
    pub role: Role,
    pub radio: RadioSettings,
    pub seconds: Option<f64>,
    pub files: &'a FileArgs,
    pub report: &'a ReportArgs,
}

impl OnRadio<'_> {
    pub fn run(mut self, cell: Cell) -> Result<Outcome> {
        let plan = Arc::new(Plan::new(cell)?);
        let cell = &*plan.cell;
        let sample_rate_hz = self
            .radio
            .sample_rate_hz
            .unwrap_or(2.0 * cell.chip_rate.hz());
        check_sample_rate(cell.chip_rate, sample_rate_hz)?;
        let inputs: Vec<_> = cell.files.iter().chain(&self.files.send).cloned().collect();
        let file = self.files.prepare(&plan, &inputs)?;
        self.report
            .check(&inputs, self.files.receive.as_deref(), Some(cell))?;
        let transfer = Transfer::new(file.as_deref(), self.files.receive.is_some());
        if self
            .radio
            .tx_lead_ms
            .is_some_and(|lead_ms| lead_ms > LEAD_MS)
        {
            tracing::warn!(
                "the loops allow a transmit lead of {LEAD_MS} ms at most, so that is used"
            );
        }
        self.radio.tx_lead_ms = Some(self.radio.tx_lead_ms.map_or(LEAD_MS, |it| it.min(LEAD_MS)));

        let stop = Stop::on_signals()?;
        let (channels, hears) = match self.role {
            Role::Cell => (cell.antennas(), Direction::Up),
            Role::Terminal => (1, Direction::Down),
        };
        let signal = Signal {
            sample_rate_hz,
            channels,
            bandwidth_hz: Some(cell.chip_rate.bandwidth_hz()),
        };
        let (mut source, mut sink) = radio::duplex(&self.radio, signal)?;
        if self.role == Role::Cell {
            // Power control keeps the uplink just above the noise.
            source.expect_silence();
        }
        let samples = self
            .seconds
            .map(|seconds| (seconds * sample_rate_hz).round() as u64);
        let stream = StreamInfo {
            sample_rate_hz,
            channels,
            frequency_hz: self.radio.frequency_hz,
            total_samples: samples,
        };
        let mut journal = Journal::start(&plan, self.report, stream, &inputs)?;
        let counters = sink.counters();
        let shown = counters.clone();
        journal.report.show_status(move || shown.to_string());
        journal.say(&match self.role {
            Role::Cell => format!(
                "Sending cell {}, {}, and listening; Ctrl-C stops it.\n\n",
                cell.parameter, cell.chip_rate
            ),
            Role::Terminal => format!(
                "Looking for cell {}, {}; Ctrl-C stops it.\n\n",
                cell.parameter, cell.chip_rate
            ),
        });

        let first_sample = match self.role {
            Role::Cell => sink.first_free_sample()?,
            Role::Terminal => 0,
        };
        let mut end: Box<dyn End> = match self.role {
            Role::Cell => Box::new(NodeB::new(
                plan.clone(),
                sample_rate_hz,
                first_sample,
                transfer,
            )?),
            Role::Terminal => Box::new(Terminal::new(plan.clone(), sample_rate_hz, transfer)?),
        };
        let mut watch = Watch {
            run: &self,
            journal,
            hears,
            sample_rate_hz,
            now_s: 0.0,
            busy_until_s: 0.0,
        };
        let duplex = Duplex {
            end_sample: samples.map_or(u64::MAX, |samples| first_sample.saturating_add(samples)),
            source,
            sink,
        };
        let ending = duplex.run(&mut *end, &mut watch, &stop);

        let figures: Vec<_> = (0..plan.terminals().len())
            .map(|it| figures(&*end, it))
            .collect();
        let more = Map::from_iter([("radio".into(), json!(*counters))]);
        let outcome = ending.and(watch.journal.finish(&figures, more, ""))?;
        if outcome == Outcome::Negative && self.role == Role::Terminal {
            tracing::warn!(
                "no cell found, so nothing was sent; check the frequency, the gains and the cable"
            );
            return Ok(outcome);
        }
        self.files
            .check_crossed(end.transfer())
            .map(|()| Outcome::Done)
    }
}

fn figures(end: &dyn End, terminal: usize) -> Figures {
    let mut meters = Meters::default();
    end.read_meters(terminal, &mut meters);
    Figures::new(meters, None)
}

struct Watch<'a> {
    run: &'a OnRadio<'a>,
    journal: Journal<'a>,
    hears: Direction,
    sample_rate_hz: f64,
    now_s: f64,
    /// When a file was last under way.
    busy_until_s: f64,
}

impl Watcher for Watch<'_> {
    fn hear(&mut self, news: News) {
        self.journal
            .hear(news, (self.run.files, self.hears), self.now_s);
    }

    fn pause(&mut self, end: &dyn End, now: u64) -> Result<bool> {
        self.now_s = now as f64 / self.sample_rate_hz;
        self.journal.report.progress().set_position(now);
        if end.transfer().is_sending() || end.transfer().is_receiving() {
            self.busy_until_s = self.now_s;
        }
        let ends_with_files = self.run.files.is_given() && self.run.seconds.is_none();
        let is_done = ends_with_files && self.now_s > self.busy_until_s + LINGER_S;
        Ok(self
            .journal
            .pause(self.now_s, |terminal, _| figures(end, terminal))?
            && !is_done)
    }
}
