//! Joint models of many runs.

mod amplitudes;
mod keeping;
mod participants;
mod poor_runs;
pub mod study;
mod templates;

use crate::phantom::{self, VOXELS, blob, phantom};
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

const SPATIAL: &str = "input.bold = 'sub-*.nii'\nsignals.events = 'events.tsv'\ngroup.joint = true\nreduce.components = 8\n\
    preprocess = { mask = 'auto', smoothing = 5, standardize = true }\nseparate.methods = ['recommended', 'spatial-ica']\n";

fn lab_with_heads(names: &[&str]) -> Lab {
    let lab = Lab::new();
    lab.write("events.tsv", phantom::events());
    (1..).zip(names).for_each(|(seed, name)| lab.write(&format!("{name}.nii"), phantom::image(&phantom(seed))));
    lab
}

#[test]
fn a_group_shares_its_components_whatever_the_order_and_counts_participants() {
    let lab = lab_with_heads(&["sub-1_run-1", "sub-1_run-2", "sub-2", "sub-3"]);
    lab.run(SPATIAL, &[]).says(0, &["with 3 participants no group p-value can be small"]);
    for best in lab.rows("results/group/matches.csv") {
        assert!(
            number(&best, "mean_correlation") > 0.9 && best["count"] == "3" && best["p_value"] == "0.25",
            "{best:?}"
        );
        let (method, name) = (&best["method"], &best["component"]);
        let maps = voxsep::read_series(lab.path(&format!("results/group/{method}/run_maps/{name}.nii.gz"))).unwrap();
        assert!(maps.shape()[3] == 4 && (0..4).all(|run| maps[[10, 7, 6, run]] > 0.7));
        assert_eq!(lab.rows(&format!("results/group/runs/sub-2/{method}/connectivity.csv"))[2]["c3"], "1");
    }
    let model = lab.bytes("results/group/recommended/model.json");
    lab.rename("sub-1_run-1.nii", "sub-9.nii");
    lab.run(SPATIAL, &["--out", "reordered", "--threads", "1"]).ok();
    assert!(lab.bytes("reordered/group/recommended/model.json") == model);
}

#[test]
fn a_group_resumes_at_any_step_and_outlasts_a_missing_run() {
    let lab = lab_with_heads(&["sub-1", "sub-2", "sub-3"]);
    let experiment = SPATIAL.replace("'sub-*.nii'", "['sub-1.nii', 'sub-2.nii', 'sub-3.nii']");
    lab.run(&experiment, &[]).ok();
    let tables = lab.tables("results");
    for lost in ["group/matches.csv", "group/runs/sub-2/spatial-ica/effects.npy", "group/recommended/model.json"] {
        std::fs::remove_file(lab.path(&format!("results/{lost}"))).unwrap();
        lab.run(&experiment, &[]).ok();
        assert!(lab.tables("results") == tables && lab.path(&format!("results/{lost}")).exists(), "{lost}");
    }
    lab.rename("sub-3.nii", "away");
    lab.run(&experiment, &[]).says(1, &["the group's results are kept"]);
    assert!(lab.path("results/group/OUTDATED.txt").exists() && lab.path("results/group/matches.csv").exists());
    lab.rename("away", "sub-3.nii");
    lab.run(&experiment, &[]).ok();
    assert!(lab.tables("results") == tables && !lab.path("results/group/OUTDATED.txt").exists());

    lab.voxsep(&["slurm", "experiment.toml", "--tasks", "3"]).ok();
    let memory = |script: &str| -> f64 {
        lab.text(&format!("results/slurm/{script}.sh"))
            .split("--mem=")
            .nth(1)
            .unwrap()
            .split('M')
            .next()
            .unwrap()
            .parse()
            .unwrap()
    };
    assert!(memory("merge") > memory("array"));
}

#[test]
fn runs_that_are_shifted_or_cut_short_are_named() {
    let lab = lab_with_heads(&["sub-1", "sub-2", "sub-3", "sub-4"]);
    let mut shifted = phantom(5);
    shifted.rotate_left(4 * 16);
    lab.write("sub-shifted.nii", phantom::image(&shifted));
    let upper_part = |(flat, value): (usize, f64)| {
        if flat % VOXELS < VOXELS / 2 { 1000.0 * f64::from(value > 500.0) } else { value }
    };
    lab.write("sub-half.nii", phantom::image(&phantom(6).into_iter().enumerate().map(upper_part).collect::<Vec<_>>()));
    lab.run(SPATIAL, &[]).says(0, &["sub-shifted seems not to be aligned", "sub-half covers only"]);
    assert_eq!(lab.rows("results/group/runs.csv").iter().filter(|run| !run["remark"].is_empty()).count(), 2);
}

#[test]
fn maps_of_ones_own_are_found_in_each_run() {
    let lab = lab_with_heads(&["a", "b"]);
    let maps: Vec<f64> = [[-0.4, 0.3, 0.0], [0.4, -0.2, 0.1]]
        .iter()
        .flat_map(|&centre| (0..VOXELS).map(move |voxel| blob(voxel, centre)))
        .collect();
    lab.write("maps.nii", phantom::image(&maps));
    lab.voxsep(&["apply", "maps.nii", "a.nii", "b.nii", "--events", "events.tsv", "--out", "out"]).ok();
    let best = &lab.rows("out/group/matches.csv")[0];
    assert!(best["component"] == "c2" && number(best, "mean_correlation") > 0.9, "{best:?}");
    assert!(lab.path("out/a/dual-regression/maps/c1_beta.nii.gz").exists());
    lab.write("other.nii", nifti([5, 5, 5, 2], &normal(1, 250)));
    lab.voxsep(&["apply", "other.nii", "a.nii", "--out", "x"]).says(2, &["another grid", "resample"]);
    lab.write("twice.nii", phantom::image(&[&maps[..], &maps[..VOXELS]].concat()));
    lab.voxsep(&["apply", "twice.nii", "a.nii", "--out", "x"]).says(1, &["a mixture of the others"]);
}

/// In a much smaller grid, smoothing leaves so few independent voxels that ICA finds sparse maps by chance.
#[test]
fn group_maps_of_noise_are_nearly_empty_also_when_it_is_smoothed() {
    let lab = Lab::new();
    (0..16).for_each(|run| lab.write(&format!("run{run}.nii"), nifti([32, 32, 24, 40], &normal(run, 983_040))));
    for smoothing in [0, 6] {
        let methods = "separate.methods = ['tsobi', { name = 'spatial-ica', components = 8 }]\nreduce.dims = [3, 3, 2]";
        let experiment =
            format!("input.bold = 'run*.nii'\ngroup.joint = true\npreprocess.smoothing = {smoothing}\n{methods}");
        lab.run(&experiment, &["--overwrite"]).ok();
        let maps = glob::glob(lab.path("results/group/*/maps/*_z.nii.gz").to_str().unwrap()).unwrap();
        let share = |path| voxsep::read_series(path).unwrap().mapv(|z| f64::from(z.abs() > 3.1)).mean().unwrap();
        let shares: Vec<f64> = maps.map(|path| share(path.unwrap())).collect();
        assert!(shares.len() == 13 && shares.iter().sum::<f64>() / 13.0 < 0.01, "{shares:?}");
    }
}
