//! Results that stay in memory as values. Their files are only made when a program asks for one, or saves them.

mod analysing;
mod regions;
mod saving;
mod snapshot;

use std::path::{Path, PathBuf};
use std::time::Duration;

use ndarray::Array2;

use self::regions::HeldRegions;
use super::denoising::AutomaticLabels;
use super::replay::Replay;
use super::store::{ResultStore, fill_own_maps};
use crate::analysis::{Fitted, Preparation, RunResult};
use crate::io::atlas::AtlasFile;
use crate::io::scan::Scan;
use crate::io::table::DataTable;
use crate::math::geometry::Geometry;
use crate::math::statistics::to_ten_digits;
use crate::output::results::label_files::LabelFiles;
use crate::output::results::{Files, OneFile, Record, Records, region_files};
use crate::output::{CleanedOutput, RunOutput, report, top_files};
use crate::plan::layout::names;
use crate::plan::{Plan, Source};
use crate::system::{Error, ErrorKind, Result, Warnings, memory, nearest_name};

pub(crate) struct HeldResults {
    plan: Plan,
    records: Vec<Record>,
    /// This has an entry per unit. Replicates and failed runs have no more than their record.
    results: Vec<Option<RunResult>>,
    /// The atlas as it was read, and the regions of each run. Those in a template's space wait until they are saved.
    regions: Option<(AtlasFile, Vec<HeldRegions>)>,
    elapsed: Duration,
}

impl HeldResults {
    /// The scan and the result of a `unit` that is a run.
    fn run(&self, unit: usize) -> Result<(&Source, &RunResult)> {
        let run = self.plan.units[unit].source().zip(self.results[unit].as_ref());
        run.ok_or_else(|| Error::data(format!("{} has only its rows in the tables", self.records[unit].input)))
    }

    /// The fit of the `method` with this label in a `unit`, or why there is none.
    fn fit(&self, unit: usize, method: &str) -> Result<Fitted<'_>> {
        let fits = self.plan.fits(self.run(unit)?.1);
        let Some(index) = fits.iter().position(|(planned, _)| planned.label == method) else {
            let labels = fits.iter().map(|(planned, _)| planned.label.as_str());
            return Err(Error::settings(format!("there is no method `{method}`")).help(nearest_name(method, labels)));
        };
        fits[index].1.ok_or_else(|| self.records[unit].fits[index].failure().expect("the cause of a missing fit"))
    }

    fn regions_of(&self, input: &str) -> Option<(&AtlasFile, &HeldRegions)> {
        let (atlas, runs) = self.regions.as_ref()?;
        Some((atlas, runs.iter().find(|held| held.run.input == input)?))
    }

    /// Writes the cleaned scan of a `unit`, if it has one, in the folder of `input`.
    fn write_cleaned_scan(&self, unit: usize, input: &str, top: Files) -> Result<Warnings> {
        let (source, result) = self.run(unit)?;
        let Some(cleaning) = &result.cleaning else { return Ok(Warnings::default()) };
        CleanedOutput { plan: &self.plan, input, source, removal: &cleaning.removal }
            .write_again(&result.preparation, top)
    }

    /// Goes through all that would be written, of which `file` takes one.
    fn write_one(&self, path: &Path, file: &OneFile) -> Result<()> {
        if let Some(unit) = (0..self.records.len()).find(|&unit| path.starts_with(self.subfolder(unit))) {
            let ((source, result), record) = (self.run(unit)?, &self.records[unit]);
            let scan = &Replay::new(&self.plan, source, &result.preparation);
            if let Some((atlas, HeldRegions { result: Some(regions), .. })) = self.regions_of(&record.input) {
                region_files::write(Files::new(file, &self.subfolder(unit)), &self.plan, atlas, regions)?;
            }
            RunOutput { plan: &self.plan, source, record, result, scan }
                .write(Files::new(file, &self.subfolder(unit)))?;
            return self.write_cleaned_scan(unit, &record.input, Files::at_top(file)).map(drop);
        }
        let (files, records) = (Files::at_top(file), Records::held(&self.records, &self.plan));
        let outcome = top_files::write_tables(files, &records, self.elapsed)?;
        if !self.plan.reports() || !files.wants(names::REPORT) {
            return Ok(());
        }
        // The page of a single input is the report of the whole result.
        if let [Some(_)] = &self.results[..] {
            let page = self.file(&self.subfolder(0).join(names::REPORT))?;
            return files.write_text(names::REPORT, || {
                report::moved_to_top(&String::from_utf8_lossy(&page), &self.subfolder(0))
            });
        }
        let regions = Vec::from_iter(self.regions.iter().flat_map(|(_, runs)| runs).map(|held| held.run.clone()));
        top_files::write_summary_page(files, &records, &outcome, &[], None, &regions)
    }

    /// Adds the regions of a `unit`, if it has any, to its `page`.
    fn page_with_regions(&self, unit: usize, page: Vec<u8>) -> Result<Vec<u8>> {
        let record = &self.records[unit];
        let Some((atlas, regions)) = self.regions_of(&record.input) else { return Ok(page) };
        let (_, result) = self.run(unit)?;
        Ok(regions.on_page(&String::from_utf8_lossy(&page), &self.plan, atlas, record, result).into_bytes())
    }

    fn no_such_result(&self, path: &Path) -> Error {
        let is_of_regions = [names::PARCELS, names::PARCEL_CONNECTIVITY].iter().any(|name| path.ends_with(name));
        let help = if is_of_regions && self.plan.settings.regions.is_some() && self.regions.is_none() {
            "the runs are registered when the results are saved, so save them and load that folder"
        } else {
            "this experiment has no such result"
        };
        Error::new(ErrorKind::Io, "no such file").in_file(path).help(help)
    }
}

impl ResultStore for HeldResults {
    fn records(&self) -> &[Record] {
        &self.records
    }

    fn subfolder(&self, unit: usize) -> PathBuf {
        self.plan.subfolder(&self.records[unit].input)
    }

    fn file(&self, path: &Path) -> Result<Vec<u8>> {
        let bytes =
            OneFile::bytes(path, |file| self.write_one(path, file))?.ok_or_else(|| self.no_such_result(path))?;
        match (0..self.records.len()).find(|&unit| path == self.subfolder(unit).join(names::REPORT)) {
            Some(unit) => self.page_with_regions(unit, bytes),
            None => Ok(bytes),
        }
    }

    fn table(&self, path: &Path) -> Result<DataTable> {
        OneFile::table(path, |file| self.write_one(path, file))?.ok_or_else(|| self.no_such_result(path))
    }

    /// The values have the digits of `components.csv`, so that denoising gives the same scan before and after saving.
    fn courses(&self, unit: usize, method: &str) -> Result<(Vec<String>, Array2<f64>)> {
        let components = &self.fit(unit, method)?.found.components;
        Ok((components.names.clone(), components.courses_with_gaps().mapv(to_ten_digits)))
    }

    fn automatic_labels(&self, unit: usize, method: &str) -> Result<Option<AutomaticLabels>> {
        let fit = self.fit(unit, method)?;
        let Some(labels) = fit.kept_labels() else { return Ok(None) };
        let LabelFiles { components, notes } = LabelFiles::of(fit, labels);
        let verdicts = components.iter().map(|component| component.label).enumerate().collect();
        Ok(Some(AutomaticLabels { verdicts: Ok(verdicts), notes }))
    }

    fn cleaned_file(&self, _unit: usize) -> Option<PathBuf> {
        None
    }

    fn geometry(&self, unit: usize, method: &str) -> Result<Option<Geometry>> {
        Ok(self.fit(unit, method)?.run.geometry.clone())
    }

    fn fill_maps(&self, unit: usize, method: &str, rows: &[usize], volumes: &mut [f32]) -> Result<()> {
        let (source, result) = self.run(unit)?;
        let replay = Replay::new(&self.plan, source, &result.preparation);
        fill_own_maps(&self.fit(unit, method)?.measured(&replay)?, rows, volumes)
    }

    fn preparation(&self, unit: usize) -> Result<Preparation> {
        Ok(self.run(unit)?.1.preparation.clone())
    }

    fn open_scan(&self, unit: usize) -> Result<(Scan, String)> {
        let (source, _) = self.run(unit)?;
        Ok((source.open(None, self.plan.seed(), memory::available() / 4)?, source.to_string()))
    }
}
