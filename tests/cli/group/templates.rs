//! Templates as labs have them, for dual regression and for naming components.

use super::study::{CENTRES, GROUP, Rest, USUAL, correlation, in_other_axis_order, lab_with, networks};
use crate::phantom::{self, VOXELS, blob, in_head, position};
use crate::support::*;

/// The network whose centre is nearest.
fn nearest(voxel: usize) -> usize {
    (0..4).max_by(|&a, &b| blob(voxel, CENTRES[a]).total_cmp(&blob(voxel, CENTRES[b]))).unwrap()
}

/// The correlation of each of these `columns` of the first run's courses with the planted course of its position.
fn correlations_with_truth(lab: &Lab, columns: [&str; 4]) -> Vec<f64> {
    let found = columns.map(|name| lab.column("out/sub-1/dual-regression/components.csv", name));
    found.iter().zip(USUAL.courses(1)).map(|(found, planted)| correlation(found, &planted)).collect()
}

#[test]
fn an_atlas_and_its_parcels_give_a_course_for_each_label() {
    let lab = lab_with(&[USUAL.values(1), USUAL.values(2)]);
    let atlas: Vec<f64> =
        (0..VOXELS).map(|voxel| [3.0, 17.0, 18.0, 1002.0][nearest(voxel)] * f64::from(in_head(voxel))).collect();
    lab.write("atlas.nii", phantom::image(&atlas));
    lab.write("atlas.tsv", "index\tname\n0\tbackground\n1002\tthe top\n3\tright\n17\tleft\n18\tfront\n");
    lab.voxsep(&["apply", "atlas.nii", "sub-1.nii", "sub-2.nii", "--out", "out"]).says(0, &["an atlas of 4 labels"]);
    let of_atlas = correlations_with_truth(&lab, ["c3", "c17", "c18", "c1002"]);
    assert!(of_atlas.iter().all(|&r| r > 0.85), "{of_atlas:?}");
    let last = lab.rows("out/group/dual-regression/networks.csv").pop().unwrap();
    assert!(last["component"] == "c1002" && last["template_name"] == "the top" && last["template_map"] == "1002");
    assert!(lab.path("out/group/dual-regression/participant_maps/c1002.nii.gz").exists());

    let parcels: Vec<f64> = (0..4 * VOXELS).map(|flat| f64::from(nearest(flat % VOXELS) == flat / VOXELS)).collect();
    lab.write("parcels.nii", phantom::image(&parcels));
    lab.voxsep(&["apply", "parcels.nii", "sub-1.nii", "--out", "out", "--overwrite"]).says(0, &["fill the mask"]);
    assert_close(&correlations_with_truth(&lab, ["c1", "c2", "c3", "c4"]), &of_atlas, 1e-4);

    let whole_weights: Vec<f64> = networks()[..VOXELS].iter().map(|weight| (1000.0 * weight).round()).collect();
    let interpolated: Vec<f64> =
        atlas.iter().zip(atlas[1..].iter().chain(&[0.0])).map(|(a, b)| (a + b) / 2.0).collect();
    for weights in [whole_weights, interpolated] {
        lab.write("weights.nii", phantom::image(&weights));
        lab.voxsep(&["apply", "weights.nii", "sub-1.nii", "--out", "out", "--overwrite"])
            .says(0, &["one map of weights"]);
    }
}

#[test]
fn more_parcels_than_volumes_give_each_its_course_and_a_map_of_its_own() {
    let short = Rest { volumes: 30, ..USUAL };
    let lab = lab_with(&[short.values(1), short.values(2), USUAL.values(3)]);
    let cube = |voxel: usize| 1 + voxel % 16 / 4 + 4 * (voxel / 16 % 18 / 4) + 20 * (voxel / (16 * 18) / 4);
    lab.write(
        "atlas.nii",
        phantom::image(&(0..VOXELS).map(|voxel| cube(voxel) as f64 * f64::from(in_head(voxel))).collect::<Vec<_>>()),
    );
    let ran = lab.voxsep(&["apply", "atlas.nii", "sub-1.nii", "sub-2.nii", "sub-3.nii", "--out", "out"]);
    ran.says(0, &["joint dual-regression: 29 dimensions in time cannot tell"]);
    let at_first_network = (0..VOXELS).max_by(|&a, &b| blob(a, CENTRES[0]).total_cmp(&blob(b, CENTRES[0]))).unwrap();
    let maps = lab.amplitudes(&format!("out/group/dual-regression/run_maps/c{}.nii.gz", cube(at_first_network)), 0);
    assert!(maps.len() == 3 && maps.iter().all(|amplitude| (1.2..2.0).contains(amplitude)), "{maps:?}");
}

#[test]
fn a_map_that_a_slab_misses_is_left_empty() {
    let lab = lab_with(&[]);
    let lower_slices = |flat: &usize| position(flat % VOXELS)[2] < 0.2;
    let values = USUAL.values(1);
    let slab: Vec<f64> = (0..values.len()).filter(lower_slices).map(|flat| values[flat]).collect();
    lab.write("sub-1.nii", nifti([16, 18, 7, USUAL.volumes], &slab));
    lab.write("events.tsv", phantom::events());
    lab.voxsep(&["apply", "maps.nii", "sub-1.nii", "--events", "events.tsv", "--out", "out"])
        .says(0, &["left empty", ": c4"]);

    let folder = "out/sub-1/dual-regression";
    let covered = correlation(&lab.column(&format!("{folder}/components.csv"), "c3"), &USUAL.courses(1)[2]);
    // The planted course has not been through the high-pass.
    assert!(covered > 0.85, "{covered}");
    assert!(lab.rows(&format!("{folder}/components.csv")).iter().all(|row| row["c4"].is_empty()));
    for (table, column) in [("connectivity", "c1"), ("correlations", "go"), ("metrics", "variance_explained")] {
        let rows = lab.rows(&format!("{folder}/{table}.csv"));
        assert!(rows[3][column].is_empty() && !rows[2][column].is_empty(), "{table}");
    }
    assert!(!lab.path(&format!("{folder}/maps/c4_beta.nii.gz")).exists());
    lab.voxsep(&["denoise", folder, "--remove", "c1,c4", "--out", "clean.nii"]).ok();
}

#[test]
fn the_axis_order_of_templates_and_runs_changes_nothing() {
    let experiment = format!(
        "{}reduce = {{ dims = [3, 3, 2], components = 6 }}",
        GROUP.replace("'recommended'", "'tsobi', { name = 'saved', model = 'maps.nii' }")
    );
    let lab = lab_with(&(1..=3).map(|seed| USUAL.values(seed)).collect::<Vec<_>>());
    lab.run(&experiment, &["--out", "plain"]).ok();
    lab.write("maps.nii", in_other_axis_order(&networks()));
    lab.write("sub-1.nii", in_other_axis_order(&USUAL.values(1)));
    lab.run(&experiment, &[]).ok();

    for (table, column) in [
        ("group/runs/sub-1/tsobi", "c1_1_1"),
        ("group/runs/sub-1/saved", "c1"),
        ("sub-1/saved", "c2"),
        ("sub-2/saved", "c2"),
    ] {
        let [now, before] =
            ["results", "plain"].map(|out| lab.column(&format!("{out}/{table}/components.csv"), column));
        assert_close(&now, &before, 1e-3);
    }
    let [now, before] =
        ["results", "plain"].map(|out| lab.volumes(&format!("{out}/group/saved/run_maps/c1.nii.gz")).concat());
    assert_close(&now, &before, 1e-3);
    lab.voxsep(&["denoise", "results/group/runs/sub-1/saved", "--remove", "c1", "--out", "clean.nii"]).ok();
}

#[test]
fn components_are_named_after_a_template_on_any_grid() {
    let lab = lab_with(&(1..=4).map(|seed| USUAL.values(seed)).collect::<Vec<_>>());
    let experiment = format!("{GROUP}reduce.components = 6\n");
    lab.run(&experiment, &[]).ok();
    let fitted = lab.path("results/group/recommended/model.json").metadata().unwrap().modified().unwrap();

    // Twice as many slices, of half the thickness, whose centres lie between those of the scans.
    let all = networks();
    let finer: Vec<f64> = all.chunks(16 * 18).flat_map(|slice| [slice, slice].concat()).collect();
    let mut image = nifti([16, 18, 24, 4], &finer);
    put(&mut image, 320, &1.5_f32.to_le_bytes());
    put(&mut image, 324, &(-0.75_f32).to_le_bytes());
    lab.write("finer.nii", image);
    lab.write("finer.tsv", "name\nright\nleft\nfront\nthe top\n");
    lab.run(&format!("{experiment}group.template = 'finer.nii'"), &[]).says(0, &["on another grid"]);

    let named = lab.rows("results/group/recommended/networks.csv");
    for ((component, _), name) in
        lab.found_networks("results/group/recommended").iter().zip(["right", "left", "front", "the top"])
    {
        let row = named.iter().find(|row| row["component"] == *component).unwrap();
        assert!(row["template_name"] == name && number(row, "template_correlation") > 0.85, "{row:?}");
    }
    assert!(lab.text("results/group/report.html").contains("the top (r = 0."));
    assert_eq!(lab.path("results/group/recommended/model.json").metadata().unwrap().modified().unwrap(), fitted);

    lab.write("finer.tsv", "name\nright\nleft\n");
    lab.run(&format!("{experiment}group.template = 'finer.nii'"), &[]).says(2, &["2 names", "4 maps"]);
}
