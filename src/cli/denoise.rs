//! `voxsep denoise`

use std::path::{Path, PathBuf};

use super::noise_labels::read_labels;
use super::{Finished, warn};
use crate::execute::denoising::{AutomaticLabels, Choice, DenoisingJob, Filtering, Request, Target};
use crate::execute::{Companions, OutputImage};
use crate::io::given::Given;
use crate::io::open::open_scan;
use crate::io::paths;
use crate::io::scan::Location;
use crate::io::table::{Columns, Table};
use crate::output::results::denoised_files::DenoisedScan;
use crate::plan::layout::{InputFile, names};
use crate::system::{Result, memory};

/// Remove components from the scan that they were found in
///
/// The result is the original scan, not the smoothed or filtered one, less the fit of those
/// components. It is realigned if the analysis was, and keeps the mean and the geometry, and its slice timing unless the
/// analysis had --slice-timing true. Nothing is removed from skipped and censored volumes. A JSON sidecar says what was
/// removed, and a table has the regressors.
///
/// Confounds and frequencies are removed in the same regression, because one step after another would put noise back.
/// It never adds variance: where the usual fit would, it removes only what the kept components lack, and says so.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("choice").required(true))]
pub(super) struct Arguments {
    /// A method's folder, such as results/sub-01_bold/cleaning or results/sub-01_bold/recommended
    method_dir: PathBuf,
    /// Remove the components that the folder's labels.csv marks as noise
    #[arg(long, group = "choice")]
    auto: bool,
    /// Instead: the components to remove, by name or by number from 1
    #[arg(long, value_name = "NAME,NAME", value_delimiter = ',', group = "choice")]
    remove: Vec<String>,
    /// Instead: a file that marks the noise, from the report, FSLeyes or FIX, or a table or list of your own
    #[arg(long, value_name = "FILE", group = "choice")]
    labels: Option<PathBuf>,
    /// The .nii or .nii.gz file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Also remove these confounds; of an fMRIPrep table, the motion parameters
    #[arg(long, value_name = "FILE")]
    confounds: Option<PathBuf>,
    /// The confounds to use, by name or pattern
    #[arg(long, value_name = "NAME,NAME", value_delimiter = ',', requires = "confounds")]
    confound_columns: Option<Vec<String>>,
    /// Also remove what is slower than this period: 100 is 0.01 Hz
    #[arg(long, value_name = "SECONDS")]
    high_pass: Option<f64>,
    /// Also remove what is faster than this period: 10 is 0.1 Hz
    #[arg(long, value_name = "SECONDS")]
    low_pass: Option<f64>,
    /// Full ("aggressive") regression: also remove all that they share with the other components, which loses signal
    #[arg(long)]
    full: bool,
    /// Where the scan is now, if it has moved
    #[arg(long, value_name = "FILE")]
    scan: Option<PathBuf>,
    /// Denoise this scan instead: the same run in another space, realigned and with all its volumes
    #[arg(long, value_name = "FILE", conflicts_with = "scan")]
    apply_to: Option<PathBuf>,
    /// Replace the output files if they exist
    #[arg(long)]
    overwrite: bool,
}

pub(super) fn run(arguments: Arguments) -> Result<Finished> {
    let method_dir = &arguments.method_dir;
    let components = read_components(method_dir)?;
    let labels = AutomaticLabels::in_folder(method_dir, &components.names)?;
    let choice = match &arguments.labels {
        Some(file) => {
            Choice::labelled(&read_labels(file, method_dir, &components)?.verdicts, labels.as_ref(), &components.names)
        }
        None if arguments.auto => Choice::automatic(labels.as_ref(), &components.names)
            .map_err(|error| error.unless_placed(method_dir.display()))?,
        None => Choice::named(&arguments.remove, &components.names).map_err(|error| error.in_file(method_dir))?,
    };
    let input_folder = paths::absolute(&method_dir.join(".."));
    let input = InputFile::read(&input_folder)?;
    let (target, destination) = open_target(&arguments, input.current_location(&input_folder))?;
    let request = Request {
        method: &paths::file_name(&paths::absolute(method_dir)),
        components: &components,
        preparation: &input.preparation,
        choice,
        labels,
        full: arguments.full,
        filtering: Filtering {
            confounds: arguments.confounds.clone().map(Given::File),
            confound_columns: arguments.confound_columns.clone(),
            high_pass: arguments.high_pass,
            low_pass: arguments.low_pass,
        },
    };
    let job = DenoisingJob::new(request, target).map_err(|error| error.unless_placed(method_dir.display()))?;

    let outcome = job.run().and_then(|(denoised, warnings)| {
        warnings.iter().chain(destination.warnings.iter()).for_each(warn);
        let companions = destination.write(|out, gzip| denoised.write_image(out, gzip), &Companions::of(&denoised))?;
        Ok(closing_words(&denoised, &arguments.out, &companions))
    });
    Ok(outcome.map_or_else(Finished::Aborted, |words| Finished::after(Ok(()), &words)))
}

/// The courses of components that the run does not cover are NaN.
fn read_components(method_dir: &Path) -> Result<Columns> {
    let table = Table::read(&method_dir.join(names::COMPONENTS))?;
    let all: Vec<usize> = (0..table.width).collect();
    let is_empty: Vec<bool> =
        all.iter().map(|&column| table.rows.iter().all(|row| row.cell(column).is_empty())).collect();
    table.columns(&all, |t, column| {
        if is_empty[column] {
            Ok(f64::NAN)
        } else {
            table.number(&table.rows[t], column, "use the file as voxsep wrote it")
        }
    })
}

/// Opens the scan to denoise, and checks the output against all inputs. The scan that was `analysed` is one of those.
fn open_target(arguments: &Arguments, analysed: Location) -> Result<(Target, OutputImage)> {
    let named = arguments.apply_to.as_ref().or(arguments.scan.as_ref());
    let location = named.cloned().map_or(analysed.clone(), Location::File);
    let scan = open_scan(&location, None, memory::available() / 2).map_err(|error| {
        let has_moved = !location.first().exists() && arguments.apply_to.is_none();
        if has_moved { error.help("say where the scan is now with --scan") } else { error }
    })?;
    let mut inputs = scan.files.clone();
    inputs.push(analysed.first().to_owned());
    inputs.extend([&arguments.confounds, &arguments.labels].into_iter().flatten().cloned());
    let destination = OutputImage::check(&arguments.out, arguments.overwrite, &inputs)?;

    let name = location.first().display().to_string();
    let target = match arguments.apply_to {
        Some(_) => Target::OtherSpace(scan, name, analysed.first().display().to_string()),
        None => Target::Analysed(scan, name),
    };
    Ok((target, destination))
}

fn closing_words(denoised: &DenoisedScan, out: &Path, companions: &[PathBuf]) -> String {
    let DenoisedScan { removed, noise, .. } = denoised;
    let mut parts = removed.components.names.clone();
    parts.extend(removed.confounds.as_ref().map(|confounds| format!("{} confounds", confounds.names.len())));
    parts.extend(removed.high_pass.map(|period| format!("periods above {period} s")));
    parts.extend(removed.low_pass.map(|period| format!("periods below {period} s")));
    let what = if parts.is_empty() { "nothing".into() } else { parts.join(", ") };
    let beside: String = companions.iter().map(|path| format!(", {}", paths::file_name(path))).collect();
    let (before, after) = (noise.amount.variance_before, noise.amount.variance_after);
    format!(
        "Removed {what} and wrote {}{beside}\nVariance per voxel: {} before, {} after ({:.1}%)\n\
         Degrees of freedom: {} removed, {} left",
        out.display(),
        before as f32,
        after as f32,
        100.0 * after / before,
        noise.amount.freedom_lost,
        denoised.freedom(),
    )
}
