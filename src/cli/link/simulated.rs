//! `loopback --terminal`: the cell and the terminal over a simulated channel.

use std::path::PathBuf;
use std::sync::Arc;

use crate::air::ChipRate;
use crate::cell::Cell;
use crate::cli::impairment_args::{ImpairmentArgs, within};
use crate::error::{Error, Result};
use crate::link::{End, LinkFiles, Plan, Transfer};
use crate::output::{Existing, Outputs};
use crate::pipeline::Stop;
use crate::report::Outcome;
use crate::report::events::OutputOptions;
use crate::report::link::LinkReport;
use crate::report::link::simulated::{SimulationReport, conclude};
use crate::report::words::listed;
use crate::sim::duplex::{Scenario, Simulation};
use crate::stream::StreamInfo;

/// Four seconds to settle, and one to be judged.
const USUAL_FRAMES: u64 = 500;

/// The beacon's SNR with no path loss, unless `--snr` sets the noise.
const LOSSLESS_SNR_DB: f64 = 65.0;

/// The terminal, and the channel between it and the cell.
#[derive(clap::Args, Debug, Clone)]
#[command(next_help_heading = "Terminal")]
pub struct TerminalArgs {
    /// Add the test terminal, and close the loops: access, timing, power and diversity
    #[arg(long, conflicts_with_all = ["blind", "bursts", "receive_antennas"])]
    pub terminal: bool,
    /// The one-way delay, in microseconds
    #[arg(long, value_name = "D", requires = "terminal", default_value = "3", allow_negative_numbers = true, value_parser = within(0.0..=1000.0))]
    delay_us: f64,
    /// The microseconds that the delay gains each second; 0.1 is 108 km/h
    #[arg(long, value_name = "US", requires = "terminal", default_value = "0", allow_negative_numbers = true, value_parser = within(-100.0..=100.0))]
    drift_us: f64,
    /// The path loss. Unless --snr is given, the beacon's SNR is 65 dB less this
    #[arg(long, value_name = "DB", requires = "terminal", default_value = "40", allow_negative_numbers = true, value_parser = within(0.0..=100.0))]
    path_loss_db: f64,
    /// Add this much to the path loss at --step-at
    #[arg(long, value_name = "DB", requires = "terminal", default_value = "0", allow_negative_numbers = true, value_parser = within(-100.0..=200.0))]
    loss_step_db: f64,
    /// When the path loss steps, in seconds
    #[arg(long, value_name = "S", requires = "loss_step_db", default_value = "2.5", value_parser = within(0.0..=1e6))]
    step_at: f64,
    /// How much noisier the cell's receiver is than the terminal's
    #[arg(long, value_name = "DB", requires = "terminal", default_value = "4", allow_negative_numbers = true, value_parser = within(-40.0..=40.0))]
    cell_noise_db: f64,
    /// Send this file from the cell to the terminal
    #[arg(long, value_name = "FILE", requires = "terminal")]
    send_down: Option<PathBuf>,
    /// Write it here as the terminal gets it
    #[arg(long, value_name = "FILE", requires = "send_down")]
    receive_down: Option<PathBuf>,
    /// Send this file from the terminal to the cell
    #[arg(long, value_name = "FILE", requires = "terminal")]
    send_up: Option<PathBuf>,
    /// Write it here as the cell gets it
    #[arg(long, value_name = "FILE", requires = "send_up")]
    receive_up: Option<PathBuf>,
    /// Overwrite those files if they exist
    #[arg(long, requires = "terminal")]
    force: bool,
}

impl TerminalArgs {
    /// The cell's, and the terminal's.
    fn files(&self) -> [LinkFiles; 2] {
        [
            (&self.send_down, &self.receive_up),
            (&self.send_up, &self.receive_down),
        ]
        .map(|(send, receive)| LinkFiles {
            send: send.clone(),
            receive: receive.clone(),
            force: self.force,
        })
    }

    fn describe(&self) -> Vec<String> {
        let parts = [
            Some(format!("a delay of {} us", self.delay_us)),
            (self.drift_us != 0.0).then(|| format!("drifting {:+} us a second", self.drift_us)),
            Some(format!("a path loss of {} dB", self.path_loss_db)),
            (self.loss_step_db != 0.0)
                .then(|| format!("{:+} dB from {} s", self.loss_step_db, self.step_at)),
        ];
        parts.into_iter().flatten().collect()
    }
}

/// A run of both ends.
pub struct Simulated<'a> {
    pub terminal: &'a TerminalArgs,
    pub impairments: ImpairmentArgs,
    pub sample_rate_hz: f64,
    pub frames: Option<u64>,
    pub report: &'a OutputOptions,
}

impl Simulated<'_> {
    pub fn run(mut self, cell: Cell) -> Result<Outcome> {
        let plan = Arc::new(Plan::new(cell)?);
        let seconds =
            self.frames.unwrap_or(USUAL_FRAMES) as f64 / ChipRate::FRAMES_PER_SECOND as f64;
        let scenario = self.scenario(plan.cell.chip_rate, seconds)?;
        let files = self.terminal.files();
        let inputs: Vec<_> = plan
            .cell
            .files
            .iter()
            .chain(files.iter().flat_map(|it| &it.send))
            .cloned()
            .collect();
        let transfers = self.transfers(&plan, &files, &inputs)?;
        let mut simulation =
            Simulation::new(plan.clone(), scenario, self.sample_rate_hz, transfers)?;
        let stop = Stop::on_signals()?;
        let stream = StreamInfo {
            total_samples: Some((seconds * self.sample_rate_hz) as u64),
            ..StreamInfo::new(self.sample_rate_hz, 1)
        };
        let mut link_report = LinkReport::start(&plan, self.report, stream, &inputs)?;
        let channel = [self.terminal.describe(), self.impairments.describe()].concat();
        link_report.say(&format!(
            "Channel, which neither end is told: {}.\n\n",
            listed(channel)
        ));

        let mut report = SimulationReport {
            link_report,
            files: &files,
            sample_rate_hz: self.sample_rate_hz,
        };
        let ending = simulation.run(seconds, self.frames.is_none(), &mut report, &stop);
        let outcome = ending.and(conclude(&plan, &simulation, report.link_report))?;
        if outcome == Outcome::Negative {
            tracing::warn!(
                "the terminal found no cell; try more --frames, or a lower --path-loss-db"
            );
            return Ok(outcome);
        }
        files[0].check_crossed(simulation.node_b.transfer())?;
        files[1]
            .check_crossed(simulation.terminal.transfer())
            .map(|()| outcome)
    }

    fn scenario(&mut self, chip_rate: ChipRate, seconds: f64) -> Result<Scenario> {
        let args = self.terminal;
        if args.delay_us + args.drift_us * seconds < -1e-9 {
            return Err(Error::Input(
                "the delay would drift below 0; raise --delay-us, or lower --drift-us or --frames"
                    .into(),
            ));
        }
        self.impairments
            .snr
            .get_or_insert(LOSSLESS_SNR_DB - args.path_loss_db);
        Ok(Scenario {
            impairments: self
                .impairments
                .settle(chip_rate, self.sample_rate_hz)?
                .unwrap_or_default(),
            delay_s: 1e-6 * args.delay_us,
            drift: 1e-6 * args.drift_us,
            path_loss_db: args.path_loss_db,
            step_db: args.loss_step_db,
            step_s: args.step_at,
            cell_noise_db: args.cell_noise_db,
        })
    }

    fn transfers(
        &self,
        plan: &Plan,
        files: &[LinkFiles; 2],
        inputs: &[PathBuf],
    ) -> Result<[Transfer; 2]> {
        let [down, up] = [
            files[0].prepare(plan, inputs)?,
            files[1].prepare(plan, inputs)?,
        ];
        let mut outputs = Outputs::new(inputs);
        for path in files.iter().flat_map(|it| &it.receive) {
            outputs.claim(path, Existing::Replace)?;
        }
        self.report.claim(&mut outputs, None, None)?;
        Ok([
            Transfer::new(down.as_deref(), up.is_some()),
            Transfer::new(up.as_deref(), down.is_some()),
        ])
    }
}
