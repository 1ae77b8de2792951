//! A result folder that is held in memory, and saved later or never.

use std::collections::HashSet;
use std::path::Path;
use std::time::Instant;

use super::gather::gather;
use super::lanes::Lanes;
use super::{Preflight, Progress, Resources, Scope, units};
use crate::io::provided::Provided;
use crate::io::scan::Location;
use crate::io::{atomic, paths};
use crate::output::results::{Claim, Claimed, Folder, Records, UnitFiles};
use crate::plan::Plan;
use crate::plan::layout::{InputFile, names};
use crate::system::error::{Error, Result};

pub(crate) fn run(plan: &Plan, resources: Resources, progress: &dyn Progress) -> Result<Folder> {
    if plan.joint || plan.bids_layout {
        return Err(Error::settings("groups and BIDS data sets need an output folder").help("run the experiment"));
    }
    let (started, folder) = (Instant::now(), Folder::in_memory());
    let lanes = Lanes::new(resources, plan.units.len(), Preflight::of(plan, &Scope::Whole)?.memory);
    units::complete_all(plan, &Scope::Whole.units(plan), &folder, &lanes, progress)?;
    gather(&Records::new(&folder, plan), started)?;
    Ok(folder)
}

/// Writes `held`, the result of `plan`, to `out`. The files that were provided in memory go there too.
pub(crate) fn save(plan: &Plan, held: &Folder, out: &Path, overwrite: bool) -> Result<()> {
    let (started, out) = (Instant::now(), paths::absolute(out));
    let on_disk =
        |path: &Path| Provided::name_of(path).map_or(path.to_owned(), |name| out.join(names::PROVIDED).join(name));
    let mut settings = plan.settings.clone();
    settings.paths_mut().into_iter().for_each(|path| *path = on_disk(path));
    settings.output.dir = Some(out.clone());
    let saved_plan = Plan::new(settings)?;

    // Other values under the same names are another experiment, which the settings alone do not show.
    if !(plan.provided.scans.is_empty() && plan.provided.files.is_empty()) {
        atomic::require_absent(&out.join(names::PROVIDED), overwrite)?;
    }
    let claimed = Claimed::new(&saved_plan, &Claim::Whole, overwrite, &HashSet::new())?;
    for (path, bytes) in &plan.provided.files {
        atomic::write(&on_disk(path), |out| out.write_all(bytes))?;
    }
    for mut record in Records::new(held, plan).all() {
        let subfolder = plan.subfolder(&record.input);
        let files = UnitFiles::new(&claimed.folder, &subfolder)?;
        for path in record.files.iter().filter(|path| !path.iter().any(|part| part == names::HELD_MAPS)) {
            let mut bytes = held.read(path)?;
            if path.ends_with(names::INPUT) {
                let mut input = InputFile::parse(&bytes, path)?;
                if let Location::File(scan) = &mut input.location {
                    *scan = on_disk(scan);
                }
                input.written_to = Some(out.join(&subfolder));
                bytes = serde_json::to_vec_pretty(&input).map_err(|cause| Error::writing(path, &cause.into()))?;
            }
            files.write_at_top(path, |out| out.write_all(&bytes))?;
        }
        files.commit(&mut record)?;
    }
    gather(&Records::new(&claimed.folder, &saved_plan), started).map(drop)
}
