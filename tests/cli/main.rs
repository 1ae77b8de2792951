//! The `voxsep` command, as users run it.

mod analyze;
mod bad_input;
mod images;
mod mutation;
mod output_folder;
mod run;
mod studies;
mod support;
mod tables;
