//! Tektronix's files of several acquisitions, which are equally long and follow one another.
//! For a `.tiq` that order is inferred, and not read in a description.

use crate::capture::layout::{Capture, Layout};

/// The field that starts an acquisition: its time in seconds.
pub(super) const TIME_FIELD: &str = "TimestampOffset";
/// The fields before each acquisition of a CSV file.
pub(super) const ACQUISITION_FIELDS: [&str; 5] = [
    TIME_FIELD,
    "TriggerPosition",
    "FastFrameID",
    "IDInFastFrame",
    "TotalInFastFrame",
];

/// Makes a capture of each of `count` acquisitions of `samples`, with the gaps that their `times` give.
pub(super) fn place(layout: &mut Layout, name: &str, count: u64, samples: u64, times: &[String]) {
    if count < 2 {
        return;
    }
    let rate_hz = layout.sample_rate_hz.clone().ok().flatten();
    let seconds = |time: &String| time.replace(',', ".").parse::<f64>().ok();
    let index = |time| Some(((seconds(time)? - seconds(&times[0])?) * rate_hz?).round() as u64);
    let indices = Vec::from_iter(times.iter().map_while(index));
    // A time may be rounded to the sample before.
    let follows = |pair: &[u64]| pair[1].saturating_sub(pair[0]) >= samples.saturating_sub(1);
    if indices.len() as u64 != count || !indices.windows(2).all(follows) {
        return tracing::warn!(
            "{name}: its {count} acquisitions are read with no gaps between them, because their times are unusable or cannot be seen in a pipe"
        );
    }
    let first = layout.captures[0];
    layout.captures = Vec::from_iter((0u64..).zip(indices).map(|(number, index)| Capture {
        first_sample: number.saturating_mul(samples),
        global_index: Some(index),
        ..first
    }));
}
