//! No group takes the place of another unasked, and none outlives its runs unmarked.

use super::study::{GROUP, Rest, USUAL, lab_with};
use crate::phantom;
use crate::support::*;

const SHORT: Rest = Rest { volumes: 40, ..USUAL };

fn scan_of(participant: u64, task: &str) -> String {
    format!("ds/sub-{participant}/func/sub-{participant}_task-{task}_bold.nii")
}

fn add_participant(lab: &Lab, number: u64) {
    lab.write(&scan_of(number, "go"), phantom::image(&SHORT.values(number)));
    lab.write(&scan_of(number, "rest"), phantom::image(&SHORT.values(10 + number)));
}

fn bids(lab: &Lab, level: &str, flags: &[&str]) -> Ran {
    lab.voxsep(&[&["bids", "ds", "out", level, "--config", "config.toml"], flags].concat())
}

/// Three participants with a task and a rest run each, after the participant level.
fn analysed_study() -> Lab {
    let lab = Lab::new();
    lab.write("config.toml", "preprocess.mask = 'auto'\nseparate.methods = [{ name = 'spatial-ica', components = 4 }]");
    lab.write("ds/dataset_description.json", "{}");
    lab.write("ds/task-go_events.tsv", "onset\tduration\n10\t14\n44\t14\n");
    (1..=3).for_each(|number| add_participant(&lab, number));
    assert_eq!(bids(&lab, "participant", &[]).ok().stderr, "", "a rest run needs no events");
    lab
}

#[test]
fn another_group_needs_a_name_of_its_own_or_overwrite() {
    let lab = analysed_study();
    let study_tables = || ["runs", "correlations", "summary"].map(|name| lab.text(&format!("out/{name}.csv")));
    let before = study_tables();
    bids(&lab, "group", &["--task", "rest"]).ok();
    let first = lab.tables("out/models/group");
    for flags in [
        &["--task", "go"][..],
        &[],
        &["--task", "rest", "--participant-label", "1", "2"],
        &["--task", "go", "--dry-run"],
    ] {
        bids(&lab, "group", flags).says(2, &["--group-name", "--overwrite"]);
    }
    lab.voxsep(&["bids", "ds", "out", "group", "--task", "go", "--group-name", "go"]).ok();
    lab.voxsep(&["bids", "ds", "out", "group", "--task", "rest"]).ok();
    assert!(lab.tables("out/models/group") == first && study_tables() == before);
    assert_eq!(lab.rows("out/models/group-go/matches.csv")[0]["task"], "go");
    assert!(lab.text("out/report.html").contains("group-go"));

    let ran = bids(&lab, "group", &["--task", "rest", "--participant-label", "1", "2", "--overwrite"]).ok();
    assert!(ran.stdout.contains("2 of 2 were already there") && study_tables() == before);
    assert!(
        lab.rows("out/models/group/runs.csv").len() == 2
            && !lab.path("out/models/group/runs/sub-3_task-rest_bold").exists()
    );
    assert!(!lab.path("out/models/group-go/OUTDATED.txt").exists());

    bids(&lab, "group", &["--group-name", "../up"]).says(2, &["cannot name a group"]);
    bids(&lab, "participant", &["--smoothing", "4", "--overwrite"]).ok();
    assert!(!lab.path("out/models/group-go").exists());
}

#[test]
fn more_participants_resume_a_group_and_a_redone_run_outdates_those_that_have_it() {
    let lab = analysed_study();
    let is_outdated =
        || ["group", "group-go"].map(|name| lab.path(&format!("out/models/{name}/OUTDATED.txt")).exists());
    bids(&lab, "group", &["--task", "rest"]).ok();
    bids(&lab, "group", &["--task", "go", "--group-name", "go"]).ok();
    add_participant(&lab, 4);
    bids(&lab, "participant", &[]).says(0, &["was made without"]);
    bids(&lab, "group", &["--task", "rest"]).ok();
    assert!(lab.rows("out/models/group/participants.csv").len() == 4 && is_outdated() == [false, false]);

    lab.write("ds/sub-2/func/sub-2_task-go_events.tsv", "onset\tduration\n20\t14\n");
    bids(&lab, "participant", &["--participant-label", "2"]).says(0, &["models/group-go, and marked as outdated"]);
    assert_eq!(is_outdated(), [false, true]);
    lab.write(&scan_of(1, "rest"), phantom::image(&SHORT.values(99)));
    bids(&lab, "group", &["--group-name", "all"]).ok();
    assert!(is_outdated() == [true, true] && lab.text("out/report.html").matches("(outdated)").count() == 2);
    bids(&lab, "group", &["--task", "go", "--group-name", "go"]).ok();
    assert_eq!(is_outdated(), [true, false]);
}

#[test]
fn an_experiment_keeps_its_group_when_a_scan_goes_and_marks_it_when_a_shard_redoes_one() {
    let lab = lab_with(&[SHORT.values(1), SHORT.values(2), SHORT.values(3)]);
    let experiment = format!("{GROUP}reduce.components = 4\n");
    lab.run(&experiment, &[]).ok();
    lab.rename("sub-3.nii", "away");
    lab.run(&experiment, &[]).says(2, &["from sub-3", "`name` under [group]"]);
    lab.rename("away", "sub-3.nii");

    lab.write("sub-1.nii", phantom::image(&SHORT.values(4)));
    lab.run(&experiment, &["--shard", "1/2"]).says(0, &["marked as outdated"]);
    lab.voxsep(&["merge", "results"]).ok();
    assert!(!lab.path("results/group/OUTDATED.txt").exists());

    let named =
        voxsep::Experiment::read(lab.path("experiment.toml")).unwrap().group_name("again").run(None, false).unwrap();
    assert_eq!(named.file(None, "group-again/runs.csv").unwrap(), lab.bytes("results/group/runs.csv"));
}
