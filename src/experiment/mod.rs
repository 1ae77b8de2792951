//! Experiments: from a TOML file, to a checked plan, to units of work, to a folder of results.

mod companions;
pub(crate) mod defaults;
mod description;
mod execute;
mod fit;
mod group;
mod inputs;
mod inspect;
mod joint;
mod load;
mod merge;
mod methods;
pub(crate) mod output;
mod pages;
mod plan;
mod prepare;
mod saved;
mod scan_unit;
mod score;
mod selection;
pub(crate) mod settings;
mod signals;
mod source;
mod study;
mod sweep;

pub(crate) use execute::{Progress, RunOptions, Scope, Shard, execute, preflight};
pub(crate) use joint::obstacle as joint_obstacle;
pub(crate) use merge::{merge, stored_plan};
pub(crate) use methods::SAVED;
pub(crate) use plan::Plan;
pub(crate) use study::{read_clip, read_scene};
