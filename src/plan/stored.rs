//! The settings that a result folder stores: writing them, reading them after a move, and telling experiments apart.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use crate::io::moved::{Moved, is_there};
use crate::io::paths;
use crate::plan::layout::names;
use crate::settings::{DEFAULT_OUTPUT, Input, Settings, replace};
use crate::system::Result;

const PREAMBLE: &str =
    "# Running this file finishes the folder that it lies in. A copy of it writes to a folder of its own.\n";

/// The text to store in `out`.
pub(super) fn to_text(settings: &Settings, out: &Path) -> Result<String> {
    let mut settings = settings.clone();
    settings.output.dir = None;
    settings.output.written_to = Some(out.to_owned());
    Ok(format!("{PREAMBLE}{}", settings.to_toml()?))
}

/// Reads an experiment file. That of a result folder finds its inputs also if they have moved with it.
pub(crate) fn read_settings(file: &Path) -> Result<Settings> {
    let mut settings = Settings::read_as_written(file)?;
    let folder = paths::absolute(&file.parent().unwrap_or(Path::new("")).join("."));
    let written_to = settings.output.written_to.take();
    let mut default_output = PathBuf::from(DEFAULT_OUTPUT);
    if file.ends_with(names::EXPERIMENT) && names::is_result_folder(&folder) {
        follow_move(&mut settings, &Moved { from: written_to.as_deref(), to: &folder });
        default_output = folder.clone();
    } else if written_to == Some(folder.join(DEFAULT_OUTPUT)) {
        // A copy does not write over its original.
        default_output = format!("{DEFAULT_OUTPUT}-{}", paths::stem(file)).into();
    }
    settings.output.dir.get_or_insert(default_output);
    settings.anchor(&folder);
    Ok(settings)
}

fn follow_move(settings: &mut Settings, moved: &Moved) {
    // Without the old place, a search is only safe when the scans are plainly gone from theirs.
    if moved.from.is_none() && settings.input.iter().flat_map(listed_scans).any(is_there) {
        return;
    }
    for path in settings.paths_mut().into_iter().filter(|path| path.is_absolute()) {
        *path = moved.follow(path);
    }
}

fn listed_scans(input: &Input) -> impl Iterator<Item = &Path> {
    let scans = input.bold.iter().flat_map(|list| &list.0).chain(input.runs.iter().flatten().map(|run| &run.bold));
    let others = input.volumes.iter().flat_map(|list| &list.0).chain(&input.bids);
    scans.filter_map(|scan| scan.file()).chain(others.map(PathBuf::as_path))
}

/// Whether `current`, which reads `scans`, is the `stored` experiment, or that with more scans, here or moved.
pub(super) fn continues(current: &Settings, scans: &HashSet<&Path>, stored: &Settings, out: &Path) -> bool {
    let (mut current, mut stored) = (current.clone(), stored.clone());
    let written_to = stored.output.written_to.take();
    let moved = Moved { from: written_to.as_deref(), to: out };
    (current.output.dir, stored.output.dir) = (None, None);
    // A group is fitted on top of its runs, and changes none of them.
    stored.group.clone_from(&current.group);
    // So is a registration. But one to a template is not changed or dropped, which would replace or orphan its scans.
    match stored.registration.as_mut().filter(|then| then.register_to.is_some()) {
        Some(then) => {
            replace(&mut then.trust_orientation, current.registration.as_ref().and_then(|now| now.trust_orientation))
        }
        None => stored.registration.clone_from(&current.registration),
    }

    // Regions can be added or changed. They are not dropped, which would leave tables that nothing keeps up to date.
    if current.regions.is_some() {
        stored.regions.clone_from(&current.regions);
    }
    let known: HashSet<PathBuf> = current.paths_mut().into_iter().map(|path| path.clone()).collect();
    let is_known = |place: &PathBuf| known.contains(place) || scans.contains(place.as_path());
    for path in stored.paths_mut() {
        match moved.places(path).into_iter().find(is_known) {
            Some(place) => *path = place,
            None => return false,
        }
    }
    if let (Some(then), Some(now)) = (&mut stored.input, &current.input) {
        if then.bold.is_some() {
            then.bold.clone_from(&now.bold);
        }
        if let (Some(earlier), Some(runs)) = (&mut then.runs, &now.runs)
            && earlier.iter().all(|run| runs.contains(run))
        {
            earlier.clone_from(runs);
        }
    }
    // Meaning is compared rather than text, since another version may write the same settings differently.
    matches!((stored.to_toml(), current.to_toml()), (Ok(then), Ok(now)) if then == now)
}

/// A hash of all that a unit's results depend on beside its files.
pub(super) fn identity(settings: &Settings) -> Result<String> {
    let mut settings = settings.clone();
    settings.paths_mut().into_iter().for_each(PathBuf::clear);
    (settings.registration, settings.regions, settings.group) = (None, None, None);
    if let Some(input) = &mut settings.input {
        (input.bold, input.runs) = (None, None);
    }
    Ok(format!("{:016x}", xxh3_64(settings.to_toml()?.as_bytes())))
}
