//! Spatial ICA by symmetric FastICA (Hyvärinen, 1999), with voxels as the samples.

use ndarray::{Array1, Array2, ArrayView2, Axis};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::StandardNormal;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::linalg::{Eigen, Stopping, gram, product};
use crate::separate::Unmixing;

const FULL_STEPS: usize = 50;

#[derive(Clone, Copy)]
pub(crate) enum Contrast {
    /// The usual choice, and scikit-learn's default.
    LogCosh,
    /// For maps with one tail, as activations have. It needs fewer iterations.
    Skewness,
}

pub(crate) struct FastIca {
    pub contrast: Contrast,
    /// The search ends when 1 - |cosine| between every old and new direction is below the tolerance.
    pub stopping: Stopping,
    pub seed: u64,
}

impl FastIca {
    /// `maps` are the principal components' basis vectors. The result turns their scores into the
    /// time courses of independent maps, each of which has its longer tail on the positive side.
    pub fn fit(&self, mut maps: Array2<f32>) -> Result<Unmixing> {
        let (size, voxels) = maps.dim();
        for mut map in maps.rows_mut() {
            map -= (map.iter().map(|&value| f64::from(value)).sum::<f64>() / voxels as f64) as f32;
        }
        let covariance = Eigen::of((gram(maps.view()) / voxels as f64).view())?;
        if covariance.rank(1e-6) < size {
            return Err(Error::data(format!("{voxels} voxels are too few for {size} spatial components"))
                .help("lower `components`"));
        }
        let white = product(narrow(&covariance.power(-0.5)).view(), maps.view());
        drop(maps);

        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let mut rotation = nearest_orthogonal(Array2::from_shape_fn((size, size), |_| random.sample(StandardNormal)))?;
        let (mut sweeps, mut converged) = (0, size < 2);
        while !converged && sweeps < self.stopping.max_sweeps {
            let next = nearest_orthogonal(self.step(&rotation, white.view()))?;
            let cosines = (&next * &rotation).sum_axis(Axis(1)).insert_axis(Axis(1));
            converged = cosines.iter().all(|cosine| 1.0 - cosine.abs() < self.stopping.tolerance);
            // Full steps can cycle among nearly Gaussian directions, where half steps settle.
            rotation =
                if sweeps < FULL_STEPS { next } else { nearest_orthogonal(next * cosines.signum() + &rotation)? };
            sweeps += 1;
        }
        let skews = product(narrow(&rotation).view(), white.view()).powi(3).sum_axis(Axis(1));
        rotation *= &skews.mapv(|skew| f64::from(skew.signum())).insert_axis(Axis(1));
        Ok(Unmixing {
            matrices: vec![product(rotation.view(), covariance.power(0.5).view())],
            inverses: vec![product(covariance.power(-0.5).view(), rotation.t())],
            sweeps,
            rotation_converged: converged,
            ..Unmixing::identity(&[])
        })
    }

    /// E[g(w'z) z] - E[g'(w'z)] w for each row w, up to a common factor.
    fn step(&self, rotation: &Array2<f64>, white: ArrayView2<f32>) -> Array2<f64> {
        let single = narrow(rotation);
        let of_block = |block: ArrayView2<f32>| {
            let mut sources = product(single.view(), block);
            let slopes: Array1<f32> = match self.contrast {
                Contrast::LogCosh => {
                    sources.mapv_inplace(|y| 1.0 - 2.0 / ((2.0 * y).exp() + 1.0));
                    sources.rows().into_iter().map(|tanh| tanh.len() as f32 - tanh.dot(&tanh)).collect()
                }
                Contrast::Skewness => {
                    sources.mapv_inplace(|y| y * y);
                    Array1::zeros(sources.nrows())
                }
            };
            (product(sources.view(), block.t()) - &single * &slopes.insert_axis(Axis(1))).mapv(f64::from)
        };
        let blocks: Vec<_> = white.axis_chunks_iter(Axis(1), 2048).collect();
        blocks
            .into_par_iter()
            .map(of_block)
            .collect::<Vec<_>>()
            .into_iter()
            .fold(Array2::zeros(rotation.dim()), |sum, part| sum + part)
    }
}

fn narrow(matrix: &Array2<f64>) -> Array2<f32> {
    matrix.mapv(|value| value as f32)
}

/// (W W')^(-1/2) W
fn nearest_orthogonal(matrix: Array2<f64>) -> Result<Array2<f64>> {
    let mut squares = Eigen::of(product(matrix.view(), matrix.t()).view())?;
    let floor = squares.values[0] * 1e-14;
    squares.values.mapv_inplace(|value| value.max(floor));
    Ok(product(squares.power(-0.5).view(), matrix.view()))
}
