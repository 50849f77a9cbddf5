//! Finding and opening a radio, and saying what to do if that fails.

use std::sync::Arc;

use super::driver::{Choice, Description, DriverError, INTERNAL, Radio, Ranges};
use super::health::OpenRadio;
use super::profile::{Profile, Rates};
use super::quirks;
#[cfg(feature = "soapy")]
use super::soapy as library;
use super::{Arguments, usb};
use crate::error::{Error, Result};
use crate::text::printable;

#[cfg(not(feature = "soapy"))]
mod library {
    use super::super::driver::Answer;
    use super::{Arguments, DriverError, Radio};

    pub fn find(_: &Arguments) -> Answer<Vec<Arguments>> {
        Err(DriverError::Unsupported)
    }

    pub fn open(_: &Arguments) -> Answer<Box<dyn Radio>> {
        Err(DriverError::Unsupported)
    }
}

/// Fails, with the way to get them, if this build has no radios.
pub fn require_library() -> Result<()> {
    if cfg!(feature = "soapy") {
        return Ok(());
    }
    Err(Error::Input(
        "this utdd was built without radios; run `scripts/install` in its source folder, or \
         install the SoapySDR library (on Debian: `sudo apt-get install --no-install-recommends \
         libsoapysdr-dev pkg-config`) and repeat `cargo install` with `--features soapy`"
            .into(),
    ))
}

/// An open radio, and what is known of it.
pub struct Connection {
    pub radio: Arc<dyn Radio>,
    pub description: Description,
    pub profile: Profile,
    _open: OpenRadio,
}

impl Connection {
    /// `radio` was opened with `arguments`, by the SoapySDR module of that name.
    fn new(radio: Box<dyn Radio>, module: Option<&str>, arguments: &Arguments) -> Self {
        let mut description = radio.describe();
        let mut profile = Profile::of(module, &description);
        if let Rates::MovingClock { max_hz } = profile.rates {
            if arguments.get("master_clock_rate").is_some() {
                profile.rates = Rates::Divided;
            } else {
                for channel in (description.receive.iter_mut()).chain(&mut description.transmit) {
                    let listed = channel.sample_rate_hz.span();
                    channel.sample_rate_hz =
                        Ranges(Vec::from_iter(listed.map(|hz| *hz.start()..=max_hz)));
                }
            }
        }
        Self {
            radio: radio.into(),
            description,
            profile,
            _open: OpenRadio::new(),
        }
    }

    /// Whether the radio follows a reference from outside, however that was chosen.
    pub fn has_external_reference(&self) -> bool {
        let source = self.radio.selected(Choice::ClockSource);
        source.is_ok_and(|name| !name.is_empty() && name != INTERNAL)
    }

    /// The model, or failing that the driver.
    pub fn name(&self) -> String {
        let names = [&self.description.hardware, &self.description.driver];
        let name = names.into_iter().find(|name| !name.is_empty());
        name.map_or("radio", String::as_str).to_owned()
    }
}

/// Opens the radio that `arguments` name, to run at `sample_rate_hz`.
pub fn connect(arguments: &Arguments, sample_rate_hz: f64) -> Result<Connection> {
    // If the search fails, opening will too, and says more.
    let found = library::find(arguments).unwrap_or_default();
    if found.len() > 1 {
        tracing::warn!(
            "{} radios match {arguments}, and the first is taken; choose with serial=...",
            found.len()
        );
    }
    tracing::info!("opening {arguments}; a radio that loads its firmware takes many seconds");
    let mut completed = arguments.clone();
    let first = found.first().unwrap_or(arguments);
    quirks::suggest_arguments(&mut completed, first, sample_rate_hz);
    let radio = library::open(&completed)
        .map_err(|error| cannot_open(arguments, &error, !found.is_empty()))?;
    let module = first.get("driver").or(arguments.get("driver"));
    Ok(Connection::new(radio, module, &completed))
}

/// A radio that a driver has found.
#[derive(Debug, Clone)]
pub struct Listing {
    /// The device arguments that select it.
    pub arguments: Arguments,
    /// Its driver's name for it.
    pub label: Option<String>,
    /// What it can do, or why it cannot be opened.
    pub description: Result<Description>,
}

/// Opens each radio that matches `filter` in turn, to learn what it can do. Finding none is an error.
pub fn list(filter: &Arguments) -> Result<Vec<Listing>> {
    require_library()?;
    let found = library::find(filter)
        .map_err(|error| Error::Io(format!("cannot search for radios: {error}")))?;
    if found.is_empty() {
        let fix = how_to_find(filter.get("driver"));
        return Err(Error::Io(format!("no radio was found; {fix}")));
    }
    let listing = |found: &Arguments| {
        let mut arguments = filter.clone();
        for key in ["driver", "type", "serial", "addr", "uri"] {
            if let Some(value) = found.get(key) {
                arguments.suggest(key, value);
            }
        }
        let radio = library::open(&arguments);
        let module = arguments.get("driver");
        Listing {
            label: found.get("label").map(printable),
            description: (radio
                .map(|radio| Connection::new(radio, module, &arguments).description))
            .map_err(|error| cannot_open(&arguments, &error, true)),
            arguments,
        }
    };
    Ok(found.iter().map(listing).collect())
}

fn cannot_open(arguments: &Arguments, error: &DriverError, was_found: bool) -> Error {
    const BUSY_FIX: &str = "close the program that is using it (`sudo fuser -v /dev/bus/usb/*/*` \
        names it), or plug it in again";
    let words = error.to_string().to_lowercase();
    let mentions = |signs: &[&str]| signs.iter().any(|sign| words.contains(sign));
    let fix = if mentions(&["permission", "access", "not permitted"]) {
        format!("you have no permission to use it; {}", usb::PERMISSION_FIX)
    } else if mentions(&["busy", "claim", "in use"]) {
        format!("it is busy; {BUSY_FIX}")
    } else if mentions(&["fpga"])
        && (mentions(&["bladerf"]) || arguments.get("driver") == Some("bladerf"))
    {
        quirks::BLADERF_IMAGE_FIX.into()
    } else if was_found {
        let permission_fix = usb::PERMISSION_FIX;
        format!("if it is busy, {BUSY_FIX}; if you lack permission, {permission_fix}")
    } else {
        how_to_find(arguments.get("driver"))
    };
    Error::Io(format!("cannot open {arguments}: {error}; {fix}"))
}

fn how_to_find(driver: Option<&str>) -> String {
    let hints = usb::hints(driver);
    if !hints.is_empty() {
        return hints.join("; ");
    }
    let install = quirks::how_to_install(driver);
    format!(
        "check that the radio is plugged in and that its driver module is installed ({install})"
    )
}
