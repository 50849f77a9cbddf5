//! Tells a cell from the images of a stronger one, which have its codes.

use crate::air::band::RASTER_HZ;
use crate::rx::event::FoundCell;
use crate::rx::frame::is_same_carrier;

const TOLERANCE_HZ: f64 = 2e3;

/// A real-valued signal and its mirror image are equal to within this.
const EQUAL_DB: f64 = 1.0;

/// Aliasing can put what a pulse filter lets through anywhere, but at least this far down. A neighbour with
/// the same parameter may be 45 dB down.
const MIN_ALIAS_REJECTION_DB: f64 = 50.0;

/// At a multiple of the chip rate, a poorer filter's image is believed too.
const MIN_PULSE_REJECTION_DB: f64 = 30.0;

/// What `weak` is of `strong`, if it is no cell of its own.
///
/// I/Q imbalance mirrors a carrier about the radio's oscillator. The chips' spectrum repeats at every
/// chip rate, as far as the pulse filter lets it.
pub fn image(weak: &FoundCell, strong: &FoundCell) -> Option<&'static str> {
    let (hz, own_hz) = (weak.frequency_offset_hz, strong.frequency_offset_hz);
    let (weaker_db, chip_rate) = (strong.level_dbfs - weak.level_dbfs, strong.frame.chip_rate);
    let parameters = [strong.frame.parameter, strong.frame.parameter.partner()];
    // The image of a cell that cycles may be heard a frame out of step.
    let is_unsure = weak.parameter_is_as_heard || strong.parameter_is_as_heard || strong.cycling;
    let has_its_codes = weak.frame.chip_rate == chip_rate
        && parameters[..=usize::from(is_unsure)].contains(&weak.frame.parameter);
    if !has_its_codes || is_same_carrier(hz, own_hz) {
        return None;
    }
    if weak.inverted != strong.inverted {
        return (weaker_db > if weak.inverted { -EQUAL_DB } else { EQUAL_DB })
            .then_some("mirror image");
    }
    let is_multiple_of = |step_hz: f64| {
        ((hz - own_hz + step_hz / 2.0).rem_euclid(step_hz) - step_hz / 2.0).abs() < TOLERANCE_HZ
    };
    let is_repetition = is_multiple_of(chip_rate.hz()) && !is_multiple_of(RASTER_HZ);
    let is_edge = is_repetition && (hz - own_hz).abs() < 1.5 * chip_rate.hz();
    let min_weaker_db = match (is_edge, is_repetition) {
        (true, _) => EQUAL_DB,
        (_, true) => MIN_PULSE_REJECTION_DB,
        _ => MIN_ALIAS_REJECTION_DB,
    };
    (weaker_db > min_weaker_db).then_some("pulse filter's image")
}
