//! The first pass over a source, which finds its mean and mode covariances.

use ndarray::Array2;
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::centred::Precision;
use super::{Centred, Volumes, add_mode_gram};
use crate::math::linalg::{Real, mirror_lower};
use crate::system::{Error, Result};

/// Below this many values in all, single precision would save no noticeable time.
const LARGE_SERIES: usize = 1 << 22;

/// About this many voxels of each volume tell the order of the volumes.
const SAMPLED_VOXELS: usize = 100;

/// What the first pass learns.
#[derive(Clone)]
pub(crate) struct Survey {
    /// The mean over time; 0 where a voxel is not finite.
    pub mean: Vec<f64>,
    /// Voxels that are NaN or infinite at some time. They read as 0.
    pub non_finite: Vec<usize>,
    /// Whether a voxel is finite and changes over time.
    pub usable: Vec<bool>,
    /// The variance of each voxel over time, if it was asked for.
    pub variances: Vec<f64>,
    /// The paper's Sigma_0^m (`p_m` x `p_m`) for each mode, if asked for.
    pub covariances: Vec<Array2<f64>>,
    /// Whether products over this source use single precision.
    pub single: bool,
    pub checksums: Checksums,
}

/// These recognise a scan wherever it is moved.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Checksums {
    /// The checksum of the first volume.
    pub first: u64,
    /// The checksum of the sum of all volumes, and of some voxels of each volume in turn.
    pub series: u64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct SurveyOptions {
    pub covariances: bool,
    pub variances: bool,
    /// Forbids single precision, which is otherwise used for large series.
    pub exact: bool,
}

impl Survey {
    /// Takes one image for the mean of a run. Its voxels are usable unless they are 0 or not finite.
    pub fn of_mean(image: &[f64]) -> Self {
        Self {
            mean: image.iter().map(|&value| if value.is_finite() { value } else { 0.0 }).collect(),
            non_finite: positions_not_finite(image),
            usable: image.iter().map(|value| value.is_normal()).collect(),
            variances: Vec::new(),
            covariances: Vec::new(),
            single: false,
            checksums: Checksums { first: 0, series: 0 },
        }
    }

    pub fn of(source: &dyn Volumes, options: SurveyOptions) -> Result<Self> {
        // Moments are taken about the first volume and corrected afterwards, which saves a pass.
        let mut origin = source.volume(0)?;
        let is_large = source.voxels() * source.count() >= LARGE_SERIES;
        let (checksum, (single, mut non_finite)) = rayon::join(
            || checksum(&origin),
            || (!options.exact && is_large && squares_fit_single_precision(&origin), positions_not_finite(&origin)),
        );
        let sums = loop {
            for &voxel in &non_finite {
                origin[voxel] = 0.0;
            }
            let shifted =
                Centred { source, origin: &origin, origin_is_first_volume: true, non_finite: &non_finite, single };
            let sums = if single { Sums::of::<f32>(shifted, options)? } else { Sums::of::<f64>(shifted, options)? };
            let gone_bad_later = positions_not_finite(&sums.values);
            if gone_bad_later.is_empty() {
                break sums;
            }
            // They have spoilt the sums: go again without them.
            non_finite.extend(gone_bad_later);
        };
        if !sums.varies.contains(&true) {
            return Err(Error::data("no voxel is finite and changes over time")
                .help("check that this is a time series, not a mask or a repeated image"));
        }

        let count = source.count() as f64;
        let mut mean: Vec<f64> = sums.values.iter().map(|sum| sum / count).collect();
        let variance = |(square, mean): (&f64, &f64)| (square / count - mean * mean).max(0.0);
        let variances = sums.squares.iter().zip(&mean).map(variance).collect();
        let covariance = |(mode, gram)| mode_covariance(source, mode, gram, &mean);
        let (covariances, sum_checksum) = rayon::join(
            || sums.grams.into_par_iter().enumerate().map(covariance).collect(),
            || self::checksum(&sums.values),
        );
        let mut series_hasher = sums.samples;
        series_hasher.update(&sum_checksum.to_le_bytes());
        mean.iter_mut().zip(&origin).for_each(|(mean, origin)| *mean += origin);
        Ok(Self {
            mean,
            non_finite,
            usable: sums.varies,
            variances,
            covariances,
            single,
            checksums: Checksums { first: checksum, series: series_hasher.digest() },
        })
    }

    /// `source`, which this survey is of, less its mean.
    pub fn centre<'a>(&'a self, source: &'a dyn Volumes) -> Centred<'a> {
        Centred { non_finite: &self.non_finite, single: self.single, ..Centred::about(source, &self.mean) }
    }

    pub fn constant_count(&self) -> usize {
        self.usable.iter().filter(|&&usable| !usable).count() - self.non_finite.len()
    }
}

/// Sigma_0^m = (E[X X'] - E[X] E[X]') / rho_m, where `gram` holds the lower triangle of the sum of X X'.
fn mode_covariance(source: &dyn Volumes, mode: usize, gram: Array2<f64>, mean: &[f64]) -> Array2<f64> {
    let mut gram_of_mean = Array2::zeros(gram.dim());
    add_mode_gram(&mut gram_of_mean, mean, source.shape(), mode, &mut Vec::new());
    let fibres = source.voxels() / source.shape()[mode];
    let mut covariance = (gram / source.count() as f64 - gram_of_mean) / fibres as f64;
    mirror_lower(&mut covariance);
    covariance
}

fn positions_not_finite(values: &[f64]) -> Vec<usize> {
    // A check with no early end runs in SIMD, and usually settles it.
    if values.iter().fold(true, |all, value| all & value.is_finite()) {
        return Vec::new();
    }
    (0..values.len()).filter(|&voxel| !values[voxel].is_finite()).collect()
}

fn squares_fit_single_precision(volume: &[f64]) -> bool {
    let magnitudes = || volume.iter().filter(|value| value.is_finite()).map(|value| value.abs());
    let is_too_small = magnitudes().all(|size| size < 1e-6) && magnitudes().any(|size| size > 0.0);
    !is_too_small && magnitudes().all(|size| size < 1e12)
}

/// The checksum of the values in single precision, so that it survives a change of the stored type.
pub(crate) fn checksum(volume: &[f64]) -> u64 {
    let mut hasher = Xxh3::new();
    let mut bytes = [[0; 4]; 1024];
    for values in volume.chunks(bytes.len()) {
        for (bytes, &value) in bytes.iter_mut().zip(values) {
            *bytes = if value.is_finite() { value as f32 } else { 0.0 }.to_le_bytes();
        }
        hasher.update(bytes[..values.len()].as_flattened());
    }
    hasher.digest()
}

/// Sums over time.
struct Sums {
    values: Vec<f64>,
    /// The sums of squares are empty unless variances are asked for.
    squares: Vec<f64>,
    varies: Vec<bool>,
    /// For each of the first modes, the lower triangle of the sum of X X'.
    grams: Vec<Array2<f64>>,
    /// The running checksum of some voxels of each volume, in time order.
    samples: Xxh3,
}

struct Workspace<T> {
    /// As in [`Sums`], for one batch of volumes.
    grams: Vec<Array2<T>>,
    scratch: Vec<T>,
}

impl Sums {
    fn of<T: Precision>(shifted: Centred, options: SurveyOptions) -> Result<Self> {
        let modes = if options.covariances { shifted.source.shape().len() } else { 0 };
        let (shape, voxels) = (shifted.source.shape(), shifted.source.voxels());
        let mut sums = Self {
            values: vec![0.0; voxels],
            squares: vec![0.0; if options.variances { voxels } else { 0 }],
            varies: vec![false; voxels],
            grams: square_zeros(&shape[..modes]),
            samples: Xxh3::new(),
        };
        let workspace = || Workspace { grams: square_zeros(&shape[..modes]), scratch: Vec::new() };
        let work = |Workspace { grams, scratch }: &mut Workspace<T>, _, volumes: &mut [T]| {
            for (mode, gram) in grams.iter_mut().enumerate() {
                gram.fill(T::narrow(0.0));
                add_mode_gram(gram, volumes, shape, mode, scratch);
            }
        };
        let fold = |Workspace { grams, .. }: &mut Workspace<T>, _, volumes: &[T]| {
            for (sum, gram) in sums.grams.iter_mut().zip(grams) {
                sum.zip_mut_with(gram, |sum, &part| *sum += part.into());
            }
            for volume in volumes.chunks(voxels) {
                add_volume(&mut sums.values, &mut sums.squares, &mut sums.varies, volume);
                for &value in volume.iter().step_by((voxels / SAMPLED_VOXELS) | 1) {
                    sums.samples.update(&(value.into() as f32).to_le_bytes());
                }
            }
        };
        shifted.pass(1, workspace, work, fold)?;
        Ok(sums)
    }
}

fn square_zeros<T: Real>(sizes: &[usize]) -> Vec<Array2<T>> {
    sizes.iter().map(|&size| Array2::zeros((size, size))).collect()
}

fn add_volume<T: Real>(sums: &mut [f64], squares: &mut [f64], varies: &mut [bool], volume: &[T]) {
    crate::math::linalg::vectorized(
        #[inline(always)]
        || {
            for ((sum, varies), &value) in sums.iter_mut().zip(varies).zip(volume) {
                *sum += value.into();
                *varies |= value != T::narrow(0.0);
            }
            for (square, &value) in squares.iter_mut().zip(volume) {
                *square += (value * value).into();
            }
        },
    );
}
