//! What all plots are drawn with.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::error::{Error, Result};
use crate::measure::SlotFigures;
use crate::report::output::fixed;

const SIZE: (u32, u32) = (520, 300);
const FONT: &str = "sans-serif";
pub const TEXT_SIZE: u32 = 17;

pub const INK: RGBColor = RGBColor(0x1c, 0x25, 0x30);
pub const FAINT: RGBColor = RGBColor(0x56, 0x62, 0x70);
const GRID: RGBColor = RGBColor(0xe6, 0xe9, 0xed);
pub const OTHER: RGBColor = RGBColor(0xaa, 0xb3, 0xbe);
pub const DOWNLINK: RGBColor = RGBColor(0x1a, 0x5f, 0xb4);
pub const UPLINK: RGBColor = RGBColor(0xd9, 0x73, 0x0d);
pub const LIMIT: RGBColor = RGBColor(0xb3, 0x26, 0x1e);

pub type PlotArea<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Chart<'a, 'b> =
    ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
pub type Drawn<T = ()> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;

pub struct Axis<'a> {
    pub title: &'a str,
    pub range: Range<f64>,
    /// The most ticks, and the text of each.
    pub ticks: usize,
    pub label: &'a dyn Fn(&f64) -> String,
    pub has_grid: bool,
}

impl<'a> Axis<'a> {
    pub fn new(title: &'a str, range: Range<f64>) -> Self {
        Self {
            title,
            range,
            ticks: 9,
            label: &|value| ((value * 1e6).round() / 1e6 + 0.0).to_string(),
            has_grid: true,
        }
    }

    /// With a place for each whole number from `first` to `last`.
    pub fn counting(title: &'a str, first: usize, last: usize) -> Self {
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

    /// With room for all of `values`, and at least `least` to either side of 0.
    pub fn around(title: &'a str, values: impl Iterator<Item = f64>, least: f64) -> Self {
        let (low, high) = values.fold((-least, least), |(low, high), it| {
            (it.min(low), it.max(high))
        });
        let margin = 0.08 * (high - low);
        Self {
            ticks: 5,
            ..Self::new(title, low - margin..high + margin)
        }
    }

    /// In steps of 10 dB, for as much of `levels` as lies within `depth_db` of the highest.
    pub fn decibels(
        title: &'a str,
        levels: impl Iterator<Item = f64> + Clone,
        depth_db: f64,
    ) -> Self {
        let top = ((levels.clone().fold(-300.0, f64::max) + 6.0) / 10.0).ceil() * 10.0;
        let bottom = (levels.fold(top, f64::min) / 10.0).floor() * 10.0;
        Self::new(title, bottom.clamp(top - depth_db, top - 20.0)..top)
    }
}

pub fn svg(size: (u32, u32), draw: impl FnOnce(&PlotArea) -> Drawn) -> Result<String> {
    let mut text = String::new();
    let canvas = SVGBackend::with_string(&mut text, size).into_drawing_area();
    let drawn = draw(&canvas).and_then(|()| canvas.present());
    drop(canvas);
    drawn
        .map(|()| text)
        .map_err(|error| Error::Io(format!("cannot draw the report: {error}")))
}

pub fn plot(x: &Axis, y: &Axis, draw: impl FnOnce(&mut Chart) -> Drawn) -> Result<String> {
    plot_of_height(SIZE.1, x, y, draw)
}

/// A plot of which several are stacked.
pub fn strip(x: &Axis, y: &Axis, draw: impl FnOnce(&mut Chart) -> Drawn) -> Result<String> {
    plot_of_height(170, x, y, draw)
}

fn plot_of_height(
    height: u32,
    x: &Axis,
    y: &Axis,
    draw: impl FnOnce(&mut Chart) -> Drawn,
) -> Result<String> {
    svg((SIZE.0, height), |canvas| {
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

pub fn font(size: u32, colour: RGBColor) -> TextStyle<'static> {
    (FONT, size).into_font().color(&colour)
}

pub fn write(
    chart: &mut Chart,
    text: String,
    centre: (f64, f64),
    style: TextStyle<'static>,
) -> Drawn {
    chart.plotting_area().draw(&Text::new(
        text,
        centre,
        style.pos(Pos::new(HPos::Center, VPos::Center)),
    ))
}

pub fn line(
    chart: &mut Chart,
    points: impl IntoIterator<Item = (f64, f64)>,
    style: impl Into<ShapeStyle>,
) -> Drawn {
    chart.draw_series(LineSeries::new(points, style)).map(drop)
}

pub fn fill(chart: &mut Chart, x: Range<f64>, y: Range<f64>, colour: impl Color) -> Drawn {
    chart
        .draw_series([Rectangle::new(
            [(x.start, y.start), (x.end, y.end)],
            colour.filled(),
        )])
        .map(drop)
}

/// A little under the top of `axis`, where labels go.
pub fn headline(axis: &Axis) -> f64 {
    axis.range.end - 0.04 * (axis.range.end - axis.range.start)
}

pub fn colour_of(slot: &SlotFigures) -> RGBColor {
    if slot.uplink { UPLINK } else { DOWNLINK }
}
