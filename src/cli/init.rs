//! `voxsep init`

use std::path::{Path, PathBuf};

use super::Finished;
use super::simulate::{FILES, write_scene};
use crate::io::atomic;
use crate::output::example_study;
use crate::simulate::example::Participant;
use crate::simulate::{SAMPLE_SCENE, Scene, stream};
use crate::system::Result;

const EXPERIMENT: &str = include_str!("template.toml");

/// Write a commented experiment file and a small simulated scan to start from, or the study of the tutorial
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The folder to write to
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// Write a simulated study instead, both raw and as after fMRIPrep, with a template and an atlas: 12 participants
    /// with networks, a task, movement, artefacts and a difference between two groups
    #[arg(long)]
    study: bool,
}

pub(super) fn run(Arguments { dir, study }: Arguments) -> Result<Finished> {
    if study { write_study(&dir) } else { write_experiment(&dir) }
}

fn write_experiment(dir: &Path) -> Result<Finished> {
    let (experiment, sample) = (dir.join("experiment.toml"), dir.join("sample"));
    let scene_file = sample.join("sample.toml");
    let mut files = vec![experiment.clone(), scene_file.clone()];
    files.extend(FILES.map(|name| sample.join(name)));
    require_absent(files)?;
    let write_all = || {
        let scene: Scene = toml::from_str(SAMPLE_SCENE).expect("a valid scene");
        write_scene(&scene, stream(1, "sample", 1), &sample)?;
        atomic::write(&experiment, |out| out.write_all(EXPERIMENT.as_bytes()))?;
        atomic::write(&scene_file, |out| out.write_all(SAMPLE_SCENE.as_bytes()))
    };
    Ok(Finished::after(
        write_all(),
        &format!("Wrote {0} and a sample scan. Next: voxsep run {0}", experiment.display()),
    ))
}

fn write_study(dir: &Path) -> Result<Finished> {
    let participants = Participant::all();
    let files = example_study::files(&participants);
    require_absent(files.iter().map(|file| dir.join(&file.path)))?;
    let written = files.iter().try_for_each(|file| file.write(dir));
    let template = dir.join(example_study::TEMPLATE);
    let next = format!("voxsep bids {} out participant --clean --register-to {}", dir.display(), template.display());
    Ok(Finished::after(
        written,
        &format!("Wrote a simulated study of {} participants. Next: {next}", participants.len()),
    ))
}

fn require_absent(files: impl IntoIterator<Item = PathBuf>) -> Result<()> {
    let checked = files.into_iter().try_for_each(|file| atomic::require_absent(&file, false));
    checked.map_err(|error| error.help("choose another folder: voxsep init DIR"))
}
