//! The radio check. `docs/selftest.md` explains each line.
//!
//! `receive` makes the checks that radiate nothing, and `cable` those that send. Each opens the
//! radio as the other commands do, so what passes here is what they will meet.

mod cable;
mod check;
mod receive;
mod redaction;
mod versions;

pub use check::{Check, Item, Verdict};
pub use redaction::Redactor;
pub use versions::Versions;

use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::pipeline::Stop;
use crate::radio::{self, Arguments, Description, RadioSettings};

/// All that was found. Its text holds no serial number.
#[derive(Debug, Clone)]
pub struct Findings {
    /// The device arguments, without the values that could identify the radio.
    pub device: String,
    /// The software in use.
    pub versions: Versions,
    /// One for each [`Item`], in order.
    pub checks: Vec<Check>,
}

impl Findings {
    /// The items that failed.
    pub fn failures(&self) -> impl Iterator<Item = Item> {
        let failed = |check: &&Check| matches!(check.verdict, Verdict::Fail { .. });
        self.checks.iter().filter(failed).map(|check| check.item)
    }
}

/// Checks the radio that `settings` name, and streams from it for `seconds`. It transmits only if
/// they give a frequency and a transmit gain. `redactor` learns the radio's serial number.
///
/// # Errors
/// If no radio is named, or this build has none. A fault of the radio is a failed check.
pub fn run(
    settings: &RadioSettings,
    seconds: f64,
    redactor: &Redactor,
    stop: &Stop,
) -> Result<Findings> {
    let device = settings.device.as_ref().ok_or_else(|| {
        Error::Input(format!(
            "name a radio with {}, as in driver=uhd; `utdd devices` lists them",
            OptionName("device")
        ))
    })?;
    redactor.learn(device);
    let mut checks = Checks {
        made: Vec::new(),
        redactor,
        stop,
    };
    // A step that cannot go on returns the reason why the rest is not checked.
    let ending = match describe(device, redactor) {
        Ok(radio) => {
            checks.add(opened(&radio, redactor));
            receive::check(settings, &radio, seconds, &mut checks)
                .and_then(|mode| cable::check(settings, &radio, mode, &mut checks))
        }
        Err(error @ Error::Input(_)) => return Err(error),
        Err(error) => {
            checks.add_error(Item::Open, &error);
            Err("the radio cannot be opened".into())
        }
    };
    let reason = ending.err().unwrap_or_default();
    let check_of = |item| {
        let made = checks.made.iter().find(|check| check.item == item);
        made.cloned().unwrap_or_else(|| Check::skip(item, &reason))
    };
    Ok(Findings {
        device: redaction::public_arguments(device),
        versions: Versions::in_use(),
        checks: Item::ALL.map(check_of).into(),
    })
}

/// What the first radio that matches can do. It is the one that the checks will open.
fn describe(device: &Arguments, redactor: &Redactor) -> Result<Description> {
    let listings = radio::list(device)?;
    for listing in &listings {
        redactor.learn(&listing.arguments);
    }
    let none = || Err(Error::Io("no radio was found".into()));
    (listings.into_iter().next()).map_or_else(none, |listing| listing.description)
}

fn opened(radio: &Description, redactor: &Redactor) -> Check {
    let (receive, transmit) = (radio.receive.len(), radio.transmit.len());
    let duplex = match radio.is_full_duplex {
        _ if receive == 0 || transmit == 0 => "",
        true => ", full duplex",
        false => ", half duplex",
    };
    let name = redactor.redact(&format!("{} (driver {})", radio.hardware, radio.driver));
    let finding = format!("{name}; channels: {receive} to receive, {transmit} to transmit{duplex}");
    Check::pass(Item::Open, finding)
}

/// The checks so far.
struct Checks<'a> {
    made: Vec<Check>,
    redactor: &'a Redactor,
    stop: &'a Stop,
}

impl Checks<'_> {
    fn add(&mut self, check: Check) {
        self.made.push(check);
    }

    /// Our errors give the cause, a semicolon and the fix. They may quote the driver.
    fn add_error(&mut self, item: Item, error: &Error) {
        let text = self.redactor.redact(&error.to_string());
        let (cause, fix) = text.split_once("; ").unwrap_or((&text, check::REPLUG));
        self.add(Check::fail(item, cause, fix));
    }

    fn go_on(&self) -> Result<(), String> {
        match self.stop.is_requested() {
            true => Err("the run was interrupted".into()),
            false => Ok(()),
        }
    }
}
