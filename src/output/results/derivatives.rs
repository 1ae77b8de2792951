//! Results under the names of a BIDS derivatives data set.
//!
//! The suffixes `mixing`, `components` and `decomposition` come from the draft on functional derivatives (BEP012).

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use super::{Files, input_files, map_files};
use crate::analysis::{Fitted, MethodResult};
use crate::io::bids;
use crate::io::csv_output::write_columns;
use crate::io::motion::{DISPLACEMENT_NAME, PARAMETER_NAMES};
use crate::io::paths::sidecar_of;
use crate::io::table::Columns;
use crate::math::geometry::Geometry;
use crate::plan::MethodPlan;
use crate::plan::layout::names;
use crate::system::{Error, Result};

/// How a sidecar refers to the `scan` that it was derived from.
pub(crate) fn source_address(scan: &Path) -> String {
    let in_data_set = bids::root_of(scan).and_then(|root| scan.strip_prefix(root).ok()).unwrap_or(scan);
    format!("bids:source:{}", in_data_set.to_string_lossy().replace('\\', "/"))
}

pub(crate) fn write_courses(files: Files, scan: &Path, method: &MethodPlan, fit: Fitted) -> Result<()> {
    let (found, preparation) = (fit.found, &fit.run.preparation);
    let (components, desc) = (&found.components, names::bids_desc(&method.label));
    let columns: Vec<String> = (0..components.count()).map(|index| format!("{desc}_{index:02}")).collect();
    files.top().write(&names::bids_derivative(scan, &method.label, "mixing.tsv")?, |out| {
        writeln!(out, "{}", columns.join("\t"))?;
        write_columns(out, components.courses.view(), "\t")
    })?;

    let mut decomposition = json!({
        "Method": format!("{}, voxsep {}", method.options.name(), env!("CARGO_PKG_VERSION")),
        "Converged": found.model.unmixing.converged(),
        "RepetitionTime": preparation.tr,
        "StartTime": preparation.timing.as_ref().map(|timing| timing.reference_time),
        "NumberOfVolumesDiscardedByUser": preparation.corrections.skip,
        "Sources": [source_address(scan)],
    });
    for (column, name) in columns.iter().zip(&components.names) {
        decomposition[column] = json!({ "LongName": name });
    }
    files.top().write_json(&names::bids_derivative(scan, &method.label, "decomposition.json")?, &decomposition)
}

pub(crate) fn write_confounds(files: Files, scan: &Path, confounds: &Columns) -> Result<()> {
    let table = names::bids_confounds(scan)?;
    files.top().write(&table, |out| input_files::write_confounds(out, confounds))?;
    let mut sidecar = json!({ "Sources": [source_address(scan)] });
    let units =
        PARAMETER_NAMES.into_iter().zip(["mm", "mm", "mm", "rad", "rad", "rad"]).chain([(DISPLACEMENT_NAME, "mm")]);
    for (name, unit) in units.filter(|(name, _)| confounds.names.iter().any(|known| known == name)) {
        sidecar[name] = json!({ "Units": unit });
    }
    files.top().write_json(sidecar_of(&table), &sidecar)
}

/// Copies the `table` of confounds of a preprocessed `scan`, with its sidecar. nilearn looks for them only beside the
/// scan that it is given.
pub(crate) fn copy_confounds(files: Files, scan: &Path, table: &Path) -> Result<()> {
    let copy = names::bids_confounds(scan)?;
    for (from, to) in [(sidecar_of(table), sidecar_of(&copy)), (table.to_owned(), copy)] {
        if from.exists() {
            let content = fs::read(&from).map_err(|cause| Error::reading(&from, &cause))?;
            files.top().write(to, |out| out.write_all(&content))?;
        }
    }
    Ok(())
}

/// Writes a brain `mask` as `path`. Its sidecar takes its source and its space from that `of_scan` beside it.
pub(crate) fn write_mask(top: Files, path: &Path, geometry: &Geometry, mask: &[bool], of_scan: &Value) -> Result<()> {
    top.write_volume(path, geometry, mask)?;
    let mut sidecar = json!({ "Type": "Brain" });
    for key in ["Sources", "SpatialReference", "Resolution"].into_iter().filter(|key| !of_scan[key].is_null()) {
        sidecar[key] = of_scan[key].clone();
    }
    top.write_json(sidecar_of(path), &sidecar)
}

/// Writes the maps of all components as one image.
pub(crate) fn write_maps(files: Files, scan: &Path, label: &str, method: &MethodResult) -> Result<()> {
    files.top().write(&names::bids_derivative(scan, label, "components.nii.gz")?, |out| {
        map_files::write_stack(out, method, None)
    })
}
