//! Summary statistics of scores over inputs or replicates.

use crate::math::statistics::quantile;

#[derive(Clone, Debug)]
pub(crate) struct Summary {
    pub count: usize,
    pub mean: f64,
    /// The standard error of the mean, which a single value does not have.
    pub standard_error: Option<f64>,
    /// Minimum, lower quartile, median, upper quartile and maximum.
    pub quartiles: [f64; 5],
}

impl Summary {
    /// Sorts `values`, which must not be empty.
    pub fn of(values: &mut [f64]) -> Self {
        values.sort_by(f64::total_cmp);
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        Self {
            count: values.len(),
            mean,
            standard_error: (count > 1.0).then(|| (squares / (count - 1.0) / count).sqrt()),
            quartiles: [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| quantile(values, share)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_numpy() {
        let summary = Summary::of(&mut [7.0, 1.0, 2.0, 4.0]);
        assert_eq!((summary.mean, summary.quartiles), (3.5, [1.0, 1.75, 3.0, 4.75, 7.0]));
        assert!((summary.standard_error.unwrap() - 1.322_875_655_532_295_4).abs() < 1e-12);
    }
}
