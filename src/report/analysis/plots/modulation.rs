//! Plots of the code domain and the symbols.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{
    Axis, FAINT, INK, LIMIT, OTHER, TEXT_SIZE, colour_of, fill, font, line, plot, strip, svg, write,
};
use crate::air::MAX_SPREADING_FACTOR;
use crate::error::Result;
use crate::measure::{CellFigures, CodeFigures, SlotFigures};
use crate::report::analysis::tables::slot_name;
use crate::report::output::fixed;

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

/// Each code's power, and the error on each of the sixteen, against the slot's power.
pub fn code_bars(slot: &SlotFigures) -> Result<String> {
    let errors = slot.code_domain_error_db.iter().copied();
    let bottom = ((errors.clone().fold(-30.0, f64::min) - 5.0) / 10.0)
        .floor()
        .max(-9.0)
        * 10.0;
    let title = format!("slot {}: code at spreading factor 16", slot_name(slot));
    let y = Axis {
        ticks: 5,
        ..Axis::new("dB", bottom..3.0)
    };
    strip(
        &Axis::counting(&title, 1, MAX_SPREADING_FACTOR),
        &y,
        |chart| {
            for code in &slot.codes {
                let leaves = code.code.leaves();
                let (left, right) = (leaves.start as f64 + 0.6, leaves.end as f64 + 0.4);
                fill(
                    chart,
                    left..right,
                    bottom..code.power_db - slot.power_db,
                    colour_of(slot).mix(0.75),
                )?;
            }
            (1..)
                .zip(errors)
                .try_for_each(|(leaf, error_db): (u8, f64)| {
                    let middle = f64::from(leaf);
                    fill(
                        chart,
                        middle - 0.22..middle + 0.22,
                        bottom..error_db.max(bottom),
                        INK,
                    )
                })
        },
    )
}
