//! Results that stay in memory as values. Their files are only made when a program asks for one, or saves them.

mod saving;
mod snapshot;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use ndarray::Array2;

use super::lanes::Lanes;
use super::replay::Replay;
use super::store::{ResultStore, fill_own_maps};
use super::{Preflight, Progress, Resources, Scope, work};
use crate::analysis::{Preparation, RunResult};
use crate::io::csv_output::rounded;
use crate::io::scan::Scan;
use crate::io::table::DataTable;
use crate::math::geometry::Geometry;
use crate::output::results::{Files, OneFile, Record, Records};
use crate::output::{RunOutput, report, top_files};
use crate::plan::layout::names;
use crate::plan::{Plan, RunInputs, Source, Unit, Work};
use crate::study::SpareScan;
use crate::system::error::{Error, ErrorKind, Result, nearest_name};
use crate::system::parallel::lock;
use crate::system::{interrupt, memory};

/// Maps are kept until they fill this share of the memory budget. Later ones are computed again when asked for.
const SHARE_FOR_MAPS: u64 = 4;

pub(crate) struct HeldResults {
    plan: Plan,
    records: Vec<Record>,
    /// This has an entry per unit. Replicates and failed runs have no more than their record.
    results: Vec<Option<RunResult>>,
    elapsed: Duration,
}

impl HeldResults {
    /// Does the work of `plan`, and writes nothing.
    pub fn analyse(plan: Plan, resources: Resources, progress: &dyn Progress) -> Result<Self> {
        if plan.joint || plan.bids_layout {
            return Err(Error::settings("groups and BIDS data sets need an output folder").help("run the experiment"));
        }
        let (started, plan) = (Instant::now(), plan.with_its_scans_listed());
        let unit_memory = Preflight::of(&plan, &Scope::Whole)?.memory;
        resources.warning_about_shortage(unit_memory).into_iter().for_each(|warning| progress.warning(warning.into()));
        let lanes = Lanes::new(resources, plan.units.len(), unit_memory);
        let room_for_maps = AtomicU64::new(resources.memory / SHARE_FOR_MAPS);

        let finished: Vec<Mutex<_>> = plan.units.iter().map(|_| Mutex::default()).collect();
        let units: Vec<_> = plan.units.iter().zip(&finished).collect();
        progress.begin(units.len());
        lanes.run(&units, |(unit, slot), spare: &mut SpareScan| {
            interrupt::check()?;
            let (record, result) = run_unit(&plan, unit, lanes.budget, &room_for_maps, spare, progress);
            interrupt::check()?;
            work::announce(&record, &plan, progress);
            *lock(slot) = (record, result);
            Ok(())
        })?;
        let (records, results) =
            finished.into_iter().map(|slot| slot.into_inner().unwrap_or_else(PoisonError::into_inner)).unzip();
        Ok(Self { plan, records, results, elapsed: started.elapsed() })
    }

    /// The scan and the result of a `unit` that is a run.
    fn run(&self, unit: usize) -> Result<(&Source, &RunResult)> {
        let run = self.plan.units[unit].source().zip(self.results[unit].as_ref());
        run.ok_or_else(|| Error::data(format!("{} has only its rows in the tables", self.records[unit].input)))
    }

    /// The position of the `method` with this label, if that gave a result in the `unit`.
    fn method_index(&self, unit: usize, method: &str) -> Result<usize> {
        let labels = self.plan.methods.iter().map(|own| own.label.as_str());
        let Some(index) = labels.clone().position(|label| label == method) else {
            return Err(Error::settings(format!("there is no method `{method}`")).help(nearest_name(method, labels)));
        };
        self.records[unit].fits[index].failure().map_or(Ok(index), Err)
    }

    /// Goes through all that would be written, of which `file` takes one.
    fn write_one(&self, path: &Path, file: &OneFile) -> Result<()> {
        if let Some(unit) = (0..self.records.len()).find(|&unit| path.starts_with(self.subfolder(unit))) {
            let ((source, result), record) = (self.run(unit)?, &self.records[unit]);
            let scan = &Replay::new(&self.plan, source, &result.preparation);
            let output = RunOutput { plan: &self.plan, source, record, result, scan };
            return output.write(Files::new(file, &self.subfolder(unit)));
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
        top_files::write_summary_page(files, &records, &outcome, &[])
    }
}

/// `budget` is the memory for reading the scan. The bytes of the maps that are kept are taken from `room_for_maps`.
fn run_unit(
    plan: &Plan,
    unit: &Unit,
    budget: u64,
    room_for_maps: &AtomicU64,
    spare: &mut SpareScan,
    progress: &dyn Progress,
) -> (Record, Option<RunResult>) {
    let (mut record, unreadable) = work::fresh_record(plan, unit, None);
    let source = match &unit.work {
        Work::Scan(source) => source,
        Work::Replicate { study, number } => {
            work::score_replicate(plan, study, *number, spare, &mut record);
            return (record, None);
        }
    };
    let take_room = |bytes: usize| {
        room_for_maps.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |room| room.checked_sub(bytes as u64)).is_ok()
    };
    let outcome = unreadable.map_or_else(|| RunInputs::read(plan, source, budget), Err).and_then(|mut inputs| {
        inputs.options.wanted_maps.iter_mut().for_each(|wanted| wanted.measured = true);
        work::analyse_scan(plan, inputs, progress, &mut record, |mut result, scan, _| {
            for (index, method) in plan.methods.iter().enumerate() {
                result.keep_measures(index, scan, take_room).map_err(|error| error.at(&method.label))?;
            }
            Ok(result)
        })
    });
    if let Err(error) = &outcome {
        record.fail(plan, error);
    }
    (record, outcome.ok())
}

fn no_such_result(path: &Path) -> Error {
    Error::new(ErrorKind::Io, "no such file").in_file(path).help("this experiment has no such result")
}

impl ResultStore for HeldResults {
    fn records(&self) -> &[Record] {
        &self.records
    }

    fn subfolder(&self, unit: usize) -> PathBuf {
        self.plan.subfolder(&self.records[unit].input)
    }

    fn file(&self, path: &Path) -> Result<Vec<u8>> {
        OneFile::bytes(path, |file| self.write_one(path, file))?.ok_or_else(|| no_such_result(path))
    }

    fn table(&self, path: &Path) -> Result<DataTable> {
        OneFile::table(path, |file| self.write_one(path, file))?.ok_or_else(|| no_such_result(path))
    }

    /// The values have the digits of `components.csv`, so that denoising gives the same scan before and after saving.
    fn courses(&self, unit: usize, method: &str) -> Result<(Vec<String>, Array2<f64>)> {
        let found = self.run(unit)?.1.decomposition(self.method_index(unit, method)?);
        let components = &found.expect("a method that did not fail").components;
        Ok((components.names.clone(), components.courses_with_gaps().mapv(rounded)))
    }

    fn geometry(&self, unit: usize, method: &str) -> Result<Option<Geometry>> {
        self.method_index(unit, method)?;
        Ok(self.run(unit)?.1.geometry.clone())
    }

    fn fill_maps(&self, unit: usize, method: &str, rows: &[usize], volumes: &mut [f32]) -> Result<()> {
        let (source, result) = self.run(unit)?;
        let replay = Replay::new(&self.plan, source, &result.preparation);
        let own = result.method(self.method_index(unit, method)?, &replay)?;
        fill_own_maps(&own.expect("a method that did not fail"), rows, volumes)
    }

    fn preparation(&self, unit: usize) -> Result<Preparation> {
        Ok(self.run(unit)?.1.preparation.clone())
    }

    fn open_scan(&self, unit: usize) -> Result<(Scan, String)> {
        let (source, _) = self.run(unit)?;
        Ok((source.open(None, self.plan.seed(), memory::available() / 4)?, source.to_string()))
    }
}
