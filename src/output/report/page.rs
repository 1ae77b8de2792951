//! What all pages share: tables, and the templates, which escape every value but the figures.

use std::path::Path;

use minijinja::{Environment, Value, context};
use serde::Serialize;

use crate::evaluate::{HIGH_FREQUENCY_HZ, Z_THRESHOLD};
use crate::plan::Plan;

const TEMPLATES: [(&str, &str); 9] = [
    ("base.html", include_str!("templates/base.html")),
    ("parts.html", include_str!("templates/parts.html")),
    ("review.html", include_str!("templates/review.html")),
    ("removal.html", include_str!("templates/removal.html")),
    ("registration.html", include_str!("templates/registration.html")),
    ("regions.html", include_str!("templates/regions.html")),
    ("scan.html", include_str!("templates/scan.html")),
    ("summary.html", include_str!("templates/summary.html")),
    ("group.html", include_str!("templates/group.html")),
];

/// The style and the scripts, which pages include by these names.
const ASSETS: [(&str, &str); 9] = [
    ("style", include_str!("templates/style.css")),
    ("tables", include_str!("scripts/tables.js")),
    ("viewer", include_str!("scripts/viewer.js")),
    ("labels", include_str!("scripts/labels.js")),
    ("saving", include_str!("scripts/saving.js")),
    ("labelling", include_str!("scripts/labelling.js")),
    ("components", include_str!("scripts/components.js")),
    ("run", include_str!("scripts/run.js")),
    ("study", include_str!("scripts/study.js")),
];

/// A table whose columns can be sorted.
#[derive(Default, Serialize)]
pub(super) struct Table {
    header: Vec<&'static str>,
    rows: Vec<Vec<Cell>>,
}

impl Table {
    pub fn new(header: &[&'static str]) -> Self {
        Self { header: header.to_vec(), rows: Vec::new() }
    }

    pub fn add_row(&mut self, cells: impl IntoIterator<Item = impl Into<Cell>>) {
        self.rows.push(cells.into_iter().map(Into::into).collect());
    }

    pub fn without_empty_columns(mut self) -> Self {
        for column in (0..self.header.len()).rev() {
            if self.rows.iter().all(|row| row[column].text.is_empty()) {
                self.header.remove(column);
                self.rows.iter_mut().for_each(|row| drop(row.remove(column)));
            }
        }
        self
    }
}

#[derive(Serialize)]
pub(super) struct Cell {
    pub text: String,
    pub link: Option<String>,
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self { text, link: None }
    }
}

pub(super) fn render(template: &str, values: impl Serialize) -> String {
    let mut templates = Environment::new();
    let limits = context! { threshold => Z_THRESHOLD.to_string(), high_frequency => HIGH_FREQUENCY_HZ };
    templates.add_global("limits", limits);
    templates.add_global("assets", Value::from_iter(ASSETS));
    for (name, source) in TEMPLATES {
        templates.add_template(name, source).expect("a valid template");
    }
    let template = templates.get_template(template).expect("one of the templates");
    template.render(values).expect("values that suit the template")
}

/// The way from the folder of a run or a group to the top of the results.
pub(crate) fn way_to_top(plan: &Plan) -> &'static str {
    if plan.bids_layout { "../../" } else { "../" }
}

/// A relative path as a URL.
pub(super) fn link_to(page: &Path) -> String {
    let mut link = String::new();
    for byte in page.to_string_lossy().replace('\\', "/").bytes() {
        if byte.is_ascii_alphanumeric() || b"/-_.".contains(&byte) {
            link.push(byte.into());
        } else {
            link += &format!("%{byte:02X}");
        }
    }
    link
}
