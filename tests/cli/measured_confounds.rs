//! The confounds that voxsep measures in a raw run. `tests/peers/` checks their values, and reads them with nilearn.

use crate::phantom::*;
use crate::support::*;

const CHOICE: [&str; 6] =
    ["--confound-columns", "trans_*,global_signal,dvars", "--components", "4", "--skip-volumes", "2"];

#[test]
fn choosing_columns_in_the_same_command_is_the_same_as_giving_the_table() {
    let lab = Lab::with_head(&phantom(1));
    lab.analyze(&[&CHOICE[..], &["--threads", "1"]].concat()).ok();
    let (table, tables) = (lab.text("out/head/confounds.tsv"), lab.tables("out"));
    let courses = lab.column("out/head/tsobi/components.csv", "c1_1_1");
    // The mean and three cosines go too.
    assert_eq!(lab.column("out/runs.csv", "degrees_of_freedom")[0], (VOLUMES - 2 - 4 - 14) as f64);
    assert!(lab.text("out/report.html").contains("trans_z_derivative1_power2, global_signal and dvars"));

    lab.analyze(&[&CHOICE[..], &["--threads", "5"]].concat()).ok();
    assert!(lab.text("out/head/confounds.tsv") == table && lab.tables("out") == tables);
    lab.write("given.tsv", table);
    lab.analyze(&[&CHOICE[..], &["--confounds", "given.tsv"]].concat()).ok();
    assert_close(&lab.column("out/head/tsobi/components.csv", "c1_1_1"), &courses, 1e-4);
}

#[test]
fn a_choice_that_cannot_be_met_stops_before_the_work() {
    let lab = Lab::with_head(&phantom(1));
    lab.analyze(&["--confound-columns", "global_singal"]).says(2, &["voxsep measures", "`global_signal`"]);
    lab.rename("head.nii", "sub-1_desc-preproc_bold.nii");
    let analyze =
        |flags: &[&str]| lab.voxsep(&[&["analyze", "sub-1_desc-preproc_bold.nii", "--out", "o"], flags].concat());
    analyze(&["--confound-columns", "global_signal"]).says(2, &["needs a table", "--confounds"]);
    analyze(&[]).ok();
    assert!(!lab.path("o/sub-1_desc-preproc_bold/confounds.tsv").exists());
}

#[test]
fn the_table_of_an_earlier_analysis_is_never_written_over() {
    let lab = Lab::with_head(&phantom(1));
    lab.analyze(&["--components", "4"]).ok();
    let table = lab.text("out/head/confounds.tsv");
    let ran = lab.analyze(&["--confounds", "out/head/confounds.tsv", "--skip-volumes", "3", "--components", "4"]);
    assert_eq!(lab.text("out/head/confounds.tsv"), table, "{}", ran.stderr);
}

#[test]
fn a_raw_study_needs_no_table_and_its_group_regresses_the_same_columns() {
    let lab = Lab::new();
    lab.write("ds/dataset_description.json", "{}");
    for number in 1..=2 {
        lab.write(&format!("ds/sub-{number}/func/sub-{number}_task-rest_bold.nii"), image(&phantom(number)));
    }
    let flags = ["--components", "4", "--confound-columns", "rot_x,global_signal", "--clean"];
    assert!(
        !lab.voxsep(&[&["bids", "ds", "out", "participant"], &flags[..]].concat()).ok().stderr.contains("confounds")
    );
    lab.voxsep(&["bids", "ds", "out", "group"]).ok();
    let table = lab.text("out/sub-2/func/sub-2_task-rest_desc-confounds_timeseries.tsv");
    assert_eq!(table, lab.text("out/models/sub-2_task-rest_bold/confounds.tsv"));
    assert!(lab.column("out/models/group/participants.csv", "mean_fd").iter().all(|&mm| mm > 0.0));

    let signal: Vec<f64> =
        table.lines().skip(1).map(|line| line.split('\t').next().unwrap().parse().unwrap()).collect();
    let course = lab.column("out/models/group/runs/sub-2_task-rest_bold/recommended/components.csv", "c1");
    assert!(table.starts_with("global_signal\t") && dot(&signal, &course).abs() < 0.01);
}
