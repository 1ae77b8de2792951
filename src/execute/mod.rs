//! Which units run where: lanes, resuming, shards and merging.

pub(crate) mod denoising;
mod gather;
mod group;
pub(crate) mod in_memory;
mod inspect;
mod job;
mod lanes;
mod preflight;
mod progress;
mod scan;
mod scope;
mod units;

pub(crate) use job::{Job, stored_plan};
pub(crate) use lanes::{Resources, usual_threads};
pub(crate) use preflight::Preflight;
pub(crate) use progress::Progress;
pub(crate) use scope::{Scope, Shard};
