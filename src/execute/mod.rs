//! Which units run where: lanes, resuming, shards and merging.

mod gather;
mod group_summary;
mod inspect;
mod job;
mod joint;
mod lanes;
mod preflight;
mod progress;
mod scan;
mod scope;
mod units;

pub(crate) use job::{Job, stored_plan};
pub(crate) use lanes::Resources;
pub(crate) use preflight::Preflight;
pub(crate) use progress::Progress;
pub(crate) use scope::{Scope, Shard};
