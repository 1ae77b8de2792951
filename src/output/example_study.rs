//! The study of the tutorial as files: a raw BIDS data set, what fMRIPrep would make of it, and a template.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use ndarray::Array1;
use serde_json::{Value, json};

use crate::evaluate::framewise_displacement;
use crate::io::image::{ImageKind, write_image};
use crate::io::{atomic, motion};
use crate::simulate::example::{ExampleHead, ExampleRun, NETWORKS, Participant, TASK, TR, VOLUMES, atlas};
use crate::system::Result;

const PREPROCESSED: &str = "derivatives/fmriprep";
/// The template's path within the study.
pub(crate) const TEMPLATE: &str = "derivatives/template/tpl-Example_T1w.nii.gz";
const SPACE: &str = "space-MNI152NLin2009cAsym";
const README: &str = "\
A simulated study, written by `voxsep init --study` for voxsep's tutorial.

Nobody was scanned, and fMRIPrep was not run: derivatives/fmriprep only has its layout. The heads are ellipsoids in about
the place of the MNI template, and derivatives/template has a template and an atlas for them. Those suit no real scan.
The heads have six networks, whose maps are in derivatives/truth, and artefacts of movement, pulse and breathing. The
motor network follows the task. The default-mode network is 40% weaker in the patients.
";

type Content<'a> = Box<dyn Fn(&mut dyn Write) -> io::Result<()> + 'a>;

/// A file that has yet to be written. Its path is relative to the study.
pub(crate) struct PlannedFile<'a> {
    pub path: PathBuf,
    content: Content<'a>,
}

impl<'a> PlannedFile<'a> {
    fn new(path: impl Into<PathBuf>, content: impl Fn(&mut dyn Write) -> io::Result<()> + 'a) -> Self {
        Self { path: path.into(), content: Box::new(content) }
    }

    fn of_json(path: impl Into<PathBuf>, fields: Value) -> Self {
        Self::new(path, move |out| writeln!(out, "{fields:#}"))
    }

    pub fn write(&self, study: &Path) -> Result<()> {
        atomic::write(&study.join(&self.path), &self.content)
    }
}

pub(crate) fn files(participants: &[Participant]) -> Vec<PlannedFile<'_>> {
    let mut files = vec![
        PlannedFile::new("README", |out| out.write_all(README.as_bytes())),
        PlannedFile::of_json("dataset_description.json", description("raw")),
        PlannedFile::new("participants.tsv", |out| write_participants(out, participants)),
        PlannedFile::of_json(format!("{PREPROCESSED}/dataset_description.json"), description("derivative")),
        // BIDS has no name for confounds yet, so fMRIPrep hides them from the validator too.
        PlannedFile::new(format!("{PREPROCESSED}/.bidsignore"), |out| writeln!(out, "*_timeseries.tsv")),
        PlannedFile::new("derivatives/truth/networks.nii.gz", write_networks),
        PlannedFile::new("derivatives/truth/networks.tsv", |out| {
            writeln!(out, "name\n{}", NETWORKS.map(|network| network.name).join("\n"))
        }),
    ];
    files.extend(files_of_template());
    for participant in participants {
        files.extend(files_of_raw_run(participant));
        files.extend(files_of_preprocessed_run(participant));
    }
    files
}

fn files_of_template() -> [PlannedFile<'static>; 4] {
    let beside = |name: &str| Path::new(TEMPLATE).with_file_name(name);
    [
        PlannedFile::new(TEMPLATE, |out| {
            write_volume(out, &ExampleHead::of_template(), |head| head.t1_weighted().mapv(|value| value.round() as i16))
        }),
        PlannedFile::new(beside("tpl-Example_desc-brain_mask.nii.gz"), |out| {
            write_volume(out, &ExampleHead::of_template(), brain_mask)
        }),
        PlannedFile::new(beside("atlas.nii.gz"), |out| write_volume(out, &ExampleHead::of_template(), atlas::labels)),
        PlannedFile::new(beside("atlas.tsv"), write_region_names),
    ]
}

fn files_of_raw_run(participant: &Participant) -> [PlannedFile<'_>; 3] {
    let prefix = prefix_of(participant);
    let sidecar = json!({ "RepetitionTime": TR, "TaskName": TASK, "SliceTiming": ExampleRun::raw_slice_times() });
    [
        PlannedFile::new(format!("{prefix}_events.tsv"), |out| write_events(out, participant)),
        PlannedFile::new(format!("{prefix}_bold.nii.gz"), |out| write_run(out, &ExampleRun::raw(participant))),
        PlannedFile::of_json(format!("{prefix}_bold.json"), sidecar),
    ]
}

fn files_of_preprocessed_run(participant: &Participant) -> [PlannedFile<'_>; 4] {
    let prefix = format!("{PREPROCESSED}/{}", prefix_of(participant));
    let sidecar = json!({ "RepetitionTime": TR, "TaskName": TASK, "SkullStripped": false });
    [
        PlannedFile::new(format!("{prefix}_{SPACE}_desc-preproc_bold.nii.gz"), |out| {
            write_run(out, &ExampleRun::preprocessed(participant))
        }),
        PlannedFile::of_json(format!("{prefix}_{SPACE}_desc-preproc_bold.json"), sidecar),
        PlannedFile::new(format!("{prefix}_{SPACE}_desc-brain_mask.nii.gz"), |out| {
            write_volume(out, &ExampleHead::in_standard_space(), brain_mask)
        }),
        PlannedFile::new(format!("{prefix}_desc-confounds_timeseries.tsv"), |out| {
            let parameters = participant.motion.view();
            motion::write(out, parameters, framewise_displacement(parameters).view())
        }),
    ]
}

/// What the paths of a participant's files start with.
fn prefix_of(participant: &Participant) -> String {
    let label = label_of(participant);
    format!("{label}/func/{label}_task-{TASK}")
}

fn label_of(participant: &Participant) -> String {
    format!("sub-{:02}", participant.number)
}

fn description(kind: &str) -> Value {
    json!({
        "Name": "A simulated study for voxsep's tutorial",
        "BIDSVersion": "1.10.0",
        "DatasetType": kind,
        "GeneratedBy": [{ "Name": "voxsep", "Version": env!("CARGO_PKG_VERSION") }],
    })
}

fn write_participants(out: &mut dyn Write, participants: &[Participant]) -> io::Result<()> {
    writeln!(out, "participant_id\tgroup\tage")?;
    for participant in participants {
        let group = if participant.is_patient { "patient" } else { "control" };
        writeln!(out, "{}\t{group}\t{}", label_of(participant), participant.age)?;
    }
    Ok(())
}

fn write_events(out: &mut dyn Write, participant: &Participant) -> io::Result<()> {
    writeln!(out, "onset\tduration\ttrial_type")?;
    participant.events.iter().try_for_each(|event| writeln!(out, "{}\t{}\t{TASK}", event.onset, event.duration))
}

fn write_region_names(out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "index\tname\tnetwork")?;
    for (label, region) in (1..).zip(atlas::regions()) {
        writeln!(out, "{label}\t{}\t{}", region.name, region.network)?;
    }
    Ok(())
}

fn write_run(out: &mut dyn Write, run: &ExampleRun) -> io::Result<()> {
    write_image(out, true, &run.head.geometry, ImageKind::series(VOLUMES, Some(TR)), |t, volume| {
        run.fill_volume(t, volume);
        Ok(())
    })
}

fn brain_mask(head: &ExampleHead) -> Array1<i16> {
    head.brain.mapv(|share| i16::from(share > 0.5))
}

fn write_volume(out: &mut dyn Write, head: &ExampleHead, values_of: fn(&ExampleHead) -> Array1<i16>) -> io::Result<()> {
    write_image(out, true, &head.geometry, ImageKind::VOLUME, |_, volume: &mut [i16]| {
        values_of(head).assign_to(volume);
        Ok(())
    })
}

fn write_networks(out: &mut dyn Write) -> io::Result<()> {
    let head = &ExampleHead::in_standard_space();
    write_image(out, true, &head.geometry, ImageKind::series(NETWORKS.len(), None), |index, map: &mut [f32]| {
        NETWORKS[index].usual_map(head).mapv(|value| value as f32).assign_to(map);
        Ok(())
    })
}
