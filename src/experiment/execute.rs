//! The one executor: checks every unit, runs those that are missing side by side, and gathers the tables.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use super::output::{Fingerprint, Folder, Outcome, Record, Run, gather};
use super::plan::{Plan, Unit, Work};
use super::prepare::Prepared;
use super::scan_unit;
use crate::error::{Error, Result};
use crate::tensor::VoxelMatrix;

/// How a run tells its user what is happening.
pub(crate) trait Progress: Sync {
    fn begin(&self, units: usize);
    fn unit_done(&self);
    fn stage(&self, stage: &str);
    fn volume(&self, t: usize, count: usize);
    fn warning(&self, message: &str);
    fn error(&self, message: &str);
}

pub(crate) struct RunOptions {
    pub threads: usize,
    /// Bytes that all units together may use.
    pub memory: u64,
    pub overwrite: bool,
}

/// What checking the inputs found.
pub(crate) struct Preflight {
    /// The most memory that one unit is expected to need, in bytes.
    pub memory: f64,
    pub warnings: Vec<String>,
    pub errors: Vec<Error>,
    /// Inputs that lie in the output folder.
    inside: HashSet<PathBuf>,
}

/// Reads headers and tables. Fails only if no unit can run: a bad input does not stop the others.
pub(crate) fn preflight(plan: &Plan) -> Result<Preflight> {
    let mut found = Preflight { memory: 0.0, warnings: Vec::new(), errors: Vec::new(), inside: HashSet::new() };
    let out = plan.out().canonicalize().ok();
    for unit in &plan.units {
        let source = match &unit.work {
            Work::Scan(source) => source,
            Work::Replicate(study, _) => {
                found.memory = found.memory.max(study.memory);
                continue;
            }
        };
        match Prepared::new(plan, source, 0) {
            Ok(prepared) => {
                found.memory = found.memory.max(prepared.memory(plan));
                found.warnings.extend(prepared.warnings.iter().map(|warning| format!("{}: {warning}", unit.name)));
                let inside =
                    |file: &PathBuf| Some(file.canonicalize().ok()?.strip_prefix(out.as_ref()?).ok()?.to_owned());
                found.inside.extend(prepared.files.iter().filter_map(inside));
            }
            Err(error) => found.errors.push(error),
        }
    }
    match found.errors.first() {
        Some(first) if found.errors.len() == plan.units.len() => Err(first.clone()),
        _ => Ok(found),
    }
}

/// The outer error means that no work began.
pub(crate) fn execute(plan: &Plan, options: &RunOptions, progress: &dyn Progress) -> Result<Result<Outcome>> {
    let started = Instant::now();
    let checked = preflight(plan)?;
    let folder = Folder::open(plan, options.overwrite, &checked.inside)?;
    let units: Vec<&Unit> = plan.units.iter().collect();
    let fitting = (options.memory as f64 / checked.memory.max(1.0)) as usize;
    let lanes = options.threads.min(units.len()).min(fitting).max(1);
    let executor = Executor {
        plan,
        folder: &folder,
        progress,
        budget: options.memory / lanes as u64,
        reused: AtomicUsize::new(0),
    };

    progress.begin(units.len());
    let ran = side_by_side(&units, lanes, options.threads, |unit, spare| {
        executor.complete(unit, spare).inspect(|()| progress.unit_done())
    });
    Ok(ran.and_then(|()| gather(plan, &folder, started)).map(|mut outcome| {
        outcome.reused = executor.reused.into_inner();
        outcome
    }))
}

/// Each lane has its own share of the threads. In one shared pool, a thread that waits inside one
/// unit would start another, and memory would grow without bound.
fn side_by_side(
    units: &[&Unit],
    lanes: usize,
    threads: usize,
    run: impl Fn(&Unit, &mut Option<VoxelMatrix>) -> Result<()> + Sync,
) -> Result<()> {
    let next = AtomicUsize::new(0);
    let lane = |index: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads((threads + index) / lanes).build();
        let pool =
            pool.map_err(|cause| Error::settings(format!("cannot start threads: {cause}")).help("lower --threads"))?;
        let claimed = || std::iter::from_fn(|| units.get(next.fetch_add(1, Ordering::Relaxed)));
        let mut spare = None;
        pool.install(|| claimed().try_for_each(|unit| run(unit, &mut spare)))
            .inspect_err(|_| next.store(units.len(), Ordering::Relaxed))
    };
    std::thread::scope(|scope| {
        let lanes: Vec<_> = (0..lanes).map(|index| scope.spawn(move || lane(index))).collect();
        lanes.into_iter().try_for_each(|lane| lane.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

struct Executor<'a> {
    plan: &'a Plan,
    folder: &'a Folder,
    progress: &'a dyn Progress,
    budget: u64,
    reused: AtomicUsize,
}

impl Executor<'_> {
    /// Leaves a current record of the unit in the folder. A unit that fails is recorded as failed.
    fn complete(&self, unit: &Unit, spare: &mut Option<VoxelMatrix>) -> Result<()> {
        let record = Record { input: unit.name.clone(), ..Record::default() };
        match &unit.work {
            Work::Scan(source) => {
                let checked = Prepared::new(self.plan, source, self.budget)
                    .and_then(|prepared| Ok((Fingerprint::of(&prepared.files)?, prepared)));
                match checked {
                    Ok((fingerprint, prepared)) => self.unless_current(Record { fingerprint, ..record }, |record| {
                        scan_unit::run(self.plan, prepared, self.folder, self.progress, record)
                    }),
                    Err(error) => self.unless_current(record, |_| Err(error)),
                }
            }
            Work::Replicate(study, number) => {
                let record = Record {
                    fingerprint: study.fingerprint.clone(),
                    replicate: Some((study.cell.clone(), *number)),
                    ..record
                };
                self.unless_current(record, |record| study.run(self.plan, *number, spare, record))
            }
        }
    }

    fn unless_current(&self, mut record: Record, work: impl FnOnce(&mut Record) -> Result<()>) -> Result<()> {
        if let Some(earlier) = self.folder.current_record(&record) {
            self.reused.fetch_add(1, Ordering::Relaxed);
            self.announce(&earlier);
            return Ok(());
        }
        self.folder.forget(&record.input)?;
        if let Err(error) = work(&mut record) {
            record.runs = self.plan.methods.iter().map(|method| Run::failed(&method.label, &error)).collect();
            record.matches.clear();
        }
        self.announce(&record);
        self.folder.save_record(&record)
    }

    fn announce(&self, record: &Record) {
        // A study's warnings would repeat a thousand times, so they are counted at the end instead.
        let warnings = record.warnings.iter().filter(|_| record.replicate.is_none());
        warnings.for_each(|warning| self.progress.warning(&format!("{}: {warning}", record.input)));
        record.errors().for_each(|error| self.progress.error(&format!("{}: {error}", record.input)));
    }
}
