//! Warnings about the level of received samples.

use num_complex::Complex32;

use crate::option_name::OptionName;

/// An 8-bit converter reaches 127/128.
const CLIPPING_LEVEL: f32 = 0.99;
/// -45 dBFS: below this the peaks move only 4 bits of a 12-bit converter.
const LOW_PEAK: f32 = 0.0056;
/// Long enough to hold every slot of several frames.
const MIN_METERED_S: f64 = 0.08;

/// Watches a radio's samples, and warns once of each fault.
#[derive(Debug)]
pub struct LevelMeter {
    peak: f32,
    /// `None` once the level has been judged.
    samples_until_judged: Option<usize>,
    has_clipped: bool,
}

impl LevelMeter {
    pub fn new(sample_rate_hz: f64) -> Self {
        Self {
            peak: 0.0,
            samples_until_judged: Some((MIN_METERED_S * sample_rate_hz) as usize),
            has_clipped: false,
        }
    }

    /// A quiet carrier is no fault from now on.
    pub fn expect_silence(&mut self) {
        self.samples_until_judged = None;
    }

    /// Returns how many samples were clipped. Those that are not numbers become zeros.
    pub fn watch(&mut self, channels: &mut [Vec<Complex32>]) -> u64 {
        let mut clipped = 0;
        for samples in channels.iter_mut() {
            let peak = peak(samples);
            self.peak = self.peak.max(peak);
            if peak < CLIPPING_LEVEL {
                continue;
            }
            for sample in samples {
                if !sample.is_finite() {
                    *sample = Complex32::ZERO;
                }
                clipped += u64::from(sample.re.abs().max(sample.im.abs()) >= CLIPPING_LEVEL);
            }
        }
        if clipped > 0 && !self.has_clipped {
            self.has_clipped = true;
            tracing::warn!(
                "the receiver is clipping; lower {rx_gain_option}, or add an attenuator",
                rx_gain_option = OptionName("rx_gain")
            );
        }
        if let Some(left) = self.samples_until_judged {
            self.samples_until_judged = left.checked_sub(channels[0].len());
            if self.samples_until_judged.is_none() && self.peak < LOW_PEAK {
                tracing::warn!(
                    "the received level is too low, with peaks at {:.0} dBFS; raise {rx_gain_option}, \
                     and check the cable and {rx_antenna_option}",
                    20.0 * self.peak.max(1e-6).log10(),
                    rx_gain_option = OptionName("rx_gain"),
                    rx_antenna_option = OptionName("rx_antenna")
                );
            }
        }
        clipped
    }
}

/// The largest size of any I or Q; not a number if one of them is not.
pub fn peak(samples: &[Complex32]) -> f32 {
    // Without its sign a float sorts as its bits do, NaN last, and that loop vectorises.
    let bits: &[i32] = bytemuck::cast_slice(samples);
    let largest = bits.iter().fold(0, |most, bits| most.max(bits & i32::MAX));
    f32::from_bits(largest as u32)
}
