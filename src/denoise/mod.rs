//! Removing chosen components from a scan by regression, together with any confounds and frequencies.

mod local;
mod noise;
mod nuisance;
mod same_run;

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};

pub(crate) use local::Locality;
pub(crate) use noise::{Amount, Noise};
pub(crate) use nuisance::{Band, Nuisance};
pub(crate) use same_run::prominence;

use crate::evaluate::CrossProducts;
use crate::math::linalg::{LeastSquares, gram, product};
use crate::math::statistics::{length_of, unit_rows};
use crate::math::tensor::Centred;
use crate::system::error::{Error, Result};
use crate::system::memory;
use crate::system::message::{Message, message};
use crate::system::setting::Setting;
use local::LocalFit;
use noise::Terms;

/// Regressors beyond this share of the time points would fit nearly any data.
const MOST_SPANNED: f64 = 0.8;
/// The confounds repeat a course if they leave less than this share of its length.
const NOTHING_LEFT: f64 = 1e-3;

/// How the components are fitted to the voxels.
#[derive(Clone)]
pub(crate) enum Manner {
    /// All components are fitted, and the terms of the chosen are subtracted.
    Partial,
    /// The chosen are fitted alone, which also removes what they share with the others.
    Full,
    /// As `Partial`, but each is subtracted only where it stands out of chance.
    Local(Locality),
}

impl Manner {
    /// The name of the manner of every cleaning.
    pub const LOCAL: &str = "local";

    pub fn name(&self) -> &'static str {
        match self {
            Self::Partial => "partial",
            Self::Full => "full",
            Self::Local(_) => Self::LOCAL,
        }
    }
}

/// The regression that estimates the components to be removed.
pub(crate) struct Removal {
    /// Removed components x `T`, centred, so that each voxel keeps its mean, and free of the nuisance.
    courses: Array2<f64>,
    /// Their rows of the design's pseudo-inverse.
    estimators: Array2<f64>,
    local: Option<LocalFit>,
    nuisance: Option<Nuisance>,
    /// Whether the components were fitted without the low-pass, because it leaves too little to tell them apart.
    pub is_fitted_before_low_pass: bool,
}

impl Removal {
    /// `courses` is components x `T`, of which the rows `chosen` go. With a `nuisance`, all is one regression: by the
    /// theorem of Frisch and Waugh, that is the regression on what the nuisance leaves of the courses.
    pub fn new(courses: ArrayView2<f64>, chosen: &[usize], manner: Manner, nuisance: Option<Nuisance>) -> Result<Self> {
        let without = |nuisance: Option<&Nuisance>, rows: Array2<f64>| match nuisance {
            Some(nuisance) => nuisance.removed_from(rows.view()),
            None => rows,
        };
        // A component whose map the run does not cover has an empty course, and nothing to fit or remove.
        let courses = unit_rows(courses.mapv(|value| if value.is_nan() { 0.0 } else { value }).view());
        let filtered = without(nuisance.as_ref(), courses.clone());
        let is_left = |&row: &usize| length_of(filtered.row(row)) > NOTHING_LEFT;
        let chosen: Vec<usize> = chosen.iter().copied().filter(is_left).collect();
        let removed = filtered.select(Axis(0), &chosen);
        if chosen.is_empty() {
            let estimators = removed.clone();
            return Ok(Self { courses: removed, estimators, local: None, nuisance, is_fitted_before_low_pass: false });
        }
        let fitted: Vec<usize> = match manner {
            Manner::Full => chosen.clone(),
            _ => (0..courses.nrows()).filter(is_left).collect(),
        };
        let positions: Vec<usize> = chosen.iter().filter_map(|row| fitted.binary_search(row).ok()).collect();

        let estimate = |nuisance: Option<&Nuisance>| {
            let design = without(nuisance, courses.select(Axis(0), &fitted));
            let dimensions = nuisance.map_or(design.ncols() - 1, Nuisance::freedom);
            let weighted = match &manner {
                Manner::Local(locality) => without(nuisance, locality.weighted(design.view())),
                _ => design.clone(),
            };
            let all = pseudo_inverse(design.view(), weighted.view(), dimensions);
            all.map(|all| all.select(Axis(0), &positions)).map_err(|error| error.help(advice(&manner)))
        };
        let (mut estimators, mut is_fitted_before_low_pass) = (estimate(nuisance.as_ref()), false);
        if estimators.is_err()
            && let Some(nuisance) = &nuisance
            && let Some(wide_band) = nuisance.without_low_pass()?
        {
            (estimators, is_fitted_before_low_pass) = (estimate(Some(&wide_band)), true);
        }
        let estimators = estimators?;
        let local = match manner {
            Manner::Local(locality) => Some(LocalFit::new(locality, courses.view(), estimators.view())),
            _ => None,
        };
        Ok(Self { courses: removed, estimators, local, nuisance, is_fitted_before_low_pass })
    }

    /// Fits the regression to each voxel, in one pass over the scan.
    pub fn fit(self, centred: Centred) -> Result<Noise> {
        let (count, none) = (self.courses.nrows(), Array2::zeros((0, self.courses.ncols())));
        let probes = self.local.as_ref().map_or(none.view(), |local| local.probes.view());
        let filter_terms = self.nuisance.as_ref().map_or(0, Nuisance::terms);
        let rows = concatenate![Axis(0), self.estimators, self.courses, probes];
        let bytes = size_of::<f32>() * (rows.nrows() + count + filter_terms) * centred.source.voxels();
        memory::require(bytes as f64, "the regression of every voxel", "remove fewer components and confounds")?;
        let sums = CrossProducts::of_stream(centred, rows.view())?;
        let (fitted, others) = sums.products.view().split_at(Axis(0), count);
        let (with_courses, with_probes) = others.split_at(Axis(0), count);

        let filter = self.nuisance.as_ref().map(|nuisance| nuisance.fit(centred)).transpose()?;
        let squares_before = sums.squares.sum();
        let squares_filtered = filter.as_ref().map_or(squares_before, |filter| filter.squares_left(squares_before));
        let weights = match &self.local {
            Some(local) => local.confined(fitted, with_probes),
            None => fitted.to_owned(),
        };
        let mut terms = Terms { courses: self.courses, weights };
        let mut squares_after = squares_filtered - terms.squares_removed(with_courses);

        // Where the chosen courses nearly repeat kept ones, their terms are mostly noise, and subtracting them adds
        // variance. Then only the part that the kept courses lack is removed, which is a projection and cannot.
        let mut squares_avoided = None;
        if squares_after > squares_filtered {
            let inverse = LeastSquares::on(self.estimators.view())?.inverse_products();
            let courses = product(inverse.view(), self.estimators.view());
            squares_avoided = Some(squares_after);
            squares_after = squares_filtered - (gram(fitted) * inverse).sum();
            let courses = self.nuisance.as_ref().map_or(courses.clone(), |own| own.removed_from(courses.view()));
            terms = Terms { courses, weights: sums.products.slice(s![..count, ..]).to_owned() };
        }

        let values = (centred.source.count() * centred.source.voxels()) as f64;
        let amount = Amount {
            variance_before: squares_before / values,
            variance_after: squares_after.max(0.0) / values,
            inflation_avoided: squares_avoided.map(|squares| squares / squares_filtered),
            freedom_lost: count + self.nuisance.as_ref().map_or(0, Nuisance::freedom_lost),
        };
        Ok(Noise { components: terms, filter, amount })
    }
}

/// `(X W X')^-1 X W` for a `design` X that lies in so many `dimensions`. `weighted` is X W.
fn pseudo_inverse(design: ArrayView2<f64>, weighted: ArrayView2<f64>, dimensions: usize) -> Result<Array2<f64>> {
    let (count, length) = design.dim();
    if count as f64 > MOST_SPANNED * dimensions as f64 {
        let space = if dimensions + 1 == length {
            format!("{length} time points")
        } else {
            format!("{dimensions} degrees of freedom that the confounds and filters leave")
        };
        return Err(Error::data(format!(
            "{count} components span nearly all {space}, so they fit any data, and removing some would take signal \
             with it"
        )));
    }
    let regression = LeastSquares::with_products(product(weighted, design.t()).view())?;
    if regression.dependent_regressor(1e-8).is_some() {
        return Err(Error::data("the components are linearly dependent, so what belongs to each is undefined"));
    }
    Ok(regression.solve(weighted))
}

fn advice(manner: &Manner) -> Message {
    match manner {
        Manner::Full => "remove fewer components".into(),
        _ => message!(
            "fit fewer components. ",
            Setting::FULL,
            " regresses on the removed ones alone, but loses all signal that they share with the others"
        ),
    }
}
