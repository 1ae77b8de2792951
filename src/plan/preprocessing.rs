//! From the `[preprocess]` table to the preprocessing of one run.

use ndarray::Array2;

use super::companions::{Companion, by_bids_name};
use super::run_reader::RunReader;
use super::{Source, motion};
use crate::analysis::{OddVolumes, Options};
use crate::io::given::Given;
use crate::io::image::Image;
use crate::io::mask::MaskImage;
use crate::io::table::Columns;
use crate::preprocess::{LEAST_FREEDOM, Mask, Recipe, SmoothingWidth, TemporalFilter};
use crate::settings::{AUTO, BIDS, BRAIN, FoundMask, Preprocess};
use crate::system::error::{Error, Result};
use crate::system::message::{Warnings, message};
use crate::system::setting::Setting;

/// A wider Gaussian means that the voxel size is in the wrong unit.
const WIDEST_SMOOTHING_IN_VOXELS: f64 = 100.0;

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
    (settings.confounds, settings.confound_columns) = (None, None);
    Ok(Some("no confounds table matches this run, so motion is not regressed out".into()))
}

/// Gives `options` the preprocessing that the `settings` ask for.
pub(super) fn read(settings: &Preprocess, run: &mut RunReader, options: &mut Options) -> Result<()> {
    let mask = match &settings.mask {
        None => Mask::None,
        Some(setting) if setting.is_keyword(AUTO) => Mask::Automatic,
        Some(setting) if setting.is_keyword(BRAIN) => {
            run.geometry.and(run.voxel_mm).map_or(Mask::Automatic, |voxel_mm| Mask::Brain { voxel_mm })
        }
        Some(setting) => read_mask(setting, run)?,
    };
    let smoothing = match settings.smoothing_width() {
        Some(width) => Some(smoothing_width(width.millimetres(), run)?),
        None => None,
    };
    let (mut confounds, mut unsteady) = (None, Vec::new());
    if let Some(setting) = &settings.confounds {
        let table = run.confound_table(setting)?;
        let patterns = settings.confound_columns.as_ref().map(|patterns| &patterns.0[..]);
        let Columns { names, values } = table.chosen(patterns, &mut run.warnings, &mut run.notes)?;
        (options.confound_names, confounds) = (names, Some(values));
        options.motion = motion::in_table(&table, run);
        if settings.censors() {
            unsteady = table.unsteady_volumes()?;
        }
    }
    if settings.censors() {
        options.odd_volumes = OddVolumes::Censor { flagged: unsteady };
    }
    options.filter = temporal_filter(settings, confounds.as_ref(), run)?;
    options.high_pass_seconds = settings.high_pass_period();
    options.recipe = Some(Recipe { mask, smoothing, standardize: settings.standardizes() });
    Ok(())
}

fn read_mask(setting: &Given<MaskImage>, run: &mut RunReader) -> Result<Mask> {
    let given = run.companion(setting, Companion::Mask)?;
    let geometry = run.geometry.ok_or_else(|| not_an_image("mask"))?;
    let inside = match &given {
        Given::Value(value) => {
            run.warnings.extend(Warnings::from_iter(value.content.geometry.disagreement()).at(&given));
            value.content.on_grid_of(geometry)
        }
        Given::File(path) => {
            let image = Image::open(path, 0)?;
            run.warnings.extend(Warnings::from_iter(image.warnings()).at(&given));
            run.files.extend(image.files.iter().filter(|file| *file != path).cloned());
            MaskImage::of_image(&image).and_then(|mask| mask.on_grid_of(geometry))
        }
    };
    inside.map(Mask::Given).map_err(|error| error.in_input(&given))
}

fn smoothing_width(mm: Option<f64>, run: &mut RunReader) -> Result<SmoothingWidth> {
    let (Some(geometry), Some(voxel_mm)) = (run.geometry, run.voxel_mm) else {
        return Err(not_an_image("smoothing"));
    };
    if let Some(width_mm) = mm
        && voxel_mm.iter().any(|size| width_mm / size > WIDEST_SMOOTHING_IN_VOXELS)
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

fn temporal_filter(settings: &Preprocess, confounds: Option<&Array2<f64>>, run: &RunReader) -> Result<TemporalFilter> {
    let cut_off_in_volumes = match settings.high_pass_period() {
        Some(period) => Some(period / run.timing.require("the high-pass")?),
        None => None,
    };
    let count = run.kept_volumes();
    let filter = TemporalFilter::new(count, cut_off_in_volumes, confounds.map(|confounds| confounds.view()));
    if filter.freedom() < LEAST_FREEDOM {
        let problem = format!("the high-pass and confounds leave {} of {count} dimensions in time", filter.freedom());
        return Err(Error::settings(problem).help(message!(
            Setting::HIGH_PASS,
            " is a period in seconds, such as 128, not a frequency; or use fewer confounds"
        )));
    }
    Ok(filter)
}

fn not_an_image(key: &str) -> Error {
    Error::settings(format!("`{key}` needs an image with voxel positions")).help("remove it for frames and arrays")
}
