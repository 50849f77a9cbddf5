//! `rx --live`: a view of the receiver that fills the terminal.
//!
//! The receiver's threads post to a [`Board`] through their `taps`, and the `screen`'s thread
//! draws a copy of it. A tap that finds the board in use skips that post, so it never waits.

mod board;
mod code_map;
mod draw;
mod screen;
mod taps;
#[cfg(test)]
mod tests;

use std::io::{self, IsTerminal};
use std::sync::Arc;

use self::board::{Board, Shared};
use self::screen::Screen;
use self::taps::{EventTap, SampleTap, SlotTap};
use super::events::Report;
use crate::error::{Error, Result};
use crate::pipeline::{Intake, Reception, Stop};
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
    intake: Intake,
    (name, radio): (&str, Option<Arc<Counters>>),
    report: &mut Report,
    stop: &Stop,
) -> Result<()> {
    let stream = intake.source.info();
    let board = Shared::new(Board::new(name, stream));
    let mut samples = SampleTap::new(board.clone(), stream.sample_rate_hz, radio.is_none());
    let mut slots = SlotTap::new(board.clone());
    report.keep_off_the_terminal();
    let _screen = Screen::open(board.clone(), radio, stop.clone())?;
    reception
        .on_samples(move |block| samples.take(block))
        .on_slot(move |view| slots.take(view))
        .run(intake, &mut EventTap::new(board, report), stop)
}
