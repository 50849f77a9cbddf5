//! From samples to a driver's nanoseconds and back, in whole numbers.
//!
//! An `f64` would hold the nanoseconds of the Unix epoch only to two samples.

/// Rates are held in units of 2^-32 Hz, which is exact for any `f64` from 1.05 MHz up.
const RATE_UNITS_PER_HZ: i128 = 1 << 32;
const NS_PER_S: i128 = 1_000_000_000;
/// A USRP stamps by its master clock, so a stamp may lie half a sample off, and round either way.
const JITTER_SAMPLES: f64 = 0.75;

/// Counts a radio's samples from the start of a run. Such a count is called a position.
#[derive(Debug, Clone, Copy)]
pub struct Timebase {
    rate_units: i128,
    /// The radio's own count at position 0.
    origin: i128,
    skew_ns: i64,
}

impl Timebase {
    /// Position 0 is the sample nearest to `origin_ns`.
    pub fn new(sample_rate_hz: f64, origin_ns: i64) -> Self {
        let mut timebase = Self {
            rate_units: (sample_rate_hz * RATE_UNITS_PER_HZ as f64) as i128,
            origin: 0,
            skew_ns: 0,
        };
        timebase.restart(0, origin_ns);
        timebase
    }

    /// From now on `position` is the sample nearest to `time_ns`.
    pub fn restart(&mut self, position: i64, time_ns: i64) {
        self.skew_ns = 0;
        self.origin = self.ticks(time_ns) - i128::from(position);
    }

    /// Takes `time_ns` as the very time of `position`. A driver may count by a rate a little off
    /// the one that it reads back, and the difference must not add up.
    pub fn follow(&mut self, position: i64, time_ns: i64) {
        self.skew_ns += time_ns.saturating_sub(self.time_ns(position));
    }

    pub fn time_ns(&self, position: i64) -> i64 {
        let ticks = self.origin + i128::from(position);
        (nearest(ticks * NS_PER_S * RATE_UNITS_PER_HZ, self.rate_units) as i64)
            .saturating_add(self.skew_ns)
    }

    pub fn position(&self, time_ns: i64) -> i64 {
        (self.ticks(time_ns.saturating_sub(self.skew_ns)) - self.origin) as i64
    }

    /// The position of a stamp, which is `expected` unless it is clearly another.
    pub fn position_near(&self, time_ns: i64, expected: i64) -> i64 {
        let off_ns = time_ns.abs_diff(self.time_ns(expected)) as f64;
        let sample_ns = (NS_PER_S * RATE_UNITS_PER_HZ) as f64 / self.rate_units as f64;
        if off_ns < JITTER_SAMPLES * sample_ns {
            expected
        } else {
            self.position(time_ns)
        }
    }

    fn ticks(&self, time_ns: i64) -> i128 {
        nearest(
            i128::from(time_ns) * self.rate_units,
            NS_PER_S * RATE_UNITS_PER_HZ,
        )
    }
}

fn nearest(numerator: i128, denominator: i128) -> i128 {
    (numerator + denominator / 2).div_euclid(denominator)
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNIX_NS: i64 = 1_800_000_000_000_000_000;

    #[test]
    fn every_sample_keeps_its_place_at_the_unix_epoch_and_days_later() {
        for rate_hz in [1.28e6, 7.68e6, 100e6 / 13.0, 61.44e6] {
            let timebase = Timebase::new(rate_hz, UNIX_NS);
            for position in (0..500).chain(1 << 44..(1 << 44) + 500) {
                assert_eq!(timebase.position(timebase.time_ns(position)), position);
            }
        }
        let timebase = Timebase::new(7.68e6, UNIX_NS);
        let day = 86_400;
        let expected_ns = UNIX_NS + day * 1_000_000_000 + 391;
        assert_eq!(timebase.time_ns(day * 7_680_000 + 3), expected_ns);
    }

    #[test]
    fn half_a_sample_is_no_gap_but_a_whole_one_is() {
        let timebase = Timebase::new(7.68e6, 0);
        for (off_ns, position) in [(-66, 768), (66, 768), (130, 769), (-130, 767)] {
            assert_eq!(timebase.position_near(100_000 + off_ns, 768), position);
        }
    }

    #[test]
    fn a_rate_that_is_read_back_a_little_off_never_adds_up_to_a_gap() {
        let driver = Timebase::new(7.68e6, UNIX_NS);
        let mut timebase = Timebase::new(7.68e6 + 3.0, UNIX_NS);
        for position in (0..10_000).map(|packet| packet * 1020) {
            let stamp_ns = driver.time_ns(position);
            assert_eq!(timebase.position_near(stamp_ns, position), position);
            timebase.follow(position, stamp_ns);
            let ahead = position + 307_200;
            assert_eq!(driver.position(timebase.time_ns(ahead)), ahead);
        }
    }
}
