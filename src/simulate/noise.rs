//! The six noise sources of neuRosim (Welvaert and others, 2011).

use std::f64::consts::{PI, SQRT_2};

use ndarray::{Array1, Array2};
use serde::Deserialize;

use super::Random;
use super::normals::{BLOCK, Normals};
use crate::system::{Error, Result};

const TEMPORAL_CORRELATION: f32 = 0.2;
const SPATIAL_CORRELATION: f32 = 0.75;
const DRIFT_PERIOD: f64 = 128.0;
const HEART_HZ: f64 = 1.17;
const BREATH_HZ: f64 = 0.2;

/// The weight of each source.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Noise {
    pub system: f64,
    pub temporal: f64,
    pub drift: f64,
    pub physiological: f64,
    pub task: f64,
    pub spatial: f64,
    pub physiological_form: PhysiologicalForm,
}

impl Default for Noise {
    fn default() -> Self {
        Self {
            system: 0.3,
            temporal: 0.3,
            drift: 0.01,
            physiological: 0.09,
            task: 0.1,
            spatial: 0.2,
            physiological_form: PhysiologicalForm::OverTime,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum PhysiologicalForm {
    /// Every voxel gets the rhythm at the time of its volume.
    OverTime,
    /// The rhythm runs along the flat array, which makes moving stripes.
    Neurosim,
}

impl Noise {
    fn weights(&self) -> [f64; 6] {
        [self.system, self.temporal, self.drift, self.physiological, self.task, self.spatial]
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.weights().iter().all(|weight| (0.0..1e6).contains(weight)) && self.weights().iter().sum::<f64>() > 1e-6
        {
            return Ok(());
        }
        Err(Error::settings("the noise weights are negative, huge or all zero")
            .help("give weights from 0 to 1; for almost no noise, raise `snr`"))
    }

    /// Overwrites `series` with the weighted sum of the sources, and returns its overall mean.
    pub(super) fn generate(
        &self,
        grid: [usize; 3],
        tr: f64,
        sigma: f64,
        random: &mut Random,
        series: &mut Array2<f32>,
    ) -> f64 {
        let (count, voxels) = series.dim();
        let norm = self.weights().iter().map(|weight| weight * weight).sum::<f64>().sqrt();
        let [system, temporal, drift, physiological, task, spatial] =
            self.weights().map(|weight| (weight / norm) as f32);
        let task = task * (sigma / rice_deviation(sigma)) as f32;
        let (drifts, rhythm) = (drift_course(count, tr), rhythm(count, tr, sigma));
        let sigma = sigma as f32;
        let rician = move |a: f32, b: f32| (2.0 * ((1.0 + sigma * a).powi(2) + (sigma * b).powi(2))).sqrt();

        let repeated: Vec<f32> = rhythm.iter().copied().cycle().take(count + BLOCK).collect();
        let (mut normals, mut a, mut b) = (Normals::new(random), [0.0; BLOCK], [0.0; BLOCK]);
        let mut autoregression = vec![0.0_f32; voxels];
        let mut sum = 0.0;
        for (t, volume) in series.as_slice_mut().expect("a contiguous matrix").chunks_mut(voxels).enumerate() {
            // The first volume is drawn from the stationary distribution.
            let innovation = if t == 0 { sigma / (1.0 - TEMPORAL_CORRELATION.powi(2)).sqrt() } else { sigma };
            let (steady, drift_now) = ([rhythm[t]; BLOCK], drift * drifts[t]);
            crate::math::linalg::vectorized(
                #[inline(always)]
                || {
                    // Spatial noise comes first, since it is correlated in place.
                    for block in volume.chunks_mut(BLOCK) {
                        normals.fill(&mut a, &mut b);
                        for (out, (&a, &b)) in block.iter_mut().zip(a.iter().zip(&b)) {
                            *out = spatial * rician(a, b);
                        }
                    }
                    correlate_in_space(volume, grid);

                    let blocks = volume.chunks_mut(BLOCK).zip(autoregression.chunks_mut(BLOCK));
                    for (number, (block, state)) in blocks.enumerate() {
                        for weight in [system, task] {
                            normals.fill(&mut a, &mut b);
                            for (out, (&a, &b)) in block.iter_mut().zip(a.iter().zip(&b)) {
                                *out += weight * rician(a, b);
                            }
                        }
                        let pulse = match self.physiological_form {
                            PhysiologicalForm::OverTime => &steady,
                            PhysiologicalForm::Neurosim => &repeated[(t * voxels + number * BLOCK) % count..],
                        };
                        normals.fill(&mut a, &mut b);
                        for (state, a) in state.iter_mut().zip(&a) {
                            *state = TEMPORAL_CORRELATION * *state + innovation * a;
                        }
                        for ((out, state), (b, pulse)) in block.iter_mut().zip(state).zip(b.iter().zip(pulse)) {
                            *out += temporal * *state + physiological * (b + pulse) + drift_now;
                        }
                        sum += f64::from(ndarray::aview1(block).sum());
                    }
                },
            );
        }
        sum / series.len() as f64
    }
}

fn drift_course(count: usize, tr: f64) -> Vec<f32> {
    let length = count as f64;
    let cosine = |k: usize, t: usize| 10.0 * (2.0 / length).sqrt() * (PI * k as f64 * (t as f64 + 0.5) / length).cos();
    (0..count)
        .map(|t| (1..=(2.0 * length * tr / DRIFT_PERIOD) as usize).map(|k| cosine(k, t)).sum::<f64>() as f32)
        .collect()
}

/// Heartbeat and breathing as sampled by the scanner, with standard deviation `sigma`.
fn rhythm(count: usize, tr: f64, sigma: f64) -> Vec<f32> {
    let at = |t: usize| (2.0 * PI * HEART_HZ * tr * t as f64).sin() + (2.0 * PI * BREATH_HZ * tr * t as f64).cos();
    let rhythm: Array1<f64> = (1..=count).map(at).collect();
    // A TR that aliases both to a constant leaves nothing to scale.
    let scale = Some(rhythm.std(1.0)).filter(|&deviation| deviation > 1e-6).map_or(0.0, |deviation| sigma / deviation);
    rhythm.iter().map(|value| (value * scale) as f32).collect()
}

/// The standard deviation of sqrt(2) |1 + sigma (N + iN)|, by quadrature.
fn rice_deviation(sigma: f64) -> f64 {
    const STEP: f64 = 0.05;
    let nodes: Vec<f64> = (-140..=140).map(|index| f64::from(index) * STEP).collect();
    let weights: Vec<f64> = nodes.iter().map(|x| (-x * x / 2.0).exp() * STEP / (2.0 * PI).sqrt()).collect();
    let grid = (nodes.len(), nodes.len());
    let values = Array2::from_shape_fn(grid, |(i, j)| SQRT_2 * (1.0 + sigma * nodes[i]).hypot(sigma * nodes[j]));
    let chances = Array2::from_shape_fn(grid, |(i, j)| weights[i] * weights[j]);
    let mean = (&values * &chances).sum();
    ((values - mean).pow2() * chances).sum().sqrt()
}

/// neuRosim's four passes of y_n = rho y_(n-1) + sqrt(1 - rho^2) x_n.
#[inline(always)]
fn correlate_in_space(volume: &mut [f32], [nx, ny, _]: [usize; 3]) {
    let fresh = (1.0 - SPATIAL_CORRELATION.powi(2)).sqrt();
    let along_x = |line: &mut [f32]| {
        let mut previous = line[0];
        for value in &mut line[1..] {
            previous = SPATIAL_CORRELATION * previous + fresh * *value;
            *value = previous;
        }
    };
    let across = |values: &mut [f32], stride: usize| {
        for start in (stride..values.len()).step_by(stride) {
            let (previous, next) = values[start - stride..start + stride].split_at_mut(stride);
            for (value, previous) in next.iter_mut().zip(previous) {
                *value = SPATIAL_CORRELATION * *previous + fresh * *value;
            }
        }
    };
    along_x(&mut volume[..nx]);
    across(&mut volume[..nx * ny], nx);
    across(volume, nx * ny);
    for plane in volume.chunks_mut(nx * ny).skip(1) {
        plane.chunks_mut(nx).skip(1).for_each(along_x);
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array4, ArrayView4, Axis, s};

    use super::*;

    const SIGMA: f64 = 10.0;

    /// Indexed by time, z, y and x.
    fn alone(choose: impl Fn(&mut Noise)) -> Array4<f64> {
        let mut noise = Noise {
            system: 0.0,
            temporal: 0.0,
            drift: 0.0,
            physiological: 0.0,
            task: 0.0,
            spatial: 0.0,
            ..Noise::default()
        };
        choose(&mut noise);
        let mut series = Array2::zeros((100, 21 * 17 * 13));
        let mean = noise.generate([21, 17, 13], 2.0, SIGMA, &mut crate::simulate::stream(1, "", 1), &mut series);
        let series = series.mapv(f64::from).into_shape_with_order((100, 13, 17, 21)).unwrap();
        near(mean, series.mean().unwrap(), 1e-4);
        series
    }

    #[track_caller]
    fn near(value: f64, expected: f64, tolerance: f64) {
        assert!((value - expected).abs() < tolerance, "{value} for {expected}");
    }

    fn neighbour_correlation(values: ArrayView4<f64>, axis: usize) -> f64 {
        let centred = &values - &values.mean_axis(Axis(0)).unwrap();
        let (a, b) = (centred.slice_axis(Axis(axis), (1..).into()), centred.slice_axis(Axis(axis), (..-1).into()));
        (&a * &b).sum() / (a.pow2().sum() * b.pow2().sum()).sqrt()
    }

    #[test]
    fn system_noise_is_white_and_rician() {
        let noise = alone(|noise| noise.system = 0.3);
        // scipy.stats.rice(0.1, scale=10 * sqrt(2))
        near(noise.mean().unwrap(), 17.7688, 0.05);
        near(noise.pow2().mean().unwrap(), 2.0 + 4.0 * SIGMA * SIGMA, 2.0);
        (1..4).for_each(|axis| near(neighbour_correlation(noise.view(), axis), 0.0, 0.01));
    }

    #[test]
    fn temporal_noise_is_a_stationary_autoregression() {
        let noise = alone(|noise| noise.temporal = 1.0);
        near(noise.std(0.0), SIGMA / 0.96_f64.sqrt(), 0.05);
        near(noise.index_axis(Axis(0), 0).std(0.0), SIGMA / 0.96_f64.sqrt(), 0.3);
        near(
            (&noise.slice(s![1.., .., .., ..]) * &noise.slice(s![..-1, .., .., ..])).mean().unwrap() / noise.var(0.0),
            0.2,
            0.005,
        );
    }

    #[test]
    fn drift_is_three_cosines_of_norm_ten_in_every_voxel() {
        let noise = alone(|noise| noise.drift = 1.0);
        assert_eq!(noise.slice(s![.., 0, 0, 0]), noise.slice(s![.., 12, 5, 7]));
        near(noise.slice(s![.., 0, 0, 0]).pow2().sum(), 300.0, 1e-3);
        near(noise.mean().unwrap(), 0.0, 1e-6);
    }

    #[test]
    fn physiological_noise_follows_time_or_the_flat_index() {
        let shape: Array1<f64> =
            (1..=100).map(|t| (2.0 * PI * 2.34 * f64::from(t)).sin() + (2.0 * PI * 0.4 * f64::from(t)).cos()).collect();
        let rhythm = &shape * SIGMA / shape.std(1.0);
        let remainder = |form, index: fn(usize) -> usize| {
            let noise = alone(|noise| (noise.physiological, noise.physiological_form) = (1.0, form));
            noise.iter().enumerate().map(|(flat, value)| value - rhythm[index(flat)]).collect::<Array1<f64>>().std(0.0)
        };
        near(remainder(PhysiologicalForm::OverTime, |flat| flat / (21 * 17 * 13)), 1.0, 0.005);
        near(remainder(PhysiologicalForm::Neurosim, |flat| flat % 100), 1.0, 0.005);
    }

    #[test]
    fn task_noise_is_rician_with_deviation_sigma() {
        let noise = alone(|noise| noise.task = 1.0);
        near(noise.std(0.0), SIGMA, 0.05);
        near((&noise - noise.mean().unwrap()).powi(3).mean().unwrap() / SIGMA.powi(3), 0.631, 0.02);
    }

    #[test]
    fn spatial_noise_is_correlated_along_x_and_z_and_in_the_first_plane_along_y() {
        let noise = alone(|noise| noise.spatial = 1.0);
        let inner = noise.slice(s![.., 9.., 1.., 9..]);
        near(neighbour_correlation(inner, 3), 0.75, 0.01);
        near(neighbour_correlation(inner, 1), 0.75, 0.01);
        near(neighbour_correlation(inner, 2), 0.0, 0.03);
        near(neighbour_correlation(noise.slice(s![.., ..1, .., ..]), 2), 0.75, 0.02);
    }
}
