//! The codes in use against time, with the present at the right.

use ratatui::style::Color;
use ratatui::symbols::Marker;
use ratatui::widgets::Widget;
use ratatui::widgets::canvas::{Canvas, Points};
use ratatui::{buffer::Buffer, layout::Rect};

use super::state::{CellView, HISTORY_POSTS};
use crate::air::MAX_SPREADING_FACTOR as CODES;

const LABEL_WIDTH: u16 = 3;
/// Neighbouring slots differ in colour.
const COLOURS: [Color; 2] = [Color::Cyan, Color::Yellow];

/// A band for each slot that was in use, or only for the chosen one, with its first code at the top.
pub struct Activity<'a> {
    pub cell_view: &'a CellView,
    pub chosen_slot: Option<usize>,
}

impl Widget for Activity<'_> {
    fn render(self, area: Rect, buffer: &mut Buffer) {
        let history = &self.cell_view.history;
        let is_shown = |slot: &usize| match self.chosen_slot {
            Some(chosen) => chosen == *slot,
            None => history.iter().any(|post| post[*slot] != 0),
        };
        let slots: Vec<_> = (0..self.cell_view.chip_rate.slots())
            .filter(is_shown)
            .collect();
        if slots.is_empty() || area.width <= LABEL_WIDTH || area.height == 0 {
            return;
        }
        let plot = Rect {
            x: area.x + LABEL_WIDTH,
            width: area.width - LABEL_WIDTH,
            ..area
        };
        // A Braille character has two dots across and four down.
        let (across, down) = (2 * usize::from(plot.width), 4 * usize::from(plot.height));
        let mut dots = vec![Vec::new(); slots.len()];
        for y in 0..down {
            let rows = scaled(y, down, slots.len() * CODES);
            for x in 0..across {
                let posts = &history[scaled(x, across, HISTORY_POSTS)];
                let is_on = |row: &usize| {
                    (posts.iter()).any(|post| post[slots[row / CODES]] >> (row % CODES) & 1 == 1)
                };
                if let Some(row) = rows.clone().find(is_on) {
                    dots[row / CODES].push((x as f64, -(y as f64)));
                }
            }
        }
        let canvas = Canvas::default()
            .marker(Marker::Braille)
            .x_bounds([0.0, (across - 1) as f64])
            .y_bounds([1.0 - down as f64, 0.0]);
        let canvas = canvas.paint(|context| {
            for (coords, &color) in dots.iter().zip(COLOURS.iter().cycle()) {
                context.draw(&Points { coords, color });
            }
        });
        canvas.render(plot, buffer);
        for (band, slot) in slots.iter().enumerate().rev() {
            let line = (band * usize::from(area.height) / slots.len()) as u16;
            buffer.set_string(
                area.x,
                area.y + line,
                format!("{slot:>2}"),
                COLOURS[band % 2],
            );
        }
    }
}

/// Those of `items` that the dot `index` of `dots` stands for: at least one.
fn scaled(index: usize, dots: usize, items: usize) -> std::ops::Range<usize> {
    let first = index * items / dots;
    first..((index + 1) * items / dots).max(first + 1)
}
