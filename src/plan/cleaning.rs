//! From the `[preprocess]` table to the cleaning of one run.

use std::path::Path;

use ndarray::{Array1, Array2};

use super::companions::{Companion, by_bids_name};
use super::run_reader::RunReader;
use crate::evaluate::framewise_displacement;
use crate::io::confounds::ConfoundTable;
use crate::io::mask;
use crate::preprocess::{LEAST_FREEDOM, Mask, Recipe, SmoothingWidth, TemporalFilter};
use crate::settings::{AUTO, BIDS, Preprocess};
use crate::system::error::{Error, Result};
use crate::system::message::{Warnings, message};
use crate::system::setting::Setting;

const MOTION_PARAMETERS: usize = 6;
/// A wider Gaussian means that the voxel size is in the wrong unit.
const WIDEST_SMOOTHING_IN_VOXELS: f64 = 100.0;

pub(super) struct Cleaning {
    pub recipe: Recipe,
    pub filter: TemporalFilter,
    /// A row per motion parameter, if the confounds' table has them.
    pub motion: Option<Array2<f64>>,
    pub displacement: Option<Array1<f64>>,
    /// The volumes that this table flags as not yet steady.
    pub unsteady: Vec<usize>,
}

/// With `fall_back`, does without the BIDS mask and confounds that `scan` lacks. Returns a warning about the latter.
pub(super) fn fall_back(settings: &mut Preprocess, scan: &Path) -> Result<Option<String>> {
    if settings.fall_back != Some(true) {
        return Ok(None);
    }
    if settings.mask.as_deref() == Some(Path::new(BIDS)) && by_bids_name(Companion::Mask, scan, None)?.is_none() {
        settings.mask = Some(AUTO.into());
    }
    if settings.confounds.as_deref() != Some(Path::new(BIDS))
        || by_bids_name(Companion::Confounds, scan, None)?.is_some()
    {
        return Ok(None);
    }
    (settings.confounds, settings.confound_columns) = (None, None);
    Ok(Some("no confounds table matches this run, so motion is not regressed out".into()))
}

pub(super) fn read(settings: &Preprocess, run: &mut RunReader) -> Result<Cleaning> {
    let mask = match &settings.mask {
        None => Mask::None,
        Some(setting) if setting == Path::new(AUTO) => Mask::Automatic,
        Some(setting) => read_mask(setting, run)?,
    };
    let smoothing = match settings.smoothing_width() {
        Some(width) => Some(smoothing_width(width.millimetres(), run)?),
        None => None,
    };
    let (mut confounds, mut motion, mut displacement, mut unsteady) = (None, None, None, Vec::new());
    if let Some(setting) = &settings.confounds {
        let table = run.confound_table(setting)?;
        confounds = Some(match &settings.confound_columns {
            Some(patterns) => table.matching(&patterns.0, &mut run.warnings)?,
            None => table.motion_or_all(&mut run.warnings)?,
        });
        motion =
            table.motion_or_all(&mut Warnings::default()).ok().filter(|motion| motion.nrows() == MOTION_PARAMETERS);
        displacement = displacement_in(&table);
        if settings.censors() {
            unsteady = table.unsteady_volumes()?;
        }
    }
    let filter = temporal_filter(settings, confounds.as_ref(), run)?;
    Ok(Cleaning {
        recipe: Recipe { mask, smoothing, standardize: settings.standardizes() },
        filter,
        motion,
        displacement,
        unsteady,
    })
}

pub(super) fn displacement_in(table: &ConfoundTable) -> Option<Array1<f64>> {
    Some(framewise_displacement(table.named_motion()?.ok()?.view()))
}

fn read_mask(setting: &Path, run: &mut RunReader) -> Result<Mask> {
    let path = run.companion(setting, Companion::Mask)?;
    let geometry = run.geometry.ok_or_else(|| not_an_image("mask"))?;
    let image = run.provided.image(&path)?;
    let inside = mask::read(&image, &path, geometry)?;
    run.warnings.extend(image.warnings().iter().map(|warning| format!("{}: {warning}", path.display())));
    run.files.extend(image.files.into_iter().filter(|file| *file != path));
    Ok(Mask::Given(inside))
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
