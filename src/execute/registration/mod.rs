//! Putting analysed runs in one space. It is a stage of its own, because one person's runs share a warp.
//!
//! Each run has a record for each space, so the stage resumes. Its work is done a participant at a time.

mod group_space;
mod participant;
mod run;
mod space;
mod stage;
mod template;

pub(super) use group_space::{GroupSpace, check_grids};
pub(super) use template::{check, memory_needed, to_template};
