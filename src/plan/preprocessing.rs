//! From the `[preprocess]` table to the preprocessing of one run.

use super::companions::{Companion, by_bids_name};
use super::run_reader::RunReader;
use super::{Echo, ResampledRun, Source, confounds, denoised_input, motion};
use crate::analysis::{OddVolumes, PreparationRequest, Scrubbing};
use crate::io::bids;
use crate::io::given::Given;
use crate::io::image::Image;
use crate::io::mask::MaskImage;
use crate::io::sample_mask;
use crate::io::table::GivenTable;
use crate::math::regions::voxels_of;
use crate::preprocess::{MIN_DEGREES_OF_FREEDOM, Mask, Recipe, SmoothingWidth, TemporalFilter};
use crate::settings::{AUTO, BIDS, BRAIN, FoundMask, Preprocess};
use crate::system::{Error, Result, Setting, Warnings, message};

/// A wider Gaussian means that the voxel size is in the wrong unit.
const MAX_SMOOTHING_IN_VOXELS: f64 = 100.0;

/// With `fall_back`, a run does without the BIDS mask and confounds that it lacks. Returns a warning about the latter.
pub(super) fn fall_back(settings: &mut Preprocess, source: &Source) -> Result<Option<String>> {
    if settings.fall_back != Some(true) {
        return Ok(None);
    }
    let wants_bids_mask = settings.mask.as_ref().is_some_and(|mask| mask.is_keyword(BIDS));
    if wants_bids_mask && by_bids_name(Companion::Mask, source, None)?.is_none() {
        let keyword = if settings.fall_back_mask == Some(FoundMask::Brain) { BRAIN } else { AUTO };
        settings.mask = Some(Given::keyword(keyword));
    }
    let wants_bids_confounds = settings.confounds.as_ref().is_some_and(|table| table.is_keyword(BIDS));
    if !wants_bids_confounds || by_bids_name(Companion::Confounds, source, None)?.is_some() {
        return Ok(None);
    }
    settings.confounds = None;
    // A raw run is not expected to have a table, and its confounds are chosen among those that voxsep measures.
    if !bids::is_preprocessed(&source.stem()) {
        return Ok(None);
    }
    settings.confound_columns = None;
    Ok(Some("no confounds table matches this run, so motion is not regressed out".into()))
}

/// What the `settings` ask of a run, whose motion may be in a `motion_table`. The request has no signals yet.
pub(super) fn read(
    settings: &Preprocess,
    motion_table: Option<&GivenTable>,
    run: &mut RunReader,
) -> Result<PreparationRequest> {
    let mut request = PreparationRequest {
        skip: run.skip,
        realign: settings.realign.unwrap_or_default(),
        is_preprocessed: bids::is_preprocessed(&run.source.stem()),
        slice_timing: run.slice_timing.clone(),
        scrubbing: Scrubbing { displacement_limit: settings.displacement_limit(), ..Scrubbing::default() },
        odd_volumes: if settings.censors() { OddVolumes::Censor { flagged: Vec::new() } } else { OddVolumes::Warn },
        ..PreparationRequest::default()
    };
    if settings.changes_values() {
        let mut recipe = read_recipe(settings, run)?;
        confounds::add_given(&mut recipe, &mut request, settings, motion_table.is_none(), run)?;
        require_freedom(&recipe.filter)?;
        request.recipe = Some(recipe);
    }
    if let Some(setting) = &settings.sample_mask {
        let given = run.companion(setting, Companion::Table)?;
        request.scrubbing.unlisted = sample_mask::left_out(&given, run.stored_volumes, run.skip, &mut run.warnings)?;
    }
    if let Some(setting) = motion_table {
        request.motion = Some(motion::read(setting, settings.displacement_limit().is_some(), run)?);
    }
    denoised_input::add_to(&mut request, run)?;
    if request.recipe.is_none() && !request.scrubbing.not_denoised.is_empty() {
        // Censoring needs a recipe, even one without any steps.
        request.recipe = Some(read_recipe(settings, run)?);
    }
    confounds::add_measured(&mut request, settings, run)?;
    motion::withhold_if_realigned(&mut request, run);
    if let (Some(path), Some(geometry), true) = (run.source.path(), &run.facts.geometry, request.measures_motion()) {
        let echo = Echo { path, geometry, volumes: run.stored_volumes };
        request.movement_source = echo.movement_source(&mut run.files, &mut run.warnings);
    }
    Ok(request)
}

/// The steps that change the values of a run, as yet without any confounds.
pub(super) fn read_recipe(settings: &Preprocess, run: &mut RunReader) -> Result<Recipe> {
    let mask = match &settings.mask {
        None => Mask::None,
        Some(setting) if setting.is_keyword(AUTO) => Mask::Head,
        Some(setting) if setting.is_keyword(BRAIN) => run.facts.geometry.as_ref().map_or(Mask::Head, |_| Mask::Brain),
        Some(setting) => read_mask(setting, run)?,
    };
    let smoothing = settings.smoothing_width().map(|width| smoothing_width(width.millimetres(), run)).transpose()?;
    let high_pass_seconds = settings.high_pass_period();
    let in_volumes = |seconds: f64| run.timing.require("the high-pass").map(|tr| seconds / tr);
    let filter = TemporalFilter::new(run.kept_volumes(), high_pass_seconds.map(in_volumes).transpose()?);
    Ok(Recipe {
        mask,
        smoothing,
        filter,
        high_pass_seconds,
        confound_names: Vec::new(),
        measured_confounds: Vec::new(),
        standardize: settings.standardizes(),
    })
}

/// Puts the grid and the mask of the `resampled` scan in place of those of the `run` that it stands in for.
pub(super) fn move_to_grid_of(
    resampled: &ResampledRun,
    request: &mut PreparationRequest,
    run: &mut RunReader,
) -> Result<()> {
    run.files.add(&resampled.scan);
    let geometry = Image::open(&resampled.scan, 0)?.header.geometry;
    let voxel_mm = geometry.voxel_mm();
    (run.shape, run.facts.voxel_mm, run.facts.geometry) = (geometry.shape.to_vec(), Some(voxel_mm), Some(geometry));
    let Some(recipe) = &mut request.recipe else { return Ok(()) };
    recipe.smoothing.iter_mut().for_each(|smoothing| smoothing.voxel_mm = voxel_mm);
    if !matches!(recipe.mask, Mask::None) {
        recipe.mask = read_mask(&Given::File(resampled.mask.clone()), run)?;
    }
    Ok(())
}

fn read_mask(setting: &Given<MaskImage>, run: &mut RunReader) -> Result<Mask> {
    let given = run.companion(setting, Companion::Mask)?;
    let geometry = run.facts.geometry.as_ref().ok_or_else(|| not_an_image("mask"))?;
    let mut warnings = Warnings::default();
    let mask = match &given {
        Given::Value(value) => {
            warnings.extend(value.content.geometry.disagreement());
            value.content.clone()
        }
        Given::File(path) => {
            let image = Image::open(path, 0)?;
            warnings.extend(image.warnings());
            image.files.iter().filter(|file| *file != path).for_each(|file| run.files.add(file));
            MaskImage::of_image(&image).map_err(|error| error.in_input(&given))?.into()
        }
    };
    warnings.extend(mask.doubt.clone());
    run.warnings.extend(warnings.at(&given));
    let inside = mask.on_grid_of(geometry).map_err(|error| error.in_input(&given))?;
    Ok(Mask::Given(voxels_of(&inside).into_iter().collect()))
}

fn smoothing_width(mm: Option<f64>, run: &mut RunReader) -> Result<SmoothingWidth> {
    let (Some(geometry), Some(voxel_mm)) = (&run.facts.geometry, run.facts.voxel_mm) else {
        return Err(not_an_image("smoothing"));
    };
    if let Some(width_mm) = mm
        && voxel_mm.iter().any(|size| width_mm / size > MAX_SMOOTHING_IN_VOXELS)
    {
        return Err(Error::data(format!("voxels of {voxel_mm:?} mm are too small for {width_mm} mm of smoothing"))
            .help(message!("give the real size with ", Setting::VOXEL_SIZE)));
    }
    if voxel_mm == [1.0; 3] && !geometry.oriented {
        run.warnings.push(message!(
            "smoothing assumes the header's voxel size of exactly 1, which may be a placeholder; set ",
            Setting::VOXEL_SIZE
        ));
    }
    Ok(SmoothingWidth { mm, voxel_mm })
}

fn require_freedom(filter: &TemporalFilter) -> Result<()> {
    let (freedom, count) = (filter.freedom(), filter.count());
    if freedom < MIN_DEGREES_OF_FREEDOM {
        let problem = format!("the high-pass and confounds leave {freedom} of {count} dimensions in time");
        return Err(Error::settings(problem).help(message!(
            Setting::HIGH_PASS,
            " is a period in seconds, such as 128, not a frequency; or use fewer confounds"
        )));
    }
    Ok(())
}

fn not_an_image(key: &str) -> Error {
    Error::settings(format!("`{key}` needs an image with voxel positions")).help("remove it for frames and arrays")
}
