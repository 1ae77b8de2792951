//! The last step of a group: from what the joint models gave in each run to its tests, maps, tables and page.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::connectivity;
use super::method_maps::MapLayout;
use super::signal_tests::{TaskDesigns, TestedSignal};
use crate::analysis::Retained;
use crate::group::{ComponentFacts, GroupFacts, GroupRuns, NamedTemplate, Namer, ParticipantRuns, SignalFacts};
use crate::math::linalg::position_of_peak;
use crate::output::report::{self, Anatomy, Card, GroupPageParts, NamedSignal, RegistrationSection};
use crate::output::results::group_files::{self, GroupFile};
use crate::output::results::{
    Files, Folder, Match, Record, RegisteredRun, UnitFiles, group_tables, method_files, registration_rows, run_results,
};
use crate::plan::layout::{SavedModel, names};
use crate::plan::{MethodPlan, Plan};
use crate::settings::Maps;
use crate::system::Result;

const MAX_CARDS: usize = 120;

/// All that a group is summed up from.
pub(super) struct GroupSummary<'a> {
    pub plan: &'a Plan,
    pub runs: &'a GroupRuns<'a>,
    /// The records of those runs' own analyses.
    pub run_records: &'a [Record],
    pub saved: &'a GroupFile,
    /// The runs that take no part, each with the reason.
    pub left_out: &'a BTreeMap<String, String>,
    pub template: Option<&'a NamedTemplate>,
    pub group_folder: &'a Path,
    /// The runs that it reads in another space than their own, or that could not be put there.
    pub registered: &'a [RegisteredRun],
    /// The output folder.
    pub folder: &'a Folder,
}

/// What maps are laid out on, named by and drawn over. A group of arrays, or one without maps, has none.
struct Canvas<'a> {
    layout: &'a MapLayout<'a>,
    namer: Option<Namer<'a>>,
    anatomy: Option<Anatomy<'a>>,
}

/// One joint method in all runs.
struct MethodInRuns<'a> {
    method: &'a MethodPlan,
    /// The names of all its components, and of those that have a map in every run.
    names: Vec<String>,
    shown: &'a [String],
    /// The names of the components that are mixtures of the others.
    mixtures: Vec<String>,
    /// The method's folder in each run.
    folders: Vec<PathBuf>,
}

impl GroupSummary<'_> {
    fn record_of(&self, run: &str) -> Option<&Record> {
        self.run_records.iter().find(|record| record.input == run)
    }

    fn corrections_of(&self, run: &str) -> Option<String> {
        Some(self.record_of(run)?.cleaning.as_ref()?.corrections_in_brief())
    }

    fn doubt_about(&self, run: &str) -> Option<String> {
        Some(self.registered.iter().find(|registered| registered.input == run)?.assessment.in_words()?.to_string())
    }

    fn retained_of(&self, run: &str) -> Option<Retained> {
        let record = self.record_of(run)?;
        let (retained, removed) =
            (record.retained.clone()?, record.cleaning.as_ref().map_or(0, |cleaning| cleaning.removed));
        Some(Retained { freedom: retained.freedom.saturating_sub(removed), ..retained })
    }

    /// Writes the group's maps, tables and page, and notes its matches and warnings in `record`.
    pub fn write(&self, unit: &UnitFiles, record: &mut Record) -> Result<()> {
        let (plan, runs) = (self.plan, self.runs);
        let (methods, participants) = (self.methods()?, runs.by_participant_and_task());
        let layout = self.layout(&methods, &participants)?;
        let canvas = layout.as_ref().map(|layout| self.canvas(layout)).transpose()?;
        let mut designs = Vec::new();
        if plan.settings.signals.is_some() {
            designs = runs.tasks().into_iter().map(|task| TaskDesigns::of(runs, task)).collect();
        }

        let (mut signals, mut components, mut cards) = (Vec::new(), Vec::new(), Vec::new());
        for joint in &methods {
            let mut tested = Vec::new();
            for task in &designs {
                tested.extend(task.test(runs, &joint.folders, joint.names.len(), plan.seed())?);
            }
            signals.extend(joint.write_correlations(unit.files(), &tested)?);
            let room = if plan.reports() { MAX_CARDS.saturating_sub(cards.len()) } else { 0 };
            let sum_up = |index: usize| joint.component(unit, runs, canvas.as_ref(), &tested, index, index < room);
            for (facts, card) in (0..joint.shown.len()).into_par_iter().map(sum_up).collect::<Result<Vec<_>>>()? {
                components.push(facts);
                cards.extend(card);
            }
        }

        let facts = GroupFacts {
            runs,
            participants: &participants,
            placements: runs.members.iter().map(|member| self.saved.placements[member.name]).collect(),
            dimensions: runs.members.iter().map(|member| self.saved.dimensions[member.name]).collect(),
            retained: runs.members.iter().map(|member| self.retained_of(member.name)).collect(),
            corrected_labels: runs.members.iter().map(|member| self.corrections_of(member.name)).collect(),
            levels: layout.as_ref().map(|layout| layout.levels.clone()).unwrap_or_default(),
            units: layout.as_ref().map(MapLayout::units),
            left_out: self.left_out,
            doubts: runs.members.iter().map(|member| self.doubt_about(member.name)).collect(),
            signals,
            components,
        };
        record.warnings.extend(facts.warnings());
        record.warnings.extend(layout.as_ref().and_then(MapLayout::warning_about_units));
        match canvas.as_ref().and_then(|canvas| canvas.namer.as_ref()) {
            Some(namer) => record.warnings.extend(namer.warnings.clone()),
            None if self.template.is_some() => record.warnings.push("the group has no maps for the template to name"),
            None => {}
        }
        record.matches = facts.signals.iter().map(as_match).collect();
        group_tables::write(unit.files(), &facts)?;
        let atlas = plan.atlas()?;
        let write_connectivity = |atlas| connectivity::write(unit.files(), plan, atlas, &facts, self.folder);
        let connectivity = atlas.as_ref().map(write_connectivity).transpose()?;
        record.warnings.extend(connectivity.iter().flat_map(|connectivity| connectivity.warnings.iter()));
        if !self.registered.is_empty() {
            unit.files().write_table(names::REGISTRATION, || registration_rows(self.registered))?;
        }
        if plan.reports() {
            let registration = RegistrationSection::of(self.registered, report::way_to_top(plan), |picture| {
                self.folder.read(picture).ok()
            });
            let anatomy = canvas.as_ref().and_then(|canvas| canvas.anatomy.as_ref());
            let template = self.template.map(|template| template.files[0].as_path());
            let parts = GroupPageParts {
                record,
                run_records: self.run_records,
                cards,
                facts: &facts,
                anatomy,
                template,
                registration,
                regions: atlas.as_ref().zip(connectivity.as_ref()),
            };
            unit.files().write_text(names::REPORT, || report::group_page(plan, parts))?;
        }
        Ok(())
    }

    fn methods(&self) -> Result<Vec<MethodInRuns<'_>>> {
        let mut all = Vec::new();
        for method in &self.plan.methods {
            let Some(shown) = self.saved.shown.get(&method.label) else { continue };
            let model = SavedModel::read(&self.group_folder.join(&method.label).join(names::MODEL))?.model;
            let names = model.component_names();
            let mixtures = model.traits.from_sobi.iter().filter_map(|&row| names.get(row).cloned()).collect();
            let runs_folder = self.group_folder.join(names::GROUP_RUNS);
            let folders =
                self.runs.members.iter().map(|member| runs_folder.join(member.name).join(&method.label)).collect();
            all.push(MethodInRuns { method, names, shown, mixtures, folders });
        }
        Ok(all)
    }

    fn layout<'a>(
        &'a self,
        methods: &[MethodInRuns],
        participants: &'a [ParticipantRuns],
    ) -> Result<Option<MapLayout<'a>>> {
        let with_maps = methods.iter().find(|joint| joint.method.maps != Maps::None);
        let (Some(geometry), Some(with_maps)) = (&self.runs.geometry, with_maps) else { return Ok(None) };
        let levels = with_maps.folders.iter().map(|folder| run_results::levels(folder)).collect::<Result<_>>()?;
        let space = group_files::read_space(self.group_folder)?;
        Ok(Some(MapLayout { runs: self.runs, participants, geometry, space, levels }))
    }

    fn canvas<'a>(&'a self, layout: &'a MapLayout) -> Result<Canvas<'a>> {
        let namer = self.template.map(|template| template.at_voxels(layout.geometry, &layout.space)).transpose()?;
        let anatomy = self.runs.voxel_mm.map(|voxel_mm| Anatomy::new(layout.geometry, voxel_mm, &layout.space.mean));
        Ok(Canvas { layout, namer, anatomy })
    }
}

fn as_match(signal: &SignalFacts) -> Match {
    Match {
        method: signal.method.clone(),
        signal: signal.title.clone(),
        component: signal.component.clone(),
        correlation: signal.mean_correlation,
        p_value: signal.p_value,
        delay: 0.0,
    }
}

impl MethodInRuns<'_> {
    /// Writes the mean correlations of all components, and returns the best match of each signal.
    fn write_correlations(&self, files: Files, tested: &[TestedSignal]) -> Result<Vec<SignalFacts>> {
        let mut matches = Vec::new();
        for signal in tested {
            let result = &signal.across_participants;
            let is_in_another_task = tested.iter().any(|other| other.name == signal.name && other.task != signal.task);
            matches.push(SignalFacts {
                method: self.method.label.clone(),
                task: signal.task.clone(),
                name: signal.name.clone(),
                title: if is_in_another_task {
                    format!("{} ({})", signal.name, signal.task)
                } else {
                    signal.name.clone()
                },
                component: self.names[result.best_row].clone(),
                mean_correlation: result.mean_correlations[result.best_row],
                by_participant: result.by_participant.clone(),
                p_value: signal.p_value(),
                p_participants: result.p_value,
                p_design: signal.p_design,
            });
        }
        if !tested.is_empty() {
            let correlations = tested.iter().map(|signal| signal.across_participants.mean_correlations.view());
            let columns: Vec<_> = matches.iter().map(|best| best.title.as_str()).zip(correlations).collect();
            method_files::write_correlations(files, &self.method.label, &self.names, &columns)?;
        }
        Ok(matches)
    }

    /// Writes the images of the component that is shown at `index`, and draws its card if it `has_card`.
    fn component(
        &self,
        unit: &UnitFiles,
        runs: &GroupRuns,
        canvas: Option<&Canvas>,
        tested: &[TestedSignal],
        index: usize,
        has_card: bool,
    ) -> Result<(ComponentFacts, Option<Card>)> {
        let name = &self.shown[index];
        let row = self.names.iter().position(|known| known == name).unwrap_or(0);
        let mut facts = ComponentFacts {
            method: self.method.label.clone(),
            name: name.clone(),
            is_mixture: self.mixtures.contains(name),
            likeness: Vec::new(),
            lacking_runs: Vec::new(),
            template_match: None,
        };
        let mut card = if has_card { self.card(runs, row, tested)? } else { None };
        if let Some(canvas) = canvas.filter(|_| self.method.maps != Maps::None) {
            let map = canvas.layout.write(unit, self.method, &self.folders, index, name)?;
            if map.lacking_runs.len() < self.folders.len() {
                facts.template_match = canvas.namer.as_ref().map(|namer| namer.name(self.method, row, &map.z));
            }
            if let (Some(card), Some(anatomy)) = (&mut card, &canvas.anatomy) {
                let z = canvas.layout.on_grid(&map.z);
                card.show_map(anatomy, &z, position_of_peak(&z));
            }
            (facts.likeness, facts.lacking_runs) = (map.likeness, map.lacking_runs);
        }
        Ok((facts, card))
    }

    /// With the course of a typical run, and without its map. A component that no run covers has none.
    fn card(&self, runs: &GroupRuns, row: usize, tested: &[TestedSignal]) -> Result<Option<Card>> {
        let name = &self.names[row];
        let matched = tested.iter().filter(|signal| signal.across_participants.best_row == row);
        let matched = matched.min_by(|a, b| a.p_value().total_cmp(&b.p_value()));
        for run in matched.map_or(0..self.folders.len(), |signal| signal.typical_run..signal.typical_run + 1) {
            let course = run_results::column(&self.folders[run].join(names::COMPONENTS), name)?;
            if course[0].is_nan() {
                continue;
            }
            let table = self.folders[run].with_file_name(names::SIGNALS);
            let values = matched.map(|signal| run_results::column(&table, &signal.name)).transpose()?;
            let signal = matched
                .zip(values.as_ref())
                .map(|(signal, values)| NamedSignal { name: &signal.name, values: values.view() });
            let member = &runs.members[run];
            let mut card = Card::new(&self.method.label, name, row, course.view(), signal, member.run.facts.tr);
            card.note = format!("The course is that of {}.", member.name);
            return Ok(Some(card));
        }
        Ok(None)
    }
}
