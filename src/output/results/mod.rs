//! From values to the files of a result folder, and back. Nothing here computes a statistic.

mod claim;
mod cleaning_summary;
pub(crate) mod data_set_files;
pub(crate) mod denoised_files;
pub(crate) mod derivatives;
mod files;
mod folder;
pub(crate) mod group_files;
pub(crate) mod group_tables;
pub(crate) mod held_inputs;
pub(crate) mod input_files;
pub(crate) mod label_files;
pub(crate) mod map_files;
pub(crate) mod melodic;
pub(crate) mod method_files;
pub(crate) mod model_files;
mod motion_summary;
mod outcome;
pub(crate) mod outdated;
mod ownership;
mod process;
pub(crate) mod provenance;
mod record;
pub(crate) mod records;
pub(crate) mod region_files;
mod regions_summary;
pub(crate) mod registered_files;
mod registration_summary;
pub(crate) mod review_store;
pub(crate) mod run_results;
mod scan_file;
pub(crate) mod tables;
mod unit_files;

pub(crate) use claim::{Claim, Claimed, clear_nested};
pub(crate) use cleaning_summary::{
    CleaningFigures, ReviewState, cleaning_in_words, corrections_in_words, range_in_words,
};
pub(crate) use files::{Files, OneFile};
pub(crate) use folder::Folder;
pub(crate) use motion_summary::MotionSummary;
pub(crate) use outcome::{GroupSize, LaterStages, Outcome, Scored, TextTable};
pub(crate) use record::{Match, Record, StoredGroup, p_text};
pub(crate) use records::Records;
pub(crate) use regions_summary::{RegionsOfRun, regions_in_words};
pub(crate) use registration_summary::{RegisteredRun, SpaceKind, registration_in_words, registration_rows};
pub(crate) use unit_files::{UnitFiles, finish_interrupted};
