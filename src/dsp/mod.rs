//! Signal processing that knows nothing of the standard: filters, rate changes and oscillators.

mod dc;
mod filter;
mod lanes;
mod oscillator;
mod polyphase;
mod pulse;
mod resampler;
mod shaper;
#[cfg(test)]
pub(crate) mod testing;

pub use dc::DcRemover;
pub use filter::{fir, fir_accumulate};
pub use oscillator::Oscillator;
pub use pulse::{Interpolant, PULSE_HALF_SPAN_CHIPS, ROLL_OFF, root_raised_cosine, tapered_pulse};
pub use resampler::Resampler;
pub use shaper::PulseShaper;
