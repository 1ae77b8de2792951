//! The study of the tutorial as files: a BIDS data set without its raw scans, and what fMRIPrep would make of it.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::evaluate::framewise_displacement;
use crate::io::image::{ImageKind, write_image};
use crate::io::{atomic, motion};
use crate::simulate::example::{ExampleHead, NETWORKS, PARTICIPANTS, Participant, TASK, TR, VOLUMES};
use crate::system::Result;

/// Where the preprocessed runs are, within the study.
pub(crate) const PREPROCESSED: &str = "derivatives/fmriprep";
const SPACE: &str = "space-MNI152NLin2009cAsym";
const README: &str = "\
A simulated study, written by `voxsep init --study` for voxsep's tutorial.

Nobody was scanned, and fMRIPrep was not run: derivatives/fmriprep only has its layout. The heads are ellipsoids in about
the place of the MNI template. They have six networks, whose maps are in derivatives/truth, and artefacts of movement,
pulse and breathing. The motor network follows the task. The default-mode network is 40% weaker in the patients.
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

pub(crate) fn participants(head: &ExampleHead) -> Vec<Participant<'_>> {
    (1..=PARTICIPANTS).map(|number| Participant::new(number, head)).collect()
}

pub(crate) fn files<'a>(head: &'a ExampleHead, participants: &'a [Participant]) -> Vec<PlannedFile<'a>> {
    let mut files = vec![
        PlannedFile::new("README", |out| out.write_all(README.as_bytes())),
        PlannedFile::of_json("dataset_description.json", description("raw")),
        PlannedFile::new("participants.tsv", |out| write_participants(out, participants)),
        PlannedFile::of_json(format!("{PREPROCESSED}/dataset_description.json"), description("derivative")),
        // BIDS has no name for confounds yet, so fMRIPrep hides them from the validator too.
        PlannedFile::new(format!("{PREPROCESSED}/.bidsignore"), |out| writeln!(out, "*_timeseries.tsv")),
        PlannedFile::new("derivatives/truth/networks.nii.gz", |out| write_networks(out, head)),
        PlannedFile::new("derivatives/truth/networks.tsv", |out| {
            writeln!(out, "name\n{}", NETWORKS.map(|network| network.name).join("\n"))
        }),
    ];
    files.extend(participants.iter().flat_map(|participant| files_of_run(head, participant)));
    files
}

fn files_of_run<'a>(head: &'a ExampleHead, participant: &'a Participant) -> [PlannedFile<'a>; 5] {
    let label = label_of(participant);
    let raw = format!("{label}/func/{label}_task-{TASK}");
    let derived = format!("{PREPROCESSED}/{raw}");
    let sidecar = json!({ "RepetitionTime": TR, "TaskName": TASK, "SkullStripped": false });
    [
        PlannedFile::new(format!("{raw}_events.tsv"), |out| write_events(out, participant)),
        PlannedFile::new(format!("{derived}_{SPACE}_desc-preproc_bold.nii.gz"), |out| {
            write_image(out, true, &head.geometry, ImageKind::series(VOLUMES, Some(TR)), |t, volume| {
                participant.fill_volume(t, volume);
                Ok(())
            })
        }),
        PlannedFile::of_json(format!("{derived}_{SPACE}_desc-preproc_bold.json"), sidecar),
        PlannedFile::new(format!("{derived}_{SPACE}_desc-brain_mask.nii.gz"), |out| write_brain_mask(out, head)),
        PlannedFile::new(format!("{derived}_desc-confounds_timeseries.tsv"), |out| {
            let parameters = participant.motion.view();
            motion::write(out, parameters, framewise_displacement(parameters).view())
        }),
    ]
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

fn write_brain_mask(out: &mut dyn Write, head: &ExampleHead) -> io::Result<()> {
    write_image(out, true, &head.geometry, ImageKind::VOLUME, |_, mask: &mut [i16]| {
        head.brain.mapv(|share| i16::from(share > 0.5)).assign_to(mask);
        Ok(())
    })
}

fn write_networks(out: &mut dyn Write, head: &ExampleHead) -> io::Result<()> {
    write_image(out, true, &head.geometry, ImageKind::series(NETWORKS.len(), None), |index, map: &mut [f32]| {
        NETWORKS[index].usual_map(head).mapv(|value| value as f32).assign_to(map);
        Ok(())
    })
}
