//! One run from start to end: volumes and requests in, a value out.
//!
//! A run is prepared (`prepare`), perhaps cleaned (`cleaning`), and then goes through [`analyze`], which is the one way to
//! fit. It knows no paths, settings files or terminals.

mod amplitudes;
mod basis;
mod cautions;
mod cleaning;
mod components;
mod dual_regression;
mod fit;
mod fitting;
mod labels;
mod map_grid;
mod maps;
mod method;
mod method_result;
mod model;
mod own_map;
mod prepare;
mod reducer;
mod result;
mod review;
mod scores;
mod shown;
mod spatial_design;
mod wanted;

use rayon::prelude::*;

pub(crate) use amplitudes::{Amplitudes, Levels, Units};
pub(crate) use basis::{Basis, VoxelBasis};
pub(crate) use cautions::{automatic_size_caution, convergence_cautions};
pub(crate) use cleaning::{CleaningRequest, MAX_CLEANING_COMPONENTS, clean, clean_again, cleaning_method};
pub(crate) use components::{Components, fit_key};
pub(crate) use dual_regression::too_many_courses;
pub(crate) use fit::{Decomposition, fit_moments};
pub(crate) use fitting::Fitting;
pub(crate) use labels::Labels;
pub(crate) use map_grid::MapGrid;
pub(crate) use maps::Map;
pub(crate) use method::{Algorithm, MethodName, MethodOptions, SeriesSize, memory_to_fit};
pub(crate) use method_result::{MethodResult, ScanAccess};
pub(crate) use model::Model;
pub(crate) use prepare::{
    CorrectedRun, Corrections, Displacement, EarlierDenoising, HeadMotion, MIN_VOLUMES, MovementSource, Needs,
    OddVolumes, Preparation, PreparationRequest, PreparedScan, Retained, Scrubbing, SurveyedRun,
    check_choice_of_confounds,
};
pub(crate) use reducer::NestedReduction;
pub(crate) use result::{Cleaning, Fitted, NoiseRemoval, RunResult};
pub(crate) use review::{CleaningLabels, LabelledComponent, Review};
pub(crate) use scores::{Scores, SignalMatch};
pub(crate) use shown::choose_shown;
pub(crate) use spatial_design::SpatialDesign;
pub(crate) use wanted::{AmplitudesOf, MAX_MEASURED_MAPS, WantedMaps};

use crate::evaluate::Quality;
use crate::reduce::ModeSpectra;
use crate::system::Result;
use reducer::Reducer;

/// The fits that [`analyze`] has made. Studies and arrays need no more, and [`RunResult`] adds metrics and maps.
pub(crate) struct Analysis<'a> {
    pub scan: PreparedScan<'a>,
    /// This has no modes if no method needed them.
    pub spectra: ModeSpectra,
    pub quality: Option<Quality>,
    /// There is a result per method. A method that fails does not stop the others.
    pub results: Vec<Result<Decomposition>>,
}

/// Reduces the scan once for all methods, calls `on_reduced`, and then fits and scores each method.
pub(crate) fn analyze<'a>(
    scan: PreparedScan<'a>,
    fitting: &Fitting,
    on_reduced: impl FnOnce(),
) -> Result<Analysis<'a>> {
    let spectra = ModeSpectra::of(&scan.survey().covariances, scan.volumes().count(), fitting.seed)?;
    let tasks = Reducer::tasks(&scan, &spectra, fitting);
    on_reduced();

    let methods = fitting.methods.par_iter().zip(tasks).with_max_len(1);
    let decompose = |(method, task): (_, Result<_>)| fit::decompose(task?, method, &scan, &spectra, fitting);
    let (results, quality) = rayon::join(|| methods.map(decompose).collect(), || judge_quality(&scan));
    crate::system::interrupt::check()?;
    Ok(Analysis { scan, spectra, quality, results })
}

/// Returns `None` unless the run is an image, and was prepared to have its quality judged.
fn judge_quality(scan: &PreparedScan) -> Option<Quality> {
    let mut quality =
        prepare::quality_of(scan.sample.as_ref()?, &scan.mean_image, &scan.facts, &scan.mask(), &scan.censored)?;
    quality.figures.displacement = prepare::displacement_in(scan.motion.as_ref()).and_then(|mm| mm.mean());
    Some(quality)
}
