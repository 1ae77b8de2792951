//! How many principal components stand out of the noise.

/// How many to keep.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ComponentCount {
    Exactly(usize),
    /// Fewer if the series has fewer.
    AtMost(usize),
    Estimated,
}

/// The number of `eigenvalues` (descending) above the bulk that noise gives; from 1 to half of them.
///
/// The eigenvalues of noise follow Marchenko and Pastur's law, whose width depends on the number of
/// independent voxels. Smoothness lowers that number, so it is read off the eigenvalues' own variance.
pub(super) fn estimate(eigenvalues: &[f64]) -> usize {
    let most = (eigenvalues.len() / 2).max(1);
    // From the bottom up, since many sources of one size would look like a wide bulk from the top.
    let last_outlier = (0..most).rev().find(|&first| eigenvalues[first] > edge_of_bulk(&eigenvalues[first..]));
    last_outlier.map_or(1, |index| index + 1)
}

/// The largest eigenvalue that noise is likely to give, if all `values` are noise.
fn edge_of_bulk(values: &[f64]) -> f64 {
    /// This margin is in units of the scatter of the largest eigenvalue (Tracy and Widom).
    const MARGIN: f64 = 2.0;
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let deviation = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt();
    // (1 + root of the ratio of dimensions to independent voxels), squared, times the mean.
    let edge = mean * (1.0 + deviation / mean).powi(2);
    edge + MARGIN * deviation * count.powf(-2.0 / 3.0)
}
