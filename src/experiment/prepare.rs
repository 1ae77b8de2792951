//! Everything about one run that can be read and checked before the long work.

use std::path::{Path, PathBuf};

use ndarray::Array2;

use super::companions::{self, Companion};
use super::methods::{Algorithm, MethodPlan};
use super::plan::Plan;
use super::settings::{self, Preprocess};
use super::signals::{Frame, Signals};
use super::source::Source;
use crate::error::{Error, Result};
use crate::io::scan::Scan;
use crate::io::timing::Timing;
use crate::io::{confounds, mask};
use crate::preprocess::{Mask, Recipe, TemporalFilter};
use crate::tensor::Skipped;

const MIN_VOLUMES: usize = 3;
/// Preprocessing holds the masked scan as well, so only a small gzipped file is kept beside it.
const KEEP_WHILE_PREPROCESSING: u64 = 256 << 20;

pub(super) struct Prepared {
    pub source: Source,
    /// Without the skipped volumes.
    pub scan: Scan,
    pub skipped: usize,
    /// A row per motion parameter.
    pub motion: Option<Array2<f64>>,
    pub timing: Timing,
    pub voxel_mm: Option<[f64; 3]>,
    /// Absent if the scan is only centred, and can be streamed.
    pub recipe: Option<Recipe>,
    pub filter: TemporalFilter,
    pub signals: Option<Signals>,
    /// A generous guess at the peak in bytes, beside what is kept of a gzipped file.
    pub memory: f64,
    /// Every file that the results depend on.
    pub files: Vec<PathBuf>,
    pub warnings: Vec<String>,
}

impl Prepared {
    /// `budget` is the memory that this run may use.
    pub fn new(plan: &Plan, source: &Source, budget: u64) -> Result<Self> {
        let (input, preprocess) =
            (plan.settings.input.clone().unwrap_or_default(), plan.settings.preprocess.clone().unwrap_or_default());
        let loads = preprocess.changes_values();
        let mut scan = source.open(plan, if loads { KEEP_WHILE_PREPROCESSING.min(budget / 4) } else { budget / 2 })?;
        let (volumes, skip) = (scan.volumes.count(), preprocess.skip_volumes.unwrap_or(0));
        let in_scan = |error: Error| error.in_file(source.path());
        check_length(volumes, skip).map_err(in_scan)?;
        if skip > 0 {
            scan.volumes = Box::new(Skipped { source: scan.volumes, skip });
        }
        let timing = Timing::resolve(source.path(), input.tr, scan.header_tr)?;
        let mut prepared = Self {
            voxel_mm: input.voxel_size.or(scan.geometry.as_ref().map(|geometry| geometry.voxel_mm())),
            files: [&scan.files[..], &timing.sidecars].concat(),
            warnings: timing.warnings.clone(),
            filter: TemporalFilter::centring(volumes - skip),
            source: source.clone(),
            skipped: skip,
            motion: None,
            memory: 0.0,
            recipe: None,
            signals: None,
            timing: timing.clone(),
            scan,
        };
        let frame = Frame { volumes, skip, timing: &timing };
        if loads {
            prepared
                .read_recipe(plan, &preprocess, source.path(), frame)
                .map_err(|error| error.unless_placed(source.path()))?;
        }
        if let Some(setting) = &input.motion {
            prepared.motion = Some(
                prepared
                    .read_confounds(plan, setting, None, source.path(), frame)
                    .map_err(|error| error.unless_placed(source.path()))?,
            );
        }
        if let Some(signals) = &plan.settings.signals {
            prepared
                .read_signals(plan, signals, source.path(), frame)
                .map_err(|error| error.unless_placed(source.path()))?;
        }
        for method in &plan.methods {
            if let Algorithm::Saved(model) = &method.algorithm {
                prepared.require_grid(
                    &model.file.shape,
                    model.file.geometry.as_ref(),
                    &model.files[0].display().to_string(),
                )?;
                prepared.warnings.extend(model.preprocessing_warning(&preprocess));
                prepared.files.extend_from_slice(&model.files);
            }
        }
        let (series, count) = (&prepared.scan.volumes, volumes - skip);
        let fitting = super::fit::memory(&plan.methods, series.shape(), count, prepared.filter.freedom(), loads)
            .map_err(in_scan)?;
        let maps = plan.reports() || plan.methods.iter().any(MethodPlan::writes_maps);
        prepared.memory =
            fitting + series.voxels() as f64 * (f64::from(loads) * 4.0 * count as f64 + f64::from(maps) * 500.0);
        Ok(prepared)
    }

    /// The file that `setting` names for this scan, noted as one that the results depend on.
    fn companion(&mut self, plan: &Plan, setting: &Path, kind: Companion, scan: &Path) -> Result<PathBuf> {
        let path = companions::find(setting, kind, scan, &plan.settings)?;
        self.files.push(path.clone());
        Ok(path)
    }

    fn read_confounds(
        &mut self,
        plan: &Plan,
        setting: &Path,
        columns: Option<&[String]>,
        scan: &Path,
        frame: Frame,
    ) -> Result<Array2<f64>> {
        let path = self.companion(plan, setting, Companion::Confounds, scan)?;
        Ok(confounds::read(&path, columns, frame.volumes, frame.skip)?.values)
    }

    fn read_recipe(&mut self, plan: &Plan, settings: &Preprocess, scan: &Path, frame: Frame) -> Result<()> {
        let not_an_image = |key: &str| {
            Error::settings(format!("`{key}` needs an image with voxel positions"))
                .help("remove it for frames and arrays")
        };
        let mask = match &settings.mask {
            None => Mask::None,
            Some(setting) if setting == Path::new(settings::AUTO) => Mask::Automatic,
            Some(setting) => {
                let path = self.companion(plan, setting, Companion::Mask, scan)?;
                let (inside, files) =
                    mask::read(&path, self.scan.geometry.as_ref().ok_or_else(|| not_an_image("mask"))?)?;
                self.files.extend(files.into_iter().filter(|file| *file != path));
                Mask::Given(inside)
            }
        };
        let mut smoothing = None;
        if let Some(width) = settings.smoothing.filter(|&width| width > 0.0) {
            let (geometry, voxel_mm) =
                self.scan.geometry.as_ref().zip(self.voxel_mm).ok_or_else(|| not_an_image("smoothing"))?;
            if voxel_mm.iter().any(|size| width / size > 100.0) {
                return Err(Error::data(format!(
                    "voxels of {voxel_mm:?} mm are too small for {width} mm of smoothing"
                ))
                .help("give the real size as `voxel_size` under [input]"));
            }
            if voxel_mm == [1.0; 3] && !geometry.oriented {
                self.warnings.push("smoothing assumes the header's voxel size of exactly 1, which may be a placeholder; set `voxel_size` under [input], or --voxel-size".into());
            }
            smoothing = Some(voxel_mm.map(|size| width / size));
        }
        let columns = settings.confound_columns.as_ref().map(|patterns| &patterns.0[..]);
        let confounds = settings
            .confounds
            .as_ref()
            .map(|setting| self.read_confounds(plan, setting, columns, scan, frame))
            .transpose()?;
        if let (Some(_), Some(path)) = (&confounds, self.files.last()) {
            self.motion = confounds::read(path, None, frame.volumes, frame.skip)
                .ok()
                .map(|motion| motion.values)
                .filter(|motion| motion.nrows() == 6);
        }
        let cut_off = settings
            .high_pass
            .filter(|&period| period > 0.0)
            .map(|period| self.timing.require("the high-pass").map(|tr| period / tr))
            .transpose()?;
        let count = frame.volumes - frame.skip;
        self.filter = TemporalFilter::new(count, cut_off, confounds.as_ref().map(|values| values.view()));
        if self.filter.freedom() < MIN_VOLUMES - 1 {
            return Err(Error::settings(format!(
                "the high-pass and confounds leave {} of {count} dimensions in time",
                self.filter.freedom()
            ))
            .help("`high_pass` is a period in seconds, such as 128, not a frequency; or use fewer confounds"));
        }
        self.recipe = Some(Recipe {
            mask,
            smoothing,
            filter: self.filter.clone(),
            standardize: settings.standardize == Some(true),
        });
        Ok(())
    }

    fn read_signals(&mut self, plan: &Plan, settings: &settings::Signals, scan: &Path, frame: Frame) -> Result<()> {
        let by_name = settings.events.as_ref().is_some_and(|paths| paths.0 == [Path::new(settings::BIDS)]);
        let raw = plan.settings.input.as_ref().and_then(|input| input.raw.as_deref());
        // A data set mixes task runs with resting ones.
        if by_name && companions::by_bids_name(Companion::Events, scan, raw)?.is_none() {
            self.warnings.push("no events file matches this run, so nothing is scored; for derivatives, name the raw data set with --raw or `raw`".into());
            return Ok(());
        }
        let mut signals = if let Some(table) = &settings.table {
            Signals::from_table(&self.companion(plan, table, Companion::Table, scan)?, settings, frame)?
        } else {
            let settings_paths = settings.events.iter().flat_map(|paths| &paths.0);
            let paths = settings_paths
                .map(|setting| self.companion(plan, setting, Companion::Events, scan))
                .collect::<Result<Vec<_>>>()?;
            Signals::from_events(&paths, settings, frame, &mut self.warnings)?
        };
        signals.filter(&self.filter, &mut self.warnings)?;
        self.signals = Some(signals);
        Ok(())
    }
}

fn check_length(volumes: usize, skip: usize) -> Result<()> {
    if volumes < MIN_VOLUMES {
        let what = if volumes == 1 { "a 3D image".into() } else { format!("only {volumes} volumes") };
        return Err(Error::data(format!("this is {what}, not a time series"))
            .help("give a 4D scan, or list all the 3D files of one run as `volumes` under [input]"));
    }
    if skip > volumes - MIN_VOLUMES {
        return Err(Error::settings(format!("skipping {skip} of {volumes} volumes leaves too few"))
            .help("lower `skip_volumes`"));
    }
    Ok(())
}

impl Preprocess {
    pub(super) fn changes_values(&self) -> bool {
        let is_on = |value: Option<f64>| value.is_some_and(|value| value > 0.0);
        self.mask.is_some()
            || self.confounds.is_some()
            || self.standardize == Some(true)
            || is_on(self.high_pass)
            || is_on(self.smoothing)
    }
}
