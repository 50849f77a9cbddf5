//! `utdd example`.

use crate::cell::examples::{self, EXAMPLES};
use crate::error::{Error, Result};
use crate::report::{Outcome, output};
use crate::text::printable;

/// List the example configurations, or print one
#[derive(clap::Args)]
#[command(after_help = "Example:\n  utdd example beacon > cell.toml")]
pub struct Args {
    /// The example to print
    name: Option<String>,
}

pub fn run(args: Args) -> Result<Outcome> {
    let Some(name) = args.name else {
        let width = EXAMPLES
            .iter()
            .map(|example| example.name.len())
            .max()
            .unwrap_or(0);
        let lines = EXAMPLES
            .iter()
            .map(|example| format!("{:width$}  {}\n", example.name, example.summary()));
        output::print(lines.collect::<String>())?;
        return Ok(Outcome::Done);
    };
    let example = examples::find(&name).ok_or_else(|| {
        let names: Vec<_> = EXAMPLES.iter().map(|example| example.name).collect();
        Error::Input(format!(
            "there is no example `{}`; choose from {}",
            printable(&name),
            names.join(", ")
        ))
    })?;
    output::print(example.text)?;
    Ok(Outcome::Done)
}
