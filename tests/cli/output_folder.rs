use crate::support::*;

#[test]
fn the_same_experiment_runs_again_and_restores_what_is_missing() {
    let lab = Lab::new();
    lab.run(BASIC, &[]).ok();
    let first = lab.tables("results");
    assert!(lab.run(BASIC, &[]).ok().stdout.contains("already there"));
    std::fs::remove_file(lab.path("results/scan/tsobi/components.csv")).unwrap();
    lab.run(BASIC, &[]).ok();
    assert!(lab.tables("results") == first);
}

#[test]
fn the_stored_experiment_runs_as_it_is() {
    let lab = Lab::new();
    lab.run(BASIC, &[]).ok();
    assert!(lab.text("results/experiment.toml").contains("max_sweeps = 1000"));
    lab.voxsep(&["run", "results/experiment.toml"]).ok();
    lab.voxsep(&["run", "results/experiment.toml", "--out", "again"]).ok();
    assert!(lab.tables("again") == lab.tables("results"));
}

#[test]
fn another_experiment_needs_overwrite_which_spares_the_users_files() {
    let lab = Lab::new();
    lab.run(BASIC, &[]).ok();
    lab.write("results/scan/tgjade/notes.txt", "mine");
    let other = format!("{BASIC}[separate]\nmethods = ['tsobi']");
    lab.run(&other, &[]).says(2, &["different experiment", "--overwrite"]);
    lab.run(&other, &["--overwrite"]).ok();
    assert_eq!(lab.text("results/scan/tgjade/notes.txt"), "mine");
    assert!(!lab.path("results/scan/tgjade/components.csv").exists() && !lab.path("results/scan/tgfobi").exists());
}

#[test]
fn inputs_and_foreign_files_are_never_replaced() {
    let lab = Lab::new();
    lab.run(BASIC, &["--out", ".", "--overwrite"]).says(2, &["experiment.toml", "did not write it"]);
    assert_eq!(lab.text("experiment.toml"), BASIC);
    lab.run(BASIC, &[]).ok();
    lab.run(&BASIC.replace("signals.csv", "results/scan/tsobi/components.csv"), &["--overwrite"])
        .says(2, &["this input is one of the results"]);
}

#[test]
fn a_changed_input_is_never_served_stale() {
    let lab = Lab::new();
    lab.run(BASIC, &[]).ok();
    lab.write("signals.csv", lab.text("signals.csv").replace("long_blocks", "lang_blocks"));
    lab.run(BASIC, &[]).ok();
    assert_eq!(lab.rows("results/correlations.csv")[0]["signal"], "lang_blocks");
}

#[test]
fn a_dry_run_writes_nothing_and_an_unwritable_folder_is_an_error() {
    let lab = Lab::new();
    assert!(lab.run(BASIC, &["--dry-run"]).ok().stdout.contains("tsobi, tgfobi, tgjade"));
    assert!(!lab.path("results").exists());
    lab.run(BASIC, &["--out", "signals.csv/below"]).says(2, &["cannot write"]);
}
