//! What the words in a label file say about a component.

use crate::denoise::classify::Label;

const KEPT: &[&str] =
    &["signal", "known signal", "unknown signal", "accepted", "accept", "ignored", "keep", "kept", "good", "network"];
/// These are kept too.
const UNDECIDED: &[&str] = &["unknown", "unclear"];
/// Beside the plain words, these are the classes of FSLeyes and FIX.
const NOISE: &[&str] = &[
    "noise",
    "unclassified noise",
    "artefact",
    "artifact",
    "rejected",
    "reject",
    "remove",
    "removed",
    "bad",
    "movement",
    "motion",
    "cardiac",
    "respiratory",
    "white matter",
    "non brain",
    "mri",
    "susceptibility motion",
    "susceptability motion",
    "sagittal sinus",
    "csf",
    "vein",
    "veins",
    "artery",
    "arteries",
];

/// Whether a component of this `class` is noise, if the word is a known one.
pub(super) fn means_noise(class: &str) -> Option<bool> {
    let class = class.to_lowercase().replace(['_', '-'], " ");
    match (KEPT.contains(&class.as_str()) || is_undecided(&class), NOISE.contains(&class.as_str())) {
        (false, false) => None,
        (_, is_noise) => Some(is_noise),
    }
}

/// The label of a component that `is_noise` or not, and that a file has put in these `classes`.
pub(super) fn label_of(is_noise: bool, classes: &[&str]) -> Label {
    match is_noise {
        true => Label::Noise,
        false if classes.iter().any(|class| is_undecided(class)) => Label::Unknown,
        false => Label::Signal,
    }
}

fn is_undecided(class: &str) -> bool {
    UNDECIDED.iter().any(|word| word.eq_ignore_ascii_case(class))
}

/// The value of a cell in a column of yes and no.
pub(super) fn flag(cell: &str) -> Option<bool> {
    match cell.to_lowercase().as_str() {
        "true" | "yes" | "y" | "1" | "1.0" => Some(true),
        "false" | "no" | "n" | "0" | "0.0" => Some(false),
        _ => None,
    }
}
