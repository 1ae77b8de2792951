//! The two files at the top of a BIDS derivatives data set. Users add to both, and what they add stays.

use std::path::Path;

use serde_json::{Map, Value, json};

use super::Folder;
use crate::io::text;
use crate::plan::layout::names;
use crate::system::Result;

const IGNORED_SUFFIXES: [&str; 6] = [
    "*_mixing.tsv",
    "*_components.nii.gz",
    "*_decomposition.json",
    "*_timeseries.tsv",
    "*_timeseries.json",
    "*_OUTDATED.txt",
];

/// `source` is the data set that the results are derived from.
pub(crate) fn write(folder: &Folder, source: &Path) -> Result<()> {
    folder.in_turn(|| describe(folder, source).and_then(|()| list_what_is_not_bids(folder)))
}

fn describe(folder: &Folder, source: &Path) -> Result<()> {
    let name = Path::new(names::BIDS_DESCRIPTION);
    let path = folder.path(name);
    let stored: Map<String, Value> = if path.exists() { text::read_json(&path)? } else { Map::new() };

    let mut fields = stored.clone();
    for (key, value) in
        [("Name", "voxsep: blind source separation"), ("BIDSVersion", "1.10.0"), ("DatasetType", "derivative")]
    {
        fields.entry(key).or_insert(value.into());
    }
    let mut programs = stored.get("GeneratedBy").and_then(Value::as_array).cloned().unwrap_or_default();
    match programs.iter_mut().find(|program| program["Name"] == "voxsep") {
        Some(voxsep) => voxsep["Version"] = env!("CARGO_PKG_VERSION").into(),
        None => programs.insert(0, json!({ "Name": "voxsep", "Version": env!("CARGO_PKG_VERSION") })),
    }
    fields.insert("GeneratedBy".into(), programs.into());
    let mut links = stored.get("DatasetLinks").and_then(Value::as_object).cloned().unwrap_or_default();
    // A user who shares the results puts an address such as a DOI here.
    let is_address = |link: &Value| link.as_str().is_some_and(|link| link.contains("://") || link.starts_with("doi:"));
    if !links.get("source").is_some_and(is_address) {
        links.insert("source".into(), json!(source));
    }
    fields.insert("DatasetLinks".into(), links.into());

    if fields == stored {
        return Ok(());
    }
    folder.write(name, |out| Ok(serde_json::to_writer_pretty(out, &fields)?))
}

fn list_what_is_not_bids(folder: &Folder) -> Result<()> {
    let name = Path::new(names::BIDS_IGNORE);
    let path = folder.path(name);
    let stored = if path.metadata().is_ok_and(|file| file.len() > 0) { text::read(&path)? } else { String::new() };
    let patterns = names::TOP_LEVEL
        .iter()
        .copied()
        .chain([names::REGISTRATION, names::BIDS_MODELS, names::REVIEWS])
        .chain(IGNORED_SUFFIXES);
    let missing: Vec<&str> = patterns.filter(|pattern| !stored.lines().any(|line| line.trim() == *pattern)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    folder.write(name, |out| stored.lines().chain(missing).try_for_each(|line| writeln!(out, "{line}")))
}
