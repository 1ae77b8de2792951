//! The families of matrices whose joint diagonaliser is the rotation of a mode.

mod fourth_moments;
mod lagged_products;
mod tensor_cumulants;
mod vector_cumulants;

use super::Separator;
use crate::error::Result;
use crate::linalg::SymmetricSet;
use crate::tensor::Series;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Family {
    /// Sigma_tau^m: SOBI.
    Autocovariances,
    /// B_tau^m: FOBI and gFOBI.
    FourthMoments,
    /// C_(tau i j)^m: TJADE and TgJADE.
    TensorCumulants,
    /// C_(tau i j): JADE and gJADE.
    VectorCumulants,
    /// Sigma_tau^m within blocks of time: TNSS.
    BlockAutocovariances,
}

impl Family {
    pub fn matrices(self, white: &Series, mode: usize, options: &Separator) -> Result<SymmetricSet> {
        match self {
            Self::Autocovariances => Ok(SymmetricSet::symmetrized(&white.autocovariances(mode, &options.lags))),
            Self::BlockAutocovariances => {
                let of_block = |block| white.block(block, options.blocks).autocovariances(mode, &options.lags);
                Ok(SymmetricSet::symmetrized(&(0..options.blocks).flat_map(of_block).collect::<Vec<_>>()))
            }
            Self::FourthMoments => Ok(fourth_moments::matrices(white, mode, &options.lags)),
            Self::TensorCumulants => tensor_cumulants::matrices(white, mode, options),
            Self::VectorCumulants => vector_cumulants::matrices(white, &options.lags),
        }
    }

    /// About how many numbers building and diagonalising the family of one mode holds at once.
    pub fn values_held(self, size: f64, length: f64, lags: f64) -> f64 {
        let square = size * size;
        match self {
            Self::Autocovariances | Self::BlockAutocovariances => 18.0 * lags * square,
            Self::FourthMoments => 2.0 * lags * square,
            Self::TensorCumulants | Self::VectorCumulants => 2.0 * square * square + square * length,
        }
    }
}
