//! The `voxsep` command, as users run it.

mod analyze;
mod bad_input;
mod batches;
mod denoise;
mod group;
mod images;
mod maps;
mod mutation;
mod output_folder;
mod release;
mod run;
mod studies;
mod support;
mod tables;
