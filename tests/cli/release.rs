//! What a new user meets first.

use crate::studies::lab_with_scenes;
use crate::support::*;

#[test]
fn init_gives_an_experiment_that_runs() {
    let lab = Lab::new();
    lab.voxsep(&["init", "start"]).ok();
    lab.voxsep(&["run", "start/experiment.toml"]).ok();
    assert!(lab.column("start/results/correlations.csv", "abs_correlation")[0] > 0.8);
    lab.voxsep(&["init", "start"]).says(2, &["already exists"]);
    let image = |path| voxsep::read_series(path).unwrap();
    assert!(
        (image(lab.path("start/sample/bold.nii.gz")) - image(repository("data-sim/sample/bold.nii.gz")))
            .iter()
            .all(|error| error.abs() < 1e-3)
    );
    assert!(lab.voxsep(&["completions", "bash"]).ok().stdout.contains("--participant-label"));
}

/// `tests/peers/test_tutorial.py` finds what is planted in it.
#[test]
fn the_example_study_is_the_same_at_any_thread_count_and_replaces_nothing() {
    let lab = Lab::new();
    let run = "derivatives/fmriprep/sub-12/func/sub-12_task-tapping_space-MNI152NLin2009cAsym_desc-preproc_bold.nii.gz";
    for (folder, threads) in [("one", "1"), ("three", "3")] {
        assert!(
            lab.command(&["init", folder, "--study"]).env("RAYON_NUM_THREADS", threads).status().unwrap().success()
        );
    }
    assert!(lab.bytes(&format!("one/{run}")) == lab.bytes(&format!("three/{run}")));
    let checked = lab.voxsep(&["bids", "one/derivatives/fmriprep", "out", "participant", "--dry-run"]).ok();
    assert!(checked.stdout.contains("inputs:  12") && !checked.stderr.contains("events"), "{}", checked.stderr);

    lab.write("mine/participants.tsv", "participant_id\n");
    lab.voxsep(&["init", "mine", "--study"]).says(2, &["participants.tsv", "already exists"]);
    assert_eq!(std::fs::read_dir(lab.path("mine")).unwrap().count(), 1);
}

#[test]
fn every_shipped_experiment_passes_its_checks() {
    let (lab, files) = (Lab::new(), std::fs::read_dir(repository("configs")).unwrap());
    let checked = files.map(|file| lab.voxsep(&["run", file.unwrap().path().to_str().unwrap(), "--dry-run"]).ok());
    assert!(checked.count() >= 7);
}

#[test]
fn a_saved_model_gives_its_own_components_again_and_needs_its_grid() {
    let lab = Lab::new();
    let methods = "[separate]\nmethods = ['tsobi', 'recommended', { name = 'pca', components = 70 }]";
    lab.run(&format!("{BASIC}[preprocess]\nmask = 'auto'\nhigh_pass = 100\nstandardize = true\n{methods}"), &[]).ok();
    assert!(lab.path("results/scan/pca/basis.npy").exists());
    for (label, name) in [("tsobi", "c3_2_1"), ("recommended", "c1"), ("recommended", "c20"), ("pca", "c9")] {
        lab.voxsep(&[
            "apply",
            &format!("results/scan/{label}/model.json"),
            "scan.nii.gz",
            "--out",
            "applied",
            "--overwrite",
        ])
        .ok();
        let course = |folder: &str| lab.column(&format!("{folder}/scan/{label}/components.csv"), name);
        assert_close(&course("applied"), &course("results"), 1e-3);
    }
    lab.write("other.nii", nifti([5, 5, 5, 100], &normal(1, 12_500)));
    lab.voxsep(&["apply", "results/scan/tsobi/model.json", "other.nii", "--out", "x"]).says(2, &["another grid"]);
    lab.write("future.json", "{\"format\": 99}");
    lab.voxsep(&["apply", "future.json", "scan.nii.gz", "--out", "x"]).says(2, &["upgrade voxsep"]);
}

#[test]
fn a_sweep_gives_what_separate_runs_give() {
    let (lab, rest) = (Lab::new(), "[separate]\nmethods = ['tsobi', 'tjade']\nlags = ");
    lab.run(&format!("{}{rest}[[1, 2, 3], [1, 5]]", BASIC.replace("[4, 4, 3]", "[[2, 5, 2], [4, 4, 3]]")), &[]).ok();
    lab.voxsep(&["run", "results/experiment.toml"]).ok();
    lab.run(&format!("{BASIC}{rest}[1, 5]"), &["--out", "one"]).ok();
    assert_eq!(lab.rows("results/runs.csv").len(), 6);
    for (swept, alone) in [("tsobi_4x4x3_lags1-5", "tsobi"), ("tjade_4x4x3", "tjade")] {
        assert_close(
            &lab.column(&format!("results/scan/{swept}/components.csv"), "c1_2_3"),
            &lab.column(&format!("one/scan/{alone}/components.csv"), "c1_2_3"),
            1e-7,
        );
    }
}

#[test]
fn tucker_and_automatic_dims_work_from_an_experiment() {
    let lab = Lab::new();
    lab.run(&format!("{BASIC}method = 'tucker'"), &[]).ok();
    assert_close(&lab.column("results/runs.csv", "variance_kept"), &[0.094_170_237; 3], 1e-6);
    lab.write("scan.nii.gz", nifti([9, 9, 9, 100], &normal(1, 72_900)));
    lab.run(&BASIC.replace("[4, 4, 3]", "'auto'"), &["--overwrite"]).says(0, &["dims = [1, 1, 1]", "bound"]);
    assert!(lab.text("results/report.html").contains("order criterion"));
}

#[test]
fn all_three_methods_tell_the_sample_signals_apart_whatever_the_seed() {
    let lab = lab_with_scenes();
    lab.run("simulate = { scenes = 'sample.toml', replicates = 20 }\nreduce.dims = [4, 4, 3]", &[]).ok();
    let worst = lab.column("results/summary.csv", "min");
    assert!(worst.len() == 6 && worst.iter().all(|&r| r > 0.85), "{worst:?}");
}
