use crate::support::*;

#[test]
fn bad_settings_are_refused_before_any_work() {
    let cases: &[(&str, &[&str])] = &[
        ("[separate]\nlag = [1]", &["line 8", "unknown key `lag`", "did you mean `lags`"]),
        (
            "[separate]\nmethods = [\n'tsobi',\n'tgjaed']",
            &["line 10", "unknown method `tgjaed`", "did you mean `tgjade`"],
        ),
        ("[separate]\nmethods = [{ name = 'tsobi', lable = 'x' }]", &["did you mean `label`"]),
        ("[separate]\nmethods = [{ name = 'tsobi', label = '../x' }]", &["cannot name a folder"]),
        ("[separate]\nmethods = ['tsobi', 'TSOBI']", &["two methods are labelled"]),
        ("[separate]\nmethods = [{ name = 'tjade', lags = [1] }]", &["tjade takes no `lags`"]),
        ("[separate]\nmethods = [{ name = 'tsobi', dims = [4, 17, 3] }]", &["20 x 16 x 10", "dims = [4, 16, 3]"]),
        ("[separate]\nstandardization = 'iterate'", &["did you mean `iterated`"]),
        ("[separate]\nlags = [1, 100]", &["lag 100", "100 volumes"]),
        ("variance = 0.5", &["both `dims` and `variance`"]),
        ("components = 100\n[separate]\nmethods = ['sobi']", &["rank", "99"]),
        ("components = 5000\n[separate]\nmethods = ['gjade']", &["gjade on 5000 components", "memory"]),
    ];
    let lab = Lab::new();
    for (addition, phrases) in cases {
        lab.run(&format!("{BASIC}{addition}"), &[]).says(2, phrases);
        assert!(!lab.path("results").exists());
    }
}

#[test]
fn bad_signals_are_refused() {
    let lab = Lab::new();
    lab.write("signals.csv", "a\n1\n2\n");
    lab.run(BASIC, &[]).says(2, &["signals.csv", "2 rows", "100 volumes"]);
    lab.write("signals.csv", format!("flat\n{}", "0.1\n".repeat(100)));
    lab.run(BASIC, &[]).says(2, &["`flat` is constant"]);
    lab.write("signals.csv", format!("a,b\n{}1,oops\n", "1,2\n".repeat(99)));
    lab.run(BASIC, &[]).says(2, &["signals.csv, line 101: b is \"oops\""]);
}

#[test]
fn bad_scans_are_refused() {
    let (lab, whole) = (Lab::new(), nifti([5, 5, 5, 100], &normal(1, 12_500)));
    lab.write("scan.nii.gz", nifti([5, 5, 5, 1], &normal(1, 125)));
    lab.run(BASIC, &[]).says(2, &["scan.nii.gz", "3D image"]);
    lab.write("scan.nii.gz", &whole[..50_000]);
    lab.run(BASIC, &[]).says(2, &["scan.nii.gz", "truncated"]);
    lab.write("scan.nii.gz", &gzip(&whole)[..50_000]);
    lab.run(BASIC, &[]).says(1, &["scan.nii.gz", "truncated"]);
    lab.run(&BASIC.replace("scan.nii.gz", "none.nii"), &[]).says(2, &["none.nii: no such file"]);
}

#[test]
fn a_singular_mode_fails_its_method_and_no_other() {
    let lab = Lab::new();
    let values: Vec<f64> = normal(1, 12_500)
        .iter()
        .enumerate()
        .map(|(index, value)| if index / 25 % 5 < 3 { 0.0 } else { *value })
        .collect();
    lab.write("scan.nii.gz", nifti([5, 5, 5, 100], &values));
    lab.run(&format!("{BASIC}[separate]\nmethods = ['tsobi', 'sobi']"), &[]).says(1, &["mode 3", "dims = [4, 4, 2]"]);
    assert_eq!(lab.rows("results/runs.csv").iter().map(|row| &row["status"]).collect::<Vec<_>>(), ["failed", "ok"]);
}
