//! Averages of correlations. They are taken of Fisher's z, on which scale the errors are symmetric and of one size.

use ndarray::{Array2, ArrayView2, Zip};

/// Each pair of so many `regions`: the first with the second, the first with the third, and so on.
pub(crate) fn pairs(regions: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..regions).flat_map(move |first| (first + 1..regions).map(move |second| (first, second)))
}

/// Fisher's z, which is kept finite for a perfect correlation.
pub(super) fn fisher_z(correlation: f64) -> f64 {
    const MAX_CORRELATION: f64 = 1.0 - 1e-12;
    correlation.clamp(-MAX_CORRELATION, MAX_CORRELATION).atanh()
}

/// The mean of the `correlations` of some `pairs` of regions, without the missing ones. It is NaN if there are none.
pub(crate) fn mean_of_pairs(correlations: ArrayView2<f64>, pairs: impl Iterator<Item = (usize, usize)>) -> f64 {
    let known = pairs.map(|pair| fisher_z(correlations[pair])).filter(|z| !z.is_nan());
    let (sum, count) = known.fold((0.0, 0.0), |(sum, count), z| (sum + z, count + 1.0));
    (sum / count).tanh()
}

/// The mean of the `correlations` within and between some `networks`, each of which has a name and its regions.
pub(crate) fn between_networks(correlations: ArrayView2<f64>, networks: &[(&str, Vec<usize>)]) -> Array2<f64> {
    Array2::from_shape_fn((networks.len(), networks.len()), |(a, b)| {
        let all = networks[a].1.iter().flat_map(|&first| networks[b].1.iter().map(move |&second| (first, second)));
        mean_of_pairs(correlations, all.filter(|(first, second)| first != second))
    })
}

/// A weighted mean of matrices of correlations, each of which may lack some regions.
pub(crate) struct MeanConnectivity {
    sums: Array2<f64>,
    weights: Array2<f64>,
}

impl MeanConnectivity {
    pub fn new(regions: usize) -> Self {
        Self { sums: Array2::zeros((regions, regions)), weights: Array2::zeros((regions, regions)) }
    }

    /// Adds a run by its precision, so that a short or heavily censored one counts for less. The variance of z is
    /// one over the degrees of `freedom` less 2.
    pub fn add_run(&mut self, correlations: ArrayView2<f64>, freedom: usize) {
        self.add(correlations, freedom as f64 - 2.0);
    }

    /// Adds a participant. All of them count alike.
    pub fn add_participant(&mut self, correlations: ArrayView2<f64>) {
        self.add(correlations, 1.0);
    }

    fn add(&mut self, correlations: ArrayView2<f64>, weight: f64) {
        Zip::from(&mut self.sums).and(&mut self.weights).and(correlations).for_each(|sum, total, &correlation| {
            if !correlation.is_nan() {
                *sum += weight * fisher_z(correlation);
                *total += weight;
            }
        });
    }

    /// A pair that no matrix has is NaN.
    pub fn correlations(&self) -> Array2<f64> {
        (&self.sums / &self.weights).mapv_into(f64::tanh)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn runs_count_by_their_precision_and_missing_pairs_do_not_count() {
        let matrix =
            |first: f64, second: f64| array![[1.0, first, second], [first, 1.0, f64::NAN], [second, f64::NAN, 1.0]];
        let mut mean = MeanConnectivity::new(3);
        mean.add_run(matrix(0.4_f64.tanh(), 0.3).view(), 92);
        mean.add_run(matrix(1.4_f64.tanh(), f64::NAN).view(), 12);
        let found = mean.correlations();
        assert!((found[[0, 1]] - 0.5_f64.tanh()).abs() < 1e-12 && (found[[0, 2]] - 0.3).abs() < 1e-12);
        assert!(found[[1, 2]].is_nan());
    }
}
