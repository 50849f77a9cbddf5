//! `utdd check`: a cell's plan, for people to read.

use std::path::PathBuf;

use crate::cell::Scene;
use crate::error::Result;
use crate::report::output::{self, Paint};
use crate::report::{Outcome, plan};
use crate::text::printable;
use crate::tx::Link;

/// Validate a configuration, and show its slots, codes and rates
#[derive(clap::Args)]
pub struct Args {
    /// The TOML file of a cell or a scene, or a name that `utdd example` lists
    config: PathBuf,
    /// List every combination of formats, however many a channel has
    #[arg(long)]
    all: bool,
}

pub fn run(args: Args) -> Result<Outcome> {
    let scene = Scene::find(&args.config)?;
    let paint = Paint::of(&std::io::stdout());
    let name = printable(&args.config.to_string_lossy());
    output::print(match scene.lone_cell() {
        Some(cell) => plan::text(&name, cell, args.all, paint),
        None => plan::scene_text(&name, &scene, paint),
    })?;
    super::scene_args::show_warnings(&scene, Link::Both);
    Ok(Outcome::Done)
}
