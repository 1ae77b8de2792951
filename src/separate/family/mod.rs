//! The families of matrices whose joint diagonaliser is the rotation of a mode.

mod autocovariances;
mod fourth_moments;
mod kind;
mod lagged_products;
mod tensor_cumulants;
mod vector_cumulants;

pub(super) use kind::Family;

use super::Separator;
use crate::math::linalg::SymmetricSet;
use crate::math::tensor::Series;
use crate::system::Result;

/// The `d_m` x `d_m` matrices of `family` for one mode of a standardised series.
pub(super) fn matrices(family: Family, white: &Series, mode: usize, options: &Separator) -> Result<SymmetricSet> {
    match family {
        Family::Autocovariances => Ok(autocovariances::matrices(white, mode, &options.lags)),
        Family::BlockAutocovariances => {
            let mut matrices = Vec::new();
            for block in 0..options.blocks {
                matrices.extend(white.block(block, options.blocks).autocovariances(mode, &options.lags));
            }
            Ok(SymmetricSet::symmetrized(&matrices))
        }
        Family::FourthMoments => Ok(fourth_moments::matrices(white, mode, &options.lags)),
        Family::TensorCumulants => tensor_cumulants::matrices(white, mode, options),
        Family::VectorCumulants => vector_cumulants::matrices(white, &options.lags),
    }
}
