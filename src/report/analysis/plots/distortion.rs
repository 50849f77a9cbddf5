//! Plots of what distorts a burst. Each is a stack of strips with one axis across.

use plotters::prelude::*;

use super::canvas::{Axis, DOWNLINK, colour_of, line, strip};
use crate::error::Result;
use crate::measure::{AmplifierPoint, CellFigures, InBurstPoint, ResponsePoint, SlotFigures};

/// A strip's title, the least that its axis reaches to either side of 0, and its figure.
type Strip<'a, T> = (&'a str, f64, fn(&T) -> f64);

/// Each of `strips` has one line for each of `curves`.
fn stack<T>(
    x: (&str, fn(&T) -> f64),
    strips: &[Strip<T>],
    curves: &[(&[T], RGBAColor)],
) -> Result<String> {
    let all = || curves.iter().flat_map(|curve| curve.0);
    let [first, last] = [f64::min, f64::max].map(|pick| all().map(x.1).reduce(pick).unwrap_or(0.0));
    let across = Axis::new(x.0, first..last.max(first + 1e-3));
    let draw = |&(title, least, figure): &Strip<T>| {
        let mut y = Axis::around(title, all().map(figure), least);
        if least == 0.0 {
            y.range = 0.0..y.range.end.max(0.1);
        }
        strip(&across, &y, |chart| {
            curves.iter().try_for_each(|(points, colour)| {
                line(
                    chart,
                    points.iter().map(|it| (x.1(it), figure(it))),
                    colour.stroke_width(2),
                )
            })
        })
    };
    strips.iter().map(draw).collect()
}

/// Magnitude, phase and EVM against time in the burst.
pub fn in_burst<'a>(slots: impl ExactSizeIterator<Item = &'a SlotFigures>) -> Result<String> {
    let opacity = if slots.len() > 2 { 0.45 } else { 0.8 };
    let curves: Vec<_> = slots
        .map(|it| (&it.in_burst[..], colour_of(it).mix(opacity)))
        .collect();
    stack::<InBurstPoint>(
        ("time in the burst (µs)", |it| it.time_us),
        &[
            ("gain (dB)", 0.1, |it| it.magnitude_db),
            ("phase (°)", 1.0, |it| it.phase_degrees),
            ("EVM (%)", 0.0, |it| it.evm_percent),
        ],
        &curves,
    )
}

pub fn amplifier(cell: &CellFigures) -> Result<String> {
    stack::<AmplifierPoint>(
        ("input against its mean (dB)", |it| it.input_db),
        &[
            ("gain (dB)", 0.2, |it| it.gain_db),
            ("phase (°)", 2.0, |it| it.phase_degrees),
        ],
        &[(&cell.amplifier, DOWNLINK.into())],
    )
}

pub fn equaliser(cell: &CellFigures) -> Result<String> {
    stack::<ResponsePoint>(
        ("frequency from the carrier (MHz)", |it| it.offset_hz / 1e6),
        &[
            ("gain (dB)", 0.2, |it| it.gain_db),
            ("delay (ns)", 10.0, |it| it.group_delay_ns),
        ],
        &[(&cell.equaliser, DOWNLINK.into())],
    )
}
