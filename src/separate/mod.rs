//! Separation. Every moment method is one algorithm: standardise, build a family of matrices
//! per mode, diagonalise each family jointly, and rotate (Algorithm 1 of the paper).

mod family;
pub(crate) mod local;
mod method;
mod separator;
pub(crate) mod spatial;
mod standardize;
mod traits;
mod two_halves;

use std::cmp::Reverse;

use ndarray::Array2;

pub use method::{Method, Standardization, TgjadeForm};
pub(crate) use separator::Separator;
pub(crate) use traits::{DualRegression, Traits};

use crate::math::linalg::{Rotation, joint_diagonalize, largest_entry_is_negative, product};
use crate::math::tensor::Series;
use crate::system::Result;
use family::Family;
use standardize::standardize;

/// One square matrix per mode that turns a reduced series into components, and its inverse.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Unmixing {
    pub matrices: Vec<Array2<f64>>,
    pub inverses: Vec<Array2<f64>>,
    /// The most sweeps (or iterations) that any mode took.
    pub sweeps: usize,
    pub rotation_converged: bool,
    pub standardization_converged: bool,
    pub reduction_converged: bool,
}

impl Unmixing {
    pub fn identity(shape: &[usize]) -> Self {
        let matrices: Vec<_> = shape.iter().map(|&size| Array2::eye(size)).collect();
        Self {
            inverses: matrices.clone(),
            matrices,
            sweeps: 0,
            rotation_converged: true,
            standardization_converged: true,
            reduction_converged: true,
        }
    }

    pub fn converged(&self) -> bool {
        self.rotation_converged && self.standardization_converged && self.reduction_converged
    }

    /// Follows the unmixing of `mode` with `matrix`.
    fn then(&mut self, mode: usize, matrix: &Array2<f64>, inverse: &Array2<f64>) {
        self.matrices[mode] = product(matrix.view(), self.matrices[mode].view());
        self.inverses[mode] = product(self.inverses[mode].view(), inverse.view());
    }

    /// Scales the unmixing so that the components of a vector `series` have a variance of 1.
    fn with_unit_variances(mut self, series: &Series) -> Self {
        let deviations = series.multiply(&self.matrices).data.std_axis(ndarray::Axis(1), 0.0);
        self.then(0, &Array2::from_diag(&deviations.recip()), &Array2::from_diag(&deviations));
        self
    }

    /// Signs are not identified: make the largest entry of each mixing column positive.
    fn fix_signs(&mut self) {
        for (matrix, inverse) in self.matrices.iter_mut().zip(&mut self.inverses) {
            for (mut row, mut column) in matrix.rows_mut().into_iter().zip(inverse.columns_mut()) {
                if largest_entry_is_negative(column.view()) {
                    row *= -1.0;
                    column *= -1.0;
                }
            }
        }
    }
}

impl Separator {
    /// Estimates the unmixing of a centred series, which vector methods get with one mode.
    pub fn fit(&self, series: &Series) -> Result<Unmixing> {
        let Some(family) = self.method.family() else {
            return Ok(Unmixing::identity(&series.shape));
        };
        self.check_against(&series.shape, &series.runs)?;
        let mut unmixing = if self.method == Method::TnssSd {
            two_halves::fit(series, self)?
        } else {
            let (mut white, mut unmixing) = standardize(series, self)?;
            if self.method == Method::KTjade {
                white = white.multiply(&self.rotate(Family::FourthMoments, &white, &mut unmixing)?);
            }
            self.rotate(family, &white, &mut unmixing)?;
            unmixing
        };
        unmixing.fix_signs();
        Ok(unmixing)
    }

    /// Adds to `unmixing` the rotation that diagonalises `family` in each mode, and returns those rotations.
    fn rotate(&self, family: Family, white: &Series, unmixing: &mut Unmixing) -> Result<Vec<Array2<f64>>> {
        let mut matrices = Unmixing::identity(&white.shape).matrices;
        let mut modes: Vec<usize> =
            (0..white.shape.len()).filter(|&mode| white.shape[mode] > 1 && self.band(mode) > 0).collect();
        // A search has one thread, so the longest starts first, and the other families are built meanwhile.
        modes.sort_by_key(|&mode| Reverse(white.shape[mode]));
        let mut rotations: Vec<Option<Rotation>> = modes.iter().map(|_| None).collect();
        rayon::scope(|scope| -> Result<()> {
            for (&mode, rotation) in modes.iter().zip(&mut rotations) {
                let set = family::matrices(family, white, mode, self)?;
                scope.spawn(move |_| *rotation = Some(joint_diagonalize(set, self.stopping)));
            }
            Ok(())
        })?;
        for (mode, rotation) in modes.into_iter().zip(rotations.into_iter().flatten()) {
            unmixing.then(mode, &rotation.matrix, &rotation.matrix.t().to_owned());
            unmixing.sweeps = unmixing.sweeps.max(rotation.sweeps);
            unmixing.rotation_converged &= rotation.converged;
            matrices[mode] = rotation.matrix;
        }
        Ok(matrices)
    }
}
