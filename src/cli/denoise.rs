//! `voxsep denoise`

use std::path::{Path, PathBuf};

use super::noise_labels::noise_rows;
use super::output_file::check_image;
use super::{Finished, warn};
use crate::denoise::{Noise, Removal};
use crate::execute::denoising::{AnalysedScan, rows_named, warning_about};
use crate::io::open::open_scan;
use crate::io::scan::Location;
use crate::io::table::Table;
use crate::io::{atomic, paths};
use crate::plan::layout::{InputFile, names};
use crate::system::error::Result;

/// Remove components from the scan that they were found in
///
/// The result is the original scan, not the smoothed or filtered one, less the fit of those
/// components. It is realigned if the analysis was, and keeps the mean, the geometry and the TR. Nothing is removed
/// from skipped and censored volumes.
/// It never adds variance: where the usual fit would, it removes only what the kept components lack, and says so.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A method's folder, such as results/sub-01_bold/recommended
    method_dir: PathBuf,
    /// The components to remove, by name or by number from 1
    #[arg(
        long,
        value_name = "NAME,NAME",
        value_delimiter = ',',
        required_unless_present = "labels",
        conflicts_with = "labels"
    )]
    remove: Vec<String>,
    /// Instead: remove the components that this FSLeyes or FIX file marks as noise
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// The .nii or .nii.gz file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Full ("aggressive") regression: also remove what they share with the other components
    #[arg(long)]
    full: bool,
    /// Where the scan is now, if it has moved
    #[arg(long, value_name = "FILE")]
    scan: Option<PathBuf>,
    /// Replace the output file if it exists
    #[arg(long)]
    overwrite: bool,
}

pub(super) fn run(arguments: Arguments) -> Result<Finished> {
    let table = Table::read(&arguments.method_dir.join(names::COMPONENTS))?;
    let all: Vec<usize> = (0..table.width).collect();
    let is_empty: Vec<bool> =
        all.iter().map(|&column| table.rows.iter().all(|row| row.cell(column).is_empty())).collect();
    let components = table.columns(&all, |t, column| {
        if is_empty[column] {
            Ok(f64::NAN)
        } else {
            table.number(&table.rows[t], column, "use the file as voxsep wrote it")
        }
    })?;
    let chosen = choose(&arguments, &components.names)?;
    let removal =
        Removal::new(components.values.view(), &chosen, arguments.full).map_err(|error| error.in_input(&table.name))?;

    let input_folder = paths::absolute(&arguments.method_dir.join(".."));
    let input = InputFile::read(&input_folder)?;
    let location = arguments.scan.clone().map_or_else(|| input.current_location(&input_folder), Location::File);
    let scan = open_scan(&location, None, crate::system::memory::available() / 2).map_err(|error| {
        if location.first().exists() { error } else { error.help("say where the scan is now with --scan") }
    })?;
    let gzip = check_image(&arguments.out, arguments.overwrite, &scan.files)?;
    let scan =
        AnalysedScan::recognise(scan, &input.preparation, table.rows.len(), &location.first().to_string_lossy())?;

    let noise = match scan.fit(removal) {
        Ok(noise) => noise,
        Err(error) => return Ok(Finished::Aborted(error)),
    };
    let written = atomic::write(&arguments.out, |out| scan.write_without(&noise, out, gzip));
    if let Some(warning) = warning_about(&noise) {
        warn(warning);
    }
    let removed: Vec<&str> = chosen.iter().map(|&row| components.names[row].as_str()).collect();
    Ok(Finished::after(written, &closing_words(&removed, &noise, &arguments.out)))
}

fn closing_words(removed: &[&str], noise: &Noise, out: &Path) -> String {
    let removed = if removed.is_empty() { "nothing".into() } else { removed.join(", ") };
    let (before, after) = (noise.variance_before, noise.variance_after);
    format!(
        "Removed {removed} and wrote {}\nVariance per voxel: {} before, {} after ({:.1}%)",
        out.display(),
        before as f32,
        after as f32,
        100.0 * after / before
    )
}

/// The rows to remove, in ascending order.
fn choose(arguments: &Arguments, names: &[String]) -> Result<Vec<usize>> {
    match &arguments.labels {
        Some(file) => noise_rows(file, &arguments.method_dir, names.len()),
        None => rows_named(&arguments.remove, names).map_err(|error| error.in_file(&arguments.method_dir)),
    }
}
