//! Simulation studies: each replicate is generated and analysed in memory, and their scores are summarised.

mod replicate;
mod summaries;

pub(crate) use replicate::{SpareScan, run_replicate};
pub(crate) use summaries::{ScoreCollector, Scored};
