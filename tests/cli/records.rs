//! The record of what was done to a run: the methods paragraph states it, and later steps replay it.

use crate::phantom::{self, VOLUMES, VOXELS, phantom};
use crate::support::*;

/// The page's sentence that starts with `start`.
fn sentence(lab: &Lab, page: &str, start: &str) -> String {
    let text = lab.text(page);
    let from_start = &text[text.find(start).unwrap_or_else(|| panic!("{page} has no {start:?}"))..];
    from_start[..from_start.find(". ").unwrap()].to_owned()
}

#[test]
fn the_paragraph_gives_the_lags_that_each_tr_led_to() {
    let lab = Lab::with_head(&phantom(1));
    for (tr, lags) in [("0.4", "at lags 1 to 8;"), ("2.5", "at lags 1 and 2;"), ("3", "at lag 1;")] {
        lab.voxsep(&["analyze", "head.nii", "--tr", tr, "--components", "4", "--out", "out", "--overwrite"]).ok();
        let said = sentence(&lab, "out/report.html", "local-tsobi\u{201d} is");
        assert!(said.contains(lags), "{said}");
    }
}

#[test]
fn the_paragraph_speaks_of_scoring_only_if_there_was_any() {
    let lab = Lab::with_head(&phantom(1));
    lab.analyze(&["--components", "4"]).ok();
    assert!(lab.text("out/report.html").contains("then correlated with the events"));
    lab.write("events.tsv", "onset\tduration\n");
    lab.analyze(&["--components", "4"]).says(0, &["nothing is scored"]);
    assert!(!lab.text("out/report.html").contains("then correlated with"));
}

#[test]
fn the_paragraph_names_the_confounds_and_says_where_runs_differ() {
    let lab = Lab::with_head(&phantom(1));
    lab.write("short.nii", phantom::image(&phantom(2)[..20 * VOXELS]));
    lab.write("head.tsv", table_of_noise("t\ttrans_x\ttrans_y\ttrans_z\trot_x\trot_y\trot_z\tcsf\tspike1", VOLUMES));
    lab.write("short.tsv", table_of_noise("t\ttrans_x\ttrans_y\ttrans_z\trot_x\trot_y\trot_z\tcsf", 20));
    let flags =
        ["--confounds", "{dir}/{stem}.tsv", "--confound-columns", "trans_*,rot_*,csf,spike*", "--components", "4"];
    lab.voxsep(&[&["analyze", "head.nii", "short.nii", "--out", "out"], &flags[..]].concat());

    let of_one = sentence(&lab, "out/head/report.html", "Runs were");
    assert!(of_one.contains("of the six motion parameters and the confounds csf and spike1,"), "{of_one}");
    let of_both = sentence(&lab, "out/report.html", "Runs were");
    assert!(of_both.contains("parameters, the confound csf and up to 1 more per run,"), "{of_both}");
    let lags = sentence(&lab, "out/report.html", "\u{201c}tsobi\u{201d} is");
    assert!(lags.contains("at lags 1 to 10 or lags 1 to 12 (depending on the run)"), "{lags}");
}

#[test]
fn apply_smooths_by_the_width_that_was_chosen_for_the_model() {
    let lab = Lab::with_head(&phantom(1));
    lab.analyze(&["--voxel-size", "1,1,1", "--components", "4"]).says(0, &["smoothed by 2 mm"]);
    lab.voxsep(&["apply", "out/head/tsobi/model.json", "head.nii", "--out", "again"]).ok();
    let record: serde_json::Value = serde_json::from_str(&lab.text("again/head/input.json")).unwrap();
    assert_eq!(record["preprocessing"]["smoothing_mm"], 2.0);
    // The settings are those that version 0.2 wrote, so that its folders are resumed.
    assert!(lab.text("again/experiment.toml").contains("smoothing = \"auto\""));
}

#[test]
fn a_group_censors_the_volumes_on_record_and_looks_for_no_others() {
    let lab = Lab::with_head(&phantom(1));
    lab.write("second.nii", phantom::image(&phantom(2)));
    let alone = "input.bold = ['head.nii', 'second.nii']\npreprocess.censor = true\nreduce.dims = [3, 3, 2]\n";
    lab.run(alone, &[]).ok();
    // No search would find this volume, so it can only reach the group through the record.
    let record = "results/.voxsep/units/head.json";
    lab.write(record, lab.text(record).replace("\"censored_volumes\":[]", "\"censored_volumes\":[31]"));
    lab.run(&format!("{alone}group.joint = true"), &[]).ok();
    let course = |run: &str| lab.column(&format!("results/group/runs/{run}/tsobi/components.csv"), "c1_1_1");
    assert!(course("head")[30].abs() < 1e-6 && course("second")[30].abs() > 1e-3);
}
