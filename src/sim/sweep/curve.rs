//! One transport channel's error rates over a sweep.

use super::{Score, Tally};

/// The scores of one receiver on one transport channel.
#[derive(Debug, Clone, PartialEq)]
pub struct Curve {
    /// Each Ior/Ioc in dB, ascending, with its score.
    pub points: Vec<(f64, Score)>,
}

/// The Ior/Ioc at which the share of lost blocks falls to a given one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Threshold {
    /// Where the measured rates do.
    pub ior_ioc_db: f64,
    /// Where the lower ends of their intervals do, if that is within the sweep.
    pub low_db: Option<f64>,
    /// Likewise for the upper ends.
    pub high_db: Option<f64>,
}

impl Curve {
    /// Where the block error rate last falls through `rate`, if it ends below it.
    pub fn threshold(&self, rate: f64) -> Option<Threshold> {
        // A logarithm needs more than no errors at all.
        let least = |tally: &Tally| 0.5 / tally.trials as f64;
        let floored = |value: f64, tally: &Tally| if value > 0.0 { value } else { least(tally) };
        Some(Threshold {
            ior_ioc_db: self.crossing_db(rate, |tally| floored(tally.rate().value, tally))?,
            low_db: self.crossing_db(rate, |tally| floored(tally.rate().low, tally)),
            high_db: self.crossing_db(rate, |tally| tally.rate().high),
        })
    }

    /// Joins neighbouring points by a straight line, on a logarithmic scale of rates.
    fn crossing_db(&self, rate: f64, rate_of: impl Fn(&Tally) -> f64) -> Option<f64> {
        let above = self
            .points
            .iter()
            .rposition(|(_, score)| rate_of(&score.blocks) > rate)?;
        let ((before_db, before), (after_db, after)) =
            (self.points[above], self.points.get(above + 1)?);
        let (before, after) = (rate_of(&before.blocks), rate_of(&after.blocks));
        Some(before_db + (after_db - before_db) * (rate / before).log(after / before))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_threshold_lies_between_its_points_and_never_beyond_the_sweep() {
        let point = |db, errors| {
            let blocks = Tally::of_batch(errors, 10_000, 10_000);
            (
                db,
                Score {
                    blocks,
                    ..Score::default()
                },
            )
        };
        let curve = Curve {
            points: vec![point(-1.0, 5000), point(0.0, 1000), point(2.0, 10)],
        };
        let threshold = curve.threshold(0.01).unwrap();
        assert!((threshold.ior_ioc_db - 1.0).abs() < 1e-9);
        assert!(
            (0.8..0.9).contains(&threshold.low_db.unwrap()),
            "{threshold:?}"
        );
        assert!(
            (1.1..1.2).contains(&threshold.high_db.unwrap()),
            "{threshold:?}"
        );
        assert_eq!(curve.threshold(0.9), None);
        assert_eq!(curve.threshold(1e-4), None);
    }
}
