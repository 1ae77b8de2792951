//! `--methods`, and the methods of a group.

use crate::group::study::{GROUP, USUAL, lab_with};
use crate::phantom::phantom;
use crate::support::*;

#[test]
fn a_chosen_method_and_a_cleaning_alone_give_what_they_give_among_all() {
    let lab = Lab::with_head(&phantom(1));
    let files = |names: &[&str]| Vec::from_iter(names.iter().map(|name| lab.bytes(&format!("out/head/{name}"))));
    let of_cleaning = ["clean.nii.gz", "cleaning/labels.csv", "confounds.tsv", "mask.nii.gz", "input.json"];
    let of_method = ["recommended/components.csv", "recommended/melodic.ica/melodic_IC.nii.gz"];
    lab.analyze(&["--clean"]).ok();
    let expected = (files(&of_cleaning), files(&of_method));

    lab.analyze(&["--clean", "--methods", "none"]).ok();
    assert!(files(&of_cleaning) == expected.0 && !lab.path("out/head/recommended").exists());
    assert!(!lab.text("out/report.html").contains("smoothed with a Gaussian"));
    lab.analyze(&["--methods", "Recommended"]).ok();
    assert!(files(&of_method) == expected.1 && lab.rows("out/runs.csv").len() == 1);
}

#[test]
fn a_run_without_any_method_has_a_row_that_says_how_it_fared() {
    let lab = Lab::with_head(&phantom(1));
    lab.write("broken.nii", &lab.bytes("head.nii")[..5000]);
    lab.voxsep(&["analyze", "head.nii", "broken.nii", "--methods", "none", "--out", "out"]).says(1, &["truncated"]);
    let rows = lab.rows("out/runs.csv");
    let state_of = |input: &str| rows.iter().find(|row| row["input"] == input).map(|row| &*row["status"]);
    assert_eq!((state_of("head"), state_of("broken"), rows.len()), (Some("ok"), Some("failed"), 2));
    assert!(lab.voxsep(&["run", "out/experiment.toml"]).stdout.contains("1 of 2 were already there"));
}

#[test]
fn a_method_may_have_the_label_none() {
    let lab = Lab::with_head(&phantom(1));
    let experiment = "input.bold = 'head.nii'\nreduce.dims = [2, 2, 2]\nseparate.methods = ";
    let printed = |methods: &str| lab.run(&format!("{experiment}{methods}"), &["--overwrite"]).stdout;
    assert!(printed("[{ name = 'tsobi', label = 'none' }]").contains("none    2 x 2 x 2"));
    let without_methods = printed("'none'");
    assert!(without_methods.contains("Results are in") && !without_methods.contains("components"));
}

#[test]
fn a_group_of_runs_without_methods_is_the_group_of_runs_with_them() {
    let lab = lab_with(&[USUAL.values(1), USUAL.values(2)]);
    let group_of = |experiment: &str| {
        lab.run(&format!("{experiment}preprocess.smoothing = 'auto'\nreduce.components = 4"), &["--overwrite"]).ok();
        lab.bytes("results/group/recommended/participant_maps/c1.nii.gz")
    };
    let expected = group_of(GROUP);
    for none in ["'none'", "['none']"] {
        assert!(group_of(&GROUP.replace("['recommended']", none)) == expected);
        assert!(!lab.path("results/sub-1/recommended").exists());
    }
    assert!(group_of(&(GROUP.replace("recommended", "local-tsobi") + "group.methods = ['recommended']\n")) == expected);
}

#[test]
fn a_choice_that_makes_no_sense_is_refused() {
    let lab = Lab::with_head(&phantom(1));
    lab.analyze(&["--methods", "tsoby"]).says(2, &["unknown method `tsoby`", "tsobi"]);
    lab.analyze(&["--methods", "none,tsobi"]).says(2, &["cannot stand beside"]);
    lab.run(&format!("{BASIC}[separate]\nmethods = []"), &[]).says(2, &["`methods` is empty"]);
    lab.run(&format!("{BASIC}[group]\njoint = true\nmethods = 'none'"), &[]).says(2, &["a joint model needs"]);
    lab.run(&format!("{BASIC}[group]\njoint = true\nmethods = ['local-tsobi']"), &[]).says(2, &["cannot be fitted"]);
}
