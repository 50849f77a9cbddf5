//! Tells when another cell has taken a cell's place.
//!
//! Some cells' midambles correlate, and their scrambling codes differ by a Walsh code. So a successor
//! with the same timing can pass for the old cell, down to its blocks. But only a part of its midamble
//! shows as the old one, and the rest as noise. A fade does not raise the noise, and a neighbour that
//! comes does not weaken the beacon: both at once are a succession.

/// The beacon falls to less than this share, and the noise rises by more than the inverse.
const MAX_POWER_SHARE: f32 = 0.4;

/// The most of a midamble's power that shows in another cell's taps, against what shows as noise.
const MAX_TRACE_OVER_NOISE: f32 = 0.5;

/// A search has found the successor by then. If it has not, this was a fade beside an interferer.
const MAX_BEACONS: usize = 32;

/// The powers of a beacon, and of the noise on it.
#[derive(Debug, Clone, Copy)]
pub struct BeaconPowers {
    pub signal: f32,
    pub noise: f32,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct SuccessionDetector {
    /// The last beacon that was the cell's own, if it stood above the noise.
    own: Option<BeaconPowers>,
    /// How many beacons since then were another cell's.
    foreign: usize,
}

impl SuccessionDetector {
    /// Takes the next beacon. Returns whether it is only the trace of another cell's.
    pub fn is_foreign(&mut self, beacon: BeaconPowers) -> bool {
        let is_trace = self.own.is_some_and(|own| {
            beacon.signal < MAX_POWER_SHARE * own.signal
                && MAX_POWER_SHARE * beacon.noise > own.noise
                && beacon.signal < MAX_TRACE_OVER_NOISE * (beacon.noise - own.noise)
        });
        if is_trace && self.foreign < MAX_BEACONS {
            self.foreign += 1;
            return true;
        }
        (self.own, self.foreign) = ((beacon.signal > beacon.noise).then_some(beacon), 0);
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fade_or_a_newcomer_alone_is_no_succession() {
        for (signal, noise, is_foreign) in
            [(0.01, 0.01, false), (1.0, 3.0, false), (0.2, 0.8, true)]
        {
            let mut detector = SuccessionDetector::default();
            assert!(!detector.is_foreign(BeaconPowers {
                signal: 1.0,
                noise: 0.01
            }));
            assert_eq!(
                detector.is_foreign(BeaconPowers { signal, noise }),
                is_foreign
            );
        }
    }
}
