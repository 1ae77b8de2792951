//! `voxsep slurm`

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use super::execution::parse_size;
use super::{Finished, print, warn};
use crate::execute::{Job, Preflight, Scope, check_later_stages};
use crate::plan::Plan;
use crate::plan::layout::names;
use crate::system::{Error, ErrorKind, Result};

/// Beyond the estimate for the data: the program itself, and room for error.
const SPARE_BYTES: f64 = 256.0 * MIB;
const SAFETY_FACTOR: f64 = 1.25;
const MIB: f64 = (1 << 20) as f64;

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
    /// Remove what voxsep wrote in the output folder, except corrected labels, and start again
    #[arg(long)]
    overwrite: bool,
}

pub(super) fn run(arguments: Arguments) -> Result<Finished> {
    let plan = Plan::read(&arguments.experiment, arguments.out.as_deref(), &[])?;
    let checked = Preflight::of(&plan, &Scope::Whole)?;
    for error in &checked.errors {
        warn(error.to_message().at("this input will fail"));
    }
    plan.warnings.iter().chain(check_later_stages(&plan, &Scope::Whole.units(&plan))?.iter()).for_each(warn);
    let tasks = within_array_limit(plan.units.len().min(arguments.tasks as usize));
    let side_by_side = plan.units.len().div_ceil(tasks).min(arguments.cpus_per_task.into());
    let to_request = |needed: f64| {
        let bytes = arguments.memory.map_or(SAFETY_FACTOR * needed + SPARE_BYTES, |bytes| bytes as f64);
        (bytes / MIB).ceil()
    };
    let for_tasks = checked.memory * side_by_side as f64;
    let (mebibytes, for_merge) = (to_request(for_tasks), to_request(for_tasks.max(checked.memory_to_conclude(&plan))));

    let scripts = scripts(&plan, tasks, &header(&arguments, mebibytes), &header(&arguments, for_merge))?;
    let job = Job::begin(&plan, &Scope::Whole, &checked, arguments.overwrite)?;
    job.folder().note_shards(tasks)?;
    for (name, script) in scripts {
        job.folder().write_text(&Path::new(names::SLURM).join(name), &script)?;
    }
    // The jobs need the folder's lock.
    drop(job);

    let folder = plan.out().join(names::SLURM);
    print(&format!("{tasks} tasks with {mebibytes} MiB each; scripts and logs are in {}", folder.display()));
    let submit = folder.join("submit.sh");
    if !arguments.submit {
        print(&format!("Submit them with: sh {}", quoted(&submit)));
        return Ok(Finished::Done);
    }
    if Command::new("sh").arg(&submit).status().is_ok_and(|status| status.success()) {
        return Ok(Finished::Done);
    }
    let refused = Error::new(ErrorKind::Io, "the jobs were not submitted").in_file(&submit);
    Ok(Finished::Aborted(refused.help("see the message above; this needs a host where sbatch works")))
}

/// Slurm refuses an array whose last index is not below its `MaxArraySize`.
fn within_array_limit(tasks: usize) -> usize {
    const DEFAULT_ARRAY_SIZE: usize = 1001;
    let size = ask_array_size().unwrap_or(DEFAULT_ARRAY_SIZE);
    let most = size.saturating_sub(1).max(1);
    if tasks > most {
        warn(format!("Slurm's MaxArraySize of {size} allows {most} tasks, so the work is split into that many"));
    }
    tasks.min(most)
}

fn ask_array_size() -> Option<usize> {
    let mut command = Command::new("scontrol");
    let mut child = command.args(["show", "config"]).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?;
    let (output, (sender, receiver)) = (child.stdout.take()?, mpsc::channel());
    std::thread::spawn(move || sender.send(std::io::read_to_string(output)));
    // Without a cluster to ask, scontrol takes a minute to give up.
    let answer = receiver.recv_timeout(Duration::from_secs(3));
    let _ = child.kill().and_then(|()| child.wait());
    let configuration = answer.ok()?.ok()?;
    let line = configuration.lines().find_map(|line| line.strip_prefix("MaxArraySize"))?;
    line.trim_start_matches([' ', '=']).trim().parse().ok()
}

/// The first lines of a job's script.
fn header(arguments: &Arguments, mebibytes: f64) -> String {
    let Arguments { cpus_per_task, partition, account, time, .. } = arguments;
    let mut header = format!("#!/bin/sh\n#SBATCH --cpus-per-task={cpus_per_task}\n#SBATCH --mem={mebibytes}M\n");
    for (option, value) in [("partition", partition), ("account", account), ("time", time)] {
        if let Some(value) = value {
            header += &format!("#SBATCH --{option}={value}\n");
        }
    }
    header
}

/// The name and the text of each script.
fn scripts(plan: &Plan, tasks: usize, header: &str, merge_header: &str) -> Result<[(&'static str, String); 3]> {
    let program = super::SCRIPT.get().cloned().map_or_else(std::env::current_exe, Ok);
    let program = quoted(&program.map_err(|cause| Error::reading(Path::new("voxsep"), &cause))?);
    // The stored experiment names no label files.
    let label_files = plan.cleaning.iter().flat_map(|cleaning| &cleaning.label_files);
    let labels: String = label_files.map(|file| format!(" --labels {}", quoted(file))).collect();
    let out = plan.out();
    let experiment = quoted(&out.join(names::EXPERIMENT));
    let folder = quoted(&out.join(names::SLURM));
    let out = quoted(out);
    let array = format!(
        "{header}#SBATCH --job-name=voxsep\n#SBATCH --array=1-{tasks}\n\
         exec {program} run {experiment} --out {out}{labels} --shard \"$SLURM_ARRAY_TASK_ID/{tasks}\"\n"
    );
    let merge = format!("{merge_header}#SBATCH --job-name=voxsep-merge\nexec {program} merge {out}\n");
    // Slurm expands % in the whole path of a log, folders included.
    let logs = folder.replace('%', "%%");
    let submit = format!(
        "#!/bin/sh\nset -e\ncd {folder}\n\
         array=$(sbatch --parsable --output={logs}/shard-%a.log array.sh)\narray=${{array%%;*}}\n\
         # afterany: the merge runs even if a shard fails, and names it.\n\
         merge=$(sbatch --parsable --dependency=\"afterany:$array\" --output={logs}/merge.log merge.sh)\n\
         echo \"Submitted the array $array and the merge job ${{merge%%;*}}\"\n"
    );
    Ok([("array.sh", array), ("merge.sh", merge), ("submit.sh", submit)])
}

fn quoted(path: &Path) -> String {
    format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"))
}

/// `#SBATCH` lines have their own quoting rules, so only values that need none go there.
fn plain_word(text: &str) -> Result<String, &'static str> {
    let plain = !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-.,:@+".contains(c));
    plain.then(|| text.to_owned()).ok_or("use only letters, digits and _-.,:@+")
}
