//! Methods that look for structure across voxels rather than across time.

mod contrast;
mod group;
mod ica;
mod recent_steps;
mod recommended;
mod refine;
mod search;
mod selection;
mod smoothing;
mod starts;

use ndarray::{Array2, ArrayView2};

pub(crate) use ica::ICA_STOPPING;
pub(crate) use selection::Part;
pub(crate) use smoothing::{best_width, smooth_in_time};
pub(crate) use starts::STARTS;

use super::{Traits, Unmixing};
use crate::math::linalg::Stopping;
use crate::preprocess::TemporalFilter;
use crate::reduce::Pca;
use crate::system::Result;
use ica::Ica;

pub(crate) const DEFAULT_COMPONENTS: usize = 30;

#[derive(Clone, Debug)]
pub(crate) enum SpatialMethod {
    Ica(Stopping),
    /// The `recommended` method, without the parts that are listed.
    Recommended(Vec<Part>),
}

/// What a spatial method works on.
#[derive(Clone, Copy)]
pub(crate) struct SpatialInput<'a> {
    /// `T` x voxels, centred.
    pub data: ArrayView2<'a, f32>,
    /// The principal components of `data`.
    pub pca: &'a Pca,
    /// How many components the user asked for, at most the rank.
    pub components: Option<usize>,
    /// What has been removed from `data`.
    pub filter: &'a TemporalFilter,
    pub tr: Option<f64>,
    pub seed: u64,
}

/// What a spatial method finds. `courses` is `unmixing` times `basis` times the data, then smoothed.
pub(crate) struct SpatialComponents {
    /// Components x `T`.
    pub courses: Array2<f64>,
    /// Components x voxels.
    pub basis: Array2<f32>,
    pub unmixing: Unmixing,
    /// Per component, the argument of [`smooth_in_time`]; empty for none.
    pub smoothing: Vec<f64>,
    pub traits: Traits,
    /// Components x `T`: what each map is a regression on, if the method knows better than a joint fit of `courses`.
    pub own_parts: Option<Array2<f64>>,
    /// Per component, how well repeated starts agree on it.
    pub stability: Vec<Option<f64>>,
    pub variance_kept: Option<f64>,
}

impl SpatialMethod {
    pub fn fit(&self, input: SpatialInput) -> Result<SpatialComponents> {
        // Maps are centred over the voxels, and need more of them than there are maps.
        let usual = DEFAULT_COMPONENTS.min(input.data.ncols() / 2).max(1).min(input.pca.rank());
        let count = input.components.unwrap_or(usual);
        match self {
            Self::Ica(stopping) => fit_ica(input, count, *stopping),
            Self::Recommended(omit) => recommended::fit(input, count, omit),
        }
    }
}

fn fit_ica(input: SpatialInput, count: usize, stopping: Stopping) -> Result<SpatialComponents> {
    let SpatialInput { data, pca, seed, .. } = input;
    let (scores, basis) = (pca.scores(count), pca.basis(data, count));
    let ica = Ica::fit(basis.view(), pca.leading_squares(count), stopping, seed)?;
    let unmixing = ica.unmixing.with_unit_variances(&scores);
    Ok(SpatialComponents {
        courses: scores.multiply(&unmixing.matrices).data,
        basis,
        unmixing,
        smoothing: Vec::new(),
        traits: Traits::default(),
        own_parts: None,
        stability: ica.stability.into_iter().map(Some).collect(),
        variance_kept: Some(pca.variance_kept(count)),
    })
}
