//! Reviewing a study: corrected labels, and what becomes of results that are no longer current.

mod denoised_inputs;
mod outdated;

use crate::denoise::spoiled::{image, spoiled};
use crate::support::*;

/// Volumes with spikes would be censored otherwise.
const QUICK: &str = "preprocess = { mask = 'auto', smoothing = 5, high_pass = 128, standardize = true }
    separate.methods = [{ name = 'spatial-ica', components = 4 }]\noutput = { clean = true, maps = 'matched' }";

fn run_name(participant: u64) -> String {
    format!("sub-0{participant}_task-a_bold")
}

fn raw_scan(participant: u64) -> String {
    format!("ds/sub-0{participant}/func/{}.nii", run_name(participant))
}

/// The cleaned scan, or the file beside it that has another `ending`.
fn cleaned(participant: u64, ending: &str) -> String {
    format!("out/sub-0{participant}/func/sub-0{participant}_task-a_desc-denoised_bold{ending}")
}

/// A file in the folder of a run.
fn in_run(participant: u64, file: &str) -> String {
    format!("out/models/{}/{file}", run_name(participant))
}

impl Lab {
    /// A data set of so many participants, which has been cleaned into `out`.
    fn with_cleaned_study(participants: u64) -> Self {
        let lab = Self::new();
        lab.write("ds/dataset_description.json", "{}");
        lab.write("ds/task-a_events.tsv", crate::phantom::events());
        lab.write("quick.toml", QUICK);
        (1..=participants).for_each(|participant| lab.write(&raw_scan(participant), image(&spoiled(participant))));
        lab.participants(&[]).ok();
        lab
    }

    fn participants(&self, flags: &[&str]) -> Ran {
        self.voxsep(&[&["bids", "ds", "out", "participant", "--config", "quick.toml"], flags].concat())
    }

    fn group(&self, flags: &[&str]) -> Ran {
        self.voxsep(&[&["bids", "ds", "out", "group"], flags].concat())
    }
}
