//! Tells a cell from the ghosts of a stronger one, which have its codes and its timing.

use crate::rx::event::FoundCell;

const TOLERANCE_HZ: f64 = 2e3;

/// A mirror image is at least so much weaker than its cell.
const MIN_IMAGE_REJECTION_DB: f64 = 10.0;

/// A pulse's image is at least so much weaker. The raster can put a true carrier at the same place.
const MIN_PULSE_REJECTION_DB: f64 = 40.0;

/// What `weak` is of `strong`, if it is no cell of its own. I/Q imbalance mirrors a carrier about
/// the centre. And the edges of a carrier's spectrum repeat its middle one chip rate away, where no
/// other carrier has room. What a pulse filter lets through repeats it at every further chip rate.
pub fn ghost(weak: &FoundCell, strong: &FoundCell) -> Option<&'static str> {
    let (hz, own_hz) = (weak.frequency_offset_hz, strong.frequency_offset_hz);
    let weaker_db = strong.level_dbfs - weak.level_dbfs;
    if weak.frame.parameter != strong.frame.parameter || weaker_db <= 0.0 {
        return None;
    }
    if weak.inverted != strong.inverted {
        let is_image = (hz + own_hz).abs() < TOLERANCE_HZ && weaker_db > MIN_IMAGE_REJECTION_DB;
        return is_image.then_some("mirror image");
    }
    let (distance_hz, chip_rate_hz) = ((hz - own_hz).abs(), strong.frame.chip_rate.hz());
    let chip_rates = (distance_hz / chip_rate_hz).round();
    match chip_rates as u32 {
        _ if (distance_hz - chip_rates * chip_rate_hz).abs() > TOLERANCE_HZ => None,
        1 => Some("edge"),
        2.. if weaker_db > MIN_PULSE_REJECTION_DB => Some("pulse filter's image"),
        _ => None,
    }
}
