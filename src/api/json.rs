//! Events as the program prints them.

use super::ReceiverOptions;
use crate::report::events::json;
use crate::report::events::tally::Tally;
use crate::rx::{Event, Settings};

/// Turns a receiver's events into the lines of `utdd rx --json`. It must be given all of them, in order.
pub struct JsonEvents {
    settings: Settings,
    tally: Tally,
}

impl JsonEvents {
    /// For a receiver with these `options`.
    pub fn new(options: &ReceiverOptions) -> Self {
        let settings = options.settings();
        Self {
            tally: Tally::new(&settings),
            settings,
        }
    }

    /// Appends the line of `event` to `text`, in UTF-8. A few events have none, and a block is
    /// followed by a line for each RRC message that it completes.
    pub fn write(&mut self, event: Event, text: &mut Vec<u8>) {
        self.tally.count(event);
        json::write(event, None, text);
        for message in self.tally.signalling.latest() {
            json::write_message(message, text);
        }
        if let Event::Summary(summary) = event {
            let more = self.tally.summary_fields(&self.settings);
            json::write_summary(&summary, &self.tally.skipped(), &more, text);
        }
    }
}
