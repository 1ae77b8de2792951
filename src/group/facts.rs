//! What is known of a group once it is summed up. Its tables, its page and its warnings are made from this.

use std::collections::BTreeMap;

use ndarray::aview1;

use super::inference::{mean_of_known, smallest_p_value};
use super::maps::outliers;
use super::{GroupRuns, ParticipantRuns, Placement, TemplateMatch};
use crate::analysis::{Levels, Retained, Units};
use crate::evaluate::{SIGNIFICANT, corrected};
use crate::math::linalg::stack_rows;
use crate::math::statistics::quantile;
use crate::plan::layout::names;
use crate::system::{Message, Setting, Warnings, message};

/// The group is told if the noise at its upper quartile is so many times that at its lower one.
const UNEVEN_NOISE: f64 = 1.5;

pub(crate) struct GroupFacts<'a> {
    pub runs: &'a GroupRuns<'a>,
    pub participants: &'a [ParticipantRuns<'a>],
    /// How each run lies among the others.
    pub placements: Vec<Placement>,
    /// The dimensions in time of each run.
    pub dimensions: Vec<usize>,
    /// What each run's own analysis kept of it. Versions 0.1 and 0.2 did not record that.
    pub retained: Vec<Option<Retained>>,
    /// The corrections of each run's labels in brief, if the runs are cleaned.
    pub corrected_labels: Option<Vec<String>>,
    /// The brightness and the noise of each run. This is empty if there are no maps.
    pub levels: Vec<Levels>,
    /// The units of the runs' and the participants' maps, if there are any maps.
    pub units: Option<Units>,
    /// The runs that take no part, each with the reason.
    pub left_out: &'a BTreeMap<String, String>,
    /// Why the registration of each run is doubtful, if it is.
    pub doubts: Vec<Option<String>>,
    pub signals: Vec<SignalFacts>,
    pub components: Vec<ComponentFacts>,
}

/// One method's best match of one signal in one task.
pub(crate) struct SignalFacts {
    pub method: String,
    pub task: String,
    pub name: String,
    /// The name, with the task if another task has a signal of that name.
    pub title: String,
    pub component: String,
    pub mean_correlation: f64,
    pub by_participant: Vec<(String, f64)>,
    /// The larger of `p_participants` and `p_design`.
    pub p_value: f64,
    pub p_participants: f64,
    pub p_design: Option<f64>,
}

/// One of the components that have a map in every run.
pub(crate) struct ComponentFacts {
    pub method: String,
    pub name: String,
    /// Whether it is a slow course from SOBI, and so a mixture of the others.
    pub is_mixture: bool,
    /// Per run, the correlation of its map with those of the others. It is empty if there are no maps.
    pub likeness: Vec<f64>,
    /// The runs that do not cover it.
    pub lacking_runs: Vec<usize>,
    pub template_match: Option<TemplateMatch>,
}

/// How one run stands among the others.
pub(crate) struct Standing {
    /// The mean correlation of its maps with theirs.
    pub likeness: Option<f64>,
    /// Why it stands out, if it does.
    pub remark: String,
}

impl GroupFacts<'_> {
    /// Whether a `signal` has enough participants for its corrected p-value to be able to be small.
    pub fn can_test(&self, signal: &SignalFacts) -> bool {
        corrected(smallest_p_value(signal.by_participant.len()), self.signals.len()) < SIGNIFICANT
    }

    /// How each run compares with the others.
    pub fn standings(&self) -> Vec<Standing> {
        let mut likenesses: Vec<_> = self.components.iter().map(|component| aview1(&component.likeness)).collect();
        likenesses.retain(|likeness| !likeness.is_empty());
        let means = (!likenesses.is_empty()).then(|| mean_of_known(&stack_rows(likenesses.into_iter())));
        let unlike = means.as_ref().map(outliers);
        let standing = |(run, placement): (usize, &Placement)| {
            let mut warnings = placement.warnings();
            if warnings.is_empty() && unlike.as_ref().is_some_and(|unlike| unlike[run]) {
                warnings.push("has maps that are unlike those of the other runs".into());
            }
            warnings.extend(self.doubts[run].clone());
            warnings.extend(self.retained[run].as_ref().and_then(Retained::remark_on_motion));
            Standing { likeness: means.as_ref().map(|means| means[run]), remark: warnings.join(", and ") }
        };
        self.placements.iter().enumerate().map(standing).collect()
    }

    /// The mean noise of these `runs`, in the units of the maps.
    pub fn noise_of(&self, runs: &[usize]) -> Option<f64> {
        let units = self.units?;
        let in_units = |&run: &usize| self.levels[run].noise * f64::from(units.factor(self.levels[run].brightness));
        Some(runs.iter().map(in_units).sum::<f64>() / runs.len() as f64)
    }

    /// The mean framewise displacement of these `runs` in mm, if all of them have one.
    pub fn displacement_of(&self, runs: &[usize]) -> Option<f64> {
        let mean_mm = |&run: &usize| Some(self.retained[run].as_ref()?.displacement?.mean_mm);
        Some(runs.iter().map(mean_mm).sum::<Option<f64>>()? / runs.len() as f64)
    }

    /// The sum of some `count` over what is retained of these `runs`.
    pub fn total_of(&self, runs: &[usize], count: fn(&Retained) -> usize) -> Option<f64> {
        runs.iter().map(|&run| Some(count(self.retained[run].as_ref()?) as f64)).sum()
    }

    /// The components that none of this participant's runs cover, each as `method/component`.
    pub fn missing_in(&self, participant: &ParticipantRuns) -> Vec<String> {
        let mut missing = Vec::new();
        for ComponentFacts { method, name, lacking_runs, .. } in &self.components {
            if participant.runs.iter().all(|run| lacking_runs.contains(run)) {
                missing.push(format!("{method}/{name}"));
            }
        }
        missing
    }

    pub fn warnings(&self) -> Warnings {
        let mut warnings: Warnings = self
            .left_out
            .iter()
            .map(|(run, reason)| format!("{run} is left out of the group, because {reason}"))
            .collect();
        for (member, standing) in self.runs.members.iter().zip(self.standings()) {
            warnings.extend((!standing.remark.is_empty()).then(|| format!("{} {}", member.name, standing.remark)));
        }
        warnings.extend(self.warning_about_alignment());
        warnings.extend(self.warning_about_gaps());
        warnings.extend(self.warning_about_missing_maps());
        warnings.extend(self.warning_about_noise());
        warnings.extend(self.warning_about_tasks());
        let counts: Vec<usize> = self.signals.iter().map(|signal| signal.by_participant.len()).collect();
        warnings.extend(too_few_participants(&counts));
        warnings
    }

    fn warning_about_alignment(&self) -> Option<Message> {
        let advice = "a network of a run that is not aligned seems weaker than it is; to register the runs, set ";
        let is_needed = self.runs.resampled.is_empty() && self.placements.iter().any(|placement| placement.is_offset);
        is_needed.then(|| message!(advice, Setting::GROUP_REGISTER))
    }

    fn warning_about_gaps(&self) -> Option<String> {
        let least_coverage = self.placements.iter().map(|placement| placement.coverage).fold(1.0, f64::min);
        (self.units.is_some() && self.placements.iter().any(|placement| placement.has_gap)).then(|| {
            format!(
                "the group keeps the voxels that only a few runs lack, and their maps are NaN there. Some programs read NaN \
                 as 0, so test within {}, which has at most {:.0}% of the usual voxels, or leave those runs out",
                names::COMPLETE_MASK,
                (100.0 * least_coverage).ceil()
            )
        })
    }

    fn warning_about_missing_maps(&self) -> Option<String> {
        let count = self.participants.iter().filter(|participant| !self.missing_in(participant).is_empty()).count();
        (count > 0).then(|| {
            format!(
                "{count} rows of {} have no map for the components under `missing`, which their runs do not cover. Those \
                 volumes are NaN: leave them out of any test",
                names::PARTICIPANTS
            )
        })
    }

    /// No regression can tell a network from noise that has the shape of its map, so such noise adds to its amplitude.
    fn warning_about_noise(&self) -> Option<String> {
        let mut noise: Vec<f64> =
            self.participants.iter().map(|participant| self.noise_of(&participant.runs)).collect::<Option<_>>()?;
        noise.sort_by(f64::total_cmp);
        let ratio = quantile(&noise, 0.75) / quantile(&noise, 0.25);
        (ratio > UNEVEN_NOISE).then(|| {
            format!(
                "a quarter of the participants have {ratio:.1} times the noise of another quarter, or more. Widespread \
                 noise makes a weak network look stronger, so check `noise` in {} against what you compare",
                names::PARTICIPANTS
            )
        })
    }

    fn warning_about_tasks(&self) -> Option<String> {
        let tasks: Vec<&str> =
            self.runs.tasks().into_iter().map(|task| if task.is_empty() { "unnamed" } else { task }).collect();
        (tasks.len() > 1).then(|| {
            format!(
                "the runs are of {} tasks ({}). They share the group's components, but are tested apart, and a participant \
                 has a row in {} for each",
                tasks.len(),
                tasks.join(", "),
                names::PARTICIPANTS
            )
        })
    }
}

/// Warns if there are too few participants for any p-value to be small. `counts` has the number of participants of each test.
fn too_few_participants(counts: &[usize]) -> Option<String> {
    let count = *counts.iter().min()?;
    if count == 1 {
        return Some("with one participant, nothing can be tested across participants, and the p-value is 1".into());
    }
    let smallest = smallest_p_value(count);
    let (kind, least) = match (smallest, corrected(smallest, counts.len())) {
        (least, _) if least >= SIGNIFICANT => ("group", least),
        (_, least) if least >= SIGNIFICANT => ("corrected group", least),
        _ => return None,
    };
    Some(format!("with {count} participants no {kind} p-value can be small: the least possible is {least}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_is_told_when_the_correction_leaves_it_no_chance() {
        assert_eq!(too_few_participants(&[7; 3]), None);
        assert!(too_few_participants(&[7; 8]).unwrap().ends_with("the least possible is 0.125"));
    }
}
