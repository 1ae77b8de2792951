//! The stage that applies a group's models to each of its runs, in the result folder `group/runs`.
//!
//! All that sets it apart from a plan of saved models is settled here, so no later step asks which of the two it has.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::layout::names;
use super::{Membership, Plan, ResampledRun, Source, Unit};
use crate::analysis::{AmplitudesOf, CleaningLabels, MethodName, Preparation};
use crate::evaluate::QualityFigures;
use crate::io::text;
use crate::math::geometry::Geometry;
use crate::settings::{Maps, MethodEntry, MethodList, Settings};
use crate::system::{Error, Result};

/// What a group takes from the record of a run's own analysis.
#[derive(Deserialize)]
struct OwnAnalysis {
    preparation: Option<Preparation>,
    #[serde(default)]
    files: Vec<PathBuf>,
    quality: Option<QualityFigures>,
    cleaning: Option<OwnCleaning>,
}

#[derive(Deserialize)]
struct OwnCleaning {
    removed: usize,
    labels: Option<CleaningLabels>,
}

/// What is needed here of a group's `group.json`.
#[derive(Default, Deserialize)]
struct StoredGroupRuns {
    #[serde(default)]
    resampled: BTreeMap<String, ResampledRun>,
    /// This has an entry for each run that has taken part.
    placements: BTreeMap<String, IgnoredAny>,
}

impl Unit {
    /// The same run as a member of a group on `grid`. `results` is the folder that holds the run's own analysis.
    /// The paths of a `resampled` scan are relative to that.
    pub fn as_member(&self, results: &Path, grid: Option<&Geometry>, resampled: Option<&ResampledRun>) -> Result<Self> {
        let OwnAnalysis { mut preparation, files, quality, cleaning } =
            text::read_json(&names::record_of(&self.name, results))?;
        let cleaned = files.iter().find(|file| names::is_cleaned_scan(file)).map(|file| results.join(file));
        if let Some((preparation, cleaning)) = preparation.as_mut().zip(cleaning).filter(|_| cleaned.is_some()) {
            preparation.corrections = preparation.corrections.clone().for_corrected_copy();
            let denoising = preparation.corrections.earlier_denoising.get_or_insert_default();
            denoising.components += cleaning.removed;
            denoising.by_corrected_labels |= cleaning.labels.is_some_and(|labels| labels.changes_removal());
            denoising.freedom_lost += cleaning.removed;
        }
        let resampled =
            resampled.map(|run| ResampledRun { scan: results.join(&run.scan), mask: results.join(&run.mask) });
        if let Some(preparation) = preparation.as_mut().filter(|_| resampled.is_some()) {
            preparation.corrections = preparation.corrections.clone().for_resampled_copy();
        }
        Ok(self.with_membership(Membership { grid: grid.cloned(), cleaned, resampled, preparation, quality }))
    }

    fn with_membership(&self, membership: Membership) -> Self {
        Self::of_run(self.name.clone(), Source { membership, ..self.source().expect("a run").clone() })
    }
}

impl Plan {
    /// The plan that applies the models in `group_folder` to the `members`. `shown` gives the components that get a map
    /// in every run, for each label that has a joint model.
    pub fn to_apply_group_models<'a>(
        &self,
        shown: impl Fn(&str) -> Option<&'a Vec<String>>,
        group_folder: &Path,
        members: Vec<Unit>,
    ) -> Result<Self> {
        let mut entries = Vec::new();
        for method in &self.methods {
            let Some(shown) = shown(&method.label) else { continue };
            entries.push(MethodEntry {
                name: MethodName::Saved,
                label: Some(method.label.clone()),
                model: Some(group_folder.join(&method.label).join(names::MODEL)),
                // Dual regression gives the group every map without a file for each.
                show: method.options.is_tensor().then(|| shown.clone()),
                maps: Some(if method.maps == Maps::None { Maps::None } else { Maps::Matched }),
                melodic: Some(false),
                ..MethodEntry::default()
            });
        }
        let mut settings = Settings {
            registration: None,
            regions: None,
            group: None,
            reduce: None,
            select: None,
            ..self.settings.clone()
        };
        settings.separate.methods = Some(MethodList(entries));
        settings.output.dir = Some(group_folder.join(names::GROUP_RUNS));
        settings.output.for_group = Some(true);
        Ok(Self { units: members, ..Self::of_runs(settings)?.serving_a_group() })
    }

    /// The runs are neither cleaned nor judged again, and their maps are stored for the group to sum up.
    fn serving_a_group(mut self) -> Self {
        for method in &mut self.methods {
            let amplitudes =
                if method.options.uses_dual_regression() { AmplitudesOf::All } else { AmplitudesOf::Named };
            method.wanted_maps.amplitudes = (method.maps != Maps::None).then_some(amplitudes);
            method.wanted_maps.for_labelling = false;
            method.writes_connectivity = true;
        }
        Self { cleaning: None, judges_quality: false, bids_layout: false, ..self }
    }

    /// The same stage from the `settings` that `group/runs` stores.
    pub(super) fn of_stored_group_models(settings: Settings) -> Result<Self> {
        let mut plan = Self::of_runs(settings)?.serving_a_group();
        let Some(model) = &plan.methods[0].saved else { return Ok(plan) };
        let grid = model.fitted_on.geometry.as_ref();
        let group_file = model.files[0].ancestors().nth(2).map(|group_folder| group_folder.join(names::GROUP_FILE));
        let StoredGroupRuns { resampled, placements } =
            group_file.and_then(|file| text::read_json(&file).ok()).unwrap_or_default();
        let is_of_cleaned_runs = plan.settings.output.clean.is_some();
        if !is_of_cleaned_runs && resampled.is_empty() {
            let on_grid =
                |unit: &Unit| unit.with_membership(Membership { grid: grid.cloned(), ..Membership::default() });
            return Ok(Self { units: plan.units.iter().map(on_grid).collect(), ..plan });
        }
        let results = model.files[0].ancestors().find(|folder| names::is_result_folder(folder));
        // A run that the group has left out has no scan in its space.
        let takes_part = |member: &Unit| {
            let Some(source) = member.source() else { return false };
            let is_in_space = resampled.is_empty() || placements.contains_key(&member.name);
            is_in_space && (source.membership.cleaned.is_some() || !is_of_cleaned_runs)
        };
        let as_member = |unit: &Unit| unit.as_member(results?, grid, resampled.get(&unit.name)).ok();
        let members: Vec<Unit> = plan.units.iter().filter_map(as_member).filter(takes_part).collect();
        let state = if is_of_cleaned_runs { "cleaned" } else { "registered" };
        match plan.units.len() - members.len() {
            _ if members.is_empty() => {
                let problem =
                    format!("this group is of {state} runs, but its models lie in no result folder that has those");
                return Err(Error::settings(problem).help("run the experiment of the whole result folder"));
            }
            0 => {}
            count => plan.warnings.push(format!("{count} runs have not been {state}, and are left out")),
        }
        Ok(Self { units: members, ..plan })
    }
}
