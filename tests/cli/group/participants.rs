//! The test across participants: who counts as one, which runs are tested together, and what a shared design changes.

use super::study::{GROUP, Rest, USUAL, lab_with};
use crate::phantom::{self, task};
use crate::support::*;

const RUN: Rest = Rest { volumes: 100, ..USUAL };

/// A run in which this `network` follows `course`, which takes seconds.
fn run_with(seed: u64, network: usize, course: impl Fn(f64) -> f64) -> Vec<u8> {
    let mut courses = RUN.courses(seed);
    courses[network] = (0..RUN.volumes).map(|t| course(2.0 * t as f64)).collect();
    phantom::image(&RUN.values_with(&courses, seed))
}

fn experiment(scans: &str, more: &str) -> String {
    let with_template = GROUP.replace("'recommended'", "{ name = 'saved', model = 'maps.nii' }");
    format!("{}preprocess.high_pass = 128\n{more}", with_template.replace("sub-*.nii", scans))
}

#[test]
fn a_pattern_or_a_table_says_whose_run_each_is() {
    let lab = lab_with(&[]);
    lab.write("events.tsv", phantom::events());
    for (seed, name) in (1..).zip(["ann_first", "ann_second", "bo_first", "bo_second"]) {
        lab.write(&format!("d/{name}.nii"), run_with(seed, 0, |seconds| 2.0 * task(seconds)));
    }
    let run = |more: &str| lab.run(&experiment("d/*.nii", &format!("signals.events = 'events.tsv'\n{more}")), &[]);
    let count = || lab.column("results/group/matches.csv", "count");
    run("").says(0, &["that is a guess: 4 runs count as 4 participants", "participant_pattern"]);
    assert_eq!(count(), [4.0]);
    assert!(!run("group.participant_pattern = '{participant}_{session}'").ok().stderr.contains("guess"));
    assert!(count() == [2.0] && lab.rows("results/group/runs.csv")[3]["session"] == "second");

    let table = "file;participant_id;task\nann_first;1;x\nd/ann_second.nii;1;x\nbo_first.nii;2;x\n";
    lab.write("who.csv", format!("{table}bo_second;3;x\n"));
    run("group.participant_table = 'who.csv'").ok();
    assert!(count() == [3.0] && lab.rows("results/group/matches.csv")[0]["task"] == "x");

    lab.write("who.csv", table);
    run("group.participant_table = 'who.csv'").says(2, &["who.csv", "no row for bo_second"]);
    run("group.participant_pattern = 'sub-{participant}'").says(2, &["ann_first.nii", "does not fit"]);
    run("group.participant_pattern = '{subject}'").says(2, &["unknown in braces"]);
}

#[test]
fn tasks_that_share_the_name_of_a_condition_are_tested_apart() {
    let lab = lab_with(&[]);
    lab.write("events.tsv", phantom::events());
    for seed in 0..6 {
        let name = format!("sub-{}_task-{}.nii", seed / 2, ["a", "b"][seed % 2]);
        lab.write(&name, run_with(seed as u64 + 1, seed % 2, |seconds| 2.0 * task(seconds)));
    }
    lab.run(&experiment("sub-*.nii", "signals.events = 'events.tsv'"), &[]).ok();
    let matches = lab.rows("results/group/matches.csv");
    assert_eq!(matches.len(), 2);
    for (row, expected) in matches.iter().zip([["a", "go", "c1", "3"], ["b", "go", "c2", "3"]]) {
        assert_eq!(["task", "signal", "component", "count"].map(|column| row[column].as_str()), expected);
        assert!(number(row, "mean_correlation") > 0.9);
    }
    assert!(lab.text("results/group/saved/correlations.csv").starts_with("component,go (a),go (b)\n"));
}

#[test]
fn a_shared_design_finds_the_task_and_not_what_is_merely_time_locked() {
    let lab = lab_with(&[]);
    lab.write("events.tsv", phantom::events());
    for (folder, course) in [
        ("task", (|seconds| task(seconds)) as fn(f64) -> f64),
        ("jolt", |seconds| 5.0 * (-((seconds - 108.0) / 7.0).powi(2)).exp()),
    ] {
        (1..=10).for_each(|seed| lab.write(&format!("{folder}/sub-{seed}.nii"), run_with(seed, 0, course)));
        let more = "signals = { events = 'events.tsv', delay_search = [-2, 2] }";
        lab.run(&experiment(&format!("{folder}/*.nii"), more), &["--out", &format!("{folder}-out")]).ok();
    }
    let [task, jolt] = ["task", "jolt"].map(|folder| lab.rows(&format!("{folder}-out/group/matches.csv")).remove(0));
    assert!(number(&task, "p_value") < 0.01, "{task:?}");
    assert!(number(&jolt, "p_participants") < 0.05 && number(&jolt, "p_value") > 0.2, "{jolt:?}");
}
