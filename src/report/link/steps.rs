//! Prints the steps of a link and the state of its loops, among the receiver's events.

use std::path::PathBuf;

use serde_json::{Map, Value, json};

use crate::air::Direction;
use crate::cell::Channel;
use crate::error::{Error, Result};
use crate::link::{LinkEvent, LinkFiles, LinkStep, LoopMeasurements, Plan};
use crate::pipeline::Listener;
use crate::report::Outcome;
use crate::report::events::{Context, OutputOptions, Report, warn_of_blanking};
use crate::report::output::table;
use crate::report::words::{Number, listed, or_blank};
use crate::rx::broadcast::Broadcast;
use crate::rx::{Event, Settings, Summary};
use crate::sim::duplex::TrueUplink;
use crate::sim::sweep::rounded;
use crate::stream::StreamInfo;

/// How often the loops are shown: to scripts, and to people.
const JSON_INTERVAL_S: f64 = 0.1;
const READABLE_INTERVAL_S: f64 = 0.5;

/// One figure of a terminal: its JSON key, its heading, and its decimals.
type Column = (&'static str, &'static str, usize);

const COLUMNS: [Column; 8] = [
    ("timing_advance_chips", "advance/chips", 2),
    ("power_dbfs", "power/dBFS", 1),
    ("arrival_chips", "arrival/chips", 2),
    ("uplink_sir_db", "SIR up/dB", 1),
    ("downlink_sir_db", "SIR down/dB", 1),
    ("downlink_gain_db", "gain down/dB", 1),
    ("uplink_timing_error_chips", "true timing error", 2),
    ("uplink_sir_error_db", "true SIR error", 1),
];

/// What is known of one terminal, in the order of [`COLUMNS`].
#[derive(Debug, Clone, Copy)]
pub struct Figures([Option<f64>; COLUMNS.len()]);

impl Figures {
    pub fn new(measurements: LoopMeasurements, truth: Option<TrueUplink>) -> Self {
        Self([
            truth
                .map(|it| it.advance_chips)
                .or(measurements.timing_advance_chips),
            measurements.power_dbfs,
            measurements.arrival_chips,
            measurements.uplink_sir_db,
            measurements.downlink_sir_db,
            measurements.downlink_gain_db,
            truth.map(|it| it.late_chips),
            truth.map(|it| it.sir_error_db),
        ])
    }

    fn is_connected(self) -> bool {
        self.0.iter().any(Option::is_some)
    }

    fn json(self, terminal: &Channel) -> Map<String, Value> {
        let known = COLUMNS
            .iter()
            .zip(self.0)
            .filter_map(|((key, ..), value)| Some((*key, rounded(value?).into())));
        let head = [
            ("terminal", json!(terminal.name)),
            ("connected", json!(self.is_connected())),
        ];
        head.into_iter()
            .chain(known)
            .map(|(key, value)| (key.to_owned(), value))
            .collect()
    }
}

pub struct LinkReport<'a> {
    pub report: Report,
    pub(super) plan: &'a Plan,
    is_json: bool,
    /// The receivers' totals, which are reported together at the end.
    summary: Summary,
    late_answers: u64,
    connections: u64,
    next_showing_s: f64,
    /// Whether the last readable lines were of the loops, and so need no new heading.
    is_in_table: bool,
    /// `false` once the reader has gone, or the first failure.
    goes_on: Result<bool>,
}

impl<'a> LinkReport<'a> {
    /// Creates the files of `options`, none of which may be one of `inputs`.
    pub fn start(
        plan: &'a Plan,
        options: &OutputOptions,
        stream: StreamInfo,
        inputs: &[PathBuf],
    ) -> Result<Self> {
        if options.bursts {
            return Err(Error::Input(
                "a link has no time to take every slot apart; leave out --bursts".into(),
            ));
        }
        options.check(inputs, None, Some(&plan.cell))?;
        let settings = Settings {
            cell: Some(plan.cell.clone()),
            ..Settings::default()
        };
        let context = Context {
            stream,
            settings: &settings,
            started: None,
            annotations: None,
            record: None,
        };
        let mut link_report = Self {
            report: Report::start(options, &context)?,
            plan,
            is_json: options.json,
            summary: Summary::default(),
            late_answers: 0,
            connections: 0,
            next_showing_s: 0.0,
            is_in_table: false,
            goes_on: Ok(true),
        };
        link_report.introduce();
        Ok(link_report)
    }

    fn introduce(&mut self) {
        let plan = self.plan;
        let added = plan.cell.channels[plan.added.clone()]
            .iter()
            .map(|it| (it, &it.physical[0]));
        let owned = |terminal| {
            plan.downlink_of(terminal)
                .map(|it| it.name.as_str())
                .collect::<Vec<_>>()
        };
        if self.is_json {
            let added = added.map(|(it, code)| {
                json!({"name": it.name, "kind": it.kind.keyword(), "slot": code.slot, "code": code.code.to_string()})
            });
            let terminals = plan
                .terminals()
                .enumerate()
                .map(|(number, it)| json!({"terminal": it.name, "downlink": owned(number)}));
            let fields =
                json!({"added": Value::from_iter(added), "terminals": Value::from_iter(terminals)});
            return self.print_json("link_plan", fields);
        }
        let mut text = String::new();
        for (number, terminal) in plan.terminals().enumerate() {
            let downlink = Some(listed(owned(number))).filter(|names| !names.is_empty());
            text += &format!(
                "Terminal {}, with {} in the downlink.\n",
                terminal.name,
                downlink.as_deref().unwrap_or("nothing")
            );
        }
        let added = added.map(|(it, code)| {
            format!(
                "{} ({} {} in slot {})",
                it.name, it.kind, code.code, code.slot
            )
        });
        self.print(&format!("{text}Added for the loops: {}.\n", listed(added)));
    }

    /// Prints `text` for people.
    pub fn say(&mut self, text: &str) {
        if !self.is_json {
            self.print(text);
        }
    }

    fn print(&mut self, text: &str) {
        self.is_in_table = false;
        if self.goes_on == Ok(true) {
            self.goes_on = self.report.print(text);
        }
    }

    /// `fields` is an object that has some.
    fn print_json(&mut self, event: &str, fields: Value) {
        self.print(&format!(
            "{{\"event\":\"{event}\",{}\n",
            &fields.to_string()[1..]
        ));
    }

    fn print_step(&mut self, time_s: f64, mut fields: Value, words: impl std::fmt::Display) {
        if self.is_json {
            fields["time_s"] = time_s.into();
            for value in fields
                .as_object_mut()
                .into_iter()
                .flat_map(Map::values_mut)
                .filter(|it| it.is_f64())
            {
                *value = value.as_f64().map(rounded).into();
            }
            return self.print_json("link", fields);
        }
        self.is_in_table = false;
        self.report.timeline().add(time_s, None, words.to_string());
    }

    /// Takes in the news of an end that has `files` and receives in `direction`, at about `now_s`.
    pub fn hear(
        &mut self,
        news: LinkEvent,
        (files, direction): (&LinkFiles, Direction),
        now_s: f64,
    ) {
        match news {
            LinkEvent::Received(Event::Summary(more)) => {
                let sum = &mut self.summary;
                // A cell has not found itself.
                sum.cells += more
                    .cells
                    .saturating_sub((direction == Direction::Up).into());
                sum.blocks_ok += more.blocks_ok;
                sum.blocks_failed += more.blocks_failed;
                sum.blocks_unchecked += more.blocks_unchecked;
                sum.ttis_skipped += more.ttis_skipped;
                sum.malformed_messages += more.malformed_messages;
                sum.blanked_samples += more.blanked_samples;
                sum.search = more.search;
            }
            // The link follows its configuration, whatever SIB5 says.
            LinkEvent::Received(Event::Broadcast(_, Broadcast::Refused(_)))
            | LinkEvent::Sent(_) => {}
            LinkEvent::Received(event) => self.report.hear(event),
            LinkEvent::Step(time_s, notice) => {
                self.late_answers += u64::from(notice == LinkStep::LateAnswer);
                self.connections += u64::from(matches!(notice, LinkStep::Connected { .. }));
                self.print_step(time_s, json!(notice), notice);
            }
            LinkEvent::File(bytes) => {
                let fields = json!({"step": "file_received", "direction": direction.to_string(), "bytes": bytes.len()});
                self.print_step(
                    now_s,
                    fields,
                    format_args!(
                        "a file of {} bytes has come over the {direction}",
                        bytes.len()
                    ),
                );
                self.goes_on = files.save(bytes).and(self.goes_on.clone());
            }
        }
    }

    /// Prints what has gathered, and now and then the `figures` of each terminal, which may be
    /// means over the seconds that it is given. Returns whether the run should go on.
    pub fn pause(&mut self, time_s: f64, figures: impl Fn(usize, f64) -> Figures) -> Result<bool> {
        let interval_s = if self.is_json {
            JSON_INTERVAL_S
        } else {
            READABLE_INTERVAL_S
        };
        if time_s >= self.next_showing_s {
            self.next_showing_s = ((time_s / interval_s + 1e-6).floor() + 1.0) * interval_s - 1e-9;
            let figures: Vec<_> = (0..self.plan.terminals().len())
                .map(|it| figures(it, interval_s))
                .collect();
            if figures.iter().any(|it| it.is_connected()) {
                self.show(time_s, &figures);
            }
        }
        self.report.timeline().advance(time_s);
        Ok(self.report.pause()? && self.goes_on.clone()?)
    }

    fn show(&mut self, time_s: f64, figures: &[Figures]) {
        if self.is_json {
            for (terminal, figures) in self.plan.terminals().zip(figures) {
                let mut fields = figures.json(terminal);
                fields.insert("time_s".into(), rounded(time_s).into());
                self.print_json("loops", fields.into());
            }
            return;
        }
        let table = self.table(&format!("{time_s:6.3}"), figures);
        let rows = table.split_once('\n').filter(|_| self.is_in_table);
        let rows = rows.map_or(&*table, |(_, rows)| rows);
        self.report.timeline().add_table(time_s, rows.into());
        self.is_in_table = true;
    }

    /// Leaves out the columns that this end knows nothing of.
    fn table(&self, first: &str, figures: &[Figures]) -> String {
        let columns =
            || (0..COLUMNS.len()).filter(|&column| figures.iter().any(|it| it.0[column].is_some()));
        let heading = ["", "terminal"]
            .into_iter()
            .chain(columns().map(|column| COLUMNS[column].1));
        let mut rows = vec![heading.map(String::from).collect()];
        for (terminal, figures) in self.plan.terminals().zip(figures) {
            let cell = |column: usize| {
                or_blank(
                    figures.0[column]
                        .map(|it| format!("{it:.0$}", COLUMNS[column].2, it = Number(it))),
                )
            };
            rows.push(
                [first.to_owned(), terminal.name.clone()]
                    .into_iter()
                    .chain(columns().map(cell))
                    .collect(),
            );
        }
        table(self.report.paint(), 2, &rows)
    }

    /// Ends the output with the last `figures`, and the fields or the words that a command has more.
    pub fn finish(
        mut self,
        figures: &[Figures],
        mut more: Map<String, Value>,
        verdict: &str,
    ) -> Result<Outcome> {
        let terminals = self
            .plan
            .terminals()
            .zip(figures)
            .map(|(terminal, figures)| Value::from(figures.json(terminal)));
        more.insert("terminals".into(), terminals.collect());
        more.insert("connections".into(), self.connections.into());
        more.insert("late_answers".into(), self.late_answers.into());
        let mut readable = self.report.totals();
        if figures.iter().any(|it| it.is_connected()) {
            readable += &format!("\n{}", self.table("at the end", figures));
        }
        let Summary {
            cells,
            blocks_ok,
            blocks_failed,
            ..
        } = self.summary;
        if cells == 0 && blocks_ok + blocks_failed > 0 {
            readable +=
                &format!("\nUplink blocks: {blocks_ok} with a good CRC, {blocks_failed} failed.\n");
        }
        if self.late_answers > 0 {
            readable += &format!("Answers dropped for being late: {}.\n", self.late_answers);
        }
        warn_of_blanking(self.summary.blanked_samples);
        self.report.hear(Event::Summary(self.summary));
        let outcome = self.report.finish(&more, &(readable + verdict));
        self.goes_on.and(outcome)
    }
}
