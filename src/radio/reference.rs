//! The frequency reference and the pulse per second.

use std::thread;
use std::time::{Duration, Instant};

use super::RadioSettings;
use super::connect::Connection;
use super::driver::{Answer, Choice, INTERNAL};
use super::session::Session;
use crate::error::{Error, Result};
use crate::option_name::OptionName;

/// How long a reference may take to lock, and two pulses to come.
const LOCK_TIMEOUT: Duration = Duration::from_millis(2500);
const POLL_INTERVAL: Duration = Duration::from_millis(10);
const SECOND_NS: i64 = 1_000_000_000;

/// Selects the clock and time sources that are asked for, and waits for the lock.
pub fn select_sources(connection: &Connection, settings: &RadioSettings) -> Result<()> {
    if let Some(name) = &settings.clock_source {
        select(connection, Choice::ClockSource, name)?;
        let is_locked = || Ok(connection.radio.is_locked()? != Some(false));
        if name != INTERNAL && !comes_true(is_locked)? {
            return Err(Error::Io(format!(
                "the radio is not locked to its {name} reference; check that 10 MHz reaches it \
                 (a GPSDO needs minutes), or leave out {clock_source_option}",
                clock_source_option = OptionName("clock_source")
            )));
        }
    }
    if settings.pps && !connection.profile.may_have_pps {
        return Err(no_pps_input());
    }
    let has_external = (connection.description.time_sources.iter()).any(|name| name == "external");
    let for_pps = match settings.clock_source.as_deref() {
        _ if !settings.pps => None,
        Some("gpsdo") => Some("gpsdo"),
        _ => has_external.then_some("external"),
    };
    match settings.time_source.as_deref().or(for_pps) {
        Some(name) => select(connection, Choice::TimeSource, name),
        None => Ok(()),
    }
}

fn select(connection: &Connection, choice: Choice, name: &str) -> Result<()> {
    let (what, listed) = match choice {
        Choice::ClockSource => ("clock", &connection.description.clock_sources),
        _ => ("time", &connection.description.time_sources),
    };
    if listed.is_empty() && name == INTERNAL {
        return Ok(());
    }
    if !listed.is_empty() && !listed.iter().any(|source| source == name) {
        return Err(Error::Input(format!(
            "the radio has no {what} source `{name}`; it has {}",
            listed.join(", ")
        )));
    }
    let radio = &connection.radio;
    let cause = match radio
        .select(choice, name)
        .and_then(|()| radio.selected(choice))
    {
        Ok(selected) if selected == name => return Ok(()),
        Ok(_) => "the driver ignored it".to_owned(),
        Err(error) => error.to_string(),
    };
    Err(Error::Io(format!(
        "cannot use the {what} source `{name}`: {cause}; leave out --{what}-source, or see what \
         `utdd devices` lists"
    )))
}

/// Gives a pulse per second a known time, where the radio's time may be set. No stream may run yet.
pub fn set_time_at_pulse(connection: &Connection) -> Result<Option<i64>> {
    if !connection.profile.can_set_time {
        return Ok(None);
    }
    let radio = &connection.radio;
    let set = || {
        // Far enough ahead that the clock gets there only by being set.
        let pulse_ns = (radio.time_ns()? / SECOND_NS + 100) * SECOND_NS;
        radio.set_time_at_pulse(pulse_ns).map(|()| pulse_ns)
    };
    let pulse_ns: i64 = set().map_err(|error| no_pulse(&format!(" ({error})")))?;
    if !comes_true(|| Ok(radio.time_ns()? >= pulse_ns))? {
        return Err(no_pulse(""));
    }
    Ok(Some(pulse_ns))
}

/// The position of the first pulse per second from `position` on.
pub fn next_pulse(session: &Session, position: i64) -> Result<i64> {
    let (pulse_ns, position) = match session.plan.pulse_ns {
        Some(pulse_ns) => (pulse_ns, position),
        None => {
            let before = session.now()?;
            let pulse_ns = watch_for_pulse(session)?;
            (pulse_ns, position + session.now()? - before)
        }
    };
    let timebase = session.heard().timebase;
    let seconds = (timebase.time_ns(position) - pulse_ns).div_euclid(SECOND_NS) + 1;
    Ok(timebase.position(pulse_ns + seconds * SECOND_NS))
}

/// Learns a pulse's time from a radio whose time must not be set.
fn watch_for_pulse(session: &Session) -> Result<i64> {
    let last_pulse_ns = || {
        let kept = session.connection.radio.last_pulse_ns();
        kept.ok().flatten().ok_or_else(no_pps_input)
    };
    let (first_ns, began) = (last_pulse_ns()?, session.now()?);
    let mut now = began;
    while now - began < session.samples(LOCK_TIMEOUT) {
        now = session.wait_until(now + session.samples(POLL_INTERVAL))?;
        let pulse_ns = last_pulse_ns()?;
        if pulse_ns != first_ns {
            // Some drivers answer with the present time, whichever one is asked for.
            session.wait_until(session.now()? + session.samples(POLL_INTERVAL))?;
            let stands_still = last_pulse_ns()? == pulse_ns;
            return stands_still.then_some(pulse_ns).ok_or_else(no_pps_input);
        }
    }
    Err(no_pulse(""))
}

fn comes_true(condition: impl Fn() -> Answer<bool>) -> Result<bool> {
    let began = Instant::now();
    while !condition().map_err(|error| Error::Io(format!("the radio failed: {error}")))? {
        if began.elapsed() > LOCK_TIMEOUT {
            return Ok(false);
        }
        thread::sleep(POLL_INTERVAL);
    }
    Ok(true)
}

fn no_pps_input() -> Error {
    Error::Input(format!(
        "this radio has no input for a pulse per second; leave out {pps_option}",
        pps_option = OptionName("pps")
    ))
}

fn no_pulse(detail: &str) -> Error {
    Error::Io(format!(
        "no pulse per second reaches the radio{detail}; check its cable and {time_source_option}",
        time_source_option = OptionName("time_source")
    ))
}
