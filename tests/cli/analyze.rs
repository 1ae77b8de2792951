use crate::phantom::{VOXELS, in_head, phantom};
use crate::studies::lab_with_scenes;
use crate::support::*;

pub fn lab_with_sample() -> Lab {
    let lab = lab_with_scenes();
    lab.voxsep(&["simulate", "sample.toml", "--out", "sample"]).ok();
    lab
}

pub fn best(lab: &Lab, folder: &str, method: &str) -> Vec<Row> {
    lab.rows(&format!("{folder}/correlations.csv")).into_iter().filter(|row| row["method"] == method).collect()
}

#[test]
fn planted_signals_are_found_blind_and_called_significant() {
    let lab = lab_with_sample();
    lab.voxsep(&["analyze", "sample/bold.nii.gz", "--events", "sample/events.tsv", "--out", "told", "--threads", "1"])
        .ok();
    lab.voxsep(&["analyze", "sample/bold.nii.gz", "--out", "blind", "--threads", "3"]).ok();
    lab.voxsep(&["run", "told/experiment.toml", "--out", "again"]).ok();
    let file = "bold/recommended/components.csv";
    assert!(
        lab.text(&format!("told/{file}")) == lab.text(&format!("blind/{file}"))
            && lab.tables("told") == lab.tables("again")
    );
    let matches = best(&lab, "told", "recommended");
    assert!(
        matches.len() == 2
            && matches.iter().all(|row| number(row, "correlation") > 0.9 && number(row, "p_value") < 0.01),
        "{matches:?}"
    );
    assert!(matches.iter().all(|row| ["c1", "c2"].contains(&row["component"].as_str())), "{matches:?}");

    let names: Vec<String> = lab.rows(&format!("told/{file}"))[0].keys().cloned().collect();
    let courses = ndarray::Array2::from_shape_vec(
        (names.len(), 100),
        names.iter().flat_map(|name| lab.column(&format!("told/{file}"), name)).collect(),
    )
    .unwrap();
    let between = voxsep::correlations(&courses, &courses).unwrap() - ndarray::Array2::<f64>::eye(names.len());
    assert!(names.len() <= 30 && between.iter().all(|r| r.abs() < 0.9001));
}

#[test]
fn the_search_finds_a_planted_delay() {
    let lab = lab_with_sample();
    let late =
        lab.text("sample/events.tsv").lines().skip(1).fold("onset\tduration\ttrial_type\n".to_owned(), |text, line| {
            let (onset, rest) = line.split_once('\t').unwrap();
            format!("{text}{}\t{rest}\n", onset.parse::<f64>().unwrap() + 5.0)
        });
    lab.write("late.tsv", late);
    lab.voxsep(&["analyze", "sample/bold.nii.gz", "--events", "late.tsv", "--delay-search", "-8,4", "--out", "out"])
        .ok();
    assert_close(
        &best(&lab, "out", "recommended").iter().map(|row| number(row, "delay")).collect::<Vec<_>>(),
        &[-5.0, -5.0],
        0.5,
    );
}

#[test]
fn spatial_ica_recovers_the_courses_of_sparse_maps() {
    let lab = Lab::new();
    let (courses, maps, noise) = (normal(1, 120), normal(2, 3000), normal(3, 40_000));
    let value = |flat: usize| {
        noise[flat] + (0..3).map(|k| courses[3 * (flat / 1000) + k] * maps[3 * (flat % 1000) + k].powi(3)).sum::<f64>()
    };
    lab.write("scan.nii.gz", nifti([10, 10, 10, 40], &(0..40_000).map(value).collect::<Vec<_>>()));
    lab.write(
        "signals.csv",
        courses.chunks(3).map(|row| format!("{} {} {}\n", row[0], row[1], row[2])).collect::<String>(),
    );
    let ica = format!("{BASIC}[separate]\nmethods = [{{ name = 'spatial-ica', components = 3 }}]\n");
    lab.run(&ica, &[]).ok();
    assert_close(&lab.column("results/correlations.csv", "abs_correlation"), &[1.0; 3], 0.01);
    lab.run(&format!("{ica}max_sweeps = 1"), &["--overwrite"]).says(0, &["did not converge"]);
}

#[test]
fn filtering_lowers_the_rank_and_overfitting_is_a_warning() {
    let lab = Lab::new();
    let filtered = format!(
        "{}[preprocess]\nhigh_pass = 40\n[separate]\nmethods = ['sobi']",
        BASIC.replace("[4, 4, 3]", "[6, 6, 3]")
    );
    lab.run(&filtered, &[]).says(0, &["89 components from 89 dimensions", "out of noise"]);
    lab.run(&filtered.replace("= 40", "= 0.01"), &[]).says(2, &["not a frequency"]);
}

#[test]
fn thin_short_and_demeaned_scans_need_no_settings() {
    let lab = Lab::new();
    lab.write("thin.nii", nifti([9, 4, 1, 12], &normal(1, 432)));
    lab.voxsep(&["analyze", "thin.nii", "--out", "out"]).ok();
    assert_eq!(lab.rows("out/runs.csv")[1]["dims"], "6x4x1");
    assert!(number(&lab.rows("out/runs.csv")[0], "components") <= 11.0);
    lab.write("few.nii", nifti([3, 2, 2, 50], &normal(1, 600)));
    lab.run("input.bold = 'few.nii'\nseparate.methods = ['spatial-ica']", &[]).ok();
}

/// `count` strong sparse sources in white noise.
fn sparse_sources(count: usize) -> Vec<u8> {
    let (courses, maps, noise) = (normal(1, 80 * count), normal(2, 4096 * count), normal(3, 327_680));
    let source = |k: usize, flat: usize| courses[80 * k + flat / 4096] * maps[4096 * k + flat % 4096].powi(3) / 4.0;
    let value = |flat: usize| 100.0 + noise[flat] + (0..count).map(|k| source(k, flat)).sum::<f64>();
    nifti([16, 16, 16, 80], &(0..327_680).map(value).collect::<Vec<_>>())
}

#[test]
fn the_estimated_dimension_is_the_planted_one_however_smooth_the_scan() {
    let lab = Lab::new();
    for (planted, smoothing) in [(0, 0), (0, 6), (4, 0), (4, 6), (15, 6)] {
        lab.write("scan.nii", sparse_sources(planted));
        let methods = "reduce.components = 'auto'\nseparate.methods = ['recommended', 'spatial-ica']";
        lab.run(&format!("input.bold = 'scan.nii'\npreprocess.smoothing = {smoothing}\n{methods}"), &[]).ok();
        assert_close(&lab.column("results/runs.csv", "components"), &[planted.max(1) as f64; 2], 1.0);
        std::fs::remove_dir_all(lab.path("results")).unwrap();
    }
}

#[test]
fn stability_tells_sources_from_noise() {
    let lab = Lab::new();
    lab.write("scan.nii", sparse_sources(4));
    lab.run("input.bold = 'scan.nii'\nseparate.methods = ['spatial-ica']", &[]).ok();
    let stability = lab.column("results/scan/spatial-ica/metrics.csv", "stability");
    let of_noise = stability[4..].iter().sum::<f64>() / 26.0;
    assert!(stability[..4].iter().all(|&value| value > 0.99) && of_noise < 0.8, "{stability:?}");
    lab.voxsep(&["analyze", "scan.nii", "--components", "7", "--out", "seven"]).ok();
    assert_eq!(lab.rows("seven/scan/recommended/metrics.csv").len(), 7);
}

#[test]
fn hints_name_flags_that_the_command_takes() {
    let lab = Lab::with_head(&phantom(1));
    lab.write("events.tsv", lab.text("events.tsv").replace("trial_type", "kind"));
    for (flags, hint) in [(["--high-pass", "0.01"], "--high-pass"), (["--skip-volumes", "99"], "--skip-volumes")] {
        assert!(!lab.analyze(&flags).says(2, &[hint]).stderr.contains("under ["));
    }
    lab.analyze(&["--skip-volumes", "2", "--smoothing", "4", "--high-pass", "90", "--condition-column", "kind"]).ok();
    let stored = lab.text("out/experiment.toml");
    assert!(["skip_volumes = 2", "smoothing = 4", "high_pass = 90"].iter().all(|line| stored.contains(line)));
    assert_eq!(lab.rows("out/correlations.csv")[0]["signal"], "go");
}

#[test]
fn a_constant_background_is_a_fact_and_no_warning() {
    let stripped = |(flat, value): (usize, f64)| if in_head(flat % VOXELS) { value } else { 0.0 };
    let lab = Lab::with_head(&phantom(1).into_iter().enumerate().map(stripped).collect::<Vec<_>>());
    assert_eq!(lab.analyze(&[]).ok().stderr, "");
    assert!(lab.text("out/report.html").contains("others never change"));
}

#[test]
fn the_verdict_allows_for_everything_that_is_shown() {
    let lab = Lab::with_head(&phantom(1));
    let header: Vec<String> = (0..60).map(|number| format!("s{number}")).collect();
    let rows: String = normal(9, 6000).chunks(60).map(|row| format!("{row:?}\n").replace(['[', ']'], "")).collect();
    lab.write("noise.csv", format!("{}\n{rows}", header.join(",")));
    lab.voxsep(&["analyze", "head.nii", "--signals", "noise.csv", "--out", "out"]).ok();
    let (alone, corrected) =
        (lab.column("out/correlations.csv", "p_value"), lab.column("out/correlations.csv", "p_corrected"));
    assert_close(&corrected, &alone.iter().map(|p| (p * alone.len() as f64).min(1.0)).collect::<Vec<_>>(), 1e-6);
    assert!(alone.iter().any(|&p| p < 0.05) && !lab.text("out/report.html").contains("beyond chance"));
}

#[test]
fn an_applied_model_gives_the_p_values_of_its_fit() {
    let lab = Lab::with_head(&phantom(2));
    lab.analyze(&[]).ok();
    for row in lab.rows("out/correlations.csv") {
        let model = format!("out/head/{}/model.json", row["method"]);
        lab.voxsep(&["apply", &model, "head.nii", "--events", "events.tsv", "--out", "again", "--overwrite"]).ok();
        assert_close(&[lab.column("again/correlations.csv", "p_value")[0].ln()], &[number(&row, "p_value").ln()], 0.01);
    }
}
