use crate::error::{Error, Result};
use crate::radio::{self, Arguments};
use crate::report::Outcome;
use crate::report::devices::{as_json, as_text};
use crate::report::output::{self, Paint};

/// List the radios, and what each can do
///
/// Each radio is opened in turn, which may take many seconds the first time. Nothing is sent.
#[derive(clap::Args)]
pub struct Args {
    /// List only the radios that match, such as driver=uhd
    #[arg(long, value_name = "ARGS")]
    device: Option<Arguments>,
    /// Print one JSON object a radio
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<Outcome> {
    let radios = radio::list(&args.device.unwrap_or_default())?;
    let paint = Paint::of(&std::io::stdout());
    for radio in &radios {
        output::print(match args.json {
            true => format!("{}\n", as_json(radio)),
            false => as_text(radio, paint),
        })?;
    }
    if radios.iter().all(|radio| radio.description.is_err()) {
        return Err(Error::Io("no radio that was found could be opened".into()));
    }
    Ok(Outcome::Done)
}
