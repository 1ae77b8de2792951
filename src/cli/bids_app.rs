//! The flags that other BIDS Apps take, so that a script written for one of them runs `voxsep bids` too.

use std::path::PathBuf;

use super::execution::parse_size;
use crate::system::{Error, Result};

const BYTES_PER_MB: f64 = (1 << 20) as f64;

#[derive(clap::Args)]
#[command(next_help_heading = "As in other BIDS Apps")]
pub(super) struct BidsAppFlags {
    /// The same as --threads; also --nprocs and --nthreads
    #[arg(
        long = "n_cpus",
        aliases = ["n-cpus", "nprocs", "n_procs", "n-procs", "nthreads"],
        value_name = "N",
        value_parser = clap::value_parser!(u16).range(1..=1024),
        conflicts_with = "threads"
    )]
    pub cpus: Option<u16>,
    /// The same as --memory, in MB unless it has a unit; also --mem
    #[arg(long = "mem_mb", aliases = ["mem-mb", "mem"], value_name = "MB", value_parser = parse_mb)]
    #[arg(conflicts_with = "memory")]
    mem_mb: Option<u64>,
    /// The same in GB
    #[arg(long = "mem_gb", alias = "mem-gb", value_name = "GB", value_parser = parse_gb)]
    #[arg(conflicts_with_all = ["memory", "mem_mb"])]
    mem_gb: Option<u64>,
    /// Has no effect: voxsep runs no validator, and checks the files that it reads
    #[arg(long = "skip_bids_validator")]
    #[arg(aliases = ["skip-bids-validator", "skip_bids_validation", "skip-bids-validation"])]
    _skip_validator: bool,
    /// Has no effect: voxsep needs no working folder
    #[arg(long = "work-dir", short = 'w', alias = "work_dir", value_name = "DIR")]
    _work_dir: Option<PathBuf>,
    /// Has no effect: voxsep shares its threads among the runs itself
    #[arg(long = "omp-nthreads", alias = "omp_nthreads", value_name = "N")]
    _omp_threads: Option<u16>,
    /// Has no effect: voxsep reports nothing to anyone
    #[arg(long = "notrack")]
    _no_tracking: bool,
    /// Not supported; choose the runs with --task, --session, --run and the like
    #[arg(long, alias = "bids_filter_file", value_name = "FILE")]
    bids_filter_file: Option<PathBuf>,
}

impl BidsAppFlags {
    /// The memory budget in bytes.
    pub fn memory(&self) -> Option<u64> {
        self.mem_mb.or(self.mem_gb)
    }

    /// Ignoring a filter would analyse other runs than the user asked for.
    pub fn refuse_filter_file(&self) -> Result<()> {
        match &self.bids_filter_file {
            Some(file) => Err(Error::settings("voxsep takes no --bids-filter-file").in_file(file).help(
                "choose the runs with --participant-label, --session, --task and --run, and their version with \
                 --space, --res, --desc, --echo, --rec and --cohort",
            )),
            None => Ok(()),
        }
    }
}

fn parse_mb(text: &str) -> Result<u64, String> {
    parse_with_unit(text, BYTES_PER_MB)
}

fn parse_gb(text: &str) -> Result<u64, String> {
    parse_with_unit(text, 1024.0 * BYTES_PER_MB)
}

/// A plain number counts in units of `bytes`.
fn parse_with_unit(text: &str, bytes: f64) -> Result<u64, String> {
    match text.parse::<f64>() {
        Ok(number) if number > 0.0 => Ok((number * bytes) as u64),
        _ => parse_size(text),
    }
}
