//! Separation in windows, on small sources that the whole scan hides.

use crate::phantom::{self, VOXELS, phantom};
use crate::support::*;

const SIDE: usize = 28;
const VOLUMES: usize = 120;

fn wave(t: usize) -> f64 {
    (t as f64 * 0.45).sin() + 0.6 * (t as f64 * 0.17).cos()
}

/// Noise, 40 wide and strong white sources that fill the leading components, and a slow source of 27 voxels.
fn lab_with_small_source() -> Lab {
    let (voxels, courses, phases) = (SIDE.pow(3), normal(2, 40 * VOLUMES), normal(3, 160));
    let place = |voxel: usize| [voxel % SIDE, voxel / SIDE % SIDE, voxel / SIDE / SIDE];
    let mut values = normal(1, voxels * VOLUMES);
    for voxel in 0..voxels {
        let [x, y, z] = place(voxel).map(|index| index as f64 / 4.0);
        let patterns: Vec<f64> =
            phases.chunks(4).map(|k| 0.15 * (k[0] * x + k[1] * y + k[2] * z + k[3]).sin()).collect();
        let is_inside = place(voxel).iter().all(|index| (9..12).contains(index));
        for (t, courses) in courses.chunks(40).enumerate() {
            let wide: f64 = patterns.iter().zip(courses).map(|(pattern, course)| pattern * course).sum();
            values[t * voxels + voxel] += 100.0 + wide + f64::from(is_inside) * wave(t);
        }
    }
    let lab = Lab::new();
    lab.write("small.nii", nifti([SIDE, SIDE, SIDE, VOLUMES], &values));
    lab.write("wave.csv", (0..VOLUMES).map(|t| format!("{}\n", wave(t))).collect::<String>());
    lab
}

#[test]
fn a_small_source_is_found_blind_drawn_in_place_and_applied_again() {
    let lab = lab_with_small_source();
    lab.voxsep(&["analyze", "small.nii", "--signals", "wave.csv", "--out", "out", "--threads", "3"]).ok();
    let (local, global) = (lab.score("out", "local-tsobi"), lab.score("out", "tsobi"));
    assert!(local > 0.9 && global < 0.6, "{local} and {global}");

    let name = lab.rows("out/correlations.csv").pop().unwrap()["component"].clone();
    let map = voxsep::read_series(lab.path(&format!("out/small/local-tsobi/maps/{name}_thresh.nii.gz"))).unwrap();
    assert!(map[[10, 10, 10, 0]] > 3.1 && map.iter().filter(|&&z| z != 0.0).count() < 400);

    let courses = |folder: &str| format!("{folder}/small/local-tsobi/components.csv");
    lab.voxsep(&["analyze", "small.nii", "--out", "blind", "--threads", "1"]).ok();
    assert_eq!(lab.bytes(&courses("blind")), lab.bytes(&courses("out")));
    lab.voxsep(&["apply", "out/small/local-tsobi/model.json", "small.nii", "--out", "applied"]).ok();
    for name in ["c1", "c30"] {
        assert_close(&lab.column(&courses("applied"), name), &lab.column(&courses("out"), name), 1e-3);
    }
    lab.voxsep(&["denoise", "out/small/local-tsobi", "--remove", &name, "--out", "clean.nii"]).ok();
}

#[test]
fn a_slice_a_speck_and_rodent_voxels_all_work() {
    let head = phantom(1);
    let part = |keep: &dyn Fn(usize) -> bool| -> Vec<f64> {
        head.iter().enumerate().filter(|(flat, _)| keep(flat % VOXELS)).map(|(_, &value)| value).collect()
    };
    let in_speck = |voxel: usize| {
        (9..12).contains(&(voxel % 16)) && (6..9).contains(&(voxel / 16 % 18)) && (5..7).contains(&(voxel / 288))
    };
    let cases = [
        (nifti([16, 18, 1, 100], &part(&|voxel| voxel / 288 == 6)), "3,3,3"),
        (nifti([3, 3, 2, 100], &part(&in_speck)), "3,3,3"),
        (phantom::image(&head), "0.2,0.2,0.2"),
    ];
    let lab = Lab::with_head(&head);
    for (image, voxel_size) in cases {
        lab.write("head.nii", image);
        lab.analyze(&["--voxel-size", voxel_size]).ok();
        assert!(lab.score("out", "local-tsobi") > 0.8, "{}", lab.score("out", "local-tsobi"));
    }
}

#[test]
fn any_tensor_method_takes_a_window_also_on_arrays() {
    let (lab, mut values) = (Lab::new(), normal(1, 200 * 30 * 30));
    let is_spike = |t: usize| t % 50 == 7;
    for (flat, value) in values.iter_mut().enumerate() {
        *value += 4.0
            * f64::from(is_spike(flat / 900) && (20..24).contains(&(flat / 30 % 30)) && (3..7).contains(&(flat % 30)));
    }
    lab.write("frames.npy", npy(&[200, 30, 30], &values));
    lab.write("spikes.csv", (0..200).map(|t| format!("{}\n", u8::from(is_spike(t)))).collect::<String>());
    let experiment = "input = { bold = 'frames.npy', time_axis = 0 }\nsignals.table = 'spikes.csv'\n\
        separate.methods = [{ name = 'tjade', window = [8, 8], keep = 4, ranking = 'kurtosis' }]";
    lab.run(experiment, &[]).ok();
    let best = &lab.rows("results/correlations.csv")[0];
    assert!(best["method"] == "local-tjade" && best["component"] == "c1" && number(best, "abs_correlation") > 0.8);
    assert_eq!(lab.rows("results/runs.csv")[0]["components"], "4");
    lab.run(&experiment.replace("[8, 8]", "21"), &["--overwrite"]).says(1, &["no millimetres"]);
    lab.run(&experiment.replace("[8, 8]", "[8]"), &["--overwrite"]).says(2, &["one size per mode"]);
}
