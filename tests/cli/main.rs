//! The `voxsep` command, as users run it.

mod analyze;
mod bad_input;
mod denoise;
mod images;
mod maps;
mod mutation;
mod output_folder;
mod run;
mod studies;
mod support;
mod tables;
