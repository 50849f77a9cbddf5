//! What the meters sum with.

/// The weighted mean and the scatter of values that are not kept.
#[derive(Debug, Clone, Copy, Default)]
pub struct Mean {
    count: u64,
    weight: f64,
    mean: f64,
    squares: f64,
}

impl Mean {
    pub fn add(&mut self, value: impl Into<f64>) {
        self.add_weighted(value.into(), 1.0);
    }

    /// West's update, which keeps its precision however far the values lie from zero.
    pub fn add_weighted(&mut self, value: f64, weight: f64) {
        if value.is_finite() && weight.is_normal() {
            self.count += 1;
            self.weight += weight;
            let step = value - self.mean;
            self.mean += step * weight / self.weight;
            self.squares += weight * step * (value - self.mean);
        }
    }

    /// Adds all the values of `other`.
    pub fn merge(&mut self, other: Self) {
        if other.count > 0 {
            self.add_weighted(other.mean, other.weight);
            self.count += other.count - 1;
            self.squares += other.squares;
        }
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn get(&self) -> Option<f64> {
        (self.count > 0).then_some(self.mean)
    }

    /// The standard deviation of the mean itself.
    pub fn uncertainty(&self) -> Option<f64> {
        (self.count > 1).then(|| (self.squares / self.weight / (self.count - 1) as f64).sqrt())
    }
}

/// The entry of `list` that `is_it` picks, made by `new` if there is none yet.
pub fn entry<T>(list: &mut Vec<T>, is_it: impl Fn(&T) -> bool, new: impl FnOnce() -> T) -> &mut T {
    let index = list.iter().position(is_it).unwrap_or_else(|| {
        list.push(new());
        list.len() - 1
    });
    &mut list[index]
}
