//! Distribution tables.

/// The distribution of some values, made by [`Simulator::add_table`](super::Simulator::add_table).
#[derive(Clone, Debug)]
pub struct Table {
    bounds: Vec<f64>,
    counts: Vec<u64>,
    count: u64,
    mean: f64,
    /// The sum of squared distances from the mean, kept by Welford's method.
    squares: f64,
}

impl Table {
    pub(super) fn new(bounds: &[f64]) -> Self {
        let counts = vec![0; bounds.len() + 1];
        Self { bounds: bounds.to_vec(), counts, count: 0, mean: 0.0, squares: 0.0 }
    }

    pub(super) fn add(&mut self, value: f64) {
        self.counts[self.bounds.partition_point(|&bound| bound < value)] += 1;
        self.count += 1;
        let distance = value - self.mean;
        self.mean += distance / self.count as f64;
        self.squares += distance * (value - self.mean);
    }

    pub(super) fn clear(&mut self) {
        *self = Self::new(&self.bounds);
    }

    /// How many values there are.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// For each bound, how many values are at most it and above the bound before. A last count
    /// is of the values above them all.
    pub fn counts(&self) -> &[u64] {
        &self.counts
    }

    /// Their mean, or NaN if there are none.
    pub fn mean(&self) -> f64 {
        if self.count == 0 { f64::NAN } else { self.mean }
    }

    /// Their sample standard deviation, or NaN if there are fewer than two.
    pub fn deviation(&self) -> f64 {
        if self.count < 2 { f64::NAN } else { (self.squares / (self.count - 1) as f64).sqrt() }
    }
}
