//! Finding given maps in one run: the run is regressed on the maps, which gives a course for each. Regressing
//! it on those courses then gives its own maps (Beckmann, Mackay, Filippini and Smith, 2009).

use ndarray::{Array2, Axis};

use super::{CleanedScan, Components, Model, VoxelBasis};
use crate::error::{Error, Result};
use crate::linalg::{Eigen, gram, position_of_peak, product};
use crate::separate::DualRegression;
use crate::separate::spatial::{best_width, smooth_in_time};
use crate::statistics::unit_rows;
use crate::tensor::Series;

/// The model's components in `scan`. Where it smooths each run, the widths are noted in it.
pub(super) fn apply(model: &mut Model, maps: &VoxelBasis, scan: &CleanedScan, tr: Option<f64>) -> Result<Components> {
    let matrix = scan.matrix()?;
    let design = spatial_design(maps, model.traits.dual_regression, &scan.crop.outer_indices(&matrix.columns));
    let with_volumes = product(design.view(), matrix.data.t()).mapv(f64::from);
    let of_maps = product(inverse_of_products(gram(design.view()), "map")?.view(), with_volumes.view());
    let mut courses = product(model.unmixing.matrices[0].view(), of_maps.view());

    // Rows of the pseudo-inverse of courses with unit variance, so that maps are in the units of the data.
    let length = (of_maps.ncols() as f64).sqrt();
    let unit = unit_rows(of_maps.view());
    let mut own_parts = product(inverse_of_products(gram(unit.view()), "course")?.view(), unit.view()) / length;
    // A slow course is a mixture of the others, and gets the regression on itself alone.
    for &row in &model.traits.tuned {
        own_parts.row_mut(row).assign(&(unit_rows(courses.select(Axis(0), &[row]).view()).row(0).to_owned() / length));
    }

    if model.traits.smooths_each_run {
        model.smoothing =
            courses.rows().into_iter().map(|course| tr.map_or(0.0, |tr| best_width(course, tr))).collect();
        for (mut course, &width) in courses.rows_mut().into_iter().zip(&model.smoothing) {
            let smoothed = scan.filter.course(smooth_in_time(course.view(), width));
            course.assign(&smoothed);
        }
    }
    let mut components = Components::new(Series::new(vec![courses.nrows()], courses));
    components.own_parts = Some(own_parts);
    if let Some(indices) = &model.selected {
        components.keep(indices);
    }
    Ok(components)
}

/// Maps x the run's `voxels`: each centred over the voxels that take part, as in FSL, and 0 at the others.
fn spatial_design(maps: &VoxelBasis, extent: Option<DualRegression>, voxels: &[usize]) -> Array2<f32> {
    let (own_voxels, weights) = (maps.voxels(), maps.weights());
    let columns: Vec<Option<usize>> = voxels.iter().map(|voxel| own_voxels.binary_search(voxel).ok()).collect();
    let takes_part = |column: &Option<usize>| column.is_some() || extent == Some(DualRegression::OverTheMask);
    let count = columns.iter().filter(|column| takes_part(column)).count().max(1);

    let mut design = Array2::zeros((weights.nrows(), voxels.len()));
    for (mut row, map) in design.rows_mut().into_iter().zip(weights.rows()) {
        let mean = columns.iter().flatten().map(|&column| f64::from(map[column])).sum::<f64>() / count as f64;
        for (value, column) in row.iter_mut().zip(&columns).filter(|(_, column)| takes_part(column)) {
            *value = column.map_or(0.0, |column| map[column]) - mean as f32;
        }
    }
    design
}

/// The inverse of the Gram matrix of the maps or their courses, whatever their scales.
fn inverse_of_products(products: Array2<f64>, what: &str) -> Result<Array2<f64>> {
    let scales = products.diag().mapv(|square| square.sqrt().max(f64::MIN_POSITIVE.sqrt()));
    let outer = &scales * &scales.view().insert_axis(Axis(1));
    let eigen = Eigen::of((products / &outer).view())?;
    if eigen.rank(1e-7) < scales.len() {
        let culprit = position_of_peak(eigen.vectors.row(scales.len() - 1)) + 1;
        return Err(Error::data(format!("in this run, {what} {culprit} is empty or a mixture of the others"))
            .help("use fewer maps, and a run that covers them and has more volumes than there are maps"));
    }
    Ok(eigen.power(-1.0) / outer)
}
