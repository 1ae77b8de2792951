//! The Tucker reduction, by higher-order orthogonal iteration (De Lathauwer and others, 2000).

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::Reduced;
use crate::error::Result;
use crate::linalg::Eigen;
use crate::tensor::Centred;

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

impl Reduced {
    /// Improves on the `bases` of tensorial PCA.
    pub fn tucker(centred: Centred, mut bases: Vec<Array2<f64>>) -> Result<Self> {
        let (mut kept, mut converged) = (0.0, false);
        for _ in 0..MAX_CYCLES {
            let before = kept;
            for mode in 0..bases.len() {
                let others: Vec<_> = bases.iter().enumerate().filter(|(other, _)| *other != mode).collect();
                let (eigen, size) =
                    (Eigen::of(centred.project(&others)?.covariance(mode).view())?, bases[mode].nrows());
                (kept, bases[mode]) = (eigen.values.iter().take(size).sum(), eigen.leading(size));
            }
            converged = kept - before <= TOLERANCE * kept;
            if converged {
                break;
            }
        }
        Ok(Self { converged, ..Self::project(centred, Some(bases))? })
    }
}
