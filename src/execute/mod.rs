//! Which units run where: lanes, resuming, shards and merging.

pub(crate) mod denoising;
mod gather;
mod group;
mod held;
pub(crate) mod images;
mod job;
mod later_stages;
mod output_image;
mod preflight;
mod progress;
mod regions;
mod registration;
mod removal;
mod replay;
mod replicate;
mod review;
mod scope;
mod store;
mod stored;
mod units;
mod work;

pub(crate) use held::HeldResults;
pub(crate) use job::{Job, stored_plan};
pub(crate) use later_stages::check as check_later_stages;
pub(crate) use output_image::{Companions, OutputImage};
pub(crate) use preflight::Preflight;
pub(crate) use progress::Progress;
pub(crate) use scope::{Scope, Shard};
pub(crate) use store::ResultStore;
pub(crate) use stored::StoredResults;
