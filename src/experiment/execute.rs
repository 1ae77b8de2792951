//! The one executor: checks the units, runs those that are missing side by side, and gathers the tables.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use super::output::{Claim, Fingerprint, Folder, Outcome, Record, Run, gather};
use super::plan::{Plan, Unit, Work};
use super::prepare::Prepared;
use super::{joint, scan_unit};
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

#[derive(Clone, Copy)]
pub(crate) struct RunOptions {
    pub threads: usize,
    /// Bytes that all units together may use.
    pub memory: u64,
    pub overwrite: bool,
}

/// Every `count`th unit, from unit `number`. Both count from 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    pub number: usize,
    pub count: usize,
}

/// Which units one process runs.
pub(crate) enum Scope {
    Whole,
    /// Beside other processes. The tables wait for `merge`.
    Shard(Shard),
    /// The units of these names, beside other processes. The tables cover whatever is finished.
    Some(Vec<String>),
}

impl Scope {
    pub fn units<'a>(&self, plan: &'a Plan) -> Vec<&'a Unit> {
        match self {
            Self::Whole => plan.units.iter().collect(),
            Self::Shard(shard) => plan.units.iter().skip(shard.number - 1).step_by(shard.count).collect(),
            Self::Some(names) => plan.units.iter().filter(|unit| names.contains(&unit.name)).collect(),
        }
    }

    fn claim(&self) -> Claim {
        match self {
            Self::Whole => Claim::Whole,
            Self::Shard(Shard { number, count }) => Claim::Part(format!("shard-{number}-of-{count}")),
            Self::Some(names) => {
                Claim::Part(format!("{:016x}", xxhash_rust::xxh3::xxh3_64(names.join("/").as_bytes())))
            }
        }
    }
}

/// What checking the inputs found.
#[derive(Default)]
pub(crate) struct Preflight {
    /// The most memory that one unit is expected to need, in bytes.
    pub memory: f64,
    pub warnings: Vec<String>,
    pub errors: Vec<Error>,
    /// Inputs that lie in the output folder.
    pub inside: HashSet<PathBuf>,
}

/// Reads headers and tables. Fails only if no unit of the plan can run: a bad input does not stop the others.
pub(crate) fn preflight(plan: &Plan, scope: &Scope) -> Result<Preflight> {
    let (mut found, out) = (Preflight::default(), plan.out().canonicalize().ok());
    for unit in scope.units(plan) {
        match &unit.work {
            Work::Replicate(study, _) => found.memory = found.memory.max(study.memory),
            Work::Scan(source) => match Prepared::new(plan, source, 0) {
                Ok(prepared) => {
                    found.memory = found.memory.max(prepared.memory);
                    found.warnings.extend(prepared.warnings.iter().map(|warning| format!("{}: {warning}", unit.name)));
                    let inside =
                        |file: &PathBuf| Some(file.canonicalize().ok()?.strip_prefix(out.as_ref()?).ok()?.to_owned());
                    found.inside.extend(prepared.files.iter().filter_map(inside));
                }
                Err(error) => found.errors.push(error),
            },
        }
    }
    match found.errors.first() {
        Some(first) if found.errors.len() == plan.units.len() => Err(first.clone()),
        _ => Ok(found),
    }
}

/// The outer error means that no work began.
pub(crate) fn execute(
    plan: &Plan,
    scope: &Scope,
    options: RunOptions,
    progress: &dyn Progress,
) -> Result<Result<Outcome>> {
    let started = Instant::now();
    let checked = preflight(plan, scope)?;
    if let Some(obstacle) = (plan.joint && matches!(scope, Scope::Whole)).then(|| joint::obstacle(plan)).flatten() {
        return Err(obstacle);
    }
    let folder = Folder::open(plan, &scope.claim(), options.overwrite, &checked.inside)?;
    let units = scope.units(plan);
    let fitting = (options.memory as f64 / checked.memory.max(1.0)) as usize;
    let lanes = options.threads.min(units.len()).min(fitting).max(1);
    let budget = (options.memory / lanes as u64).saturating_sub(checked.memory as u64 / 2);
    let executor = Executor { plan, folder: &folder, progress, budget, reused: AtomicUsize::new(0) };

    let work = || {
        if let Scope::Shard(shard) = scope {
            folder.note_shards(shard.count)?;
        }
        progress.begin(units.len());
        side_by_side(&units, lanes, options.threads, |unit, spare| {
            executor.complete(unit, spare).inspect(|()| progress.unit_done())
        })?;
        let own = || Outcome::of(units.iter().filter_map(|unit| folder.record(&unit.name)));
        let mut outcome = match scope {
            Scope::Whole => conclude(plan, &folder, options, progress, started)?,
            Scope::Shard(_) => own(),
            Scope::Some(_) => folder.in_turn(|| gather(plan, &folder, started)).map(|_| own())?,
        };
        outcome.reused = executor.reused.load(Ordering::Relaxed);
        Ok(outcome)
    };
    Ok(work())
}

/// What follows once every unit has a record: the joint model, if there is one, and the tables.
pub(super) fn conclude(
    plan: &Plan,
    folder: &Folder,
    options: RunOptions,
    progress: &dyn Progress,
    started: Instant,
) -> Result<Outcome> {
    let joint = plan.joint.then(|| pool(options.threads)?.install(|| joint::run(plan, folder, options, progress)));
    let mut outcome = gather(plan, folder, started)?;
    outcome.joint = joint.transpose()?.map(Box::new);
    Ok(outcome)
}

fn pool(threads: usize) -> Result<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|cause| Error::settings(format!("cannot start threads: {cause}")).help("lower --threads"))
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
        let mut spare = None;
        let claimed = || std::iter::from_fn(|| units.get(next.fetch_add(1, Ordering::Relaxed)));
        let ran = pool((threads + index) / lanes)?.install(|| claimed().try_for_each(|unit| run(unit, &mut spare)));
        ran.inspect_err(|_| next.store(units.len(), Ordering::Relaxed))
    };
    std::thread::scope(|scope| {
        let lanes: Vec<_> = (0..lanes).map(|index| scope.spawn(move || lane(index))).collect();
        lanes.into_iter().try_for_each(|lane| lane.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

impl Unit {
    /// A record with no results yet, which says what they would be made from; and, for a scan, its checked inputs.
    pub(super) fn start(&self, plan: &Plan, budget: u64) -> (Record, Option<Result<Prepared>>) {
        let mut record = Record { input: self.name.clone(), ..Record::default() };
        let prepared = match &self.work {
            Work::Scan(source) => Some(Prepared::new(plan, source, budget).and_then(|prepared| {
                record.fingerprint = Fingerprint::of(&prepared.files)?;
                Ok(prepared)
            })),
            Work::Replicate(study, number) => {
                (record.fingerprint, record.replicate) =
                    (study.fingerprint.clone(), Some((study.cell.clone(), *number)));
                None
            }
        };
        (record, prepared)
    }
}

struct Executor<'a> {
    plan: &'a Plan,
    folder: &'a Folder,
    progress: &'a dyn Progress,
    budget: u64,
    reused: AtomicUsize,
}

impl Executor<'_> {
    /// Leaves a current record of the unit in the folder. A unit that fails is recorded as failed, and tried again next time.
    fn complete(&self, unit: &Unit, spare: &mut Option<VoxelMatrix>) -> Result<()> {
        let (mut record, prepared) = unit.start(self.plan, self.budget);
        if let Some(earlier) = self.folder.current_record(&record).filter(|earlier| earlier.errors().next().is_none()) {
            self.reused.fetch_add(1, Ordering::Relaxed);
            self.announce(&earlier);
            return Ok(());
        }
        self.folder.forget(&unit.name, &self.plan.subfolder(&unit.name))?;
        let outcome = match (&unit.work, prepared) {
            (Work::Replicate(study, number), _) => study.run(self.plan, *number, spare, &mut record),
            (_, prepared) => prepared
                .expect("scans are prepared")
                .and_then(|prepared| scan_unit::run(self.plan, prepared, self.folder, self.progress, &mut record)),
        };
        if let Err(error) = outcome {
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
        let named = |error: &String| {
            if self.plan.units.len() > 1 { format!("{}: {error}", record.input) } else { error.clone() }
        };
        record.errors().for_each(|error| self.progress.error(&named(error)));
    }
}
