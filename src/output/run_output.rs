//! From the result of one run to its files and its page.

use std::path::Path;

use rayon::prelude::*;
use serde_json::{Value, json};

use super::report::{self, Anatomy, Gallery};
use super::results::label_files::LabelFiles;
use super::results::{
    Files, Record, derivatives, input_files, map_files, melodic, method_files, model_files, run_results,
};
use crate::analysis::{AmplitudesOf, Fitted, MAX_MEASURED_MAPS, MapGrid, MethodResult, RunResult, ScanAccess};
use crate::io::sidecar::Sidecar;
use crate::plan::layout::{FittedOn, names};
use crate::plan::{MethodPlan, Plan, Source};
use crate::settings::Maps;
use crate::system::Result;

pub(crate) struct RunOutput<'a> {
    pub plan: &'a Plan,
    pub source: &'a Source,
    pub record: &'a Record,
    pub result: &'a RunResult,
    pub scan: &'a dyn ScanAccess,
}

impl RunOutput<'_> {
    /// Writes all but the cleaned scan. `files` is the run's own folder.
    pub fn write(&self, files: Files) -> Result<()> {
        // Maps alone would leave threads idle, because the methods take turns at them.
        let (tables, maps) = rayon::join(|| self.write_all_but_maps(files), || self.write_maps_and_page(files));
        tables.and(maps)
    }

    fn write_all_but_maps(&self, files: Files) -> Result<()> {
        let Self { plan, source, record, result, .. } = *self;
        input_files::write(files, result, source, &plan.out().join(plan.subfolder(&record.input)))?;
        if let Some(scan) = self.bids_scan() {
            self.write_bids_companions(files, scan)?;
        }
        plan.fits(result).into_par_iter().try_for_each(|(method, fit)| match fit {
            Some(fit) if files.wants(&method.label) => self.write_decomposition(files, method, fit),
            _ => Ok(()),
        })
    }

    /// Writes what a later GLM needs beside the cleaned or registered scans of the BIDS run `scan`.
    fn write_bids_companions(&self, files: Files, scan: &Path) -> Result<()> {
        let Self { source, result, .. } = *self;
        match (&result.confounds, source.bids_confounds()) {
            (Some(measured), _) => derivatives::write_confounds(files, scan, measured)?,
            (None, Some(table)) => derivatives::copy_confounds(files, scan, &table)?,
            (None, None) => {}
        }
        let has_mask = result.preparation.preprocessing.as_ref().is_some_and(|steps| steps.mask.is_some());
        let Some(grid) = result.grid.as_ref().filter(|_| has_mask && result.cleaning.is_some()) else { return Ok(()) };
        let mut of_scan = Value::Object(Sidecar::of(Some(scan))?.fields());
        of_scan["Sources"] = json!([derivatives::source_address(scan)]);
        let path = names::bids_derivative(scan, "brain", "mask.nii.gz")?;
        derivatives::write_mask(files.top(), &path, &grid.geometry, &grid.mask, &of_scan)
    }

    fn write_maps_and_page(&self, files: Files) -> Result<()> {
        let Self { plan, record, result, .. } = *self;
        let mut gallery = (plan.reports() && files.wants(names::REPORT)).then(|| {
            let anatomy = result.grid.as_ref().map(|grid| Anatomy::new(&grid.geometry, grid.voxel_mm, &grid.mean));
            Gallery::new(anatomy, result.preparation.tr)
        });
        let mut fits = plan.fits(result);
        // The page of a cleaned run opens with the components that it was cleaned by.
        fits.rotate_right(usize::from(plan.cleaning.is_some()));
        for (position, &(method, fit)) in fits.iter().enumerate() {
            let Some(fit) = fit else { continue };
            let measured = fit.measured(self.scan).map_err(|error| error.at(&method.label))?;
            method_files::write_metrics(files, &method.label, &measured)?;
            if let Some(grid) = measured.map_grid() {
                self.write_maps(files, method, &measured, grid)?;
                if let Some(labels) = &measured.measures.labels {
                    LabelFiles::of(fit, labels).write(files, &method.label)?;
                }
            }
            if let Some(gallery) = &mut gallery {
                gallery.add(&method.label, &measured, fits.len() - position - 1)?;
            }
        }
        match gallery {
            Some(gallery) => files.write_text(names::REPORT, || report::scan_page(plan, result, record, gallery)),
            None => Ok(()),
        }
    }

    /// Writes the files of one method that need no maps.
    fn write_decomposition(&self, files: Files, method: &MethodPlan, fit: Fitted) -> Result<()> {
        let (label, found, components) = (&method.label, fit.found, &fit.found.components);
        method_files::write_courses_and_scores(files, label, found)?;
        model_files::write(files, label, &found.model, self.fitted_on(method, fit)?)?;
        if method.writes_connectivity {
            method_files::write_connectivity(files, label, components, &found.unmixed_rows())?;
        }
        if let Some(scan) = self.bids_scan() {
            derivatives::write_courses(files, scan, method, fit)?;
        }
        if found.model.selected.is_some() {
            method_files::write_selection(files, label, components)?;
            files.write_text(Path::new(label).join(names::SELECTED_FIGURE), || report::selected_courses(components))?;
        }
        Ok(())
    }

    /// The data that the model of `method` was fitted on. That is this run, unless the model was only applied to it.
    fn fitted_on(&self, method: &MethodPlan, fit: Fitted) -> Result<FittedOn> {
        let geometry = self.result.geometry.clone();
        let Some(saved) = &method.saved else {
            let mut preprocess = self.plan.preprocess_of(self.source)?;
            if fit.cleaning.is_some() {
                preprocess = Some(preprocess.unwrap_or_default().for_cleaning());
            }
            return Ok(FittedOn {
                geometry,
                preprocess,
                preparation: Some(fit.run.preparation.clone()),
                cleaned: false,
            });
        };
        let mut fitted_on = saved.fitted_on.clone();
        if method.options.uses_dual_regression() && fitted_on.geometry.is_some() && geometry.is_some() {
            // The maps have been put on this run's grid.
            fitted_on.geometry = geometry;
        }
        Ok(fitted_on)
    }

    fn write_maps(&self, files: Files, method: &MethodPlan, measured: &MethodResult, grid: &MapGrid) -> Result<()> {
        let label = &method.label;
        if method.melodic && files.wants(Path::new(label).join(names::MELODIC)) {
            melodic::write(files, label, grid, measured, self.result.preparation.tr)?;
        }
        if method.maps == Maps::None || !files.wants(Path::new(label).join(names::MAPS)) {
            return Ok(());
        }
        map_files::write_shown(files, label, measured)?;
        if let Some(scan) = self.bids_scan().filter(|_| measured.found.components.count() <= MAX_MEASURED_MAPS) {
            derivatives::write_maps(files, scan, label, measured)?;
        }
        match measured.amplitudes()? {
            Some(amplitudes) if !matches!(method.wanted_maps.amplitudes, Some(AmplitudesOf::Shown)) => {
                run_results::write_amplitudes(files, label.as_ref(), &amplitudes)
            }
            Some(amplitudes) => map_files::write_amplitudes(files, label, grid, measured, &amplitudes),
            None => Ok(()),
        }
    }

    /// The run's scan, if its results also go under BIDS names.
    fn bids_scan(&self) -> Option<&Path> {
        self.source.path().filter(|_| self.plan.bids_layout)
    }
}
