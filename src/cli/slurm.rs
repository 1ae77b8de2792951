//! `voxsep slurm`

use std::path::{Path, PathBuf};
use std::process::Command;

use super::execution::parse_size;
use super::{Finished, print, print_to_stderr};
use crate::error::{Error, ErrorKind, Result};
use crate::experiment::output::{Claim, Folder, names};
use crate::experiment::{Plan, Scope, preflight};

/// Beyond the estimate for the data: the program itself, and room for error.
const SPARE_BYTES: f64 = (256 << 20) as f64;

/// Write a Slurm job array for an experiment, and a job that merges its shards
///
/// The scripts and logs go to the folder `slurm` in the output folder, which every node must see,
/// as it must this program and the inputs. Submitting again finishes only what is missing.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The experiment, in TOML
    experiment: PathBuf,
    /// The number of array tasks; at most one per input or replicate is used
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    tasks: u32,
    /// Submit the jobs with sbatch
    #[arg(long)]
    submit: bool,
    /// The output folder, instead of the one in the file
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Slurm's --partition
    #[arg(long, value_parser = plain_word)]
    partition: Option<String>,
    /// Slurm's --account
    #[arg(long, value_parser = plain_word)]
    account: Option<String>,
    /// Slurm's --time for each task, such as 2:00:00
    #[arg(long, value_parser = plain_word)]
    time: Option<String>,
    /// Cores for each task
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    cpus_per_task: u16,
    /// Memory for each task, such as 8G [default: estimated from the inputs]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// Start afresh, removing what voxsep wrote in the output folder and nothing else
    #[arg(long)]
    overwrite: bool,
}

pub(super) fn run(arguments: Arguments) -> Result<Finished> {
    let plan = Plan::read(&arguments.experiment, arguments.out.as_deref())?;
    let checked = preflight(&plan, &Scope::Whole)?;
    checked.errors.iter().for_each(|error| print_to_stderr(&format!("warning: this input will fail: {error}")));
    let (tasks, cpus) = (plan.units.len().min(arguments.tasks as usize), usize::from(arguments.cpus_per_task));
    let side_by_side = cpus.min(plan.units.len().div_ceil(tasks));
    let mebibytes =
        (arguments.memory.map_or(1.25 * checked.memory * side_by_side as f64 + SPARE_BYTES, |bytes| bytes as f64)
            / f64::from(1 << 20))
        .ceil();

    let passed = [("partition", &arguments.partition), ("account", &arguments.account), ("time", &arguments.time)];
    let passed: String =
        passed.iter().filter_map(|(option, value)| Some(format!("#SBATCH --{option}={}\n", value.as_ref()?))).collect();
    let header = format!("#!/bin/sh\n#SBATCH --cpus-per-task={cpus}\n#SBATCH --mem={mebibytes}M\n{passed}");
    let program = quoted(&std::env::current_exe().map_err(|cause| Error::reading(Path::new("voxsep"), &cause))?);
    let (out, scripts) = (quoted(plan.out()), plan.out().join(names::SLURM));
    let experiment = quoted(&plan.out().join(names::EXPERIMENT));
    let array = format!(
        "{header}#SBATCH --job-name=voxsep\n#SBATCH --array=1-{tasks}\n\
         exec {program} run {experiment} --out {out} --shard \"$SLURM_ARRAY_TASK_ID/{tasks}\"\n"
    );
    let merge = format!("{header}#SBATCH --job-name=voxsep-merge\nexec {program} merge {out}\n");
    // Slurm expands % in the whole path of a log, folders included.
    let logs = quoted(&scripts).replace('%', "%%");
    let submit = format!(
        "#!/bin/sh\nset -e\ncd {}\narray=$(sbatch --parsable --output={logs}/shard-%a.log array.sh)\narray=${{array%%;*}}\n\
         # afterany: the merge runs even if a shard fails, and names it.\n\
         merge=$(sbatch --parsable --dependency=\"afterany:$array\" --output={logs}/merge.log merge.sh)\n\
         echo \"Submitted the array $array and the merge job ${{merge%%;*}}\"\n",
        quoted(&scripts)
    );

    let folder = Folder::open(&plan, &Claim::Whole, arguments.overwrite, &checked.inside)?;
    folder.note_shards(tasks)?;
    for (name, script) in [("array.sh", array), ("merge.sh", merge), ("submit.sh", submit)] {
        folder.write(&Path::new(names::SLURM).join(name), |out| out.write_all(script.as_bytes()))?;
    }
    // The jobs need the folder's lock.
    drop(folder);
    print(&format!("{tasks} tasks with {mebibytes} MiB each; scripts and logs are in {}", scripts.display()));
    let submit = scripts.join("submit.sh");
    if !arguments.submit {
        print(&format!("Submit them with: sh {}", quoted(&submit)));
        return Ok(Finished::Done);
    }
    let submitted = Command::new("sh").arg(&submit).status().is_ok_and(|status| status.success());
    let refused = || {
        Error::new(ErrorKind::Io, "the jobs were not submitted")
            .in_file(&submit)
            .help("see the message above; this needs a host where sbatch works")
    };
    Ok(submitted.then_some(()).ok_or_else(refused).into())
}

fn quoted(path: &Path) -> String {
    format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"))
}

/// `#SBATCH` lines have their own quoting rules, so only values that need none go there.
fn plain_word(text: &str) -> Result<String, &'static str> {
    let plain = !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-.,:@+".contains(c));
    plain.then(|| text.to_owned()).ok_or("use only letters, digits and _-.,:@+")
}
