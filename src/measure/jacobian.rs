//! The Gauss-Newton step of the burst's fit.
//!
//! With r the reference, s' the time derivative of one source's share of it, and m the chips from
//! the pivot, small faults leave these errors, whose shapes are the Jacobian's columns:
//!
//! | fault | error |
//! |---|---|
//! | a source is d chips late | -d s' |
//! | the chips come too fast by the share c | c m s', of the main source |
//! | a CFO of w radians a chip | w j m r |
//!
//! The pivot lies within the burst, so the columns are nearly orthogonal, and each unknown is
//! solved for by itself. The next pass takes up what that leaves.

use num_complex::Complex32;

use crate::dsp::{correlate, energy};

/// The columns, over the chips of the burst.
#[derive(Default)]
pub struct Jacobian {
    /// s', of one source at a time.
    pub delay: Vec<Complex32>,
    /// m s'.
    pub clock: Vec<Complex32>,
    /// j m r.
    pub cfo: Vec<Complex32>,
}

impl Jacobian {
    /// Derives `clock` from `delay`, which must be the main source's. `first_m` is m of its first chip.
    pub fn set_clock(&mut self, first_m: i32) {
        times_ramp(&self.delay, Complex32::ONE, first_m, &mut self.clock);
    }

    /// Derives `cfo` from the reference.
    pub fn set_cfo(&mut self, reference: &[Complex32], first_m: i32) {
        times_ramp(reference, Complex32::I, first_m, &mut self.cfo);
    }
}

/// The real multiple of one column that is in the error.
#[derive(Clone, Copy, Default)]
pub struct Step {
    pub size: f32,
    /// The energy that the error loses by it.
    pub saved_energy: f32,
}

impl Step {
    pub fn along(column: &[Complex32], error: &[Complex32]) -> Self {
        let projection = correlate(error, column).re;
        let size = projection / energy(column).max(f32::MIN_POSITIVE);
        Self {
            size,
            saved_energy: size * projection,
        }
    }
}

fn times_ramp(values: &[Complex32], factor: Complex32, first_m: i32, product: &mut Vec<Complex32>) {
    product.clear();
    product.extend((values.iter().zip(first_m..)).map(|(value, m)| value * (factor * m as f32)));
}
