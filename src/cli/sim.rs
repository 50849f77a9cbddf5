use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::value_parser;

use super::config_arg;
use super::impairment_args::{ImpairmentArgs, within};
use crate::air::CellParameter;
use crate::coding::Effort;
use crate::error::{Error, Result};
use crate::output::{Existing, Outputs, save, shown};
use crate::pipeline::Stop;
use crate::report::sweep::{Format, Report, plot};
use crate::report::words::{Number, percent};
use crate::report::{Outcome, output, progress};
use crate::sim::sweep::{
    Experiment, Limit, MeasuredTrch, Neighbour, Point, ReceiverKind, Reception, Sweep, Tally,
};
use crate::text::printable;

/// Without `--to`, a sweep that meets an error floor ends this far above its start.
const MAX_SWEEP_DB: f64 = 30.0;

/// Measure error rates, and the throughput of HSDPA, against Ior/Ioc
///
/// utdd sim rmc-12k2 --plot bler.svg sends a reference channel through noise to the receiver, which
/// finds timing, frequency and channel by itself. Ior/Ioc is all that is sent in a channel's slots,
/// over the noise in one chip rate of bandwidth. Ctrl-C ends the sweep and shows what it has.
#[derive(clap::Args)]
#[command(mut_arg("snr", |snr| snr.hide(true)))]
pub struct Args {
    /// The cell's configuration: a file, or a name that `utdd example` lists
    config: PathBuf,
    /// The first Ior/Ioc [default: where hardly a block gets through]
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = within(Sweep::RANGE_DB))]
    from: Option<f64>,
    /// The last Ior/Ioc [default: as --until says]
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = within(Sweep::RANGE_DB))]
    to: Option<f64>,
    /// End the sweep at the first point where less than this share of the blocks is lost
    #[arg(long, value_name = "PERCENT", default_value_t = 0.3, conflicts_with = "to", value_parser = within(1e-6..=100.0))]
    until: f64,
    /// The distance between points [default: 0.5, or 2 with --fading]
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = within(0.01..=100.0))]
    step: Option<f64>,
    /// The channel whose Ior/Ioc is swept and whose blocks are counted [default: the first downlink one]
    #[arg(long, value_name = "NAME")]
    channel: Option<String>,
    /// Which of its transport channels [default: the first]
    #[arg(long, value_name = "NAME")]
    transport: Option<String>,
    /// End a point once N blocks are lost
    #[arg(long, value_name = "N", default_value_t = Sweep::ERRORS, value_parser = value_parser!(u64).range(1..))]
    errors: u64,
    /// End a point once N blocks are sent
    #[arg(long, value_name = "N", default_value_t = Sweep::BLOCKS, value_parser = value_parser!(u64).range(1..))]
    blocks: u64,
    /// The 10 ms frames of each run. A point is made of whole runs, each with a new receiver
    #[arg(long, value_name = "N", default_value_t = Experiment::RUN_FRAMES, value_parser = value_parser!(u64).range(8..=Experiment::MAX_RUN_FRAMES))]
    run_frames: u64,
    /// Add a synchronous cell with CODES codes in the downlink's slots, each DB over the noise, such as 58:2:10; may be repeated
    #[arg(long, value_name = "PARAMETER:CODES:DB", value_parser = parse_neighbour)]
    neighbour: Vec<Neighbour>,
    /// Hand the receiver the true timing, frequency and channel
    #[arg(long)]
    ideal: bool,
    /// Run the real and the ideal receiver on the same samples, to show what estimation costs
    #[arg(long, conflicts_with = "ideal")]
    compare: bool,
    /// Give up on a block at its first failed CRC: no list decoding, and no log-MAP
    #[arg(long)]
    plain_decoder: bool,
    /// Measure at the Ior/Ioc of the standard's test, and exit with status 1 if more blocks are lost than it allows
    #[arg(long)]
    check: bool,
    /// The number of threads, which changes no result [default: one a core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Print comma-separated values
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Draw the channel's error rates into this file
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    impairments: ImpairmentArgs,
}

pub fn run(args: Args) -> Result<Outcome> {
    let experiment = args.experiment()?;
    let swept = args.swept(&experiment)?;
    let limit = (args.check.then(|| limit_of(&experiment, swept))).transpose()?;
    let levels = args.levels_db(&experiment.trchs()[swept], limit)?;
    if let Some(path) = &args.plot {
        check_plot(path, &experiment.cell().files)?;
    }
    let report = args.report(&experiment, swept);
    let sweep = Sweep {
        experiment: &experiment,
        swept,
        errors: args.errors,
        blocks: args.blocks,
        threads: args.threads,
    };
    let stop = Stop::on_signals()?;

    let (mut points, mut is_read) = (Vec::new(), output::print(report.opening())?);
    let mut verdict = None;
    for ior_ioc_db in levels {
        if !is_read && args.plot.is_none() && !args.check {
            break;
        }
        let Some(point) = measure(&sweep, ior_ioc_db, &stop)? else {
            break;
        };
        if report.format == Format::Table {
            tracing::info!("{}", status(&sweep, ior_ioc_db, &point));
        }
        is_read = output::print(report.point(&point))?;
        let is_low = sweep
            .tallies(&point)
            .all(|it| 100.0 * it.rate().value < args.until);
        if let Some(limit) = limit.filter(|it| it.ior_ioc_db == ior_ioc_db) {
            verdict = (!stop.is_requested()).then(|| report.verdict(limit, &point));
        }
        points.push(point);
        if is_low && args.to.is_none() && args.check == verdict.is_some() {
            break;
        }
    }
    if stop.is_requested() {
        tracing::warn!("the sweep was interrupted, so its last point may have fewer blocks");
    }
    output::print(report.closing(&points))?;
    match &verdict {
        Some((_, text)) if args.csv => tracing::info!("{}", text.trim()),
        Some((_, text)) => drop(output::print(text)?),
        None => {}
    }
    match &args.plot {
        Some(path) if points.is_empty() => {
            tracing::warn!(
                "{} was not written, because no point was measured",
                shown(path)
            );
        }
        Some(path) => {
            let svg = plot::draw(&report, &points)?;
            save(path, |out| out.write_all(svg.as_bytes()))?;
        }
        None => {}
    }
    Ok(match verdict.map_or(!args.check, |(pass, _)| pass) {
        true => Outcome::Done,
        false => Outcome::Negative,
    })
}

fn limit_of(experiment: &Experiment, swept: usize) -> Result<Limit> {
    experiment.limit(swept).ok_or_else(|| {
        Error::Input(
            "--check knows no limit for this channel in these conditions. It has those of TS 25.102 for the DTCH of:\n  \
             rmc-12k2, rmc-64k, rmc-144k and rmc-384k, in noise alone\n  \
             lcr-rmc-12k2, with --train\n  \
             lcr-three-cells, with the neighbours of a test, such as --neighbour 58:2:10 --neighbour 85:2:4"
                .into(),
        )
    })
}

impl Args {
    fn report<'a>(&self, experiment: &'a Experiment, swept: usize) -> Report<'a> {
        let name = printable(
            &self
                .config
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy(),
        );
        let mut conditions = vec!["white noise".to_owned()];
        conditions.extend(self.impairments.describe());
        conditions.extend(self.neighbour.iter().map(Neighbour::to_string));
        if self.impairments.receive_antennas == Some(2) {
            conditions.push("two receive antennas".to_owned());
        }
        let format = match (self.json, self.csv) {
            (true, _) => Format::Json,
            (_, true) => Format::Csv,
            _ => Format::Table,
        };
        let title = format!("{name}: {}", conditions.join(", "));
        Report::new(
            format,
            title,
            self.impairments.seed.unwrap_or(0),
            experiment,
            swept,
        )
    }

    fn experiment(&self) -> Result<Experiment> {
        if self.impairments.snr.is_some() {
            return Err(Error::Input(
                "the sweep sets the noise, so --snr has no place; give --from and --to".into(),
            ));
        }
        let cell = config_arg::load(&self.config)?;
        let sample_rate_hz = Reception::sample_rate_hz(cell.chip_rate);
        let room_hz = (sample_rate_hz - cell.chip_rate.bandwidth_hz()) / 2.0;
        if self
            .impairments
            .frequency_error
            .is_some_and(|hz| hz.abs() > room_hz)
        {
            return Err(Error::Input(format!(
                "--frequency-error moves the signal out of the samples; keep it within {:.0}k",
                (room_hz / 1e3).floor()
            )));
        }
        let impairments = self.impairments.settle(cell.chip_rate, sample_rate_hz)?;
        let experiment = Experiment::new(
            cell,
            impairments.unwrap_or_default(),
            ReceiverKind::chosen(self.ideal, self.compare),
            self.run_frames,
        )?
        .with_effort(Effort::plain_if(self.plain_decoder))
        .beside(&self.neighbour)?;
        experiment.warn();
        Ok(experiment)
    }

    /// The index of the transport channel that the flags name.
    fn swept(&self, experiment: &Experiment) -> Result<usize> {
        let found = experiment.find(self.channel.as_deref(), self.transport.as_deref());
        found.ok_or_else(|| {
            let flags = |it: &MeasuredTrch| {
                format!("\n  --channel {} --transport {}", it.channel, it.transport)
            };
            let choices: String = experiment.trchs().iter().map(flags).collect();
            Error::Input(format!(
                "no transport channel of that name sends a block; choose one of:{choices}"
            ))
        })
    }

    /// The Ior/Ioc of each point, ascending: that of a `limit`, alone unless a range is asked for.
    fn levels_db(&self, swept: &MeasuredTrch, limit: Option<Limit>) -> Result<Vec<f64>> {
        let limit_db = limit.map(|it| it.ior_ioc_db);
        if let (Some(db), None, None, None) = (limit_db, self.from, self.to, &self.plot) {
            return Ok(vec![db]);
        }
        let lowest_db = swept.min_useful_db.floor().min(self.to.unwrap_or(f64::MAX));
        let from_db = self.from.unwrap_or(lowest_db.max(-40.0));
        let to_db = self.to.unwrap_or(from_db + MAX_SWEEP_DB);
        if to_db < from_db {
            return Err(Error::Input(format!(
                "--to {to_db} is below --from {from_db}; a sweep goes upwards, so swap them"
            )));
        }
        let step_db = self.step.unwrap_or(if self.impairments.fading.is_some() {
            2.0
        } else {
            0.5
        });
        // 0.3 is a hair under 3 steps of 0.1 in binary.
        let steps = ((to_db - from_db) / step_db + 1e-6) as u32;
        let swept_db = (0..=steps).map(|step| from_db + f64::from(step) * step_db);
        let others = swept_db.filter(|db| limit_db.is_none_or(|it| (db - it).abs() > 1e-6));
        let mut levels_db = Vec::from_iter(others.chain(limit_db));
        levels_db.sort_by(f64::total_cmp);
        Ok(levels_db)
    }
}

/// Finds out before the sweep, and not after it, whether its plot can be kept.
fn check_plot(path: &Path, inputs: &[PathBuf]) -> Result<()> {
    let mut outputs = Outputs::new(inputs).bad_path_is_usage();
    outputs.claim(Path::new("-"), Existing::Replace)?;
    outputs.claim(path, Existing::Replace)?;
    if !path
        .extension()
        .is_some_and(|it| it.eq_ignore_ascii_case("svg"))
    {
        return Err(Error::Input(
            "the plot is drawn as SVG; give --plot a name that ends in .svg".into(),
        ));
    }
    Ok(())
}

/// One point, with a progress bar. `None` if stopped before its first run.
fn measure(sweep: &Sweep, ior_ioc_db: f64, stop: &Stop) -> Result<Option<Point>> {
    const BAR_STEPS: u64 = 1000;
    let bar = progress::bar(Some(BAR_STEPS));
    bar.set_message(format!(
        "Ior/Ioc {ior_ioc_db:.2} dB",
        ior_ioc_db = Number(ior_ioc_db)
    ));
    let show = |point: &Point, done: f64| {
        bar.set_position((done * BAR_STEPS as f64) as u64);
        bar.set_message(status(sweep, ior_ioc_db, point));
    };
    Ok((sweep.measure(&[ior_ioc_db], || !stop.is_requested(), show)?).pop())
}

fn status(sweep: &Sweep, ior_ioc_db: f64, point: &Point) -> String {
    let describe = |(tally, receiver): (&Tally, &ReceiverKind)| {
        let (name, share) = (receiver.name(), percent(tally.rate().value));
        format!(
            "the {name} receiver lost {} of {} blocks ({share} %)",
            tally.errors, tally.trials
        )
    };
    let parts: Vec<_> = sweep
        .tallies(point)
        .zip(sweep.experiment.receivers())
        .map(describe)
        .collect();
    format!(
        "Ior/Ioc {ior_ioc_db:.2} dB: {}",
        parts.join(", "),
        ior_ioc_db = Number(ior_ioc_db)
    )
}

fn parse_neighbour(text: &str) -> Result<Neighbour, String> {
    let fields: Vec<_> = text.split(':').map(str::trim).collect();
    let [parameter, codes, power] = fields[..] else {
        return Err(
            "give the cell parameter, the number of codes and each one's decibels, as in 58:2:10"
                .into(),
        );
    };
    Ok(Neighbour {
        parameter: (parameter.parse().ok().and_then(CellParameter::new))
            .ok_or("a cell parameter is 0 to 127")?,
        codes: (codes.parse().ok().filter(|codes| (1..=16).contains(codes)))
            .ok_or("a slot has 1 to 16 codes")?,
        code_power_db: within(-40.0..=60.0)(power)?,
    })
}
