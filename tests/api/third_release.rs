//! A program against what version 0.3 added, which must compile and run unchanged.

use std::path::{Path, PathBuf};

use voxsep::ndarray::Array3;
use voxsep::{
    AnalysisOptions, Clock, Column, DataTable, Denoised, Denoising, Experiment, Findings, Input, Method, Run, Scan,
    Separation, Setting, Simulation, Workers,
};

const SAMPLE: &str = "data-sim/sample/bold.nii.gz";
const EVENTS: &str = "data-sim/sample/events.tsv";
const SIGNALS: &str = "data-sim/sample/signals.csv";

fn table_of(name: &str, value_at: fn(f64) -> f64) -> DataTable {
    DataTable::default().with(name, Column::Numbers((0..100).map(|t| value_at(f64::from(t))).collect()))
}

#[test]
fn runs_and_typed_options_keep_their_signatures() -> voxsep::Result<()> {
    let _: [Input<Scan>; 3] = [SAMPLE.into(), Path::new(SAMPLE).into(), Input::File(PathBuf::from(SAMPLE))];
    let _: Input<DataTable> = Input::Value(DataTable::default().with("a", Column::Flags(vec![Some(true), None])));
    let _: Run = Run::new(SAMPLE).name("mine");
    let run = Run::new(SAMPLE)
        .events(EVENTS)
        .confounds(table_of("wave", f64::sin))
        .motion(table_of("framewise_displacement", |t| if t == 50.0 { 0.9 } else { 0.1 }))
        .sample_mask(table_of("keep", |t| f64::from(t != 60.0)))
        .mask("auto");
    let reading = AnalysisOptions::default().tr(2.0).reference_time(0.0).voxel_size([3.0; 3]).skip_volumes(1);
    let preparing = reading.realign(false).censor(true).censor_fd(0.5).smoothing(4.0).high_pass(100.0);
    let scoring = preparing.delay_search(-1.0, 1.0).condition_column("trial_type").conditions(["short"]).pool();
    let options = scoring.clock(Clock::Bids).confound_columns(["wave"]).components(5);
    let findings: Findings = Experiment::of_runs([run], options)?.analyze()?;

    let runs: DataTable = findings.table(None, "runs.csv")?;
    let columns: &[(String, Column)] = runs.columns();
    assert_eq!((columns[0].0.as_str(), runs.column("censored")), ("input", Some(&Column::Numbers(vec![2.0; 5]))));
    assert_eq!(findings.matches()[0].signal, "task");
    let map: Array3<f32> = findings.map("bold", "recommended", "c1")?;
    let header: Vec<u8> = findings.map_header("bold", "recommended")?;
    assert!(map.dim() == (20, 16, 10) && header.len() >= 348);
    let _: Vec<String> = findings.warnings_naming_settings(|setting: &Setting| setting.name().to_owned());
    assert_eq!(Findings::from_snapshot(&findings.to_snapshot()?)?.table(None, "runs.csv")?, runs);
    Ok(())
}

#[test]
fn cleaning_and_denoising_keep_their_signatures() -> voxsep::Result<()> {
    let options = AnalysisOptions::default().columns(["left"]).auto_components().clean();
    let findings = Experiment::of_runs([Run::new(SAMPLE).signals(SIGNALS)], options)?.analyze()?;
    let cleaned: Denoised = findings.cleaned("bold")?;
    assert!(cleaned.nifti == findings.denoise_with("bold", "cleaning", &Denoising::automatic())?.nifti);
    let _: Option<String> = cleaned.warning_naming_settings(|setting| setting.key().to_owned());

    let filtering = Denoising::of(["c1"]).full().high_pass(100.0).low_pass(10.0).scan(SAMPLE).apply_to(SAMPLE);
    let denoising = filtering.confounds(table_of("wave", f64::sin)).confound_columns(["wave"]);
    let denoised = findings.denoise_with("bold", "cleaning", &denoising)?;
    let folder = tempfile::tempdir().unwrap();
    let _: Vec<String> = denoised.save(folder.path().join("less.nii"), false)?;
    assert_eq!(voxsep::read_series(folder.path().join("less.nii"))?.shape(), [20, 16, 10, 100]);

    let _: Vec<String> = findings.save_and_warn(&folder.path().join("out"), false)?;
    let file: Option<PathBuf> = Findings::open(folder.path().join("out"))?.cleaned_file("bold");
    assert!(file.is_some_and(|file| file.ends_with("bold/clean.nii.gz")));
    Ok(())
}

#[test]
fn groups_limits_and_errors_keep_their_signatures() -> voxsep::Result<()> {
    let folder = tempfile::tempdir().unwrap();
    Experiment::read("tests/format1-0.2/experiment.toml")?.group_name("mine").run(Some(folder.path()), false)?;
    assert!(folder.path().join("group-mine/participants.csv").exists());

    let scan = Scan::from_array(Simulation::sample(1).bold)?;
    let model = Separation::new(Method::Tsobi).dims([2, 2, 2]).memory(1 << 30).fit_scan(&scan)?;
    assert_eq!(model.try_vectorized_unmixing()?, model.vectorized_unmixing());
    assert!(Workers::default().shortage().is_none());

    let too_few = Experiment::of_runs([Run::new(SAMPLE)], AnalysisOptions::default().components(0));
    let error = too_few.and_then(|experiment| experiment.analyze()).err().unwrap();
    let named = error.naming_settings(|setting| format!("<{}.{}>", setting.table().unwrap_or_default(), setting.key()));
    assert!(named.contains("<reduce.components>"), "{named}");
    Ok(())
}
