//! The reason for a label, in plain words. It names the largest terms of the model.

use super::course::CourseEvidence;
use super::{Features, Label, MapShape};

/// A feature is named if it adds this much to the log odds of noise.
const NOTABLE: f64 = 1.0;
const MAX_NAMED: usize = 3;
/// A map is said to lie where more than this share of it does.
const MAJORITY: f64 = 0.5;

pub(super) fn in_words(label: Label, features: &Features, course: &CourseEvidence, map: &MapShape) -> String {
    let terms = features.terms();
    let mut faults = [
        (terms.course, about_course(course)),
        (terms.scattered, about_place(map).unwrap_or("scattered in small clusters")),
        (terms.striped, "differs from slice to slice"),
        (terms.speckled, "in specks or thin lines"),
        (terms.deep, "deep in white matter or ventricles"),
        (terms.unsteady, about_place(map).unwrap_or("in unsteady voxels such as vessels")),
    ];
    faults.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut named: Vec<&str> = Vec::new();
    for (term, words) in faults {
        let needs_a_reason = named.is_empty() && label != Label::Signal;
        if (term >= NOTABLE || needs_a_reason) && named.len() < MAX_NAMED && !named.contains(&words) {
            named.push(words);
        }
    }
    match label {
        Label::Noise => named.join("; "),
        Label::Unknown => format!("doubtful: {}", named.join("; ")),
        Label::Signal => merits(features, course).join("; "),
    }
}

/// A slow course can count as noise too, so only one with about as much fast power as white noise is called fast.
fn about_course(course: &CourseEvidence) -> &'static str {
    let (spectrum, is_fast) = (course.spectrum.unwrap_or(0.0), course.spectrum.is_some() && !course.is_smooth);
    if is_fast && spectrum > NOTABLE && course.spikes > NOTABLE {
        "fast and spiky time course"
    } else if course.spikes > spectrum.clamp(NOTABLE / 2.0, NOTABLE) {
        "spiky time course"
    } else if is_fast {
        "fast time course"
    } else {
        "time course unlike most networks'"
    }
}

fn about_place(map: &MapShape) -> Option<&'static str> {
    if map.outside > MAJORITY {
        Some("outside the brain")
    } else {
        (map.outer > MAJORITY).then_some("at the edge of the brain")
    }
}

fn merits(features: &Features, course: &CourseEvidence) -> Vec<&'static str> {
    let mut merits = Vec::new();
    if features.scattered < MAJORITY {
        merits.push("large clusters inside the brain");
    }
    if course.is_smooth && course.log_odds() < 0.0 {
        merits.push("slow and even time course");
    }
    if merits.is_empty() {
        merits.push("little sign of an artefact");
    }
    merits
}
