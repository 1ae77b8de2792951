use crate::support::*;

const JOINT: &str = "[input]\nbold = 'run*.nii'\n[signals]\ntable = '{stem}.csv'\n[reduce]\ndims = [2, 2, 2]\n[separate]\nmethods = ['tsobi']\n[group]\njoint = true\n";

/// A separable blob that follows a wave of its own phase in each run, too weak to show in a mode covariance of one run.
fn lab_with_weak_runs(count: usize) -> Lab {
    let lab = Lab::new();
    let bump = |index: usize| (-(index as f64 - 7.0).powi(2) / 8.0).exp();
    for run in 0..count {
        let wave = |t: usize| (0.35 * t as f64 + run as f64).sin();
        let value = |(flat, noise): (usize, &f64)| {
            100.0 * run as f64
                + noise
                + 0.36 * wave(flat / 8000) * bump(flat % 20) * bump(flat / 20 % 20) * bump(flat / 400 % 20)
        };
        lab.write(
            &format!("run{run}.nii"),
            nifti([20, 20, 20, 60], &normal(run as u64, 480_000).iter().enumerate().map(value).collect::<Vec<_>>()),
        );
        lab.write(
            &format!("run{run}.csv"),
            (0..60).fold("wave\n".to_owned(), |text, t| format!("{text}{}\n", wave(t))),
        );
    }
    lab
}

#[test]
fn the_joint_model_recovers_a_source_that_no_single_run_shows() {
    let lab = lab_with_weak_runs(24);
    lab.run(JOINT, &[]).ok();
    let (single, joint) =
        (lab.column("results/summary.csv", "mean")[0], lab.column("results/group/runs/summary.csv", "mean")[0]);
    println!("mean |r|: {single:.2} alone, {joint:.2} jointly");
    assert!(single < 0.45 && joint > 0.6, "{single} and {joint}");

    let matches = lab.rows("results/group/runs/correlations.csv");
    assert!(matches.iter().all(|row| row["component"] == matches[0]["component"]));
    let map = voxsep::read_series(lab.path(&format!("results/group/tsobi/maps/{}_z.nii.gz", matches[0]["component"])))
        .unwrap();
    assert!(map[[7, 7, 7, 0]] * number(&matches[0], "correlation").signum() > 4.0 && map[[17, 17, 17, 0]].abs() < 4.0);
}

#[test]
fn a_joint_model_of_two_copies_is_the_model_of_one() {
    let lab = Lab::new();
    lab.write("scan2.nii.gz", lab.bytes("scan.nii.gz"));
    let experiment =
        format!("{}[preprocess]\nmask = 'auto'\n[group]\njoint = true", BASIC.replace("'scan.", "'scan*."));
    lab.run(&experiment, &[]).ok();
    // Any product across the boundary between the copies would change the lagged moments.
    for method in ["tsobi", "tgfobi", "tgjade"] {
        let course = |folder: &str| lab.column(&format!("{folder}/{method}/components.csv"), "c2_2_1");
        assert_close(&course("results/group/runs/scan2"), &course("results/scan"), 1e-5);
    }
    let first = lab.tables("results");
    lab.run(&experiment, &[]).ok();
    assert!(lab.tables("results") == first);
    lab.run(BASIC, &["--overwrite"]).ok();
    assert!(!lab.path("results/group").exists());
    lab.write("scan3.nii.gz", nifti([5, 5, 5, 100], &normal(1, 12_500)));
    lab.run(&experiment, &["--overwrite"]).says(2, &["scan3.nii.gz", "another grid"]);
}

#[test]
fn joint_and_applied_models_keep_the_selection() {
    let lab = Lab::new();
    lab.write("scan2.nii.gz", lab.bytes("scan.nii.gz"));
    lab.run(&format!("{}[select]\nkurtosis = 2\n[group]\njoint = true", BASIC.replace("'scan.", "'scan*.")), &[]).ok();
    lab.voxsep(&["apply", "results/scan/tsobi/model.json", "scan2.nii.gz", "--out", "applied"]).ok();
    let header = |folder: &str| lab.text(&format!("{folder}/tsobi/components.csv")).lines().next().unwrap().to_owned();
    assert_eq!(header("results/scan").split(',').count(), 4);
    assert_eq!(header("results/group/runs/scan2"), header("results/scan"));
    assert_eq!(header("applied/scan2"), header("results/scan"));
}
