//! The series that is separated: cleaned in memory, or streamed as it is.

use std::sync::Arc;

use ndarray::ArrayView2;

use super::{MethodOptions, Options};
use crate::error::Result;
use crate::evaluate::CrossProducts;
use crate::preprocess::Crop;
use crate::tensor::{Centred, Survey, SurveyOptions, Volumes, VoxelMatrix};

/// The volumes of one run.
pub(crate) enum Input<'a> {
    Streamed(Box<dyn Volumes + 'a>),
    /// Already centred.
    InMemory(Arc<VoxelMatrix>),
}

impl Input<'_> {
    fn volumes(&self) -> &dyn Volumes {
        match self {
            Self::Streamed(volumes) => volumes.as_ref(),
            Self::InMemory(matrix) => matrix.as_ref(),
        }
    }
}

pub(crate) struct CleanedScan<'a> {
    values: Input<'a>,
    /// Where the values lie in the scan's grid.
    pub crop: Crop,
    /// Of the values.
    pub survey: Survey,
    /// Of the scan before cleaning, if it was cleaned.
    survey_before_cleaning: Option<Survey>,
}

impl<'a> CleanedScan<'a> {
    pub fn new(input: Input<'a>, options: &Options) -> Result<Self> {
        let covariances = options.methods.iter().any(MethodOptions::uses_spectra);
        Self::surveyed(input, options, covariances)
    }

    /// As [`Self::new`], with mode covariances or without, whatever the methods need.
    pub fn surveyed(input: Input<'a>, options: &Options, covariances: bool) -> Result<Self> {
        let exact = options.exact;
        let mut values = input;
        let mut crop = Crop::whole(values.volumes().shape());
        let mut survey_before_cleaning = None;
        if let Some(recipe) = &options.cleaning {
            let raw_survey = Survey::of(values.volumes(), SurveyOptions { covariances: false, exact })?;
            let (matrix, masked_box) = recipe.apply(values.volumes(), &raw_survey, &options.filter)?;
            // This drops the source, with whatever it kept of a gzipped file.
            values = Input::InMemory(Arc::new(matrix));
            crop = masked_box;
            survey_before_cleaning = Some(raw_survey);
        }
        let survey = Survey::of(values.volumes(), SurveyOptions { covariances, exact })?;
        Ok(Self { values, crop, survey, survey_before_cleaning })
    }

    /// On the grid of the crop.
    pub fn volumes(&self) -> &dyn Volumes {
        self.values.volumes()
    }

    pub fn centred(&self) -> Centred<'_> {
        self.survey.centre(self.volumes())
    }

    /// The survey of the scan as it was given, on its full grid.
    pub fn raw_survey(&self) -> &Survey {
        self.survey_before_cleaning.as_ref().unwrap_or(&self.survey)
    }

    /// The usable voxels in memory. A streamed scan is read for this.
    pub(super) fn matrix(&self) -> Result<Arc<VoxelMatrix>> {
        match &self.values {
            Input::InMemory(matrix) => Ok(matrix.clone()),
            Input::Streamed(_) => {
                VoxelMatrix::load(self.centred(), &self.survey.usable, || (), |(), _| ()).map(Arc::new)
            }
        }
    }

    /// The product of `courses` (a row each) with each of [`Self::grid_voxels`].
    pub(super) fn cross_products(&self, courses: ArrayView2<f64>) -> Result<CrossProducts> {
        match &self.values {
            Input::InMemory(matrix) => Ok(CrossProducts::of_matrix(matrix, courses)),
            Input::Streamed(_) => CrossProducts::of_stream(self.centred(), courses),
        }
    }

    /// The voxels that have values, as flat indices of the full grid.
    pub(super) fn grid_voxels(&self) -> Vec<usize> {
        match &self.values {
            Input::InMemory(matrix) => self.crop.outer_indices(&matrix.columns),
            Input::Streamed(volumes) => (0..volumes.voxels()).collect(),
        }
    }
}
