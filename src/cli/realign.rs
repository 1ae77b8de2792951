//! `voxsep realign`

use std::path::{Path, PathBuf};

use serde_json::json;

use super::image_flags::ImageOutput;
use super::tuning::numbers;
use super::{Finished, print, warn};
use crate::analysis::{CorrectedRun, Displacement, MovementSource, PreparationRequest};
use crate::evaluate::measured_displacement;
use crate::execute::{Companions, OutputImage};
use crate::io::derived::Inheritance;
use crate::io::fingerprint::ReadFiles;
use crate::io::image::write_volumes;
use crate::io::open::open_scan;
use crate::io::scan::{Location, Scan};
use crate::io::sidecar::{REALIGNMENT, Sidecar};
use crate::io::{atomic, motion, paths};
use crate::math::geometry::Geometry;
use crate::math::tensor::{Sampled, Volumes};
use crate::output::results::input_files::write_motion;
use crate::plan::Echo;
use crate::preprocess::realign::{Movement, Realign, Realignment};
use crate::preprocess::{Bold, ScanFacts, Skip, head_in_volume, head_scale, warning_about_mixed_volumes};
use crate::system::{Error, Result, Warnings};

/// Correct a scan for head motion
///
/// Each volume is aligned rigidly with the most typical one of the run, and resampled once with cubic
/// splines. A voxel that leaves the field of view is 0 in all volumes. Slice timing and distortion are
/// not corrected. `analyze` and `bids` realign by themselves, so this command is for other programs.
///
/// A scan named like *_echo-2_bold.nii.gz gets the movement of the first echo beside it, so that the
/// echoes stay aligned with each other.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A 4D scan
    bold: PathBuf,
    /// Also write each volume's shifts (mm), rotations (radians) and framewise displacement to this .tsv file
    #[arg(long, value_name = "FILE")]
    motion: Option<PathBuf>,
    /// Apply the movement in this --motion table of another echo, in place of measuring it
    #[arg(long, value_name = "MOTION.tsv")]
    like: Option<PathBuf>,
    /// The voxel size in mm, where the header's is wrong
    #[arg(long, value_name = "X,Y,Z", value_parser = numbers::<3>)]
    voxel_size: Option<[f64; 3]>,
    #[command(flatten)]
    output: ImageOutput,
}

pub(super) fn run(arguments: Arguments) -> Result<Finished> {
    arguments.output.in_pool(|| realign(&arguments))
}

fn realign(arguments: &Arguments) -> Result<Finished> {
    let Arguments { bold, output: ImageOutput { out, quiet, .. }, .. } = arguments;
    // A gzipped scan is inflated again for each pass, so that memory does not grow with the run.
    let scan = open_scan(&Location::File(bold.clone()), None, 0)?;
    let facts = facts_of(&scan, arguments.voxel_size).map_err(|error| error.in_file(bold))?;
    let mut other_inputs = ReadFiles::default();
    let movement_source = movement_source(arguments, &scan, &mut other_inputs)?;
    let destination = check_outputs(arguments, &[scan.files.clone(), other_inputs.paths()].concat())?;
    let (Inheritance { kind, fields: mut sidecar }, about_timing) = Inheritance::of_unanalysed(&scan);
    about_timing.iter().chain(scan.warnings.iter()).chain(destination.warnings.iter()).for_each(warn);

    let request = PreparationRequest { realign: Realign::Always, movement_source, ..PreparationRequest::default() };
    let CorrectedRun { volumes, facts, corrections, warnings, .. } =
        CorrectedRun::estimate(Bold { volumes: scan.volumes, facts }, &request)
            .map_err(|error| error.unless_placed(bold.display()))?;
    let (Some(Realignment { movement, first_echo, .. }), Some(geometry)) = (&corrections.realignment, &facts.geometry)
    else {
        let reason = corrections.not_realigned.expect("a run is realigned unless there is a reason");
        return Err(Error::data(format!("this cannot be realigned, because {reason}"))
            .in_file(bold)
            .help("nothing was written; use the run as it is, or give the scan as it came from the scanner"));
    };
    warnings.iter().for_each(warn);
    if arguments.voxel_size.is_none() {
        warning_about_size(&volumes.volume(0)?, geometry).into_iter().for_each(warn);
    }

    let software = format!("voxsep {}", env!("CARGO_PKG_VERSION"));
    let mut account = json!({ "Software": software, "ReferenceVolume": movement.reference + 1 });
    let measured_in = first_echo.clone().or(arguments.like.as_deref().map(paths::file_name));
    if let Some(file) = &measured_in {
        account["MovementFrom"] = file.as_str().into();
    }
    sidecar.insert(REALIGNMENT.into(), account);
    let companions = Companions { sidecar, regressors: None };
    let sampled = Sampled::new(&volumes);
    let mut written =
        destination.write(|file, gzip| write_volumes(file, gzip, geometry, kind, &sampled), &companions).map(drop);
    if written.is_ok() {
        warning_about_mixed_volumes(sampled.into_sample().values.view(), Skip(0)).into_iter().for_each(warn);
    }
    if let Some(path) = &arguments.motion {
        written = written.and_then(|()| atomic::write(path, |file| write_motion(file, movement)));
    }
    if written.is_ok() && !quiet {
        print(&closing_words(movement, measured_in, out));
    }
    Ok(written.map_or_else(Finished::Aborted, |()| Finished::Done))
}

/// Adds the file that the movement comes from to the `inputs`, unless that is the `scan` itself.
fn movement_source(arguments: &Arguments, scan: &Scan, inputs: &mut ReadFiles) -> Result<MovementSource> {
    let volumes = scan.volumes.count();
    if let Some(table) = &arguments.like {
        inputs.add(table);
        return motion::read_own(table, volumes).map(MovementSource::Given);
    }
    let Some(geometry) = &scan.geometry else { return Ok(MovementSource::Own) };
    let mut warnings = Warnings::default();
    let source = Echo { path: &arguments.bold, geometry, volumes }.movement_source(inputs, &mut warnings);
    warnings.iter().for_each(warn);
    Ok(source)
}

fn check_outputs(Arguments { motion, output, .. }: &Arguments, inputs: &[PathBuf]) -> Result<OutputImage> {
    let ImageOutput { out, overwrite, .. } = output;
    if let Some(motion) = motion {
        if paths::may_be_same_file(motion, out) || paths::may_be_same_file(motion, &paths::sidecar_of(out)) {
            return Err(Error::settings("--out and --motion name the same file").in_file(out).help("name two files"));
        }
        atomic::require_replaceable(motion, *overwrite, inputs)?;
    }
    OutputImage::check(out, *overwrite, inputs)
}

fn facts_of(scan: &Scan, voxel_size: Option<[f64; 3]>) -> Result<ScanFacts> {
    if scan.volumes.count() < 2 {
        return Err(Error::data("this is a 3D image, not a time series").help("give a 4D scan"));
    }
    if voxel_size.is_some_and(|sizes| !sizes.iter().all(|&size| size > 0.0 && size.is_finite())) {
        return Err(Error::settings("--voxel-size is not positive").help("give three sizes in mm"));
    }
    let voxel_mm = voxel_size.or(scan.geometry.as_ref().map(|geometry| geometry.voxel_mm()));
    // The caller warns about a sidecar that cannot be read.
    let (file, sidecar) = (&scan.files[0], Sidecar::of(Some(&scan.files[0])).unwrap_or_default());
    let is_marked_as_phase = sidecar.marks_a_phase(&paths::stem(file));
    Ok(ScanFacts { geometry: scan.geometry.clone(), voxel_mm, is_marked_as_phase, ..ScanFacts::default() })
}

/// The shifts and the framewise displacement are only as right as the header's voxel size.
fn warning_about_size(volume: &[f64], geometry: &Geometry) -> Option<String> {
    let voxel_mm = geometry.voxel_mm();
    let is_small = head_scale(&head_in_volume(volume), &geometry.shape, voxel_mm) < 1.0;
    let [x, y, z] = voxel_mm.map(|mm| mm as f32);
    (is_small || (voxel_mm == [1.0; 3] && !geometry.oriented)).then(|| {
        format!(
            "the header's voxels of {x} x {y} x {z} mm are small for a human head. If that is a placeholder, the motion \
             parameters are wrong; give the real size with --voxel-size"
        )
    })
}

fn closing_words(movement: &Movement, measured_in: Option<String>, out: &Path) -> String {
    let Displacement { mean_mm, peak_mm, .. } = Displacement::of(&measured_displacement(movement), 0);
    let (count, reference, out) = (movement.poses.len(), movement.reference + 1, out.display());
    let source = measured_in.map(|file| format!(", by the movement in {file},")).unwrap_or_default();
    format!(
        "Realigned {count} volumes to volume {reference}{source} and wrote {out}\n\
         Framewise displacement: {mean_mm:.2} mm on average, {peak_mm:.2} mm at most"
    )
}
