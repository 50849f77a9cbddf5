//! `utdd example`.

use crate::cell::examples::{self, GROUPS, REFERENCE_GROUPS};
use crate::error::Result;
use crate::report::{Outcome, output};

/// List the example configurations, or print one
#[derive(clap::Args)]
pub struct Args {
    /// The example to print
    name: Option<String>,
}

pub fn run(args: Args) -> Result<Outcome> {
    let Some(name) = args.name else {
        output::print(list())?;
        return Ok(Outcome::Done);
    };
    output::print(examples::require(&name)?.text)?;
    Ok(Outcome::Done)
}

fn list() -> String {
    let described = GROUPS.iter().flat_map(|(_, examples)| *examples);
    let width = described.map(|it| it.name.len()).max().unwrap_or(0);
    let mut lines = Vec::new();
    for (heading, examples) in GROUPS {
        lines.push(format!("{heading}:"));
        lines.extend((examples.iter()).map(|it| format!("  {:width$}  {}", it.name, it.summary())));
    }
    for (heading, examples) in REFERENCE_GROUPS {
        let names: Vec<_> = examples.iter().map(|it| it.name).collect();
        lines.push(format!("{heading}:\n  {}", names.join("  ")));
    }
    lines.join("\n") + "\n"
}
