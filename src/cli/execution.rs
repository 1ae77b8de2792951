//! The flags and steps shared by every command that runs a plan.

use super::terminal::Terminal;
use super::{Finished, closing, print, warn};
use crate::execute::{Job, Preflight, Progress, Scope};
use crate::plan::Plan;
use crate::system::lanes::{Resources, default_threads};
use crate::system::{Result, memory};

#[derive(clap::Args)]
pub(super) struct ResourceFlags {
    /// Threads to use; results do not depend on it [default: SLURM_CPUS_PER_TASK, or all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Memory budget, such as 500M or 8G [default: what the system, cgroup and Slurm allow]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// Print only warnings and errors
    #[arg(long, short)]
    pub quiet: bool,
}

impl ResourceFlags {
    pub fn resources(&self) -> Resources {
        let threads = self.threads.map_or_else(default_threads, usize::from);
        Resources { threads, memory: self.memory.unwrap_or_else(memory::available) }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Running")]
pub(super) struct Execution {
    #[command(flatten)]
    flags: ResourceFlags,
    /// Remove what voxsep wrote in the output folder, except corrected labels, and start again. A shard does so only if
    /// the settings differ
    #[arg(long)]
    pub overwrite: bool,
    /// Check the settings and inputs, and write nothing
    #[arg(long)]
    dry_run: bool,
}

impl Execution {
    /// Takes the threads and the memory that other flags have given.
    pub fn allow(&mut self, threads: Option<u16>, memory: Option<u64>) {
        self.flags.threads = threads.or(self.flags.threads);
        self.flags.memory = memory.or(self.flags.memory);
    }

    pub fn run(&self, plan: &Plan, scope: &Scope) -> Result<Finished> {
        let (quiet, resources) = (self.flags.quiet, self.flags.resources());
        plan.warnings.iter().for_each(warn);
        if self.dry_run {
            return dry_run(plan, scope, self.overwrite, resources, &Terminal::new(quiet));
        }
        let job = Job::check_and_begin(plan, scope, self.overwrite)?;
        resources.warning_about_shortage(job.peak_memory).into_iter().for_each(warn);
        let outcome = job.run(resources, &Terminal::new(quiet));
        let finished = closing::finish(outcome, plan.out(), quiet);
        if matches!(scope, Scope::Shard(_)) && !quiet {
            print("When all shards are done, `voxsep merge` on that folder writes the tables");
        }
        Ok(finished)
    }
}

fn dry_run(plan: &Plan, scope: &Scope, overwrite: bool, resources: Resources, terminal: &Terminal) -> Result<Finished> {
    let (mut checked, units) = (Preflight::of(plan, scope)?, scope.units(plan));
    checked.warnings.extend(Job::check(plan, scope, overwrite)?);
    checked.warnings.iter().for_each(|warning| terminal.warning(warning.clone()));
    resources.warning_about_shortage(checked.memory_to_conclude(plan)).into_iter().for_each(warn);
    let last_error = checked.errors.pop();
    checked.errors.iter().for_each(|error| terminal.error(error));
    print(&format!(
        "inputs:  {}, from {}\nmethods: {}\nmemory:  about {} each\noutput:  {}",
        units.len(),
        units.first().map_or("none", |unit| &unit.name),
        plan.row_labels().join(", "),
        memory::describe(checked.memory),
        plan.out().display()
    ));
    last_error.map_or(Ok(Finished::Done), Err)
}

pub(super) fn parse_size(text: &str) -> Result<u64, String> {
    let upper = text.to_uppercase();
    let bare = upper.trim_end_matches('B').trim_end_matches('I');
    for (unit, power) in [('K', 1), ('M', 2), ('G', 3), ('T', 4)] {
        let Some(Ok(number)) = bare.strip_suffix(unit).map(|number| number.trim().parse::<f64>()) else { continue };
        let bytes = number * 1024_f64.powi(power);
        if bytes >= 1.0 {
            return Ok(bytes as u64);
        }
    }
    Err("give a size with its unit, such as 500M or 8G".into())
}
