//! `voxsep init`

use std::path::PathBuf;

use super::Finished;
use super::simulate::{FILES, write_scene};
use crate::io::atomic;
use crate::simulate::{SAMPLE_SCENE, Scene, stream};
use crate::system::error::Result;

const EXPERIMENT: &str = include_str!("template.toml");

/// Write a commented experiment file and a small simulated scan to start from
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The folder to write to
    #[arg(default_value = ".")]
    dir: PathBuf,
}

pub(super) fn run(Arguments { dir }: Arguments) -> Result<Finished> {
    let (experiment, sample) = (dir.join("experiment.toml"), dir.join("sample"));
    let scene_file = sample.join("sample.toml");
    let mut files = vec![experiment.clone(), scene_file.clone()];
    files.extend(FILES.map(|name| sample.join(name)));
    for file in files {
        atomic::require_absent(&file, false).map_err(|error| error.help("choose another folder: voxsep init DIR"))?;
    }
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
