//! The last step of the flow: `results` turns values into files and back, and `report` turns them into figures
//! and pages.

mod cleaned_output;
pub(crate) mod example_study;
mod removal_output;
pub(crate) mod report;
pub(crate) mod results;
mod run_output;
pub(crate) mod top_files;

pub(crate) use cleaned_output::CleanedOutput;
pub(crate) use removal_output::RemovalOutput;
pub(crate) use run_output::RunOutput;
