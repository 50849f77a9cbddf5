//! Warnings about the level of received samples.

use num_complex::Complex32;

use super::profile::GainSense;
use crate::option_name::OptionName;

/// An 8-bit converter reaches 127/128.
const CLIPPING_LEVEL: f32 = 0.99;
/// -45 dBFS: below this the peaks move only 4 bits of a 12-bit converter.
const LOW_PEAK: f32 = 0.0056;
/// Long enough to hold every slot of several frames.
const MIN_METERED_S: f64 = 0.08;
/// What lasts no longer than this may be a glitch, and says nothing of the level.
const MAX_GLITCH_S: f64 = 25e-6;

/// Watches a radio's samples, and warns once of each fault.
#[derive(Debug)]
pub struct LevelMeter {
    window_samples: usize,
    glitch_samples: usize,
    window: Window,
    gain: GainSense,
    /// The level is judged once, by the first window.
    may_be_low: bool,
    has_clipped: bool,
}

/// Counts of samples, each on the channel that had the most.
#[derive(Debug, Default)]
struct Window {
    all: usize,
    loud_enough: usize,
    clipped: usize,
    /// The peak of the samples that were not loud enough.
    low_peak: f32,
}

impl LevelMeter {
    pub fn new(sample_rate_hz: f64, gain: GainSense) -> Self {
        Self {
            window_samples: (MIN_METERED_S * sample_rate_hz) as usize,
            glitch_samples: ((MAX_GLITCH_S * sample_rate_hz) as usize).max(1),
            window: Window::default(),
            gain,
            may_be_low: true,
            has_clipped: false,
        }
    }

    /// A quiet carrier is no fault from now on.
    pub fn expect_silence(&mut self) {
        self.may_be_low = false;
    }

    /// Returns how many samples were clipped. Those that are not numbers become zeros.
    pub fn watch(&mut self, channels: &mut [Vec<Complex32>]) -> u64 {
        let (mut total_clipped, mut most_clipped, mut most_loud) = (0, 0, 0);
        for samples in channels.iter_mut() {
            if !self.may_be_low && peak(samples) < CLIPPING_LEVEL {
                continue;
            }
            let (mut clipped, mut loud) = (0, 0);
            for sample in samples {
                if !sample.is_finite() {
                    *sample = Complex32::ZERO;
                }
                let size = sample.re.abs().max(sample.im.abs());
                clipped += usize::from(size >= CLIPPING_LEVEL);
                if size >= LOW_PEAK {
                    loud += 1;
                } else {
                    self.window.low_peak = self.window.low_peak.max(size);
                }
            }
            total_clipped += clipped as u64;
            (most_clipped, most_loud) = (most_clipped.max(clipped), most_loud.max(loud));
        }
        self.window.all += channels[0].len();
        self.window.clipped += most_clipped;
        self.window.loud_enough += most_loud;
        self.judge();
        total_clipped
    }

    fn judge(&mut self) {
        if self.window.clipped > self.glitch_samples && !self.has_clipped {
            self.has_clipped = true;
            tracing::warn!(
                "the receiver is clipping; {}, or add an attenuator",
                self.gain.less()
            );
        }
        self.may_be_low &= self.window.loud_enough <= self.glitch_samples;
        if self.window.all <= self.window_samples {
            return;
        }
        let window = std::mem::take(&mut self.window);
        if std::mem::take(&mut self.may_be_low) {
            tracing::warn!(
                "the received level is too low, with peaks at {:.0} dBFS; {}, \
                 and check the cable and {rx_antenna_option}",
                20.0 * window.low_peak.max(1e-6).log10(),
                self.gain.more(),
                rx_antenna_option = OptionName("rx_antenna")
            );
        }
    }
}

/// The largest size of any I or Q; not a number if one of them is not.
pub fn peak(samples: &[Complex32]) -> f32 {
    // Without its sign a float sorts as its bits do, NaN last, and that loop vectorises.
    let bits: &[i32] = bytemuck::cast_slice(samples);
    let largest = bits.iter().fold(0, |most, bits| most.max(bits & i32::MAX));
    f32::from_bits(largest as u32)
}
