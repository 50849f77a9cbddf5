//! Plots against frequency.

use plotters::prelude::*;

use super::canvas::{
    Axis, DOWNLINK, FAINT, INK, LIMIT, OTHER, TEXT_SIZE, fill, font, headline, line, plot, write,
};
use crate::dsp::decibels;
use crate::error::Result;
use crate::measure::{Analysis, EmissionMask};
use crate::report::words::{Number, Scale};

pub fn spectrum(analysis: &Analysis, scale: Scale) -> Result<String> {
    let points = analysis
        .spectrum
        .trace
        .points
        .iter()
        .map(|&(hz, dbfs)| (hz / 1e6, scale.level(dbfs)));
    let (edge_mhz, title) = (
        analysis.sample_rate_hz / 2e6,
        format!("power ({})", scale.unit()),
    );
    let y = Axis::decibels(&title, points.clone().map(|point| point.1), 120.0);
    plot(
        &Axis::new("frequency from the centre (MHz)", -edge_mhz..edge_mhz),
        &y,
        |chart| {
            if let Some(cell) = &analysis.cell {
                let (carrier_mhz, half_mhz) =
                    (cell.frequency_offset_hz / 1e6, cell.chip_rate.mcps() / 2.0);
                fill(
                    chart,
                    carrier_mhz - half_mhz..carrier_mhz + half_mhz,
                    y.range.clone(),
                    DOWNLINK.mix(0.09),
                )?;
                for (leakage, aclr_db) in analysis
                    .spectrum
                    .aclr
                    .iter()
                    .filter_map(|it| Some((it, it.aclr_db?)))
                {
                    let mhz = carrier_mhz + leakage.offset_hz / 1e6;
                    fill(
                        chart,
                        mhz - half_mhz..mhz + half_mhz,
                        y.range.clone(),
                        FAINT.mix(0.09),
                    )?;
                    if half_mhz > edge_mhz / 10.0 {
                        write(
                            chart,
                            format!("{aclr_db:.1} dB", aclr_db = Number(aclr_db)),
                            (mhz, headline(&y)),
                            font(TEXT_SIZE - 1, INK),
                        )?;
                    }
                }
            }
            let floor = analysis
                .spectrum
                .floor_trace
                .iter()
                .flat_map(|it| &it.points);
            let floor = floor.map(|&(hz, dbfs)| (hz / 1e6, scale.level(dbfs)));
            line(chart, floor.filter(|it| it.1 > y.range.start), OTHER)?;
            line(chart, points, DOWNLINK)
        },
    )
}

/// All samples, with each carrier and the parameter of its cell.
pub fn band(analysis: &Analysis, scale: Scale) -> Result<String> {
    let points = (analysis.band.points.iter()).map(|&(hz, dbfs)| (hz / 1e6, scale.level(dbfs)));
    let (edge_mhz, title) = (
        analysis.sample_rate_hz / 2e6,
        format!("power ({})", scale.unit()),
    );
    let y = Axis::decibels(&title, points.clone().map(|point| point.1), 90.0);
    plot(
        &Axis::new("frequency from the centre (MHz)", -edge_mhz..edge_mhz),
        &y,
        |chart| {
            for (cell, _) in &analysis.carriers {
                let (mhz, half_mhz) = (cell.frequency_offset_hz / 1e6, cell.chip_rate.mcps() / 2.0);
                let shade = if cell.is_secondary { FAINT } else { DOWNLINK };
                fill(
                    chart,
                    mhz - half_mhz..mhz + half_mhz,
                    y.range.clone(),
                    shade.mix(0.12),
                )?;
                write(
                    chart,
                    cell.parameter.to_string(),
                    (mhz, headline(&y)),
                    font(TEXT_SIZE - 2, INK),
                )?;
            }
            line(chart, points, DOWNLINK)
        },
    )
}

pub fn emission_mask(analysis: &Analysis, mask: &EmissionMask, scale: Scale) -> Result<String> {
    let emissions = &mask.emissions;
    let level = |power: f64| scale.level(decibels(power));
    let limits = emissions.iter().map(|it| scale.level(it.limit_dbfs));
    let title = format!("power in the filter ({})", scale.unit());
    let y = Axis::decibels(
        &title,
        emissions
            .iter()
            .map(|it| level(it.power.power))
            .chain(limits),
        100.0,
    );
    let edge_mhz = (emissions.iter()).fold(1.0, |edge, it| (it.frequency_hz.abs() / 1e6).max(edge));
    let carrier_hz = analysis
        .cell
        .as_ref()
        .map_or(0.0, |it| it.frequency_offset_hz);
    plot(
        &Axis::new("frequency from the centre (MHz)", -edge_mhz..edge_mhz),
        &y,
        |chart| {
            for side in emissions
                .chunk_by(|a, b| (a.frequency_hz < carrier_hz) == (b.frequency_hz < carrier_hz))
            {
                let floor = side
                    .iter()
                    .filter_map(|it| Some((it.frequency_hz / 1e6, level(it.power.floor?))));
                line(chart, floor.filter(|it| it.1 > y.range.start), OTHER)?;
                line(
                    chart,
                    side.iter()
                        .map(|it| (it.frequency_hz / 1e6, level(it.power.power))),
                    DOWNLINK.stroke_width(2),
                )?;
                let limits = side
                    .iter()
                    .map(|it| (it.frequency_hz / 1e6, scale.level(it.limit_dbfs)));
                line(chart, limits, LIMIT.stroke_width(2))?;
            }
            let excess = |at: &(f64, f64, f64)| at.1 - at.2;
            let places = emissions.iter().map(|it| {
                (
                    it.frequency_hz / 1e6,
                    level(it.power.power),
                    scale.level(it.limit_dbfs),
                )
            });
            let worst = places.max_by(|a, b| excess(a).total_cmp(&excess(b)));
            let marks = worst.map(|at| Circle::new((at.0, at.1), 5, INK.stroke_width(2)));
            chart.draw_series(marks).map(drop)
        },
    )
}
