//! Files that are not what they seem, and the sidecars that voxsep passes on.

use std::f64::consts::{PI, TAU};

use serde_json::Value;

use crate::phantom::*;
use crate::support::*;

const FEW: [&str; 2] = ["--components", "4"];

/// A phase from 0 to 1 that wraps round twice across the head, and is random in the air.
fn phase(count: usize) -> Vec<f64> {
    let turns = |(flat, noise): (usize, f64)| {
        let [_, y, z] = position(flat % VOXELS);
        (1.1 * y + 0.4 * z + noise * if in_head(flat % VOXELS) { 0.005 } else { 3.0 }).rem_euclid(1.0)
    };
    normal(9, VOXELS * count).into_iter().enumerate().map(turns).collect()
}

fn scaled(values: &[f64], factor: f64) -> Vec<f64> {
    values.iter().map(|value| factor * value).collect()
}

fn in_turn(kinds: &[&[f64]]) -> Vec<f64> {
    let volume = |t: usize| &kinds[t % kinds.len()][t / kinds.len() * VOXELS..][..VOXELS];
    (0..kinds.len() * 40).flat_map(volume).copied().collect()
}

#[test]
fn volumes_of_several_kinds_are_named() {
    let (magnitude, phase) = (&phantom(1)[..40 * VOXELS], scaled(&phase(40), 4095.0));
    let [second, third] = [0.8, 0.6].map(|decay| scaled(&phantom(2)[..40 * VOXELS], decay));
    let files = [
        (in_turn(&[magnitude, &second]), "2 kinds of volume take turns"),
        (in_turn(&[magnitude, &second, &third]), "3 kinds of volume take turns"),
        (in_turn(&[magnitude, &scaled(magnitude, 0.92), &scaled(magnitude, 0.85), &second]), "4 kinds of volume"),
        (in_turn(&[magnitude, &phase]), "2 kinds of volume take turns"),
        ([magnitude, &phase].concat(), "the second from volume 41 on"),
        ([&phase, magnitude].concat(), "the second from volume 41 on"),
        ([magnitude, &second, &third].concat(), "the second from volume 41 on"),
    ];
    for (values, problem) in files {
        Lab::with_head(&values).analyze(&FEW).says(0, &[problem, "echoes", "phase"]);
    }
    let lab = Lab::with_head(&in_turn(&[magnitude, &second]));
    lab.voxsep(&["realign", "head.nii", "--out", "x.nii"]).says(0, &["take turns"]);
}

#[test]
fn a_run_that_drifts_jumps_or_is_demeaned_is_of_one_kind() {
    let fading =
        phantom(1).iter().enumerate().map(|(flat, value)| value * (1.0 - 0.004 * (flat / VOXELS) as f64)).collect();
    for values in [fading, crate::realign::jumping_head(), normal(1, VOXELS * VOLUMES)] {
        let stderr = Lab::with_head(&values).analyze(&FEW).ok().stderr;
        assert!(!["kinds of volume", "phase", "wrapped"].iter().any(|words| stderr.contains(words)), "{stderr}");
    }
}

#[test]
fn a_phase_is_never_resampled() {
    let lab = Lab::with_head(&phantom(1));
    let realign = |name: &str| lab.voxsep(&["realign", name, "--out", "x.nii"]);
    for (top, range) in [(PI, TAU), (TAU, TAU), (4095.0, 4095.0), (4094.0, 8190.0)] {
        lab.write("run.nii", image(&Vec::from_iter(phase(20).iter().map(|turns| top - range * turns))));
        realign("run.nii").says(2, &["it is a phase image"]);
    }
    lab.write("sub-1_part-phase_bold.nii", lab.bytes("head.nii"));
    realign("sub-1_part-phase_bold.nii").says(2, &["it is a phase image"]);
    lab.write("head.json", r#"{"ImageType": ["ORIGINAL", "PRIMARY", "P"]}"#);
    lab.analyze(&FEW).says(0, &["seems to be a phase image"]);

    // A magnitude that saturates at the same value is none.
    lab.write("bright.nii", image(&Vec::from_iter(phantom(1).iter().map(|value| (4.05 * value).min(4095.0)))));
    realign("bright.nii").ok();
}

#[test]
fn values_that_have_wrapped_round_are_named() {
    for brightness in [32.0, 32.7, 36.0] {
        let bright = |(flat, value): (usize, f64)| brightness * value * (0.9 + 0.2 * position(flat % VOXELS)[0]);
        let wrapped = phantom(1).into_iter().enumerate().map(bright).map(|value| f64::from(value as u16 as i16));
        let stderr = Lab::with_head(&Vec::from_iter(wrapped)).analyze(&FEW).stderr;
        assert!(stderr.contains("wrapped round to negative values"), "{brightness}: {stderr}");
    }
}

#[test]
fn rounding_errors_are_outside_a_mask_and_larger_values_get_a_warning() {
    let lab = Lab::with_head(&phantom(1));
    let analyze = |outside: f64| {
        let value = |voxel: usize| if in_head(voxel) { 1.0 } else { outside * [1.0, -1.0][voxel % 2] };
        lab.write("mask.nii", image(&Vec::from_iter((0..VOXELS).map(value))));
        lab.analyze(&["--mask", "mask.nii", "--components", "4"]).ok()
    };
    analyze(0.0);
    let exact = lab.tables("out");
    for error in [1e-16, 1e-7] {
        assert!(!analyze(error).stderr.contains("mask") && lab.tables("out") == exact);
    }
    analyze(0.01).says(0, &["mask.nii", "threshold the mask"]);
}

#[test]
fn a_data_set_without_volumes_is_refused_for_what_it_is() {
    for (file, cause) in [
        ("desc-coreg_boldref.nii.gz", "--level minimal"),
        ("desc-confounds_timeseries.tsv", "no resampled runs"),
        ("space-fsLR_den-91k_bold.dtseries.nii", "only on surfaces"),
        ("part-phase_bold.nii.gz", "only the phase"),
        ("events.tsv", "top folder"),
    ] {
        let lab = Lab::new();
        lab.write("ds/dataset_description.json", "{}");
        lab.write(&format!("ds/sub-1/func/sub-1_task-a_{file}"), "");
        lab.voxsep(&["bids", "ds", "out", "participant"]).says(2, &[cause]);
    }
}

#[test]
fn a_cleaned_sidecar_says_whether_the_skull_is_stripped_and_has_one_kind_of_timing() {
    let lab = Lab::new();
    lab.write("ds/dataset_description.json", "{}");
    let times = Vec::from_iter((0..VOLUMES).map(|t| 2 * t));
    lab.write("ds/task-rest_bold.json", format!(r#"{{"VolumeTiming": {times:?}, "FrameAcquisitionDuration": 1.5}}"#));
    let stripped = phantom(1).into_iter().enumerate().map(|(flat, value)| value * f64::from(in_head(flat % VOXELS)));
    lab.write("ds/sub-1/func/sub-1_task-rest_bold.nii", image(&Vec::from_iter(stripped)));
    lab.write("ds/sub-2/func/sub-2_task-rest_bold.nii", image(&phantom(2)));
    lab.voxsep(&["bids", "ds", "out", "participant", "--clean", "--tr", "2", "--components", "4"]).ok();
    for (number, is_stripped) in [(1, true), (2, false)] {
        let file = format!("out/sub-{number}/func/sub-{number}_task-rest_desc-denoised_bold.json");
        let sidecar: Value = serde_json::from_str(&lab.text(&file)).unwrap();
        assert_eq!(sidecar["SkullStripped"], is_stripped);
        assert!(sidecar["RepetitionTime"] == 2.0 && sidecar["FrameAcquisitionDuration"].is_null());
    }
}
