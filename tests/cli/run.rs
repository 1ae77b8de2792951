use serde_json::Value;

use crate::support::*;

const ALL_KINDS: &str =
    "[separate]\nmethods = ['TSOBI', 'tgfobi', 'tgjade', 'tpca', 'pca', 'sobi', { name = 'jade', components = 8 }]\n";

#[test]
fn tables_hold_the_reference_values() {
    let lab = Lab::new();
    let methods =
        "[separate]\ntgjade_form = 'tensorbss'\nmethods = ['tpca', 'tfobi', 'tjade', 'tsobi', 'tgfobi', 'tgjade']";
    let ran = lab.run(&format!("{BASIC}{methods}"), &[]).ok();
    let reference: Value =
        serde_json::from_slice(&std::fs::read(repository("tests/reference/fmri.json")).unwrap()).unwrap();
    let expected = ["tpca", "tfobi", "tjade", "tsobi", "tgfobi", "tgjade/tensorbss"]
        .map(|key| serde_json::from_value::<[f64; 2]>(reference["best_abs_correlation"][key].clone()).unwrap());
    assert_close(&lab.column("results/correlations.csv", "abs_correlation"), expected.as_flattened(), 1e-4);
    assert_close(&lab.column("results/summary.csv", "median"), expected.as_flattened(), 1e-4);
    let eigenvalues: Vec<Vec<f64>> = serde_json::from_value(reference["eigenvalues"].clone()).unwrap();
    assert_close(&lab.column("results/scan/eigenvalues.csv", "eigenvalue"), &eigenvalues.concat(), 1e-5);
    assert_close(
        &lab.column("results/runs.csv", "variance_kept"),
        &[reference["tpca_kept_variance"].as_f64().unwrap(); 6],
        1e-8,
    );
    assert!(lab.text("results/runs.csv").starts_with("input,method,status,converged,sweeps"));
    assert!(lab.text("results/scan/tsobi/components.csv").starts_with("c1_1_1,c2_1_1,"));
    assert!(ran.stdout.contains("0.882") && ran.stderr.is_empty());
}

#[test]
fn the_saved_model_turns_the_scan_into_the_saved_components() {
    let lab = Lab::new();
    lab.run(&format!("{BASIC}[separate]\nmethods = ['tgjade', {{ name = 'sobi', components = 10 }}]"), &[]).ok();
    let scan = voxsep::read_series(lab.path("scan.nii.gz")).unwrap();
    let scan = scan.to_shape(((3200, 100), ndarray::Order::F)).unwrap();
    let centred = &scan - &scan.mean_axis(ndarray::Axis(1)).unwrap().insert_axis(ndarray::Axis(1));
    for (label, name, row) in [("tgjade", "c2_3_1", 9), ("sobi", "c7", 6)] {
        let model: Value = serde_json::from_str(&lab.text(&format!("results/scan/{label}/model.json"))).unwrap();
        let whole = |key: &str| {
            let modes: Vec<Vec<Vec<f64>>> = serde_json::from_value(model[key].clone()).unwrap();
            let matrices = modes
                .iter()
                .map(|rows| ndarray::Array2::from_shape_vec((rows.len(), rows[0].len()), rows.concat()).unwrap());
            matrices.fold(ndarray::Array2::eye(1), |faster, slower| ndarray::linalg::kron(&slower, &faster))
        };
        let expected = whole("unmixing").dot(&whole("bases")).dot(&centred).row(row).to_vec();
        assert_close(&lab.column(&format!("results/scan/{label}/components.csv"), name), &expected, 1e-4);
    }
}

/// Large enough for single precision, with a smooth pattern that changes over time.
fn large_scan(baseline: f64) -> Vec<u8> {
    let wave = |index: usize| {
        (index % 44 % 9) as f64 * (0.3 * (index / 44_000) as f64).sin()
            + (index / 44 % 40 % 7) as f64 * (0.7 * (index / 44_000) as f64).cos()
    };
    let values: Vec<f64> =
        normal(3, 44_000 * 100).iter().enumerate().map(|(index, noise)| baseline + noise + wave(index)).collect();
    nifti([44, 40, 25, 100], &values)
}

#[test]
fn tables_do_not_depend_on_threads_compression_or_the_memory_budget() {
    let lab = Lab::new();
    let (experiment, scan) = (format!("{BASIC}{ALL_KINDS}"), large_scan(100.0));
    lab.write("scan.nii.gz", &scan);
    lab.run(&experiment, &["--threads", "1", "--out", "one"]).ok();
    lab.run(&experiment, &["--threads", "2", "--out", "two"]).ok();
    lab.write("scan.nii.gz", gzip(&scan));
    lab.run(&experiment, &["--threads", "8", "--out", "eight"]).ok();
    lab.run(&experiment, &["--threads", "3", "--out", "twice-read", "--memory", "20M"]).ok();
    for other in ["two", "eight", "twice-read"] {
        assert!(lab.tables(other) == lab.tables("one"), "{other}");
    }
}

#[test]
fn single_precision_loses_nothing_to_a_baseline_of_a_million() {
    let lab = Lab::new();
    lab.write("scan.nii.gz", large_scan(1e6));
    lab.run("[input]\nbold = 'scan.nii.gz'\n[reduce]\ndims = [2, 2, 1]\n[separate]\nmethods = ['tsobi']", &[]).ok();
    lab.write("plain.nii", large_scan(0.0));
    let scan = voxsep::read_series(lab.path("plain.nii")).unwrap();
    let exact =
        voxsep::Separation::new(voxsep::Method::Tsobi).dims([2, 2, 1]).fit(&scan).unwrap().transform(&scan).unwrap();
    assert_close(
        &lab.column("results/scan/tsobi/components.csv", "c2_1_1"),
        &exact.slice(ndarray::s![1, 0, 0, ..]).to_vec(),
        1e-5,
    );
}

#[test]
fn non_convergence_is_a_warning_and_a_flag() {
    let lab = Lab::new();
    for _also_when_reused in 0..2 {
        lab.run(&format!("{BASIC}[separate]\nmethods = ['tsobi']\nmax_sweeps = 1"), &["--quiet"])
            .says(0, &["warning", "did not converge"]);
    }
    assert_eq!(lab.rows("results/runs.csv")[0]["converged"], "false");
}

#[test]
fn info_describes_a_scan() {
    let stdout = Lab::new().voxsep(&["info", "scan.nii.gz"]).ok().stdout;
    assert!(
        ["20 x 16 x 10", "100", "int16", "3 x 3 x 3 mm", "2 s", "RAS"].iter().all(|fact| stdout.contains(fact)),
        "{stdout}"
    );
}
