use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::output::{Existing, OutputFile, Outputs, shown};
use crate::pipeline::Stop;
use crate::report::{Outcome, output};
use crate::text::printable;

/// Print a manual page, or write them all into a folder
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
    program.build();
    if let Some(folder) = args.out {
        return write_all(&program, &folder).map(|()| Outcome::Done);
    }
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

/// Replaces no page until all are written.
fn write_all(program: &clap::Command, folder: &Path) -> Result<()> {
    // This is soon over, and a signal would leave partial files behind.
    Stop::on_signals()?;
    std::fs::create_dir_all(folder)
        .map_err(|error| Error::Io(format!("cannot write into {}: {error}", shown(folder))))?;
    let commands = program.get_subcommands().filter(|it| !it.is_hide_set());
    let (mut outputs, mut files) = (Outputs::new(&[]), Vec::new());
    for command in commands.chain([program]) {
        let page = clap_mangen::Man::new(command.clone());
        let path = folder.join(page.get_filename());
        outputs.claim(&path, Existing::Replace)?;
        let mut file = OutputFile::staged(&path, None)?;
        file.fill(|out| page.render(out))?;
        files.push(file);
    }
    files.iter_mut().try_for_each(|it| it.commit().map(drop))
}
