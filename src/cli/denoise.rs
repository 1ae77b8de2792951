//! `voxsep denoise`

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

use super::noise_labels::noise_rows;
use super::{Finished, warn};
use crate::denoise::{Noise, Removal};
use crate::error::{Error, Result, nearest_name};
use crate::io::image::{ImageKind, write_image};
use crate::io::open::open_scan;
use crate::io::scan::{Location, Scan};
use crate::io::table::Table;
use crate::io::{atomic, paths};
use crate::layout::{InputFile, names};
use crate::tensor::{Censored, Skipped, Survey, SurveyOptions};

/// Remove components from the scan that they were found in
///
/// The result is the original scan, not the smoothed or filtered one, less the fit of those
/// components. It keeps the mean, the geometry and the TR. Skipped and censored volumes are copied unchanged.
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
    let components =
        table.columns(&all, |t, column| table.number(&table.rows[t], column, "use the file as voxsep wrote it"))?;
    let chosen = choose(&arguments, &components.names)?;
    let removal =
        Removal::new(components.values.view(), &chosen, arguments.full).map_err(|error| error.in_file(&table.path))?;

    let input_folder = paths::absolute(&arguments.method_dir.join(".."));
    let input = InputFile::read(&input_folder)?;
    let location = arguments.scan.clone().map_or_else(|| input.current_location(&input_folder), Location::File);
    let skip = input.skipped_volumes;
    let Scan { volumes, geometry, acquisition, files, .. } =
        open_scan(&location, None, crate::memory::available() / 2).map_err(|error| {
            if location.first().exists() { error } else { error.help("say where the scan is now with --scan") }
        })?;
    let geometry = geometry
        .ok_or_else(|| Error::data("only NIfTI and Analyze images can be denoised").in_file(location.first()))?;
    let another_scan = || {
        Error::data("this is not the scan that the components were found in")
            .in_file(location.first())
            .help("name that one with --scan, or analyse this one")
    };
    if volumes.count() != skip + table.rows.len() {
        return Err(another_scan());
    }
    let gzip = check_output(&arguments.out, arguments.overwrite, &files)?;
    let after_skipping = Skipped { source: volumes, skip };
    let censored: Vec<usize> =
        input.censored_volumes.iter().filter_map(|number| number.checked_sub(skip + 1)).collect();
    let (stored, analysed) = (&after_skipping.source, Censored::new(&after_skipping, &censored)?);
    let survey =
        Survey::of(&analysed, SurveyOptions::default()).map_err(|error| error.unless_placed(location.first()))?;
    if !input.recognises(&survey) {
        return Err(another_scan());
    }

    let noise = match removal.fit(survey.centre(&analysed)) {
        Ok(noise) => noise,
        Err(error) => return Ok(Finished::Aborted(error)),
    };
    let volume = |t: usize, out: &mut [f32]| {
        let mut values = stored.volume(t).map_err(io::Error::other)?;
        if t >= skip && !censored.contains(&(t - skip)) {
            noise.subtract(t - skip, &mut values);
        }
        out.iter_mut().zip(values).for_each(|(out, value)| *out = value as f32);
        Ok(())
    };
    let kind = ImageKind::series(stored.count(), input.tr).acquired(acquisition);
    let written = atomic::write(&arguments.out, |out| write_image(out, gzip, &geometry, kind, volume));
    if let Some(avoided) = noise.variance_avoided {
        warn(&format!(
            "these components nearly repeat others that are kept, and subtracting their fit would make the scan {:.3} \
             times as variable; only the part that the kept ones lack is removed. Remove the repeats too, or use --full",
            avoided / noise.variance_before
        ));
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
    if let Some(file) = &arguments.labels {
        return noise_rows(file, &arguments.method_dir, names.len());
    }
    let mut rows = BTreeSet::new();
    for wanted in &arguments.remove {
        let is_wanted = |&row: &usize| names[row] == wanted.trim() || wanted.trim().parse() == Ok(row + 1);
        let Some(row) = (0..names.len()).find(is_wanted) else {
            return Err(Error::settings(format!("there is no component `{wanted}`"))
                .in_file(&arguments.method_dir)
                .help(nearest_name(wanted, names.iter().map(String::as_str))));
        };
        rows.insert(row);
    }
    Ok(rows.into_iter().collect())
}

/// Returns whether the name asks for gzip.
fn check_output(out: &Path, overwrite: bool, inputs: &[PathBuf]) -> Result<bool> {
    let name = paths::file_name(out).to_lowercase();
    if !name.ends_with(".nii") && !name.ends_with(".nii.gz") {
        return Err(Error::settings("the output is a NIfTI file")
            .in_file(out)
            .help("end its name with .nii or .nii.gz"));
    }
    if out
        .canonicalize()
        .is_ok_and(|out| inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == out)))
    {
        return Err(Error::settings("this is the input, which is never changed")
            .in_file(out)
            .help("choose another name"));
    }
    atomic::require_absent(out, overwrite).map(|()| name.ends_with(".gz"))
}
