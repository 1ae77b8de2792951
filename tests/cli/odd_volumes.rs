use crate::phantom::*;
use crate::support::*;

fn changed(volumes: &[usize], change: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut values = phantom(1);
    for t in volumes {
        values[t * VOXELS..][..VOXELS].iter_mut().for_each(|value| *value = change(*value));
    }
    values
}

#[test]
fn every_kind_is_named_and_censored_and_keeps_its_row() {
    let kinds = [
        (changed(&[0, 1], |value| 1.3 * value), "volumes 1, 2"),
        (changed(&[97, 98, 99], |value| value % 13.0), "volumes 98, 99, 100"),
        (changed(&[40], |_| 0.0), "volume 41"),
        (changed(&[0], |_| f64::NAN), "volume 1"),
    ];
    for (values, named) in kinds {
        let lab = Lab::with_head(&values);
        lab.analyze(&[]).says(0, &[&format!("censored {named}:")]);
        assert!(lab.score("out", "recommended") > 0.9 && lab.score("out", "tsobi") > 0.6, "{named}");
        assert_eq!(lab.rows("out/head/tsobi/components.csv").len(), VOLUMES);
    }
}

#[test]
fn a_clean_scan_and_a_strong_activation_lose_nothing() {
    let mut values = phantom(1);
    for (flat, value) in values.iter_mut().enumerate().filter(|(flat, _)| (30..34).contains(&(flat / VOXELS))) {
        *value *= 1.0 + 0.3 * blob(flat % VOXELS, [0.0; 3]).sqrt();
    }
    for values in [phantom(1), values] {
        let ran = Lab::with_head(&values).analyze(&[]).ok();
        assert!(!ran.stderr.contains("censored"), "{}", ran.stderr);
    }
}

#[test]
fn run_warns_and_censors_on_request() {
    let lab = Lab::with_head(&changed(&[6], |_| 0.0));
    let experiment = "input.bold = 'head.nii'\nsignals.events = 'events.tsv'\nreduce.dims = [4, 4, 3]\n\
                      [preprocess]\nskip_volumes = 2\n";
    lab.run(experiment, &[]).says(0, &["volume 7", "`censor` under [preprocess]"]);
    lab.run(&format!("{experiment}censor = true"), &["--overwrite"]).says(0, &["censored volume 7"]);
    assert_close(&lab.column("results/head/tsobi/components.csv", "c1_1_1")[4..5], &[0.0], 1e-4);
}

#[test]
fn flags_of_fmriprep_censor_volumes_that_look_ordinary() {
    let lab = Lab::with_head(&phantom(1));
    let row = |(t, motion): (usize, &[f64])| format!("{motion:?}, {}\n", u8::from(t == 0)).replace(['[', ']'], "");
    let rows: String = normal(2, 6 * VOLUMES).chunks(6).enumerate().map(row).collect();
    lab.write("c.csv", format!("trans_x,trans_y,trans_z,rot_x,rot_y,rot_z,non_steady_state_outlier00\n{rows}"));
    lab.analyze(&["--confounds", "c.csv"]).says(0, &["censored volume 1:"]);
}

#[test]
fn denoising_copies_a_censored_volume() {
    let lab = Lab::with_head(&changed(&[40], |value| 2.0 * value));
    lab.analyze(&[]).ok();
    lab.voxsep(&["denoise", "out/head/recommended", "--remove", "c1", "--out", "clean.nii"]).ok();
    let change =
        voxsep::read_series(lab.path("clean.nii")).unwrap() - voxsep::read_series(lab.path("head.nii")).unwrap();
    let largest = |t| change.index_axis(ndarray::Axis(3), t).abs().fold(0.0, |most: f64, &value| most.max(value));
    let elsewhere = (0..VOLUMES).map(largest).fold(0.0, f64::max);
    assert!(largest(40) < 1e-3 && (1.0..100.0).contains(&elsewhere), "{} and {elsewhere}", largest(40));
}
