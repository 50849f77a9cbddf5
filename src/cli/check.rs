use super::Outcome;
use crate::error::{Error, Result};

/// Not built yet.
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> Result<Outcome> {
    Err(Error::Input("`utdd check` is not built yet".into()))
}
