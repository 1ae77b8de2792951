//! The signals, confounds and mask that belong to one scan: one file for all, a pattern, or BIDS naming.

use std::path::{Path, PathBuf};

use super::Source;
use crate::io::bids::{self, Name};
use crate::settings::BIDS;
use crate::system::{Error, Result, Setting, message};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Companion {
    Table,
    Events,
    Confounds,
    Mask,
}

/// The file that `setting` names for the scan of `source`. `raw` is the raw data set behind BIDS derivatives.
pub(super) fn find(setting: &Path, kind: Companion, source: &Source, raw: Option<&Path>) -> Result<PathBuf> {
    if setting == Path::new(BIDS) && kind != Companion::Table {
        return by_bids_name(kind, source, raw)?.ok_or_else(|| no_bids_match(kind));
    }
    if setting.symlink_metadata().is_ok() { Ok(setting.to_owned()) } else { fill_in(setting, source) }
}

fn no_bids_match(kind: Companion) -> Error {
    let (what, help) = match kind {
        Companion::Mask => ("brain mask", message!("set ", Setting::MASK, " to brain")),
        Companion::Confounds => ("confounds table", "give its path or a pattern".into()),
        Companion::Events | Companion::Table => {
            ("events file", message!("for derivatives, name the raw data set with ", Setting::RAW))
        }
    };
    Error::settings(format!("no {what} matches this run's BIDS name")).help(help)
}

/// Replaces `{dir}`, `{stem}`, `{prefix}` and BIDS entities such as `{sub}` by the scan's own.
fn fill_in(pattern: &Path, source: &Source) -> Result<PathBuf> {
    let (text, stem) = (pattern.to_string_lossy(), source.stem());
    let value = |key: &str| match key {
        "dir" => Some(source.path()?.parent()?.to_string_lossy().into_owned()),
        "stem" => Some(stem.clone()),
        "prefix" => Some(stem.rsplit_once("_bold")?.0.to_owned()),
        entity => stem.split('_').find_map(|part| Some(part.strip_prefix(entity)?.strip_prefix('-')?.to_owned())),
    };
    let (mut filled, mut rest) = (String::new(), &*text);
    while let Some((before, from_key)) = rest.split_once('{')
        && let Some((key, after)) = from_key.split_once('}')
    {
        filled += before;
        filled += &value(key).ok_or_else(|| {
            Error::settings(format!("this scan's name has nothing for {{{key}}} in {text}")).help(
                "a pattern can use {dir}, {stem}, {prefix} (the name before _bold) and BIDS entities such as {sub}",
            )
        })?;
        rest = after;
    }
    Ok((filled + rest).into())
}

pub(super) fn by_bids_name(kind: Companion, source: &Source, raw: Option<&Path>) -> Result<Option<PathBuf>> {
    let Some(scan) = source.path() else { return Ok(None) };
    let (Some(name), Some(folder)) = (Name::of(scan), scan.parent()) else { return Ok(None) };
    match kind {
        Companion::Mask => {
            let is_mask = |other: &Name| {
                let same_grid = ["space", "res", "cohort"].iter().all(|key| other.get(key) == name.get(key));
                other.suffix == "mask" && other.has("desc", "brain") && other.extension.starts_with(".nii") && same_grid
            };
            Ok(bids::inherited(&name.described_as("brain"), folder, folder, is_mask)?.pop())
        }
        Companion::Confounds => {
            let is_table = |other: &Name| {
                let has_suffix = ["timeseries", "regressors"].contains(&other.suffix.as_str());
                other.has("desc", "confounds") && has_suffix && other.extension == ".tsv"
            };
            Ok(bids::inherited(&name.described_as("confounds"), folder, folder, is_table)?.pop())
        }
        Companion::Events | Companion::Table => events_of(&name, folder, bids::root_of(scan).unwrap_or(folder), raw),
    }
}

impl Source {
    /// The table of confounds that lies beside a preprocessed BIDS run, whether or not any are regressed out.
    pub fn bids_confounds(&self) -> Option<PathBuf> {
        by_bids_name(Companion::Confounds, self, None).ok()?
    }
}

/// Whether `scan` is a derivative whose raw data set, where its events would be, has not been found.
pub(super) fn lacks_raw_data_set(scan: &Path, raw: Option<&Path>) -> bool {
    let (Some(name), Some(root)) = (Name::of(scan), bids::root_of(scan)) else { return raw.is_none() };
    let is_derivative = name.get("desc").is_some() || name.get("space").is_some();
    let is_another = |data_set: &PathBuf| data_set != root && data_set.join(bids::DESCRIPTION).exists();
    is_derivative && raw.is_none() && !data_sets_with_events(root, raw).iter().any(is_another)
}

/// Derivatives seldom have events, so they are also sought in the data sets that `root` may come from.
fn data_sets_with_events(root: &Path, raw: Option<&Path>) -> Vec<PathBuf> {
    let around = root.ancestors().skip(1).take(2).find(|parent| parent.ends_with("derivatives")).and_then(Path::parent);
    let mut data_sets: Vec<PathBuf> = raw.into_iter().chain([root]).map(Path::to_owned).collect();
    data_sets.extend(bids::linked_data_sets(root));
    data_sets.extend(around.map(Path::to_owned));
    data_sets.push(root.join("sourcedata/raw"));
    data_sets
}

fn events_of(name: &Name, folder: &Path, root: &Path, raw: Option<&Path>) -> Result<Option<PathBuf>> {
    let is_events = |other: &Name| other.suffix == "events" && other.extension == ".tsv";
    for data_set in data_sets_with_events(root, raw) {
        let same_place = data_set.join(folder.strip_prefix(root).expect("an ancestor"));
        if let Some(found) = bids::inherited(name, &same_place, &data_set, is_events)?.pop() {
            return Ok(Some(found));
        }
    }
    Ok(None)
}
