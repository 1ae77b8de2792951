//! The last step of a group: from what the joint models gave in each run to its tests, maps and page.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::evaluate::{SIGNIFICANT, corrected, thresholded};
use crate::geometry::Geometry;
use crate::group::{
    GroupMap, GroupMatch, GroupRuns, Member, RunCorrelations, SharedSpace, outliers, smallest_p_value,
    test_across_participants,
};
use crate::layout::{SavedModel, names};
use crate::linalg::position_of_peak;
use crate::plan::{MethodPlan, Plan};
use crate::report::{self, Anatomy, Card, GroupPageParts, NamedSignal};
use crate::results::group_files::{self, GroupFile, RunFacts};
use crate::results::{Folder, Match, Record, UnitFiles, method_files, records, run_results};
use crate::settings::Maps;
use crate::statistics::descending;

const MOST_CARDS: usize = 120;

pub(super) fn write(
    plan: &Plan,
    runs: &GroupRuns,
    saved: &GroupFile,
    group_folder: &Path,
    files: &UnitFiles,
    record: &mut Record,
) -> Result<()> {
    let runs_folder = Folder::at(&group_folder.join(names::GROUP_RUNS));
    let has_results =
        |member: &&Member| records::read(&runs_folder, member.name).is_some_and(|record| record.errors().is_empty());
    if let Some(failed) = runs.members.iter().find(|member| !has_results(member)) {
        return Err(Error::data(format!("the joint model failed in {}, so the group is not summed up", failed.name))
            .help("mend that run, or leave it out"));
    }
    let space = runs.geometry.as_ref().map(|_| group_files::read_space(group_folder)).transpose()?;
    let anatomy = match (&runs.geometry, runs.voxel_mm, &space) {
        (Some(geometry), Some(voxel_mm), Some(space)) => Some(Anatomy::new(geometry, voxel_mm, &space.mean)),
        _ => None,
    };

    let (mut cards, mut spreads, mut matches, mut likeness) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for method in &plan.methods {
        let Some(shown) = saved.shown.get(&method.label) else { continue };
        let model = SavedModel::read(&group_folder.join(&method.label).join(names::MODEL))?.model;
        let summing = Summing { runs, method, runs_folder: &runs_folder, names: model.component_names(), files };
        let tested = summing.test_signals(plan.seed())?;
        for signal in &tested {
            let found = signal.as_match(&method.label, &summing.names);
            spreads.push(signal.result.by_participant.clone());
            matches.push((found, signal.result.by_participant.len()));
        }
        let summed_up = |(index, name): (usize, &String)| {
            let mut card = if plan.reports() && cards.len() + index < MOST_CARDS {
                Some(summing.card(name, &tested)?)
            } else {
                None
            };
            let (Some(geometry), Some(space), true) = (&runs.geometry, &space, method.maps != Maps::None) else {
                return Ok((card, None));
            };
            let (z, own_likeness) = summing.write_maps(index, name, geometry, space)?;
            if let (Some(card), Some(anatomy)) = (&mut card, &anatomy) {
                card.show_map(anatomy, &z, position_of_peak(&z));
            }
            Ok((card, Some(own_likeness)))
        };
        let components: Vec<(Option<Card>, Option<Vec<f64>>)> =
            shown.par_iter().enumerate().map(summed_up).collect::<Result<_>>()?;
        for (card, own_likeness) in components {
            cards.extend(card);
            likeness.extend(own_likeness);
        }
    }

    let facts = run_facts(runs, saved, &likeness, &mut record.warnings);
    record.warnings.extend(too_few_participants(&matches));
    group_files::write_tables(files, &matches, &facts)?;
    record.matches = matches.into_iter().map(|(found, _)| found).collect();
    if plan.reports() {
        let parts = GroupPageParts { record, cards, spreads, runs: &facts, anatomy: anatomy.as_ref() };
        files.write_text(names::REPORT, &report::group_page(plan, parts))?;
    }
    Ok(())
}

/// `likeness` has a value per run for each map.
fn run_facts<'a>(
    runs: &'a GroupRuns,
    saved: &GroupFile,
    likeness: &[Vec<f64>],
    warnings: &mut Vec<String>,
) -> Vec<RunFacts<'a>> {
    let all = Array2::from_shape_fn((likeness.len(), runs.members.len()), |(map, run)| likeness[map][run]);
    let means: Option<Array1<f64>> = all.mean_axis(Axis(0));
    let unlike = means.as_ref().map(outliers);
    let mut facts = Vec::new();
    for (run, member) in runs.members.iter().enumerate() {
        let placement = saved.placements[member.name];
        let mut doubt = placement.doubt();
        if doubt.is_none() && unlike.as_ref().is_some_and(|unlike| unlike[run]) {
            let own = doubt.insert("has maps that are unlike those of the other runs".into());
            warnings.push(format!("{} {own}", member.name));
        }
        facts.push(RunFacts { member, placement, likeness: means.as_ref().map(|means| means[run]), doubt });
    }
    facts
}

fn too_few_participants(matches: &[(Match, usize)]) -> Option<String> {
    let count = matches.iter().map(|(_, count)| *count).min()?;
    let smallest = smallest_p_value(count);
    let (kind, least) = match (smallest, corrected(smallest, matches.len())) {
        (least, _) if least >= SIGNIFICANT => ("group", least),
        (_, least) if least >= SIGNIFICANT => ("corrected group", least),
        _ => return None,
    };
    Some(format!("with {count} participants no {kind} p-value can be small: the least possible is {least}"))
}

/// One joint method in all runs.
struct Summing<'a> {
    runs: &'a GroupRuns<'a>,
    method: &'a MethodPlan,
    runs_folder: &'a Folder,
    /// Of its components.
    names: Vec<String>,
    files: &'a UnitFiles<'a>,
}

struct TestedSignal {
    name: String,
    result: GroupMatch,
    /// The run in which the best component follows it neither best nor worst.
    typical_run: usize,
}

impl TestedSignal {
    fn as_match(&self, label: &str, names: &[String]) -> Match {
        let GroupMatch { best_row, p_value, ref mean_correlations, .. } = self.result;
        Match {
            method: label.into(),
            signal: self.name.clone(),
            component: names[best_row].clone(),
            correlation: mean_correlations[best_row],
            p_value,
            delay: 0.0,
        }
    }
}

impl Summing<'_> {
    fn folder_of(&self, run: usize) -> PathBuf {
        self.runs_folder.path(&Path::new(self.runs.members[run].name).join(&self.method.label))
    }

    /// Also writes the mean correlations.
    fn test_signals(&self, seed: u64) -> Result<Vec<TestedSignal>> {
        let mut by_signal: BTreeMap<String, (Vec<usize>, Vec<RunCorrelations>)> = BTreeMap::new();
        for run in self.runs.fitting_order().iter().copied() {
            for (signal, correlations) in run_results::correlations(&self.folder_of(run))? {
                let (numbers, runs) = by_signal.entry(signal).or_default();
                numbers.push(run);
                runs.push(RunCorrelations { participant: &self.runs.members[run].participant, correlations });
            }
        }
        let mut tested = Vec::new();
        for (name, (numbers, runs)) in by_signal {
            let result = test_across_participants(&runs, seed);
            let in_runs: Vec<f64> = runs.iter().map(|run| run.correlations[result.best_row]).collect();
            tested.push(TestedSignal { name, typical_run: numbers[descending(&in_runs)[runs.len() / 2]], result });
        }
        if !tested.is_empty() {
            let columns: Vec<_> =
                tested.iter().map(|signal| (signal.name.as_str(), signal.result.mean_correlations.view())).collect();
            method_files::write_correlations(self.files, &self.method.label, &self.names, &columns)?;
        }
        Ok(tested)
    }

    /// With the course of a typical run, and without its map.
    fn card(&self, name: &str, tested: &[TestedSignal]) -> Result<Card> {
        let row = self.names.iter().position(|known| known == name).unwrap_or(0);
        let matched = tested.iter().find(|signal| signal.result.best_row == row);
        let run = matched.map_or(0, |signal| signal.typical_run);
        let course = run_results::column(&self.folder_of(run).join(names::COMPONENTS), name)?;
        let values = matched
            .map(|signal| run_results::column(&self.folder_of(run).with_file_name(names::SIGNALS), &signal.name));
        let values = values.transpose()?;
        let signal = matched
            .zip(values.as_ref())
            .map(|(signal, values)| NamedSignal { name: &signal.name, values: values.view() });
        let member = &self.runs.members[run];
        let mut card = Card::new(&self.method.label, name, row, course.view(), signal, member.tr);
        card.note = format!("The course is that of {}.", member.name);
        Ok(card)
    }

    /// For the component that is shown at `index`. Returns its z-map on the grid, and each run's likeness.
    fn write_maps(
        &self,
        index: usize,
        name: &str,
        geometry: &Geometry,
        space: &SharedSpace,
    ) -> Result<(Vec<f32>, Vec<f64>)> {
        let map_of = |run: usize| run_results::effect_map(&self.folder_of(run), index, &space.voxels);
        let GroupMap { z, likeness } =
            GroupMap::of(self.runs.fitting_order(), map_of, self.method.options.is_tensor())?;
        let mut on_grid = vec![0.0; geometry.voxels()];
        space.scatter(&z, &mut on_grid);

        let folder = Path::new(&self.method.label);
        for (kind, values) in [("z", &on_grid), ("thresh", &thresholded(&on_grid))] {
            self.files
                .write_z_map(&folder.join(names::map(name, kind)), geometry, |volume| volume.copy_from_slice(values))?;
        }
        let count = self.runs.members.len();
        group_files::write_run_maps(
            self.files,
            &folder.join(names::run_maps(name)),
            geometry,
            count,
            |run, volume| map_of(run).map(|map| space.scatter(&map, volume)),
        )?;
        Ok((on_grid, likeness))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_is_told_when_the_correction_leaves_it_no_chance() {
        let (method, signal, component) = (String::new(), String::new(), String::new());
        let best = Match { method, signal, component, correlation: 0.9, p_value: 0.02, delay: 0.0 };
        assert_eq!(too_few_participants(&vec![(best.clone(), 7); 3]), None);
        assert!(too_few_participants(&vec![(best, 7); 8]).unwrap().ends_with("the least possible is 0.125"));
    }
}
