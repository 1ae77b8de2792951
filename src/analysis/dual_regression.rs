//! Finding given maps in one run: the run is regressed on the maps, which gives a course for each. Regressing
//! it on those courses then gives its own maps (Beckmann, Mackay, Filippini and Smith, 2009).

use ndarray::{Array2, ArrayView2, Axis};

use super::{Components, Model, PreparedScan, SpatialDesign};
use crate::math::linalg::{LeastSquares, gram, product};
use crate::math::statistics::unit_rows;
use crate::math::tensor::Series;
use crate::reduce::{can_tell_apart, dimensions_in_time};
use crate::separate::spatial::{best_width, smooth_in_time};
use crate::system::{Error, Result, Warnings};

/// A run that covers less of a map is told that its course stands for a part of it.
const MOSTLY_COVERED: f64 = 0.5;

/// The model's components in `scan`. Where it smooths each run, the widths are noted in it.
pub(super) fn apply(
    model: &mut Model,
    scan: &PreparedScan,
    tr: Option<f64>,
    warnings: &mut Warnings,
) -> Result<Components> {
    let matrix = scan.matrix()?;
    let names = model.names_of_all_components();
    let mut design =
        SpatialDesign::new(&model.basis.at_voxels(), &model.traits, &scan.crop.outer_indices(&matrix.columns));
    if design.covered.is_empty() {
        return Err(Error::data("this run covers none of the maps").help("check that both are in the same space"));
    }
    warnings.extend(coverage_warnings(&design, &names));
    centre_unless_parcels(&mut design, model, warnings);

    let covered_names: Vec<&str> = design.covered.iter().map(|&map| names[map].as_str()).collect();
    let with_volumes = product(design.rows.view(), matrix.data.t()).mapv(f64::from);
    let of_covered =
        product(inverse_of_products(gram(design.rows.view()), "map", &covered_names)?.view(), with_volumes.view());
    let mut courses = product(model.unmixing.matrices[0].select(Axis(1), &design.covered).view(), of_covered.view());

    // What each run map is a regression on: the course alone, or its row of the pseudo-inverse of the maps' courses.
    let mut own_parts = unit_rows(courses.view());
    if !model.traits.maps_each_alone && can_fit_together(design.covered.len(), scan, matrix.data.view(), warnings)? {
        let unit = unit_rows(of_covered.view());
        let pseudo_inverse =
            product(inverse_of_products(gram(unit.view()), "course", &covered_names)?.view(), unit.view());
        // A slow course from SOBI is a mixture of the others, and keeps the regression on itself alone.
        for (&map, part) in design.covered.iter().zip(pseudo_inverse.rows()) {
            if !model.is_from_sobi(map) {
                own_parts.row_mut(map).assign(&part);
            }
        }
    }

    let missing: Vec<usize> = (0..names.len()).filter(|map| !design.covered.contains(map)).collect();
    missing.iter().for_each(|&row| courses.row_mut(row).fill(0.0));
    if model.traits.smooths_each_run {
        let width_of =
            |row: usize| tr.filter(|_| !missing.contains(&row)).map_or(0.0, |tr| best_width(courses.row(row), tr));
        model.smoothing = (0..names.len()).map(width_of).collect();
        for (mut course, &width) in courses.rows_mut().into_iter().zip(&model.smoothing) {
            let smoothed = scan.filter.course(smooth_in_time(course.view(), width));
            course.assign(&smoothed);
        }
    }
    let unnamed = Components::new(Series::new(vec![courses.nrows()], courses));
    let mut components = Components { names, missing, own_parts: Some(own_parts), ..unnamed };
    if let Some(indices) = &model.selected {
        components.keep(indices);
    }
    Ok(components)
}

/// Whether the `data` of `scan` can tell `count` courses apart. If not, it adds a warning.
fn can_fit_together(count: usize, scan: &PreparedScan, data: ArrayView2<f32>, warnings: &mut Warnings) -> Result<bool> {
    let dimensions = dimensions_in_time(data, scan.filter.freedom())?;
    let is_enough = can_tell_apart(count, dimensions);
    if !is_enough {
        warnings.push(too_many_courses(count, dimensions));
    }
    Ok(is_enough)
}

/// Says that `count` courses are more than a run of so many `dimensions` in time can tell apart.
pub(crate) fn too_many_courses(count: usize, dimensions: usize) -> String {
    format!(
        "{dimensions} dimensions in time cannot tell {count} time courses apart, so each map is the regression on its \
         course alone, as for a seed region, and not on all of them together"
    )
}

fn centre_unless_parcels(design: &mut SpatialDesign, model: &Model, warnings: &mut Warnings) {
    if model.traits.parcels {
        return;
    }
    if design.fills_the_mask() {
        warnings.push("the maps fill the mask, so they are taken as parcels and are not centred");
    } else {
        design.centre();
    }
}

fn coverage_warnings(design: &SpatialDesign, names: &[String]) -> Vec<String> {
    let (mut missed, mut partly_covered) = (Vec::new(), Vec::new());
    for (map, (name, share)) in names.iter().zip(&design.shares).enumerate() {
        if !design.covered.contains(&map) {
            missed.push(name.clone());
        } else if *share < MOSTLY_COVERED {
            partly_covered.push(format!("{name} ({}%)", (100.0 * share).floor()));
        }
    }
    let mut warnings = Vec::new();
    if !missed.is_empty() {
        warnings
            .push(format!("left empty, because this run covers next to nothing of their maps: {}", missed.join(", ")));
    }
    if !partly_covered.is_empty() {
        warnings.push(format!("this run covers less than half of these maps: {}", partly_covered.join(", ")));
    }
    warnings
}

/// The inverse of the Gram matrix of the maps or their courses, whatever their scales.
fn inverse_of_products(products: Array2<f64>, what: &str, names: &[&str]) -> Result<Array2<f64>> {
    let scales = products.diag().mapv(|square| square.sqrt().max(f64::MIN_POSITIVE.sqrt()));
    let outer = &scales * &scales.view().insert_axis(Axis(1));
    let regression = LeastSquares::with_products((products / &outer).view())?;
    if let Some(dependent) = regression.dependent_regressor(1e-7) {
        let culprit = names[dependent];
        return Err(Error::data(format!("in this run, the {what} of {culprit} is a mixture of the others"))
            .help("remove that map from the template, or use fewer maps"));
    }
    Ok(regression.inverse_products() / outer)
}
