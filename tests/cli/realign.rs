//! Correcting head motion. `tests/peers/` checks its accuracy on real heads.

use crate::phantom::*;
use crate::support::*;

const COUNT: usize = 40;
const JUMP_AT: usize = 30;
const JUMP_MM: f64 = 2.0;

/// A smooth, lumpy head that is computed at every position, and lies `JUMP_MM` further right from `JUMP_AT` on.
pub fn jumping_head() -> Vec<f64> {
    let noise = normal(3, VOXELS * COUNT);
    let value = |(flat, noise): (usize, f64)| {
        let [x, y, z] = position(flat % VOXELS);
        let mm_per_unit = 3.0 * (SHAPE[0] - 1) as f64 / 2.0;
        let x = x - f64::from(flat / VOXELS >= JUMP_AT) * JUMP_MM / mm_per_unit;
        let head = 0.5 - 0.5 * (6.0 * (1.6 * x * x + 1.2 * y * y + 1.4 * z * z - 0.8)).tanh();
        20.0 + head * (1000.0 + 200.0 * (6.0 * x + 1.0).sin() * (5.0 * y).cos() + 150.0 * (4.0 * z + 3.0 * y).sin())
            + 3.0 * noise
    };
    noise.into_iter().enumerate().map(value).collect()
}

/// A row per volume.
fn motion(lab: &Lab, file: &str) -> Vec<Vec<f64>> {
    let text = lab.text(file);
    assert!(text.starts_with("trans_x\ttrans_y\ttrans_z\trot_x\trot_y\trot_z\tframewise_displacement\n"));
    text.lines().skip(1).map(|line| line.split('\t').map(|cell| cell.parse().unwrap()).collect()).collect()
}

fn realign(lab: &Lab, flags: &[&str]) -> Ran {
    lab.voxsep(&[&["realign", "head.nii", "--out", "still.nii", "--motion", "motion.tsv"], flags].concat())
}

#[test]
fn a_jump_is_measured_and_undone_at_any_thread_count() {
    let lab = Lab::with_head(&jumping_head());
    realign(&lab, &["--threads", "1"]).ok();
    for (t, row) in motion(&lab, "motion.tsv").iter().enumerate() {
        assert_close(&row[..3], &[JUMP_MM * f64::from(t >= JUMP_AT), 0.0, 0.0], 0.05);
        assert_close(&row[3..6], &[0.0; 3], 0.003);
        assert_eq!(row[6] > 1.0, t == JUMP_AT);
    }
    let change = |scan: &str| {
        let series = voxsep::read_series(lab.path(scan)).unwrap();
        let volumes: Vec<&[f64]> = series.as_slice_memory_order().unwrap().chunks(VOXELS).collect();
        volumes[0].iter().zip(volumes[COUNT - 1]).map(|(first, last)| (first - last).powi(2)).sum::<f64>()
    };
    // The edge of this head is so sharp that SciPy's cubic splines leave 1.3%, given the true shift.
    assert!(change("still.nii") < 0.02 * change("head.nii"));

    let one_thread = [lab.bytes("still.nii"), lab.bytes("motion.tsv")];
    realign(&lab, &["--threads", "5", "--overwrite"]).ok();
    assert!(one_thread == [lab.bytes("still.nii"), lab.bytes("motion.tsv")]);
}

#[test]
fn a_volume_that_cannot_be_aligned_has_the_largest_displacement_and_is_scrubbed() {
    const SPOILT: usize = 12;
    let mut values = jumping_head();
    values[SPOILT * VOXELS..][..VOXELS]
        .copy_from_slice(&Vec::from_iter(normal(4, VOXELS).iter().map(|x| 500.0 * x.abs())));
    let lab = Lab::with_head(&values);
    realign(&lab, &[]).says(0, &["could not align volume 13", "largest of the run"]);
    let rows = motion(&lab, "motion.tsv");
    assert!(rows[SPOILT][6] == rows[JUMP_AT][6] && rows[SPOILT][6] > 1.0);

    lab.voxsep(&["analyze", "head.nii", "--out", "out", "--censor-fd", "1", "--censor", "false"]).ok();
    assert_eq!(lab.censored(), [SPOILT + 1, JUMP_AT + 1]);
}

#[test]
fn realign_replaces_no_input_and_nothing_unasked() {
    let lab = Lab::with_head(&jumping_head());
    lab.write("motion.tsv", "mine");
    realign(&lab, &[]).says(2, &["motion.tsv", "--overwrite"]);
    for outputs in [["head.nii", "new.tsv"], ["new.nii", "head.nii"]] {
        let flags = ["realign", "head.nii", "--overwrite", "--out", outputs[0], "--motion", outputs[1]];
        lab.voxsep(&flags).says(2, &["never changed"]);
    }
    lab.voxsep(&["realign", "head.nii", "--out", "new.nii", "--motion", "./new.nii"]).says(2, &["same file"]);
    assert!(lab.text("motion.tsv") == "mine" && !lab.path("still.nii").exists() && !lab.path("new.nii").exists());
}

#[test]
fn auto_realigns_only_a_raw_run_that_moves() {
    let lab = Lab::with_head(&jumping_head());
    lab.write("still.nii", image(&phantom(1)));
    lab.write("sub-1_desc-preproc_bold.nii", lab.bytes("head.nii"));
    let analyze = |flags: &[&str]| {
        let scans = ["analyze", "head.nii", "still.nii", "sub-1_desc-preproc_bold.nii", "--out", "out", "--overwrite"];
        let ran = lab.voxsep(&[&scans[..], &["--components", "4"], flags].concat()).ok();
        let rows = lab.rows("out/runs.csv").into_iter().filter(|row| row["method"] == "recommended");
        (ran, rows.map(|row| row["realigned"] == "true").collect::<Vec<_>>())
    };
    let (ran, realigned) = analyze(&[]);
    assert_eq!(realigned, [true, false, false]);
    for words in ["Realigned 1 of 3 runs", "already still", "has been preprocessed"] {
        assert!(ran.stdout.contains(words) && lab.text("out/report.html").contains(words), "{words}");
    }
    assert!(lab.path("out/head/motion.tsv").exists() && !lab.path("out/sub-1_desc-preproc_bold/motion.tsv").exists());
    let still = lab.rows("out/runs.csv").into_iter().find(|row| row["input"] == "still").unwrap();
    assert_close(
        &[number(&still, "mean_fd")],
        &[motion(&lab, "out/still/motion.tsv").iter().map(|row| row[6]).sum::<f64>() / 100.0],
        1e-6,
    );
    assert!((0.001..0.1).contains(&number(&still, "mean_fd")));
    assert_eq!(analyze(&["--realign", "false"]).1, [false; 3]);
    assert!(analyze(&["--realign", "true"]).1[2]);
}

#[test]
fn run_realigns_only_when_asked_and_then_needs_no_cleaning() {
    let lab = Lab::with_head(&jumping_head());
    realign(&lab, &[]).ok();
    let fit = |scan: &str, preprocess: &str| {
        let experiment =
            format!("input.bold = '{scan}.nii'\n{preprocess}\nreduce.dims = [2, 2, 2]\nseparate.methods = ['tpca']");
        let ran = lab.run(&experiment, &["--overwrite"]).ok();
        (ran, lab.column(&format!("results/{scan}/tpca/components.csv"), "c1_1_1"))
    };
    fit("head", "").0.says(0, &["need motion correction", "`realign` under [preprocess]"]);
    let (_, of_the_command) = fit("still", "");
    let (_, streamed) = fit("head", "preprocess.realign = true");
    assert_close(&streamed, &of_the_command, 1e-6);
    assert!(!lab.path("results/head/mask.nii.gz").exists());
}

#[test]
fn a_run_that_cannot_be_realigned_is_analysed_with_the_reason() {
    let lab = Lab::with_head(&[]);
    lab.write("head.nii", nifti([16, 18, 2, 100], &phantom(1)[..16 * 18 * 2 * 100]));
    lab.analyze(&["--realign", "true"]).says(0, &["not realigned", "too few slices"]);
    lab.analyze(&["--censor-fd", "0.5"]).says(1, &["--censor-fd needs", "too few slices", "--motion"]);
}

#[test]
fn our_own_displacement_scrubs_with_or_without_realigning() {
    let lab = Lab::with_head(&jumping_head());
    for realign in ["auto", "false"] {
        let flags = ["--realign", realign, "--censor-fd", "1", "--censor", "false", "--skip-volumes", "2"];
        lab.voxsep(&[&["analyze", "head.nii", "--out", "out", "--overwrite"], &flags[..]].concat()).ok();
        assert_eq!(lab.censored(), [JUMP_AT + 1]);
        assert_eq!(motion(&lab, "out/head/motion.tsv").len(), COUNT);
    }
}

/// A later echo of the jumping head: darker, most of all at the front, and with noise of its own.
fn later_echo() -> Vec<u8> {
    let darkened =
        |(flat, (value, noise)): (usize, (f64, f64))| value * (0.5 - 0.2 * position(flat % VOXELS)[1]) + 5.0 * noise;
    image(&Vec::from_iter(jumping_head().into_iter().zip(normal(5, VOXELS * COUNT)).enumerate().map(darkened)))
}

#[test]
fn a_later_echo_takes_the_movement_of_the_first_in_every_command() {
    let lab = Lab::with_head(&jumping_head());
    realign(&lab, &[]).ok();
    for [first, later] in [["sub-1_echo-1_bold", "sub-1_echo-10_bold"], ["rest.Echo1", "rest.Echo2"], ["a_e1", "a_e2"]]
    {
        let scan = format!("{later}.nii");
        lab.write(&format!("{first}.nii.gz"), gzip(&lab.bytes("head.nii")));
        lab.write(&scan, later_echo());
        let analyze = || lab.voxsep(&["analyze", &scan, "--out", "out", "--overwrite", "--components", "4"]);
        let is_shared = || lab.text(&format!("out/{later}/motion.tsv")) == lab.text("motion.tsv");
        if later == "a_e2" {
            analyze().says(0, &["a_e1.nii.gz seems to be the first echo", "EchoTime"]);
            assert!(!is_shared());
            lab.write("a_e1.json", r#"{"EchoTime": 0.014}"#);
            lab.write("a_e2.json", r#"{"EchoTime": 0.038}"#);
        }
        analyze().ok();
        assert!(is_shared() && lab.text("out/report.html").contains("with the movement of their first echo"));
        let ran = lab.voxsep(&["realign", &scan, "--out", "x.nii", "--motion", "x.tsv", "--overwrite"]).ok();
        assert!(lab.text("x.tsv") == lab.text("motion.tsv") && ran.stdout.contains(first));
    }
    lab.write("sub-1_echo-1_bold.nii.gz", gzip(&image(&phantom(1))));
    lab.voxsep(&["realign", "sub-1_echo-10_bold.nii", "--out", "y.nii"]).says(0, &["another grid or length"]);
}

#[test]
fn like_replays_only_our_own_table_of_the_same_run() {
    let lab = Lab::with_head(&jumping_head());
    realign(&lab, &[]).ok();
    let like = |scan: &str, table: &str| {
        lab.voxsep(&["realign", scan, "--like", table, "--out", "x.nii", "--motion", "x.tsv", "--overwrite"])
    };
    like("head.nii", "motion.tsv").ok();
    assert!(lab.bytes("x.nii") == lab.bytes("still.nii"));
    lab.write("later.nii", later_echo());
    assert!(!like("later.nii", "motion.tsv").ok().stderr.contains("does not move as"));
    assert_eq!(lab.text("x.tsv"), lab.text("motion.tsv"));
    like("later.nii", "x.tsv").says(2, &["never changed"]);

    let reversed: Vec<f64> = jumping_head().chunks(VOXELS).rev().flatten().copied().collect();
    lab.write("other.nii", image(&reversed));
    like("other.nii", "motion.tsv").says(0, &["does not move as the table says"]);
    lab.write("long.nii", image(&phantom(1)));
    like("long.nii", "motion.tsv").says(2, &["40 rows", "100 volumes"]);
    lab.write("foreign.tsv", lab.text("motion.tsv").replace("framewise_displacement", "csf"));
    like("head.nii", "foreign.tsv").says(2, &["columns of voxsep's motion.tsv"]);
}

#[test]
fn a_placeholder_size_is_doubted_and_the_sidecar_states_the_slice_timing() {
    let lab = Lab::with_head(&jumping_head());
    lab.write("head.json", format!(r#"{{"SliceTiming": {:?}}}"#, Vec::from_iter((0..12).map(|z| f64::from(z) / 8.0))));
    assert_eq!(realign(&lab, &[]).ok().stderr, "");
    let sidecar: serde_json::Value = serde_json::from_str(&lab.text("still.json")).unwrap();
    assert!(sidecar["SliceTimingCorrected"] == false && sidecar["StartTime"] == 0.6875);

    let mut bytes = lab.bytes("head.nii");
    [80, 84, 88, 280, 300, 320].into_iter().for_each(|offset| put(&mut bytes, offset, &1.0_f32.to_le_bytes()));
    lab.write("head.nii", bytes);
    realign(&lab, &["--overwrite"]).says(0, &["1 x 1 x 1 mm", "--voxel-size"]);
    assert_eq!(realign(&lab, &["--overwrite", "--voxel-size", "3,3,3"]).ok().stderr, "");
}
