//! Tensorial PCA: per mode, the leading eigenvectors of the mode covariance.

use std::sync::OnceLock;

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::order;
use crate::math::linalg::Eigen;
use crate::math::tensor::describe_shape;
use crate::system::{Error, Result};

/// How much of each mode to keep.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Size {
    Dims(Vec<usize>),
    /// The fewest eigenvalues whose share reaches this fraction.
    Variance(f64),
    /// Chosen by augmentation.
    Auto,
}

impl Size {
    pub fn check(&self) -> Result<()> {
        match self {
            Self::Dims(dims) if dims.is_empty() || dims.contains(&0) => {
                Err(Error::settings(format!("dims is {dims:?}"))
                    .help("give one size of at least 1 per mode, such as [6, 6, 2]"))
            }
            Self::Variance(share) if !(*share > 0.0 && *share <= 1.0) => {
                Err(Error::settings(format!("variance is {share}"))
                    .help("give a fraction above 0 and at most 1, such as 0.8"))
            }
            _ => Ok(()),
        }
    }

    pub fn check_against(&self, shape: &[usize]) -> Result<()> {
        let Self::Dims(dims) = self else { return Ok(()) };
        let grid = describe_shape(shape);
        if dims.len() != shape.len() {
            return Err(Error::settings(format!(
                "dims = {dims:?} has {} entries, but the volumes are {grid}",
                dims.len()
            ))
            .help(format!("give {} entries, one per mode", shape.len())));
        }
        let fitting: Vec<usize> = dims.iter().zip(shape).map(|(&dim, &size)| dim.min(size)).collect();
        if fitting != *dims {
            return Err(Error::settings(format!("dims = {dims:?} exceeds the volumes, which are {grid}"))
                .help(format!("use dims = {fitting:?} or less")));
        }
        Ok(())
    }
}

/// The eigendecomposition of each mode's covariance.
#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) struct ModeSpectra {
    pub modes: Vec<Eigen>,
    /// The number of volumes behind them.
    length: usize,
    seed: u64,
    /// Computed when [`Size::Auto`] first needs them.
    #[serde(skip)]
    order_criteria: OnceLock<Vec<Array1<f64>>>,
}

impl ModeSpectra {
    /// `covariances` has a `p_m` x `p_m` matrix per mode, from `length` volumes.
    pub fn of(covariances: &[Array2<f64>], length: usize, seed: u64) -> Result<Self> {
        let modes = covariances.par_iter().map(|covariance| Eigen::of(covariance.view())).collect::<Result<_>>()?;
        Ok(Self { modes, length, seed, order_criteria: OnceLock::new() })
    }

    pub fn dims(&self, size: &Size) -> Vec<usize> {
        match size {
            Size::Dims(dims) => dims.clone(),
            Size::Variance(share) => self.modes.iter().map(|mode| fewest_reaching(mode, *share)).collect(),
            Size::Auto => {
                let criteria = self.order_criteria.get_or_init(|| order::criteria(&self.modes, self.length, self.seed));
                criteria.iter().map(|criterion| order::best(criterion.view())).collect()
            }
        }
    }

    /// Per mode, the criterion that [`Size::Auto`] minimised, for the sizes from 1. Empty if it was not used.
    pub fn order_criteria(&self) -> &[Array1<f64>] {
        self.order_criteria.get().map_or(&[], Vec::as_slice)
    }

    /// The largest size that [`Size::Auto`] can choose.
    pub fn largest_order(&self, mode: usize) -> usize {
        order::largest(&self.modes[mode])
    }

    /// Per mode, the `d_m` x `p_m` matrix of its leading eigenvectors.
    pub fn bases(&self, dims: &[usize]) -> Vec<Array2<f64>> {
        self.modes.iter().zip(dims).map(|(mode, &dim)| mode.leading(dim)).collect()
    }

    /// The sum of the variances of all voxels.
    pub fn total_variance(&self) -> f64 {
        self.modes[0].values.sum() * self.modes[1..].iter().map(|mode| mode.values.len() as f64).product::<f64>()
    }
}

fn fewest_reaching(mode: &Eigen, share: f64) -> usize {
    // The slack lets a share of 1 stop at the rank rather than chase rounding noise.
    let wanted = share * mode.values.sum() * (1.0 - 1e-12);
    let mut sum = 0.0;
    let reached = mode.values.iter().position(|value| {
        sum += value;
        sum >= wanted
    });
    reached.map_or(mode.values.len(), |last| last + 1)
}
