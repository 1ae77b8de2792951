//! The `voxsep` command, as users run it.

mod bad_input;
mod output_folder;
mod run;
mod studies;
mod support;
