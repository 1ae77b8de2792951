//! A program against what version 0.2 added, which must compile and run unchanged.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use voxsep::ndarray::{Array2, Array3, Array4, ArrayD, ArrayViewD};
use voxsep::{
    BestMatch, Courses, Denoised, ErrorKind, Event, Experiment, Findings, Method, Model, Ranking, Scan, Separation,
    Simulation, Workers,
};

const SAMPLE: &str = "data-sim/sample/bold.nii.gz";

fn is_shareable<T: Send + Sync + 'static>() {}

fn is_plain_value<T: Clone + std::fmt::Debug>() {}

#[test]
fn a_simulation_keeps_its_fields() -> voxsep::Result<()> {
    is_plain_value::<(Simulation, Event)>();
    let scene = std::fs::read_to_string("data-sim/sample.toml").unwrap();
    assert_eq!(Simulation::from_file("data-sim/sample.toml", 1)?.signals, Simulation::from_toml(&scene, 1)?.signals);

    let Simulation { bold, affine, tr, signal_names, signals, events, regions, .. } = Simulation::sample(1);
    let _: (Array4<f32>, [[f64; 4]; 3], f64, Array3<f32>) = (bold, affine, tr, regions);
    let (names, signals): (Vec<String>, Array2<f64>) = (signal_names, signals);
    assert_eq!(names, ["left", "right"]);
    assert_eq!(signals.dim(), (2, 100));
    let Event { onset, duration, condition, .. } = &events[0];
    assert_eq!((*onset, *duration, condition.as_str()), (6.0_f64, 6.0_f64, "short"));
    Ok(())
}

#[test]
fn windows_scans_and_saved_models_keep_their_signatures() -> voxsep::Result<()> {
    let scan: Scan = Scan::from_array(Simulation::sample(1).bold)?.clone();
    let _ = Ranking::Kurtosis;
    let separation = Separation::new(Method::Tsobi).window([7, 7, 7]).keep(2).ranking(Ranking::Autocorrelation);
    let model: Model = Workers::new(1).run(|| separation.fit_scan(&scan))?;
    let (mean, components): (ArrayViewD<f64>, ArrayD<f64>) = (model.mean(), model.transform_scan(&scan)?);
    assert_eq!((mean.shape(), components.shape()), (&[20, 16, 10][..], &[2, 100][..]));

    let folder = tempfile::tempdir().unwrap();
    model.save(folder.path().join("model.json"))?;
    let text: String = Model::load(folder.path().join("model.json"))?.to_json();
    assert_eq!(Model::from_json(&text)?.transform_scan(&scan)?, components);

    is_plain_value::<Workers>();
    let workers = Workers::default();
    workers.stop();
    assert_eq!(workers.run(|| separation.fit_scan(&scan)).unwrap_err().kind(), ErrorKind::Interrupted);
    Ok(())
}

#[test]
fn an_analysis_of_provided_inputs_keeps_its_signatures() -> voxsep::Result<()> {
    is_shareable::<(Experiment, Findings, Scan, Denoised)>();
    is_plain_value::<(BestMatch, Courses)>();
    let mut header = vec![0; 352];
    std::io::Read::read_exact(&mut flate2::read::GzDecoder::new(std::fs::File::open(SAMPLE).unwrap()), &mut header)
        .unwrap();
    let scan = Scan::from_array(voxsep::read_series(SAMPLE)?)?.with_nifti_header(&header)?;
    let has_reported = Arc::new(AtomicBool::new(false));
    let reported = has_reported.clone();
    let experiment = Experiment::analysis("input.bold = 'mine'\nsignals.events = 'events'\nreduce.components = 5")?
        .provide_scan("mine", scan.clone())
        .provide_file("events", std::fs::read("data-sim/sample/events.tsv").unwrap())
        .memory(1 << 30)
        .on_progress(move |_: &str| reported.store(true, Ordering::Relaxed));
    let findings: Findings = experiment.clone().analyze()?;
    assert!(has_reported.load(Ordering::Relaxed));

    let (_, inputs, folder): (&[String], Vec<&str>, Option<&Path>) =
        (findings.warnings(), findings.inputs(), findings.folder());
    assert_eq!((inputs, folder), (vec!["mine"], None));
    let BestMatch { input, method, signal, component, correlation, p_value, .. } = findings.matches().remove(0);
    let (_, correlation, p_value): (String, f64, f64) = (signal, correlation, p_value);
    assert!(correlation.abs() > 0.5 && p_value < 0.05);

    let Courses { names, values, .. } = findings.courses(&input, &method)?;
    let (values, maps): (Array2<f64>, Array4<f32>) = (values, findings.maps(&input, &method)?);
    assert!(names.contains(&component) && values.dim() == (5, 100) && maps.dim() == (20, 16, 10, 5));
    let affine: [[f64; 4]; 3] = findings.affine(&input, &method)?;
    assert_eq!(affine, Simulation::sample(1).affine);
    let table: Vec<u8> = findings.file(Some(&input), "recommended/metrics.csv")?;
    assert!(table.starts_with(b"component,"));
    let Denoised { nifti, warning, .. } = findings.denoise(&input, &method, &[component], false, Some(&scan))?;
    let (nifti, _): (Vec<u8>, Option<String>) = (nifti, warning);
    assert!(nifti.len() > 4 * 20 * 16 * 10 * 100);

    let folder = tempfile::tempdir().unwrap();
    findings.save(folder.path(), false)?;
    assert_eq!(Findings::open(folder.path())?.courses(&input, &method)?.values, values);
    Ok(())
}

#[test]
fn an_experiment_file_still_runs_into_a_folder() -> voxsep::Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let findings: Findings = Experiment::read("tests/format1-0.2/experiment.toml")?.run(Some(folder.path()), false)?;
    assert!(findings.folder().is_some() && findings.file(None, "group/runs.csv")?.starts_with(b"input,"));
    let text = format!("input.bold = '{SAMPLE}'\nreduce.dims = [2, 2, 2]");
    assert_eq!(Experiment::from_toml(&text)?.analyze()?.courses("bold", "tsobi")?.names.len(), 8);
    Ok(())
}
