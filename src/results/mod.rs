//! From values to the files of a result folder, and back. Nothing here computes a statistic.

pub(crate) mod derivatives;
mod folder;
pub(crate) mod input_files;
pub(crate) mod map_files;
pub(crate) mod melodic;
pub(crate) mod method_files;
pub(crate) mod model_files;
mod outcome;
mod ownership;
pub(crate) mod provenance;
mod record;
pub(crate) mod tables;
mod unit_files;

pub(crate) use folder::{Claim, Folder};
pub(crate) use outcome::{Outcome, TextTable};
pub(crate) use record::{Match, Record, Run, p_text};
pub(crate) use unit_files::UnitFiles;
