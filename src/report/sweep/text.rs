//! A sweep as text. JSON and CSV come a point at a time, and tables at the end.

use std::fmt::Write;
use std::io;

use serde::Serialize;
use serde_json::Value;

use crate::report::events::judge_bler;
use crate::report::output::{Paint, table};
use crate::report::words::{Number, percent, scientific, with_interval};
use crate::sim::sweep::{
    Curve, ErrorRates, Estimate, Experiment, Limit, MeasuredTrch, Point, ReceiverKind, Score,
    Threshold, rounded,
};

/// With more transport channels than this, only the swept channel's get tables.
const MAX_TABLES: usize = 6;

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

/// They follow where the cell has an HS-DSCH.
const CSV_HARQ_COLUMNS: [&str; 3] = ["throughput_kbps", "transmissions", "dropped"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Table,
    Json,
    Csv,
}

pub struct Report<'a> {
    pub format: Format,
    pub experiment: &'a Experiment,
    /// The index of the transport channel that the sweep is about.
    pub swept: usize,
    /// The configuration's name, and the conditions.
    pub title: String,
    seed: u64,
    paint: Paint,
}

/// One line of JSON, other than a point's.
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
    Threshold {
        #[serde(flatten)]
        names: Names<'a>,
        bler: f64,
        ior_ioc_db: f64,
        low_db: Option<f64>,
        high_db: Option<f64>,
        limit_db: Option<f64>,
    },
    Verdict {
        #[serde(flatten)]
        names: Names<'a>,
        ior_ioc_db: f64,
        bler: f64,
        bler_limit: f64,
        pass: bool,
    },
}

#[derive(Serialize)]
struct Names<'a> {
    receiver: &'a str,
    channel: &'a str,
    transport: &'a str,
}

impl<'a> Report<'a> {
    pub fn new(
        format: Format,
        title: String,
        seed: u64,
        experiment: &'a Experiment,
        swept: usize,
    ) -> Self {
        Self {
            format,
            experiment,
            swept,
            title,
            seed,
            paint: Paint::of(&io::stdout()),
        }
    }

    /// What comes before the first point.
    pub fn opening(&self) -> String {
        let (
            MeasuredTrch {
                channel, transport, ..
            },
            seed,
        ) = (&self.experiment.trchs()[self.swept], self.seed);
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
            Format::Csv => self.csv_columns().join(",") + "\n",
        }
    }

    /// What follows each point.
    pub fn point(&self, point: &Point) -> String {
        let lines = self.experiment.rates(point);
        match self.format {
            Format::Table => String::new(),
            Format::Json => lines.map(|line| line.to_json() + "\n").collect(),
            Format::Csv => lines
                .map(|line| csv_line(&line, &self.csv_columns()))
                .collect(),
        }
    }

    /// What follows the last point.
    pub fn closing(&self, points: &[Point]) -> String {
        match self.format {
            Format::Table if !points.is_empty() => {
                let asked = self.tables(points, |trch| trch == self.swept);
                asked + &self.conclusion(points) + &self.tables(points, |trch| self.is_beside(trch))
            }
            Format::Json => self.threshold_lines(points),
            _ => String::new(),
        }
    }

    /// Whether every receiver keeps to `limit` at its `point`, and the lines that say so.
    pub fn verdict(&self, limit: Limit, point: &Point) -> (bool, String) {
        let (mut all_pass, mut text) = (true, String::new());
        for (receiver, scores) in point.scores.iter().enumerate() {
            let (names, bler) = (
                self.names(receiver, self.swept),
                scores[self.swept].blocks.rate(),
            );
            let (pass, words) = judge_bler(bler, limit.block_error_rate);
            all_pass &= pass;
            text += &match self.format {
                Format::Json => Line::Verdict {
                    names,
                    ior_ioc_db: limit.ior_ioc_db,
                    bler: bler.value,
                    bler_limit: limit.block_error_rate,
                    pass,
                }
                .json(),
                _ => format!(
                    "\n{}  {} / {}, {} receiver, at the {:.1} dB of TS 25.102: {words}\n",
                    self.paint.verdict(pass),
                    names.channel,
                    names.transport,
                    names.receiver,
                    Number(limit.ior_ioc_db)
                ),
            };
        }
        (all_pass, text)
    }

    /// The indices of every receiver and transport channel, by transport channel.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let receivers = self.experiment.receivers().len();
        let trchs = 0..self.experiment.trchs().len();
        trchs.flat_map(move |trch| (0..receivers).map(move |receiver| (receiver, trch)))
    }

    /// Whether a transport channel is an HS-DSCH.
    pub fn has_harq(&self, trch: usize) -> bool {
        self.experiment.trchs()[trch].harq.is_some()
    }

    fn csv_columns(&self) -> Vec<&'static str> {
        let has_harq = self.pairs().any(|(_, trch)| self.has_harq(trch));
        let more = CSV_HARQ_COLUMNS.into_iter().filter(|_| has_harq);
        CSV_COLUMNS.into_iter().chain(more).collect()
    }

    fn names(&self, receiver: usize, trch: usize) -> Names<'a> {
        let MeasuredTrch {
            channel, transport, ..
        } = &self.experiment.trchs()[trch];
        Names {
            receiver: self.experiment.receivers()[receiver].name(),
            channel,
            transport,
        }
    }

    fn limit_db(&self, trch: usize, bler: f64) -> Option<f64> {
        let limit = self.experiment.limit(trch)?;
        (limit.block_error_rate == bler).then_some(limit.ior_ioc_db)
    }

    fn threshold_lines(&self, points: &[Point]) -> String {
        let mut text = String::new();
        for (receiver, trch) in self.pairs() {
            let curve = self.experiment.curve(points, receiver, trch);
            for bler in THRESHOLDS {
                let line = |threshold: Threshold| Line::Threshold {
                    names: self.names(receiver, trch),
                    bler,
                    ior_ioc_db: rounded(threshold.ior_ioc_db),
                    low_db: threshold.low_db.map(rounded),
                    high_db: threshold.high_db.map(rounded),
                    limit_db: self.limit_db(trch, bler),
                };
                text.extend(curve.threshold(bler).map(|it| line(it).json()));
            }
        }
        text
    }

    /// Whether a transport channel gets tables beside the swept one's.
    fn is_beside(&self, trch: usize) -> bool {
        let trchs = self.experiment.trchs();
        trch != self.swept
            && (trchs[trch].channel == trchs[self.swept].channel
                || trchs.len() <= MAX_TABLES && !trchs[trch].is_filler)
    }

    /// One table for each curve of the transport channels that are chosen.
    fn tables(&self, points: &[Point], is_chosen: impl Fn(usize) -> bool) -> String {
        let pairs = self.pairs().filter(|&(_, trch)| is_chosen(trch));
        let one = |(receiver, trch)| {
            let curve = self.experiment.curve(points, receiver, trch);
            let Names {
                receiver,
                channel,
                transport,
            } = self.names(receiver, trch);
            let rows = if self.has_harq(trch) { harq_rows } else { rows };
            let heading = format!("{channel} / {transport}, {receiver} receiver");
            format!(
                "\n{}\n{}",
                self.paint.styled(Paint::HEADING, heading),
                table(self.paint, 0, &rows(&curve))
            )
        };
        pairs.map(one).collect()
    }

    /// The thresholds of the swept transport channel, in words.
    fn conclusion(&self, points: &[Point]) -> String {
        let mut text = String::new();
        let blocks = if self.has_harq(self.swept) {
            "first transmissions"
        } else {
            "blocks"
        };
        for bler in THRESHOLDS {
            let threshold = |receiver| {
                self.experiment
                    .curve(points, receiver, self.swept)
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
                    "\nThe {name} receiver loses {share} % of the {blocks} at {db:.2} dB",
                    db = Number(db)
                );
                if let (Some(low), Some(high)) = (threshold.low_db, threshold.high_db) {
                    let _ = write!(
                        text,
                        " ({low:.2} to {high:.2})",
                        low = Number(low),
                        high = Number(high)
                    );
                }
                text.push('.');
            }
            if let [(ReceiverKind::Real, real), (ReceiverKind::Ideal, ideal)] = found[..] {
                let _ = write!(
                    text,
                    " Estimation costs {:.2} dB.",
                    Number(real.ior_ioc_db - ideal.ior_ioc_db)
                );
            }
            if let Some(limit_db) = self.limit_db(self.swept, bler) {
                let _ = write!(
                    text,
                    "\nTS 25.102 asks for {} % at {limit_db:.1} dB.",
                    100.0 * bler,
                    limit_db = Number(limit_db)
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
}

fn csv_line(rates: &ErrorRates, columns: &[&str]) -> String {
    let fields = serde_json::to_value(rates).expect("a line is plain data");
    let cell = |column: &&str| match &fields[column] {
        Value::Null => String::new(),
        Value::String(text) => csv_field(text),
        number => number.to_string(),
    };
    columns.iter().map(cell).collect::<Vec<_>>().join(",") + "\n"
}

/// `text` as a spreadsheet will take it for text, whether it splits at commas or at semicolons.
fn csv_field(text: &str) -> String {
    let disarm = |part: &str| match part.trim_start().starts_with(['=', '+', '-', '@']) {
        true => format!("'{part}"),
        false => part.into(),
    };
    let text = text.split(';').map(disarm).collect::<Vec<_>>().join(";");
    match text.contains([',', ';', '"']) {
        true => format!("\"{}\"", text.replace('"', "\"\"")),
        false => text,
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
    let cells = |Estimate { value, low, high }, show| with_interval(value, (low, high), show);
    let row = |(db, Score { blocks, bits, .. }): &(f64, Score)| {
        let counts = [
            format!("{:.2}", Number(rounded(*db))),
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

fn harq_rows(curve: &Curve) -> Vec<Vec<String>> {
    let heading = [
        "Ior/Ioc dB",
        "blocks",
        "first transmission failed %",
        "95 % interval",
        "dropped",
        "transmissions a block",
        "kbit/s",
    ];
    let row = |(db, score): &(f64, Score)| {
        let (
            Score {
                blocks, throughput, ..
            },
            rate,
        ) = (score, score.blocks.rate());
        vec![
            format!("{:.2}", Number(rounded(*db))),
            blocks.trials.to_string(),
            percent(rate.value),
            format!("{} to {}", percent(rate.low), percent(rate.high)),
            throughput.dropped.to_string(),
            format!(
                "{:.2}",
                throughput.transmissions as f64 / blocks.trials.max(1) as f64
            ),
            format!("{:.1}", throughput.kbps()),
        ]
    };
    let heading = heading.map(String::from).to_vec();
    [heading]
        .into_iter()
        .chain(curve.points.iter().map(row))
        .collect()
}
