//! The flags of the commands that turn one image into another.

use std::path::PathBuf;

use crate::system::Result;
use crate::system::interrupt::{Flag, in_pool};
use crate::system::lanes::default_threads;

#[derive(clap::Args)]
pub(super) struct ImageOutput {
    /// The .nii or .nii.gz file to write
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
    /// Threads to use; results do not depend on it [default: SLURM_CPUS_PER_TASK, or all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Print only warnings and errors
    #[arg(long, short)]
    pub quiet: bool,
    /// Replace the output files if they exist
    #[arg(long)]
    pub overwrite: bool,
}

impl ImageOutput {
    /// Runs `work` on the threads that are asked for.
    pub fn in_pool<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        in_pool(self.threads.map_or_else(default_threads, usize::from), Flag::default(), work)
    }
}
