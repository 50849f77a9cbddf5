//! Fourier transforms that own their scratch space.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

/// The DFT of one length, both ways. Neither way is scaled.
#[derive(Clone)]
pub struct Transform {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
}

impl Transform {
    /// The transform of `length` points. Its plan is made once a process.
    pub fn new(length: usize) -> Self {
        static PLANNER: LazyLock<Mutex<FftPlanner<f32>>> =
            LazyLock::new(|| Mutex::new(FftPlanner::new()));
        let mut planner = PLANNER.lock().unwrap_or_else(PoisonError::into_inner);
        let (forward, inverse) = (
            planner.plan_fft_forward(length),
            planner.plan_fft_inverse(length),
        );
        let scratch = forward
            .get_inplace_scratch_len()
            .max(inverse.get_inplace_scratch_len());
        Self {
            forward,
            inverse,
            scratch: vec![Complex32::ZERO; scratch],
        }
    }

    /// Transforms each whole length of `values` in place.
    pub fn forward(&mut self, values: &mut [Complex32]) {
        self.forward.process_with_scratch(values, &mut self.scratch);
    }

    /// Transforms each whole length of `values` back in place.
    pub fn inverse(&mut self, values: &mut [Complex32]) {
        self.inverse.process_with_scratch(values, &mut self.scratch);
    }
}
