use crate::error::Result;
use crate::report::{Outcome, output};

/// Print a script that completes utdd's commands and flags in a shell
///
/// For bash: utdd completions bash > ~/.local/share/bash-completion/completions/utdd
#[derive(clap::Args)]
pub struct Args {
    /// The shell
    #[arg(ignore_case = true)]
    shell: clap_complete::Shell,
}

pub fn run(args: Args, mut program: clap::Command) -> Result<Outcome> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut program, "utdd", &mut script);
    output::print(script)?;
    Ok(Outcome::Done)
}
