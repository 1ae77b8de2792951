//! Runs that are short, filtered or incomplete do not spoil the others.

use std::f64::consts::PI;

use super::study::{GROUP, Rest, USUAL, lab_with};
use crate::phantom::{self, VOXELS, in_head, position};
use crate::support::*;

/// Only the mean and the cosines from 2 to 19 are kept, and the values are rounded as in a file of integers.
fn band_passed(values: &[f64]) -> Vec<f64> {
    let count = values.len() / VOXELS;
    let mut kept = vec![0.0; values.len()];
    for term in (0..20).filter(|&term| term != 1) {
        let wave: Vec<f64> = (0..count).map(|t| (PI * term as f64 * (t as f64 + 0.5) / count as f64).cos()).collect();
        let square: f64 = wave.iter().map(|value| value * value).sum();
        for voxel in 0..VOXELS {
            let weight = (0..count).map(|t| wave[t] * values[t * VOXELS + voxel]).sum::<f64>() / square;
            (0..count).for_each(|t| kept[t * VOXELS + voxel] += weight * wave[t]);
        }
    }
    kept.into_iter().map(f64::round).collect()
}

#[test]
fn a_group_with_poor_runs_is_the_group_without_them() {
    let experiment = format!(
        "{}reduce = {{ dims = [3, 3, 2], components = 20, adapt = true }}",
        GROUP.replace("'recommended'", "'recommended', 'tsobi'")
    );
    let lab = lab_with(&(1..=5).map(|seed| USUAL.values(seed)).collect::<Vec<_>>());
    lab.run(&experiment, &["--out", "without"]).ok();

    let mut scrubbed = USUAL.values(7);
    scrubbed[..19 * VOXELS].fill(f64::NAN);
    lab.write("sub-aborted.nii", phantom::image(&Rest { volumes: 9, ..USUAL }.values(6)));
    lab.write("sub-filtered.nii", phantom::image(&band_passed(&USUAL.values(8))));
    lab.write("sub-scrubbed.nii", phantom::image(&scrubbed[..40 * VOXELS]));
    lab.write("sub-unreadable.nii", "no image");
    let reasons =
        ["sub-aborted is left out of the group", "it has 8 dimensions", "it has 18 dimensions", "it has 20 dimensions"];
    let ran = lab.run(&experiment, &[]).says(1, &reasons);
    let kept = lab.rows("results/group/runs.csv").len();
    assert!(ran.stdout.contains(&format!("The group has {kept} of {} runs", kept + 4)), "{}", ran.stdout);
    let left_out: Vec<String> = lab.rows("results/group/left_out.csv").iter().map(|row| row["input"].clone()).collect();
    assert_eq!(left_out, ["sub-aborted", "sub-filtered", "sub-scrubbed", "sub-unreadable"]);
    for file in
        ["runs.csv", "recommended/participant_maps/c20.nii.gz", "recommended/maps/c1_z.nii.gz", "tsobi/model.json"]
    {
        assert!(lab.bytes(&format!("results/group/{file}")) == lab.bytes(&format!("without/group/{file}")), "{file}");
    }
}

#[test]
fn a_band_passed_study_gets_the_components_that_its_dimensions_allow() {
    let lab = lab_with(&(1..=5).map(|seed| band_passed(&USUAL.values(seed))).collect::<Vec<_>>());
    lab.run(GROUP, &[]).says(0, &["fitted 10 components and not 30", "only 18 dimensions"]);
    let found = lab.found_networks("results/group/recommended");
    assert!(found.iter().all(|(_, likeness)| *likeness > 0.8), "{found:?}");
    assert_eq!(lab.column("results/group/runs.csv", "dimensions"), [18.0; 5]);
}

#[test]
fn a_hole_in_one_mask_costs_nobody_else_a_network_and_is_never_data() {
    let lab = lab_with(&(1..=5).map(|seed| USUAL.values(seed)).collect::<Vec<_>>());
    let is_in_hole = |voxel: usize| phantom::blob(voxel, [0.0, 0.0, 0.6]) > 0.2;
    for number in 1..=5 {
        // The first mask is also a little tighter at the back, as masks are.
        let is_inside = |voxel| {
            in_head(voxel) && !(number == 3 && is_in_hole(voxel)) && !(number == 1 && position(voxel)[1] < -0.85)
        };
        lab.write(
            &format!("mask-sub-{number}.nii"),
            phantom::image(&(0..VOXELS).map(|voxel| f64::from(is_inside(voxel))).collect::<Vec<_>>()),
        );
    }
    let experiment = format!("{}reduce.components = 6", GROUP.replace("'auto'", "'mask-{stem}.nii'"));
    lab.run(&experiment, &[])
        .says(0, &["sub-3 covers only", "complete_mask.nii.gz, which has at most", "under `missing`"]);

    let (name, likeness) = &lab.found_networks("results/group/recommended")[3];
    let amplitudes = lab.amplitudes(&format!("results/group/recommended/participant_maps/{name}.nii.gz"), 3);
    assert!(*likeness > 0.85 && amplitudes[2].is_nan() && (amplitudes[4] - 2.0).abs() < 0.2, "{amplitudes:?}");
    assert!(lab.rows("results/group/participants.csv")[2]["missing"].contains(name.as_str()));
    assert_eq!(lab.rows("results/group/runs.csv").iter().filter(|run| !run["remark"].is_empty()).count(), 1);

    let other = &lab.found_networks("results/group/recommended")[0].0;
    let maps = lab.volumes(&format!("results/group/recommended/run_maps/{other}.nii.gz"));
    let [mask, complete] =
        ["mask", "complete_mask"].map(|name| lab.volumes(&format!("results/group/{name}.nii.gz")).remove(0));
    for voxel in (0..VOXELS).filter(|&voxel| mask[voxel] > 0.0) {
        assert!(maps.iter().all(|map| map[voxel] != 0.0));
        assert_eq!([maps[2][voxel].is_nan(), complete[voxel] == 0.0], [is_in_hole(voxel); 2]);
    }
}

#[test]
fn voxels_without_data_are_missing_also_where_no_mask_says_so() {
    let mut runs: Vec<Vec<f64>> = (1..=3).map(|seed| USUAL.values(seed)).collect();
    (0..runs[0].len()).filter(|flat| position(flat % VOXELS)[2] > 0.7).for_each(|flat| runs[0][flat] = 0.0);
    let lab = lab_with(&runs);
    let methods = "[{ name = 'tsobi', dims = [2, 2, 2], show = ['c1_1_1'] }]";
    lab.run(&format!("input.bold = 'sub-*.nii'\ngroup.joint = true\nseparate.methods = {methods}"), &[])
        .says(0, &["covers only"]);
    let maps = lab.volumes("results/group/tsobi/run_maps/c1_1_1.nii.gz");
    assert!(maps[0][VOXELS - 1].is_nan() && maps[0][0].is_normal() && maps[1][VOXELS - 1].is_normal());
    assert!(number(&lab.rows("results/group/runs.csv")[0], "coverage") < 0.9);
}
