//! The Tucker reduction, by higher-order orthogonal iteration (De Lathauwer and others, 2000).

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::math::linalg::Eigen;
use crate::math::tensor::Centred;
use crate::system::Result;

const MAX_CYCLES: usize = 100;
/// A cycle that adds less than this share to the kept variance is the last.
const TOLERANCE: f64 = 1e-7;

/// How the bases of the tensor methods are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Reduction {
    /// Tensorial PCA, as in the paper: each mode by itself, in one pass over the data.
    #[default]
    Tpca,
    /// Each mode refitted with the others reduced. It keeps more variance, for a pass per mode and cycle.
    Tucker,
}

pub(crate) struct Tucker {
    /// Per mode, a `d_m` x `p_m` matrix with orthonormal rows.
    pub bases: Vec<Array2<f64>>,
    pub converged: bool,
}

impl Tucker {
    /// Improves on the `bases` of tensorial PCA.
    pub fn fit(centred: Centred, mut bases: Vec<Array2<f64>>) -> Result<Self> {
        let mut variance_kept = 0.0;
        for _ in 0..MAX_CYCLES {
            let kept_before = variance_kept;
            for mode in 0..bases.len() {
                let others: Vec<_> = bases.iter().enumerate().filter(|(other, _)| *other != mode).collect();
                let eigen = Eigen::of(centred.project(&others)?.covariance(mode).view())?;
                let size = bases[mode].nrows();
                variance_kept = eigen.values.iter().take(size).sum();
                bases[mode] = eigen.leading(size);
            }
            if variance_kept - kept_before <= TOLERANCE * variance_kept {
                return Ok(Self { bases, converged: true });
            }
        }
        Ok(Self { bases, converged: false })
    }
}
