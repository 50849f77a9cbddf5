//! Standard error: warnings, notes and errors.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use anstyle::{AnsiColor, Style};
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
        .with_target("soapysdr", driver_level);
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
        let shown = rewritten.as_ref().map_or(bytes, String::as_bytes);
        // If the terminal has hung up there is nobody left to tell.
        let _ = above_progress(|| io::stderr().write_all(shown));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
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
        let label = match *event.metadata().level() {
            Level::ERROR => Some(("error:", AnsiColor::Red.on_default().bold())),
            Level::WARN => Some(("warning:", AnsiColor::Yellow.on_default().bold())),
            Level::INFO => None,
            _ => Some(("debug:", Style::new().dimmed())),
        };
        if let Some((label, style)) = label {
            write!(writer, "{} ", self.0.styled(style, label))?;
        }
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}
