//! The terminal, from when it is taken over until it is given back, and the keys.

use std::io;
use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError};
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};

use super::draw::{Choice, draw};
use super::state::Shared;
use crate::error::{Error, Result};
use crate::pipeline::Stop;
use crate::radio::Counters;
use crate::report::logging::HeldMessages;

const REDRAW: Duration = Duration::from_millis(100);

/// Draws on a thread of its own until it is dropped or the run is stopped. It gives the terminal
/// back at the request to stop, since a run that is stuck may then end without unwinding.
pub struct Screen {
    closing: Stop,
    thread: Option<JoinHandle<()>>,
}

/// Gives the terminal back when dropped, and then shows the messages that would have garbled it.
struct Session {
    /// Its own `drop` panics if the terminal has hung up.
    terminal: ManuallyDrop<DefaultTerminal>,
    messages: HeldMessages,
}

impl Screen {
    pub fn open(state: Shared, radio: Option<Arc<Counters>>, stop: Stop) -> Result<Self> {
        let failed = |error: io::Error| {
            ratatui::try_restore().ok();
            Error::Io(format!("cannot use the terminal for --live: {error}"))
        };
        let messages = HeldMessages::start();
        let mut session = Session {
            terminal: ManuallyDrop::new(ratatui::try_init().map_err(failed)?),
            messages,
        };
        let closing = stop.child();
        let closed = closing.clone();
        let show = move || {
            // The user has quit, or nobody is looking any more.
            if !matches!(
                session.show(&state, radio.as_deref(), &closed),
                Ok(Ending::Closed)
            ) {
                stop.request();
            }
        };
        let thread = thread::Builder::new()
            .name("screen".into())
            .spawn(show)
            .map_err(failed)?;
        Ok(Self {
            closing,
            thread: Some(thread),
        })
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        self.closing.request();
        self.thread.take().map(JoinHandle::join);
    }
}

enum Ending {
    Closed,
    Quit,
}

impl Session {
    fn show(
        &mut self,
        shared: &Shared,
        radio: Option<&Counters>,
        closing: &Stop,
    ) -> io::Result<Ending> {
        let (mut choice, mut state) = (Choice::default(), shared.copy());
        let keys = keys(closing.clone())?;
        while !closing.is_requested() {
            if !choice.is_frozen {
                state = shared.copy();
                state.radio = radio.map(ToString::to_string);
                state.message = self.messages.latest();
            }
            self.terminal.draw(|frame| draw(frame, &state, choice))?;
            let key = match keys.recv_timeout(REDRAW) {
                Ok(key) => key,
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) if closing.is_requested() => break,
                Err(RecvTimeoutError::Disconnected) => return Ok(Ending::Quit),
            };
            let slots = choice
                .cell_view(&state)
                .map_or(0, |cell_view| cell_view.chip_rate.slots());
            let Some(next) = after(key, choice, slots) else {
                return Ok(Ending::Quit);
            };
            choice = next;
        }
        Ok(Ending::Closed)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.terminal.show_cursor().ok();
        ratatui::try_restore().ok();
    }
}

/// The keys that are pressed until `closing` is requested. Nobody waits for their thread, because
/// `event::poll` never returns once the terminal has hung up.
fn keys(closing: Stop) -> io::Result<Receiver<KeyEvent>> {
    let (sender, keys) = crossbeam_channel::unbounded();
    let read = move || -> io::Result<()> {
        while !closing.is_requested() {
            if event::poll(REDRAW)?
                && let Event::Key(key) = event::read()?
                && key.is_press()
            {
                sender.send(key).ok();
            }
        }
        Ok(())
    };
    thread::Builder::new().name("keys".into()).spawn(read)?;
    Ok(keys)
}

/// What `key` makes of `choice`, in a cell that has `slots` slots. Nothing means to quit.
pub fn after(key: KeyEvent, choice: Choice, slots: usize) -> Option<Choice> {
    // The slots form a ring, with "all" before the first.
    let turned = |steps: usize| {
        ((choice.slot.map_or(0, |slot| slot + 1) + steps) % (slots + 1)).checked_sub(1)
    };
    Some(match key.code {
        KeyCode::Char('q' | 'Q') | KeyCode::Esc => return None,
        KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => return None,
        KeyCode::Char(' ') => Choice {
            is_frozen: !choice.is_frozen,
            ..choice
        },
        KeyCode::Char('t' | 'T') => Choice {
            shows_time: !choice.shows_time,
            ..choice
        },
        KeyCode::Tab => Choice {
            cell: choice.cell + 1,
            ..choice
        },
        KeyCode::Right => Choice {
            slot: turned(1),
            ..choice
        },
        KeyCode::Left => Choice {
            slot: turned(slots),
            ..choice
        },
        _ => choice,
    })
}
