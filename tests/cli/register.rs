//! `register`, `resample`, and groups of runs that lie apart or on different grids.

use crate::support::{Lab, nifti, normal, number, put};

const SHAPE: [usize; 3] = [24, 28, 22];

/// A small head with some texture, at an offset in mm from its centre.
fn head([x, y, z]: [f64; 3]) -> f64 {
    let radius = ((x / 26.0).powi(2) + (y / 32.0).powi(2) + (z / 23.0).powi(2)).sqrt();
    let texture = (x / 4.0 + 1.0).sin() * (y / 5.0).cos() + (z / 3.5 + y / 9.0).sin();
    (1000.0 + 120.0 * texture) / (1.0 + (25.0 * (radius - 1.0)).exp()) + 10.0
}

/// A run with voxels of 3 mm, whose head lies `shift` mm from the centre of the usual grid.
fn run(shape: [usize; 3], shift: [f64; 3], volumes: usize, seed: u64) -> Vec<u8> {
    let voxels: usize = shape.iter().product();
    let (noise, course) = (normal(seed, voxels * volumes), normal(seed + 100, volumes));
    let value = |at: usize| {
        let index = [at % shape[0], at / shape[0] % shape[1], at % voxels / (shape[0] * shape[1])];
        let place = [0, 1, 2].map(|axis| 3.0 * (index[axis] as f64 - SHAPE[axis] as f64 / 2.0) - shift[axis]);
        let blob = (-((place[0] - 9.0).powi(2) + place[1].powi(2) + place[2].powi(2)) / 60.0).exp();
        (head(place) + 30.0 * blob * course[at / voxels] + 3.0 * noise[at]).abs()
    };
    nifti([shape[0], shape[1], shape[2], volumes], &Vec::from_iter((0..voxels * volumes).map(value)))
}

fn without_orientation(mut file: Vec<u8>) -> Vec<u8> {
    put(&mut file, 252, &[0; 4]);
    file
}

const GROUP: &str = "input.bold = 'sub-*.nii'\npreprocess.mask = 'auto'\nreduce.components = 2\n\
    separate.methods = ['spatial-ica']\ngroup.joint = true\n";

#[test]
fn a_shift_is_written_as_itk_has_it_and_what_is_out_of_view_is_missing() {
    let lab = Lab::new();
    lab.write("a.nii", run(SHAPE, [0.0; 3], 1, 1));
    lab.write("b.nii", run(SHAPE, [4.0, -2.5, 1.0], 3, 2));
    lab.voxsep(&["register", "b.nii", "--to", "a.nii", "--rigid", "--out", "c.nii", "--transform", "t.nii"]).ok();
    let field = voxsep::read_series(lab.path("t.nii")).unwrap();
    for (axis, expected) in [-4.0, 2.5, 1.0].into_iter().enumerate() {
        assert!((field[[12, 14, 11, axis]] - expected).abs() < 0.05, "{}", field[[12, 14, 11, axis]]);
    }
    let moved = voxsep::read_series(lab.path("c.nii")).unwrap();
    assert!(moved[[23, 14, 11, 2]].is_nan() && (moved[[8, 14, 11, 2]] - head([-12.0, 0.0, 0.0])).abs() < 15.0);

    let by_library = voxsep::Registration::to(lab.path("a.nii")).rigid().fit(lab.path("b.nii")).unwrap();
    assert_eq!(by_library.transform.to_nifti().unwrap(), lab.bytes("t.nii"));
    let read = voxsep::Transform::read(lab.path("t.nii")).unwrap();
    assert_eq!(read.resample(lab.path("b.nii")).unwrap(), lab.bytes("c.nii"));
}

#[test]
fn bad_input_is_refused_and_nothing_is_replaced() {
    let lab = Lab::new();
    lab.write("a.nii", run(SHAPE, [0.0; 3], 3, 1));
    lab.write("thin.nii", run([24, 28, 2], [0.0, 0.0, -33.0], 3, 1));
    lab.write("noise.nii", nifti([24, 28, 22, 1], &normal(1, 24 * 28 * 22)));
    let register = |image, more: &[&str]| lab.voxsep(&[&["register", image, "--to", "a.nii"], more].concat());
    register("thin.nii", &["--out", "o.nii"]).says(2, &["thin.nii", "too few slices"]);
    register("noise.nii", &["--out", "o.nii"]).says(2, &["noise.nii", "no anatomy"]);
    register("thin.nii", &["--out", "a.nii", "--overwrite"]).says(2, &["never changed"]);
    register("a.nii", &["--out", "o.nii", "--transform", "o.nii"]).says(2, &["same file"]);
    register("a.nii", &["--out", "o.nii", "--transform", "o.mat"]).says(2, &[".nii"]);
    register("a.nii", &["--out", "o.nii", "--resolution", "0"]).says(2, &["--resolution is 0"]);
    lab.voxsep(&["resample", "a.nii", "--transform", "a.nii", "--out", "o.nii"]).says(2, &["no displacement field"]);
    lab.voxsep(&["analyze", "a.nii", "--out", "o", "--resolution", "2"]).says(2, &["--register-to"]);
    assert!(!lab.path("o.nii").exists());
}

#[test]
fn a_scan_without_an_orientation_needs_someone_to_vouch_for_it() {
    let lab = Lab::new();
    lab.write("template.nii", run(SHAPE, [0.0; 3], 3, 1));
    lab.write("scan.nii", without_orientation(run(SHAPE, [0.0; 3], 20, 2)));
    let register = ["register", "scan.nii", "--to", "template.nii", "--out", "o.nii"];
    lab.voxsep(&register).says(2, &["mirrored", "LAS", "--trust-orientation"]);
    lab.voxsep(&["analyze", "scan.nii", "--register-to", "template.nii", "--out", "o"])
        .says(2, &["--trust-orientation"]);
    lab.write("other.nii", without_orientation(run(SHAPE, [0.0; 3], 3, 3)));
    lab.voxsep(&["register", "scan.nii", "--to", "other.nii", "--out", "o.nii", "--trust-orientation"]).ok();
}

#[test]
fn runs_that_lie_apart_are_named_or_aligned() {
    let lab = Lab::new();
    for (number, shift) in [(1, 0.0), (2, 0.0), (3, 2.0)] {
        lab.write(&format!("sub-1_run-{number}.nii"), run(SHAPE, [shift, 0.0, 0.0], 30, number));
    }
    lab.run(GROUP, &[]).says(0, &["sub-1_run-3 is not aligned", "2.0 mm", "`register`"]);
    lab.run(&format!("{GROUP}group.register = 'auto'"), &[]).ok();
    assert!(lab.rows("results/group/runs.csv").iter().all(|row| number(row, "offset_mm") < 0.1));
    assert!(lab.text("results/group/report.html").contains("aligned rigidly"));

    // The size that the user gives for the voxels changes no voxel's value.
    let moved = || voxsep::read_series(lab.path("results/group/space/sub-1_run-3/registered.nii.gz")).unwrap();
    let as_stated = moved();
    lab.run(&format!("{GROUP}group.register = 'auto'\ninput.voxel_size = [4.0, 4.0, 4.0]"), &["--overwrite"]).ok();
    assert!((moved() - as_stated).iter().all(|difference| difference.is_nan() || difference.abs() < 5.0));
}

#[test]
fn runs_in_one_space_are_resampled_if_only_their_grids_differ() {
    let lab = Lab::new();
    for (number, shape) in [(1, SHAPE), (2, SHAPE), (3, [26, 29, 22])] {
        lab.write(&format!("sub-{number}.nii"), run(shape, [0.0; 3], 30, number));
    }
    lab.run(GROUP, &[]).ok();
    assert_eq!(lab.rows("results/group/runs.csv").len(), 3);
    assert!(!lab.path("results/group/space/sub-1").exists());
    let resampled = voxsep::read_series(lab.path("results/group/space/sub-3/registered.nii.gz")).unwrap();
    let stored = voxsep::read_series(lab.path("sub-3.nii")).unwrap();
    assert!(resampled.indexed_iter().all(|(index, value)| (value - stored[index]).abs() < 0.01));

    lab.write("sub-3.nii", run([26, 29, 22], [5.0, 0.0, 0.0], 30, 3));
    lab.run(GROUP, &[]).says(1, &["another grid", "`register`"]);
}
