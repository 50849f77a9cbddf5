//! The chart of codes against time.

use plotters::prelude::*;

use super::canvas::{Axis, FAINT, colour_of, fill, plot};
use crate::air::MAX_SPREADING_FACTOR as LEAVES;
use crate::error::Result;
use crate::measure::CellFigures;

/// The shades between off and always on.
const SHADES: f64 = 4.0;
/// The share of a slot's band that its codes fill. The rest parts it from the next.
const BAND_HEIGHT: f64 = 0.9;

/// A band for each slot in use, the first at the top, and in it a row for each code.
pub fn activity(cell: &CellFigures) -> Result<String> {
    let (activity, slots) = (&cell.activity, &cell.slots);
    let label = |band: &f64| {
        let slot = slots.get(-band as usize).filter(|_| band.fract() == 0.0);
        slot.map_or(String::new(), |it| it.slot.to_string())
    };
    let y = Axis {
        label: &label,
        ticks: slots.len() + 1,
        has_grid: false,
        ..Axis::new("slot", 0.5 - slots.len().max(1) as f64..0.5)
    };
    let times_s = activity.time_s(0).max(0.0)..activity.time_s(activity.bins().max(1));
    let x = Axis {
        ticks: 6,
        ..Axis::new("time (s)", times_s.clone())
    };
    plot(&x, &y, |chart| {
        for (band, slot) in slots.iter().enumerate() {
            let height =
                |leaf: usize| BAND_HEIGHT * (0.5 - leaf as f64 / LEAVES as f64) - band as f64;
            let whole = height(0)..height(LEAVES);
            fill(chart, times_s.clone(), whole, FAINT.mix(0.06))?;
            // A code that the bursts do not bear out is no finding here either.
            let is_listed =
                |leaf: &usize| slot.codes.iter().any(|it| it.code.leaves().contains(leaf));
            for leaf in (0..LEAVES).filter(is_listed) {
                let shares = activity.shares(slot.slot, leaf);
                let shades: Vec<_> = shares.map(|it| (it * SHADES).ceil() / SHADES).collect();
                let mut bin = 0;
                for run in shades.chunk_by(|a, b| a == b) {
                    let during = activity.time_s(bin)..activity.time_s(bin + run.len());
                    bin += run.len();
                    if run[0] > 0.0 {
                        let row = height(leaf)..height(leaf + 1);
                        fill(chart, during, row, colour_of(slot).mix(run[0]))?;
                    }
                }
            }
        }
        Ok(())
    })
}
