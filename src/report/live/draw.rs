//! The state on a terminal of any size. Panels give way as it shrinks, the plots first.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::symbols::Marker;
use ratatui::text::{Line, Text};
use ratatui::widgets::canvas::{Canvas, Points};
use ratatui::widgets::{
    Axis, Block, BorderType, Chart, Dataset, GraphType, Padding, Paragraph, Row, Table,
};

use super::activity::Activity;
use super::code_map::{CodeMap, legend};
use super::state::{Blocks, CellView, ViewState};
use crate::report::output::signed;
use crate::report::words::{Number, counted, listed, or_blank};
use crate::text::megahertz;

/// The rows of the code map's panel, with two codes a row and with one.
const LOW_MAP: u16 = 11;
const HIGH_MAP: u16 = 19;
const MIN_PLOT: u16 = 7;
const MIN_WIDTH: u16 = 64;
/// From this width on, the spectrum and the codes against time stand side by side.
const BOTH_PLOTS_WIDTH: u16 = 100;
const SPECTRUM_DEPTH_DB: f64 = 80.0;

/// What the user has chosen with the keys.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Choice {
    /// Counts round the cells.
    pub cell: usize,
    /// The slot whose symbols are shown, or all.
    pub slot: Option<usize>,
    pub is_frozen: bool,
    /// Whether the codes against time take the spectrum's place.
    pub shows_time: bool,
}

impl Choice {
    pub fn cell_view(self, state: &ViewState) -> Option<&CellView> {
        state
            .cell_views
            .get(self.cell.checked_rem(state.cell_views.len())?)
    }
}

pub fn draw(frame: &mut Frame, state: &ViewState, choice: Choice) {
    let cell_rows = 1 + state.cell_views.len().max(1) as u16;
    let decoded = choice
        .cell_view(state)
        .and_then(|it| state.decoded_cell(it));
    let levels = decoded
        .and_then(|it| it.levels.as_ref())
        .map_or(&[][..], |lines| lines);
    // They take only rows that the panels can spare.
    let spare_rows = (frame.area().height).saturating_sub(cell_rows + 2 + LOW_MAP + MIN_PLOT);
    let level_rows = if spare_rows < levels.len() as u16 {
        spare_rows.min(1)
    } else {
        levels.len() as u16
    };
    let rows = [
        Length(1),
        Length(cell_rows),
        Length(level_rows),
        Fill(1),
        Length(state.message.is_some().into()),
        Length(1),
    ];
    let [top, cells_area, levels_area, body, message, bottom] =
        Layout::vertical(rows).areas(frame.area());
    ends(frame, top, heading(state), status(state, choice));
    cells(frame, cells_area, state, choice);
    let lines = levels.iter().map(|line| Line::from(format!(" {line}")));
    frame.render_widget(Text::from_iter(lines), levels_area);
    frame.render_widget(or_blank(state.message.as_deref()).yellow(), message);
    ends(frame, bottom, faults(state), keys(state, bottom.width));

    let Some(cell_view) = choice.cell_view(state) else {
        return spectrum(frame, body, state);
    };
    let transports = state
        .decoded_cell(cell_view)
        .map_or(&[][..], |decoded_cell| &decoded_cell.transports);
    if body.width < MIN_WIDTH || body.height < LOW_MAP {
        let [table, plot] =
            Layout::vertical([Length(transports.len() as u16 + 3), Fill(1)]).areas(body);
        blocks(frame, table, transports);
        if plot.height >= MIN_PLOT {
            spectrum(frame, plot, state);
        }
        return;
    }
    let is_large = body.height >= HIGH_MAP + 2 * MIN_PLOT - 2 && body.width >= 110;
    let map_rows = if is_large { HIGH_MAP } else { LOW_MAP };
    let [plots, lower] = Layout::vertical([Fill(1), Length(map_rows)]).areas(body);
    if plots.height >= MIN_PLOT {
        // A character is twice as high as it is wide.
        let side = (2 * plots.height).max(22).min(plots.width / 3);
        let [left, right] = Layout::horizontal([Fill(1), Length(side)]).areas(plots);
        if choice.shows_time {
            activity(frame, left, cell_view, choice.slot);
        } else if plots.width >= BOTH_PLOTS_WIDTH {
            let [first, second] = Layout::horizontal([Fill(1), Fill(1)]).areas(left);
            spectrum(frame, first, state);
            activity(frame, second, cell_view, choice.slot);
        } else {
            spectrum(frame, left, state);
        }
        constellation(frame, right, cell_view, choice.slot);
    }
    let lower = if plots.height >= MIN_PLOT {
        lower
    } else {
        body
    };
    let slots = cell_view.chip_rate.slots() as u16;
    let pitch = (lower.width.saturating_sub(48) / slots).clamp(30 / slots, 75 / slots);
    let [left, right] = Layout::horizontal([Length(pitch * slots + 5), Fill(1)]).areas(lower);
    let title = if cell_view.slots_are_relative {
        "Codes by slot, from the P-CCPCH"
    } else {
        "Codes by slot"
    };
    let border = panel(title).title_bottom(legend());
    frame.render_widget(
        CodeMap {
            cell_view,
            chosen_slot: choice.slot,
        },
        border.inner(left),
    );
    frame.render_widget(border, left);
    blocks(frame, right, transports);
}

fn panel(title: &str) -> Block<'static> {
    let title = format!(" {title} ").bold().not_dim();
    Block::bordered()
        .border_type(BorderType::Rounded)
        .border_style(Style::new().dark_gray())
        .title(title.fg(Color::Reset))
}

/// One line with a text at each end. The right one is kept whole.
fn ends(frame: &mut Frame, area: Rect, left: Line, right: Line) {
    let [first, second] = Layout::horizontal([Fill(1), Length(right.width() as u16)])
        .spacing(1)
        .areas(area);
    frame.render_widget(left, first);
    frame.render_widget(right, second);
}

fn heading(state: &ViewState) -> Line<'_> {
    let stream = [
        state
            .stream
            .frequency_hz
            .map(|hz| format!("{} MHz", megahertz(hz))),
        Some(format!("{} Msps", megahertz(state.stream.sample_rate_hz))),
    ];
    let stream = format!("  {}", listed(stream.into_iter().flatten()));
    Line::from(vec![
        " utdd ".reversed().bold(),
        " ".into(),
        state.name.as_str().bold(),
        stream.into(),
    ])
}

fn status(state: &ViewState, choice: Choice) -> Line<'static> {
    let total_s = state
        .stream
        .total_samples
        .map(|samples| samples as f64 / state.stream.sample_rate_hz);
    let time = format!(
        "{:.1}{} s ",
        state.time_s,
        or_blank(total_s.map(|s| format!(" of {s:.1}")))
    );
    Line::from(vec![
        if choice.is_frozen { "frozen  " } else { "" }.yellow(),
        time.into(),
    ])
}

fn faults(state: &ViewState) -> Line<'static> {
    let (label, words, is_clean) = match &state.radio {
        Some(counters) => (
            " Radio: ",
            counters.clone(),
            counters.ends_with("no faults"),
        ),
        None => (" Recording: ", counted(state.gaps, "gap"), state.gaps == 0),
    };
    Line::from(vec![
        label.into(),
        words.fg(if is_clean { Color::Green } else { Color::Red }),
    ])
}

fn keys(state: &ViewState, width: u16) -> Line<'static> {
    // Faults matter more than hints.
    let has_room = usize::from(width) >= faults(state).width() + 54;
    let keys = [
        ("tab", "cell", state.cell_views.len() > 1),
        ("←→", "slot", true),
        ("t", "time", true),
        ("space", "freeze", true),
    ];
    let shown = keys
        .into_iter()
        .filter(|key| key.2 && has_room)
        .chain([("q", "quit", true)]);
    shown
        .flat_map(|(key, effect, _)| [format!(" {key}").bold(), format!(" {effect} ").dim()])
        .collect()
}

fn cells(frame: &mut Frame, area: Rect, state: &ViewState, choice: Choice) {
    if state.cell_views.is_empty() {
        return frame.render_widget(Paragraph::new("\n Searching for a cell...".yellow()), area);
    }
    let columns = [
        ("cell", 5),
        ("Mcps", 4),
        ("SNR dB", 6),
        ("carrier Hz", 10),
        ("clock ppm", 9),
        ("dBFS", 5),
        ("SFN", 4),
    ];
    let fits = |count: &usize| {
        columns[..*count]
            .iter()
            .map(|column| column.1 + 2)
            .sum::<u16>()
            <= area.width + 2
    };
    let count = (1..=columns.len()).take_while(fits).count();
    let numbers = |texts: [String; 7]| {
        texts
            .into_iter()
            .take(count)
            .map(|text| Text::from(text).right_aligned())
    };
    let rows = state.cell_views.iter().map(|cell_view| {
        let is_chosen = state.cell_views.len() > 1
            && choice
                .cell_view(state)
                .is_some_and(|it| std::ptr::eq(it, cell_view));
        let texts = [
            format!(
                "{}{}",
                if is_chosen { "▸" } else { "" },
                cell_view.parameter
            ),
            cell_view.chip_rate.mcps().to_string(),
            cell_view
                .snr_db
                .map_or("lost".into(), |snr| format!("{snr:.1}", snr = Number(snr))),
            signed(cell_view.frequency_offset_hz, 0),
            signed(cell_view.clock_ppm, 1),
            format!("{:.1}", Number(cell_view.level_dbfs)),
            or_blank(cell_view.sfn),
        ];
        let network = or_blank(
            state
                .decoded_cell(cell_view)
                .map(|decoded_cell| &decoded_cell.network),
        );
        let colour = if cell_view.snr_db.is_some() {
            Color::Reset
        } else {
            Color::Red
        };
        Row::new(numbers(texts).chain([network.into()])).fg(colour)
    });
    let header =
        Row::new(numbers(columns.map(|column| column.0.into())).chain(["network".into()])).dim();
    let widths = columns[..count]
        .iter()
        .map(|column| Length(column.1))
        .chain((count == columns.len()).then_some(Fill(1)));
    frame.render_widget(
        Table::new(rows, widths).header(header).column_spacing(2),
        area,
    );
}

fn spectrum(frame: &mut Frame, area: Rect, state: &ViewState) {
    // Whole tens, so that the scale keeps still.
    let levels = state.spectrum.iter().map(|point| point.1);
    let top = (levels.clone().fold(-150.0, f64::max) / 10.0 + 0.2).ceil() * 10.0;
    let bottom = ((levels.fold(top, f64::min) / 10.0).floor() * 10.0)
        .clamp(top - SPECTRUM_DEPTH_DB, top - 20.0);
    let points: Vec<_> = state
        .spectrum
        .iter()
        .map(|&(mhz, level)| (mhz, level.max(bottom)))
        .collect();
    let edge_mhz = state.stream.sample_rate_hz / 2e6;
    let axis = |from: f64, to: f64, decimals: usize| {
        let labels = [from, (from + to) / 2.0, to]
            .map(|value| format!("{value:.decimals$}", value = Number(value)).dim());
        Axis::default()
            .bounds([from, to])
            .labels(labels)
            .dark_gray()
    };
    let trace = Dataset::default()
        .marker(Marker::Braille)
        .graph_type(GraphType::Line)
        .cyan()
        .data(&points);
    // A bar along the top for each carrier that has a cell.
    let bar = |it: &CellView| {
        [-0.5, 0.5].map(|side| {
            (
                it.frequency_offset_hz / 1e6 + side * it.chip_rate.mcps(),
                top,
            )
        })
    };
    let bars: Vec<_> = state.cell_views.iter().map(bar).collect();
    let bars = (bars.iter()).map(|ends| {
        Dataset::default()
            .marker(Marker::Braille)
            .graph_type(GraphType::Line)
            .green()
            .data(ends)
    });
    let chart = Chart::new(bars.chain([trace]).collect())
        .x_axis(axis(-edge_mhz, edge_mhz, 2))
        .y_axis(axis(bottom, top, 0));
    frame.render_widget(chart.block(panel("Spectrum, dBFS by MHz")), area);
}

fn activity(frame: &mut Frame, area: Rect, cell_view: &CellView, chosen_slot: Option<usize>) {
    let border = panel("Codes against time").title_bottom(" the last 10 s, by slot ".dim());
    let chart = Activity {
        cell_view,
        chosen_slot,
    };
    frame.render_widget(chart, border.inner(area));
    frame.render_widget(border, area);
}

fn constellation(frame: &mut Frame, area: Rect, cell_view: &CellView, slot: Option<usize>) {
    const EDGE: f64 = 1.6;
    let slots = cell_view
        .symbols
        .iter()
        .enumerate()
        .filter(|(number, _)| slot.is_none_or(|slot| slot == *number));
    let points: Vec<_> = slots
        .flat_map(|(_, symbols)| symbols)
        .map(|it| (it.re.into(), it.im.into()))
        .collect();
    let border = panel(&slot.map_or("Symbols, all slots".into(), |slot| {
        format!("Symbols, slot {slot}")
    }));
    let inner = border.inner(area);
    let aspect = f64::from(inner.width) / f64::from(2 * inner.height.max(1));
    let (across, up) = (EDGE * aspect.max(1.0), EDGE / aspect.clamp(0.1, 1.0));
    let canvas = Canvas::default()
        .marker(Marker::Braille)
        .x_bounds([-across, across])
        .y_bounds([-up, up]);
    let canvas = canvas.paint(|context| {
        context.draw(&Points {
            coords: &[(0.0, 0.0)],
            color: Color::DarkGray,
        });
        context.draw(&Points {
            coords: &points,
            color: Color::Green,
        });
    });
    frame.render_widget(canvas.block(border), area);
}

fn blocks(frame: &mut Frame, area: Rect, transports: &[Blocks]) {
    let percent =
        |rate: Option<f64>| rate.map_or("-".into(), |rate| format!("{:.1}", 100.0 * rate));
    // The counts are the first to go.
    let first = if area.width >= 54 { 0 } else { 2 };
    let row = |name: &str, numbers: [String; 4]| {
        let numbers = numbers
            .into_iter()
            .skip(first)
            .map(|text| Text::from(text).right_aligned());
        Row::new([Text::from(name.to_owned())].into_iter().chain(numbers))
    };
    let rows = transports.iter().map(|it| {
        let overall =
            (it.good + it.failed > 0).then(|| it.failed as f64 / (it.good + it.failed) as f64);
        let numbers = [
            it.good.to_string(),
            it.failed.to_string(),
            percent(overall),
            percent(it.recent_error_rate),
        ];
        row(&it.name, numbers).fg(if it.recent_error_rate > Some(0.0) {
            Color::Red
        } else {
            Color::Reset
        })
    });
    let header = row(
        "channel",
        ["ok", "failed", "all %", "1 s %"].map(String::from),
    )
    .dim();
    let widths = [Fill(1)]
        .into_iter()
        .chain([8, 7, 6, 6].map(Length).into_iter().skip(first));
    let border = panel("Block errors").padding(Padding::horizontal(1));
    frame.render_widget(Table::new(rows, widths).header(header).block(border), area);
}
