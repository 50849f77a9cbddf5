//! A sweep as text. JSON and CSV come a point at a time, and tables at the end.

use std::fmt::Write;
use std::io;

use serde::Serialize;
use serde_json::Value;

use super::Args;
use crate::cli::output::{Paint, table};
use crate::sim::sweep::{Curve, Estimate, Experiment, Knowledge, Point, Score, Subject, Threshold};
use crate::text::printable;

/// The block error rates whose Ior/Ioc is worked out.
const THRESHOLDS: [f64; 2] = [0.1, 0.01];

const CSV_COLUMNS: [&str; 17] = [
    "receiver",
    "channel",
    "transport",
    "ior_ioc_db",
    "snr_db",
    "blocks",
    "block_errors",
    "missed",
    "undetected",
    "bler",
    "bler_low",
    "bler_high",
    "bits",
    "bit_errors",
    "ber",
    "ber_low",
    "ber_high",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Table,
    Json,
    Csv,
}

pub struct Report<'a> {
    pub format: Format,
    pub experiment: &'a Experiment,
    /// The index of the subject that the sweep is about.
    pub watched: usize,
    /// The configuration's name, and the conditions.
    pub title: String,
    seed: u64,
    paint: Paint,
}

/// One line of JSON.
#[derive(Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
enum Line<'a> {
    Sweep {
        title: &'a str,
        channel: &'a str,
        transport: &'a str,
        seed: u64,
        run_frames: u64,
    },
    Point {
        #[serde(flatten)]
        names: Names<'a>,
        ior_ioc_db: f64,
        snr_db: f64,
        blocks: u64,
        block_errors: u64,
        missed: u64,
        undetected: u64,
        bler: f64,
        bler_low: f64,
        bler_high: f64,
        bits: u64,
        bit_errors: u64,
        ber: f64,
        ber_low: f64,
        ber_high: f64,
    },
    Threshold {
        #[serde(flatten)]
        names: Names<'a>,
        bler: f64,
        ior_ioc_db: f64,
        low_db: Option<f64>,
        high_db: Option<f64>,
        limit_db: Option<f64>,
    },
}

#[derive(Serialize)]
struct Names<'a> {
    receiver: &'a str,
    channel: &'a str,
    transport: &'a str,
}

impl<'a> Report<'a> {
    pub fn new(args: &Args, experiment: &'a Experiment, watched: usize) -> Self {
        let name = printable(
            &args
                .config
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy(),
        );
        let mut conditions = vec!["white noise".to_owned()];
        conditions.extend(args.impairments.describe());
        if args.impairments.receive_antennas == Some(2) {
            conditions.push("two receive antennas".to_owned());
        }
        Self {
            format: match (args.json, args.csv) {
                (true, _) => Format::Json,
                (_, true) => Format::Csv,
                _ => Format::Table,
            },
            experiment,
            watched,
            title: format!("{name}: {}", conditions.join(", ")),
            seed: args.impairments.seed.unwrap_or(0),
            paint: Paint::of(&io::stdout()),
        }
    }

    /// What comes before the first point.
    pub fn opening(&self) -> String {
        let (
            Subject {
                channel, transport, ..
            },
            seed,
        ) = (&self.experiment.subjects()[self.watched], self.seed);
        let (title, run_frames) = (&self.title, self.experiment.run_frames());
        match self.format {
            Format::Table => format!("{title}; seed {seed}; counting {channel} / {transport}\n"),
            Format::Json => Line::Sweep {
                title,
                channel,
                transport,
                seed,
                run_frames,
            }
            .json(),
            Format::Csv => CSV_COLUMNS.join(",") + "\n",
        }
    }

    /// What follows each point.
    pub fn point(&self, point: &Point) -> String {
        let lines = self.pairs().map(|(receiver, subject)| {
            let Score {
                blocks,
                bits,
                missed,
                undetected,
            } = point.scores[receiver][subject];
            let (bler, ber) = (blocks.rate(), bits.rate());
            Line::Point {
                names: self.names(receiver, subject),
                ior_ioc_db: rounded(
                    point.snr_db + self.experiment.subjects()[subject].slot_power_db,
                ),
                snr_db: rounded(point.snr_db),
                blocks: blocks.trials,
                block_errors: blocks.errors,
                missed,
                undetected,
                bler: bler.value,
                bler_low: bler.low,
                bler_high: bler.high,
                bits: bits.trials,
                bit_errors: bits.errors,
                ber: ber.value,
                ber_low: ber.low,
                ber_high: ber.high,
            }
        });
        match self.format {
            Format::Table => String::new(),
            Format::Json => lines.map(|line| line.json()).collect(),
            Format::Csv => lines.map(|line| line.csv()).collect(),
        }
    }

    /// What follows the last point.
    pub fn closing(&self, points: &[Point]) -> String {
        match self.format {
            Format::Table if !points.is_empty() => self.tables(points) + &self.conclusion(points),
            Format::Json => self.threshold_lines(points),
            _ => String::new(),
        }
    }

    /// The indices of every receiver and subject, by subject.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let receivers = self.experiment.receivers().len();
        let subjects = 0..self.experiment.subjects().len();
        subjects.flat_map(move |subject| (0..receivers).map(move |receiver| (receiver, subject)))
    }

    fn names(&self, receiver: usize, subject: usize) -> Names<'a> {
        let Subject {
            channel, transport, ..
        } = &self.experiment.subjects()[subject];
        Names {
            receiver: self.experiment.receivers()[receiver].name(),
            channel,
            transport,
        }
    }

    fn limit_db(&self, subject: usize, bler: f64) -> Option<f64> {
        let limit = self.experiment.limit(subject)?;
        (limit.block_error_rate == bler).then_some(limit.ior_ioc_db)
    }

    fn threshold_lines(&self, points: &[Point]) -> String {
        let mut text = String::new();
        for (receiver, subject) in self.pairs() {
            let curve = self.experiment.curve(points, receiver, subject);
            for bler in THRESHOLDS {
                let line = |threshold: Threshold| Line::Threshold {
                    names: self.names(receiver, subject),
                    bler,
                    ior_ioc_db: rounded(threshold.ior_ioc_db),
                    low_db: threshold.low_db.map(rounded),
                    high_db: threshold.high_db.map(rounded),
                    limit_db: self.limit_db(subject, bler),
                };
                text.extend(curve.threshold(bler).map(|it| line(it).json()));
            }
        }
        text
    }

    /// One table a curve. Those of the watched subject come last, where a terminal leaves them in view.
    fn tables(&self, points: &[Point]) -> String {
        let mut pairs: Vec<_> = self.pairs().collect();
        pairs.sort_by_key(|&(_, subject)| subject == self.watched);
        let one = |(receiver, subject)| {
            let curve = self.experiment.curve(points, receiver, subject);
            let Names {
                receiver,
                channel,
                transport,
            } = self.names(receiver, subject);
            let heading = format!("{channel} / {transport}, {receiver} receiver");
            format!(
                "\n{}\n{}",
                self.paint.styled(Paint::HEADING, heading),
                table(self.paint, 0, &rows(&curve))
            )
        };
        pairs.into_iter().map(one).collect()
    }

    /// The thresholds of the watched subject, in words.
    fn conclusion(&self, points: &[Point]) -> String {
        let mut text = String::new();
        for bler in THRESHOLDS {
            let threshold = |receiver| {
                self.experiment
                    .curve(points, receiver, self.watched)
                    .threshold(bler)
            };
            let receivers = self.experiment.receivers().iter().enumerate();
            let found: Vec<_> = receivers
                .filter_map(|(index, &it)| Some((it, threshold(index)?)))
                .collect();
            for (receiver, threshold) in &found {
                let (share, name, db) = (100.0 * bler, receiver.name(), threshold.ior_ioc_db);
                let _ = write!(
                    text,
                    "\nThe {name} receiver loses {share} % of the blocks at {db:.2} dB"
                );
                if let (Some(low), Some(high)) = (threshold.low_db, threshold.high_db) {
                    let _ = write!(text, " ({low:.2} to {high:.2})");
                }
                text.push('.');
            }
            if let [(Knowledge::Real, real), (Knowledge::Ideal, ideal)] = found[..] {
                let _ = write!(
                    text,
                    " Estimation costs {:.2} dB.",
                    real.ior_ioc_db - ideal.ior_ioc_db
                );
            }
            if let Some(limit_db) = self.limit_db(self.watched, bler) {
                let _ = write!(
                    text,
                    "\nTS 25.102 asks for {} % at {limit_db:.1} dB.",
                    100.0 * bler
                );
            }
        }
        if text.is_empty() { text } else { text + "\n" }
    }
}

impl Line<'_> {
    fn json(&self) -> String {
        serde_json::to_string(self).expect("a line is plain data") + "\n"
    }

    fn csv(&self) -> String {
        let fields = serde_json::to_value(self).expect("a line is plain data");
        let cell = |column| match &fields[column] {
            Value::String(text) if text.contains([',', '"']) => {
                format!("\"{}\"", text.replace('"', "\"\""))
            }
            Value::String(text) => text.clone(),
            number => number.to_string(),
        };
        CSV_COLUMNS.map(cell).join(",") + "\n"
    }
}

fn rows(curve: &Curve) -> Vec<Vec<String>> {
    let heading = [
        "Ior/Ioc dB",
        "blocks",
        "lost",
        "BLER %",
        "95 % interval",
        "BER",
        "95 % interval",
    ];
    let cells = |Estimate { value, low, high }, show: fn(f64) -> String| {
        [show(value), format!("{} to {}", show(low), show(high))]
    };
    let scientific = |rate: f64| {
        if rate == 0.0 {
            "0".to_owned()
        } else {
            format!("{rate:.1e}")
        }
    };
    let row = |(db, Score { blocks, bits, .. }): &(f64, Score)| {
        let counts = [
            format!("{:.2}", rounded(*db)),
            blocks.trials.to_string(),
            blocks.errors.to_string(),
        ];
        [
            &counts[..],
            &cells(blocks.rate(), percent),
            &cells(bits.rate(), scientific),
        ]
        .concat()
    };
    let heading = heading.map(String::from).to_vec();
    [heading]
        .into_iter()
        .chain(curve.points.iter().map(row))
        .collect()
}

/// A share in per cent, to at least two digits.
pub fn percent(share: f64) -> String {
    let percent = 100.0 * share;
    let decimals = if percent > 0.0 {
        (1.0 - percent.log10().floor()).max(1.0)
    } else {
        0.0
    };
    format!("{percent:.0$}", decimals as usize)
}

/// To a thousandth of a decibel, and never -0.
fn rounded(db: f64) -> f64 {
    (db * 1e3).round() / 1e3 + 0.0
}
