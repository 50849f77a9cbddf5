//! Standard error: warnings, notes and errors.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, Write};
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::util::SubscriberInitExt;

use super::output::Paint;
use super::progress::{self, above_progress};
use crate::error::Error;
use crate::radio::health;
use crate::text::printable;

/// The target of the messages of a radio's driver.
const DRIVER: &str = "soapysdr";

/// Sends `tracing` and `log` messages to standard error. A `level` without notes hides progress too.
pub fn start(level: Level) {
    if level < Level::INFO {
        progress::hide();
    }
    // A radio's driver chatters: of that, only warnings and errors are news.
    let driver_level = if level == Level::INFO {
        Level::WARN
    } else {
        level
    };
    let filter = Targets::new()
        .with_default(level)
        .with_target(DRIVER, driver_level);
    tracing_subscriber::fmt()
        .with_max_level(level)
        .with_writer(|| Stderr)
        .event_format(Labelled(Paint::of(&io::stderr())))
        .finish()
        .with(filter)
        .init();
}

/// Shows the error that ended the program.
pub fn show_error(error: &Error) {
    tracing::error!("{error}");
}

type Rewrite = Box<dyn Fn(&str) -> String + Send + Sync>;
static REWRITE: OnceLock<Rewrite> = OnceLock::new();

/// Passes every later message through `rewrite` before it is shown.
pub fn rewrite_with(rewrite: impl Fn(&str) -> String + Send + Sync + 'static) {
    REWRITE.get_or_init(|| Box::new(rewrite));
}

/// Keeps messages off standard error while it lives, and then shows the last of them.
pub struct HeldMessages(());

impl HeldMessages {
    const MAX_MESSAGES: usize = 50;

    pub fn start() -> Self {
        *held() = Some(VecDeque::new());
        Self(())
    }

    /// The first line of the latest message, without its colours.
    pub fn latest(&self) -> Option<String> {
        let message = held().as_ref()?.back()?.clone();
        let mut pieces = message.lines().next()?.split('\x1b');
        let first = pieces.next();
        let rest = pieces.map(|piece| piece.split_once('m').map_or("", |(_, text)| text));
        Some(first.into_iter().chain(rest).collect())
    }
}

impl Drop for HeldMessages {
    fn drop(&mut self) {
        let messages = held().take();
        for message in messages.into_iter().flatten() {
            let _ = Stderr.write_all(message.as_bytes());
        }
    }
}

fn held() -> MutexGuard<'static, Option<VecDeque<String>>> {
    static HELD: Mutex<Option<VecDeque<String>>> = Mutex::new(None);
    HELD.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Stderr;

impl Write for Stderr {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some(messages) = held().as_mut() {
            messages.push_back(String::from_utf8_lossy(bytes).into_owned());
            messages.drain(..messages.len().saturating_sub(HeldMessages::MAX_MESSAGES));
            return Ok(bytes.len());
        }
        let rewritten = (REWRITE.get()).map(|rewrite| rewrite(&String::from_utf8_lossy(bytes)));
        Backlog::show(rewritten.as_ref().map_or(bytes, String::as_bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_now(bytes: &[u8]) {
    // If the terminal has hung up there is nobody left to tell.
    let _ = above_progress(|| io::stderr().write_all(bytes));
}

/// Messages that wait for a thread of their own to write them. While a radio is open, a standard
/// error that nobody reads must not hold up the thread that would silence it.
struct Backlog {
    /// The first is the one that is being written.
    messages: VecDeque<Vec<u8>>,
    left_out: u64,
}

static BACKLOG: Mutex<Backlog> = Mutex::new(Backlog {
    messages: VecDeque::new(),
    left_out: 0,
});
static BACKLOG_CHANGED: Condvar = Condvar::new();

impl Backlog {
    const MAX_MESSAGES: usize = 1000;
    /// Long enough to keep a message in order with standard output.
    const MAX_WAIT: Duration = Duration::from_millis(2);

    fn lock() -> MutexGuard<'static, Self> {
        BACKLOG.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn show(bytes: &[u8]) {
        static HAS_THREAD: OnceLock<bool> = OnceLock::new();
        let spawn = || {
            thread::Builder::new()
                .name("messages".into())
                .spawn(Self::write_all)
                .is_ok()
        };
        if !health::is_any_open() || !*HAS_THREAD.get_or_init(spawn) {
            drop(BACKLOG_CHANGED.wait_while(Self::lock(), |it| !it.messages.is_empty()));
            return write_now(bytes);
        }
        let mut backlog = Self::lock();
        if backlog.messages.len() == Self::MAX_MESSAGES {
            backlog.left_out += 1;
            return;
        }
        backlog.messages.push_back(bytes.to_vec());
        BACKLOG_CHANGED.notify_all();
        drop(
            BACKLOG_CHANGED
                .wait_timeout_while(backlog, Self::MAX_WAIT, |it| it.messages.len() == 1),
        );
    }

    fn write_all() {
        loop {
            let mut backlog = (BACKLOG_CHANGED
                .wait_while(Self::lock(), |it| it.messages.is_empty()))
            .unwrap_or_else(PoisonError::into_inner);
            let mut message = std::mem::take(&mut backlog.messages[0]);
            if let count @ 1.. = std::mem::take(&mut backlog.left_out) {
                let _ = writeln!(message, "warning: {count} messages were left out");
            }
            drop(backlog);
            write_now(&message);
            Self::lock().messages.pop_front();
            BACKLOG_CHANGED.notify_all();
        }
    }
}

/// Gives the messages that are still waiting a moment to be written, before the program exits.
pub fn flush() {
    let is_waiting = |backlog: &mut Backlog| !backlog.messages.is_empty();
    drop(BACKLOG_CHANGED.wait_timeout_while(Backlog::lock(), Duration::from_secs(1), is_waiting));
}

/// What to say of `event`, if it is a driver's warning or error. Neither ends the run, so both
/// are warnings of ours.
fn driver_warning(event: &Event<'_>) -> Option<String> {
    let level = *event.metadata().level();
    let (mut target, mut message) = (String::new(), String::new());
    event.record(
        &mut |field: &Field, value: &dyn fmt::Debug| match field.name() {
            "log.target" => target = format!("{value:?}"),
            "message" => message = format!("{value:?}"),
            _ => {}
        },
    );
    (level <= Level::WARN && target.trim_matches('"') == DRIVER).then(|| {
        let message = printable(message.replace('\n', " ").trim());
        health::explain_driver_message(&message, level == Level::ERROR)
    })
}

/// `warning: text`, as compilers write it. Notes have no label.
struct Labelled(Paint);

impl<S, N> FormatEvent<S, N> for Labelled
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let from_driver = driver_warning(event);
        let level = match from_driver {
            Some(_) => Level::WARN,
            None => *event.metadata().level(),
        };
        let label = match level {
            Level::ERROR => Some(("error:", AnsiColor::Red.on_default().bold())),
            Level::WARN => Some(("warning:", AnsiColor::Yellow.on_default().bold())),
            Level::INFO => None,
            _ => Some(("debug:", Style::new().dimmed())),
        };
        if let Some((label, style)) = label {
            write!(writer, "{} ", self.0.styled(style, label))?;
        }
        match from_driver {
            Some(warning) => writer.write_str(&warning)?,
            None => context.format_fields(writer.by_ref(), event)?,
        }
        writeln!(writer)
    }
}
