//! Doing the work of a plan in memory.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use super::HeldResults;
use super::regions::HeldRegions;
use crate::analysis::RunResult;
use crate::execute::regions::announce;
use crate::execute::replicate::SpareScan;
use crate::execute::review::Reviews;
use crate::execute::work::{self, Pending, RunWork};
use crate::execute::{Preflight, Progress, Scope, later_stages};
use crate::output::results::Record;
use crate::plan::{Plan, Unit};
use crate::system::lanes::{Lanes, Resources};
use crate::system::{Error, Result, interrupt};

/// Maps are kept until they fill the memory budget divided by this. Later ones are computed again when asked for.
const SHARE_FOR_MAPS: u64 = 4;

impl HeldResults {
    /// Does the work of `plan`, and writes nothing.
    pub fn analyse(plan: Plan, resources: Resources, progress: &dyn Progress) -> Result<Self> {
        if plan.joint || plan.bids_layout {
            return Err(Error::settings("groups and BIDS data sets need an output folder").help("run the experiment"));
        }
        let (started, plan) = (Instant::now(), plan.with_its_scans_listed());
        let reviews = Reviews::given_in(&plan)?;
        reviews.warnings.iter().for_each(|warning| progress.warning(warning.clone()));
        later_stages::check(&plan, &Scope::Whole.units(&plan))?;
        let unit_memory = Preflight::of(&plan, &Scope::Whole)?.memory;
        resources.warning_about_shortage(unit_memory).into_iter().for_each(|warning| progress.warning(warning.into()));
        let lanes = Lanes::new(resources, plan.units.len(), unit_memory);
        let room_for_maps = AtomicU64::new(resources.memory / SHARE_FOR_MAPS);

        progress.begin(plan.units.len());
        let finished = lanes.map(&plan.units, |unit, spare: &mut SpareScan| {
            interrupt::check()?;
            let (record, result) = run_unit(&plan, unit, &reviews, lanes.budget, &room_for_maps, spare, progress);
            interrupt::check()?;
            work::announce(&record, &plan, progress);
            Ok((record, result))
        })?;
        reviews.warnings_about_unused(std::iter::empty()).into_iter().for_each(|warning| progress.warning(warning));
        let (records, results): (Vec<_>, Vec<_>) = finished.into_iter().unzip();

        let mut regions = None;
        if let Some(atlas) = plan.atlas()?.filter(|_| plan.template_file().is_none()) {
            atlas.warnings.iter().for_each(|warning| progress.warning(warning.clone()));
            let analysed = plan.units.iter().zip(&results).zip(&records).filter(|(_, record)| record.is_usable(&plan));
            let runs = Vec::from_iter(analysed.filter_map(|((unit, result), _)| Some((unit, result.as_ref()?))));
            let measured = lanes.map(&runs, |(unit, result), (): &mut ()| {
                let held = HeldRegions::measure(&plan, &atlas, &unit.name, unit.source().expect("a run"), result);
                interrupt::check()?;
                announce(&held.run, progress);
                Ok(held)
            })?;
            regions = Some((atlas, measured));
        }
        Ok(Self { plan, records, results, regions, elapsed: started.elapsed() })
    }
}

/// `budget` is the memory for reading the scan. The bytes of the maps that are kept are taken from `room_for_maps`.
fn run_unit(
    plan: &Plan,
    unit: &Unit,
    reviews: &Reviews,
    budget: u64,
    room_for_maps: &AtomicU64,
    spare: &mut SpareScan,
    progress: &dyn Progress,
) -> (Record, Option<RunResult>) {
    let (mut record, pending) = work::fresh_record(plan, unit, None);
    let planned = match pending {
        Pending::Run(planned) => *planned,
        Pending::Replicate(study, number) => {
            work::score_replicate(plan, study, number, spare, &mut record);
            return (record, None);
        }
    };
    let take_room = |bytes: usize| {
        room_for_maps.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |room| room.checked_sub(bytes as u64)).is_ok()
    };
    let outcome = planned.and_then(|mut planned| {
        planned.fitting.wanted_maps.iter_mut().for_each(|wanted| wanted.measured = true);
        let work = RunWork { plan, planned: &planned, reviews, budget, progress, top: None };
        work.run(&mut record, |mut result, scan, _| {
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
