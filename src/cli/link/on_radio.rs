//! Runs the cell or the terminal on a radio.

use std::sync::Arc;

use serde_json::{Map, json};

use crate::cell::Cell;
use crate::error::Result;
use crate::link::{Duplex, LinkEnd, LinkFiles, Plan, Transfer};
use crate::pipeline::Stop;
use crate::radio::RadioSettings;
use crate::report::Outcome;
use crate::report::events::OutputOptions;
use crate::report::link::{LinkReport, RadioReport};
use crate::tx::check_sample_rate;

/// One end's run.
pub struct OnRadio<'a> {
    pub role: LinkEnd,
    pub radio: RadioSettings,
    pub seconds: Option<f64>,
    pub files: LinkFiles,
    pub report: &'a OutputOptions,
}

impl OnRadio<'_> {
    pub fn run(self, cell: Cell) -> Result<Outcome> {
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

        let stop = Stop::on_signals()?;
        let mut duplex = Duplex::open(&plan, self.role, self.radio, sample_rate_hz, self.seconds)?;
        let mut link_report = LinkReport::start(&plan, self.report, duplex.stream(), &inputs)?;
        let counters = duplex.counters();
        let shown = counters.clone();
        link_report.report.show_status(move || shown.to_string());
        let name = format!("cell {}, {}", cell.parameter, cell.chip_rate);
        link_report.say(&match self.role {
            LinkEnd::Cell => format!("Sending {name}, and listening; Ctrl-C stops it.\n\n"),
            LinkEnd::Terminal => format!("Looking for {name}; Ctrl-C stops it.\n\n"),
        });

        let mut end = duplex.start(plan.clone(), transfer)?;
        let mut report = RadioReport::new(link_report, &self.files, self.role, sample_rate_hz);
        let ending = duplex.run(&mut *end, &mut report, &stop);

        let more = Map::from_iter([("radio".into(), json!(*counters))]);
        let outcome = ending.and(report.finish(&*end, more))?;
        if outcome == Outcome::Negative && self.role == LinkEnd::Terminal {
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
