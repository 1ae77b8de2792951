//! What `--clean` says of its own work: the effects of a task, a run beyond repair, and the volumes that it leaves.

use super::spoiled::{CLEAN, Source, image, spoiled};
use crate::phantom::{self, VOLUMES, VOXELS};
use crate::support::*;

const EFFECTS: &str = "out/head/clean_effects.csv";

/// The pulse of the spoiled head also rises with the task, as an artefact of speaking would.
fn lab_with_artefact_of_the_task() -> Lab {
    let (lab, mut values) = (Lab::with_head(&[]), spoiled(1));
    Source { course: Source::activation().course.iter().map(|task| 4.0 * task).collect(), ..Source::pulse(1) }
        .add_to(&mut values);
    lab.write("head.nii", image(&values));
    lab
}

#[test]
fn each_condition_and_each_pair_has_a_row_and_a_kept_effect_gets_no_warning() {
    let lab = Lab::with_spoiled_head();
    lab.write("events.tsv", phantom::events() + "34\t10\t1\n74\t10\t1\n112\t8\t2\n150\t10\t2\n");
    assert!(!lab.analyze(CLEAN).ok().stderr.contains("keeps only"));
    assert!(lab.text(EFFECTS).starts_with("contrast,effect_kept,t_before,t_after,"));
    let rows = lab.rows(EFFECTS);
    let contrasts: Vec<&str> = rows.iter().map(|row| row["contrast"].as_str()).collect();
    assert_eq!(contrasts, ["1", "2", "go", "1 - 2", "1 - go", "2 - go"]);
    let go = |column| number(&rows[2], column);
    assert!((go("effect_kept") - 1.0).abs() < 0.15 && go("t_before") > 5.0 && go("t_after") > 5.0, "{:?}", rows[2]);
    assert!(go("significant_voxels") >= 10.0 && number(&rows[3], "significant_voxels") < 10.0);
    assert!(lab.text("out/report.html").contains("<td>1 - go</td>"));

    lab.voxsep(&[&["analyze", "head.nii", "--out", "rest"], CLEAN].concat()).ok();
    assert!(!lab.path("rest/head/clean_effects.csv").exists());
}

#[test]
fn a_weakened_effect_is_named_with_the_component_that_took_it() {
    let lab = lab_with_artefact_of_the_task();
    let ran = lab.analyze(CLEAN).says(0, &["the effect `go` keeps only", "--protect-task"]);
    assert!(lab.column(EFFECTS, "effect_kept")[0] < 0.5);
    let follows_task = |name: &&String| {
        let row = lab.rows("out/head/cleaning/correlations.csv").into_iter().find(|row| row["component"] == **name);
        number(&row.unwrap(), "go").abs() > 0.6
    };
    let noise = lab.noise_in("out/head/cleaning");
    assert!(ran.stderr.contains(&format!("taken by {} (", noise.iter().find(follows_task).unwrap())), "{}", ran.stderr);
    lab.denoise("cleaning", &["--auto", "--out", "x.nii"]).says(0, &["the effect `go` keeps only"]);
}

#[test]
fn a_protected_task_changes_the_fit_but_no_label_and_is_replayed() {
    let lab = Lab::with_spoiled_head();
    lab.analyze(CLEAN).ok();
    let (blind_labels, blind_scan) = (lab.bytes("out/head/cleaning/labels.csv"), lab.bytes("out/head/clean.nii.gz"));
    lab.analyze(&[CLEAN, &["--protect-task"]].concat()).ok();
    assert!(lab.bytes("out/head/clean.nii.gz") != blind_scan && lab.column(EFFECTS, "effect_kept")[0] > 0.9);
    assert!(lab.bytes("out/head/cleaning/labels.csv") == blind_labels);
    assert!(Source::pulse(1).share_in(&lab.volumes("out/head/clean.nii.gz")).abs() < 0.15);
    assert_eq!(lab.json("out/head/clean.json")["Denoising"]["ProtectedRegressors"], serde_json::json!(["go"]));
    assert!(lab.text("out/report.html").contains("together with the task regressors"));
    lab.denoise("cleaning", &["--auto", "--out", "auto.nii.gz"]).ok();
    assert!(lab.bytes("auto.nii.gz") == lab.bytes("out/head/clean.nii.gz"));

    lab.analyze(&["--protect-task"]).says(2, &["--protect-task", "add --clean"]);
    lab.voxsep(&[&["analyze", "head.nii", "--protect-task", "--out", "rest"], CLEAN].concat())
        .says(0, &["no task regressors"]);
}

#[test]
fn a_protected_regressor_that_repeats_a_noise_component_is_kept_with_a_warning() {
    let lab = Lab::with_spoiled_head();
    assert!(!lab.analyze(CLEAN).ok().stderr.contains("nearly repeat"));
    let course = lab.column("out/head/cleaning/components.csv", &lab.noise_in("out/head/cleaning")[0]);
    let rows = course.iter().zip(normal(3, VOLUMES)).map(|(value, jitter)| format!("{}\n", value + 0.002 * jitter));
    lab.write("copy.csv", format!("copy\n{}", String::from_iter(rows)));
    let flags = ["analyze", "head.nii", "--signals", "copy.csv", "--protect-task", "--out", "protected"];
    lab.voxsep(&[&flags, CLEAN].concat()).says(0, &["nearly repeat"]);

    // The table speaks of the time courses that were subtracted in the end, which lack the regressor.
    let row = &lab.rows("protected/head/clean_effects.csv")[0];
    assert!((number(row, "effect_kept") - 1.0).abs() < 0.01 && number(row, "t_after") > 5.0, "{row:?}");
}

#[test]
fn a_restless_run_gets_all_its_components_and_is_called_beyond_repair() {
    let lab = Lab::with_spoiled_head();
    assert!(!lab.analyze(CLEAN).ok().stderr.contains("beyond repair"));
    assert!(lab.rows("out/head/cleaning/labels.csv").len() < VOLUMES / 4);

    // Each volume is disturbed in its own way, and no few of them stand out of the others.
    let (mut values, disturbance) = (spoiled(1), normal(5, VOXELS * VOLUMES));
    for (flat, value) in values.iter_mut().enumerate().filter(|(flat, _)| phantom::in_head(flat % VOXELS)) {
        *value += (30.0 + (flat / VOXELS * 37 % 60) as f64) * disturbance[flat];
    }
    lab.write("head.nii", image(&values));
    lab.analyze(CLEAN).says(0, &["beyond repair"]);
    assert_eq!(lab.rows("out/head/cleaning/labels.csv").len(), VOLUMES / 4);
}

#[test]
fn the_volumes_that_stay_as_they_were_are_named() {
    let lab = Lab::with_spoiled_head();
    assert!(!lab.analyze(CLEAN).ok().stderr.contains("nothing is removed"));
    lab.write("keep.1D", String::from_iter((0..VOLUMES).map(|t| if t == 40 { "0\n" } else { "1\n" })));
    let warning = ["nothing is removed from volumes 1, 2, 41,", "still has such volumes"];
    lab.analyze(&[CLEAN, &["--skip-volumes", "2", "--sample-mask", "keep.1D"]].concat()).says(0, &warning);
    lab.denoise("cleaning", &["--auto", "--out", "x.nii"]).says(0, &warning);
}
