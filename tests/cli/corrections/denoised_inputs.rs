//! A scan that voxsep has denoised, given as an input.

use super::*;
use crate::phantom::{VOLUMES, VOXELS};

const MAPS_ONLY: &str = "separate.methods = [{ name = 'spatial-ica', components = 4 }]\ngroup.joint = true\n";
const FILTERED: &str = "mask = 'auto', smoothing = 5, high_pass = 128, standardize = true";

/// Two runs that move in volumes 21 to 28, as a cleaned group in `cleaned`, and denoised with these `flags` into `c/`.
fn lab_with_denoised_runs(flags: &[&str]) -> Lab {
    let lab = Lab::new();
    let moves = |t: usize| (20..28).contains(&t);
    let displacement: String = (0..VOLUMES).map(|t| if moves(t) { "1.2\n" } else { "0.1\n" }).collect();
    lab.write("fd.tsv", format!("framewise_displacement\n{displacement}"));
    for run in 1..=2 {
        let mut values = spoiled(run);
        for t in (0..VOLUMES).filter(|&t| moves(t)) {
            values[t * VOXELS..][..VOXELS / 2].iter_mut().for_each(|value| *value *= 0.95 + 0.1 * (t % 2) as f64);
        }
        lab.write(&format!("d/sub-{run}_bold.nii"), image(&values));
    }
    let input = "input = { bold = 'd/*.nii', motion = 'fd.tsv' }\noutput.clean = true";
    let preprocess = format!("preprocess = {{ {FILTERED}, censor_fd = 0.5, skip_volumes = 2 }}");
    lab.run(&format!("{input}\n{MAPS_ONLY}{preprocess}"), &["--out", "cleaned"]).ok();
    for run in 1..=2 {
        let (folder, out) = (format!("cleaned/sub-{run}_bold/cleaning"), format!("c/sub-{run}_bold.nii"));
        lab.voxsep(&[&["denoise", &folder, "--auto", "--out", &out], flags].concat()).ok();
    }
    lab
}

#[test]
fn a_group_of_denoised_scans_is_the_group_of_the_cleaned_runs() {
    let lab = lab_with_denoised_runs(&[]);
    let experiment = format!("input.bold = 'c/*.nii'\n{MAPS_ONLY}preprocess = {{ {FILTERED}, skip_volumes = 2 }}");
    lab.run(&experiment, &[]).says(0, &["censored volumes 21 to 28"]);
    for column in ["volumes", "degrees_of_freedom", "mean_fd", "noise"] {
        let [ours, theirs] = ["results", "cleaned"].map(|out| lab.column(&format!("{out}/group/runs.csv"), column));
        assert_close(&ours, &theirs, 1e-6);
    }
    // The mean and three cosines go as well.
    let freedom = VOLUMES - 2 - 8 - 4 - lab.noise_in("cleaned/sub-1_bold/cleaning").len();
    for table in ["results/runs.csv", "results/group/runs.csv", "cleaned/group/runs/runs.csv"] {
        assert_eq!(lab.column(table, "degrees_of_freedom")[0], freedom as f64, "{table}");
    }
    let page = lab.text("results/group/report.html");
    assert!(page.contains("denoised beforehand by voxsep") && page.contains("exceeded 0.5 mm"));
}

#[test]
fn even_an_experiment_without_preprocessing_censors_and_counts_what_was_removed_once() {
    let lab = lab_with_denoised_runs(&["--high-pass", "100"]);
    let left = lab.json("c/sub-1_bold.json")["Denoising"]["DegreesOfFreedomLeft"].as_f64().unwrap();
    let plain = "input.bold = 'c/sub-1_bold.nii'\nreduce.dims = [2, 2, 2]\nseparate.methods = ['tpca']\n";
    for preprocess in ["", "preprocess = { high_pass = 128, skip_volumes = 2 }"] {
        lab.run(&format!("{plain}{preprocess}"), &["--overwrite"]).says(0, &["VolumesNotDenoised"]);
        let figures =
            ["volumes", "degrees_of_freedom", "mean_fd"].map(|column| lab.column("results/runs.csv", column)[0]);
        assert_close(&figures, &[90.0, left, (8.0 * 1.2 + 90.0 * 0.1) / 98.0], 1e-6);
    }
    lab.voxsep(&["denoise", "results/sub-1_bold/tpca", "--remove", "1", "--out", "twice.nii"]).ok();
    assert_eq!(lab.json("twice.json")["Denoising"]["DegreesOfFreedomLeft"], left as usize - 1);

    lab.write("c/sub-1_bold.nii", image(&spoiled(1)[..60 * VOXELS]));
    lab.run(plain, &["--overwrite"]).says(0, &["is about 100 volumes, and this scan has 60"]);
}
