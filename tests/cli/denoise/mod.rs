//! Removing components from a scan: by name, by label files, and by the automatic labels.

mod cleaning;
mod effects;
mod filtering;
mod label_files;
mod sidecars;
pub mod spoiled;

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

/// As FSLeyes writes it.
fn label_file(folder: &str, count: usize, noise: &[usize]) -> String {
    let line =
        |number| format!("{number}, {}\n", if noise.contains(&number) { "Movement, True" } else { "Signal, False" });
    format!("{folder}\n{}{noise:?}\n", (1..=count).map(line).collect::<String>())
}

fn variance(lab: &Lab, name: &str) -> f64 {
    voxsep::read_series(lab.path(name)).unwrap().var_axis(Axis(3), 0.0).mean().unwrap()
}

#[test]
fn removing_a_planted_artefact_leaves_the_task() {
    let (lab, task, spikes) = lab_with_artefact();
    let experiment = "[input]\nbold = 'scan.nii'\n[signals]\ntable = 'signals.csv'\n[preprocess]\nskip_volumes = 2\n[separate]\nmethods = [{ name = 'spatial-ica', components = 5 }]";
    lab.run(experiment, &[]).ok();
    let artefact = &best(&lab, "results", "spatial-ica")[1]["component"];
    lab.write("labels.txt", label_file("melodic.ica", 5, &[artefact[1..].parse().unwrap()]));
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

#[test]
fn a_component_that_repeats_another_is_removed_without_adding_noise() {
    let (lab, task, spikes) = lab_with_artefact();
    lab.run("input.bold = 'scan.nii'\nseparate.methods = [{ name = 'spatial-ica', components = 3 }]", &[]).ok();
    let jitter = normal(3, 120);
    let row = |t: usize| format!("{},{},{}\n", task[t], task[t] + 0.05 * jitter[t], spikes[t]);
    lab.write(
        "results/scan/spatial-ica/components.csv",
        format!("c1,c2,c3\n{}", (0..120).map(row).collect::<String>()),
    );
    for (name, is_repeated) in [("c2", true), ("c3", false)] {
        let ran = lab
            .voxsep(&["denoise", "results/scan/spatial-ica", "--remove", name, "--out", "x.nii", "--overwrite"])
            .ok();
        assert_eq!(ran.stderr.contains("nearly repeat"), is_repeated, "{}", ran.stderr);
        assert_eq!(ran.stderr.contains("--full would also remove all signal"), is_repeated);
        let (before, after) = (variance(&lab, "scan.nii"), variance(&lab, "x.nii"));
        assert!(after < before, "{name}: {after} from {before}");
        let line = ran.stdout.lines().find(|line| line.starts_with("Variance")).unwrap();
        let printed: Vec<f64> = line.split(' ').filter_map(|word| word.parse().ok()).collect();
        assert_close(&printed, &[before, after], 1e-4);
    }
}

#[test]
fn labels_must_be_whole_and_for_these_components() {
    let (lab, ..) = lab_with_artefact();
    let ica =
        "input.bold = 'scan.nii'\noutput.melodic = true\nseparate.methods = [{ name = 'spatial-ica', components = 3 }]";
    lab.run(&format!("preprocess.smoothing = 6\n{ica}"), &["--out", "other"]).ok();
    lab.run(ica, &[]).ok();
    let arguments = ["denoise", "results/scan/spatial-ica", "--labels", "labels.txt", "--out", "x.nii", "--overwrite"];
    let denoise = |labels: &str| {
        lab.write("labels.txt", labels);
        lab.voxsep(&arguments)
    };
    for marks_nothing in [&label_file("melodic.ica", 3, &[])[..], "[]", ""] {
        denoise(marks_nothing).says(0, &["copied"]);
        assert_close(&[variance(&lab, "x.nii")], &[variance(&lab, "scan.nii")], 1e-6);
    }
    denoise(&label_file("melodic.ica", 2, &[1])).says(2, &["labels 2 components"]);
    denoise("[4]").says(2, &["component 4"]);
    denoise(&label_file("other/scan/spatial-ica/melodic.ica", 3, &[1])).says(2, &["other components"]);
    denoise(&label_file("/gone/sub-09/spatial-ica/melodic.ica", 3, &[1])).says(2, &["sub-09", "other components"]);
    denoise(&label_file("/gone/scan/spatial-ica/melodic.ica", 3, &[1])).says(0, &["/gone/scan", "not here"]);
    denoise("x.ica\nsecond, Movement, True\n[1]").says(2, &["line 2"]);
    denoise("1, Signal, False\n1, Movement, True").says(2, &["twice"]);
    assert!(denoise("1, Signal, False\n2, Movement\n3, Vein, True").ok().stdout.contains("Removed c2, c3"));
    assert_eq!(denoise(&label_file("results/scan/spatial-ica/melodic.ica", 3, &[1])).ok().stderr, "");
    lab.run(&format!("seed = 2\n{ica}"), &["--overwrite"]).ok();
    lab.voxsep(&arguments).says(0, &["earlier fit"]);
}
