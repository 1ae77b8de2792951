//! Heads of other sizes, coils and orientations.

use crate::phantom::*;
use crate::support::*;

fn with_floats(mut bytes: Vec<u8>, floats: &[(usize, f32)]) -> Vec<u8> {
    floats.iter().for_each(|(offset, value)| put(&mut bytes, *offset, &value.to_le_bytes()));
    bytes
}

/// The shares of the head and of the air that the mask of `out` holds.
fn mask_shares(lab: &Lab, is_head: impl Fn(usize) -> bool) -> [f64; 2] {
    let mask = voxsep::read_series(lab.path("out/head/mask.nii.gz")).unwrap();
    let mask = mask.as_slice_memory_order().unwrap();
    [true, false].map(|wanted| {
        let values: Vec<f64> =
            (0..mask.len()).filter(|&voxel| is_head(voxel) == wanted).map(|voxel| mask[voxel]).collect();
        values.iter().sum::<f64>() / values.len() as f64
    })
}

#[test]
fn smoothing_follows_the_size_of_the_head() {
    let lab = Lab::with_head(&phantom(1));
    assert!(!lab.analyze(&[]).ok().stderr.contains("smoothed"));
    lab.write("head.nii", with_floats(image(&phantom(1)), &[(280, 0.2), (300, 0.2), (320, 0.2)]));
    lab.analyze(&[]).says(0, &["0.4 mm rather than 5 mm", "--smoothing"]);
    assert!(lab.score("out", "recommended") > 0.9 && lab.text("out/report.html").contains("0.4 mm FWHM"));
}

#[test]
fn the_mask_survives_a_surface_coil() {
    let noise = normal(5, VOXELS * VOLUMES);
    let biased = |(flat, value): (usize, f64)| {
        let gain = if in_head(flat % VOXELS) { 30_f64.powf(-(position(flat % VOXELS)[1] + 0.9) / 1.8) } else { 0.0 };
        (4.0 * gain * value + 4.0 * noise[flat]).abs()
    };
    let lab = Lab::with_head(&phantom(1).into_iter().enumerate().map(biased).collect::<Vec<_>>());
    lab.analyze(&[]).ok();
    let [head, air] = mask_shares(&lab, in_head);
    assert!(head > 0.95 && air < 0.05, "{head} and {air}");
}

#[test]
fn the_mask_finds_a_small_head_in_a_wide_field() {
    let is_head =
        |voxel: usize| [voxel % 32, voxel / 32 % 32, voxel / 1024].iter().all(|index| (5..11).contains(index));
    let value = |(flat, noise): (usize, f64)| (1000.0 * f64::from(is_head(flat % 24_576)) + 10.0 * noise).abs();
    let lab = Lab::with_head(&[]);
    let values: Vec<f64> = normal(1, 24_576 * 30).into_iter().enumerate().map(value).collect();
    lab.write("head.nii", nifti([32, 32, 24, 30], &values));
    lab.analyze(&[]).ok();
    assert_eq!(mask_shares(&lab, is_head), [1.0, 0.0]);
}

#[test]
fn the_smallest_dim_goes_to_the_axis_that_points_up() {
    let lab = Lab::with_head(&phantom(1));
    let sagittal = [(280, 0.0), (288, 3.0), (296, 3.0), (300, 0.0), (316, 3.0), (320, 0.0)];
    lab.write("head.nii", with_floats(image(&phantom(1)), &sagittal));
    lab.analyze(&[]).ok();
    assert!(lab.rows("out/runs.csv").iter().any(|row| row["method"] == "tgjade" && row["dims"] == "6x2x6"));
}

#[test]
fn headers_that_other_programs_may_read_differently_get_a_warning() {
    let (lab, plain) = (Lab::new(), nifti([4, 4, 4, 20], &normal(1, 1280)));
    let mut both = with_floats(plain.clone(), &[(76, 1.0)]);
    put(&mut both, 252, &1_i16.to_le_bytes());
    lab.write("same.nii", &both);
    assert!(lab.voxsep(&["info", "same.nii"]).ok().stderr.is_empty());
    lab.write("mirrored.nii", with_floats(both.clone(), &[(280, -3.0)]));
    lab.voxsep(&["info", "mirrored.nii"]).says(0, &["qform", "left and right"]);
    lab.write("shifted.nii", with_floats(both, &[(292, 20.0)]));
    lab.voxsep(&["analyze", "shifted.nii", "--out", "out"]).says(0, &["qform", "20.0 mm"]);

    lab.write("old.hdr", with_floats([&plain[..252], &[0; 96]].concat(), &[(108, 0.0)]));
    lab.write("old.img", &plain[352..]);
    lab.write("old.mat", "MATLAB");
    lab.voxsep(&["info", "old.hdr"]).says(0, &["old.mat", "mirror"]);
}

#[test]
fn denoising_keeps_the_fields_about_slices_and_time() {
    let lab = Lab::with_head(&phantom(1));
    let mut bytes = with_floats(image(&phantom(1)), &[(132, 0.125), (136, 0.5)]);
    (bytes[39], bytes[74], bytes[120], bytes[122]) = (57, 1, 11, 3);
    lab.write("head.nii", &bytes);
    lab.analyze(&[]).ok();
    lab.voxsep(&["denoise", "out/head/recommended", "--remove", "c9", "--out", "clean.nii"]).ok();
    for field in [39..40, 74..76, 92..96, 120..124, 132..140] {
        assert_eq!(lab.bytes("clean.nii")[field.clone()], bytes[field]);
    }
}

#[test]
fn a_head_that_moves_is_told_from_one_that_keeps_still() {
    let mut values = phantom(1);
    let lab = Lab::with_head(&values);
    assert!(!lab.analyze(&[]).ok().stderr.contains("motion correction"));
    // From halfway on, the head lies a voxel further back.
    values[VOXELS * VOLUMES / 2..].rotate_left(16);
    lab.write("head.nii", image(&values));
    lab.analyze(&["--realign", "false"]).says(0, &["need motion correction", "--realign"]);
    assert!(lab.text("out/report.html").contains("need motion correction"));
}
