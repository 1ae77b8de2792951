//! The page of one run.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::Serialize;

use super::Gallery;
use super::anatomy::Space;
use super::answers::{Answer, answers, link_to_card};
use super::card::{Card, complete_cards};
use super::figures::{self, Scree, scree_plots};
use super::page::{Table, render, way_to_top};
use super::quality::{self, QualityView};
use super::removal_sections::{RemovalParts, sections};
use super::slices::{self, Plane};
use crate::analysis::{Fitted, Labels, RunResult, fit_key};
use crate::math::regions;
use crate::math::tensor::describe_shape;
use crate::output::results::{MotionSummary, Record, p_text};
use crate::plan::Plan;
use crate::plan::layout::names;
use crate::preprocess::MaskKind;
use crate::reduce::Size;

const MAX_ROWS: usize = 2000;

#[derive(Serialize)]
struct ScanPage {
    title: String,
    subtitle: String,
    answers: Vec<Answer>,
    sections: BTreeMap<&'static str, String>,
    /// The way from the run's folder to the top of the results, and whether that has a page of several runs.
    top: &'static str,
    is_in_study: bool,
    space: Option<Space>,
    has_methods: bool,
    is_cleaned: bool,
    labelled: Vec<Labelled>,
    cards: Vec<Card>,
    omitted: usize,
    motion: Option<String>,
    about_motion: Vec<String>,
    quality: Option<QualityView>,
    mask: Option<MaskView>,
    matches: Table,
    fits: Table,
    scree: Option<String>,
}

/// What a label file must know of a method.
#[derive(Serialize)]
struct Labelled {
    label: String,
    count: usize,
    /// Tells this fit from any other.
    key: String,
    /// What FSLeyes opens, after the method's folder.
    export: String,
    /// The automatic label of each component, or none.
    automatic: Vec<&'static str>,
    /// The reasons to doubt those, unless the page's warnings have them.
    cautions: Vec<String>,
}

#[derive(Serialize)]
struct MaskView {
    planes: Vec<Plane>,
    kind: Option<MaskKind>,
    voxels: usize,
    constant: usize,
    oriented: bool,
}

pub(crate) fn scan_page(plan: &Plan, result: &RunResult, record: &Record, gallery: Gallery) -> String {
    let Gallery { anatomy, mut cards, omitted, labels, .. } = gallery;
    let image = result.grid.as_ref().zip(anatomy.as_ref());
    complete_cards(&mut cards, &record.matches, |best| Some(record.corrected_p_value(best)));
    let mask = image.map(|(grid, anatomy)| MaskView {
        planes: slices::mask(anatomy, &grid.mask),
        kind: result.preparation.preprocessing.as_ref().and_then(|preprocessing| preprocessing.mask),
        voxels: regions::count(&grid.mask),
        constant: result.constant_voxels,
        oriented: grid.geometry.oriented,
    });
    let mut about_motion = MotionSummary::default();
    about_motion.add(record);
    let removal = result.cleaning.as_ref().map(|cleaning| &cleaning.removal);
    let page = ScanPage {
        title: record.input.clone(),
        subtitle: subtitle(result),
        answers: answers(plan, record, &cards, |_| None),
        sections: sections(plan, RemovalParts { record, removal, quality: result.quality.as_ref() }),
        top: way_to_top(plan),
        is_in_study: plan.units.len() > 1,
        space: image.map(|(_, anatomy)| anatomy.space()),
        has_methods: plan.all_methods().next().is_some(),
        is_cleaned: removal.is_some(),
        // Only images can be denoised.
        labelled: if image.is_some() { labelled(plan, result, &labels) } else { Vec::new() },
        motion: figures::motion(result),
        about_motion: about_motion.sentences(),
        quality: result
            .quality
            .as_ref()
            .zip(image)
            .map(|(quality, (grid, anatomy))| quality::view(quality, result, anatomy, &grid.mask)),
        mask,
        matches: match_table(record, &cards),
        fits: fit_table(record),
        scree: scree(plan, result),
        cards,
        omitted,
    };
    render("scan.html", page)
}

/// The `page` of an input as the report of the whole folder, in which that input has `subfolder`.
pub(crate) fn moved_to_top(page: &str, subfolder: &Path) -> String {
    let home = subfolder.to_string_lossy().replace('\\', "/");
    page.replacen("data-home=\"\"", &format!("data-home=\"{}/\"", minijinja::HtmlEscape(&home)), 1)
}

fn labelled(plan: &Plan, result: &RunResult, labels: &[(String, Labels)]) -> Vec<Labelled> {
    let warned_of = result.cleaning.as_ref().map_or(&[][..], |cleaning| cleaning.doubts());
    let mut all = Vec::new();
    for (method, fit) in plan.fits(result) {
        let Some(Fitted { found, .. }) = fit else { continue };
        let of_method = labels.iter().find(|(label, _)| *label == method.label);
        let Labels { verdicts, mut cautions } = of_method.map(|(_, labels)| labels.clone()).unwrap_or_default();
        cautions.retain(|caution| !warned_of.contains(caution));
        all.push(Labelled {
            automatic: verdicts.iter().map(|verdict| verdict.label.name()).collect(),
            cautions,
            label: method.label.clone(),
            count: found.components.count(),
            key: fit_key(found.components.courses.view()),
            export: if method.melodic { format!("/{}", names::MELODIC) } else { String::new() },
        });
    }
    all
}

fn subtitle(result: &RunResult) -> String {
    let tr = result.preparation.tr.map(|tr| format!(", TR {tr} s")).unwrap_or_default();
    format!("{} volumes of {}{tr}", result.volumes, describe_shape(&result.shape))
}

fn match_table(record: &Record, cards: &[Card]) -> Table {
    let mut table = Table::new(&["signal", "method", "best match", "|r|", "p", "corrected p", "delay (s)"]);
    for best in record.matches.iter().take(MAX_ROWS) {
        table.add_row([
            best.signal.clone().into(),
            best.method.clone().into(),
            link_to_card(best, cards),
            format!("{:.3}", best.correlation.abs()).into(),
            p_text(best.p_value).into(),
            p_text(record.corrected_p_value(best)).into(),
            best.delay.to_string().into(),
        ]);
    }
    table
}

fn fit_table(record: &Record) -> Table {
    let mut table = Table::new(&["method", "components", "variance kept %", "fit"]);
    for fit in &record.fits {
        let kept = fit.variance_kept.map(|share| format!("{:.1}", 100.0 * share)).unwrap_or_default();
        table.add_row([fit.method.clone(), describe_shape(&fit.dims), kept, fit.state().into()]);
    }
    table
}

/// Each mode's eigenvalues, and its order criterion if that chose a size.
fn scree(plan: &Plan, result: &RunResult) -> Option<String> {
    let (methods, modes) = (plan.fitting().methods, &result.spectra.modes);
    if modes.is_empty() {
        return None;
    }
    let mut cuts = vec![BTreeSet::new(); modes.len()];
    for (index, method) in methods.iter().enumerate() {
        if let Some(Fitted { found, .. }) = result.fitted(index)
            && method.is_tensor()
            && method.uses_spectra()
        {
            for (cuts, &dim) in cuts.iter_mut().zip(&found.components.dims) {
                cuts.insert(dim);
            }
        }
    }
    let mut panels = Vec::new();
    for (mode, eigen) in modes.iter().enumerate() {
        panels.push(Scree { mode, quantity: "eigenvalue", values: eigen.values.view(), cuts: &cuts[mode] });
    }
    if methods.iter().any(|method| method.size == Some(Size::Auto)) {
        for (mode, criterion) in result.spectra.order_criteria().iter().enumerate() {
            panels.push(Scree { mode, quantity: "order criterion", values: criterion.view(), cuts: &cuts[mode] });
        }
    }
    Some(scree_plots(&panels, modes.len().min(3)))
}
