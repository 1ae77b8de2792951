//! The report's methods paragraph. What it says of preprocessing, sizes and lags comes from the records of the runs.

mod methods;
mod preparation;
mod regions;
mod registration;

use std::path::Path;

use serde::Serialize;

pub(super) use registration::registration_sentence;

use super::references::cited_in;
use crate::analysis::{Algorithm, Preparation};
use crate::group::GroupFacts;
use crate::io::paths::file_name;
use crate::math::hrf::Hrf;
use crate::output::results::Record;
use crate::plan::{MethodPlan, Plan};
use crate::settings::{Signals, Simulate};

/// What was done, in words that can go into a paper.
#[derive(Serialize)]
pub(super) struct Description {
    text: String,
    references: Vec<&'static str>,
}

/// `records` are those of the runs that the page is about. A simulation study has none.
pub(super) fn describe(plan: &Plan, records: &[Record], on_registration: Option<&str>) -> Description {
    let mut sentences = sentences_on_runs(plan, plan.methods.iter(), records);
    sentences.extend(on_registration.map(String::from));
    sentences.extend(regions::sentence(plan, records));
    Description::of(sentences)
}

impl Description {
    fn of(sentences: Vec<String>) -> Self {
        let text = sentences.join(" ");
        Self { references: cited_in(&text), text }
    }
}

/// What was done to the runs, of whose methods only these `methods` are described.
fn sentences_on_runs<'a>(
    plan: &Plan,
    methods: impl Iterator<Item = &'a MethodPlan>,
    records: &[Record],
) -> Vec<String> {
    let (settings, version) = (&plan.settings, env!("CARGO_PKG_VERSION"));
    let mut sentences = vec![format!("The data were analysed with voxsep {version} (seed {}).", plan.seed())];
    if let Some(simulate) = &settings.simulate {
        sentences.extend(simulation(simulate).map(String::from));
    }
    let analysed: Vec<&Record> = records.iter().filter(|record| !record.has_failed()).collect();
    let preparations: Option<Vec<&Preparation>> = analysed.iter().map(|record| record.preparation.as_ref()).collect();
    sentences.extend(match preparations {
        Some(runs) if !runs.is_empty() || settings.preprocess.is_none() => {
            preparation::sentence(&runs, !plan.methods.is_empty())
        }
        // Earlier versions kept no record of it.
        _ => Some("Runs were preprocessed as experiment.toml states.".into()),
    });
    sentences.extend(methods.map(|method| methods::sentence(method, &analysed)));
    if plan.cleaning.is_some() {
        sentences.push(methods::cleaning(&analysed));
    }
    if let Some(select) = &settings.select {
        sentences.push(format!("The {} components of highest and of lowest kurtosis were kept.", select.kurtosis));
    }
    // A data set asks for the events of every run, also where all are resting runs.
    if analysed.iter().any(|record| !record.matches.is_empty()) {
        sentences.extend(settings.signals.as_ref().map(signals));
    }
    sentences
}

/// As [`describe`] for the methods that the group has, and then what was done with it and its `template`.
pub(super) fn describe_group(
    plan: &Plan,
    records: &[Record],
    facts: &GroupFacts,
    template: Option<&Path>,
    on_registration: Option<&str>,
) -> Description {
    let joint_methods = || plan.methods.iter().filter(|method| method.can_fit_jointly());
    let mut sentences = sentences_on_runs(plan, joint_methods(), records);
    sentences.extend(on_registration.map(String::from));
    let states = [plan.cleaning.as_ref().map(|_| "cleaned"), on_registration.map(|_| "resampled")];
    let states = Vec::from_iter(states.into_iter().flatten());
    if !states.is_empty() && plan.has_joint_methods() {
        let states = listed(&states, "and");
        sentences.push(format!("The group was made of the {states} runs, which were preprocessed in the same way."));
    }
    if !facts.left_out.is_empty() {
        let count = facts.left_out.len();
        let or_registered = if on_registration.is_some() { " or registered" } else { "" };
        let all = count + facts.runs.members.len();
        sentences.push(format!(
            "Of {all} runs, {count} had too little data or could not be analysed{or_registered}, and took no part in the group."
        ));
    }
    for method in joint_methods().filter(|method| matches!(method.options.algorithm, Algorithm::Spatial(_))) {
        let count = facts.components.iter().filter(|component| component.method == method.label).count();
        sentences.push(format!(
            "For the group, \u{201c}{}\u{201d} was fitted to {count} principal components of all runs end to end, over the \
             voxels that they share and without refinement, and each run's courses and maps were found by dual regression \
             (Beckmann et al., 2009).",
            method.label
        ));
    }
    if joint_methods().any(|method| method.options.is_tensor()) {
        sentences.push(
            "The tensor methods were also fitted to all runs jointly, with mode moments pooled and lagged products kept \
             within runs."
                .into(),
        );
    }
    if let Some(template) = template.filter(|_| facts.components.iter().any(|found| found.template_match.is_some())) {
        sentences.push(format!(
            "Each component was matched to the map of the template {} that correlated most with its own, over the \
             group's voxels.",
            file_name(template)
        ));
    }
    if let Some(units) = facts.units {
        sentences.push(format!(
            "Run maps are in {}, and were averaged over each participant's runs of one task.",
            units.in_words()
        ));
    }
    if facts.signals.iter().any(|signal| signal.by_participant.len() > 1) {
        sentences.push(
            "Across participants, the largest mean correlation of any component with a task regressor was tested for each task \
             by flipping the signs of participants."
                .into(),
        );
    }
    if facts.signals.iter().any(|signal| signal.p_design.is_some()) {
        sentences.push(
            "Where participants shared a design, their mean course was also tested as that of a single run, and the \
             larger p-value is given."
                .into(),
        );
    }
    if let Some(sentence) = regions::sentence(plan, records) {
        sentences.extend([sentence, regions::OF_GROUP.into()]);
    }
    Description::of(sentences)
}

fn simulation(settings: &Simulate) -> Option<&'static str> {
    if settings.scenes.is_some() {
        Some(
            "Scans were simulated with the noise model of neuRosim (Welvaert et al., 2011), and components were \
             correlated with the regions' signals.",
        )
    } else if settings.series.is_some() {
        Some(
            "Latent 3 x 2 x 2 series were simulated and mixed in every mode, and separation was scored by the \
             minimum distance index.",
        )
    } else {
        None
    }
}

fn signals(settings: &Signals) -> String {
    let signals = match settings.hrf {
        None => "the given signals",
        Some(Hrf::Spm) => "the events convolved with SPM's canonical HRF",
        Some(Hrf::Glover | Hrf::DoubleGamma) => "the events convolved with a double-gamma HRF (Glover, 1999)",
        Some(Hrf::Gamma) => "the events convolved with a gamma HRF",
        Some(Hrf::None) => "the unconvolved events",
    };
    let delay = match (settings.delay_search, settings.delay.filter(|&delay| delay != 0.0)) {
        (Some([first, last]), _) => format!(", at the best delay from {first} to {last} s"),
        (_, Some(delay)) => format!(", delayed by {delay} s"),
        _ => String::new(),
    };
    format!(
        "Components were found blind, then correlated with {signals}, filtered like the data{delay}. The p-value of each best match \
         treats the components as unrelated stationary series with their own smoothed spectra, and covers all components and delays."
    )
}

/// Joins `items` into a phrase such as `a, b and c`.
fn listed(items: &[impl AsRef<str>], conjunction: &str) -> String {
    let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} {conjunction} {last}", others.join(", ")),
        _ => items.concat(),
    }
}
