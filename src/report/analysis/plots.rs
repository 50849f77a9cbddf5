//! The page's plots, as SVG. They are drawn small, so that their text stays legible on a phone.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::tables::slot_name;
use crate::air::MAX_SPREADING_FACTOR;
use crate::error::{Error, Result};
use crate::measure::{Analysis, CellFigures, CodeFigures, SlotFigures};
use crate::report::output::fixed;
use crate::report::words::{Number, Scale};

const SIZE: (u32, u32) = (520, 300);
const FONT: &str = "sans-serif";
const TEXT_SIZE: u32 = 17;

const INK: RGBColor = RGBColor(0x1c, 0x25, 0x30);
const FAINT: RGBColor = RGBColor(0x56, 0x62, 0x70);
const GRID: RGBColor = RGBColor(0xe6, 0xe9, 0xed);
const OTHER: RGBColor = RGBColor(0xaa, 0xb3, 0xbe);
const DOWNLINK: RGBColor = RGBColor(0x1a, 0x5f, 0xb4);
const UPLINK: RGBColor = RGBColor(0xd9, 0x73, 0x0d);
const LIMIT: RGBColor = RGBColor(0xb3, 0x26, 0x1e);

type PlotArea<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn<T = ()> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;

struct Axis<'a> {
    title: &'a str,
    range: Range<f64>,
    /// The most ticks, and the text of each.
    ticks: usize,
    label: &'a dyn Fn(&f64) -> String,
    has_grid: bool,
}

impl<'a> Axis<'a> {
    fn new(title: &'a str, range: Range<f64>) -> Self {
        Self {
            title,
            range,
            ticks: 9,
            label: &|value| ((value * 1e6).round() / 1e6 + 0.0).to_string(),
            has_grid: true,
        }
    }

    /// With a place for each whole number from `first` to `last`.
    fn counting(title: &'a str, first: usize, last: usize) -> Self {
        let label = &|value: &f64| {
            if value.fract() == 0.0 {
                fixed(value.abs(), 0)
            } else {
                String::new()
            }
        };
        Self {
            title,
            range: first as f64 - 0.5..last as f64 + 0.5,
            ticks: last - first + 2,
            label,
            has_grid: false,
        }
    }

    /// In steps of 10 dB, for as much of `levels` as lies within `depth_db` of the highest.
    fn decibels(title: &'a str, levels: impl Iterator<Item = f64> + Clone, depth_db: f64) -> Self {
        let top = ((levels.clone().fold(-300.0, f64::max) + 6.0) / 10.0).ceil() * 10.0;
        let bottom = (levels.fold(top, f64::min) / 10.0).floor() * 10.0;
        Self::new(title, bottom.clamp(top - depth_db, top - 20.0)..top)
    }
}

fn svg(size: (u32, u32), draw: impl FnOnce(&PlotArea) -> Drawn) -> Result<String> {
    let mut text = String::new();
    let canvas = SVGBackend::with_string(&mut text, size).into_drawing_area();
    let drawn = draw(&canvas).and_then(|()| canvas.present());
    drop(canvas);
    drawn
        .map(|()| text)
        .map_err(|error| Error::Io(format!("cannot draw the report: {error}")))
}

fn plot(x: &Axis, y: &Axis, draw: impl FnOnce(&mut Chart) -> Drawn) -> Result<String> {
    svg(SIZE, |canvas| {
        let mut chart = ChartBuilder::on(canvas)
            .margin_top(8)
            .margin_right(12)
            .x_label_area_size(42)
            .y_label_area_size(68)
            .build_cartesian_2d(x.range.clone(), y.range.clone())?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .bold_line_style(GRID)
            .axis_style(FAINT)
            .set_all_tick_mark_size(4);
        mesh.label_style(font(TEXT_SIZE, FAINT))
            .axis_desc_style(font(TEXT_SIZE, INK));
        mesh.x_desc(x.title)
            .x_labels(x.ticks)
            .x_label_formatter(x.label);
        mesh.y_desc(y.title)
            .y_labels(y.ticks)
            .y_label_formatter(y.label);
        if !x.has_grid {
            mesh.disable_x_mesh();
        }
        if !y.has_grid {
            mesh.disable_y_mesh();
        }
        mesh.draw()?;
        draw(&mut chart)
    })
}

fn font(size: u32, colour: RGBColor) -> TextStyle<'static> {
    (FONT, size).into_font().color(&colour)
}

fn write(chart: &mut Chart, text: String, centre: (f64, f64), style: TextStyle<'static>) -> Drawn {
    chart.plotting_area().draw(&Text::new(
        text,
        centre,
        style.pos(Pos::new(HPos::Center, VPos::Center)),
    ))
}

fn line(
    chart: &mut Chart,
    points: impl IntoIterator<Item = (f64, f64)>,
    style: impl Into<ShapeStyle>,
) -> Drawn {
    chart.draw_series(LineSeries::new(points, style)).map(drop)
}

fn fill(chart: &mut Chart, x: Range<f64>, y: Range<f64>, colour: impl Color) -> Drawn {
    chart
        .draw_series([Rectangle::new(
            [(x.start, y.start), (x.end, y.end)],
            colour.filled(),
        )])
        .map(drop)
}

/// A little under the top of `axis`, where labels go.
fn headline(axis: &Axis) -> f64 {
    axis.range.end - 0.04 * (axis.range.end - axis.range.start)
}

fn colour_of(slot: &SlotFigures) -> RGBColor {
    if slot.uplink { UPLINK } else { DOWNLINK }
}

pub fn spectrum(analysis: &Analysis, scale: Scale) -> Result<String> {
    let points = analysis
        .spectrum
        .trace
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
            line(chart, points, DOWNLINK)
        },
    )
}

pub fn power(cell: &CellFigures, scale: Scale) -> Result<String> {
    let (chip_rate, trace) = (cell.chip_rate, cell.envelope.trace.iter());
    let means = trace
        .clone()
        .map(|it| (it.time_ms, scale.level(it.mean_dbfs)));
    let highest = trace.map(|it| (it.time_ms, scale.level(it.highest_dbfs)));
    let title = format!("power ({})", scale.unit());
    let y = Axis::decibels(
        &title,
        means.clone().chain(highest.clone()).map(|point| point.1),
        80.0,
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
        line(chart, highest, DOWNLINK.mix(0.3))?;
        line(chart, means, DOWNLINK)
    })
}

pub fn codes(cell: &CellFigures) -> Result<String> {
    const DEPTH_DB: f64 = 30.0;
    let all = cell.slots.iter().flat_map(|slot| &slot.codes);
    let strongest_db = all.map(|code| code.power_db).fold(0.0, f64::max);
    // Slot 0 is at the top.
    let slots = Axis::counting("slot", 0, cell.chip_rate.slots() - 1);
    let y = Axis {
        range: -slots.range.end..0.5,
        ..slots
    };
    plot(
        &Axis::counting("code at spreading factor 16", 1, MAX_SPREADING_FACTOR),
        &y,
        |chart| {
            for row in (0..cell.chip_rate.slots()).map(|slot| -(slot as f64)) {
                fill(chart, 0.55..16.45, row - 0.44..row + 0.44, FAINT.mix(0.06))?;
            }
            for slot in &cell.slots {
                // Of codes that overlap, each in some bursts, the commonest is shown.
                let is_shown = |code: &&CodeFigures| {
                    let rank = |it: &CodeFigures| (it.bursts, it.code, it.modulation as u8);
                    slot.codes
                        .iter()
                        .all(|other| !other.code.overlaps(code.code) || rank(other) <= rank(code))
                };
                for code in slot.codes.iter().filter(is_shown) {
                    let (leaves, row) = (code.code.leaves(), -(slot.slot as f64));
                    let (left, right) = (leaves.start as f64 + 0.55, leaves.end as f64 + 0.45);
                    let strength =
                        (1.0 + (code.power_db - strongest_db) / DEPTH_DB).clamp(0.0, 1.0);
                    let opacity = 0.15 + 0.85 * strength * strength;
                    fill(
                        chart,
                        left..right,
                        row - 0.44..row + 0.44,
                        colour_of(slot).mix(opacity),
                    )?;
                    let ink = if opacity > 0.62 { WHITE } else { INK };
                    write(
                        chart,
                        fixed(code.power_db, 0),
                        ((left + right) / 2.0, row),
                        font(TEXT_SIZE - 3, ink),
                    )?;
                }
            }
            Ok(())
        },
    )
}

pub fn constellation(slot: &SlotFigures) -> Result<String> {
    const EDGE: f64 = 1.6;
    const SIDE: u32 = 300;
    const TITLE: u32 = 44;
    svg((SIDE, SIDE + TITLE), |canvas| {
        let title = format!(
            "slot {}{}",
            slot_name(slot),
            if slot.symbols_are_equalised { " *" } else { "" }
        );
        let style = font(2 * TEXT_SIZE, INK).pos(Pos::new(HPos::Center, VPos::Center));
        canvas.draw_text(&title, &style, (SIDE as i32 / 2, TITLE as i32 / 2))?;
        let mut chart = ChartBuilder::on(canvas)
            .margin_top(TITLE)
            .build_cartesian_2d(-EDGE..EDGE, -EDGE..EDGE)?;
        fill(&mut chart, -EDGE..EDGE, -EDGE..EDGE, FAINT.mix(0.06))?;
        let rule = OTHER.mix(0.6).stroke_width(2);
        line(&mut chart, [(-EDGE, 0.0), (EDGE, 0.0)], rule)?;
        line(&mut chart, [(0.0, -EDGE), (0.0, EDGE)], rule)?;
        chart.draw_series([Circle::new(
            (0.0, 0.0),
            (f64::from(SIDE) / 2.0 / EDGE) as u32,
            rule,
        )])?;
        let points = slot
            .symbols
            .iter()
            .map(|symbol| (f64::from(symbol.re), f64::from(symbol.im)));
        let points = points.filter(|(i, q)| i.abs() < EDGE && q.abs() < EDGE);
        chart
            .draw_series(
                points.map(|point| Circle::new(point, 4, colour_of(slot).mix(0.45).filled())),
            )
            .map(drop)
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

pub fn evm(cell: &CellFigures, limit_percent: Option<f64>) -> Result<String> {
    let worst = cell
        .slots
        .iter()
        .filter_map(|slot| slot.worst_burst_evm_percent)
        .fold(0.1, f64::max);
    // A limit far above the bars would flatten them.
    let limit_percent = limit_percent.filter(|&limit| limit < 5.0 * worst);
    let y = Axis::new(
        "composite EVM (%)",
        0.0..1.15 * worst.max(limit_percent.unwrap_or(0.0)),
    );
    let x = Axis::counting("slot", 0, cell.chip_rate.slots() - 1);
    plot(&x, &y, |chart| {
        for slot in &cell.slots {
            let (left, right) = (slot.slot as f64 - 0.35, slot.slot as f64 + 0.35);
            if let Some((evm, worst)) = slot.evm_percent.zip(slot.worst_burst_evm_percent) {
                fill(chart, left..right, 0.0..evm, colour_of(slot))?;
                line(chart, [(left, worst), (right, worst)], INK.stroke_width(2))?;
            }
        }
        let Some(limit) = limit_percent else {
            return Ok(());
        };
        line(
            chart,
            [(x.range.start, limit), (x.range.end, limit)],
            LIMIT.stroke_width(2),
        )
    })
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
        0.0..cell.envelope.crest_factor_db.ceil().max(12.0),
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
            .envelope
            .ccdf
            .iter()
            .map(|it| (it.above_mean_db, it.percent.log10()));
        line(chart, points.take_while(is_shown), DOWNLINK.stroke_width(2))
    })
}
