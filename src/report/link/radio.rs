//! The report of one end that runs on a radio.

use serde_json::{Map, Value};

use super::steps::{Figures, LinkReport};
use crate::error::Result;
use crate::link::{End, LinkEnd, LinkEvent, LinkFiles, LinkObserver, LoopMeasurements};
use crate::report::Outcome;

pub struct RadioReport<'a> {
    link_report: LinkReport<'a>,
    files: &'a LinkFiles,
    role: LinkEnd,
    sample_rate_hz: f64,
    now_s: f64,
}

impl<'a> RadioReport<'a> {
    pub fn new(
        link_report: LinkReport<'a>,
        files: &'a LinkFiles,
        role: LinkEnd,
        sample_rate_hz: f64,
    ) -> Self {
        Self {
            link_report,
            files,
            role,
            sample_rate_hz,
            now_s: 0.0,
        }
    }

    /// Ends the output with the last state of `end`, and the fields that the summary has `more`.
    pub fn finish(self, end: &dyn End, more: Map<String, Value>) -> Result<Outcome> {
        let terminals = 0..self.link_report.plan.terminals().len();
        let figures: Vec<_> = terminals.map(|it| figures(end, it)).collect();
        self.link_report.finish(&figures, more, "")
    }
}

impl LinkObserver for RadioReport<'_> {
    fn hear(&mut self, news: LinkEvent) {
        self.link_report
            .hear(news, (self.files, self.role.receives()), self.now_s);
    }

    fn pause(&mut self, end: &dyn End, now: u64) -> Result<bool> {
        self.now_s = now as f64 / self.sample_rate_hz;
        self.link_report.report.progress().set_position(now);
        self.link_report
            .pause(self.now_s, |terminal, _| figures(end, terminal))
    }
}

fn figures(end: &dyn End, terminal: usize) -> Figures {
    let mut measurements = LoopMeasurements::default();
    end.read_measurements(terminal, &mut measurements);
    Figures::new(measurements, None)
}
