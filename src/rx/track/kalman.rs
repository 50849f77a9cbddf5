//! A Kalman filter for a quantity that drifts: a clock's phase, or a CFO.
//!
//! The state is the value x and its rate r. Over a time T, x gains r T, and both gain variance in
//! proportion to T, as random walks do. Each measurement is of x alone.
//!
//! Errors that keep one sign show a manoeuvre: x moves faster than the model allows. The filter then
//! raises its variances to the size of the error, which widens the loop until it has caught up.

/// The measurements over which their jitter is averaged.
const JITTER_MEASUREMENTS: f64 = 16.0;

/// The weight of the latest error in the running mean of errors, each over its deviation and
/// clipped. By chance that mean has a deviation of 0.45, so the threshold is three of those.
const BIAS_WEIGHT: f64 = 1.0 / 3.0;
const MAX_ERROR_DEVIATIONS: f64 = 3.5;
const MANOEUVRE_BIAS: f64 = 1.35;

/// The measurements over which a manoeuvre's error is taken to have grown.
const MANOEUVRE_MEASUREMENTS: f64 = 3.0;

/// How fast a quantity and its rate of change may wander, as variances gained in a second.
#[derive(Debug, Clone, Copy)]
pub struct ProcessNoise {
    pub value: f64,
    pub rate: f64,
    /// The rate's further variance for each unit of jitter, which may be the sign of a wrong rate.
    pub rate_by_jitter: f64,
    /// Whether the rate may change at a stroke.
    pub manoeuvres: bool,
}

/// The best estimate of a value and its rate, from noisy measurements at uneven times.
#[derive(Debug, Clone, Copy)]
pub struct KalmanFilter {
    time_s: f64,
    value: f64,
    rate_per_s: f64,
    value_variance: f64,
    covariance: f64,
    rate_variance: f64,
    process_noise: ProcessNoise,
    /// The variance that measurements have shown beyond what they claim, as fading gives them.
    jitter: f64,
    last_error: f64,
    bias: f64,
}

impl KalmanFilter {
    /// Starts from a value and a rate, each with its standard deviation.
    pub fn new(
        time_s: f64,
        value: (f64, f64),
        rate_per_s: (f64, f64),
        process_noise: ProcessNoise,
    ) -> Self {
        Self {
            time_s,
            value: value.0,
            rate_per_s: rate_per_s.0,
            value_variance: value.1.powi(2),
            covariance: 0.0,
            rate_variance: rate_per_s.1.powi(2),
            process_noise,
            jitter: 0.0,
            last_error: 0.0,
            bias: 0.0,
        }
    }

    pub fn at(&self, time_s: f64) -> f64 {
        self.value + self.rate_per_s * (time_s - self.time_s)
    }

    /// The same, with the rate followed for no more than `reach_s` from the last measurement.
    pub fn at_most_ahead(&self, time_s: f64, reach_s: f64) -> f64 {
        self.value + self.rate_per_s * (time_s - self.time_s).clamp(-reach_s, reach_s)
    }

    pub fn rate_per_s(&self) -> f64 {
        self.rate_per_s
    }

    /// Moves the value and its rate by amounts that are not measurements of this filter's.
    pub fn shift(&mut self, value: f64, rate_per_s: f64) {
        self.value += value;
        self.rate_per_s += rate_per_s;
    }

    /// Sets the standard deviations of the value and of its rate.
    pub fn reset_variance(&mut self, value: f64, rate_per_s: f64) {
        (self.value_variance, self.covariance, self.rate_variance) =
            (value * value, 0.0, rate_per_s * rate_per_s);
    }

    /// Takes in that the truth at `time_s` was measured to be `error` above the estimate. Time may
    /// run backwards.
    pub fn correct(&mut self, time_s: f64, error: f64, error_variance: f64) {
        if !(error.is_finite() && error_variance.is_finite()) {
            return;
        }
        let step_s = time_s - self.time_s;
        self.value = self.at(time_s);
        self.time_s = time_s;
        self.value_variance += step_s * (2.0 * self.covariance + step_s * self.rate_variance)
            + step_s.abs() * self.process_noise.value;
        self.covariance += step_s * self.rate_variance;
        self.rate_variance += step_s.abs()
            * (self.process_noise.rate + self.process_noise.rate_by_jitter * self.jitter);

        let mut scatter = error * error;
        if self.process_noise.manoeuvres {
            self.detect_manoeuvre(error, error_variance, step_s);
            // What two errors in a row share is no jitter.
            scatter = (error - std::mem::replace(&mut self.last_error, error)).powi(2) / 2.0;
        }
        let total_variance = self.value_variance + error_variance + self.jitter;
        let excess = (scatter - self.value_variance - error_variance).max(0.0);
        self.jitter += (excess - self.jitter) / JITTER_MEASUREMENTS;
        let value_gain = self.value_variance / total_variance;
        let rate_gain = self.covariance / total_variance;
        self.value += value_gain * error;
        self.rate_per_s += rate_gain * error;
        self.rate_variance -= rate_gain * self.covariance;
        self.covariance *= 1.0 - value_gain;
        self.value_variance *= 1.0 - value_gain;
    }

    fn detect_manoeuvre(&mut self, error: f64, error_variance: f64, step_s: f64) {
        let deviation = (self.value_variance + error_variance + self.jitter).sqrt();
        let normalised = (error / deviation).clamp(-MAX_ERROR_DEVIATIONS, MAX_ERROR_DEVIATIONS);
        self.bias += (normalised - self.bias) * BIAS_WEIGHT;
        if self.bias.abs() > MANOEUVRE_BIAS && self.bias * error > 0.0 && step_s > 0.0 {
            let rate = error / (MANOEUVRE_MEASUREMENTS * step_s);
            self.value_variance += error * error;
            self.covariance += error * rate;
            self.rate_variance += rate * rate;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_is_learnt_in_either_direction_of_time() {
        for step_s in [0.01, -0.01] {
            let process_noise = ProcessNoise {
                value: 1e-4,
                rate: 1e-4,
                rate_by_jitter: 0.0,
                manoeuvres: false,
            };
            let mut drift = KalmanFilter::new(0.0, (0.0, 1.0), (0.0, 100.0), process_noise);
            for step in 0..100 {
                let time_s = f64::from(step) * step_s;
                let noise = if step % 2 == 0 { 0.1 } else { -0.1 };
                drift.correct(time_s, 0.5 + 40.0 * time_s + noise - drift.at(time_s), 0.01);
            }
            assert!((drift.rate_per_s() - 40.0).abs() < 0.05);
            assert!((drift.at(0.0) - 0.5).abs() < 0.05);
        }
    }
}
