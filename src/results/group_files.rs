//! The files at the top of the `group` folder, and what its later steps read back.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Match, UnitFiles, model_files};
use crate::error::Result;
use crate::geometry::Geometry;
use crate::group::{GroupRuns, JointFit, Member, Placement, SharedSpace};
use crate::io::csv_output::{CsvTable, number, optional, text};
use crate::io::image::{Image, ImageKind, write_image};
use crate::layout::{FittedOn, names};
use crate::plan::Plan;
use crate::settings::FORMAT;
use crate::tensor::Volumes;

/// `group.json`: what fitting found beside the models.
#[derive(Serialize, Deserialize)]
pub(crate) struct GroupFile {
    format: u32,
    /// Per label, the components that get a map in every run.
    pub shown: BTreeMap<String, Vec<String>>,
    pub placements: BTreeMap<String, Placement>,
}

impl GroupFile {
    pub fn read(group_folder: &Path) -> Result<Self> {
        crate::io::text::read_json(&group_folder.join(names::GROUP_FILE))
    }
}

pub(crate) fn write_fit(files: &UnitFiles, plan: &Plan, runs: &GroupRuns, fit: &JointFit) -> Result<()> {
    let mut file = GroupFile { format: FORMAT, shown: BTreeMap::new(), placements: fit.placements.clone() };
    for joint in &fit.models {
        let fitted_on = FittedOn { geometry: runs.geometry.clone(), preprocess: plan.settings.preprocess.clone() };
        model_files::write(files, &joint.method.label, &joint.model, fitted_on)?;
        file.shown.insert(joint.method.label.clone(), joint.shown.clone());
    }
    if let Some(geometry) = &runs.geometry {
        let SharedSpace { voxels, mean } = &fit.space;
        files.write_volume(Path::new(names::MASK), geometry, |volume| {
            voxels.iter().for_each(|&voxel| volume[voxel] = 1.0)
        })?;
        files.write_volume(Path::new(names::MEAN), geometry, |volume| {
            volume.iter_mut().zip(mean).for_each(|(value, &mean)| *value = mean as f32);
        })?;
    }
    files.write(names::GROUP_FILE, |out| Ok(serde_json::to_writer_pretty(out, &file)?))
}

pub(crate) fn read_space(group_folder: &Path) -> Result<SharedSpace> {
    let read = |name: &str| Image::open(&group_folder.join(name), 0)?.volume(0);
    let mask = read(names::MASK)?;
    Ok(SharedSpace { voxels: (0..mask.len()).filter(|&voxel| mask[voxel] != 0.0).collect(), mean: read(names::MEAN)? })
}

/// A 4D image of `count` runs, whose zeroed volumes `fill` sets.
pub(crate) fn write_run_maps(
    files: &UnitFiles,
    path: &Path,
    geometry: &Geometry,
    count: usize,
    fill: impl Fn(usize, &mut [f32]) -> Result<()> + Sync,
) -> Result<()> {
    let volume = |run: usize, values: &mut [f32]| fill(run, values).map_err(io::Error::other);
    files.write(path, |out| write_image(out, true, geometry, ImageKind::series(count, None), volume))
}

/// How one run stands in its group.
pub(crate) struct RunFacts<'a> {
    pub member: &'a Member<'a>,
    pub placement: Placement,
    /// The mean correlation of its maps with those of the others.
    pub likeness: Option<f64>,
    pub doubt: Option<String>,
}

/// Each of `matches` comes with its number of participants.
pub(crate) fn write_tables(files: &UnitFiles, matches: &[(Match, usize)], runs: &[RunFacts]) -> Result<()> {
    files.write(names::GROUP_MATCHES, |out| {
        let mut csv = CsvTable::new(out, ["method", "signal", "component", "mean_correlation", "p_value", "count"])?;
        for (best, count) in matches {
            let names = [&best.method, &best.signal, &best.component].map(|name| text(name));
            csv.row(names.into_iter().chain([number(best.correlation), number(best.p_value), count.to_string()]))?;
        }
        csv.finish()
    })?;
    files.write(names::RUNS, |out| {
        let mut csv = CsvTable::new(out, ["input", "participant", "coverage", "alignment", "likeness", "remark"])?;
        for RunFacts { member, placement, likeness, doubt } in runs {
            let figures = [number(placement.coverage), number(placement.alignment), optional(*likeness)];
            let names = [text(member.name), text(&member.participant)];
            csv.row(names.into_iter().chain(figures).chain([doubt.clone().unwrap_or_default()]))?;
        }
        csv.finish()
    })
}
