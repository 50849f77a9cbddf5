use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::report::{Outcome, output};
use crate::text::printable;

/// Print a manual page, or write them all into a folder
///
/// To read one: utdd man rx | man -l -
#[derive(clap::Args)]
pub struct Args {
    /// The command whose page to print [default: the overview]
    command: Option<String>,
    /// Write every page into this folder, such as ~/.local/share/man/man1
    #[arg(long, value_name = "FOLDER", conflicts_with = "command")]
    out: Option<PathBuf>,
}

pub fn run(args: Args, program: clap::Command) -> Result<Outcome> {
    let mut program = program.disable_help_subcommand(true);
    if let Some(folder) = args.out {
        std::fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(program, &folder))
            .map_err(|error| {
                Error::Io(format!("cannot write into {}: {error}", folder.display()))
            })?;
        return Ok(Outcome::Done);
    }
    program.build();
    let command = match &args.command {
        None => &program,
        Some(name) => program.find_subcommand(name).ok_or_else(|| {
            let name = printable(name);
            Error::Input(format!(
                "there is no command `{name}`; `utdd --help` lists them"
            ))
        })?,
    };
    let mut page = Vec::new();
    clap_mangen::Man::new(command.clone())
        .render(&mut page)
        .map_err(|error| Error::Io(format!("cannot make the page: {error}")))?;
    output::print(page)?;
    Ok(Outcome::Done)
}
