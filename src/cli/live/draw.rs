//! The board on a terminal of any size. Panels give way as it shrinks, the plots first.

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

use super::board::{Blocks, Board, Scene};
use super::code_map::{CodeMap, legend};
use crate::cli::events::readable::{counted, listed, or_blank};
use crate::cli::output::signed;
use crate::text::megahertz;

/// The rows of the code map's panel, with two codes a row and with one.
const LOW_MAP: u16 = 11;
const HIGH_MAP: u16 = 19;
const MIN_PLOT: u16 = 7;
const MIN_WIDTH: u16 = 64;
const SPECTRUM_DEPTH_DB: f64 = 80.0;

/// What the user has chosen with the keys.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Choice {
    /// Counts round the cells.
    pub cell: usize,
    /// The slot whose symbols are shown, or all.
    pub slot: Option<usize>,
    pub is_frozen: bool,
}

impl Choice {
    pub fn scene(self, board: &Board) -> Option<&Scene> {
        board.scenes.get(self.cell.checked_rem(board.scenes.len())?)
    }
}

pub fn draw(frame: &mut Frame, board: &Board, choice: Choice) {
    let cell_rows = 1 + board.scenes.len().max(1) as u16;
    let rows = [
        Length(1),
        Length(cell_rows),
        Fill(1),
        Length(board.message.is_some().into()),
        Length(1),
    ];
    let [top, cells_area, body, message, bottom] = Layout::vertical(rows).areas(frame.area());
    ends(frame, top, heading(board), status(board, choice));
    cells(frame, cells_area, board, choice);
    frame.render_widget(or_blank(board.message.as_deref()).yellow(), message);
    ends(frame, bottom, faults(board), keys(board, bottom.width));

    let Some(scene) = choice.scene(board) else {
        return spectrum(frame, body, board);
    };
    let transports = board
        .account(scene)
        .map_or(&[][..], |account| &account.transports);
    if body.width < MIN_WIDTH || body.height < LOW_MAP {
        let [table, plot] =
            Layout::vertical([Length(transports.len() as u16 + 3), Fill(1)]).areas(body);
        blocks(frame, table, transports);
        if plot.height >= MIN_PLOT {
            spectrum(frame, plot, board);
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
        spectrum(frame, left, board);
        constellation(frame, right, scene, choice.slot);
    }
    let lower = if plots.height >= MIN_PLOT {
        lower
    } else {
        body
    };
    let slots = scene.chip_rate.slots() as u16;
    let pitch = (lower.width.saturating_sub(48) / slots).clamp(30 / slots, 75 / slots);
    let [left, right] = Layout::horizontal([Length(pitch * slots + 5), Fill(1)]).areas(lower);
    let title = if scene.slots_are_relative {
        "Codes by slot, from the P-CCPCH"
    } else {
        "Codes by slot"
    };
    let border = panel(title).title_bottom(legend());
    frame.render_widget(
        CodeMap {
            scene,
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

fn heading(board: &Board) -> Line<'_> {
    let stream = [
        board
            .stream
            .frequency_hz
            .map(|hz| format!("{} MHz", megahertz(hz))),
        Some(format!("{} Msps", megahertz(board.stream.sample_rate_hz))),
    ];
    let stream = format!("  {}", listed(stream.into_iter().flatten()));
    Line::from(vec![
        " utdd ".reversed().bold(),
        " ".into(),
        board.name.as_str().bold(),
        stream.into(),
    ])
}

fn status(board: &Board, choice: Choice) -> Line<'static> {
    let total_s = board
        .stream
        .total_samples
        .map(|samples| samples as f64 / board.stream.sample_rate_hz);
    let time = format!(
        "{:.1}{} s ",
        board.time_s,
        or_blank(total_s.map(|s| format!(" of {s:.1}")))
    );
    Line::from(vec![
        if choice.is_frozen { "frozen  " } else { "" }.yellow(),
        time.into(),
    ])
}

fn faults(board: &Board) -> Line<'static> {
    let (label, words, is_clean) = match &board.radio {
        Some(counters) => (
            " Radio: ",
            counters.clone(),
            counters.ends_with("no faults"),
        ),
        None => (" Recording: ", counted(board.gaps, "gap"), board.gaps == 0),
    };
    Line::from(vec![
        label.into(),
        words.fg(if is_clean { Color::Green } else { Color::Red }),
    ])
}

fn keys(board: &Board, width: u16) -> Line<'static> {
    // Faults matter more than hints.
    let has_room = usize::from(width) >= faults(board).width() + 46;
    let keys = [
        ("tab", "cell", board.scenes.len() > 1),
        ("←→", "slot", true),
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

fn cells(frame: &mut Frame, area: Rect, board: &Board, choice: Choice) {
    if board.scenes.is_empty() {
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
    let rows = board.scenes.iter().map(|scene| {
        let is_chosen = board.scenes.len() > 1
            && choice
                .scene(board)
                .is_some_and(|it| std::ptr::eq(it, scene));
        let texts = [
            format!("{}{}", if is_chosen { "▸" } else { "" }, scene.parameter),
            scene.chip_rate.mcps().to_string(),
            scene
                .snr_db
                .map_or("lost".into(), |snr| format!("{snr:.1}")),
            signed(scene.frequency_offset_hz, 0),
            signed(scene.clock_ppm, 1),
            format!("{:.1}", scene.level_dbfs),
            or_blank(scene.sfn),
        ];
        let network = or_blank(board.account(scene).map(|account| &account.network));
        let colour = if scene.snr_db.is_some() {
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

fn spectrum(frame: &mut Frame, area: Rect, board: &Board) {
    // Whole tens, so that the scale keeps still.
    let levels = board.spectrum.iter().map(|point| point.1);
    let top = (levels.clone().fold(-150.0, f64::max) / 10.0 + 0.2).ceil() * 10.0;
    let bottom = ((levels.fold(top, f64::min) / 10.0).floor() * 10.0)
        .clamp(top - SPECTRUM_DEPTH_DB, top - 20.0);
    let points: Vec<_> = board
        .spectrum
        .iter()
        .map(|&(mhz, level)| (mhz, level.max(bottom)))
        .collect();
    let edge_mhz = board.stream.sample_rate_hz / 2e6;
    let axis = |from: f64, to: f64, decimals: usize| {
        let labels = [from, (from + to) / 2.0, to].map(|value| format!("{value:.decimals$}").dim());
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
    let chart = Chart::new(vec![trace])
        .x_axis(axis(-edge_mhz, edge_mhz, 2))
        .y_axis(axis(bottom, top, 0));
    frame.render_widget(chart.block(panel("Spectrum, dBFS by MHz")), area);
}

fn constellation(frame: &mut Frame, area: Rect, scene: &Scene, slot: Option<usize>) {
    const EDGE: f64 = 1.6;
    let slots = scene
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
