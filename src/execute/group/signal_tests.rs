//! The tests across participants of one joint method: one for each signal of each task.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::group::{
    CommonWaves, GroupMatch, GroupRuns, RunCorrelations, RunCourses, RunSignal, SharedDesign, test_across_participants,
};
use crate::io::text;
use crate::math::statistics::descending;
use crate::output::results::run_results;
use crate::plan::layout::{ModelFile, names};
use crate::system::Result;

/// What the designs of one task's runs have in common. It is the same for all methods.
pub(super) struct TaskDesigns<'a> {
    task: &'a str,
    /// Positions among the group's members, in the order of fitting.
    runs: Vec<usize>,
    waves: CommonWaves,
    /// The designs that participants share, by the name of their signal.
    shared: BTreeMap<String, SharedDesign>,
}

pub(super) struct TestedSignal {
    pub task: String,
    pub name: String,
    /// The test that flips the signs of the participants.
    pub across_participants: GroupMatch,
    /// The p-value of the mean course, if the participants share the design.
    pub p_design: Option<f64>,
    /// The run in which the best component follows it neither best nor worst.
    pub typical_run: usize,
}

impl TestedSignal {
    /// A match has to pass both tests.
    pub fn p_value(&self) -> f64 {
        self.across_participants.p_value.max(self.p_design.unwrap_or(0.0))
    }
}

impl<'a> TaskDesigns<'a> {
    pub fn of(group: &'a GroupRuns, task: &'a str) -> Self {
        let mut runs = group.fitting_order();
        runs.retain(|&run| group.members[run].identity.task == task);
        let longest = runs.iter().map(|&run| &group.members[run]).max_by_key(|member| member.run.volumes);
        let waves = CommonWaves::left_by(&longest.expect("a task has a run").run.filter());

        let mut by_signal: BTreeMap<String, Vec<RunSignal>> = BTreeMap::new();
        for (position, member) in runs.iter().map(|&run| &group.members[run]).enumerate() {
            let Some(signals) = &member.run.request.signals else { continue };
            let freedom = member.run.filter().freedom();
            for (signal, name) in signals.names.iter().enumerate() {
                by_signal.entry(name.clone()).or_default().push(RunSignal {
                    run: position,
                    participant: &member.identity.participant,
                    delayed: signals.at_every_delay(signal),
                    freedom,
                });
            }
        }
        let shared = by_signal
            .into_iter()
            .filter_map(|(name, signals)| Some((name, SharedDesign::of(&signals, &waves)?)))
            .collect();
        Self { task, runs, waves, shared }
    }

    /// `folders` has the method's folder in each of the group's runs, and `components` is how many it has.
    pub fn test(
        &self,
        group: &GroupRuns,
        folders: &[PathBuf],
        components: usize,
        seed: u64,
    ) -> Result<Vec<TestedSignal>> {
        let mut by_signal: BTreeMap<String, (Vec<usize>, Vec<RunCorrelations>)> = BTreeMap::new();
        for &run in &self.runs {
            for (signal, correlations) in run_results::correlations(&folders[run])? {
                let (numbers, scored) = by_signal.entry(signal).or_default();
                numbers.push(run);
                scored.push(RunCorrelations { participant: &group.members[run].identity.participant, correlations });
            }
        }
        let courses = (!self.shared.is_empty()).then(|| self.courses(folders, components)).transpose()?;

        let mut tested = Vec::new();
        for (name, (numbers, scored)) in by_signal {
            let across_participants = test_across_participants(&scored, seed);
            let row = across_participants.best_row;
            let in_runs: Vec<f64> = scored.iter().map(|run| run.correlations[row]).collect();
            let mut ranked = descending(&in_runs);
            ranked.retain(|&run| !in_runs[run].is_nan());
            let typical_run = numbers[ranked.get(ranked.len() / 2).copied().unwrap_or(0)];
            let design_and_courses = self.shared.get(&name).zip(courses.as_ref());
            let p_design = design_and_courses.map(|(design, courses)| design.p_value(courses, row, &self.waves));
            tested.push(TestedSignal { task: self.task.into(), name, across_participants, p_design, typical_run });
        }
        Ok(tested)
    }

    fn courses(&self, folders: &[PathBuf], components: usize) -> Result<RunCourses> {
        let mut all = RunCourses::new(self.runs.len(), components, &self.waves);
        for (position, folder) in self.runs.iter().map(|&run| &folders[run]).enumerate() {
            let model: ModelFile = text::read_json(&folder.join(names::MODEL))?;
            all.set(position, run_results::courses(folder)?.1.view(), &model.smoothing, &self.waves);
        }
        Ok(all)
    }
}
