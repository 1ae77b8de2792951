//! The tables of an atlas's regions: their time courses and correlations in a run, and those of a group.

use std::iter::repeat_n;
use std::path::Path;

use ndarray::Array2;
use serde_json::{Value, json};

use super::{Files, run_results};
use crate::io::atlas::AtlasFile;
use crate::io::paths::sidecar_of;
use crate::io::rows::{Cell, Rows};
use crate::math::linalg::stack_rows;
use crate::math::statistics::to_ten_digits;
use crate::parcels::{Region, pairs};
use crate::plan::layout::names;
use crate::plan::{Plan, RegionalResult};
use crate::settings::Preprocess;
use crate::system::{Error, Result};

/// `files` is the run's own folder.
pub(crate) fn write(files: Files, plan: &Plan, atlas: &AtlasFile, result: &RegionalResult) -> Result<()> {
    let (regions, courses) = (&atlas.atlas.regions, &result.courses);
    let region_names = || regions.iter().map(|region| region.name.as_str());
    // Skipped volumes have their rows, so that the table lines up with the events and the confounds.
    let skipped = repeat_n(vec![Cell::Empty; regions.len()], result.skip.0);
    let volumes = courses.values.columns().into_iter().map(|values| values.iter().map(|&value| value.into()).collect());
    files.write(names::PARCELS, |out| Rows::new(region_names(), skipped.chain(volumes)).write_tsv(out))?;

    let of_regions = region_names().zip(courses.correlations.rows());
    let rows =
        of_regions.map(|(name, values)| [name.into()].into_iter().chain(values.iter().map(|&r| r.into())).collect());
    let table = Rows::new(["region"].into_iter().chain(region_names()), rows);
    files.write(names::PARCEL_CONNECTIVITY, |out| table.write_tsv(out))?;
    files.write_json(sidecar_of(names::PARCELS.as_ref()), &sidecar(plan, atlas, result))
}

fn sidecar(plan: &Plan, atlas: &AtlasFile, result: &RegionalResult) -> Value {
    let describe = |(Region { number, name, network }, &coverage): (&Region, &f64)| json!({ "Name": name, "Label": number, "Network": network, "Coverage": to_ten_digits(coverage) });
    let mut fields = choices(plan, atlas);
    fields["RepetitionTime"] = json!(result.tr);
    fields["Confounds"] = json!(result.confounds);
    fields["DegreesOfFreedom"] = json!(result.courses.freedom);
    fields["Regions"] = atlas.atlas.regions.iter().zip(&result.coverage).map(describe).collect();
    fields
}

/// What the sidecars of runs and of groups say of the settings.
fn choices(plan: &Plan, atlas: &AtlasFile) -> Value {
    json!({
        "Atlas": atlas.name,
        "Cleaned": plan.cleaning.is_some(),
        "HighPassSeconds": plan.settings.preprocess.as_ref().and_then(Preprocess::high_pass_period),
        "LowPassSeconds": plan.regional_low_pass(),
        "GlobalSignalRemoved": plan.removes_global_signal(),
    })
}

/// The correlations between so many `regions` in the run whose own folder this is.
pub(crate) fn read_connectivity(own_folder: &Path, regions: usize) -> Result<Array2<f64>> {
    let path = own_folder.join(names::PARCEL_CONNECTIVITY);
    let columns = run_results::columns(&path)?;
    if columns.len() != regions + 1 || columns[0].1.len() != regions {
        return Err(Error::data("this table is of another atlas").in_file(&path).help("run the experiment again"));
    }
    Ok(stack_rows(columns[1..].iter().map(|(_, column)| column.view())))
}

/// Writes the table of a group. Each of the `rows` has a participant, a task and their correlations, and is made only
/// when its turn comes.
pub(crate) fn write_group<'a>(
    files: Files,
    plan: &Plan,
    atlas: &AtlasFile,
    rows: impl Iterator<Item = (&'a str, &'a str, Array2<f64>)>,
) -> Result<()> {
    let (regions, sidecar) = (&atlas.atlas.regions, sidecar_of(names::PARCEL_CONNECTIVITY.as_ref()));
    files.write_json(sidecar, &choices(plan, atlas))?;
    let pair_names =
        pairs(regions.len()).map(|(first, second)| format!("{}__{}", regions[first].name, regions[second].name));
    let header = ["participant".into(), "task".into()].into_iter().chain(pair_names);
    let cells = |(participant, task, correlations): (&str, &str, Array2<f64>)| {
        [participant.into(), task.into()]
            .into_iter()
            .chain(pairs(regions.len()).map(|pair| correlations[pair].into()))
            .collect()
    };
    files.write(names::PARCEL_CONNECTIVITY, |out| Rows::new(header, rows.map(cells)).write_tsv(out))
}
