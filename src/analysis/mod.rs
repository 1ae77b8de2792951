//! One run from start to end: volumes and options in, a value out.
//!
//! This is the one way to fit. It knows no paths, settings files or terminals.

mod amplitudes;
mod basis;
mod cautions;
mod cleaning;
mod components;
mod dual_regression;
mod fit;
mod head_motion;
mod labels;
mod map_grid;
mod maps;
mod method;
mod method_result;
mod model;
mod options;
mod own_map;
mod preparation;
mod prepared;
mod reducer;
mod result;
mod retained;
mod scores;
mod screened;
mod screening;
mod shown;
mod spatial_design;
mod wanted;

use rayon::prelude::*;

pub(crate) use amplitudes::{Amplitudes, Levels, Units};
pub(crate) use basis::{Basis, VoxelBasis};
pub(crate) use cautions::{automatic_size_caution, convergence_cautions};
pub(crate) use cleaning::{MOST_CLEANING_COMPONENTS, analyze_and_clean, cleaning_method};
pub(crate) use components::Components;
pub(crate) use dual_regression::too_many_courses;
pub(crate) use fit::{Decomposition, fit_moments};
pub(crate) use head_motion::HeadMotion;
pub(crate) use labels::Labels;
pub(crate) use map_grid::MapGrid;
pub(crate) use maps::Map;
pub(crate) use method::{Algorithm, MethodName, MethodOptions, SeriesSize, memory_to_fit};
pub(crate) use method_result::{MethodResult, ScanAccess};
pub(crate) use model::Model;
pub(crate) use options::{CleaningOptions, KnownMovement, Motion, OddVolumes, Options, Realigning, Scrubbing};
pub(crate) use preparation::Preparation;
pub(crate) use prepared::PreparedScan;
pub(crate) use reducer::NestedReduction;
pub(crate) use result::{Cleaning, RunResult};
pub(crate) use retained::Retained;
pub(crate) use scores::{Scores, SignalMatch};
pub(crate) use screened::RunVolumes;
pub(crate) use shown::choose_shown;
pub(crate) use spatial_design::SpatialDesign;
pub(crate) use wanted::{AmplitudesOf, MOST_MEASURED, WantedMaps};

use crate::evaluate::{Quality, RawRun};
use crate::preprocess::find_head;
use crate::reduce::ModeSpectra;
use crate::system::error::Result;
use reducer::Reducer;
use screened::ScreenedRun;

/// The fits that [`analyze`] has made. Studies and arrays need no more, and [`RunResult`] adds metrics and maps.
pub(crate) struct Analysis<'a> {
    pub scan: PreparedScan<'a>,
    /// This has no modes if no method needed them.
    pub spectra: ModeSpectra,
    pub quality: Option<Quality>,
    /// There is a result per method. A method that fails does not stop the others.
    pub results: Vec<Result<Decomposition>>,
}

/// What [`analyze`] is about to do.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Reading,
    /// Comes only if the run is to be cleaned.
    Cleaning,
    /// Comes only after preprocessing. Otherwise the volumes are reduced as they are read.
    Reducing,
    Separating,
}

/// Prepares the volumes, reduces them once for all methods, and fits and scores each method.
pub(crate) fn analyze<'a>(
    input: RunVolumes<'a>,
    options: &Options,
    mut on_stage: impl FnMut(Stage),
) -> Result<Analysis<'a>> {
    on_stage(Stage::Reading);
    analyze_screened(ScreenedRun::of(input, options, options.needs_covariances())?, options, on_stage)
}

fn analyze_screened<'a>(
    run: ScreenedRun<'a>,
    options: &Options,
    mut on_stage: impl FnMut(Stage),
) -> Result<Analysis<'a>> {
    let scan = PreparedScan::of(run, options, options.needs_covariances(), || on_stage(Stage::Reducing))?;
    let spectra = ModeSpectra::of(&scan.survey.covariances, scan.volumes().count(), options.seed)?;
    let tasks = Reducer::tasks(&scan, &spectra, options);

    on_stage(Stage::Separating);
    let methods = options.methods.par_iter().zip(tasks).with_max_len(1);
    let decompose = |(method, task): (_, Result<_>)| fit::decompose(task?, method, &scan, &spectra, options);
    let (results, quality) = rayon::join(|| methods.map(decompose).collect(), || judge_quality(&scan, options));
    crate::system::interrupt::check()?;
    Ok(Analysis { scan, spectra, quality, results })
}

/// Returns `None` unless the options ask for the quality and the run is an image.
fn judge_quality(scan: &PreparedScan, options: &Options) -> Option<Quality> {
    let (sample, shape, voxel_mm) = (scan.sample.as_ref()?, options.geometry.as_ref()?.shape, options.voxel_mm?);
    let survey = scan.raw_survey();
    let mut head = find_head(survey, &shape);
    head.iter_mut().zip(scan.mask()).for_each(|(head, inside)| *head &= inside);
    let mut quality = Quality::of(&RawRun { sample, survey, head: &head, censored: &scan.censored, shape, voxel_mm })?;
    quality.figures.displacement = scan.head_motion.displacement().and_then(|displacement| displacement.mean());
    Some(quality)
}
