//! Correcting slice timing. `tests/peers/` checks it on a real head, with nilearn's GLM.

use serde_json::{Value, json};

use crate::phantom::*;
use crate::support::*;

const SLICE: usize = SHAPE[0] * SHAPE[1];
const FEW: [&str; 2] = ["--components", "4"];

/// The times of the twelve slices, in the order 2, 4, 6 and so on.
fn interleaved() -> Vec<f64> {
    (0..12).map(|z| f64::from(z / 2 + 6 * (1 - z % 2)) / 6.0).collect()
}

const MIDDLE: f64 = 11.0 / 12.0;

/// A fast response, which two slices that are a second apart see very differently.
fn response(seconds: f64) -> f64 {
    (0.8 * seconds).sin() + (0.53 * seconds).cos()
}

/// The phantom with that response in a blob, and each slice at its own time.
fn acquired(seed: u64) -> Vec<f64> {
    let (mut values, times) = (phantom(seed), interleaved());
    for (flat, value) in values.iter_mut().enumerate().filter(|(flat, _)| in_head(flat % VOXELS)) {
        let seconds = 2.0 * (flat / VOXELS) as f64 + times[flat % VOXELS / SLICE];
        *value += 25.0 * blob(flat % VOXELS, [0.0, 0.5, -0.2]) * response(seconds);
    }
    values
}

fn lab_with(sidecar: &Value) -> Lab {
    let lab = Lab::with_head(&acquired(1));
    lab.write("head.json", sidecar.to_string());
    lab
}

fn sidecar(lab: &Lab, file: &str) -> Value {
    serde_json::from_str(&lab.text(file)).unwrap()
}

/// The size of the response at the middle of each volume in the blob's odd and even slices of a `scan`, and the size
/// of the response a quarter of a period later, which is 0 if the slices are in time.
fn in_and_out_of_phase(lab: &Lab, scan: &str) -> [f64; 2] {
    let series = voxsep::read_series(lab.path(scan)).unwrap();
    let values = series.as_slice_memory_order().unwrap();
    let along = |parity: usize, wave: fn(f64) -> f64| {
        let core = |voxel: &usize| blob(*voxel, [0.0, 0.5, -0.2]) > 0.5 && voxel / SLICE % 2 == parity;
        let voxels: Vec<usize> = (0..VOXELS).filter(core).collect();
        let at = |t: usize| {
            voxels.iter().map(|voxel| values[t * VOXELS + voxel] - 1000.0).sum::<f64>() / voxels.len() as f64
        };
        (0..VOLUMES).map(|t| at(t) * wave(0.8 * (2.0 * t as f64 + MIDDLE))).sum::<f64>() / 50.0
    };
    [along(0, f64::sin) + along(1, f64::sin), (along(0, f64::cos) - along(1, f64::cos)).abs()]
}

#[test]
fn every_way_to_give_the_same_times_gives_the_same_result() {
    let lab = lab_with(&json!({ "SliceTiming": interleaved() }));
    assert!(lab.analyze(&FEW).ok().stdout.contains("Corrected the slice timing of the run."));
    assert!(lab.text("out/report.html").contains("corrected for slice timing by cubic spline interpolation to 0.92 s"));
    assert_eq!(lab.rows("out/runs.csv")[0]["slice_timing_corrected"], "true");
    let expected = lab.tables("out");

    let reversed: Vec<f64> = interleaved().into_iter().rev().collect();
    lab.write("head.json", json!({ "SliceTiming": reversed, "SliceEncodingDirection": "k-" }).to_string());
    lab.analyze(&[&FEW[..], &["--threads", "5"]].concat()).ok();
    assert!(lab.tables("out") == expected);

    lab.write("head.json", "{}");
    let listed = Vec::from_iter(interleaved().iter().map(f64::to_string)).join(",");
    let ways: [&[&str]; 4] = [
        &["--slice-order", "interleaved-even"],
        &["--slice-order", "2,4,6,8,10,12,1,3,5,7,9,11"],
        &["--slice-order", "11,9,7,5,3,1,12,10,8,6,4,2", "--slice-axis", "k-"],
        &["--slice-times", &listed, "--threads", "1"],
    ];
    for flags in ways {
        lab.analyze(&[&FEW[..], flags].concat()).ok();
        assert!(lab.tables("out") == expected, "{flags:?}");
    }
    lab.voxsep(&["run", "out/experiment.toml", "--out", "again"]).ok();
    assert!(lab.tables("again") == expected);
}

#[test]
fn times_that_do_not_fit_are_named_and_not_applied() {
    let in_milliseconds: Vec<f64> = interleaved().iter().map(|seconds| 1000.0 * seconds).collect();
    let too_late: Vec<f64> = interleaved().iter().map(|seconds| 1.5 * seconds).collect();
    for (fields, problem) in [
        (json!({ "SliceTiming": interleaved()[..6] }), "lists 6 slices"),
        (json!({ "SliceTiming": in_milliseconds }), "milliseconds"),
        (json!({ "SliceTiming": too_late }), "beyond one TR of 2 s"),
        (json!({ "SliceTiming": interleaved(), "SliceEncodingDirection": "j" }), "have 18 along j"),
        (json!({ "SliceTiming": interleaved(), "SliceEncodingDirection": "z" }), "SliceEncodingDirection has \"z\""),
    ] {
        let lab = lab_with(&fields);
        assert_eq!(lab.analyze(&FEW).ok().stderr.matches(problem).count(), 1, "{problem}");
        assert_eq!(lab.rows("out/runs.csv")[0]["slice_timing_corrected"], "false");
        lab.analyze(&["--slice-timing", "true"]).says(2, &[problem]);
    }
    let lab = lab_with(&json!({}));
    for (flags, problem) in [
        (&["--slice-timing", "true"][..], "--slice-order or --slice-times"),
        (&["--slice-order", "interleaved"], "which slice comes first"),
        (&["--slice-order", "0,2,1"], "count them from 1"),
        (&["--slice-order", "1,3,2"], "--slice-order lists 3 slices"),
        (&["--slice-times", "0,1,0,1,0,1,0,1,0,1,0,1000"], "milliseconds"),
        (&["--slice-times", "0,1", "--slice-order", "ascending"], "both given"),
    ] {
        lab.analyze(flags).says(2, &[problem]);
    }
}

#[test]
fn a_scan_that_is_or_may_be_corrected_or_resampled_is_left_alone() {
    let lab = lab_with(&json!({}));
    let analyze = |name: &str, mut fields: Value, flags: &[&str]| {
        fields["SliceTiming"] = interleaved().into();
        lab.write(&format!("{name}.nii"), lab.bytes("head.nii"));
        lab.write(&format!("{name}.json"), fields.to_string());
        lab.voxsep(&[&["analyze", &format!("{name}.nii"), "--out", "out", "--overwrite"], &FEW[..], flags].concat())
    };
    let is_corrected = || lab.rows("out/runs.csv")[0]["slice_timing_corrected"] == "true";
    for (name, fields, reason, status_if_insisting) in [
        ("a", json!({ "SliceTimingCorrected": true }), "says that it has been corrected", 0),
        ("sub-1_space-T1w_bold", json!({ "SliceTimingCorrected": false }), "another space", 2),
        ("sub-1_desc-preproc_bold", json!({}), "may have corrected", 0),
        ("arsub-1_bold", json!({}), "may have corrected", 0),
        ("b", json!({ "StartTime": 1 }), "may have corrected", 0),
    ] {
        assert!(analyze(name, fields.clone(), &[]).ok().stdout.contains(reason) && !is_corrected(), "{name}");
        analyze(name, fields, &["--slice-timing", "true"]).says(status_if_insisting, &[]);
        assert_eq!(is_corrected(), reason == "may have corrected", "{name}");
    }
    analyze("sub-1_desc-preproc_bold", json!({ "SliceTimingCorrected": false }), &[]).ok();
    assert!(is_corrected());
}

#[test]
fn run_corrects_only_when_asked_and_a_streamed_run_equals_a_written_one() {
    let lab = lab_with(&json!({ "SliceTiming": interleaved() }));
    let fit = |scan: &str, preprocess: &str| {
        lab.run(
            &format!("input.bold = '{scan}'\n{preprocess}\nreduce.dims = [2, 2, 2]\nseparate.methods = ['tpca']"),
            &["--overwrite"],
        )
        .ok();
        lab.column(&format!("results/{}/tpca/components.csv", scan.trim_end_matches(".nii")), "c2_2_2")
    };
    let (plain, streamed) = (fit("head.nii", ""), fit("head.nii", "preprocess.slice_timing = true"));
    assert!(plain != streamed && plain == fit("head.nii", "preprocess.slice_timing = false"));

    fit("head.nii", "preprocess.slice_timing = true");
    lab.write("none.txt", "[]\n");
    lab.voxsep(&["denoise", "results/head/tpca", "--labels", "none.txt", "--out", "copy.nii"]).ok();
    assert_close(&fit("copy.nii", "preprocess.slice_timing = 'auto'"), &streamed, 1e-3);
}

#[test]
fn the_cleaned_scan_keeps_its_timing_unless_the_flag_is_true() {
    let lab = lab_with(&json!({ "SliceTiming": interleaved() }));
    let clean = |mode: &str| {
        lab.analyze(&["--clean", "--slice-timing", mode, "--components", "4"]).ok();
        lab.voxsep(&["denoise", "out/head/cleaning", "--auto", "--out", "again.nii.gz", "--overwrite"]).ok();
        assert!(lab.bytes("again.nii.gz") == lab.bytes("out/head/clean.nii.gz"), "{mode}");
        (lab.bytes("again.nii.gz"), lab.text("out/head/cleaning/labels.csv"), sidecar(&lab, "out/head/clean.json"))
    };
    let (never, auto, always) = (clean("false"), clean("auto"), clean("true"));
    assert!(auto.0 == never.0 && auto.0 != always.0 && auto.1 == always.1);
    for (fields, is_corrected) in [(never.2, false), (auto.2, false), (always.2, true)] {
        assert_eq!(fields["SliceTimingCorrected"], is_corrected);
        assert_eq!(fields["SliceTiming"].is_null(), is_corrected);
        assert_close(&[fields["StartTime"].as_f64().unwrap()], &[MIDDLE], 1e-9);
    }
}

#[test]
fn denoise_takes_a_component_from_each_slice_at_its_own_time() {
    let lab = lab_with(&json!({ "SliceTiming": interleaved() }));
    let truth: String = (0..VOLUMES).map(|t| format!("{}\n", response(2.0 * t as f64 + MIDDLE))).collect();
    lab.write("truth.txt", truth);
    let [size, lateness] = in_and_out_of_phase(&lab, "head.nii");
    assert!(lateness > 0.3 * size);
    for mode in ["auto", "true"] {
        let flags = ["analyze", "head.nii", "--signals", "truth.txt", "--out", mode, "--slice-timing", mode];
        lab.voxsep(&[&flags[..], &["--components", "5"]].concat()).ok();
        let component = lab.rows(&format!("{mode}/correlations.csv"))[0]["component"].clone();
        let denoise = ["denoise", &format!("{mode}/head/recommended"), "--remove", &component, "--overwrite"];
        lab.voxsep(&[&denoise[..], &["--out", "x.nii"]].concat()).ok();
        assert_eq!(sidecar(&lab, "x.json")["SliceTimingCorrected"], mode == "true");
        let left = in_and_out_of_phase(&lab, "x.nii");
        assert!(left.iter().all(|left| left.abs() < 0.06 * size), "{mode}: {left:?} of {size}");

        // A confound is gone from the scan that is written, and not only from the one that was analysed.
        let confound = normal(4, VOLUMES);
        lab.write("confound.txt", Vec::from_iter(confound.iter().map(f64::to_string)).join("\n"));
        lab.voxsep(&[&denoise[..], &["--confounds", "confound.txt", "--out", "x.nii"]].concat()).ok();
        let series = voxsep::read_series(lab.path("x.nii")).unwrap();
        for course in series.lanes(voxsep::ndarray::Axis(3)) {
            assert!(dot(&(&course - course.mean().unwrap()).to_vec(), &confound).abs() < 0.01);
        }
    }
}

#[test]
fn a_censored_volume_reaches_neither_the_analysis_nor_its_neighbours() {
    let results = [0.0, 3.0].map(|factor| {
        let mut values = acquired(1);
        values[50 * VOXELS..][..VOXELS].iter_mut().for_each(|value| *value *= factor);
        let lab = Lab::with_head(&values);
        lab.analyze(&["--slice-order", "ascending", "--slice-timing", "true", "--realign", "false", "--clean"]).ok();
        assert_eq!(lab.censored(), [51]);
        let mut cleaned = voxsep::read_series(lab.path("out/head/clean.nii.gz")).unwrap();
        cleaned.index_axis_mut(voxsep::ndarray::Axis(3), 50).fill(0.0);
        (lab.text("out/head/recommended/components.csv"), cleaned)
    });
    assert!(results[0] == results[1]);
}

#[test]
fn task_regressors_are_sampled_at_the_moment_that_the_slices_are_brought_to() {
    let lab = lab_with(&json!({}));
    let signal_and_target = |flags: &[&str]| {
        lab.analyze(&[&FEW[..], flags].concat()).ok();
        (lab.text("out/head/signals.csv"), sidecar(&lab, "out/head/input.json")["slice_timing"]["target_time"].as_f64())
    };
    let early = ["--slice-times", "0,0.1,0.2,0.3,0.4,0.5,0,0.1,0.2,0.3,0.4,0.5"];
    let (at_a_quarter, _) = signal_and_target(&["--reference-time", "0.25"]);
    assert!(signal_and_target(&early) == (at_a_quarter.clone(), Some(0.25)));
    assert!(signal_and_target(&[&early[..], &["--clock", "fsl"]].concat()).0 == at_a_quarter);
    let (at_the_start, _) = signal_and_target(&[]);
    assert!(signal_and_target(&[&early[..], &["--reference-time", "0"]].concat()) == (at_the_start, Some(0.0)));
}

#[test]
fn a_group_of_cleaned_runs_is_corrected_once_in_any_order_of_the_slices() {
    let lab = Lab::new();
    for number in 1..=2 {
        lab.write(&format!("d/sub-{number}.nii"), image(&acquired(number)));
        lab.write(&format!("d/sub-{number}.json"), json!({ "SliceTiming": interleaved() }).to_string());
    }
    // With more than one component, rounding would decide where ICA stops.
    let course = |mode: &str, clean: bool| {
        let experiment = format!(
            "input.bold = 'd/*.nii'\npreprocess = {{ slice_timing = {mode}, mask = 'auto', high_pass = 128 }}\n\
             separate.methods = [{{ name = 'spatial-ica', components = 1 }}]\ngroup.joint = true\noutput.clean = {clean}"
        );
        lab.run(&experiment, &["--overwrite"]).ok();
        assert_eq!(lab.text("results/group/report.html").contains("corrected for slice timing"), mode != "false");
        lab.column("results/group/runs/sub-2/spatial-ica/components.csv", "c1")
    };
    let corrected = course("'auto'", true);
    assert_close(&course("true", true), &corrected, 1e-3);
    assert!(course("false", true).iter().zip(&corrected).any(|(a, b)| (a - b).abs() > 0.05));

    // The second run is stored from the top down. Its cleaning would start from other random maps.
    let corrected = course("'auto'", false);
    let volumes = acquired(2);
    let flipped: Vec<f64> =
        volumes.chunks(VOXELS).flat_map(|volume| volume.chunks(SLICE).rev().flatten()).copied().collect();
    let mut bytes = image(&flipped);
    put(&mut bytes, 320, &(-3.0_f32).to_le_bytes());
    put(&mut bytes, 324, &33.0_f32.to_le_bytes());
    lab.write("d/sub-2.nii", bytes);
    lab.write("d/sub-2.json", json!({ "SliceTiming": interleaved(), "SliceEncodingDirection": "k-" }).to_string());
    assert_close(&course("'auto'", false), &corrected, 1e-3);
}
