//! The series that is separated: preprocessed in memory, or streamed as it is.

use std::sync::{Arc, OnceLock};

use ndarray::{Array1, Array2, ArrayView2};

use super::screened::{RunVolumes, ScreenedRun};
use super::{HeadMotion, MethodOptions, Options};
use crate::evaluate::{CrossProducts, NoiseSpectrum, Signals};
use crate::math::tensor::{
    Censored, Centred, Checksums, Sample, Stretches, Survey, SurveyOptions, Volumes, VoxelMatrix,
};
use crate::preprocess::{Crop, LEAST_FREEDOM, MaskKind, Recipe, TemporalFilter, USUAL_SMOOTHING_MM, Waves};
use crate::system::error::{Error, Result};
use crate::system::message::{Warnings, message};
use crate::system::setting::Setting;

pub(crate) struct PreparedScan<'a> {
    values: RunVolumes<'a>,
    /// The values without smoothing in space, if a method needs them and they differ.
    unsmoothed: Option<Arc<VoxelMatrix>>,
    /// If the voxels were standardised: the standard deviation that each of [`Self::grid_voxels`] was divided by.
    pub(super) deviations: Option<Vec<f64>>,
    /// Each voxel's sum of squares, once maps of values in memory have needed it.
    squares: OnceLock<Array1<f64>>,
    /// The spectrum of its noise, once a map has needed it.
    noise: OnceLock<NoiseSpectrum>,
    pub head_motion: HeadMotion,
    /// Where the values lie in the scan's grid.
    pub crop: Crop,
    pub(super) mask_kind: Option<MaskKind>,
    /// The mean and the covariances of the prepared scan.
    pub survey: Survey,
    /// The same for the scan as it was given, if it has been preprocessed.
    survey_before_preprocessing: Option<Survey>,
    /// Some voxels of the scan as it was given, if its quality is to be judged.
    pub(super) sample: Option<Sample>,
    /// The volumes that were left out, in ascending order. Their values are 0.
    pub censored: Vec<usize>,
    /// The volumes that came set to the mean, and so hold no data. They are sought only where amplitudes may be needed.
    pub(super) filled: Vec<usize>,
    /// All that has been removed in time, censored volumes included.
    pub filter: TemporalFilter,
    waves: OnceLock<Result<Waves>>,
    /// The signals of the options, which have been through that filter too.
    pub signals: Option<Signals>,
    /// The width of the smoothing, if the options left it to the size of the head.
    pub chosen_smoothing_mm: Option<f64>,
    pub warnings: Warnings,
}

impl<'a> PreparedScan<'a> {
    /// Realigns, censors, preprocesses and surveys a run, with its mode `covariances` or without. If there is a recipe,
    /// `on_preprocessed` is called before the last survey.
    pub fn new(
        input: RunVolumes<'a>,
        options: &Options,
        covariances: bool,
        on_preprocessed: impl FnOnce(),
    ) -> Result<Self> {
        Self::of(ScreenedRun::of(input, options, covariances)?, options, covariances, on_preprocessed)
    }

    /// As [`Self::new`], for a run that has been realigned and censored.
    pub(super) fn of(
        run: ScreenedRun<'a>,
        options: &Options,
        covariances: bool,
        on_preprocessed: impl FnOnce(),
    ) -> Result<Self> {
        let ScreenedRun { values, head_motion, survey, sample, censored, filled, warnings } = run;
        let mut scan = Self {
            head_motion,
            crop: Crop::whole(values.volumes().shape()),
            mask_kind: None,
            values,
            unsmoothed: None,
            deviations: None,
            squares: OnceLock::new(),
            noise: OnceLock::new(),
            sample,
            survey,
            survey_before_preprocessing: None,
            censored,
            filled,
            filter: options.filter.clone(),
            waves: OnceLock::new(),
            signals: options.signals.clone(),
            chosen_smoothing_mm: None,
            warnings,
        };
        if !scan.censored.is_empty() {
            scan.extend_filter()?;
        }
        if let Some(recipe) = &options.recipe {
            scan.preprocess(recipe, options.methods.iter().any(MethodOptions::needs_unsmoothed))?;
            on_preprocessed();
            let survey =
                Survey::of(scan.volumes(), SurveyOptions { covariances, exact: options.exact, variances: false })?;
            scan.survey_before_preprocessing = Some(std::mem::replace(&mut scan.survey, survey));
        }
        Ok(scan)
    }

    fn extend_filter(&mut self) -> Result<()> {
        self.filter.censor(&self.censored);
        if self.filter.freedom() < LEAST_FREEDOM {
            return Err(Error::data(format!("censoring {} volumes leaves nothing to analyse", self.censored.len()))
                .help("censor fewer volumes, use fewer confounds, or leave this run out"));
        }
        if let Some(signals) = &mut self.signals {
            self.warnings.extend(signals.filter(&self.filter, "the censored volumes")?);
        }
        Ok(())
    }

    fn preprocess(&mut self, recipe: &Recipe, also_unsmoothed: bool) -> Result<()> {
        let source = Censored::new(self.volumes(), &self.censored)?;
        let preprocessed = recipe.apply(&source, &self.survey, &self.filter, also_unsmoothed)?;
        self.unsmoothed = preprocessed.unsmoothed.map(Arc::new);
        self.deviations = preprocessed.deviations;
        // This drops the source, with whatever it kept of a gzipped file.
        self.values = RunVolumes::InMemory(Arc::new(preprocessed.matrix));
        self.crop = preprocessed.crop;
        self.mask_kind = preprocessed.mask_kind;
        self.chosen_smoothing_mm = preprocessed.chosen_smoothing_mm;
        if let Some(width) = self.chosen_smoothing_mm.filter(|&width| width != USUAL_SMOOTHING_MM) {
            let change =
                format!("the head is small, so it is smoothed by {width} mm rather than {USUAL_SMOOTHING_MM} mm");
            self.warnings.push(message!(change, "; to choose, set ", Setting::SMOOTHING));
        }
        Ok(())
    }

    /// The volumes that are separated, on the grid of the crop.
    pub fn volumes(&self) -> &dyn Volumes {
        self.values.volumes()
    }

    pub fn centred(&self) -> Centred<'_> {
        self.survey.centre(self.volumes())
    }

    /// What the filter leaves, in order of frequency. It is computed once, when first needed.
    pub(super) fn waves(&self) -> Result<&Waves> {
        self.waves.get_or_init(|| Waves::left_by(&self.filter)).as_ref().map_err(Error::clone)
    }

    /// The survey of the scan before it was preprocessed, on its full grid. It is of the realigned scan, if there is one.
    pub fn raw_survey(&self) -> &Survey {
        self.survey_before_preprocessing.as_ref().unwrap_or(&self.survey)
    }

    /// The checksums of the scan as it is stored.
    pub fn checksums(&self) -> Checksums {
        self.head_motion.checksums.unwrap_or(self.raw_survey().checksums)
    }

    /// The usable voxels in memory. A streamed scan is read for this.
    pub fn matrix(&self) -> Result<Arc<VoxelMatrix>> {
        match &self.values {
            RunVolumes::InMemory(matrix) => Ok(matrix.clone()),
            RunVolumes::Streamed(_) => VoxelMatrix::load(self.centred(), &self.survey.usable).map(Arc::new),
        }
    }

    /// A function that copies some columns of [`Self::matrix`], in the units that they had before any standardising.
    pub(super) fn unstandardized_columns(&self) -> Result<impl Fn(&[usize]) -> Array2<f32>> {
        let (matrix, deviations) = (self.matrix()?, self.deviations.as_deref());
        Ok(move |columns: &[usize]| {
            let mut values = Stretches::of(columns).pick_columns(matrix.data.view());
            if let Some(deviations) = deviations {
                values *= &Array1::from_iter(columns.iter().map(|&column| deviations[column] as f32));
            }
            values
        })
    }

    /// The values without smoothing in space, if they have been smoothed.
    pub(super) fn unsmoothed(&self) -> Option<&Arc<VoxelMatrix>> {
        self.unsmoothed.as_ref()
    }

    /// Frees those values. Only fitting needs them.
    pub(super) fn forget_unsmoothed(&mut self) {
        self.unsmoothed = None;
    }

    /// The product of `courses` (a row each) with each of [`Self::grid_voxels`].
    pub(super) fn cross_products(&self, courses: ArrayView2<f64>) -> Result<CrossProducts> {
        let RunVolumes::InMemory(matrix) = &self.values else {
            return CrossProducts::of_stream(self.centred(), courses);
        };
        // Parallel work inside `get_or_init` could take up a job that waits for it.
        let squares = self.squares.get().cloned().unwrap_or_else(|| matrix.squares());
        Ok(CrossProducts::of_matrix(matrix, self.squares.get_or_init(|| squares).clone(), courses))
    }

    /// The spectrum of the noise at those of [`Self::grid_voxels`] that are analysed. The first call takes a pass.
    pub(super) fn noise_spectrum(&self, is_analysed: &[bool]) -> Result<&NoiseSpectrum> {
        if let Some(noise) = self.noise.get() {
            return Ok(noise);
        }
        // As for the squares, the parallel work stays outside `get_or_init`.
        let products = self.cross_products(NoiseSpectrum::probes(&self.filter).view())?;
        let maps = products.into_z_scores(self.filter.freedom() - 1);
        Ok(self.noise.get_or_init(|| NoiseSpectrum::from_maps(maps.view(), is_analysed, &self.filter)))
    }

    /// Over the full grid, each voxel's standard deviation in time before standardising. It is 0 outside the mask.
    pub(super) fn deviations_on_grid(&self) -> Result<Vec<f64>> {
        let count = self.filter.count();
        let own = match &self.deviations {
            Some(deviations) => deviations.clone(),
            None => (self.cross_products(Array2::zeros((1, count)).view())?.squares / count as f64).sqrt().to_vec(),
        };
        let mut on_grid = vec![0.0; self.raw_survey().usable.len()];
        for (voxel, deviation) in self.grid_voxels().into_iter().zip(own) {
            on_grid[voxel] = deviation;
        }
        Ok(on_grid)
    }

    /// Whether each voxel of the full grid is analysed.
    pub fn mask(&self) -> Vec<bool> {
        let usable = &self.raw_survey().usable;
        let mut mask = vec![false; usable.len()];
        for voxel in self.grid_voxels() {
            mask[voxel] = usable[voxel];
        }
        mask
    }

    /// The voxels that have values, as flat indices of the full grid.
    pub(super) fn grid_voxels(&self) -> Vec<usize> {
        match &self.values {
            RunVolumes::InMemory(matrix) => self.crop.outer_indices(&matrix.columns),
            RunVolumes::Streamed(volumes) => (0..volumes.voxels()).collect(),
        }
    }
}
