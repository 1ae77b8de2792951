//! Whose run each one is, and of which session and task. Tests across participants rest on this.

mod conventions;
mod pattern;
mod table;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::io::paths;
use crate::plan::Plan;
use crate::settings::Group;
use crate::system::{Error, Message, Result, Setting, Warnings, message};
use conventions::Finding;
use pattern::Pattern;

fn how_to_tell() -> Message {
    message!("give ", Setting::PARTICIPANT_PATTERN, " or ", Setting::PARTICIPANT_TABLE)
}

#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
pub(crate) struct RunIdentity {
    pub participant: String,
    /// These two are empty where nothing names them.
    pub session: String,
    pub task: String,
}

/// One run of the experiment.
#[derive(Clone, Copy)]
pub(super) struct NamedPath<'a> {
    pub name: &'a str,
    pub path: &'a Path,
}

pub(super) struct Identified {
    /// The participant, session and task of each run.
    pub identities: Vec<RunIdentity>,
    pub warnings: Warnings,
}

/// What the user's pattern or table says beats what the paths say by themselves.
pub(super) fn identify(runs: &[NamedPath], settings: &Group) -> Result<Identified> {
    let given = match (&settings.participant_pattern, &settings.participant_table) {
        (Some(_), Some(_)) => {
            return Err(
                Error::settings("the participants are given both by a pattern and by a table").help("keep one of them")
            );
        }
        (Some(pattern), None) => {
            let pattern = Pattern::parse(pattern)?;
            Some(runs.iter().map(|run| pattern.identify(run.path)).collect::<Result<Vec<_>>>()?)
        }
        (None, Some(path)) => Some(table::identify(path, runs)?),
        (None, None) => None,
    };
    let parts: Vec<Vec<String>> = runs.iter().map(|run| parts_of(run.path)).collect();
    let shared = shared_length(&parts);
    let findings: Vec<Finding> = parts.iter().map(|parts| conventions::find_participant(parts, shared)).collect();

    let mut identities = Vec::new();
    for (run, parts) in parts.iter().enumerate() {
        let or_found = |listed: Option<&String>, found: String| {
            listed.filter(|listed| !listed.is_empty()).cloned().unwrap_or(found)
        };
        let listed = given.as_ref().map(|given| &given[run]);
        identities.push(RunIdentity {
            participant: or_found(listed.map(|listed| &listed.participant), findings[run].participant.clone()),
            session: or_found(listed.map(|listed| &listed.session), conventions::find_session(parts)),
            task: or_found(listed.map(|listed| &listed.task), conventions::find_task(parts)),
        });
    }
    let mut warnings = Warnings::default();
    if given.is_none() {
        warnings.extend(warning_about_participants(runs, &parts, &findings));
    }
    warnings.extend(warning_about_spelling(&identities));
    if given.is_none_or(|given| given.iter().all(|listed| listed.task.is_empty())) {
        warnings.extend(warning_about_tasks(runs, &parts, &identities));
    }
    Ok(Identified { identities, warnings })
}

/// The participant of each unit of a plan. Scans in memory have no paths to go by, and each counts as its own.
pub(crate) fn participants_of(plan: &Plan) -> Result<Vec<String>> {
    let paths = plan.units.iter().map(|unit| Some(NamedPath { name: &unit.name, path: unit.source()?.path()? }));
    let Some(runs) = paths.collect::<Option<Vec<_>>>() else {
        return Ok(plan.units.iter().map(|unit| unit.name.clone()).collect());
    };
    let identities = identify(&runs, &plan.settings.group.clone().unwrap_or_default())?.identities;
    Ok(identities.into_iter().map(|identity| identity.participant).collect())
}

/// The folders of `path`, and then its file's name without extensions.
fn parts_of(path: &Path) -> Vec<String> {
    let folders = path.parent().into_iter().flatten().map(|folder| folder.to_string_lossy().into_owned());
    folders.chain([paths::stem(path)]).collect()
}

/// How many folders at the start all paths have in common.
fn shared_length(paths: &[Vec<String>]) -> usize {
    let is_shared =
        |&depth: &usize| paths.iter().all(|parts| depth + 1 < parts.len() && parts[depth] == paths[0][depth]);
    (0..paths.first().map_or(0, Vec::len)).take_while(is_shared).count()
}

fn warning_about_participants(runs: &[NamedPath], parts: &[Vec<String>], findings: &[Finding]) -> Option<Message> {
    let count = findings.iter().map(|found| &found.participant).collect::<BTreeSet<_>>().len();
    let outcome =
        format!("{} runs count as {count} {}", runs.len(), if count == 1 { "participant" } else { "participants" });
    if let Some(run) = findings.iter().position(|found| found.named_in.is_none()) {
        let guess = format!(
            "the paths do not plainly name the participants, so that is a guess: {outcome}, and {} is taken to be \
             of `{}`",
            runs[run].name, findings[run].participant
        );
        return Some(message!(guess, ". Check the group's runs.csv, or ", how_to_tell()));
    }
    // Patients and controls, or two sites, may each count from sub-01.
    let mut first_runs: BTreeMap<&str, usize> = BTreeMap::new();
    for (run, found) in findings.iter().enumerate() {
        let first = *first_runs.entry(&found.participant).or_insert(run);
        let above = |run: usize| conventions::without_run_words(&parts[run][..findings[run].named_in.unwrap_or(0)]);
        if above(first) != above(run) {
            let guess = format!(
                "{} and {} lie in different folders, and it is a guess that both are of one participant, {}: {outcome}",
                runs[first].name, runs[run].name, found.participant
            );
            return Some(message!(guess, ". If they are two people, ", how_to_tell()));
        }
    }
    let participant = findings[0].participant.as_str();
    (count == 1)
        .then(|| message!("all runs are of one participant, ", participant, "; if they are not, ", how_to_tell()))
}

/// `sub-01` and `sub-1`, or `P3` and `p3`, are more likely one person than two.
fn warning_about_spelling(identities: &[RunIdentity]) -> Option<String> {
    let mut spellings: BTreeMap<String, &str> = BTreeMap::new();
    for RunIdentity { participant, .. } in identities {
        let word = participant.trim_end_matches(|c: char| c.is_ascii_digit());
        let number = participant[word.len()..].trim_start_matches('0');
        let first = *spellings.entry(format!("{}/{number}", word.to_lowercase())).or_insert(participant);
        if first != participant {
            return Some(format!(
                "`{first}` and `{participant}` count as two participants; if they are one, spell them alike"
            ));
        }
    }
    None
}

/// Runs that are averaged may be of different tasks if their paths differ in words, as `faces` and `houses` do.
fn warning_about_tasks(runs: &[NamedPath], parts: &[Vec<String>], identities: &[RunIdentity]) -> Option<Message> {
    let letters =
        |run: usize| conventions::without_run_words(&parts[run]).concat().replace(|c: char| !c.is_alphabetic(), "");
    let mut first_runs = BTreeMap::new();
    for (run, identity) in identities.iter().enumerate() {
        let first = *first_runs.entry((&identity.participant, &identity.task)).or_insert(run);
        if letters(first) != letters(run) {
            let problem = format!(
                "{} and {} are averaged as runs of one task, though their paths differ in more than run and session",
                runs[first].name, runs[run].name
            );
            return Some(message!(problem, ". If they are of two tasks, ", how_to_tell(), ", with the task in it"));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each run as `participant|session|task`, and all warnings.
    fn identified(paths: &[&str], pattern: Option<&str>) -> (Vec<String>, String) {
        let runs: Vec<NamedPath> = paths.iter().map(|path| NamedPath { name: path, path: Path::new(path) }).collect();
        let settings = Group { participant_pattern: pattern.map(String::from), ..Group::default() };
        let Identified { identities, warnings } = identify(&runs, &settings).unwrap();
        (
            identities
                .iter()
                .map(|identity| format!("{}|{}|{}", identity.participant, identity.session, identity.task))
                .collect(),
            warnings.texts().concat(),
        )
    }

    #[test]
    fn usual_layouts_name_their_participants_without_a_guess() {
        for (layout, expected) in [
            ("/d/sub-#/ses-a/func/sub-#_ses-a_task-go_run-@_bold.nii.gz", "sub-#|a|go"),
            ("/analyses-2/swrsub-#_task-go_run-@_bold.nii", "sub-#||go"),
            ("/d/sub-#/ses-1/func/a/b/task-go_run@.feat/filtered_func_data.nii.gz", "sub-#|1|go"),
            ("/sub-projects/run@/sub-#.feat/filtered_func_data.nii.gz", "sub-#||"),
            ("/hcp/1003#/MNINonLinear/Results/tfMRI_WM_LR/tfMRI_WM_LR_@.nii.gz", "1003#||WM"),
            ("/hcp/1003#/MNINonLinear/Results/rfMRI_REST2_RL/rfMRI_REST2_RL_@.nii.gz", "1003#|2|REST"),
            ("/d/Subject_#/run@.nii", "Subject_#||"),
            ("/d/wsub#run@.nii", "sub#||"),
        ] {
            let runs = [("01", "1"), ("01", "2"), ("02", "1")];
            let paths = runs.map(|(person, run)| layout.replace('#', person).replace('@', run));
            let (found, warnings) = identified(&paths.each_ref().map(String::as_str), None);
            assert_eq!(found, runs.map(|(person, _)| expected.replace('#', person)), "{layout}");
            assert_eq!(warnings, "", "{layout}");
        }
    }

    #[test]
    fn other_layouts_get_a_guess_and_a_warning() {
        for (paths, expected) in [
            (
                ["/d/p01/run1.feat/data.nii", "/d/p01/run2.feat/data.nii", "/d/p02/run1.feat/data.nii"],
                ["p01", "p01", "p02"],
            ),
            (["/d/ill/7/faces.nii", "/d/ill/7/words.nii", "/d/well/7/faces.nii"], ["ill_7", "ill_7", "well_7"]),
            (["/d/ann_run-1.nii", "/d/ann_run_2.nii", "/d/bo_ses1_run-1.nii"], ["ann", "ann", "bo"]),
            (
                ["/d/100307_rfMRI_REST1_LR.nii", "/d/100307_tfMRI_WM_RL.nii", "/d/2_tfMRI_WM_RL.nii"],
                ["100307", "100307", "2"],
            ),
            (["/study/run01_bold.nii", "/study/run02_bold.nii", "/study/run03_bold.nii"], ["bold"; 3]),
            (["/d/sub-ill_1.nii", "/d/sub-ill_2.nii", "/d/sub-well_1.nii"], ["sub-ill_1", "sub-ill_2", "sub-well_1"]),
            (["/d/ill/sub-1.nii", "/d/well/sub-1.nii", "/d/well/sub-2.nii"], ["sub-1", "sub-1", "sub-2"]),
        ] {
            let (found, warnings) = identified(&paths, None);
            let participants: Vec<&str> = found.iter().map(|identity| identity.split('|').next().unwrap()).collect();
            assert_eq!(participants, expected);
            assert!(warnings.contains("guess"), "{paths:?}");
        }
    }

    #[test]
    fn two_spellings_of_one_number_are_pointed_out() {
        assert!(identified(&["/d/sub-01_run-1.nii", "/d/sub-1_run-2.nii"], None).1.contains("spell them alike"));
        assert_eq!(identified(&["/d/sub-10.nii", "/d/sub-1.nii"], None).1, "");
    }

    #[test]
    fn a_pattern_settles_what_the_paths_leave_open() {
        let paths = ["/d/ill/sub-1/faces_2.nii.gz", "/d/ill/sub-1/words_1.nii.gz", "/d/well/sub-1/faces_1.nii.gz"];
        assert!(identified(&paths, None).1.contains("two tasks"));
        assert!(identified(&["/d/sub-1_task-a_acq-x.nii", "/d/sub-1_task-a_acq-y.nii"], None).1.contains("two tasks"));
        let (found, warnings) = identified(&paths, Some("{participant}/sub-{participant}/{task}_*.nii.gz"));
        assert_eq!(found, ["ill_1||faces", "ill_1||words", "well_1||faces"]);
        assert_eq!(warnings, "");
    }
}
