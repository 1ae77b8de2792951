//! What the paths of common layouts say about a run: those of BIDS, SPM, FEAT and the Human Connectome Project.
//!
//! A path is given as its parts: the folders, and then the file's name without extensions.

/// Before a number, these words name a participant. Longer ones come first.
const PARTICIPANT_WORDS: [&str; 6] = ["participant", "subject_id", "subject", "subj", "subid", "sub"];
/// In the HCP layout, the folder above one of these is the participant's.
const HCP_FOLDERS: [&str; 3] = ["MNINonLinear", "T1w", "unprocessed"];
/// In the HCP layout, the task follows one of these words.
const HCP_KINDS: [&str; 2] = ["tfMRI", "rfMRI"];
/// These words, with the number or the word that follows, tell runs apart and not people.
const RUN_WORDS: [&str; 10] = ["run", "session", "sess", "ses", "visit", "day", "task", "dir", "tfmri", "rfmri"];
/// So do these directions of phase encoding.
const DIRECTIONS: [&str; 4] = ["LR", "RL", "AP", "PA"];

pub(super) struct Finding {
    pub participant: String,
    /// The part of the path that names the participant. A guess has none.
    pub named_in: Option<usize>,
}

/// All runs of the group have the first `shared` parts in common.
pub(super) fn find_participant(parts: &[String], shared: usize) -> Finding {
    let named = |depth: usize| {
        let is_above_hcp = parts.get(depth + 1).is_some_and(|below| HCP_FOLDERS.contains(&below.as_str()));
        let (participant, is_plain) = bids_participant(&parts[depth])
            .or_else(|| Some((numbered_participant(&parts[depth])?, true)))
            .or_else(|| is_above_hcp.then(|| (parts[depth].clone(), true)))?;
        // A folder above all runs, such as `sub-projects`, needs a number to be taken for a person.
        let is_person = depth >= shared || has_digit(&participant);
        is_person.then(|| Finding { participant, named_in: is_plain.then_some(depth) })
    };
    (0..parts.len())
        .rev()
        .find_map(named)
        .unwrap_or_else(|| Finding { participant: guess(parts, shared), named_in: None })
}

/// `sub-01` in `swrsub-01_bold`, and whether its end is plain. That of `sub-control_01` is not.
fn bids_participant(part: &str) -> Option<(String, bool)> {
    let start = part.to_ascii_lowercase().find("sub-")? + "sub-".len();
    let label = leading_label(&part[start..]);
    let after = &part[start + label.len()..];
    let number = after
        .strip_prefix(['_', '-'])
        .map(leading_label)
        .filter(|next| !next.is_empty() && next.chars().all(|c| c.is_ascii_digit()));
    match number {
        _ if label.is_empty() => None,
        Some(number) if !has_digit(label) => Some((format!("sub-{label}{}", &after[..=number.len()]), false)),
        _ => Some((format!("sub-{label}"), true)),
    }
}

/// Finds a numbered participant in part of a path, such as `sub01` in `wsub01_run1`, or `Subject_3`.
fn numbered_participant(part: &str) -> Option<String> {
    let lower = part.to_ascii_lowercase();
    let with_number = |word: &&str| {
        let start = lower.find(word)?;
        let after = &part[start + word.len()..];
        let from_number = after.strip_prefix(['_', '-', ' ']).unwrap_or(after);
        let end = part.len() - from_number.len() + leading_label(from_number).len();
        from_number.starts_with(|c: char| c.is_ascii_digit()).then(|| part[start..end].to_owned())
    };
    PARTICIPANT_WORDS.iter().find_map(with_number)
}

/// The letters and digits at the start of `text`, up to a run's number that may follow without a break.
fn leading_label(text: &str) -> &str {
    let label = text.split(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
    let starts_run = |&(position, _): &(usize, char)| {
        let rest = label[position..].to_ascii_lowercase();
        let is_numbered =
            |word: &&str| rest.strip_prefix(word).is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
        label[..position].ends_with(|c: char| c.is_ascii_digit()) && RUN_WORDS.iter().any(is_numbered)
    };
    label.char_indices().find(starts_run).map_or(label, |(position, _)| &label[..position])
}

/// What differs between the runs' paths and tells no runs apart, up to the first part that has a number.
fn guess(parts: &[String], shared: usize) -> String {
    let mut telling = without_run_words(&parts[shared..]);
    if let Some(numbered) = telling.iter().position(|part| has_digit(part)) {
        telling.truncate(numbered + 1);
    }
    if telling.is_empty() { "unnamed".into() } else { telling.join("_") }
}

/// The parts without their words for runs, sessions and tasks, and without those that have no other words.
pub(super) fn without_run_words(parts: &[String]) -> Vec<String> {
    let mut left = Vec::new();
    for part in parts {
        let (mut words, mut kept) = (words_of(part), Vec::new());
        while let Some(word) = words.next() {
            let lower = word.to_ascii_lowercase();
            if RUN_WORDS.contains(&lower.as_str()) {
                words.next();
            } else if !RUN_WORDS.contains(&lower.trim_end_matches(|c: char| c.is_ascii_digit()))
                && !DIRECTIONS.contains(&word)
                && word != "feat"
            {
                kept.push(leading_label(word));
            }
        }
        if !kept.is_empty() {
            left.push(kept.join("_"));
        }
    }
    left
}

pub(super) fn find_session(parts: &[String]) -> String {
    let of_hcp = || hcp_task(parts)?.strip_prefix("REST");
    entity(parts, "ses").or_else(of_hcp).unwrap_or_default().to_owned()
}

pub(super) fn find_task(parts: &[String]) -> String {
    // REST1 and REST2 are two sessions of one task.
    let of_hcp = || hcp_task(parts).map(|task| if task.starts_with("REST") { "REST" } else { task });
    entity(parts, "task").or_else(of_hcp).unwrap_or_default().to_owned()
}

/// The value of a BIDS entity in the file's name, or else in the nearest folder that has it.
fn entity<'a>(parts: &'a [String], key: &str) -> Option<&'a str> {
    let value_in = |part: &'a String| {
        let pairs = part.split(['_', '.', ' ']).filter_map(|pair| pair.split_once('-'));
        pairs.filter(|(name, _)| *name == key).map(|(_, value)| value).find(|value| !value.is_empty())
    };
    parts.iter().rev().find_map(value_in)
}

fn hcp_task(parts: &[String]) -> Option<&str> {
    parts.iter().rev().find_map(|part| words_of(part).skip_while(|word| !HCP_KINDS.contains(word)).nth(1))
}

fn words_of(part: &str) -> impl Iterator<Item = &str> {
    part.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

fn has_digit(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
}
