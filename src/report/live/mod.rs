//! `rx --live`: a view of the receiver that fills the terminal.
//!
//! The receiver's threads post to a [`ViewState`] through their `taps`, and the `screen`'s thread
//! draws a copy of it. A tap that finds the state in use skips that post, so it never waits.

mod activity;
mod code_map;
mod draw;
mod screen;
mod state;
mod taps;
#[cfg(test)]
mod tests;

use std::io::{self, IsTerminal};
use std::sync::Arc;

use self::screen::Screen;
use self::state::{Shared, ViewState};
use self::taps::{EventTap, SampleTap, SlotTap};
use super::events::Report;
use crate::error::{Error, Result};
use crate::pipeline::{Reception, SampleInput, Stop};
use crate::radio::Counters;

/// Fails unless there is a terminal to draw on. To be called before any file is created.
pub fn check_terminal() -> Result<()> {
    let refusal =
        "--live needs a terminal on standard output; leave out --live, or the redirection";
    io::stdout()
        .is_terminal()
        .then_some(())
        .ok_or(Error::Input(refusal.into()))
}

/// Runs `reception` behind the view. A source that is not a `radio` is held to its real pace.
pub fn receive(
    reception: Reception,
    input: SampleInput,
    (name, radio): (&str, Option<Arc<Counters>>),
    report: &mut Report,
    stop: &Stop,
) -> Result<()> {
    let stream = input.source.info();
    let state = Shared::new(ViewState::new(name, stream));
    let mut samples = SampleTap::new(state.clone(), stream.sample_rate_hz, radio.is_none());
    let mut slots = SlotTap::new(state.clone());
    report.keep_off_the_terminal();
    let _screen = Screen::open(state.clone(), radio, stop.clone())?;
    reception
        .on_samples(move |block| samples.take(block))
        .on_slot(move |view| slots.take(view))
        .run(input, &mut EventTap::new(state, report), stop)
}
