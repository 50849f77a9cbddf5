//! Whether the CFO loop is locked, and where the carrier is if it is not.
//!
//! The loop's discriminator goes by decisions, so it is blind beyond a few hundred hertz, and can
//! rest on a wrong carrier. The symbols' fourth powers need no decisions. Where they add up to far
//! less than their SINR promises, their spectrum is searched for the true carrier.

use num_complex::Complex32;

use super::discriminators::symbol_times_s;
use super::fourth_power::FourthPowers;
use crate::rx::slot::CellResult;

/// Beacons are summed until a locked loop would show this significance: in a steady channel, and in
/// fast fading, which only many beacons average out.
const MIN_EXPECTED_SIGNIFICANCE: [f32; 2] = [7.0, 22.0];

/// The loop is locked if they show this share of it. A wrong carrier's sidelobe has 0.35.
const MIN_LOCKED_SHARE: f32 = 0.45;

/// A larger step spoils the midamble too, and the cell is searched for again.
const RANGE_HZ: f32 = 6000.0;

/// Fast fading gives each burst a CFO of its own. So two searches in a row must agree to within this.
const AGREEMENT_HZ: f64 = 150.0;

/// The loop pulls in a smaller error by itself.
const MIN_STEP_HZ: f32 = 250.0;

pub struct CfoLockDetector {
    fourth_powers: FourthPowers,
    /// Where the last search found the carrier, while the loop is not locked.
    suspected_hz: Option<f64>,
}

impl CfoLockDetector {
    pub fn new() -> Self {
        Self {
            fourth_powers: FourthPowers::new(),
            suspected_hz: None,
        }
    }

    /// Takes a P-CCPCH slot. `carrier_hz` gives the carrier that a CFO of its chips stands for.
    /// Returns the true carrier, if the loop has lost it. `symbols` is scratch space.
    pub fn check(
        &mut self,
        slot: &CellResult,
        fades_fast: bool,
        carrier_hz: impl Fn(f32) -> f64,
        symbols: &mut Vec<Complex32>,
    ) -> Option<f64> {
        for code in slot.pccpch_codes().filter(|code| code.is_active()) {
            slot.all_symbols(code, symbols);
            self.fourth_powers.add(code, symbols);
        }
        let (expected, share) = self.fourth_powers.at_zero();
        if expected.is_nan() || expected < MIN_EXPECTED_SIGNIFICANCE[usize::from(fades_fast)] {
            return None;
        }
        let times_s = symbol_times_s(slot, slot.set().burst());
        let found = (share < MIN_LOCKED_SHARE)
            .then(|| self.fourth_powers.estimate(times_s, RANGE_HZ, fades_fast));
        let found = found.flatten().filter(|it| it.cfo_hz.abs() > MIN_STEP_HZ);
        self.fourth_powers.clear();
        let found_hz = found.map(|it| carrier_hz(it.cfo_hz));
        let last_hz = std::mem::replace(&mut self.suspected_hz, found_hz)?;
        self.suspected_hz
            .take_if(|hz| (*hz - last_hz).abs() < AGREEMENT_HZ)
    }
}
