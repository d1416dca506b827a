//! Confidence intervals by the method of batch means.

/// A run is cut into a warm-up and this many batches, all of one length.
pub const BATCHES: usize = 10;

/// The 97.5% points of Student's t, for 1 to 10 degrees of freedom.
const STUDENT: [f64; 10] = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228];

/// A mean, and half the width of its 95% confidence interval. Either is NaN for lack of data.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub mean: f64,
    pub half_width: f64,
}

impl Estimate {
    /// Estimates a ratio, such as time for each customer, from each batch's two totals.
    pub fn of_ratio(batches: impl Iterator<Item = (f64, f64)> + Clone) -> Self {
        let (count, above, below) = (batches.clone())
            .fold((0usize, 0.0, 0.0), |sum, batch| (sum.0 + 1, sum.1 + batch.0, sum.2 + batch.1));
        let mean = if below > 0.0 { above / below } else { f64::NAN };
        if count < 2 {
            return Self { mean, half_width: f64::NAN };
        }
        let freedom = (count - 1) as f64;
        let squares: f64 = batches.map(|(above, below)| (above - mean * below).powi(2)).sum();
        // Past the table, the first terms of the expansion in 1 / freedom are good to 0.001.
        let student = (STUDENT.get(count - 2).copied())
            .unwrap_or(1.96 + 2.372 / freedom + 3.1 / (freedom * freedom));
        Self { mean, half_width: student * (squares * count as f64 / freedom).sqrt() / below }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_batches_give_the_textbook_interval() {
        let estimate = Estimate::of_ratio([2.0, 4.0, 6.0, 8.0].map(|sum| (sum, 2.0)).into_iter());
        assert_eq!(estimate.mean, 2.5);
        assert!((estimate.half_width - 2.054).abs() < 1e-3);
        let long = Estimate::of_ratio((0..20).map(|batch| (f64::from(batch % 2), 1.0)));
        assert!((long.half_width - 0.2401).abs() < 1e-3);
    }

    #[test]
    fn too_little_data_gives_no_number() {
        assert!(Estimate::of_ratio([(1.0, 0.0); 3].into_iter()).mean.is_nan());
        assert!(Estimate::of_ratio([(1.0, 1.0)].into_iter()).half_width.is_nan());
    }
}
