//! Removing chosen components from a scan by regression, together with any confounds and frequencies. `classify`
//! tells which components are noise.

pub(crate) mod classify;
mod joint_fit;
mod local;
mod noise;
mod nuisance;
mod same_run;

use ndarray::{Array2, ArrayView2, Axis, concatenate};

pub(crate) use local::{LocalRemoval, Locality, Rules};
pub(crate) use noise::{Amount, Noise};
pub(crate) use nuisance::{Band, Nuisance};
pub(crate) use same_run::prominence;

use crate::math::linalg::{LeastSquares, gram, product};
use crate::math::statistics::{length_of, unit_rows};
use crate::math::tensor::{Centred, Regressors};
use crate::system::{Message, Result, Setting, memory, message};
use joint_fit::JointFit;
use local::LocalFit;
use noise::{Fitted, Terms};

/// The confounds repeat a course if they leave less than this share of its length.
const NOTHING_LEFT: f64 = 1e-3;

/// How the components are fitted to the voxels.
#[derive(Clone)]
pub(crate) enum Manner {
    /// All components are fitted, and the terms of the chosen are subtracted.
    Partial,
    /// The chosen are fitted alone, which also removes what they share with the others.
    Full,
    /// As `Partial`, but each is subtracted only where it stands out of chance and of the brain's own activity.
    Local(Box<Locality>),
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

    fn locality(&self) -> Option<&Locality> {
        match self {
            Self::Local(locality) => Some(locality),
            _ => None,
        }
    }

    /// What to do if there are too many components to fit.
    fn advice(&self) -> Message {
        match self {
            Self::Full => "remove fewer components".into(),
            Self::Local(locality) if !locality.protected.is_empty() => {
                message!("the task regressors count among them; choose fewer, or leave out ", Setting::PROTECT_TASK)
            }
            _ => message!(
                "fit fewer components. ",
                Setting::FULL,
                " regresses on the removed ones alone, but loses all signal that they share with the others"
            ),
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
        // A component whose map the run does not cover has an empty course, and nothing to fit or remove.
        let mut courses = unit_rows(courses.mapv(|value| if value.is_nan() { 0.0 } else { value }).view());
        if let Some(locality) = manner.locality() {
            courses = concatenate![Axis(0), courses, locality.protected];
        }
        let filtered = Nuisance::removed_if_any(nuisance.as_ref(), courses.clone());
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

        let wide_band = nuisance.as_ref().map(Nuisance::without_low_pass).transpose()?.flatten();
        let weighted = |design: ArrayView2<f64>| match manner.locality() {
            Some(locality) => locality.weighted(design),
            None => design.to_owned(),
        };
        let fit_with = |nuisance| {
            JointFit::new(courses.select(Axis(0), &fitted), &positions, weighted, nuisance)
                .map_err(|error| error.help(manner.advice()))
        };
        let needs_wide_band = manner.locality().is_some_and(Locality::needs_fast_frequencies);
        let mut joint = fit_with(wide_band.as_ref().filter(|_| needs_wide_band).or(nuisance.as_ref()));
        let is_fitted_before_low_pass = joint.is_err() && wide_band.is_some();
        if is_fitted_before_low_pass {
            joint = fit_with(wide_band.as_ref());
        }
        let joint = joint?;
        let estimators = joint.estimators_of_noise();
        let local = match manner {
            Manner::Local(locality) => Some(LocalFit::new(*locality, courses.view(), &joint)),
            _ => None,
        };
        Ok(Self { courses: removed, estimators, local, nuisance, is_fitted_before_low_pass })
    }

    /// Components x `T`: the time courses that [`Self::fit`] subtracts, unless that would add variance.
    pub fn courses(&self) -> ArrayView2<'_, f64> {
        self.courses.view()
    }

    /// Fits the regression to each voxel. The components take one pass over the scan, and a nuisance another.
    pub fn fit(self, centred: Centred) -> Result<Noise> {
        let (count, voxels) = (self.courses.nrows(), centred.source.voxels());
        let terms = 2 * count + self.nuisance.as_ref().map_or(0, Nuisance::terms);
        let values = terms * voxels + self.local.as_ref().map_or(0, LocalFit::values_held);
        let bytes = (size_of::<f32>() * values) as f64;
        memory::require(bytes, "the regression of every voxel", "remove fewer components and confounds")?;

        let (estimators, courses) = (self.estimators.view(), self.courses.view());
        let Fitted { weights, with_courses, squares } = match &self.local {
            Some(local) => local.fit(centred, estimators, courses)?,
            None => plain_fit(centred, estimators, courses)?,
        };
        let filter = self.nuisance.as_ref().map(|nuisance| nuisance.fit(centred)).transpose()?;
        let squares_before = squares.sum();
        let squares_filtered = filter.as_ref().map_or(squares_before, |filter| filter.squares_left(squares_before));
        let mut terms = Terms { courses: self.courses.clone(), weights };
        let mut squares_after = squares_filtered - terms.squares_removed(with_courses.view());

        // Where the chosen courses nearly repeat kept ones, their terms are mostly noise, and subtracting them adds
        // variance. Then only the part that the kept courses lack is removed, which is a projection and cannot.
        let mut squares_avoided = None;
        if squares_after > squares_filtered {
            squares_avoided = Some(squares_after);
            let squares_projected;
            (terms, squares_projected) = self.what_kept_courses_lack(centred)?;
            squares_after = squares_filtered - squares_projected;
        }

        let values = (centred.source.count() * voxels) as f64;
        let amount = Amount {
            variance_before: squares_before / values,
            variance_after: squares_after.max(0.0) / values,
            inflation_avoided: squares_avoided.map(|squares| squares / squares_filtered),
            freedom_lost: count + self.nuisance.as_ref().map_or(0, Nuisance::freedom_lost),
        };
        Ok(Noise { components: terms, filter, amount })
    }

    /// The projection of the scan on the estimators, and its sum of squares.
    fn what_kept_courses_lack(&self, centred: Centred) -> Result<(Terms, f64)> {
        let ([weights], _) = centred.products(&[Regressors::everywhere(self.estimators.view())])?;
        let inverse = LeastSquares::on(self.estimators.view())?.inverse_products();
        let courses = Nuisance::removed_if_any(self.nuisance.as_ref(), product(inverse.view(), self.estimators.view()));
        let squares = (gram(weights.view()) * inverse).sum();
        Ok((Terms { courses, weights }, squares))
    }
}

fn plain_fit(centred: Centred, estimators: ArrayView2<f64>, courses: ArrayView2<f64>) -> Result<Fitted> {
    let sets = [Regressors::everywhere(estimators), Regressors::everywhere(courses)];
    let ([weights, with_courses], squares) = centred.products(&sets)?;
    Ok(Fitted { weights, with_courses, squares })
}
