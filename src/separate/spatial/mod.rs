//! Methods that look for structure across voxels rather than across time.

mod fast_ica;
mod recommended;
mod refine;

use ndarray::{Array2, ArrayView2};

pub(crate) use recommended::{Part, smooth_in_time};

use super::Unmixing;
use crate::error::Result;
use crate::linalg::Stopping;
use crate::preprocess::TemporalFilter;
use crate::reduce::Pca;
use fast_ica::{Contrast, FastIca};
use recommended::{MOST_COMPONENTS, Recommended};

#[derive(Clone, Debug)]
pub(crate) enum SpatialMethod {
    Ica(Stopping),
    /// Without these parts.
    Recommended(Vec<Part>),
}

/// What a spatial method works on.
#[derive(Clone, Copy)]
pub(crate) struct SpatialInput<'a> {
    /// `T` x voxels, centred.
    pub data: ArrayView2<'a, f32>,
    /// Of `data`.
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
    pub traits: super::Traits,
    pub variance_kept: Option<f64>,
}

impl SpatialMethod {
    pub fn fit(&self, input: SpatialInput) -> Result<SpatialComponents> {
        match self {
            Self::Ica(stopping) => fit_ica(input, *stopping),
            Self::Recommended(omit) => {
                let filter = |course| input.filter.course(course);
                let found = Recommended::fit(input.data, input.pca, input.tr, omit, input.seed, filter)?;
                Ok(SpatialComponents {
                    courses: found.courses,
                    basis: found.weights,
                    unmixing: found.unmixing,
                    smoothing: found.smoothing,
                    traits: super::Traits { ranked: true, seeks_slow_courses: true, tuned: found.from_sobi },
                    variance_kept: None,
                })
            }
        }
    }
}

fn fit_ica(input: SpatialInput, stopping: Stopping) -> Result<SpatialComponents> {
    let SpatialInput { data, pca, seed, .. } = input;
    // Maps are centred over the voxels, which costs one dimension.
    let usual = MOST_COMPONENTS.min(data.ncols() - 1).max(1).min(pca.rank());
    let count = input.components.unwrap_or(usual);
    let scores = pca.scores(count);
    let ica = FastIca { contrast: Contrast::LogCosh, stopping, seed };
    let basis = pca.basis(data, count);
    let unmixing = ica.fit(basis.clone())?.ordered_by_variance(&scores);
    Ok(SpatialComponents {
        courses: scores.multiply(&unmixing.matrices).data,
        basis,
        unmixing,
        smoothing: Vec::new(),
        traits: super::Traits::default(),
        variance_kept: Some(pca.variance_kept(count)),
    })
}
