//! The series that is separated: preprocessed in memory, or streamed as it is.

use std::sync::{Arc, OnceLock};

use ndarray::{Array1, Array2, ArrayView2};

use super::measured_confounds::{self, Measurements};
use super::{HeadMotion, Needs, Preparation, PreparationRequest, SurveyedRun};
use crate::evaluate::{CrossProducts, NoiseSpectrum, Signals};
use crate::io::table::Columns;
use crate::math::regions::{intersection, voxels_of};
use crate::math::tensor::{
    Censored, Centred, Checksums, Sample, Skipped, Stretches, Survey, SurveyOptions, Volumes, VoxelMatrix,
};
use crate::preprocess::slice_timing::SliceMoment;
use crate::preprocess::{
    Bold, Crop, DEFAULT_SMOOTHING_MM, MIN_DEGREES_OF_FREEDOM, MeanImage, Recipe, ScanFacts, SpatialSteps,
    TemporalFilter, Traced, Waves,
};
use crate::system::parallel::computed_once;
use crate::system::{Error, Result, Setting, Warnings, message};

enum Values<'a> {
    Streamed(Skipped<'a>),
    /// These volumes are centred.
    InMemory(Arc<VoxelMatrix>),
}

pub(crate) struct PreparedScan<'a> {
    values: Values<'a>,
    pub facts: ScanFacts,
    pub preparation: Preparation,
    /// The checksums of the scan as it is stored.
    pub checksums: Checksums,
    /// The values without smoothing in space, if a method needs them and they differ.
    pub unsmoothed: Option<Arc<VoxelMatrix>>,
    /// If the voxels were standardised: the standard deviation that each of [`Self::grid_voxels`] was divided by.
    pub deviations: Option<Vec<f64>>,
    /// Each voxel's sum of squares, once maps of values in memory have needed it.
    squares: OnceLock<Array1<f64>>,
    /// The spectrum of its noise, once a map has needed it.
    noise: OnceLock<NoiseSpectrum>,
    pub motion: Option<HeadMotion>,
    /// The confounds that voxsep has measured in all stored volumes, if they were needed.
    pub confounds: Option<Columns>,
    /// Where the values lie in the scan's grid.
    pub crop: Crop,
    /// The voxels inside the mask, if that has been settled and no values have been preprocessed.
    streamed_mask: Option<Vec<usize>>,
    /// The corrected scan on its full grid, before any preprocessing.
    pub mean_image: Arc<MeanImage>,
    survey_after_preprocessing: Option<Survey>,
    /// Some voxels of the scan as it was given, if its quality is to be judged.
    pub sample: Option<Sample>,
    /// The volumes that were left out, in ascending order. Their values are 0.
    pub censored: Vec<usize>,
    /// The volumes that came set to the mean, and so hold no data. They are sought only where amplitudes may be needed.
    pub filled: Vec<usize>,
    /// All that has been removed in time, censored volumes included.
    pub filter: TemporalFilter,
    waves: OnceLock<Result<Waves>>,
    /// The signals, which have been through that filter too.
    pub signals: Option<Signals>,
    pub warnings: Warnings,
}

impl<'a> PreparedScan<'a> {
    /// Takes a run through all steps of the `request`, or of the record of an `earlier` analysis.
    pub fn new(
        bold: Bold<'a>,
        request: &PreparationRequest,
        earlier: Option<&Preparation>,
        needs: Needs,
    ) -> Result<Self> {
        let run = SurveyedRun::new(bold, request, earlier, needs)?;
        Self::of(run, request.recipe.as_ref(), request.signals.clone(), needs, || ())
    }

    /// Takes the last step alone. If there is a `recipe`, `on_preprocessed` is called before its result is surveyed.
    pub fn of(
        run: SurveyedRun<'a>,
        recipe: Option<&Recipe>,
        signals: Option<Signals>,
        needs: Needs,
        on_preprocessed: impl FnOnce(),
    ) -> Result<Self> {
        let SurveyedRun { mut corrected, mean_image, sample, filled, known_smoothing_mm } = run;
        let (corrections, stored) = (&corrected.corrections, corrected.volumes.source);
        corrected.volumes.source = corrections.shift_slices(stored, &corrected.facts, SliceMoment::TargetTime)?;
        let centring = || TemporalFilter::centring(corrected.volumes.count());
        let checksums = corrected.stored_checksums.unwrap_or(mean_image.survey.checksums);
        let mut scan = Self {
            preparation: Preparation::of(&corrected, checksums),
            checksums,
            crop: Crop::whole(corrected.volumes.shape()),
            filter: recipe.map_or_else(centring, |recipe| recipe.filter.clone()),
            censored: corrected.corrections.censored(),
            values: Values::Streamed(corrected.volumes),
            facts: corrected.facts,
            motion: corrected.motion,
            warnings: corrected.warnings,
            mean_image,
            sample,
            filled,
            signals,
            confounds: None,
            streamed_mask: None,
            unsmoothed: None,
            deviations: None,
            survey_after_preprocessing: None,
            squares: OnceLock::new(),
            noise: OnceLock::new(),
            waves: OnceLock::new(),
        };
        if !scan.censored.is_empty() {
            scan.censor_in_filter()?;
        }
        if let Some(recipe) = recipe {
            scan.preprocess(recipe, known_smoothing_mm, needs)?;
            on_preprocessed();
        }
        if !needs.only_facts && (recipe.is_some() || scan.preparation.corrections.slice_timing.is_some()) {
            let options = SurveyOptions { covariances: needs.covariances, exact: needs.exact, variances: false };
            scan.survey_after_preprocessing = Some(Survey::of(scan.volumes(), options)?);
        }
        Ok(scan)
    }

    /// Uses a `matrix` that holds this very scan, centred, so that no method has to copy it.
    pub fn held_in(self, matrix: Arc<VoxelMatrix>) -> Self {
        Self { values: Values::InMemory(matrix), ..self }
    }

    fn censor_in_filter(&mut self) -> Result<()> {
        self.filter.censor(&self.censored);
        if self.filter.freedom() < MIN_DEGREES_OF_FREEDOM {
            return Err(Error::data(format!("censoring {} volumes leaves nothing to analyse", self.censored.len()))
                .help("censor fewer volumes, use fewer confounds, or leave this run out"));
        }
        if let Some(signals) = &mut self.signals {
            self.warnings.extend(signals.filter(&self.filter, "the censored volumes")?);
        }
        Ok(())
    }

    fn preprocess(&mut self, recipe: &Recipe, known_width_mm: Option<f64>, needs: Needs) -> Result<()> {
        let chooses_confounds = !recipe.measured_confounds.is_empty();
        let is_chosen = self.preparation.corrections.measured_confounds.is_some();
        let traced = if needs.confounds || (chooses_confounds && !is_chosen) { self.traced()? } else { None };
        let volumes = traced.as_ref().map_or(self.volumes(), |traced| traced);
        let source = Censored::new(volumes, &self.censored)?;
        let spatial = recipe.settle(source.shape(), &self.mean_image, known_width_mm)?;
        let centred = self.mean_image.survey.centre(&source);
        let preprocessed =
            (!needs.only_facts).then(|| spatial.mask_and_smooth(centred, needs.unsmoothed)).transpose()?;
        if preprocessed.is_none() && traced.is_some() {
            // The brain is measured as it is read.
            centred.pass(1, || (), |(), _, _: &mut [f32]| (), |(), _, _| ())?;
        }
        let SpatialSteps { voxels, crop, mut steps, .. } = spatial;
        if let Some(traced) = traced {
            let corrections = &self.preparation.corrections;
            let traces = traced.into_traces(&corrections.unanalysed());
            self.confounds =
                Some(Measurements { traces, motion: self.motion.as_ref(), corrections, tr: self.facts.tr }.table());
        }
        if chooses_confounds {
            steps.confounds = self.regress_out_measured(&recipe.measured_confounds)?;
        }
        if let Some(mut preprocessed) = preprocessed {
            recipe.filter_and_standardize(&mut preprocessed, &self.filter, self.mean_image.survey.single);
            self.unsmoothed = preprocessed.unsmoothed.map(Arc::new);
            self.deviations = preprocessed.deviations;
            // This drops the source, with whatever it kept of a gzipped file.
            self.values = Values::InMemory(Arc::new(preprocessed.matrix));
            self.crop = crop;
        } else {
            self.streamed_mask = Some(voxels);
        }

        let was_chosen_now = recipe.smoothing.is_some_and(|smoothing| smoothing.mm.or(known_width_mm).is_none());
        if let Some(width) = steps.smoothing_mm.filter(|&mm| was_chosen_now && mm != DEFAULT_SMOOTHING_MM) {
            let change =
                format!("the head is small, so it is smoothed by {width} mm rather than {DEFAULT_SMOOTHING_MM} mm");
            self.warnings.push(message!(change, "; to choose, set ", Setting::SMOOTHING));
        }
        self.preparation.preprocessing = Some(steps);
        Ok(())
    }

    /// The streamed run, whose brain is measured as it is read. A scan whose mean has been removed shows no brain.
    fn traced(&self) -> Result<Option<Traced<'_>>> {
        let (Values::Streamed(run), image) = (&self.values, &self.mean_image) else { return Ok(None) };
        let brain = voxels_of(&intersection(image.brain().unwrap_or(image.head()), &image.survey.usable));
        (image.has_brightness() && !brain.is_empty()).then(|| Traced::new(run, brain, &image.survey.mean)).transpose()
    }

    /// Adds the measured confounds that the `patterns` choose to the filter, and returns their names. An earlier
    /// analysis may have chosen them already.
    fn regress_out_measured(&mut self, patterns: &[String]) -> Result<Vec<String>> {
        let corrections = &mut self.preparation.corrections;
        let chosen = match (corrections.measured_confounds.take(), &self.confounds) {
            (Some(chosen), _) => chosen,
            (None, Some(table)) => measured_confounds::choose(table, patterns, corrections.skip, &mut self.warnings)?,
            (None, None) => {
                let problem = "no confounds can be measured in a scan whose mean has been removed";
                return Err(Error::data(problem).help(message!("give a table with ", Setting::CONFOUNDS)));
            }
        };
        let chosen = corrections.measured_confounds.insert(chosen);
        self.filter.regress_out(chosen.values.view());
        if self.filter.freedom() < MIN_DEGREES_OF_FREEDOM {
            let problem = format!("{} confounds leave nothing to analyse", chosen.names.len());
            return Err(Error::data(problem).help(message!("choose fewer with ", Setting::CONFOUND_COLUMNS)));
        }
        if let Some(signals) = &mut self.signals {
            self.warnings.extend(signals.filter(&self.filter, "the measured confounds")?);
        }
        Ok(chosen.names.clone())
    }

    /// The volumes that are separated, on the grid of the crop.
    pub fn volumes(&self) -> &dyn Volumes {
        match &self.values {
            Values::Streamed(volumes) => volumes,
            Values::InMemory(matrix) => matrix.as_ref(),
        }
    }

    /// The mean and the covariances of those volumes.
    pub fn survey(&self) -> &Survey {
        self.survey_after_preprocessing.as_ref().unwrap_or(&self.mean_image.survey)
    }

    pub fn centred(&self) -> Centred<'_> {
        self.survey().centre(self.volumes())
    }

    /// What the filter leaves, in order of frequency. It is computed once, when first needed.
    pub fn waves(&self) -> Result<&Waves> {
        self.waves.get_or_init(|| Waves::left_by(&self.filter)).as_ref().map_err(Error::clone)
    }

    /// The usable voxels in memory. A streamed scan is read for this.
    pub fn matrix(&self) -> Result<Arc<VoxelMatrix>> {
        match &self.values {
            Values::InMemory(matrix) => Ok(matrix.clone()),
            Values::Streamed(_) => VoxelMatrix::load(self.centred(), &self.survey().usable).map(Arc::new),
        }
    }

    /// A function that copies some columns of [`Self::matrix`], in the units that they had before any standardising.
    pub fn unstandardized_columns(&self) -> Result<impl Fn(&[usize]) -> Array2<f32>> {
        let (matrix, deviations) = (self.matrix()?, self.deviations.as_deref());
        Ok(move |columns: &[usize]| {
            let mut values = Stretches::of(columns).pick_columns(matrix.data.view());
            if let Some(deviations) = deviations {
                values *= &Array1::from_iter(columns.iter().map(|&column| deviations[column] as f32));
            }
            values
        })
    }

    /// The product of `courses` (a row each) with each of [`Self::grid_voxels`].
    pub fn cross_products(&self, courses: ArrayView2<f64>) -> Result<CrossProducts> {
        let Values::InMemory(matrix) = &self.values else {
            return CrossProducts::of_stream(self.centred(), courses);
        };
        Ok(CrossProducts::of_matrix(matrix, computed_once(&self.squares, || matrix.squares()).clone(), courses))
    }

    /// The spectrum of the noise at those of [`Self::grid_voxels`] that are analysed. The first call takes a pass.
    pub fn noise_spectrum(&self, is_analysed: &[bool]) -> Result<&NoiseSpectrum> {
        if let Some(noise) = self.noise.get() {
            return Ok(noise);
        }
        // The parallel work stays outside `get_or_init`, for the reason that `computed_once` gives.
        let products = self.cross_products(NoiseSpectrum::probes(&self.filter).view())?;
        let maps = products.into_z_scores(self.filter.freedom() - 1);
        Ok(self.noise.get_or_init(|| NoiseSpectrum::from_maps(maps.view(), is_analysed, &self.filter)))
    }

    /// Over the full grid, each voxel's standard deviation in time before standardising. It is 0 outside the mask.
    pub fn deviations_on_grid(&self) -> Result<Vec<f64>> {
        let count = self.filter.count();
        let of_columns = match &self.deviations {
            Some(deviations) => deviations.clone(),
            None => (self.cross_products(Array2::zeros((1, count)).view())?.squares / count as f64).sqrt().to_vec(),
        };
        let mut on_grid = vec![0.0; self.mean_image.survey.usable.len()];
        for (voxel, deviation) in self.grid_voxels().into_iter().zip(of_columns) {
            on_grid[voxel] = deviation;
        }
        Ok(on_grid)
    }

    /// Whether each voxel of the full grid is analysed.
    pub fn mask(&self) -> Vec<bool> {
        let usable = &self.mean_image.survey.usable;
        let mut mask = vec![false; usable.len()];
        for voxel in self.streamed_mask.clone().unwrap_or_else(|| self.grid_voxels()) {
            mask[voxel] = usable[voxel];
        }
        mask
    }

    /// The voxels that have values, as flat indices of the full grid.
    pub fn grid_voxels(&self) -> Vec<usize> {
        match &self.values {
            Values::InMemory(matrix) => self.crop.outer_indices(&matrix.columns),
            Values::Streamed(volumes) => (0..volumes.voxels()).collect(),
        }
    }
}
