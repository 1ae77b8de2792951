//! The images of one joint method: each component's map for the group, for every run and for every participant.

use std::path::{Path, PathBuf};

use crate::analysis::{Levels, Units};
use crate::evaluate::thresholded;
use crate::group::{GroupMap, GroupRuns, MeanMap, ParticipantRuns, SharedSpace};
use crate::io::image::{ImageKind, write_image};
use crate::math::geometry::Geometry;
use crate::math::regions::scatter;
use crate::output::results::{UnitFiles, run_results};
use crate::plan::MethodPlan;
use crate::plan::layout::names;
use crate::system::Result;

/// What the images of all methods have in common.
pub(super) struct MapLayout<'a> {
    pub runs: &'a GroupRuns<'a>,
    pub participants: &'a [ParticipantRuns<'a>],
    pub geometry: &'a Geometry,
    pub space: SharedSpace,
    /// The brightness and the noise of each run.
    pub levels: Vec<Levels>,
}

impl MapLayout<'_> {
    /// The units of the maps. All runs get the same, because maps in two units could not be compared.
    pub fn units(&self) -> Units {
        Units::allowed_by(&self.levels)
    }

    pub fn warning_about_units(&self) -> Option<String> {
        let first = self.levels.iter().position(|levels| levels.brightness.is_none())?;
        Some(format!(
            "{} of {} runs, from {}, have been demeaned, so the maps of all runs and participants are in the data's units \
             and not in percent; a scanner's gain then counts as amplitude",
            self.levels.iter().filter(|levels| levels.brightness.is_none()).count(),
            self.levels.len(),
            self.runs.members[first].name
        ))
    }

    /// A map over the shared voxels as a whole volume.
    pub fn on_grid(&self, map: &[f32]) -> Vec<f32> {
        let mut volume = vec![0.0; self.geometry.voxels()];
        scatter(map, &self.space.voxels, &mut volume);
        volume
    }

    /// Writes the images of the component called `name`, whose map each of the runs' `folders` has at `index`.
    pub fn write(
        &self,
        unit: &UnitFiles,
        method: &MethodPlan,
        folders: &[PathBuf],
        index: usize,
        name: &str,
    ) -> Result<GroupMap> {
        let (voxels, folder) = (&self.space.voxels, Path::new(&method.label));
        // Standardised voxels show best where a component lies. Amplitudes would give noisy voxels the most say.
        let effects_in = |run: usize| run_results::effect_map(&folders[run], index, voxels);
        let group_map = GroupMap::of(&self.runs.fitting_order(), voxels.len(), effects_in, method.options.is_tensor())?;
        let images = [
            ("z", "the group's map, in robust SDs from its median", &group_map.z),
            ("thresh", "the group's map NAME_z where |z| > 3.1", &thresholded(&group_map.z)),
        ];
        for (kind, description, values) in images {
            let path = folder.join(names::map(name, kind));
            let header = ImageKind::VOLUME.of_z_scores().described_as(description);
            unit.files().write_image(&path, self.geometry, header, |volume| scatter(values, voxels, volume))?;
        }

        let units = self.units();
        let of_run = |run: usize| {
            let factor = units.factor(self.levels[run].brightness);
            let mut map = run_results::amplitude_map(&folders[run], index, voxels)?;
            map.iter_mut().for_each(|value| *value *= factor);
            Ok(map)
        };
        let of_participant = |row: usize| {
            let mut maps = MeanMap::new(voxels.len());
            for &run in &self.participants[row].runs {
                maps.add(&of_run(run)?);
            }
            Ok(maps.mean())
        };
        let (by_run, by_participant) = (folder.join(names::run_maps(name)), folder.join(names::participant_maps(name)));
        self.write_series(unit, &by_run, folders.len(), of_run)?;
        if self.participants.len() == folders.len() {
            unit.copy(&by_run, &by_participant)?;
        } else {
            self.write_series(unit, &by_participant, self.participants.len(), of_participant)?;
        }
        Ok(group_map)
    }

    /// Writes a 4D image of `count` maps of amplitudes.
    fn write_series(
        &self,
        unit: &UnitFiles,
        path: &Path,
        count: usize,
        map_at: impl Fn(usize) -> Result<Vec<f32>> + Sync,
    ) -> Result<()> {
        let fill = |position: usize, volume: &mut [f32]| {
            map_at(position).map(|map| scatter(&map, &self.space.voxels, volume)).map_err(std::io::Error::other)
        };
        let header = ImageKind::series(count, None).described_as(self.units().in_words());
        unit.files().write(path, |out| write_image(out, true, self.geometry, header, fill))
    }
}
