//! A power that is measured beside the recording's own floor.

/// The floor is estimated from other samples than the power is, so it may be this much higher.
const FLOOR_TOLERANCE: f64 = 1.25;

/// A power that should be small, such as an error or a leakage. All of it may be the floor's.
#[derive(Debug, Clone, Copy)]
pub struct OverFloor {
    /// What was measured, the floor included.
    pub power: f64,
    /// The floor alone, if it is known.
    pub floor: Option<f64>,
}

impl OverFloor {
    /// Whether the floor is at least half of it, so that it only bounds the transmitter's.
    pub fn is_bound(self) -> bool {
        self.floor.is_some_and(|floor| 2.0 * floor > self.power)
    }

    /// The least that the transmitter's own can be.
    pub fn least(self) -> f64 {
        match self.is_bound() {
            true => 0.0,
            false => self.power - FLOOR_TOLERANCE * self.floor.unwrap_or(0.0),
        }
    }

    /// Both powers over `reference`.
    pub fn against(self, reference: f64) -> Self {
        Self {
            power: self.power / reference,
            floor: self.floor.map(|floor| floor / reference),
        }
    }
}
