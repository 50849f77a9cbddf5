//! An error rate, and how sure it is when errors come in bursts.

/// The normal deviate that leaves 2.5 % on either side.
const Z_95: f64 = 1.96;

/// A value with its 95 % confidence interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    /// What was measured.
    pub value: f64,
    /// The interval's lower end.
    pub low: f64,
    /// Its upper end.
    pub high: f64,
}

/// Errors among trials, counted in batches of time that are independent of each other.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Tally {
    /// The trials that failed.
    pub errors: u64,
    /// All trials.
    pub trials: u64,
    ttis: u64,
    batches: u64,
    /// Over the batches, the sums of errors squared, errors times trials, and trials squared.
    moments: [f64; 3],
}

impl Tally {
    /// One batch, whose trials lie in this many `ttis`.
    pub(crate) fn of_batch(errors: u64, trials: u64, ttis: u64) -> Self {
        let (e, n) = (errors as f64, trials as f64);
        Self {
            errors,
            trials,
            ttis,
            batches: 1,
            moments: [e * e, e * n, n * n],
        }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.errors += other.errors;
        self.trials += other.trials;
        self.ttis += other.ttis;
        self.batches += other.batches;
        for (sum, moment) in self.moments.iter_mut().zip(other.moments) {
            *sum += moment;
        }
    }

    /// The [rate](Self::rate), if there was any trial.
    pub fn measured(&self) -> Option<Estimate> {
        (self.trials > 0).then(|| self.rate())
    }

    /// The share of errors, with Wilson's interval for the trials that count as independent.
    pub fn rate(&self) -> Estimate {
        if self.trials == 0 {
            return Estimate {
                value: 0.0,
                low: 0.0,
                high: 1.0,
            };
        }
        let value = self.errors as f64 / self.trials as f64;
        let pull = Z_95 * Z_95 / self.independent_trials(value);
        let centre = (value + pull / 2.0) / (1.0 + pull);
        let reach = (pull * (value * (1.0 - value) + pull / 4.0)).sqrt() / (1.0 + pull);
        Estimate {
            value,
            low: if self.errors == 0 {
                0.0
            } else {
                (centre - reach).clamp(0.0, value)
            },
            high: (centre + reach).clamp(value, 1.0),
        }
    }

    /// How many independent trials would scatter as the batches do (Korn and Graubard). A fade
    /// takes several blocks at once, and a decoder that fails gets many bits wrong.
    fn independent_trials(&self, rate: f64) -> f64 {
        let (trials, freedom) = (self.trials as f64, self.batches as f64 - 1.0);
        let [squared_errors, products, squared_trials] = self.moments;
        let scatter = squared_errors - 2.0 * rate * products + rate * rate * squared_trials;
        if freedom < 1.0 || self.errors == 0 || scatter < 1e-9 * squared_errors {
            // Nothing shows how errors bunch, so each TTI is taken to stand or fall whole.
            return self.ttis.min(self.trials) as f64;
        }
        let variance = scatter * (freedom + 1.0) / freedom / (trials * trials);
        // Student's t, by its series in the degrees of freedom.
        let t = Z_95 + (2.37 + (2.82 + 2.56 / freedom) / freedom) / freedom;
        (rate * (1.0 - rate) / variance * (Z_95 / t).powi(2)).min(trials)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn independent_trials_get_wilsons_interval() {
        // Newcombe (1998), table I.
        for (errors, trials, low, high) in [(81, 263, 0.2553, 0.3662), (0, 20, 0.0, 0.1611)] {
            let rate = Tally::of_batch(errors, trials, trials).rate();
            assert!(
                (rate.low - low).abs() < 1e-4 && (rate.high - high).abs() < 1e-4,
                "{rate:?}"
            );
        }
    }

    #[test]
    fn the_interval_holds_the_truth_19_times_in_20_however_errors_bunch() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for burst in [1, 10] {
            let covers = |_: &usize| {
                let mut tally = Tally::default();
                for _ in 0..50 {
                    let bursts = (0..20 / burst).filter(|_| random.random_bool(0.1)).count();
                    tally.add(&Tally::of_batch(burst * bursts as u64, 20, 20));
                }
                (tally.rate().low..tally.rate().high).contains(&0.1)
            };
            let covered = (0..1000).filter(covers).count();
            assert!(
                (930..=980).contains(&covered),
                "{covered} with bursts of {burst}"
            );
        }
    }
}
