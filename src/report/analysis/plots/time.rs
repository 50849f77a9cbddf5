//! Plots of power against time, delay and probability.

use plotters::prelude::*;

use super::canvas::{
    Axis, DOWNLINK, FAINT, LIMIT, OTHER, TEXT_SIZE, UPLINK, fill, font, headline, line, plot, write,
};
use crate::error::Result;
use crate::measure::CellFigures;
use crate::report::words::Scale;

/// `off_limit` is that of the time mask, where there is a calibration.
pub fn power(cell: &CellFigures, scale: Scale, off_limit: Option<f64>) -> Result<String> {
    let (chip_rate, trace) = (cell.chip_rate, cell.envelope.trace.iter());
    let means = trace
        .clone()
        .map(|it| (it.time_ms, scale.level(it.mean_dbfs)));
    let highest = trace.map(|it| (it.time_ms, scale.level(it.highest_dbfs)));
    let title = format!("power ({})", scale.unit());
    let y = Axis::decibels(
        &title,
        means
            .clone()
            .chain(highest.clone())
            .map(|point| point.1)
            .chain(off_limit),
        if off_limit.is_some() { 160.0 } else { 80.0 },
    );
    let ms = |chips: usize| chips as f64 / chip_rate.hz() * 1e3;
    let x = Axis {
        has_grid: false,
        ticks: 11,
        ..Axis::new(
            "time (ms), with the slots' numbers above",
            0.0..ms(chip_rate.period_chips()),
        )
    };
    plot(&x, &y, |chart| {
        for slot in 0..chip_rate.slots() {
            let (start, length) = (ms(chip_rate.slot_start(slot)), ms(chip_rate.slot_chips()));
            if slot % 2 == 0 {
                fill(
                    chart,
                    start..start + length,
                    y.range.clone(),
                    FAINT.mix(0.07),
                )?;
            }
            write(
                chart,
                slot.to_string(),
                (start + length / 2.0, headline(&y)),
                font(TEXT_SIZE - 2, FAINT),
            )?;
        }
        let masked = cell
            .envelope
            .trace
            .chunk_by(|a, b| a.is_masked == b.is_masked);
        for (run, limit) in masked
            .filter(|run| run[0].is_masked)
            .zip(off_limit.iter().cycle())
        {
            let ends = [run[0], run[run.len() - 1]].map(|it| (it.time_ms, *limit));
            line(chart, ends, LIMIT.stroke_width(2))?;
        }
        line(chart, highest, DOWNLINK.mix(0.3))?;
        line(chart, means, DOWNLINK)
    })
}

pub fn delays(cell: &CellFigures) -> Result<String> {
    let mut profiles = Vec::new();
    for slot in &cell.slots {
        let has_beacon = slot
            .codes
            .iter()
            .any(|code| code.channel.as_deref() == Some("P-CCPCH"));
        for midamble in &slot.midambles {
            let taps = midamble
                .profile
                .iter()
                .map(|tap| ((midamble.delay_ns + tap.delay_ns) / 1e3, tap.power_db));
            let (layer, style) = match has_beacon && midamble.shift == 1 {
                true => (2, DOWNLINK.stroke_width(2)),
                false if slot.uplink => (1, UPLINK.into()),
                false => (0, OTHER.mix(0.6).into()),
            };
            profiles.push((layer, style, taps));
        }
    }
    profiles.sort_by_key(|profile| profile.0);
    let taps = profiles.iter().flat_map(|profile| profile.2.clone());
    let (first_us, last_us) = taps.clone().fold((0.0, 1.0), |(first, last), (us, _)| {
        (us.min(first), us.max(last))
    });
    let y = Axis::decibels("power (dB)", taps.map(|tap| tap.1), 70.0);
    let y = Axis {
        range: y.range.start..4.0,
        ..y
    };
    plot(
        &Axis::new(
            "delay after the beacon's first path (µs)",
            first_us..last_us,
        ),
        &y,
        |chart| {
            profiles
                .iter()
                .try_for_each(|(_, style, taps)| line(chart, taps.clone(), *style))
        },
    )
}

pub fn ccdf(cell: &CellFigures) -> Result<String> {
    const MIN_EXPONENT: f64 = -4.0;
    let label = |exponent: &f64| {
        format!(
            "{:.*}",
            (-exponent).max(0.0) as usize,
            10f64.powf(*exponent)
        )
    };
    let y = Axis {
        label: &label,
        ticks: 7,
        ..Axis::new("samples above it (%)", MIN_EXPONENT..2.0)
    };
    let x = Axis::new(
        "level above the mean (dB)",
        0.0..cell.distribution.crest_factor_db.ceil().max(12.0),
    );
    let is_shown = |point: &(f64, f64)| point.1 >= MIN_EXPONENT;
    plot(&x, &y, |chart| {
        let gaussian = |db: f64| (db, 2.0 - 10f64.powf(db / 10.0) * std::f64::consts::LOG10_E);
        line(
            chart,
            (0..)
                .map(|step| gaussian(f64::from(step) / 10.0))
                .take_while(is_shown),
            OTHER.stroke_width(2),
        )?;
        let points = cell
            .distribution
            .ccdf
            .iter()
            .map(|it| (it.above_mean_db, it.percent.log10()));
        line(chart, points.take_while(is_shown), DOWNLINK.stroke_width(2))
    })
}
