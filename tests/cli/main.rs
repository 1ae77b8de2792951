//! The `voxsep` command, as users run it.

mod analyze;
mod bad_input;
mod batches;
mod bids;
mod companions;
mod denoise;
mod group;
mod heads;
mod images;
mod keeping;
mod limits;
mod local;
mod maps;
mod mutation;
mod odd_volumes;
mod output_folder;
mod phantom;
mod promises;
mod records;
mod release;
mod run;
mod sequences;
mod studies;
mod support;
mod tables;
mod timing;
