//! Results under the names of a BIDS derivatives data set.
//!
//! The suffixes `mixing`, `components` and `decomposition` come from the draft on functional derivatives (BEP012).

use std::path::{Path, PathBuf};

use serde_json::json;

use super::{Folder, UnitFiles, names};
use crate::error::{Error, Result};
use crate::experiment::fit::Fit;
use crate::experiment::inspect::Grid;
use crate::experiment::methods::MethodPlan;
use crate::experiment::prepare::Prepared;
use crate::io::bids::{self, Name};
use crate::io::csv_output::number;

pub(super) fn describe_data_set(folder: &Folder, source: &Path) -> Result<()> {
    let description = json!({
        "Name": "voxsep: blind source separation",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{ "Name": "voxsep", "Version": env!("CARGO_PKG_VERSION") }],
        "DatasetLinks": { "source": source },
    });
    folder.write(Path::new(names::BIDS_DESCRIPTION), |out| Ok(serde_json::to_writer_pretty(out, &description)?))?;
    let ignored = names::TOP_LEVEL.iter().chain(&[
        names::BIDS_MODELS,
        "*_mixing.tsv",
        "*_components.nii.gz",
        "*_decomposition.json",
    ]);
    folder.write(Path::new(".bidsignore"), |out| ignored.into_iter().try_for_each(|pattern| writeln!(out, "{pattern}")))
}

/// BIDS labels hold only letters and digits.
pub(crate) fn desc(label: &str) -> String {
    label.replace(|c: char| !c.is_ascii_alphanumeric(), "")
}

/// The run's own folder and entities, with the method as `desc`.
fn path(scan: &Path, method: &MethodPlan, ending: &str) -> Result<PathBuf> {
    let name = Name::of(scan).ok_or_else(|| Error::data("this is not a BIDS name").in_file(scan))?;
    let folders = ["sub", "ses"].into_iter().filter_map(|key| Some(format!("{key}-{}", name.get(key)?)));
    let entities: String =
        name.entities.iter().filter(|(key, _)| key != "desc").map(|(key, value)| format!("{key}-{value}_")).collect();
    Ok(folders.chain(["func".into(), format!("{entities}desc-{}_{ending}", desc(&method.label))]).collect())
}

pub(in crate::experiment) fn write_courses(
    files: &UnitFiles,
    prepared: &Prepared,
    method: &MethodPlan,
    fit: &Fit,
) -> Result<()> {
    let scan = prepared.source.path();
    let columns: Vec<String> =
        (0..fit.names.len()).map(|index| format!("{}_{index:02}", desc(&method.label))).collect();
    files.write_at_top(&path(scan, method, "mixing.tsv")?, |out| {
        writeln!(out, "{}", columns.join("\t"))?;
        fit.courses
            .columns()
            .into_iter()
            .try_for_each(|row| writeln!(out, "{}", row.iter().copied().map(number).collect::<Vec<_>>().join("\t")))
    })?;
    let relative = bids::root_of(scan).and_then(|root| scan.strip_prefix(root).ok()).unwrap_or(scan);
    let mut decomposition = json!({
        "Method": format!("{}, voxsep {}", method.name, env!("CARGO_PKG_VERSION")),
        "Converged": fit.unmixing.converged(),
        "RepetitionTime": prepared.timing.tr,
        "NumberOfVolumesDiscardedByUser": prepared.skipped,
        "Sources": [format!("bids:source:{}", relative.to_string_lossy().replace('\\', "/"))],
    });
    for (column, name) in columns.iter().zip(&fit.names) {
        decomposition[column] = json!({ "LongName": name });
    }
    files.write_at_top(&path(scan, method, "decomposition.json")?, |out| {
        Ok(serde_json::to_writer_pretty(out, &decomposition)?)
    })
}

/// `z` gives the map of each of `count` components.
pub(in crate::experiment) fn write_maps(
    files: &UnitFiles,
    scan: &Path,
    method: &MethodPlan,
    grid: &Grid,
    count: usize,
    z: impl Fn(usize) -> Vec<f32> + Sync,
) -> Result<()> {
    files.write_at_top(&path(scan, method, "components.nii.gz")?, |out| grid.write_stack(out, count, None, z))
}
