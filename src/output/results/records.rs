//! The records of a folder's units: which are current, and how finished ones are kept when they are not.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use xxhash_rust::xxh3::xxh3_64;

use super::folder::unless_absent;
use super::regions_summary::RegionsOfRun;
use super::{Folder, Record, RegisteredRun, outdated};
use crate::io::fingerprint::{Fingerprint, hash_stream};
use crate::io::text;
use crate::plan::layout::names;
use crate::plan::{Plan, Unit};
use crate::system::Result;

pub(crate) fn read(folder: &Folder, unit: &str) -> Option<Record> {
    text::parse_json(&fs::read(names::record_of(unit, folder.root())).ok()?).ok()
}

/// The last results of `unit`, whether or not they are marked as outdated.
pub(crate) fn finished(folder: &Folder, unit: &str) -> Option<Record> {
    let mut record = read(folder, unit)?;
    match record.kept.take() {
        Some(kept) => Some(*kept),
        None => (!record.has_failed()).then_some(record),
    }
}

/// The names of all units that have a record.
pub(crate) fn units(folder: &Folder) -> Vec<String> {
    let entries = fs::read_dir(folder.state(names::RECORDS)).into_iter().flatten().flatten();
    let mut units: Vec<String> =
        entries.filter_map(|entry| Some(entry.file_name().to_str()?.strip_suffix(".json")?.to_owned())).collect();
    units.sort();
    units
}

/// Writes a record alone, for a unit that has no files or whose files stay as they are.
pub(crate) fn save(folder: &Folder, record: &Record) -> Result<()> {
    folder.write_state(&names::record_of(&record.input, folder.root()), |out| Ok(serde_json::to_writer(out, record)?))
}

/// Removes a record, and then its files.
pub(crate) fn remove(folder: &Folder, unit: &str) -> Result<()> {
    let (record, path) = (read(folder, unit), names::record_of(unit, folder.root()));
    unless_absent(fs::remove_file(&path), &path)?;
    folder.remove(record.iter().flat_map(|record| &record.files))
}

/// The finished record that this version made as it would make `fresh`, if its files are still whole.
pub(crate) fn reusable(folder: &Folder, fresh: &Record) -> Option<Record> {
    let is_current = |earlier: &Record| {
        earlier.fingerprint.is_of_this_version() && earlier.is_made_like(fresh) && is_intact(folder, earlier)
    };
    finished(folder, &fresh.input).filter(is_current)
}

/// A hash of all that a step depends on beside its fingerprint. It is only ever compared within one version.
pub(crate) fn identity_of(values: &impl serde::Serialize) -> String {
    format!("{:016x}", xxh3_64(&serde_json::to_vec(values).expect("names and numbers")))
}

/// What a group depends on in a `run`: its analysis, and its registration to any template.
pub(crate) fn fingerprint_for_group(folder: &Folder, run: &str) -> Fingerprint {
    let of_analysis = read(folder, run).unwrap_or_default().fingerprint_for_group();
    match read(folder, &names::registration_record(run)) {
        Some(registration) => of_analysis.with_value("registration", registration.experiment),
        None => of_analysis,
    }
}

/// Those of the `units` whose analysis is current, and that have been registered to a template or have failed to.
pub(crate) fn registered<'a>(folder: &Folder, units: impl IntoIterator<Item = &'a Unit>) -> Vec<RegisteredRun> {
    of_later_stage(folder, units, names::registration_record).filter_map(|record| record.registration).collect()
}

/// Those of the `units` whose analysis is current, and whose regions have been measured or have failed.
pub(crate) fn with_regions<'a>(folder: &Folder, units: impl IntoIterator<Item = &'a Unit>) -> Vec<RegionsOfRun> {
    of_later_stage(folder, units, names::regions_record).filter_map(|record| record.regions).collect()
}

/// The record that a later stage has of each of the `units` whose analysis is current.
fn of_later_stage<'a>(
    folder: &Folder,
    units: impl IntoIterator<Item = &'a Unit>,
    record_name: fn(&str) -> String,
) -> impl Iterator<Item = Record> {
    units.into_iter().filter_map(move |unit| {
        let later = read(folder, &record_name(&unit.name))?;
        read(folder, &unit.name).filter(|analysis| !analysis.has_failed()).and(Some(later))
    })
}

pub(super) fn stamp(file: &Path) -> (u64, Option<SystemTime>) {
    file.metadata().map_or((0, None), |metadata| (metadata.len(), metadata.modified().ok()))
}

/// Whether all its files are as they were written. Of those of version 0.1, only that they are there is known.
///
/// Images are nearly all of the bytes, so those whose stamp is unchanged are not read. Damage that leaves no trace in
/// the stamp still cannot pass for data, because gzip has a checksum of its own.
pub(crate) fn is_intact(folder: &Folder, record: &Record) -> bool {
    (0..record.files.len()).all(|index| is_as_written(folder, record, index) || is_edited_table(folder, record, index))
}

fn is_as_written(folder: &Folder, record: &Record, index: usize) -> bool {
    let file = &record.files[index];
    let (path, is_gzipped) = (folder.path(file), file.extension().is_some_and(|extension| extension == "gz"));
    let now @ (bytes, modified) = stamp(&path);
    match record.checksums.get(index) {
        _ if is_gzipped && modified.is_some() && record.stamps.get(index) == Some(&now) => true,
        Some(&written) => {
            let is_written = |hash: io::Result<u128>| hash.is_ok_and(|hash| hash as u64 == written);
            let without_banner = |page: String| hash_stream(outdated::without_banner(&page).as_bytes());
            is_written(File::open(&path).and_then(hash_stream))
                || (file.ends_with(names::REPORT) && is_written(fs::read_to_string(&path).and_then(without_banner)))
        }
        None => bytes > 0,
    }
}

/// Users may edit a table of labels, so a change of one is no damage unless it leaves nothing.
fn is_edited_table(folder: &Folder, record: &Record, index: usize) -> bool {
    let file = &record.files[index];
    file.ends_with(names::LABELS) && stamp(&folder.path(file)).0 > 0 && !is_as_written(folder, record, index)
}

/// Its tables of labels that have been edited, beside components that are still those of the `record`.
pub(crate) fn edited_label_tables<'a>(folder: &Folder, record: &'a Record) -> Vec<&'a PathBuf> {
    // Another process that is replacing the results puts the components in place before their labels.
    let has_its_components = |table: &&PathBuf| {
        let index = record.files.iter().position(|file| *file == table.with_file_name(names::COMPONENTS));
        index.is_some_and(|index| is_as_written(folder, record, index))
    };
    let edited = (0..record.files.len()).filter(|&index| is_edited_table(folder, record, index));
    edited.map(|index| &record.files[index]).filter(has_its_components).collect()
}

/// Takes the mark off `kept`, which are current again, and notes where their inputs are now.
pub(crate) fn reinstate(folder: &Folder, mut kept: Record, fresh: &Record, subfolder: &Path) -> Result<Record> {
    outdated::unmark(folder, &kept, subfolder)?;
    if kept.fingerprint.is_of_this_version() {
        kept.fingerprint = fresh.fingerprint.clone();
    }
    let is_stored = |stored: Record| stored.kept.is_none() && stored.fingerprint == kept.fingerprint;
    if !read(folder, &kept.input).is_some_and(is_stored) {
        save(folder, &kept)?;
    }
    Ok(kept)
}

/// Leaves the files of `kept` where they are, but out of the tables, with marks that give the `cause`.
pub(crate) fn set_aside(folder: &Folder, kept: Record, subfolder: &Path, cause: &str) -> Result<Record> {
    let record = Record { files: outdated::notes_of(folder, &kept, subfolder), ..kept.clone().into_outdated(cause) };
    save(folder, &record)?;
    outdated::mark(folder, &kept, subfolder, cause)?;
    Ok(record)
}

/// The records that the tables of a plan are made from, in the order of its units.
pub(crate) struct Records<'a> {
    pub plan: &'a Plan,
    source: RecordSource<'a>,
}

enum RecordSource<'a> {
    /// Records are read one at a time, so that memory does not grow with their number.
    Stored(&'a Folder),
    Held(&'a [Record]),
}

impl<'a> Records<'a> {
    pub fn new(folder: &'a Folder, plan: &'a Plan) -> Self {
        Self { plan, source: RecordSource::Stored(folder) }
    }

    pub fn held(records: &'a [Record], plan: &'a Plan) -> Self {
        Self { plan, source: RecordSource::Held(records) }
    }

    pub fn all(&self) -> impl Iterator<Item = Record> {
        self.plan.units.iter().enumerate().filter_map(|(index, unit)| match &self.source {
            RecordSource::Held(records) => records.get(index).cloned(),
            RecordSource::Stored(folder) => read(folder, &unit.name),
        })
    }

    /// As [`Self::all`], but none for a study.
    pub fn of_scans(&self) -> impl Iterator<Item = Record> {
        self.all().take_while(|record| record.replicate.is_none())
    }
}
