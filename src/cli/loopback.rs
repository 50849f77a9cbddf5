use std::path::PathBuf;
use std::sync::Arc;

use super::config_arg;
use super::impairment_args::{Echo, ImpairmentArgs};
use super::link::{Simulated, TerminalArgs};
use super::report_args::ReportArgs;
use super::scene_args;
use super::tx::MAX_FRAMES;
use crate::air::ChipRate;
use crate::cell::{Cell, examples};
use crate::error::Result;
use crate::pipeline::{Listener, Reception, Stop, ThreadGroup, Transmission};
use crate::report::Outcome;
use crate::report::events::{Context, Report, warn_of_blanking};
use crate::report::loopback::{self as comparison, ChannelErrors};
use crate::report::words::listed;
use crate::rx::{Event, Settings};
use crate::sim::score::BlockChecker;
use crate::text::parse_hz;
use crate::tx::{Carriers, Link};

const USUAL_FRAMES: u64 = 160;

/// Send a cell through a simulated channel, find it, and decode it
///
/// Unless flags say otherwise, the channel has an echo of -6 dB at 976 ns, a carrier 8.2 kHz low,
/// a clock 4 ppm slow and an SNR of 20 dB. The receiver is told none of that, and compares nothing:
/// its blocks are held against the transmitter's afterwards.
///
/// With --terminal the test terminal answers the cell, and the loops between them are shown as they
/// settle. The channel then has a delay and a path loss, and no echo unless one is asked for.
#[derive(clap::Args)]
pub struct Args {
    /// The cell's configuration: a file, or a name that `utdd example` lists [default: beacon]
    config: Option<PathBuf>,
    /// The number of 10 ms frames [default: 160; with --terminal 500, or until the files have crossed]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_FRAMES))]
    frames: Option<u64>,
    /// Samples a second, such as 10M [default: two a chip, or a usual rate that holds all carriers]
    #[arg(long, value_name = "HZ", value_parser = parse_hz)]
    rate: Option<f64>,
    /// Do not tell the receiver the configuration's channels
    #[arg(long)]
    blind: bool,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    impairments: ImpairmentArgs,
    #[command(flatten)]
    terminal: TerminalArgs,
}

impl Args {
    /// The flags, with the usual channel where they are silent.
    fn channel(&self) -> ImpairmentArgs {
        let mut channel = self.impairments.clone();
        channel.frequency_error.get_or_insert(-8200.0);
        channel.clock_error.get_or_insert(-4.0);
        if self.terminal.terminal {
            return channel;
        }
        if channel.echo.is_empty() && channel.fading.is_none() {
            channel.echo.push(Echo {
                delay_ns: 976.0,
                power_db: -6.0,
            });
        }
        channel.snr.get_or_insert(20.0);
        channel.receive_antennas.get_or_insert(1);
        channel
    }
}

pub fn run(args: Args) -> Result<Outcome> {
    let cell = Arc::new(match &args.config {
        Some(path) => config_arg::load(path)?,
        None => Cell::parse(examples::GROUPS[0].1[0].text)?,
    });
    let channel = args.channel();
    let shaping = scene_args::shaping(&Carriers::from(&*cell), args.rate, &channel)?;
    let sample_rate_hz = shaping.sample_rate_hz;
    if args.terminal.terminal {
        cell.require_link_support()?;
        let run = Simulated {
            terminal: &args.terminal,
            impairments: channel,
            sample_rate_hz,
            frames: args.frames,
            report: &args.report.options(),
        };
        return run.run(Arc::unwrap_or_clone(cell));
    }
    let frames = args.frames.unwrap_or(USUAL_FRAMES);
    let transmission = Transmission {
        cell: &*cell,
        link: Link::Both,
        frames: Some(frames),
        shaping: Some(shaping),
    };
    let settings = Settings {
        cell: (args.config.is_some() && !args.blind).then(|| cell.clone()),
        bursts: args.report.needs_bursts(),
        span: match cell.secondaries.is_empty() {
            true => crate::rx::Span::Carrier,
            false => crate::rx::Span::Band,
        },
        ..Settings::default()
    };
    let stream = transmission.info();
    let reception = Reception::new(&stream, &settings)?;
    args.report
        .options()
        .check(&cell.files, None, settings.cell.as_deref())?;
    let stop = Stop::on_signals()?;
    let context = Context {
        stream,
        settings: &settings,
        started: None,
        annotations: None,
        record: None,
    };
    let mut report = Report::start(&args.report.options(), &context)?;
    if !args.report.json {
        let told = if settings.cell.is_some() {
            "only its channels"
        } else {
            "nothing"
        };
        report.print(&format!(
            "Sending {} s of a {} cell at {} Msps to a receiver that is told {told}.\nChannel: {}.\n\n",
            frames as f64 / ChipRate::FRAMES_PER_SECOND as f64,
            cell.chip_rate,
            sample_rate_hz / 1e6,
            listed(channel.describe()),
        ))?;
    }

    let checker = BlockChecker::new(&cell, frames);
    let mut traffic = &checker;
    let progress = report.progress();
    let reception = reception.on_samples(move |block| progress.inc(block.len() as u64));
    let ending = ThreadGroup::run(&stop, |threads| {
        let samples = transmission.start(&mut traffic, threads)?;
        let mut listener = CheckingListener {
            report: &mut report,
            checker: &checker,
        };
        reception.decode(samples, &mut listener, threads)
    });

    let totals = checker.close();
    let errors = ChannelErrors {
        frequency_error: channel.frequency_error,
        clock_error: channel.clock_error,
        snr: channel.snr,
    };
    let readable = comparison::tables(&cell, &errors, &totals, report.tally(), report.paint());
    let finished = report.finish(&comparison::summary(&cell, &errors, &totals), &readable);
    let outcome = ending.and(finished)?;
    warn_of_blanking(report.tally().summary.map_or(0, |it| it.blanked_samples));
    if let (Outcome::Negative, Some(summary)) = (outcome, report.tally().summary) {
        tracing::warn!(
            "no cell found: {}\nTry more --frames, or a higher --snr.",
            summary.search
        );
    }
    Ok(outcome)
}

/// Checks each block on its way to the report.
struct CheckingListener<'a> {
    report: &'a mut Report,
    checker: &'a BlockChecker<'a>,
}

impl Listener for CheckingListener<'_> {
    fn hear(&mut self, event: Event) {
        self.checker.check(event);
        self.report.hear(event);
    }

    fn pause(&mut self) -> Result<bool> {
        self.report.pause()
    }
}
