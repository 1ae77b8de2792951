//! Which voxels take part.

use crate::statistics::quantile;
use crate::tensor::Survey;

pub(crate) enum Mask {
    None,
    Automatic,
    Given(Vec<bool>),
}

impl Mask {
    pub(super) fn resolve(&self, survey: &Survey) -> Option<Vec<bool>> {
        match self {
            Self::None => None,
            Self::Automatic => Some(brighter_than_background(survey)),
            Self::Given(inside) => Some(inside.clone()),
        }
    }
}

/// Voxels whose mean exceeds a fifth of the 98th percentile, which bright vessels do not move.
fn brighter_than_background(survey: &Survey) -> Vec<bool> {
    let mut means: Vec<f64> =
        survey.mean.iter().zip(&survey.usable).filter(|(_, usable)| **usable).map(|(mean, _)| *mean).collect();
    means.sort_unstable_by(f64::total_cmp);
    let threshold = 0.2 * quantile(&means, 0.98);
    // Means on both sides of zero were removed by earlier processing, and say nothing about the head.
    let demeaned = quantile(&means, 0.02) <= -threshold;
    survey.mean.iter().map(|&mean| demeaned || mean > threshold).collect()
}
