//! How alike a scan and a target are deep inside the brain. The outline is left out, because any ball fits that
//! fairly well.

use ndarray::{Array1, Array2, ArrayView1, aview1, s};

use super::level::{Level, products_of, regress};
use super::smooth_head::SmoothHead;
use crate::math::affine::{Affine, apply, chain};
use crate::math::regions::erode;
use crate::preprocess::smoother;

/// The inside begins this deep in an adult's brain.
const DEPTH_MM: f64 = 12.0;
/// Detail is what is left of an image without its local mean, which is taken over this full width.
const WINDOW_MM: f64 = 16.0;
/// A voxel that is darker than this share of the brain around it has no signal.
const DARK: f32 = 0.3;

pub(super) struct Interior {
    /// The multiple correlation of the scan's detail with that of the target's regressors.
    pub similarity: f64,
    /// The share in which the scan has no signal.
    pub dark: f64,
}

/// Compares the `scan` with the target under the `affine`.
pub(super) fn interior(level: &Level, scan: &SmoothHead, affine: &Affine) -> Interior {
    let (shape, spacing) = (level.lattice.shape, [level.coarseness.spacing_mm; 3]);
    let (position_of, to_scan) = (level.lattice.positions(), chain(affine, &scan.to_voxels));
    let (mut values, mut weights) = (Array1::zeros(level.weights.len()), Array1::zeros(level.weights.len()));
    for (point, is_inside) in erode(&level.is_brain, shape, spacing, DEPTH_MM).into_iter().enumerate() {
        if is_inside {
            let sample = scan.at(apply(&to_scan, position_of(point)).map(|index| index as f32));
            (values[point], weights[point]) = (sample.value, sample.weight * level.weights[point]);
        }
    }
    let dark: f32 = values.iter().zip(&weights).filter(|&(&value, _)| value < DARK).map(|(_, weight)| weight).sum();
    Interior { similarity: similarity(level, &values, &weights), dark: f64::from(dark / weights.sum().max(1.0)) }
}

fn similarity(level: &Level, values: &Array1<f32>, weights: &Array1<f32>) -> f64 {
    let mut window = smoother(level.lattice.shape, [level.coarseness.spacing_mm; 3], WINDOW_MM);
    let mut local_sum = |image: Array1<f32>| {
        window.apply(image.as_slice().expect("a new array"));
        aview1(window.result()).to_owned()
    };
    let (local_weights, roots) = (local_sum(weights.clone()).mapv(|sum| sum.max(1e-6)), weights.sqrt());
    let mut detail_of = |image: ArrayView1<f32>| (&image - local_sum(&image * weights) / &local_weights) * &roots;
    let count = level.regressors.nrows();
    let mut rows = Array2::zeros((count + 1, weights.len()));
    rows.row_mut(0).assign(&roots);
    (1..count).for_each(|row| rows.row_mut(row).assign(&detail_of(level.regressors.row(row))));
    rows.row_mut(count).assign(&detail_of(values.view()));

    let products = products_of(&rows);
    let explained = products.slice(s![count, ..count]).dot(&regress(&products, count).column(0));
    // A scan without any detail there gives NaN, and so 0.
    (explained / products[[count, count]]).max(0.0).sqrt().min(1.0)
}
