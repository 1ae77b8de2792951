//! `voxsep simulate`

use std::io;
use std::path::{Path, PathBuf};

use super::Finished;
use crate::io::csv_output::{number, text};
use crate::io::image::{ImageKind, write_image};
use crate::io::paths::{safe_name, stem};
use crate::io::rows::Rows;
use crate::io::{atomic, stack};
use crate::math::tensor::Volumes;
use crate::settings::{read_clip, read_scene};
use crate::simulate::{ClipFrames, Scene, stream};
use crate::system::Result;

pub(super) const FILES: [&str; 4] = ["bold.nii.gz", "signals.csv", "events.tsv", "regions.nii.gz"];

/// Write a simulated scan with its signals, events and region labels
///
/// The noise model is that of neuRosim (Welvaert and others, 2011, Journal of Statistical Software
/// 44(10)). A file with a [clip] table gives the PNG frames of a video instead.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The scene, in TOML
    scene: PathBuf,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// With the scene's file name and the replicate, this decides the noise
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Which replicate of a study with this seed to write
    #[arg(long, value_name = "N", default_value_t = 1)]
    replicate: usize,
    /// Replace files of the same names
    #[arg(long)]
    overwrite: bool,
}

pub(super) fn run(Arguments { scene, out, seed, replicate, overwrite }: Arguments) -> Result<Finished> {
    let require_absent = |files: &[PathBuf]| files.iter().try_for_each(|file| atomic::require_absent(file, overwrite));
    let written = if let Some(clip) = read_clip(&scene)? {
        let frames = clip.film(seed).map_err(|error| error.in_file(&scene))?;
        let files: Vec<_> = (1..=frames.count()).map(|number| out.join(format!("frame_{number:04}.png"))).collect();
        require_absent(&files)?;
        write_frames(&frames, &files)
    } else {
        let (name, scene) = (safe_name(&stem(&scene)), read_scene(&scene)?);
        require_absent(&FILES.map(|file| out.join(file)))?;
        write_scene(&scene, stream(seed, &name, replicate), &out)
    };
    Ok(Finished::after(written, &format!("Wrote {}", out.display())))
}

fn write_frames(frames: &ClipFrames, files: &[PathBuf]) -> Result<()> {
    files.iter().enumerate().try_for_each(|(t, file)| {
        let values = frames.volume(t)?;
        atomic::write(file, |out| stack::write_frame(out, frames.shape(), &values))
    })
}

pub(super) fn write_scene(scene: &Scene, mut random: rand::rngs::Xoshiro256PlusPlus, folder: &Path) -> Result<()> {
    let [bold, signals, events, regions] = FILES.map(|file| folder.join(file));
    let geometry = scene.geometry();
    let mut series = ndarray::Array2::zeros((scene.volumes, scene.voxels()));
    scene.generate(&mut random, &mut series);
    let volume = |t, out: &mut [f32]| {
        series.row(t).assign_to(out);
        Ok(())
    };
    atomic::write(&bold, |out| {
        write_image(out, true, &geometry, ImageKind::series(scene.volumes, Some(scene.tr)), volume)
    })?;
    atomic::write(&signals, |out| Rows::of_courses(&scene.signal_names(), scene.signals().view()).write_csv(out))?;
    atomic::write(&events, |out| write_events(out, scene))?;
    let labels = |_, out: &mut [f32]| {
        scene.label_regions(out);
        Ok(())
    };
    atomic::write(&regions, |out| write_image(out, true, &geometry, ImageKind::VOLUME, labels))
}

fn write_events(out: &mut dyn io::Write, scene: &Scene) -> io::Result<()> {
    let mut table = csv::WriterBuilder::new().delimiter(b'\t').from_writer(out);
    table.write_record(["onset", "duration", "trial_type"])?;
    for (onset, duration, name) in scene.events() {
        table.write_record([number(onset), number(duration), text(name)])?;
    }
    table.flush()
}
