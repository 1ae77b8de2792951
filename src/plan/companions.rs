//! The signals, confounds and mask that belong to one scan: one file for all, a pattern, or BIDS naming.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::io::bids::{self, Name};
use crate::io::paths;
use crate::settings::BIDS;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Companion {
    Table,
    Events,
    Confounds,
    Mask,
}

/// The file that `setting` names for `scan`. `raw` is the raw data set behind BIDS derivatives.
pub(super) fn find(setting: &Path, kind: Companion, scan: &Path, raw: Option<&Path>) -> Result<PathBuf> {
    if setting == Path::new(BIDS) && kind != Companion::Table {
        return by_bids_name(kind, scan, raw)?.ok_or_else(|| no_bids_match(kind));
    }
    if setting.symlink_metadata().is_ok() { Ok(setting.to_owned()) } else { fill_in(setting, scan) }
}

fn no_bids_match(kind: Companion) -> Error {
    let (what, help) = match kind {
        Companion::Mask => ("brain mask", "set `mask` under [preprocess] to auto"),
        Companion::Confounds => ("confounds table", "give its path or a pattern"),
        Companion::Events | Companion::Table => {
            ("events file", "for derivatives, name the raw data set with `raw` under [input]")
        }
    };
    Error::settings(format!("no {what} matches this run's BIDS name")).help(help)
}

/// Replaces `{dir}`, `{stem}`, `{prefix}` and BIDS entities such as `{sub}` by the scan's own.
fn fill_in(pattern: &Path, scan: &Path) -> Result<PathBuf> {
    let (text, stem) = (pattern.to_string_lossy(), paths::stem(scan));
    let value = |key: &str| match key {
        "dir" => Some(scan.parent()?.to_string_lossy().into_owned()),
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

pub(super) fn by_bids_name(kind: Companion, scan: &Path, raw: Option<&Path>) -> Result<Option<PathBuf>> {
    let (Some(name), Some(folder)) = (Name::of(scan), scan.parent()) else { return Ok(None) };
    let root = bids::root_of(scan).unwrap_or(folder);
    let is_kind = |other: &Name| match kind {
        Companion::Mask => {
            let same_grid = ["space", "res"].iter().all(|key| other.get(key) == name.get(key));
            other.suffix == "mask" && other.has("desc", "brain") && other.extension.starts_with(".nii") && same_grid
        }
        Companion::Confounds => {
            other.has("desc", "confounds")
                && ["timeseries", "regressors"].contains(&other.suffix.as_str())
                && other.extension == ".tsv"
        }
        _ => other.suffix == "events" && other.extension == ".tsv",
    };
    if kind != Companion::Events {
        return Ok(bids::inherited(&name, folder, folder, is_kind)?.pop());
    }
    // Derivatives have no events. They lie in RAW/derivatives/PIPELINE unless told otherwise.
    let around = root.ancestors().skip(1).take(2).find(|parent| parent.ends_with("derivatives")).and_then(Path::parent);
    for data_set in [raw, Some(root), around].into_iter().flatten() {
        let same_place = data_set.join(folder.strip_prefix(root).expect("an ancestor"));
        if let Some(found) = bids::inherited(&name, &same_place, data_set, is_kind)?.pop() {
            return Ok(Some(found));
        }
    }
    Ok(None)
}
