//! The error rates of the swept channel as an SVG picture: blocks on the left, bits on the right.
//! An HS-DSCH has its throughput in place of the bits.

use std::io;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::text::Report;
use crate::cell::HsDsch;
use crate::error::{Error, Result};
use crate::report::words::Number;
use crate::sim::sweep::{Curve, Limit, Point, ReceiverKind, Score, Tally};
use crate::text::printable;

const SIZE: (u32, u32) = (1000, 480);
const FONT: &str = "sans-serif";
/// From Okabe and Ito's palette, which the colour-blind can tell apart.
const COLOURS: [RGBColor; 4] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
];
const LIMIT_COLOUR: RGBColor = RGBColor(200, 30, 30);

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<io::Error>>;

struct Trace {
    label: String,
    colour: RGBColor,
    is_dashed: bool,
    curve: Curve,
}

struct Panel<'a> {
    name: &'a str,
    tally: fn(&Score) -> &Tally,
    limit: Option<Limit>,
    traces: &'a [Trace],
}

/// The text of the picture.
pub fn draw(report: &Report, points: &[Point]) -> Result<String> {
    let (experiment, trchs) = (report.experiment, report.experiment.trchs());
    let channel = &trchs[report.swept].channel;
    let first = trchs.iter().take_while(|it| it.channel != *channel).count();
    let own = report
        .pairs()
        .filter(|&(_, trch)| trchs[trch].channel == *channel);
    let traces: Vec<_> = own
        .map(|(receiver, trch)| {
            let knowledge = experiment.receivers()[receiver];
            Trace {
                label: format!(
                    "{}, {} receiver",
                    xml_text(&trchs[trch].transport),
                    knowledge.name()
                ),
                colour: COLOURS[(trch - first) % COLOURS.len()],
                is_dashed: knowledge == ReceiverKind::Ideal,
                curve: experiment.curve(points, receiver, trch),
            }
        })
        .collect();
    let limit = experiment.limit(report.swept);
    let place = trchs[report.swept].place.0;
    let peak_kbps = experiment.cell().hs_dsch(place).map(HsDsch::peak_kbps);
    let panels = [
        Panel {
            name: match peak_kbps {
                Some(_) => "error rate of first transmissions",
                None => "block error rate",
            },
            tally: |score| &score.blocks,
            limit,
            traces: &traces,
        },
        Panel {
            name: "bit error rate",
            tally: |score| &score.bits,
            limit: None,
            traces: &traces,
        },
    ];

    let mut svg = String::new();
    draw_panels(
        &mut svg,
        &xml_text(&format!("{} (channel {channel})", report.title)),
        &panels,
        peak_kbps,
    )
    .map_err(|error| Error::Io(format!("cannot draw the plot: {error}")))?;
    Ok(svg)
}

/// `text` with the characters spelt out that XML has no way to hold.
fn xml_text(text: &str) -> String {
    (printable(text).replace('\u{fffe}', "\\u{fffe}")).replace('\u{ffff}', "\\u{ffff}")
}

fn draw_panels(
    svg: &mut String,
    title: &str,
    [blocks, bits]: &[Panel; 2],
    peak_kbps: Option<f64>,
) -> Drawn {
    let page = SVGBackend::with_string(svg, SIZE).into_drawing_area();
    page.fill(&WHITE)?;
    let body = page.margin(10, 0, 0, 0).titled(title, (FONT, 22))?;
    let (left, right) = body.split_horizontally(SIZE.0 / 2);
    blocks.draw(&left)?;
    match peak_kbps {
        Some(peak_kbps) => blocks.draw_throughput(&right, peak_kbps)?,
        None => bits.draw(&right)?,
    }
    page.present()
}

fn chart_on<'a, 'b>(area: &'a Area<'b>) -> ChartBuilder<'a, 'static, SVGBackend<'b>> {
    let mut chart = ChartBuilder::on(area);
    chart.margin(14).x_label_area_size(44).y_label_area_size(62);
    chart
}

impl Panel<'_> {
    fn draw(&self, area: &Area) -> Drawn {
        let (levels_db, rates) = (self.levels_db(), self.rates());
        let mut chart = chart_on(area).build_cartesian_2d(levels_db, rates.clone().log_scale())?;
        chart
            .configure_mesh()
            .x_desc("Ior/Ioc in dB")
            .y_desc(self.name)
            .x_max_light_lines(1)
            .y_label_formatter(&|rate| format!("{rate:.0e}"))
            .label_style((FONT, 16))
            .bold_line_style(BLACK.mix(0.16))
            .light_line_style(BLACK.mix(0.05))
            .draw()?;

        for trace in self.traces {
            let (line, is_dashed) = (trace.colour.stroke_width(2), trace.is_dashed);
            let all = trace
                .curve
                .points
                .iter()
                .map(|(db, score)| (*db, (self.tally)(score).rate()));
            // No errors at all have no place on a logarithmic scale.
            let shown = all.filter(|(_, rate)| rate.value > 0.0);
            let corners: Vec<_> = shown.clone().map(|(db, rate)| (db, rate.value)).collect();
            chart.draw_series(shown.map(|(db, rate)| {
                ErrorBar::new_vertical(
                    db,
                    rate.low.max(rates.start),
                    rate.value,
                    rate.high,
                    trace.colour.filled(),
                    6,
                )
            }))?;
            let series = match is_dashed {
                true => chart.draw_series(DashedLineSeries::new(corners, 5, 4, line))?,
                false => chart.draw_series(LineSeries::new(corners, line))?,
            };
            let dash = if is_dashed { 6 } else { 18 };
            series.label(&trace.label).legend(move |at| {
                EmptyElement::at(at)
                    + PathElement::new([(0, 0), (dash, 0)], line)
                    + PathElement::new([(18 - dash, 0), (18, 0)], line)
            });
        }
        if let Some(Limit {
            ior_ioc_db,
            block_error_rate,
        }) = self.limit
        {
            let mark = |at| TriangleMarker::new(at, 7, LIMIT_COLOUR.filled());
            chart
                .draw_series([mark((ior_ioc_db, block_error_rate))])?
                .label(format!(
                    "limit in TS 25.102, {ior_ioc_db:.1} dB",
                    ior_ioc_db = Number(ior_ioc_db)
                ))
                .legend(|(x, y)| TriangleMarker::new((x + 9, y), 6, LIMIT_COLOUR.filled()));
        }
        // A limit lies far to the right of the curves, which leaves room above it.
        let corner = match self.limit {
            Some(_) => SeriesLabelPosition::UpperRight,
            None => SeriesLabelPosition::LowerLeft,
        };
        chart
            .configure_series_labels()
            .position(corner)
            .label_font((FONT, 15))
            .background_style(WHITE.mix(0.85))
            .border_style(BLACK.mix(0.3))
            .draw()
    }

    /// The traces are told apart by the legend of the panel beside it.
    fn draw_throughput(&self, area: &Area, peak_kbps: f64) -> Drawn {
        let mut chart =
            chart_on(area).build_cartesian_2d(self.levels_db(), 0.0..1.05 * peak_kbps)?;
        chart
            .configure_mesh()
            .x_desc("Ior/Ioc in dB")
            .y_desc("throughput in kbit/s")
            .max_light_lines(1)
            .y_label_formatter(&|kbps| format!("{kbps:.0}"))
            .label_style((FONT, 16))
            .bold_line_style(BLACK.mix(0.16))
            .light_line_style(BLACK.mix(0.05))
            .draw()?;
        for trace in self.traces {
            let line = trace.colour.stroke_width(2);
            let corners = (trace.curve.points.iter()).map(|(db, it)| (*db, it.throughput.kbps()));
            chart.draw_series(corners.clone().map(|at| Circle::new(at, 3, line.filled())))?;
            match trace.is_dashed {
                true => chart.draw_series(DashedLineSeries::new(corners, 5, 4, line))?,
                false => chart.draw_series(LineSeries::new(corners, line))?,
            };
        }
        Ok(())
    }

    fn points(&self) -> impl Iterator<Item = &(f64, Score)> + Clone {
        self.traces.iter().flat_map(|trace| &trace.curve.points)
    }

    /// Room for every point and for the limit.
    fn levels_db(&self) -> Range<f64> {
        const MARGIN_DB: f64 = 0.3;
        let levels = self
            .points()
            .map(|(db, _)| *db)
            .chain(self.limit.map(|it| it.ior_ioc_db));
        let [lowest, highest] =
            [f64::min, f64::max].map(|pick| levels.clone().reduce(pick).unwrap_or(0.0));
        lowest - MARGIN_DB..highest + MARGIN_DB
    }

    /// Whole decades, at least three.
    fn rates(&self) -> Range<f64> {
        let rates = self
            .points()
            .map(|(_, score)| (self.tally)(score).rate().value);
        let lowest = rates.filter(|&rate| rate > 0.0).fold(2e-3, f64::min);
        10f64.powf(lowest.log10().floor())..1.0
    }
}
