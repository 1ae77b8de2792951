//! The latent series of the paper's efficiency study, as listed in its appendix.

use ndarray::{Array1, Array2, Axis, s};
use rand::RngExt;
use rand_distr::{StandardNormal, StudentT};
use serde::{Deserialize, Serialize};

use super::Random;
use crate::math::linalg::{Eigen, Real, gram};
use crate::math::tensor::Series;

pub(crate) const SHAPE: [usize; 3] = [3, 2, 2];
const BURN_IN: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LatentSeries {
    Arma,
    Volatility,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Mixing {
    /// Independent standard normal entries.
    Normal,
    /// Uniform over the orthogonal matrices.
    Orthogonal,
}

enum Process {
    /// x_t = sum phi x_(t-i) + e_t + sum theta e_(t-j)
    Arma(&'static [f64], &'static [f64]),
    /// A moving average of this order, with coefficients drawn from (-1, 1).
    RandomAverage(usize),
    /// Stochastic volatility with phi, sigma and the degrees of freedom. Its mu only sets the scale.
    Volatility(f64, f64, Option<f64>),
    /// Alphas and beta. The constant only sets the scale.
    Garch(&'static [f64], f64),
}

const ARMA: [Process; 12] = [
    Process::Arma(&[0.9], &[]),
    Process::Arma(&[-0.9], &[]),
    Process::Arma(&[], &[0.5, -0.5]),
    Process::Arma(&[-0.5, -0.3], &[]),
    Process::Arma(&[0.5, -0.3, 0.1, -0.1], &[0.7, -0.3]),
    Process::Arma(&[-0.7, 0.1], &[0.9, 0.3, 0.1, -0.1]),
    Process::RandomAverage(5),
    Process::RandomAverage(10),
    Process::RandomAverage(20),
    Process::RandomAverage(30),
    Process::RandomAverage(40),
    Process::RandomAverage(50),
];

const VOLATILITY: [Process; 12] = [
    Process::Volatility(0.98, 0.2, None),
    Process::Volatility(-0.98, 0.2, Some(10.0)),
    Process::Volatility(0.7, 0.7, None),
    Process::Volatility(-0.7, 0.7, Some(10.0)),
    Process::Volatility(0.2, 0.01, None),
    Process::Volatility(-0.2, 0.01, Some(10.0)),
    Process::Garch(&[0.7], 0.0),
    Process::Garch(&[0.2], 0.2),
    Process::Garch(&[0.1], 0.8),
    Process::Garch(&[0.2, 0.1, 0.05, 0.01], 0.0),
    Process::Garch(&[0.05, 0.03, 0.01], 0.5),
    Process::Garch(&[0.2, 0.14, 0.12, 0.1, 0.05, 0.05, 0.04, 0.03, 0.02, 0.01], 0.0),
];

/// A 3 x 2 x 2 series and the matrix that mixed each mode.
pub(crate) fn mixed_series(
    setting: LatentSeries,
    mixing: Mixing,
    length: usize,
    random: &mut Random,
) -> (Series, Vec<Array2<f64>>) {
    let processes = if setting == LatentSeries::Arma { &ARMA } else { &VOLATILITY };
    let mut latent = Series::zeros(SHAPE.to_vec(), vec![length]);
    for (mut row, process) in latent.data.rows_mut().into_iter().zip(processes) {
        row.assign(&process.draw(BURN_IN + length, random).slice(s![BURN_IN..]));
        row /= row.std(1.0);
    }
    loop {
        let matrices: Vec<_> = SHAPE.iter().map(|&size| mixing.draw(size, random)).collect();
        let mixed = latent.multiply(&matrices);
        // About one normal mixing in 4000 is singular to working precision, and is drawn again.
        if length <= 2 * mixed.elements() || has_full_rank(&mixed) {
            return (mixed, matrices);
        }
    }
}

fn has_full_rank(series: &Series) -> bool {
    let means = series.data.sum_axis(Axis(1)) / series.len() as f64;
    let centred = &series.data - &means.insert_axis(Axis(1));
    Eigen::of(gram(centred.view()).view()).is_ok_and(|eigen| eigen.rank(f64::RANK_TOLERANCE) == series.elements())
}

impl Process {
    fn draw(&self, length: usize, random: &mut Random) -> Array1<f64> {
        let shocks = Array1::from_shape_fn(length, |_| random.sample(StandardNormal));
        match *self {
            Self::Arma(phi, theta) => arma(&shocks, phi, theta),
            Self::RandomAverage(order) => {
                let theta: Vec<f64> = (0..order).map(|_| random.random_range(-1.0..1.0)).collect();
                arma(&shocks, &[], &theta)
            }
            Self::Volatility(phi, sigma, freedom) => stochastic_volatility(shocks, phi, sigma, freedom, random),
            Self::Garch(alpha, beta) => garch(shocks, alpha, beta),
        }
    }
}

/// x_t = exp(h_t / 2) e_t, where h_t = phi h_(t-1) + sigma shock_t, and e_t is normal or Student's t.
fn stochastic_volatility(
    shocks: Array1<f64>,
    phi: f64,
    sigma: f64,
    freedom: Option<f64>,
    random: &mut Random,
) -> Array1<f64> {
    let student = freedom.map(|freedom| StudentT::new(freedom).expect("positive"));
    let (mut x, mut log_variance) = (shocks, 0.0);
    for value in &mut x {
        log_variance = phi * log_variance + sigma * *value;
        let innovation = match student {
            Some(student) => random.sample(student),
            None => random.sample(StandardNormal),
        };
        *value = f64::exp(log_variance / 2.0) * innovation;
    }
    x
}

/// x_t = s_t shock_t, where s_t^2 = 1 + beta s_(t-1)^2 + sum alpha_i x_(t-i)^2.
fn garch(shocks: Array1<f64>, alpha: &[f64], beta: f64) -> Array1<f64> {
    let (mut x, mut variance) = (shocks, 1.0);
    for t in 0..x.len() {
        let from_the_past: f64 = (0..t).rev().zip(alpha).map(|(past, alpha)| alpha * x[past] * x[past]).sum();
        variance = 1.0 + beta * variance + from_the_past;
        x[t] *= f64::sqrt(variance);
    }
    x
}

fn arma(shocks: &Array1<f64>, phi: &[f64], theta: &[f64]) -> Array1<f64> {
    let mut x = shocks.clone();
    for (lag, &theta) in (1_usize..).zip(theta) {
        x.slice_mut(s![lag..]).scaled_add(theta, &shocks.slice(s![..shocks.len() - lag]));
    }
    for t in 0..x.len() {
        x[t] += (0..t).rev().zip(phi).map(|(past, phi)| phi * x[past]).sum::<f64>();
    }
    x
}

impl Mixing {
    fn draw(self, size: usize, random: &mut Random) -> Array2<f64> {
        let mut matrix = Array2::from_shape_fn((size, size), |_| random.sample::<f64, _>(StandardNormal));
        if self == Self::Orthogonal {
            // Gram-Schmidt on normal rows gives the Haar measure.
            matrix = crate::math::linalg::orthonormal_rows(matrix.view());
        }
        matrix
    }

    pub fn name(self) -> &'static str {
        if self == Self::Normal { "normal" } else { "orthogonal" }
    }
}

impl LatentSeries {
    pub fn name(self) -> &'static str {
        if self == Self::Arma { "arma" } else { "volatility" }
    }
}
