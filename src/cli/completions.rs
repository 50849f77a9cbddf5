use clap::CommandFactory;

use super::{Cli, Outcome, output};
use crate::error::Result;

/// Print a script that completes utdd's commands and flags in a shell
///
/// For bash: utdd completions bash > ~/.local/share/bash-completion/completions/utdd
#[derive(clap::Args)]
pub struct Args {
    /// The shell
    #[arg(ignore_case = true)]
    shell: clap_complete::Shell,
}

pub fn run(args: Args) -> Result<Outcome> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "utdd", &mut script);
    output::print(script)?;
    Ok(Outcome::Done)
}
