//! `voxsep init`

use std::path::PathBuf;

use super::simulate::{FILES, write_scene};
use super::{Finished, print};
use crate::error::Result;
use crate::io::atomic;
use crate::simulate::{Scene, stream};

const EXPERIMENT: &str = include_str!("template.toml");
const SCENE: &str = include_str!("../../data-sim/sample.toml");

/// Write a commented experiment file and a small simulated scan to start from
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The folder to write to
    #[arg(default_value = ".")]
    dir: PathBuf,
}

pub(super) fn run(Arguments { dir }: Arguments) -> Result<Finished> {
    let (experiment, sample) = (dir.join("experiment.toml"), dir.join("sample"));
    let texts = [(experiment.clone(), EXPERIMENT), (sample.join("sample.toml"), SCENE)];
    for file in texts.iter().map(|(file, _)| file.clone()).chain(FILES.map(|name| sample.join(name))) {
        atomic::require_absent(&file, false).map_err(|error| error.help("choose another folder: voxsep init DIR"))?;
    }
    let scene: Scene = toml::from_str(SCENE).expect("a valid scene");
    let written = write_scene(&scene, stream(1, "sample", 1), &sample).and_then(|()| {
        texts.iter().try_for_each(|(file, text)| atomic::write(file, None, |out| out.write_all(text.as_bytes())))
    });
    Ok(written
        .inspect(|()| print(&format!("Wrote {0} and a sample scan. Next: voxsep run {0}", experiment.display())))
        .into())
}
