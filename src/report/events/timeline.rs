//! The readable list of events, in the order of time.
//!
//! A receiver reports a block when its TTI ends, and a cell some frames after it first appeared.
//! So each line waits a little for earlier ones. One that comes later still takes the time of the
//! line above it, and gives its own in words.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::report::output::Paint;
use crate::report::words::or_blank;
use crate::rx::Frame;

/// How much signal a line waits for: several of the longest TTI.
const HOLD_S: f64 = 0.5;
/// How long lines wait if nothing tells that the signal moves on, as when the cell is lost.
const MAX_IDLE: Duration = Duration::from_secs(1);
/// Two estimates of one frame's start differ by less than this.
const SAME_TIME_S: f64 = 20e-6;
/// The width of the columns for time, cell and SFN.
const INDENT: usize = 22;

enum Line {
    Event(Option<Frame>, String),
    /// Whole lines, with columns of their own.
    Table(String),
}

pub struct Timeline {
    paint: Paint,
    has_heading: bool,
    /// In the order of their times, and of their coming where those are equal.
    held: VecDeque<(f64, Line)>,
    printed_s: f64,
    latest_s: f64,
    advanced: Instant,
}

impl Timeline {
    pub(super) fn new(paint: Paint) -> Self {
        Self {
            paint,
            has_heading: false,
            held: VecDeque::new(),
            printed_s: 0.0,
            latest_s: 0.0,
            advanced: Instant::now(),
        }
    }

    /// Adds an event, which may be of a cell's `frame`.
    pub fn add(&mut self, time_s: f64, frame: Option<Frame>, words: String) {
        self.insert(time_s, Line::Event(frame, words));
    }

    /// Adds the rows of a table that holds at `time_s`.
    pub fn add_table(&mut self, time_s: f64, rows: String) {
        self.insert(time_s, Line::Table(rows));
    }

    /// Notes that the signal has been decoded up to `time_s`.
    pub fn advance(&mut self, time_s: f64) {
        if time_s > self.latest_s {
            (self.latest_s, self.advanced) = (time_s, Instant::now());
        }
    }

    /// Appends the lines that have waited long enough.
    pub(super) fn release_due(&mut self, text: &mut Vec<u8>) {
        match self.advanced.elapsed() > MAX_IDLE {
            true => self.release_all(text),
            false => self.release(self.latest_s - HOLD_S, text),
        }
    }

    pub(super) fn release_all(&mut self, text: &mut Vec<u8>) {
        self.release(f64::INFINITY, text);
    }

    fn insert(&mut self, time_s: f64, line: Line) {
        let time_s = if time_s > 0.0 { time_s } else { 0.0 };
        if self.held.is_empty() {
            self.advanced = Instant::now();
        }
        self.advance(time_s);
        let place = (self.held).partition_point(|(held_s, _)| *held_s <= time_s + SAME_TIME_S);
        let above_s = place.checked_sub(1).map_or(0.0, |above| self.held[above].0);
        self.held.insert(place, (time_s.max(above_s), line));
    }

    fn release(&mut self, until_s: f64, text: &mut Vec<u8>) {
        let due = self.held.partition_point(|(time_s, _)| *time_s <= until_s);
        for (time_s, line) in self.held.drain(..due) {
            self.printed_s = self.printed_s.max(time_s);
            let (frame, mut words) = match line {
                Line::Event(frame, words) => (frame, words),
                Line::Table(rows) => {
                    text.extend(rows.bytes());
                    continue;
                }
            };
            if !std::mem::replace(&mut self.has_heading, true) {
                let heading = self
                    .paint
                    .styled(Paint::HEADING, "  time/s  cell   SFN  event");
                text.extend(heading.bytes().chain(*b"\n"));
            }
            if time_s < self.printed_s {
                let end = words.find('\n').unwrap_or(words.len());
                words.insert_str(end, &format!(" (at {time_s:.3} s)"));
            }
            let parameter = or_blank(frame.map(|frame| frame.parameter));
            let sfn = or_blank(frame.and_then(|frame| frame.sfn));
            let place = format!("{:8.3}  {parameter:>4}  {sfn:>4}", self.printed_s);
            let words = words.replace('\n', &format!("\n{:INDENT$}  ", ""));
            text.extend(format!("{}  {words}\n", self.paint.styled(Paint::FAINT, place)).bytes());
        }
    }
}
