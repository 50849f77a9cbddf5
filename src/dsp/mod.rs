//! Signal processing that knows nothing of the standard: filters, rate changes and oscillators.

mod binary_correlator;
mod blanker;
mod clipping;
mod dc;
mod filter;
mod lanes;
mod notch;
mod oscillator;
mod peak_canceller;
mod polyphase;
mod pulse;
mod resampler;
mod shaper;
#[cfg(test)]
pub(crate) mod testing;
mod transform;
mod vector;

pub use binary_correlator::BinaryCorrelator;
pub use blanker::{Blanker, Blanking, MAX_SANE_VALUE};
pub use clipping::ClippingDetector;
pub use dc::DcRemover;
pub use filter::{fir, fir_accumulate};
pub use notch::{FoundTone, MAX_TONES, MIN_SPACING_HZ, Notch};
pub use oscillator::Oscillator;
pub use peak_canceller::PeakCanceller;
pub use pulse::{
    Interpolant, PULSE_HALF_SPAN_CHIPS, ROLL_OFF, raised_cosine, root_raised_cosine, tapered_pulse,
};
pub use resampler::Resampler;
pub use shaper::PulseShaper;
pub use transform::Transform;
pub use vector::{
    add_hadamard, add_scaled, add_scaled_copies, correlate, decibels, energy, multiply,
};
