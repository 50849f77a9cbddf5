//! A scene's cells, for people to read.

use super::layout::table;
use crate::cell::{Cell, PlacedCell, Scene};
use crate::report::output::Paint;
use crate::report::words::{Number, counted, listed};
use crate::tx::{Carriers, Link};

/// The table of a scene's cells, and what sending them takes.
pub fn scene_text(name: &str, scene: &Scene, paint: Paint) -> String {
    let heading = [
        "config",
        "chip rate",
        "parameter",
        "carriers",
        "power",
        "delay",
    ];
    let rows = scene.cells().iter().map(|it| {
        [
            it.name.clone(),
            it.cell.chip_rate.to_string(),
            it.cell.parameter.to_string(),
            frequencies(&it.cell, it.offset_hz),
            format!("{} dB", it.power_db),
            format!("{} us", it.delay_us),
        ]
    });
    let rows = Vec::from_iter([heading.map(String::from)].into_iter().chain(rows));
    let carriers = Carriers::from(scene);
    let headroom_db = -20.0 * carriers.level(Link::Down).log10();
    let mut lines = vec![
        paint.styled(Paint::HEADING, format!("{name}: a valid scene")),
        format!("  {:10} {}", "rate", rates(&carriers)),
        format!("  {:10} {}", "antennas", carriers.antennas(Link::Down)),
        format!(
            "  {:10} the downlink's 0 dB is {:.1} dB below full scale",
            "level",
            Number(headroom_db)
        ),
        String::new(),
    ];
    lines.extend(table(&rows, 2, paint));
    lines.join("\n") + "\n"
}

/// `cell 42`, or `9 cells`.
pub fn subject(scene: &Scene) -> String {
    match scene.cells() {
        [only] => format!("cell {}", only.cell.parameter),
        cells => counted(cells.len() as u64, "cell"),
    }
}

/// What a scene holds, in one line, as a recording's metadata gives it.
pub fn contents(scene: &Scene) -> String {
    if let Some(cell) = scene.lone_cell() {
        let carriers = match cell.secondaries.is_empty() {
            true => String::new(),
            false => format!(", at {}", frequencies(cell, 0.0)),
        };
        return format!("cell {}, {}{carriers}", cell.parameter, cell.chip_rate);
    }
    let words = |it: &PlacedCell| {
        format!(
            "cell {} ({}, {}, at {}, {} dB, {} us late)",
            it.cell.parameter,
            it.name,
            it.cell.chip_rate,
            frequencies(&it.cell, it.offset_hz),
            it.power_db,
            it.delay_us
        )
    };
    listed(scene.cells().iter().map(words))
}

pub(super) fn rates(carriers: &Carriers) -> String {
    format!(
        "at least {} Msps; {} Msps unless one is given",
        carriers.bandwidth_hz() / 1e6,
        carriers.usual_rate_hz() / 1e6
    )
}

/// Those of the carriers of `cell`, when its primary is at `primary_hz`.
fn frequencies(cell: &Cell, primary_hz: f64) -> String {
    let each = cell
        .carriers()
        .map(|(hz, _)| format!("{:+}", (primary_hz + hz) / 1e6));
    listed(each) + " MHz"
}
