//! One run from start to end: volumes and options in, a value out.
//!
//! This is the one way to fit. It knows no paths, settings files or terminals.

mod amplitudes;
mod basis;
mod cautions;
mod cleaned;
mod components;
mod dual_regression;
mod fit;
mod maps;
mod method;
mod model;
mod options;
mod reducer;
mod scores;
mod screening;
mod shown;
mod spatial_design;

use rayon::prelude::*;

pub(crate) use amplitudes::{Amplitudes, Levels, Units};
pub(crate) use basis::{Basis, VoxelBasis};
pub(crate) use cautions::{automatic_size_caution, convergence_cautions};
pub(crate) use cleaned::{CleanedScan, Input};
pub(crate) use components::Components;
pub(crate) use dual_regression::too_many_courses;
pub(crate) use fit::{Decomposition, fit_moments};
pub(crate) use maps::{Map, MapBatch, MapGrid};
pub(crate) use method::{Algorithm, MethodName, MethodOptions, SeriesSize, memory_to_fit};
pub(crate) use model::Model;
pub(crate) use options::{OddVolumes, Options};
pub(crate) use reducer::NestedReduction;
pub(crate) use scores::{Scores, SignalMatch};
pub(crate) use shown::{Shown, choose_shown};
pub(crate) use spatial_design::SpatialDesign;

use crate::evaluate::{Metrics, Quality, RawRun};
use crate::preprocess::find_head;
use crate::reduce::ModeSpectra;
use crate::system::error::Result;
use reducer::Reducer;

/// What [`analyze`] found. Maps are large, so [`MapGrid`] computes them on demand.
pub(crate) struct Analysis<'a> {
    pub options: &'a Options,
    pub scan: CleanedScan<'a>,
    /// Without modes if no method needed them.
    pub spectra: ModeSpectra,
    /// One per method. A method that fails does not stop the others.
    pub results: Vec<Result<Decomposition>>,
}

/// What [`analyze`] is about to do.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Reading,
    /// Comes only after cleaning. Otherwise the volumes are reduced as they are read.
    Reducing,
    Separating,
}

/// Cleans the volumes, reduces them once for all methods, and fits and scores each method.
pub(crate) fn analyze<'a>(
    input: Input<'a>,
    options: &'a Options,
    mut on_stage: impl FnMut(Stage),
) -> Result<Analysis<'a>> {
    on_stage(Stage::Reading);
    let covariances = options.methods.iter().any(MethodOptions::uses_spectra);
    let scan = CleanedScan::new(input, options, covariances, || on_stage(Stage::Reducing))?;
    let spectra = ModeSpectra::of(&scan.survey.covariances, scan.volumes().count(), options.seed)?;
    let tasks = Reducer::tasks(&scan, &spectra, options);

    on_stage(Stage::Separating);
    let methods = options.methods.par_iter().zip(tasks).with_max_len(1);
    let results = methods.map(|(method, task)| fit::decompose(task?, method, &scan, &spectra, options)).collect();
    crate::system::interrupt::check()?;
    Ok(Analysis { options, scan, spectra, results })
}

impl Analysis<'_> {
    /// If the options ask for it, and the run is an image.
    pub fn quality(&self) -> Option<Quality> {
        let (scan, geometry) = (&self.scan, self.options.geometry.as_ref()?);
        let (sample, survey) = (scan.sample.as_ref()?, scan.raw_survey());
        let mut head = find_head(survey, &geometry.shape);
        head.iter_mut().zip(scan.mask()).for_each(|(head, inside)| *head &= inside);
        let (shape, voxel_mm) = (geometry.shape, self.options.voxel_mm?);
        let mut quality =
            Quality::of(&RawRun { sample, survey, head: &head, censored: &scan.censored, shape, voxel_mm })?;
        quality.figures.displacement = self.options.displacement.as_ref().and_then(|displacement| displacement.mean());
        Some(quality)
    }

    /// What the time courses alone tell about each component.
    pub fn course_metrics(&self, components: &Components) -> Vec<Metrics> {
        let motion = self.options.motion.as_ref().map(|motion| motion.view());
        let mut all = Metrics::of_courses(components.courses.view(), self.options.tr, motion);
        for (metrics, &stability) in all.iter_mut().zip(&components.stability) {
            metrics.stability = stability;
        }
        all
    }
}
