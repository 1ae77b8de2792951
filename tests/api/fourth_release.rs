//! A program against what version 0.4 added, which must compile and run unchanged.

use voxsep::{
    AnalysisOptions, Column, Experiment, MotionUnits, Registered, Registration, Run, ScanDatatype, SliceAxis,
    SliceOrder, Transform,
};

const STORED: &str = "tests/format1-0.4";

fn stored(name: &str) -> String {
    format!("{STORED}/{name}")
}

#[test]
fn a_registration_keeps_its_signatures() -> voxsep::Result<()> {
    let (scan, mask) = (stored("sub-1.nii.gz"), stored("template_mask.nii.gz"));
    let registration = Registration::to(&*stored("template.nii.gz")).mask(&*mask).resolution(10.0).trust_orientation();
    let Registered { transform, similarity, coverage, picture, warnings, .. } = registration.fit(&*scan)?;
    let (similarity, coverage, picture, _): (f64, f64, Vec<u8>, Vec<String>) =
        (similarity, coverage, picture, warnings);
    assert!(similarity > 0.2 && coverage > 0.9 && picture.starts_with(b"\x89PNG"));
    let _: Registration = registration.find_brain().rigid();

    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("transform.nii");
    std::fs::write(&file, transform.to_nifti()?).unwrap();
    let read: Transform = Transform::read(file)?;
    let (forth, back): (Vec<u8>, Vec<u8>) = (read.resample(&*scan)?, read.inverse(&*scan)?.resample_labels(&*mask)?);
    assert!(forth.len() == transform.resample(&*scan)?.len() && back.len() < forth.len());
    Ok(())
}

#[test]
fn the_options_of_a_raw_study_keep_their_signatures() -> voxsep::Result<()> {
    let _ =
        AnalysisOptions::default().slice_times([0.0, 1.0]).motion_units(MotionUnits::MmRadians).labels(["mine.csv"]);
    let timing =
        AnalysisOptions::default().slice_timing(true).slice_order(SliceOrder::Ascending).slice_axis(SliceAxis::K);
    let cleaning = timing.methods(["none"])?.clean().protect_task().datatype(ScanDatatype::Int16);
    let registering = cleaning.register_to(stored("template.nii.gz")).register_mask(stored("template_mask.nii.gz"));
    let regions = registering.resolution(10.0).trust_orientation().atlas(stored("atlas.nii.gz"));
    let options = regions.atlas_names(stored("atlas.tsv")).low_pass(6.0).global_signal();

    let run = Run::new(&*stored("sub-1.nii.gz")).events(&*stored("events.tsv"));
    let folder = tempfile::tempdir().unwrap();
    let experiment = Experiment::of_runs([run], options)?.labels(Vec::<String>::new());
    let findings = experiment.run(Some(folder.path()), false)?;
    let verdicts = findings.table(None, "registration.csv")?;
    assert_eq!(verdicts.column("verdict"), Some(&Column::Words(vec!["good".into()])));
    assert!(folder.path().join("sub-1/parcels.tsv").exists());
    Ok(())
}
