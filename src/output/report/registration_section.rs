//! The section of a page that shows each registered head, with the worst first.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;

use super::description::{Description, describe, registration_sentence};
use super::page::{link_to, render};
use super::sections::replace_sections;
use crate::output::results::{Record, RegisteredRun, SpaceKind, registration_in_words};
use crate::plan::Plan;

/// The page holds the pictures of so many runs itself, and links to the files of the better ones.
const MAX_PICTURES: usize = 60;

#[derive(Serialize)]
pub(crate) struct RegistrationSection {
    summary: String,
    heads: Vec<ShownHead>,
    /// The words that say which space the runs are in.
    #[serde(skip)]
    pub(super) whereabouts: String,
    /// A line for each fit that is not good.
    #[serde(skip)]
    pub(super) doubts: Vec<String>,
    /// Its part of the methods paragraph.
    #[serde(skip)]
    pub(super) sentence: String,
}

#[derive(Serialize)]
struct ShownHead {
    input: String,
    verdict: &'static str,
    reason: Option<String>,
    facts: [(&'static str, Option<String>); 3],
    /// A PNG in base 64, or else the link to one.
    png: Option<String>,
    link: Option<String>,
}

impl RegistrationSection {
    /// `read` gives the content of a picture. `top` is the way from the page to the output folder.
    pub fn of(runs: &[RegisteredRun], top: &str, read: impl Fn(&Path) -> Option<Vec<u8>>) -> Option<Self> {
        let mut worst_first = Vec::from_iter(runs);
        worst_first.sort_by(|RegisteredRun { assessment: a, .. }, RegisteredRun { assessment: b, .. }| {
            a.verdict.cmp(&b.verdict).then(a.similarity.unwrap_or(0.0).total_cmp(&b.similarity.unwrap_or(0.0)))
        });
        let show = |(position, run): (usize, &RegisteredRun)| ShownHead {
            input: run.input.clone(),
            verdict: run.assessment.verdict.name(),
            reason: run.assessment.reason.as_ref().map(ToString::to_string),
            facts: [
                ("similarity", run.assessment.similarity.map(|r| format!("{r:.2}"))),
                ("coverage", run.assessment.coverage.map(|share| format!("{:.0}%", 100.0 * share))),
                ("runs in its mean", (run.runs_averaged > 1).then(|| run.runs_averaged.to_string())),
            ],
            png: run
                .picture
                .as_deref()
                .filter(|_| position < MAX_PICTURES)
                .and_then(&read)
                .map(|png| STANDARD.encode(png)),
            link: run.picture.as_deref().map(|picture| format!("{top}{}", link_to(picture))),
        };
        let mut heads: Vec<ShownHead> = worst_first.into_iter().enumerate().map(show).collect();
        // A run that has only changed its grid has nothing to show.
        heads.retain(|head| head.link.is_some() || head.reason.is_some());
        let whereabouts = match &runs.first()?.space {
            SpaceKind::Template { label, .. } => format!(", in the space {label}"),
            SpaceKind::Study => ", in the study's own space, whose coordinates are not MNI's".into(),
            SpaceKind::OneHead | SpaceKind::CommonGrid => String::new(),
        };
        let doubts = runs.iter().filter_map(RegisteredRun::doubt).map(|doubt| doubt.to_string()).collect();
        Some(Self {
            summary: registration_in_words(runs)?,
            heads,
            whereabouts,
            doubts,
            sentence: registration_sentence(runs)?,
        })
    }
}

/// The `page` of a single run with its `registration`, which follows the analysis that the page was made in.
pub(crate) fn with_registration(
    page: String,
    plan: &Plan,
    record: &Record,
    registration: Option<RegistrationSection>,
) -> String {
    #[derive(Serialize)]
    struct Values {
        registration: RegistrationSection,
        description: Description,
    }
    let Some(registration) = registration else { return page };
    let description = describe(plan, std::slice::from_ref(record), Some(&registration.sentence));
    let parts = render("registration.html", Values { registration, description });
    replace_sections(page, &["registration", "methods"], &parts)
}
