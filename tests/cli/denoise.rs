use ndarray::{Array1, Axis, s};

use crate::analyze::best;
use crate::support::*;

/// A task in voxels 0..100 and spikes in every 20th, so that five have both.
fn lab_with_artefact() -> (Lab, Array1<f64>, Array1<f64>) {
    let lab = Lab::new();
    let task = Array1::from_shape_fn(120, |t| (t as f64 * 0.4).sin());
    let spikes = Array1::from_shape_fn(120, |t| f64::from(t % 17 == 5));
    let value = |(flat, noise): (usize, &f64)| {
        let (voxel, t) = (flat % 4000, flat / 4000);
        100.0 + noise + 3.0 * task[t] * f64::from(voxel < 100) + 15.0 * spikes[t] * f64::from(voxel % 20 == 0)
    };
    lab.write(
        "scan.nii",
        nifti([20, 20, 10, 120], &normal(1, 480_000).iter().enumerate().map(value).collect::<Vec<_>>()),
    );
    lab.write(
        "signals.csv",
        (0..120).fold("task,spikes\n".to_owned(), |text, t| format!("{text}{},{}\n", task[t], spikes[t])),
    );
    (lab, task, spikes)
}

#[test]
fn removing_a_planted_artefact_leaves_the_task() {
    let (lab, task, spikes) = lab_with_artefact();
    let experiment = "[input]\nbold = 'scan.nii'\n[signals]\ntable = 'signals.csv'\n[preprocess]\nskip_volumes = 2\n[separate]\nmethods = [{ name = 'spatial-ica', components = 5 }]";
    lab.run(experiment, &[]).ok();
    let artefact = &best(&lab, "results", "spatial-ica")[1]["component"];
    lab.write("labels.txt", format!("melodic.ica\n{0}, Unclassified noise, True\n[{0}]\n", &artefact[1..]));
    let denoise = |flags: &[&str]| lab.voxsep(&[&["denoise", "results/scan/spatial-ica", "--out"], flags].concat());
    denoise(&["partial.nii.gz", "--remove", artefact]).ok();
    denoise(&["full.nii", "--remove", artefact, "--full"]).ok();
    denoise(&["labelled.nii.gz", "--labels", "labels.txt"]).ok();
    assert_eq!(lab.bytes("labelled.nii.gz"), lab.bytes("partial.nii.gz"));

    let before = voxsep::read_series(lab.path("scan.nii")).unwrap();
    for name in ["partial.nii.gz", "full.nii"] {
        let after = voxsep::read_series(lab.path(name)).unwrap();
        let overlap: Array1<f64> = after.slice(s![0, ..5, 0, ..]).mean_axis(Axis(0)).unwrap();
        let left = &overlap - 100.0 - 3.0 * &task;
        assert!(
            left.std(0.0) < 0.8 && (left.dot(&(&spikes - spikes.mean().unwrap())) / spikes.sum()).abs() < 1.0,
            "{name}: {}",
            left.std(0.0)
        );
        let change = &after - &before;
        assert!(
            change
                .mean_axis(Axis(3))
                .unwrap()
                .iter()
                .chain(change.slice(s![.., .., .., ..2]))
                .all(|value| value.abs() < 1e-4)
        );
    }

    denoise(&["scan.nii", "--remove", "c1", "--overwrite"]).says(2, &["never changed"]);
    denoise(&["x.nii", "--remove", "c9"]).says(2, &["no component `c9`"]);
    lab.write("labels.txt", "x.ica\n1, Signal, False\n2, Noise, True\n[1]\n");
    denoise(&["x.nii", "--labels", "labels.txt"]).says(2, &["differs"]);
    lab.write("scan.nii", nifti([20, 20, 10, 120], &normal(2, 480_000)));
    denoise(&["x.nii", "--remove", "c1"]).says(2, &["not the scan"]);
}

#[test]
fn components_that_span_nearly_all_time_points_are_refused() {
    let lab = Lab::new();
    lab.run(&BASIC.replace("[4, 4, 3]", "[6, 5, 3]"), &[]).ok();
    lab.voxsep(&["denoise", "results/scan/tsobi", "--remove", "c1_1_1", "--out", "x.nii"])
        .says(2, &["90 components span nearly all 100", "--full"]);
}
