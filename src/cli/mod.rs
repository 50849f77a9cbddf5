//! The command line: one file a command, and the arguments that several share.

mod analyze;
mod calibrate;
mod check;
mod completions;
mod convert;
mod devices;
mod example;
mod loopback;
mod man;
mod record;
mod replay;
mod rx;
mod scan;
mod scene_args;
mod selftest;
mod sim;
mod tx;
mod ue;

mod config_arg;
mod device_args;
mod help;
mod impairment_args;
mod level_args;
mod link;
mod logging_args;
mod recording_args;
mod report_args;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::report::{Outcome, logging};

/// Transmit, receive and measure 3GPP UTRA TDD: TD-CDMA (3.84 Mcps) and TD-SCDMA (1.28 Mcps).
#[derive(Parser)]
#[command(name = "utdd", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    logging: logging_args::Args,
}

const AFTER_HELP: &str = "New here? Run `utdd loopback`.\n\n\
    Exit status: 0 done; 1 ran and found no cell, or a check failed; 2 bad usage, configuration or file; \
    3 radio or I/O failure.";

/// The help text of each command is the comment on its `Args`.
#[derive(clap::Subcommand)]
enum Command {
    Loopback(Box<loopback::Args>),
    Example(example::Args),
    Check(check::Args),
    Tx(Box<tx::Args>),
    Rx(rx::Args),
    #[command(alias = "analyse")]
    Analyze(analyze::Args),
    Convert(convert::Args),
    Sim(sim::Args),
    Ue(ue::Args),
    Devices(devices::Args),
    Selftest(selftest::Args),
    Scan(scan::Args),
    Record(record::Args),
    Replay(replay::Args),
    Calibrate(calibrate::Args),
    Completions(completions::Args),
    Man(man::Args),
}

impl Command {
    fn run(self) -> Result<Outcome> {
        match self {
            Self::Loopback(args) => loopback::run(*args),
            Self::Example(args) => example::run(args),
            Self::Check(args) => check::run(args),
            Self::Tx(args) => tx::run(*args),
            Self::Rx(args) => rx::run(args),
            Self::Analyze(args) => analyze::run(args),
            Self::Convert(args) => convert::run(args),
            Self::Sim(args) => sim::run(args),
            Self::Ue(args) => ue::run(args),
            Self::Devices(args) => devices::run(args),
            Self::Selftest(args) => selftest::run(args),
            Self::Scan(args) => scan::run(args),
            Self::Record(args) => record::run(args),
            Self::Replay(args) => replay::run(args),
            Self::Calibrate(args) => calibrate::run(args),
            Self::Completions(args) => completions::run(args, program()),
            Self::Man(args) => man::run(args, program()),
        }
    }
}

/// The parser, with the whole of its help.
fn program() -> clap::Command {
    help::with_examples(Cli::command())
}

/// Ends the program if the arguments are wrong, or ask for help.
fn parse() -> Cli {
    let program = match std::env::args_os().any(|it| it == "-h") {
        true => help::shortened(program()),
        false => program(),
    };
    Cli::from_arg_matches(&program.get_matches()).unwrap_or_else(|error| error.exit())
}

/// The flag that sets an option of the library.
fn flag(option: OptionName) -> String {
    match option.0 {
        "sample_rate" => "--rate".into(),
        "echoes" => "--echo".into(),
        name => format!("--{}", name.replace('_', "-")),
    }
}

/// Runs the `utdd` program.
pub fn main() -> ExitCode {
    OptionName::spell_with(flag);
    let cli = parse();
    logging::start(cli.logging.level());
    let outcome = cli.command.run();
    logging::flush();
    match outcome {
        Ok(Outcome::Done) => ExitCode::SUCCESS,
        Ok(Outcome::Negative) => ExitCode::from(1),
        Err(error) => {
            logging::show_error(&error);
            ExitCode::from(match error {
                Error::Input(_) => 2,
                Error::Io(_) => 3,
            })
        }
    }
}
