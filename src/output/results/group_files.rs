//! A group's models and masks, and what its later steps read back.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{Files, Folder, Record, model_files, records};
use crate::group::{GroupRuns, JointFit, Placement, SharedSpace};
use crate::io::image::{Image, ImageKind};
use crate::math::tensor::Volumes;
use crate::plan::layout::{FittedOn, GroupName, names};
use crate::plan::{Plan, ResampledRun};
use crate::settings::FORMAT;
use crate::system::Result;

/// `group.json`: what fitting found beside the models.
#[derive(Serialize, Deserialize)]
pub(crate) struct GroupFile {
    format: u32,
    /// Per label, the components that get a map in every run.
    pub shown: BTreeMap<String, Vec<String>>,
    /// How each run that the models were fitted to lies among the others, by its name.
    pub placements: BTreeMap<String, Placement>,
    /// The dimensions in time of each of those runs.
    #[serde(default)]
    pub dimensions: BTreeMap<String, usize>,
    /// The runs that were too short for that, each with the reason.
    #[serde(default)]
    pub left_out: BTreeMap<String, String>,
    /// The tasks, sessions and runs that the data set was narrowed to, in words.
    #[serde(default)]
    pub filters: String,
    /// The scans that stand in for runs in the group's space, relative to the output folder.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    resampled: BTreeMap<String, ResampledRun>,
}

impl GroupFile {
    pub fn read(group_folder: &Path) -> Result<Self> {
        crate::io::text::read_json(&group_folder.join(names::GROUP_FILE))
    }

    /// The names of the runs that were looked at, whether or not they took part.
    pub fn all_runs(&self) -> impl Iterator<Item = &String> {
        self.placements.keys().chain(self.left_out.keys())
    }

    pub fn has(&self, run: &str) -> bool {
        self.placements.contains_key(run) || self.left_out.contains_key(run)
    }
}

/// A group that has been finished, whether or not it is marked as outdated now.
pub(crate) struct GroupFolder {
    pub name: GroupName,
    /// The group's folder, relative to the output folder.
    pub subfolder: PathBuf,
    /// The record of its finished results.
    pub record: Record,
    pub is_outdated: bool,
}

impl GroupFolder {
    pub fn all(plan: &Plan, folder: &Folder) -> Vec<Self> {
        let read = |record_name: &String| {
            let name = GroupName::of_record(record_name)?;
            let mut stored = records::read(folder, record_name)?;
            let (is_outdated, record) = stored.kept.take().map_or((false, stored), |kept| (true, *kept));
            Some(Self { subfolder: plan.subfolder(&name.folder()), name, record, is_outdated })
        };
        records::units(folder).iter().filter_map(read).collect()
    }

    /// Each group that is not marked as outdated, with its file.
    pub fn current(plan: &Plan, folder: &Folder) -> Vec<(Self, GroupFile)> {
        let current = Self::all(plan, folder).into_iter().filter(|group| !group.is_outdated);
        current.filter_map(|group| group.file(folder).map(|file| (group, file))).collect()
    }

    /// Version 0.1 wrote none.
    pub fn file(&self, folder: &Folder) -> Option<GroupFile> {
        GroupFile::read(&folder.path(&self.subfolder)).ok()
    }
}

pub(crate) fn write_fit(files: Files, plan: &Plan, runs: &GroupRuns, fit: &JointFit, filters: &str) -> Result<()> {
    let mut file = GroupFile {
        format: FORMAT,
        shown: BTreeMap::new(),
        placements: fit.placements.clone(),
        dimensions: fit.dimensions.clone(),
        left_out: fit.left_out.clone(),
        filters: filters.into(),
        resampled: runs.resampled.clone(),
    };
    for joint in &fit.models {
        let fitted_on = FittedOn {
            geometry: runs.geometry.clone(),
            preprocess: plan.settings.preprocess.clone(),
            preparation: None,
            cleaned: plan.cleaning.is_some(),
        };
        model_files::write(files, &joint.method.label, &joint.model, fitted_on)?;
        file.shown.insert(joint.method.label.clone(), joint.shown.clone());
    }
    if let Some(geometry) = &runs.geometry {
        let SharedSpace { voxels, mean } = &fit.space;
        for (name, voxels) in [(names::MASK, voxels), (names::COMPLETE_MASK, &fit.complete_voxels)] {
            files.write_image(Path::new(name), geometry, ImageKind::VOLUME, |volume| {
                voxels.iter().for_each(|&voxel| volume[voxel] = 1.0)
            })?;
        }
        files.write_volume(Path::new(names::MEAN), geometry, mean)?;
    }
    files.write_json(names::GROUP_FILE, &file)
}

pub(crate) fn read_space(group_folder: &Path) -> Result<SharedSpace> {
    let read = |name: &str| Image::open(&group_folder.join(name), 0)?.volume(0);
    let mask = read(names::MASK)?;
    Ok(SharedSpace { voxels: (0..mask.len()).filter(|&voxel| mask[voxel] != 0.0).collect(), mean: read(names::MEAN)? })
}
