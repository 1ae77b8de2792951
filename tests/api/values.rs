//! Experiments whose inputs and results are values, against the same ones with files.

use std::path::Path;

use voxsep::{AnalysisOptions, Column, DataTable, ErrorKind, Experiment, Findings, Run, Scan};

const BOLD: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data-sim/sample/bold.nii.gz");
const EVENTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data-sim/sample/events.tsv");

fn unzipped(path: impl AsRef<Path>) -> Vec<u8> {
    let mut bytes = Vec::new();
    std::io::copy(&mut flate2::read::GzDecoder::new(std::fs::File::open(path).unwrap()), &mut bytes).unwrap();
    bytes
}

fn held_scan() -> Scan {
    Scan::from_array(voxsep::read_series(BOLD).unwrap()).unwrap().with_nifti_header(&unzipped(BOLD)).unwrap()
}

fn held_events() -> DataTable {
    let text = std::fs::read_to_string(EVENTS).unwrap();
    let cells = |column: usize| text.lines().skip(1).map(move |line| line.split('\t').nth(column).unwrap());
    let numbers = |column: usize| Column::Numbers(cells(column).map(|cell| cell.parse().unwrap()).collect());
    let conditions = Column::Words(cells(2).map(String::from).collect());
    DataTable::default().with("onset", numbers(0)).with("duration", numbers(1)).with("trial_type", conditions)
}

fn experiment(run: Run) -> Experiment {
    Experiment::of_runs([run], AnalysisOptions::default().components(5).skip_volumes(2)).unwrap()
}

fn csv(findings: &Findings, input: Option<&str>, name: &str) -> String {
    String::from_utf8(findings.file(input, name).unwrap()).unwrap()
}

#[test]
fn values_give_the_files_that_a_run_into_a_folder_writes() {
    let folder = tempfile::tempdir().unwrap();
    let stored = experiment(Run::new(BOLD).events(EVENTS)).run(Some(folder.path()), false).unwrap();
    let held = experiment(Run::new(held_scan()).events(held_events())).analyze().unwrap();
    for name in ["correlations.csv", "runs.csv", "bold/recommended/metrics.csv", "bold/tgjade/components.csv"] {
        assert_eq!(csv(&held, None, name), csv(&stored, None, name), "{name}");
        assert_eq!(held.table(None, name).unwrap(), stored.table(None, name).unwrap(), "{name}");
    }
    for name in ["report.html", "recommended/maps/c2_thresh.nii.gz", "recommended/melodic.ica/melodic_IC.nii.gz"] {
        assert!(held.file(Some("bold"), name).unwrap() == stored.file(Some("bold"), name).unwrap(), "{name}");
    }
    assert_eq!(held.file(Some("bold"), "recommended").unwrap_err().kind(), ErrorKind::Io);
}

/// This is a program against version 0.2.
#[test]
fn names_in_the_settings_still_stand_for_provided_values() {
    let folder = tempfile::tempdir().unwrap();
    let first = experiment(Run::new(BOLD).events(EVENTS)).analyze().unwrap();
    let mask = folder.path().join("mask.nii.gz");
    std::fs::write(&mask, first.file(Some("bold"), "mask.nii.gz").unwrap()).unwrap();
    let settings = "input.bold = 'bold.nii'\nsignals.events = 'mine.tsv'\nreduce.components = 5
                    preprocess = { skip_volumes = 2, mask = 'brain.nii' }";
    let provided = Experiment::analysis(settings)
        .unwrap()
        .provide_scan("bold.nii", held_scan())
        .provide_file("mine.tsv", std::fs::read(EVENTS).unwrap())
        .provide_file("brain.nii", unzipped(&mask));
    let findings = provided.analyze().unwrap();
    assert_eq!(csv(&findings, None, "correlations.csv"), csv(&first, None, "correlations.csv"));

    let out = folder.path().join("out");
    assert_eq!(provided.run(Some(&out), false).err().unwrap().kind(), ErrorKind::Settings);
    findings.save(&out, false).unwrap();
    assert_eq!(std::fs::read(out.join("inputs/mine.tsv")).unwrap(), std::fs::read(EVENTS).unwrap());
    let model = std::fs::read_to_string(out.join("bold/tsobi/model.json")).unwrap();
    let model: serde_json::Value = serde_json::from_str(&model).unwrap();
    assert!(Path::new(model["preprocess"]["mask"].as_str().unwrap()).exists());
}

#[test]
fn maps_that_do_not_fit_the_budget_are_computed_again_from_the_scan() {
    let folder = tempfile::tempdir().unwrap();
    let (copy, out) = (folder.path().join("bold.nii.gz"), folder.path().join("out"));
    std::fs::copy(BOLD, &copy).unwrap();
    let kept = experiment(Run::new(copy.clone())).analyze().unwrap();
    let dropped = experiment(Run::new(copy.clone())).memory(1000).analyze().unwrap();
    assert!(dropped.warnings()[0].contains("may need up to"));
    for method in ["recommended", "tsobi", "local-tsobi"] {
        assert_eq!(dropped.maps("bold", method).unwrap(), kept.maps("bold", method).unwrap());
    }
    assert!(
        dropped.file(Some("bold"), "tsobi/metrics.csv").unwrap()
            == kept.file(Some("bold"), "tsobi/metrics.csv").unwrap()
    );
    dropped.save(&out, false).unwrap();

    std::fs::remove_file(&copy).unwrap();
    assert!(kept.maps("bold", "tsobi").is_ok() && dropped.courses("bold", "tsobi").is_ok());
    assert!(dropped.maps("bold", "tsobi").unwrap_err().to_string().contains("no such file"));
    assert!(dropped.save(&out, true).is_err() && out.join("bold/tsobi/metrics.csv").exists());
}

#[test]
fn every_one_of_many_components_has_a_map() {
    let folder = tempfile::tempdir().unwrap();
    let settings = format!("input.bold = '{BOLD}'\nreduce.dims = [10, 10, 6]\nseparate.methods = ['tpca']");
    let experiment = Experiment::from_toml(&settings).unwrap();
    let (held, stored) = (experiment.analyze().unwrap(), experiment.run(Some(folder.path()), false).unwrap());
    let all = held.maps("bold", "tpca").unwrap();
    let last = all.index_axis(voxsep::ndarray::Axis(3), 599);
    assert!(last.iter().any(|z| z.abs() > 2.0));
    for findings in [held, stored] {
        assert!((findings.map("bold", "tpca", "c10_10_6").unwrap() - last).iter().all(|error| error.abs() < 1e-3));
    }
}

#[test]
fn a_failed_analysis_keeps_its_kind_and_its_setting() {
    let options = AnalysisOptions::default().skip_volumes(99);
    let error = Experiment::of_runs([Run::new(held_scan()).name("mine")], options).unwrap().analyze().err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Settings);
    let text = error.naming_settings(|setting| format!("<{}>", setting.name()));
    assert!(text.starts_with("mine: skipping 99") && text.ends_with("lower <skip_volumes>"), "{text}");
}
