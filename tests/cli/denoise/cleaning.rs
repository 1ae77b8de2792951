//! `--clean` and `denoise --auto`.

use ndarray::Array2;

use super::spoiled::{CLEAN, Source, image, spoiled};
use crate::phantom::{self, VOLUMES};
use crate::support::*;

/// Volumes with spikes would otherwise be censored.

#[test]
fn cleaning_removes_the_artefacts_keeps_the_task_and_says_so() {
    let lab = Lab::with_spoiled_head();
    let ran = lab.analyze(CLEAN).ok();
    let cleaned = lab.volumes("out/head/clean.nii.gz");
    let [spikes, pulse, task] =
        [Source::spikes(1), Source::pulse(1), Source::activation()].map(|source| source.share_in(&cleaned));
    let task_before = Source::activation().share_in(&lab.volumes("head.nii"));
    assert!(spikes.abs() < 0.15 && pulse.abs() < 0.15 && task > 0.9 * task_before, "{spikes}, {pulse}, {task}");

    let noise = lab.noise_in("out/head/cleaning");
    let account = &lab.json("out/head/clean.json")["Denoising"];
    assert_eq!(account["ComponentsRemoved"], serde_json::json!(noise));
    assert_eq!(account["DegreesOfFreedomLeft"], VOLUMES - 1 - noise.len());
    assert!(ran.stdout.contains(&format!("Cleaning removed {} of", noise.len())));
    let variance = |name: &str| super::variance(&lab, name);
    let removed = 1.0 - variance("out/head/clean.nii.gz") / variance("head.nii");
    assert_close(&lab.column("out/runs.csv", "variance_removed")[..1], &[removed], 1e-4);

    let regressors = lab.text("out/head/clean_regressors.tsv");
    assert_eq!([regressors.lines().count(), regressors.matches("noise_c").count()], [VOLUMES + 1, noise.len()]);
    for method in ["cleaning", "recommended"] {
        assert!(
            lab.text(&format!("out/head/{method}/labels.csv"))
                .starts_with("component,label,noise_probability,reason\n")
        );
        let rows = lab.rows(&format!("out/head/{method}/labels.csv"));
        let agrees = |row: &Row| (row["label"] == "noise") == (number(row, "noise_probability") > 0.8);
        assert!(rows.len() > 6 && rows.iter().all(|row| agrees(row) && row["reason"].len() > 10));
    }
    assert!(!lab.path("out/head/tsobi/labels.csv").exists());
}

#[test]
fn denoise_auto_gives_the_cleaned_scan_and_follows_corrections() {
    let lab = Lab::with_spoiled_head();
    lab.analyze(&[CLEAN, &["--skip-volumes", "2"]].concat()).ok();
    lab.denoise("cleaning", &["--auto", "--out", "auto.nii.gz"]).ok();
    assert_eq!(lab.bytes("auto.nii.gz"), lab.bytes("out/head/clean.nii.gz"));

    let noise = lab.noise_in("out/head/cleaning");
    let corrected = lab.text("out/head/cleaning/labels.csv").replacen(",noise,", ",signal,", 1);
    lab.write("out/head/cleaning/labels.csv", corrected);
    let ran = lab.denoise("cleaning", &["--auto", "--out", "fewer.nii"]).ok();
    assert!(ran.stdout.starts_with(&format!("Removed {} and", noise[1..].join(", "))), "{}", ran.stdout);

    lab.denoise("tsobi", &["--auto", "--out", "x.nii"]).says(2, &["no automatic labels"]);
    lab.denoise("cleaning", &["--auto", "--remove", "c1", "--out", "x.nii"]).says(2, &["cannot be used with"]);
    lab.denoise("cleaning", &["--auto", "--out", "out/head/clean.nii.gz", "--overwrite"]).says(0, &["next run"]);
}

#[test]
fn events_change_no_label_but_noise_that_follows_them_is_pointed_out() {
    let lab = Lab::with_spoiled_head();
    assert!(!lab.analyze(CLEAN).ok().stderr.contains("beyond chance"));
    let spikes: String = Source::spikes(1).course.iter().map(|value| format!("{value}\n")).collect();
    lab.write("nods.csv", format!("nods\n{spikes}"));
    let warning = ["is labelled noise, but follows the signal `nods` beyond chance"];
    lab.voxsep(&[&["analyze", "head.nii", "--signals", "nods.csv", "--out", "other"], CLEAN].concat())
        .says(0, &warning);
    lab.voxsep(&["denoise", "other/head/cleaning", "--auto", "--out", "x.nii"]).says(0, &warning);
    lab.voxsep(&[&["analyze", "head.nii", "--out", "blind", "--threads", "1"], CLEAN].concat()).ok();
    for file in ["cleaning/labels.csv", "recommended/labels.csv", "clean.nii.gz"] {
        for folder in ["other", "blind"] {
            assert!(lab.bytes(&format!("{folder}/head/{file}")) == lab.bytes(&format!("out/head/{file}")), "{file}");
        }
    }
}

#[test]
fn cleaning_a_realigned_run_changes_no_other_method_and_is_replayed() {
    let lab = Lab::with_spoiled_head();
    lab.analyze(&["--realign"]).ok();
    assert_eq!(lab.rows("out/runs.csv")[0]["realigned"], "true");
    let plain = lab.tables("out/head");
    lab.analyze(&["--realign", "--clean"]).ok();
    let mut with_cleaning = lab.tables("out/head");
    with_cleaning.retain(|path, _| !path.starts_with("cleaning") && !path.ends_with("clean_effects.csv"));
    assert!(plain == with_cleaning);
    lab.denoise("cleaning", &["--auto", "--out", "auto.nii.gz"]).ok();
    assert!(lab.bytes("auto.nii.gz") == lab.bytes("out/head/clean.nii.gz"));
}

#[test]
fn what_cannot_be_cleaned_is_refused_before_the_work() {
    let lab = Lab::with_spoiled_head();
    lab.write("array.npy", npy(&[4, 4, 50], &normal(1, 800)));
    lab.run("input = { bold = 'array.npy', time_axis = -1 }\noutput.clean = true", &[])
        .says(2, &["only NIfTI", "`clean` under [output]"]);
    let mut untimed = image(&spoiled(1));
    put(&mut untimed, 92, &1_f32.to_le_bytes());
    untimed[123] = 2;
    lab.write("untimed.nii", untimed);
    lab.voxsep(&["analyze", "untimed.nii", "--clean", "--out", "out"]).says(2, &["cleaning needs the TR", "--tr"]);
    let twice =
        "input.bold = 'head.nii'\noutput.clean = true\nseparate.methods = [{ name = 'pca', label = 'cleaning' }]";
    lab.run(twice, &[]).says(2, &["two methods are labelled `cleaning`"]);
}

#[test]
fn the_memory_for_cleaning_a_very_long_run_is_foreseen() {
    let lab = Lab::new();
    lab.write("long.nii", nifti([8, 8, 8, 10_000], &normal(1, 512 * 10_000)));
    let experiment = "input.bold = 'long.nii'\nreduce.dims = [2, 2, 2]\nseparate.methods = ['tpca']\n";
    let warns = |text: &str| lab.run(text, &["--dry-run", "--memory", "100M"]).ok().stderr.contains("may need");
    assert!(!warns(experiment) && warns(&format!("{experiment}output.clean = true")));
}

const STUDY: &str = "input.bold = 'sub-*.nii'\nseparate.methods = [{ name = 'spatial-ica', components = 6 }]\n\
    preprocess = { mask = 'auto', standardize = true }\ngroup.joint = true\n";

/// The largest |r| of the first run's pulse with that run's course of a component of the group.
fn best_match_of_pulse(lab: &Lab, folder: &str) -> f64 {
    let file = format!("{folder}/group/runs/sub-1/spatial-ica/components.csv");
    let courses =
        Array2::from_shape_vec((6, VOLUMES), (1..=6).flat_map(|n| lab.column(&file, &format!("c{n}"))).collect());
    let pulse = Array2::from_shape_vec((1, VOLUMES), Source::pulse(1).course).unwrap();
    voxsep::correlations(&courses.unwrap(), &pulse).unwrap().fold(0.0, |most, r| r.abs().max(most))
}

/// A cleaned scan shows neither the movement nor the odd volumes that its run was censored for.
#[test]
fn the_experiment_of_a_groups_runs_repeats_their_censoring_when_it_is_run_alone() {
    let lab = Lab::new();
    for run in ["sub-1.nii.gz", "sub-2.nii.gz", "experiment.toml"] {
        lab.write(run, std::fs::read(format!("{}/tests/format1-0.3/{run}", env!("CARGO_MANIFEST_DIR"))).unwrap());
    }
    lab.voxsep(&["run", "experiment.toml"]).ok();
    let before = lab.tables("results/group/runs");
    assert!(lab.column("results/group/runs/runs.csv", "censored").iter().all(|&count| count > 0.0));
    lab.voxsep(&["run", "results/group/runs/experiment.toml", "--overwrite"]).ok();
    assert!(before == lab.tables("results/group/runs"));

    std::fs::rename(lab.path("results/group"), lab.path("group")).unwrap();
    lab.voxsep(&["run", "group/runs/experiment.toml"]).says(2, &["no result folder that has those"]);
}

#[test]
fn a_study_is_cleaned_in_shards_and_its_group_uses_the_cleaned_runs() {
    let lab = Lab::new();
    (1..=3).for_each(|seed| lab.write(&format!("sub-{seed}.nii"), image(&spoiled(seed))));
    let cleaning = format!("{STUDY}output.clean = true");
    lab.run(STUDY, &["--out", "raw"]).ok();
    lab.run(&cleaning, &["--out", "whole"]).ok();
    let (raw, cleaned) = (best_match_of_pulse(&lab, "raw"), best_match_of_pulse(&lab, "whole"));
    assert!(raw > 0.9 && cleaned < 0.4, "{raw} and {cleaned}");
    let page = lab.text("whole/report.html");
    assert!(page.contains("variance removed %") && page.contains("degrees of freedom left"));
    let freedom = lab.column("whole/runs.csv", "degrees_of_freedom_cleaned")[0];
    assert!(lab.column("whole/group/runs.csv", "degrees_of_freedom")[0] == freedom && freedom < VOLUMES as f64 - 1.0);
    assert!(lab.text("whole/group/report.html").contains("made of the cleaned runs"));

    for shard in ["1/2", "2/2"] {
        lab.run(&cleaning, &["--shard", shard]).ok();
    }
    lab.voxsep(&["merge", "results"]).ok();
    assert!(lab.tables("results") == lab.tables("whole"));
    std::fs::remove_file(lab.path("results/sub-2/clean.nii.gz")).unwrap();
    assert!(lab.run(&cleaning, &[]).ok().stdout.contains("2 of 3 were already there"));
    assert!(lab.bytes("results/sub-2/clean.nii.gz") == lab.bytes("whole/sub-2/clean.nii.gz"));
    let mut damaged = lab.bytes("results/sub-3/clean.nii.gz");
    damaged[500] ^= 1;
    lab.write("results/sub-3/clean.nii.gz", damaged);
    assert!(lab.run(&cleaning, &[]).ok().stdout.contains("2 of 3 were already there"));

    let before = lab.tables("whole/group/runs/sub-1");
    lab.voxsep(&["run", "whole/group/runs/experiment.toml", "--overwrite"]).ok();
    assert!(before == lab.tables("whole/group/runs/sub-1"));
    let apply =
        |scan: &str| lab.voxsep(&["apply", "whole/group/spatial-ica/model.json", scan, "--out", "x", "--overwrite"]);
    apply("sub-1.nii").says(0, &["fitted to cleaned runs"]);
    assert!(!apply("whole/sub-1/clean.nii.gz").ok().stderr.contains("fitted to cleaned runs"));
}

#[test]
fn bids_gives_each_cleaned_run_its_name_and_its_inherited_timing() {
    let lab = Lab::new();
    lab.write("ds/dataset_description.json", "{}");
    lab.write("ds/task-a_events.tsv", phantom::events());
    lab.write("ds/task-a_bold.json", r#"{"RepetitionTime": 2, "TaskName": "a", "StartTime": 0.9}"#);
    for seed in 1..=2 {
        lab.write(&format!("ds/sub-0{seed}/ses-1/func/sub-0{seed}_ses-1_task-a_bold.nii"), image(&spoiled(seed)));
    }
    lab.voxsep(&[&["bids", "ds", "out", "participant"], CLEAN].concat()).ok();
    let run = "out/sub-01/ses-1/func/sub-01_ses-1_task-a_desc-denoised";
    assert!(Source::pulse(1).share_in(&lab.volumes(&format!("{run}_bold.nii.gz"))).abs() < 0.15);
    let sidecar = lab.json(&format!("{run}_bold.json"));
    assert_eq!((sidecar["StartTime"].as_f64(), sidecar["TaskName"].as_str()), (Some(0.9), Some("a")));
    assert_eq!(sidecar["Sources"][0], "bids:source:sub-01/ses-1/func/sub-01_ses-1_task-a_bold.nii");
    assert!(lab.path(&format!("{run}_timeseries.tsv")).exists());

    lab.voxsep(&["bids", "ds", "out", "group"]).ok();
    let input = lab.json("out/models/group/runs/sub-01_ses-1_task-a_bold/input.json");
    assert!(input["location"]["file"].as_str().unwrap().ends_with(&format!("{run}_bold.nii.gz")));
    assert!(lab.score("out/models/group/runs", "recommended") > 0.9);
}
