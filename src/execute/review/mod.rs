//! Corrected labels as inputs: which review each run is cleaned by.
//!
//! A review comes from a file that the user gives, from an edit of `labels.csv`, or from an earlier command, by way of
//! the folder's store. It belongs to one fit, by that fit's key, and is never applied to another.

mod edits;
mod given;

use std::collections::HashSet;

use crate::analysis::{CleaningLabels, Review};
use crate::denoise::classify::Label;
use crate::output::results::review_store::ReviewStore;
use crate::output::results::{Folder, Record, ReviewState, finish_interrupted, records};
use crate::plan::layout::names;
use crate::plan::{Plan, Unit};
use crate::system::{Error, Result, Warnings};
use edits::{Edit, EditedTable};
use given::GivenLabels;

/// All reviews that a job knows of.
#[derive(Default)]
pub(crate) struct Reviews {
    given: Vec<GivenLabels>,
    edited_tables: Vec<EditedTable>,
    edits: Vec<Edit>,
    /// Results in memory have no store.
    store: Option<ReviewStore>,
    /// The names of all the plan's inputs.
    inputs: HashSet<String>,
    /// The inputs whose labels go back to the automatic ones.
    reset: HashSet<String>,
    /// These are about the files that have been read.
    pub warnings: Warnings,
}

/// What the reviews say about one fit.
pub(super) struct Settled {
    pub labels: CleaningLabels,
    pub state: ReviewState,
    pub warnings: Warnings,
    /// The review that counts, if the store does not have it yet.
    new_review: Option<Review>,
}

impl Reviews {
    /// Reads the label files that the `plan` names.
    pub fn given_in(plan: &Plan) -> Result<Self> {
        let (Some(cleaning), mut warnings) = (&plan.cleaning, Warnings::default()) else { return Ok(Self::default()) };
        let given = GivenLabels::read_all(&cleaning.label_files, &mut warnings)?;
        let inputs = plan.units.iter().map(|unit| unit.name.clone()).collect();
        Ok(Self { given, inputs, warnings, ..Self::default() })
    }

    /// Also reads what the plan's folder holds for these `units`, and checks that each has one clear review, or none.
    /// With `overwrite`, the edits of all results count, since all may be removed. This writes nothing.
    pub fn read(plan: &Plan, units: &[&Unit], overwrite: bool, reset: &[String]) -> Result<Self> {
        let (mut this, folder) = (Self::given_in(plan)?, Folder::at(plan.out()));
        (this.store, this.reset) = (Some(ReviewStore::open(plan.out())), reset.iter().cloned().collect());
        for record in finished_runs(&folder, units, overwrite) {
            for table in EditedTable::all_of(&folder, &record) {
                if !this.reset.contains(&record.input) {
                    this.edits.extend(table.edit(&record, &mut this.warnings)?);
                }
                this.edited_tables.push(table);
            }
            if let Some(labels) = record.cleaning_labels() {
                this.settle(&record.input, labels)?;
            }
        }
        Ok(this)
    }

    /// Does [`Self::read`] before results are replaced, and keeps a copy of each table that the user has edited.
    pub fn read_and_protect(plan: &Plan, units: &[&Unit], overwrite: bool, reset: &[String]) -> Result<Self> {
        // Half of an interrupted replacement would look like an edit.
        finish_interrupted(&Folder::at(plan.out()))?;
        let this = Self::read(plan, units, overwrite, reset)?;
        let store = this.store.as_ref().expect("the store of a folder");
        this.edited_tables.iter().try_for_each(|table| table.keep_copy(store))?;
        Ok(this)
    }

    /// Puts the edits into the store, and takes the reviews that are reset out of it. The folder must be claimed.
    pub fn update_store(&mut self) -> Result<()> {
        let Some(store) = &mut self.store else { return Ok(()) };
        self.reset.iter().flat_map(|input| store.files_of(input)).try_for_each(|file| store.retire(&file))?;
        self.edits.iter().try_for_each(|edit| store.write(&edit.input, &edit.fit, &edit.review))?;
        store.list_again();
        Ok(())
    }

    /// As [`Self::settle`], for the components that a run ends up with. It stores a review that is new.
    pub(super) fn settle_and_store(&self, input: &str, current: &CleaningLabels) -> Result<Settled> {
        self.given_for(input, current).for_each(GivenLabels::note_its_run);
        let settled = self.settle(input, current)?;
        if let Some((store, review)) = self.store.as_ref().zip(settled.new_review.as_ref()) {
            store.write(input, &current.fit, review)?;
        }
        Ok(settled)
    }

    /// The labels for the components of `input` that have the `current` ones.
    fn settle(&self, input: &str, current: &CleaningLabels) -> Result<Settled> {
        let mut warnings = Warnings::default();
        let (known, is_stored_here) = match self.edit_of(input, current) {
            Some(edit) => (Some(edit.review.clone()), true),
            None => self.stored(input, current)?,
        };
        let given = self.given_instead_of(known.as_ref(), input, current, &mut warnings)?;
        let new_review = given.or(known.clone().filter(|_| !is_stored_here));
        let review = new_review.as_ref().or(known.as_ref());

        let of_another_fit = self.store.iter().flat_map(|store| store.files_of(input)).next();
        let state = match (review, of_another_fit) {
            (Some(_), _) => ReviewState::Reviewed,
            (None, None) => ReviewState::NotReviewed,
            (None, Some(file)) => {
                warnings.push(format!(
                    "its components have changed since their labels were reviewed, so {} is set aside and the \
                     automatic labels count. Review the run again, or delete that file",
                    file.display()
                ));
                ReviewState::SetAside
            }
        };
        Ok(Settled { labels: current.after(review), state, warnings: warnings.at(input), new_review })
    }

    fn edit_of(&self, input: &str, current: &CleaningLabels) -> Option<&Edit> {
        self.edits.iter().find(|edit| edit.input == input && edit.fit == current.fit)
    }

    /// The review in a given file, if it takes the place of the `known` one.
    fn given_instead_of(
        &self,
        known: Option<&Review>,
        input: &str,
        current: &CleaningLabels,
        warnings: &mut Warnings,
    ) -> Result<Option<Review>> {
        let Some((given, labels)) = self.latest_given(input, current)? else { return Ok(None) };
        if known.is_some_and(|known| known.labels == labels) {
            return Ok(None);
        }
        if given.is_named && self.edit_of(input, current).is_some() {
            let problem = format!("this and the edited {} of {input} have different labels", names::LABELS);
            return Err(Error::data(problem).in_file(&given.path).help("leave this file out, or undo the edit"));
        }
        if known.is_some_and(|known| given.time < known.time) {
            let path = given.path.display();
            if !given.is_named {
                warnings
                    .push(format!("{path} is older than its present labels, which stay; to go back, name that file"));
                return Ok(None);
            }
            warnings.push(format!("{path} replaces newer labels, which are kept in {}/earlier", names::REVIEWS));
        }
        Ok(Some(Review { labels, time: given.time }))
    }

    /// The stored review of these components, and whether it is stored under the name of this `input`.
    fn stored(&self, input: &str, current: &CleaningLabels) -> Result<(Option<Review>, bool)> {
        let Some(store) = self.store.as_ref().filter(|_| !self.reset.contains(input)) else { return Ok((None, true)) };
        let read = |name: &str| store.read(name, &current.fit, current.components.len());
        // More inputs can change the names of the earlier ones.
        match (read(input)?, store.inputs_with(&current.fit).find(|name| !self.inputs.contains(*name))) {
            (None, Some(former_name)) => Ok((read(former_name)?, false)),
            (own, _) => Ok((own, true)),
        }
    }

    /// The files that are about these components of `input`.
    fn given_for(&self, input: &str, current: &CleaningLabels) -> impl Iterator<Item = &GivenLabels> {
        // Two copies of one scan have the same components, but each has its own review.
        let names_another = move |given: &GivenLabels| {
            given.file.input.as_ref().is_some_and(|name| name != input && self.inputs.contains(name))
        };
        self.given.iter().filter(move |given| given.are_for(current) && !names_another(given))
    }

    /// Of those, the one that was saved last, with its labels.
    fn latest_given(&self, input: &str, current: &CleaningLabels) -> Result<Option<(&GivenLabels, Vec<Label>)>> {
        let mut found = Vec::new();
        for given in self.given_for(input, current) {
            let labels = given.file.all_labels(current.components.len());
            found.push((given, labels.map_err(|error| error.in_file(&given.path))?));
        }
        found.sort_by_key(|(given, _)| (given.file.time, given.is_named));
        let Some((latest, labels)) = found.pop() else { return Ok(None) };
        let is_clearly_older = |other: &GivenLabels| other.file.time.is_some() && other.file.time < latest.file.time;
        if let Some((other, _)) = found.iter().find(|(other, theirs)| *theirs != labels && !is_clearly_older(other)) {
            let problem = format!(
                "this and {} have different labels for {input}, and neither says that it is the later one",
                other.path.display()
            );
            return Err(Error::data(problem).in_file(&latest.path).help("give only one of them"));
        }
        Ok(Some((latest, labels)))
    }

    /// Whether the run of this `record` is to be cleaned by other labels than it has been.
    pub(super) fn change(&self, record: &Record) -> bool {
        let differ = |applied: &CleaningLabels| {
            // A file has found its run even if that run needs no change.
            self.given_for(&record.input, applied).for_each(GivenLabels::note_its_run);
            self.settle(&record.input, applied).is_ok_and(|settled| settled.labels.components != applied.components)
        };
        record.cleaning_labels().is_some_and(differ)
    }

    /// Whether the table of labels of this `input` has to be written again, even if its cleaned scan is right.
    pub(super) fn undoes_edit(&self, input: &str) -> bool {
        self.reset.contains(input)
            && self.edited_tables.iter().any(|table| table.input == input && table.is_of_cleaning())
    }

    /// The warnings about given labels that none of a job's runs has taken. `others` are the runs that it leaves out,
    /// each with the labels that it has so far.
    pub(super) fn warnings_about_unused<'a>(
        &self,
        others: impl Iterator<Item = (&'a str, Option<CleaningLabels>)>,
    ) -> Warnings {
        let mut unmatched: Vec<&GivenLabels> = self.given.iter().filter(|given| !given.has_found_its_run()).collect();
        let mut left_out = Vec::new();
        for (input, labels) in others {
            if unmatched.is_empty() {
                break;
            }
            let is_its_own = |given: &mut &GivenLabels| {
                given.file.input.as_deref() == Some(input)
                    || labels.as_ref().is_some_and(|labels| given.are_for(labels))
            };
            left_out.extend((unmatched.extract_if(.., is_its_own).count() > 0).then_some(input));
        }
        let mut warnings = Warnings::default();
        for same_file in unmatched.chunk_by(|a, b| a.path == b.path) {
            let inputs: Vec<&str> = same_file.iter().filter_map(|given| given.file.input.as_deref()).collect();
            let of_inputs = if inputs.is_empty() { String::new() } else { format!(" for {}", inputs.join(", ")) };
            warnings.push(format!(
                "the labels in {}{of_inputs} are set aside, because no run has their components in `cleaning`. They are \
                 for an earlier fit, another method or another study",
                same_file[0].path.display()
            ));
        }
        if let Some(first) = left_out.first() {
            warnings.push(format!("this job leaves out {} runs whose labels are given, from {first}", left_out.len()));
        }
        warnings
    }
}

/// The finished results that may have labels: those of the `units`, or `all` in the folder.
fn finished_runs<'a>(folder: &'a Folder, units: &[&Unit], all: bool) -> impl Iterator<Item = Record> + use<'a> {
    let runs = units.iter().filter(|unit| unit.source().is_some());
    let names = if all { records::units(folder) } else { runs.map(|unit| unit.name.clone()).collect() };
    names.into_iter().filter_map(|name| records::finished(folder, &name))
}
