//! The slots across and the codes down, coloured by power.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::Widget;

use super::state::{CellView, SlotPowers};
use crate::air::MAX_SPREADING_FACTOR as CODES;

const LABEL_WIDTH: u16 = 3;

/// The colour from each power in dB upwards, among the 256 that terminals share.
const SCALE: [(f32, u8); 6] = [
    (0.0, 226),
    (-3.0, 154),
    (-6.0, 48),
    (-9.0, 44),
    (-12.0, 39),
    (-18.0, 33),
];
const FAINTEST: u8 = 61;

pub struct CodeMap<'a> {
    pub cell_view: &'a CellView,
    pub chosen_slot: Option<usize>,
}

fn colour(power_db: f32) -> Color {
    let step = SCALE
        .iter()
        .find(|&&(least_db, _)| power_db.round() >= least_db);
    Color::Indexed(step.map_or(FAINTEST, |&(_, index)| index))
}

/// What the colours mean.
pub fn legend() -> Line<'static> {
    let step = |&(power_db, _): &(f32, u8)| format!(" ■{power_db}").fg(colour(power_db));
    SCALE.iter().map(step).chain([" dB ".into()]).collect()
}

impl Widget for CodeMap<'_> {
    fn render(self, area: Rect, buffer: &mut Buffer) {
        let slots = self.cell_view.chip_rate.slots();
        let pitch = usize::from(area.width.saturating_sub(LABEL_WIDTH)) / slots;
        // With too few rows for a number on each code, two codes share a row.
        let codes_a_row = if usize::from(area.height) > CODES && pitch >= 4 {
            1
        } else {
            2
        };
        let width = pitch.saturating_sub(1).max(1);
        let mut put = |column: usize, row: usize, text: &str, style: Style| {
            let (x, y) = (area.x + column as u16, area.y + row as u16);
            if x < area.right() && y < area.bottom() {
                buffer.set_stringn(x, y, text, usize::from(area.right() - x), style);
            }
        };
        for row in 0..CODES / codes_a_row {
            put(
                0,
                row + 1,
                &format!("{:>2}", row * codes_a_row + 1),
                Style::new().dim(),
            );
        }
        for (slot, powers) in self.cell_view.powers[..slots].iter().enumerate() {
            let column = usize::from(LABEL_WIDTH) + slot * pitch;
            let style = if self.chosen_slot == Some(slot) {
                Style::new().reversed()
            } else {
                Style::new().dim()
            };
            let number = if width < 2 { slot % 10 } else { slot };
            put(column, 0, &format!("{number:^width$}"), style);
            for row in 0..CODES / codes_a_row {
                let (text, style) = cell(powers, row * codes_a_row, codes_a_row == 2, width);
                put(column, row + 1, &text, style);
            }
        }
    }
}

fn cell(powers: &SlotPowers, code: usize, is_pair: bool, width: usize) -> (String, Style) {
    let style = |power_db| Style::new().fg(colour(power_db));
    match (powers[code], is_pair.then(|| powers[code + 1])) {
        (Some(only), None) => (
            format!("{:^width$}", only.round() + 0.0),
            style(only).reversed(),
        ),
        (Some(upper), Some(Some(lower))) if colour(upper) == colour(lower) => {
            ("█".repeat(width), style(upper))
        }
        (Some(upper), Some(Some(lower))) => ("▀".repeat(width), style(upper).bg(colour(lower))),
        (Some(upper), Some(None)) => ("▀".repeat(width), style(upper)),
        (None, Some(Some(lower))) => ("▄".repeat(width), style(lower)),
        (None, _) => (format!("{:^width$}", "·"), Style::new().dim()),
    }
}
