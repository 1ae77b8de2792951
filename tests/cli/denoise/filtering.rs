//! Confounds and frequencies in the regression of `denoise`, and its use on the same run in another space.

use std::f64::consts::PI;

use ndarray::{Array1, Array2, Axis, s};

use super::spoiled::{CLEAN, Source, image, image_of, spoiled};
use crate::phantom::{SHAPE, VOLUMES, VOXELS};
use crate::support::*;

fn cosine(half_cycles: usize) -> Vec<f64> {
    (0..VOLUMES).map(|t| (PI * half_cycles as f64 * (t as f64 + 0.5) / VOLUMES as f64).cos()).collect()
}

/// The weights of `values` on the `regressors`, by Gaussian elimination of the normal equations.
fn least_squares(regressors: &[Vec<f64>], values: &[f64]) -> Array1<f64> {
    let count = regressors.len();
    let column_of = |column: usize| regressors.get(column).map_or(values, Vec::as_slice);
    let mut system =
        Array2::from_shape_fn((count, count + 1), |(row, column)| dot(&regressors[row], column_of(column)));
    for pivot in 0..count {
        let unit = &system.row(pivot) / system[[pivot, pivot]];
        for mut row in system.rows_mut() {
            let factor = row[pivot];
            row.scaled_add(-factor, &unit);
        }
        system.row_mut(pivot).assign(&unit);
    }
    system.slice_move(s![.., count])
}

#[test]
fn components_confounds_and_a_band_go_in_one_regression() {
    let lab = Lab::with_spoiled_head();
    let ica = "input.bold = 'head.nii'\npreprocess.mask = 'auto'\nseparate.methods = [{ name = 'spatial-ica', components = 6 }]";
    lab.run(ica, &["--out", "out"]).ok();
    let confound: Vec<f64> =
        normal(9, VOLUMES).iter().zip(Source::pulse(1).course).map(|(own, pulse)| own + pulse).collect();
    lab.write("confounds.tsv", confound.iter().fold("breath\n".to_owned(), |text, value| format!("{text}{value}\n")));
    let courses: Vec<_> =
        (1..=6).map(|n| lab.column("out/head/spatial-ica/components.csv", &format!("c{n}"))).collect();
    let before = lab.volumes("head.nii");

    // With the second low-pass, fewer frequencies stay than go.
    for (low_pass, first_too_fast) in [("5", 81), ("10", 41)] {
        let flags = ["--confounds", "confounds.tsv", "--high-pass", "100", "--low-pass", low_pass, "--overwrite"];
        let ran = lab.denoise("spatial-ica", &[&["--remove", "2,5", "--out", "x.nii"], &flags[..]].concat()).ok();
        assert_eq!(ran.stderr, "");
        let mut regressors = [&courses[..], &[cosine(0), confound.clone()]].concat();
        regressors.extend((1..=4).chain(first_too_fast..VOLUMES).map(cosine));
        assert!(ran.stdout.contains(&format!("{} removed", regressors.len() - 5)), "{}", ran.stdout);

        let after = lab.volumes("x.nii");
        for voxel in (VOXELS / 3..VOXELS / 2).step_by(37) {
            let own: Vec<f64> = before.iter().map(|volume| volume[voxel]).collect();
            // The kept components stay as far as the band and the confound leave them.
            let weights = least_squares(&regressors, &own);
            let without_noise: Vec<f64> =
                (0..VOLUMES).map(|t| own[t] - weights[1] * courses[1][t] - weights[4] * courses[4][t]).collect();
            let (nuisance, mean) = (&regressors[6..], own.iter().sum::<f64>() / VOLUMES as f64);
            let weights = least_squares(nuisance, &without_noise);
            let fit_at = |t: usize| nuisance.iter().zip(&weights).map(|(row, weight)| row[t] * weight).sum::<f64>();
            let expected: Vec<f64> = (0..VOLUMES).map(|t| mean + without_noise[t] - fit_at(t)).collect();
            assert_close(&after.iter().map(|volume| volume[voxel]).collect::<Vec<_>>(), &expected, 0.01);
        }
    }
    assert!(lab.text("x_regressors.tsv").starts_with("noise_c2\tnoise_c5\tbreath\n"));
    assert_eq!(lab.json("x.json")["Denoising"]["LowPassSeconds"], 10.0);
}

#[test]
fn a_cleaning_puts_nothing_back_into_the_band_that_it_removes() {
    let lab = Lab::with_spoiled_head();
    lab.analyze(CLEAN).ok();
    for low_pass in ["6", "16"] {
        lab.denoise(
            "cleaning",
            &["--auto", "--high-pass", "50", "--low-pass", low_pass, "--out", "x.nii", "--overwrite"],
        )
        .ok();
        let courses = voxsep::read_series(lab.path("x.nii")).unwrap();
        for stopped in [3, 8, 67, 99].map(cosine) {
            let weights = courses.map_axis(Axis(3), |course| dot(&course.to_vec(), &stopped).abs() / VOLUMES as f64);
            assert!(weights.iter().all(|&weight| weight < 1e-3));
        }
    }
}

#[test]
fn a_band_pass_after_scrubbing_keeps_the_task_and_ignores_the_scrubbed_volumes() {
    let lab = Lab::with_spoiled_head();
    let is_kept = |t: &usize| t * t % 23 > 2;
    lab.write("keep.1D", String::from_iter((0..VOLUMES).map(|t| if is_kept(&t) { "1\n" } else { "0\n" })));
    let mut values = spoiled(1);
    values.iter_mut().enumerate().filter(|(flat, _)| !is_kept(&(flat / VOXELS))).for_each(|(_, value)| *value *= 1.5);
    lab.write("head.nii", image(&values));
    lab.analyze(&[CLEAN, &["--sample-mask", "keep.1D"]].concat()).ok();
    let kept: Vec<usize> = (0..VOLUMES).filter(is_kept).collect();
    assert!(kept.len() < 85);

    // The first low-pass keeps most frequencies, and the second removes most.
    for low_pass in ["7", "10"] {
        let flags = ["--auto", "--high-pass", "150", "--low-pass", low_pass, "--out", "x.nii", "--overwrite"];
        lab.denoise("cleaning", &flags).ok();
        let (Source { map, course }, volumes) = (Source::activation(), lab.volumes("x.nii"));
        let task: Vec<f64> = kept.iter().map(|&t| course[t]).collect();
        let found: Vec<f64> = kept.iter().map(|&t| dot(&volumes[t], &map) / dot(&map, &map)).collect();
        let slope = least_squares(&[task, vec![1.0; kept.len()]], &found)[0];
        assert!((slope - 1.0).abs() < 0.12, "{slope} with {low_pass} s");
    }
}

#[test]
fn a_band_that_cannot_be_meant_is_refused() {
    let lab = Lab::with_spoiled_head();
    lab.analyze(&["--skip-volumes", "2"]).ok();
    let denoise = |flags: &[&str]| lab.denoise("recommended", &[&["--remove", "c1", "--out", "x.nii"], flags].concat());
    denoise(&["--high-pass", "0.01", "--low-pass", "0.1"]).says(2, &["--high-pass is 0.01 s", "not a frequency"]);
    denoise(&["--low-pass", "NaN"]).says(2, &["--low-pass"]);
    denoise(&["--high-pass", "10", "--low-pass", "100"]).says(2, &["--high-pass 100 and --low-pass 10"]);
    denoise(&["--high-pass", "10.01", "--low-pass", "10"]).says(2, &["widen the band"]);
    lab.write("short.tsv", table_of_noise("a\tb", 50));
    denoise(&["--confounds", "short.tsv"]).says(2, &["short.tsv", "50"]);
    assert!(!lab.path("x.nii").exists());
    denoise(&["--high-pass", "100"]).says(0, &["nothing is removed from volumes 1"]);
}

/// Every second slice of each volume.
fn coarser(values: &[f64]) -> Vec<f64> {
    values.chunks(SHAPE[0] * SHAPE[1]).skip(1).step_by(2).flatten().copied().collect()
}

#[test]
fn the_same_run_in_another_space_is_denoised_on_request_and_no_other_run() {
    let lab = Lab::with_spoiled_head();
    lab.analyze(CLEAN).ok();
    let [x, y, z] = SHAPE;
    for (name, seed) in [("same.nii", 1), ("other.nii", 2)] {
        lab.write(name, image_of([x, y, z / 2, VOLUMES], &coarser(&spoiled(seed))));
    }
    lab.write("short.nii", image(&spoiled(1)[VOXELS..]));
    let denoise = |flags: &[&str]| lab.denoise("cleaning", &[&["--auto", "--out", "x.nii"], flags].concat());
    denoise(&["--scan", "same.nii"]).says(2, &["not the scan", "--apply-to"]);
    denoise(&["--apply-to", "other.nii"]).says(2, &["another run"]);
    denoise(&["--apply-to", "short.nii"]).says(2, &["99 volumes"]);
    let onto_analysed = ["--auto", "--apply-to", "same.nii", "--out", "head.nii", "--overwrite"];
    lab.denoise("cleaning", &onto_analysed).says(2, &["never changed"]);

    lab.write("same.json", r#"{"RepetitionTime": 2, "StartTime": 0.9}"#);
    denoise(&["--apply-to", "same.nii"]).ok();
    assert_eq!(lab.json("x.json")["StartTime"], 0.9);
    let share_of = |source: Source| Source { map: coarser(&source.map), ..source }.share_in(&lab.volumes("x.nii"));
    assert!(share_of(Source::spikes(1)).abs() < 0.15 && share_of(Source::activation()) > 0.85);
}
