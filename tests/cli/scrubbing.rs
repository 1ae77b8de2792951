//! Censoring by framewise displacement and by a list, and the motion files of other programs.

use crate::phantom::*;
use crate::support::*;

/// In mm and radians. The head drifts, shifts by 0.8 mm at volume 21, and turns by 1 mm at volume 61.
fn pose(t: usize) -> [f64; 6] {
    let drift = |k: f64| (t as f64 / (9.0 + k)).sin();
    let (shift, turn) = (0.8 * f64::from(t >= 20), 0.02 * f64::from(t >= 60));
    [0.1 * drift(0.0) + shift, 0.1 * drift(1.0), 0.2 * drift(2.0), 0.001 * drift(3.0), turn, 0.001 * drift(4.0)]
}

fn lines(cells: impl Fn(usize) -> Vec<f64>) -> String {
    (0..VOLUMES).map(|t| cells(t).iter().map(|cell| format!("{cell:.6}  ")).collect::<String>() + "\n").collect()
}

fn spm() -> String {
    lines(|t| pose(t).to_vec())
}

fn fsl() -> String {
    lines(|t| [&pose(t)[3..], &pose(t)[..3]].concat())
}

fn afni(t: usize) -> Vec<f64> {
    let [x, y, z, about_x, about_y, about_z] = pose(t);
    vec![about_z.to_degrees(), about_x.to_degrees(), about_y.to_degrees(), z, x, y]
}

fn hcp(t: usize) -> Vec<f64> {
    pose(t).into_iter().enumerate().map(|(k, value)| if k < 3 { value } else { value.to_degrees() }).collect()
}

fn change(cells: fn(usize) -> Vec<f64>, t: usize) -> Vec<f64> {
    cells(t).iter().zip(cells(t.saturating_sub(1))).map(|(now, before)| now - before).collect()
}

fn mean_displacement() -> f64 {
    let step = |t: usize| (0..6).map(move |k| (pose(t)[k] - pose(t - 1)[k]).abs() * if k < 3 { 1.0 } else { 50.0 });
    (1..VOLUMES).flat_map(step).sum::<f64>() / VOLUMES as f64
}

const NAMES: &str = "trans_x trans_y trans_z rot_x rot_y rot_z";

fn of_run(lab: &Lab, column: &str) -> String {
    lab.rows("out/runs.csv")[0][column].clone()
}

#[test]
fn every_program_s_motion_file_gives_the_same_displacement() {
    let lab = Lab::with_head(&phantom(1));
    let files = [
        ("confounds.txt", format!("{NAMES}\n{}", spm()), false),
        ("rp_head.txt", spm(), false),
        ("head_mcf.par", fsl(), false),
        ("dfile_rall.1D", lines(afni), false),
        ("head_motion.1D", lines(|t| [vec![t as f64], afni(t), vec![9.0, 5.0]].concat()), false),
        ("headed.txt", format!("roll pitch yaw dS dL dP\n{}", lines(afni)), false),
        ("first.txt", spm(), true),
        ("second.txt", fsl(), true),
        ("Movement_Regressors.txt", lines(|t| [hcp(t), change(hcp, t)].concat()), false),
    ];
    for (name, text, is_a_guess) in files {
        lab.write(name, text);
        let ran = lab.analyze(&["--motion", name, "--censor-fd", "0.5", "--components", "4"]).ok();
        assert_eq!(lab.censored(), [21, 61], "{name}");
        assert_close(&[of_run(&lab, "mean_fd").parse().unwrap()], &[mean_displacement()], 1e-4);
        assert_eq!(ran.stderr.contains("are taken to be motion"), is_a_guess, "{name}");
    }
    // Three cosines and the mean go too, but no motion parameter.
    assert_eq!(["volumes", "censored", "degrees_of_freedom"].map(|column| of_run(&lab, column)), ["98", "2", "94"]);
    lab.analyze(&["--confounds", "rp_head.txt", "--censor-fd", "0.5"]).ok();
    assert_eq!(of_run(&lab, "degrees_of_freedom"), "88");
    assert!(lab.text("out/report.html").contains("(Power et al., 2012) exceeded 0.5 mm"));
}

#[test]
fn a_file_that_does_not_settle_its_units_stops_until_they_are_given() {
    let lab = Lab::with_head(&phantom(1));
    let friston = |t: usize| [pose(t).to_vec(), pose(t).map(|value| value * value).to_vec()].concat();
    let files = [
        ("rest_mc.par", lines(hcp), "mm,deg"),
        ("spm_order.par", spm(), "mm,rad"),
        ("rp_head.txt", fsl(), "rad,mm"),
        ("motion.1D", fsl(), "rad,mm"),
        ("third.1D", lines(afni), "deg,mm"),
        ("six.txt", lines(hcp), "mm,deg"),
        ("rp_expanded.txt", lines(friston), "mm,rad"),
        ("named.tsv", format!("{NAMES}\n{}", lines(hcp)), "mm,deg"),
        (
            "abcd.tsv",
            format!("trans_x_mm trans_y_mm trans_z_mm rot_x_deg rot_y_deg rot_z_deg\n{}", lines(hcp)),
            "mm,deg",
        ),
    ];
    for (name, text, units) in files {
        lab.write(name, text);
        lab.analyze(&["--motion", name, "--dry-run"]).says(2, &[name, "--motion-units"]);
        lab.analyze(&["--confounds", name, "--censor-fd", "0.5", "--dry-run"]).says(2, &[name, "--motion-units"]);
        lab.analyze(&["--confounds", name, "--components", "4"]).says(0, &["no framewise displacement"]);
        assert_eq!(of_run(&lab, "mean_fd"), "", "{name}");
        lab.analyze(&["--motion", name, "--motion-units", units, "--censor-fd", "0.5", "--components", "4"]).ok();
        assert_eq!(lab.censored(), [21, 61], "{name}");
        assert_close(&[of_run(&lab, "mean_fd").parse().unwrap()], &[mean_displacement()], 1e-4);
    }
    lab.analyze(&["--motion", "rest_mc.par", "--motion-units", "deg"]).says(2, &["mm,rad"]);
}

#[test]
fn the_units_in_the_sidecar_of_a_table_are_used() {
    let lab = Lab::with_head(&phantom(1));
    lab.write("motion.tsv", format!("{NAMES}\n{}", lines(hcp)));
    let with_unit = |unit: &str| {
        let entries = ["x", "y", "z"].map(|axis| format!(r#""rot_{axis}": {{"Units": "{unit}"}}"#));
        lab.write("motion.json", format!("{{{}}}", entries.join(",")));
        lab.analyze(&["--motion", "motion.tsv", "--components", "4"])
    };
    with_unit("Degrees").ok();
    assert_close(&[of_run(&lab, "mean_fd").parse().unwrap()], &[mean_displacement()], 1e-4);
    with_unit("gon").says(2, &["`rot_x` has the unit `gon`"]);
}

#[test]
fn derivatives_and_flags_are_not_taken_for_the_motion() {
    let lab = Lab::with_head(&phantom(1));
    let noise = normal(2, 6 * VOLUMES);
    lab.write("motion_deriv.1D", lines(|t| change(afni, t)));
    lab.write("dfile.1D", lines(|t| noise[6 * t..][..6].iter().map(|step| 0.02 * step).collect()));
    lab.write("outliers.tsv", format!("framewise_displacement\n{}", lines(|t| vec![f64::from(t % 9 == 0)])));
    for (name, problem) in
        [("motion_deriv.1D", "derivatives"), ("dfile.1D", "derivatives"), ("outliers.tsv", "no framewise")]
    {
        lab.analyze(&["--motion", name, "--censor-fd", "0.5"]).says(2, &[name, problem]);
    }
    lab.analyze(&["--motion", "outliers.tsv", "--components", "4"]).says(0, &["no framewise displacement"]);
    assert_eq!(of_run(&lab, "mean_fd"), "");
}

#[test]
fn six_columns_of_something_else_are_not_motion() {
    let lab = Lab::with_head(&phantom(1));
    lab.analyze(&["--components", "4"]).ok();
    let measured = of_run(&lab, "mean_fd");
    let noise = normal(2, 6 * VOLUMES);
    let unnamed = lines(|t| noise[6 * t..][..6].to_vec());
    for (name, text, mean_fd) in [
        ("task-motor_pcs.1D", unnamed.clone(), measured.as_str()),
        ("named.txt", format!("a b c d e f\n{}", spm()), &measured),
        ("rp_x.txt", unnamed.clone(), ""),
    ] {
        lab.write(name, text);
        lab.analyze(&["--confounds", name, "--components", "4"]).ok();
        assert!(lab.rows("out/head/recommended/metrics.csv").iter().all(|row| row["motion_correlation"].is_empty()));
        assert_eq!(of_run(&lab, "mean_fd"), mean_fd);
    }
    lab.write("scaled.txt", format!("{NAMES}\n{unnamed}"));
    assert_eq!(lab.analyze(&["--confounds", "scaled.txt", "--dry-run"]).ok().stderr, "");
    lab.analyze(&["--motion", "scaled.txt", "--components", "4"]).says(0, &["no framewise displacement"]);
    assert_eq!(of_run(&lab, "mean_fd"), "");
}

#[test]
fn a_table_that_two_acquisitions_share_is_named() {
    let lab = Lab::with_head(&phantom(1));
    lab.write("rp_sub-1.txt", spm());
    lab.write("keep.txt", "1\n".repeat(VOLUMES));
    let names = ["sub-1_run-1_echo-1_bold.nii", "sub-1_run-1_echo-2_bold.nii", "sub-1_run-2_echo-1_bold.nii"];
    names.iter().for_each(|name| lab.write(name, lab.bytes("head.nii")));
    for (flag, table) in
        [("--motion", "rp_sub-{sub}.txt"), ("--confounds", "rp_sub-1.txt"), ("--sample-mask", "keep.txt")]
    {
        let analyze = |other: &str| lab.voxsep(&["analyze", names[0], other, flag, table, "--out", "out", "--dry-run"]);
        analyze(names[2]).says(0, &[&format!("{flag} gives"), "to both sub-1_run-1_echo-1_bold and sub-1_run-2"]);
        assert!(!analyze(names[1]).ok().stderr.contains("to both"));
    }
}

#[test]
fn a_stated_displacement_scrubs_and_a_high_mover_is_named() {
    let lab = Lab::with_head(&phantom(1));
    let cells: String = (1..VOLUMES).map(|t| if t % 3 == 0 { "0.9\n" } else { "0.1\n" }).collect();
    lab.write("fd.tsv", format!("framewise_displacement\nn/a\n{cells}"));
    lab.analyze(&["--motion", "fd.tsv", "--censor-fd", "0.5"]).says(0, &["high motion", "33% of its volumes"]);
    assert_eq!(lab.censored(), Vec::from_iter((4..=100).step_by(3)));
    assert!(of_run(&lab, "high_motion") == "true" && lab.score("out", "recommended") > 0.9);
    lab.analyze(&["--motion", "fd.tsv", "--censor-fd", "0.01"]).says(1, &["99 of 100 volumes", "raise --censor-fd"]);
    lab.analyze(&["--censor-fd=-1"]).says(2, &["--censor-fd is -1"]);
}

#[test]
fn what_a_list_leaves_out_has_no_effect() {
    let is_kept = |t: &usize| ![0, 5, 6, 99].contains(t);
    let indices: Vec<String> = (0..VOLUMES).filter(is_kept).map(|t| t.to_string()).collect();
    let flags = |words: [&str; 2]| (0..VOLUMES).map(|t| format!("{}\n", words[usize::from(is_kept(&t))])).collect();
    let digits: String = flags(["0", "1"]);
    let without_skipped = digits.lines().skip(2).collect::<Vec<_>>().join("\n");
    let lists = [indices.join("\n"), indices.join(","), digits, without_skipped, flags(["False", "True"])];
    let (mut values, mut courses) = (phantom(1), Vec::new());
    for list in lists {
        values[5 * VOXELS..7 * VOXELS].rotate_left(40);
        let lab = Lab::with_head(&values);
        lab.write("keep.txt", list);
        let flags = ["--sample-mask", "keep.txt", "--skip-volumes", "2", "--realign", "false", "--components", "4"];
        assert!(lab.analyze(&flags).ok().stdout.contains("left 95 of 98 volumes"));
        assert_eq!(lab.censored(), [6, 7, 100]);
        courses.push(lab.text("out/head/recommended/components.csv"));
    }
    assert!(courses.iter().all(|own| *own == courses[0]));
}

#[test]
fn a_list_that_does_not_fit_the_run_is_refused() {
    let lab = Lab::with_head(&phantom(1));
    let lists = [
        ("1\n2\n100\n", "100 is no index"),
        ("0\n2.5\n7\n", "2.5 is no index"),
        ("3\n4\n4\n", "listed twice"),
        ("1\n0\n1\n1\n", "4 flags"),
        ("1 2\n3 4\n", "2 columns"),
    ];
    for (list, problem) in lists {
        lab.write("keep.txt", list);
        lab.analyze(&["--sample-mask", "keep.txt"]).says(2, &["keep.txt", problem, "counted from 0"]);
    }
}

#[test]
fn a_list_of_outliers_does_not_pass_for_the_volumes_to_keep() {
    let lab = Lab::with_head(&phantom(1));
    let flags = lines(|t| vec![f64::from(t % 4 == 1)]);
    let analyze = |list: String| {
        lab.write("list.tsv", list);
        lab.analyze(&["--sample-mask", "list.tsv", "--dry-run"])
    };
    for name in ["framewise_displacement", "motion_outlier00", "bad"] {
        analyze(format!("{name}\n{flags}")).says(2, &[name, "marks the volumes to leave out"]);
    }
    analyze(flags).says(0, &["keeps only 25 of 100 volumes"]);
    analyze("7\n30\n31\n64\n".into()).says(0, &["keeps only 4 of 100 volumes"]);
    assert_eq!(analyze(format!("not_outlier\n{}", lines(|t| vec![f64::from(t % 4 != 1)]))).ok().stderr, "");
}

#[test]
fn dark_volumes_are_found_however_many_they_are() {
    for (of_ten, brightness) in [(3, 1e-6), (3, 0.3), (6, 0.01)] {
        let (mut values, is_dark) = (phantom(1), |t: &usize| t * 7 % 10 < of_ten);
        for (_, volume) in values.chunks_mut(VOXELS).enumerate().filter(|(t, _)| is_dark(t)) {
            volume.iter_mut().for_each(|value| *value *= brightness);
        }
        let lab = Lab::with_head(&values);
        lab.analyze(&[]).says(0, &["censored"]);
        assert_eq!(lab.censored(), Vec::from_iter((0..VOLUMES).filter(is_dark).map(|t| t + 1)));
        assert!(lab.score("out", "recommended") > 0.85);
    }
}
