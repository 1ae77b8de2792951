//! The timing of a scan that voxsep writes, and the files that it must not replace.

use crate::phantom::VOLUMES;
use crate::support::*;

const DENOISE: &[&str] = &["--remove", "c1", "--out", "x.nii", "--overwrite"];

#[test]
fn a_written_scan_is_scored_on_the_clock_of_its_source() {
    let uneven: Vec<f64> = (0..VOLUMES).map(|t| 2.0 * t as f64 + 0.6 * (t % 2) as f64).collect();
    let cases: [(String, &[&str]); 5] = [
        (r#"{"RepetitionTime": 2, "StartTime": 1.45}"#.into(), &[]),
        (r#"{"RepetitionTime": 2.1, "SliceTiming": [0, 1.8]}"#.into(), &[]),
        (format!(r#"{{"VolumeTiming": {uneven:?}}}"#), &[]),
        (format!(r#"{{"VolumeTiming": {uneven:?}}}"#), &["--tr", "1.9"]),
        (r#"{"StartTime": 1.45}"#.into(), &["--reference-time", "0"]),
    ];
    let lab = Lab::with_spoiled_head();
    let signals_of = |scan: &str| {
        let experiment = format!("input.bold = '{scan}'\nsignals.events = 'events.tsv'\nreduce.dims = [2, 2, 2]");
        lab.run(&experiment, &["--overwrite"]).ok();
        lab.column(&format!("results/{}/signals.csv", scan.trim_end_matches(".nii")), "go")
    };
    for (sidecar, flags) in cases {
        lab.write("head.json", &sidecar);
        lab.analyze(&[flags, &["--high-pass", "0", "--censor", "false"]].concat()).ok();
        lab.denoise("recommended", DENOISE).ok();
        assert_close(&signals_of("x.nii"), &lab.column("out/head/signals.csv", "go"), 1e-6);

        lab.voxsep(&["realign", "head.nii", "--out", "still.nii", "--overwrite"]).ok();
        assert_close(&signals_of("still.nii"), &signals_of("head.nii"), 1e-6);
    }
}

#[test]
fn the_timing_outlives_the_sidecar_of_a_scan_that_has_moved() {
    let lab = Lab::with_spoiled_head();
    lab.write("head.json", r#"{"RepetitionTime": 2, "StartTime": 1.45}"#);
    lab.analyze(&[]).ok();
    lab.rename("head.nii", "moved.nii");
    lab.denoise("recommended", &[DENOISE, &["--scan", "moved.nii"]].concat()).ok();
    assert_eq!(lab.json("x.json")["StartTime"], 1.45);
}

#[test]
fn no_input_is_replaced_under_any_name_and_no_other_file_unasked() {
    let lab = Lab::with_spoiled_head();
    let sidecar = r#"{"RepetitionTime": 2}"#;
    lab.write("head.json", sidecar);
    lab.analyze(&[]).ok();
    let denoise = |flags: &[&str]| lab.denoise("recommended", &[&["--remove", "c1", "--out"], flags].concat());
    // This is what a file system that ignores case does.
    std::fs::hard_link(lab.path("head.nii"), lab.path("second name.nii")).unwrap();
    denoise(&["second name.nii", "--overwrite"]).says(2, &["never changed"]);
    lab.voxsep(&["realign", "head.nii", "--out", "second name.nii", "--overwrite"]).says(2, &["never changed"]);
    lab.voxsep(&["realign", "head.nii", "--out", "a.nii", "--motion", "A.nii"]).says(2, &["same file"]);

    denoise(&["head.nii.gz", "--overwrite"]).says(0, &["no sidecar is written"]);
    lab.write("mine.json", sidecar);
    lab.write("mine_regressors.tsv", "mine");
    denoise(&["mine.nii"]).says(0, &["mine.json exists and is kept", "no regressors are written"]);
    assert_eq!(
        ["head.json", "mine.json", "mine_regressors.tsv"].map(|name| lab.text(name)),
        [sidecar, sidecar, "mine"]
    );
}

#[test]
fn the_regressors_have_a_row_per_volume_of_the_file_and_none_outlive_their_image() {
    let lab = Lab::with_spoiled_head();
    lab.write("kept.txt", (0..VOLUMES).filter(|&t| t != 40).map(|t| format!("{t}\n")).collect::<String>());
    lab.analyze(&["--skip-volumes", "3", "--sample-mask", "kept.txt", "--censor", "false"]).ok();
    lab.denoise("recommended", DENOISE).ok();
    lab.write("regressors.csv", lab.text("x_regressors.tsv").replace('\t', ","));
    let course = lab.column("out/head/recommended/components.csv", "c1");
    assert_eq!(lab.column("regressors.csv", "noise_c1"), [&[0.0; 3][..], &course].concat());
    assert_eq!(lab.column("regressors.csv", "censored_volume_41").iter().position(|&flag| flag == 1.0), Some(40));
    assert_eq!(lab.json("x.json")["Denoising"]["VolumesNotDenoised"], serde_json::json!([1, 2, 3, 41]));

    lab.analyze(&["--censor", "false"]).ok();
    lab.write("none.txt", "[]");
    lab.denoise("recommended", &["--labels", "none.txt", "--out", "x.nii", "--overwrite"]).ok();
    assert!(!lab.path("x_regressors.tsv").exists() && lab.json("x.json")["Denoising"]["Regressors"].is_null());
}
