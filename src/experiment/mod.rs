//! Experiments: from a TOML file, to a checked plan, to units of work, to a folder of results.

mod companions;
pub(crate) mod defaults;
mod description;
mod execute;
mod fit;
mod inputs;
mod inspect;
mod load;
mod methods;
pub(crate) mod output;
mod pages;
mod plan;
mod prepare;
mod scan_unit;
mod score;
mod selection;
pub(crate) mod settings;
mod signals;
mod source;
mod study;

pub(crate) use execute::{Progress, RunOptions, execute, preflight};
pub(crate) use plan::Plan;
pub(crate) use study::{read_clip, read_scene};
