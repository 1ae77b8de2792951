//! `voxsep relabel`

use std::path::PathBuf;

use super::execution::ResourceFlags;
use super::terminal::Terminal;
use super::{Finished, closing};
use crate::execute::{Job, Scope, stored_plan};
use crate::io::paths;
use crate::output::results::{Folder, records};
use crate::plan::Plan;
use crate::system::{Error, Result, nearest_name};

/// Clean the runs of a result folder by corrected labels, and update its groups
///
/// It takes the files that the report saves, and your edits of each run's cleaning/labels.csv. A run whose labels have
/// changed keeps its components, and gets a new cleaned scan. Its participant's registration and regions follow that.
/// The folder keeps the corrections in corrected_labels, so every later command follows them for as long as a run's
/// components stay the same.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The output folder of a command with --clean
    dir: PathBuf,
    /// Files of corrected labels, or folders of them. Of several files for one run, the one that was saved last counts
    #[arg(long, value_name = "FILE|DIR", num_args = 1..)]
    labels: Vec<PathBuf>,
    /// Go back to the automatic labels: in these runs, or else in all
    #[arg(long, value_name = "RUN", num_args = 0.., conflicts_with = "labels")]
    reset: Option<Vec<String>>,
    #[command(flatten)]
    flags: ResourceFlags,
}

pub(super) fn run(Arguments { dir, labels, reset, flags }: Arguments) -> Result<Finished> {
    let mut plan = stored_plan(&dir)?;
    let Some(cleaning) = &mut plan.cleaning else {
        return Err(Error::settings("these runs have not been cleaned, so no scan follows their labels")
            .in_file(&dir)
            .help("analyse them with --clean, or remove components with `voxsep denoise`"));
    };
    cleaning.label_files = labels.iter().map(|path| paths::absolute(path)).collect();

    let names = finished_runs(&plan)?;
    let reset = match reset {
        Some(runs) if runs.is_empty() => names.clone(),
        runs => runs.unwrap_or_default(),
    };
    if let Some(unknown) = reset.iter().find(|run| !names.contains(run)) {
        return Err(Error::settings(format!("no finished run is called `{unknown}`"))
            .in_file(&dir)
            .help(nearest_name(unknown, names.iter().map(String::as_str))));
    }
    let scope = Scope::Review { names, reset };
    let job = Job::check_and_begin(&plan, &scope, false)?;
    let outcome = job.run(flags.resources(), &Terminal::new(flags.quiet));
    Ok(closing::finish_review(outcome, plan.out(), flags.quiet))
}

/// The names of the runs that have results. Those of another version would be fitted again, and lose their components.
fn finished_runs(plan: &Plan) -> Result<Vec<String>> {
    let (folder, mut names) = (Folder::at(plan.out()), Vec::new());
    for record in plan.units.iter().filter_map(|unit| records::finished(&folder, &unit.name)) {
        if !record.fingerprint.is_of_this_version() {
            return Err(Error::data(format!("{} was analysed by voxsep {}", record.input, record.fingerprint.version))
                .in_file(plan.out())
                .help(
                    "run the experiment again and review its components, or apply these labels with `voxsep denoise`",
                ));
        }
        names.push(record.input);
    }
    Ok(names)
}
