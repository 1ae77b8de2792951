//! Reviewing a study: corrected labels, and what becomes of results that are no longer current.

mod denoised_inputs;
mod keeping;
mod label_files;
mod outdated;
mod pages;
mod redoing;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::SystemTime;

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

fn table_of(participant: u64) -> String {
    in_run(participant, "cleaning/labels.csv")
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

    fn relabel(&self, flags: &[&str]) -> Ran {
        self.voxsep(&[&["relabel", "out"], flags].concat())
    }

    /// The components that the sidecar of a cleaned scan says it lacks.
    fn removed(&self, participant: u64) -> Vec<String> {
        serde_json::from_value(self.json(&cleaned(participant, ".json"))["Denoising"]["ComponentsRemoved"].clone())
            .unwrap()
    }

    /// A run's `labels.csv` with the label of one `component` changed.
    fn table_with(&self, participant: u64, component: &str, label: &str) -> String {
        let change = |line: &str| match line.splitn(3, ',').collect::<Vec<_>>()[..] {
            [name, _, rest] if name == component => format!("{name},{label},{rest}\n"),
            _ => format!("{line}\n"),
        };
        self.text(&table_of(participant)).lines().map(change).collect()
    }

    /// What the page of a run saves on a `day` of 2027, with only the components of these numbers as `noise`.
    fn page_file(&self, participant: u64, noise: &[usize], day: u32) -> String {
        let page = self.text(&in_run(participant, "report.html"));
        let key = &page.split("id=\"cleaning\" data-key=\"").nth(1).unwrap()[..16];
        let line =
            |number| format!("{number}, {}\n", if noise.contains(&number) { "Noise, True" } else { "Signal, False" });
        let lines: String = (1..=self.rows(&table_of(participant)).len()).map(line).collect();
        let folder =
            format!("./{}/cleaning/fit-{key}_2027-01-{day:02}T09:00:00.000Z/../melodic.ica", run_name(participant));
        format!("{folder}\n{lines}{noise:?}\n")
    }

    /// The times at which the files below `folder` were written.
    fn times(&self, folder: &str) -> BTreeMap<PathBuf, SystemTime> {
        let files = glob::glob(&format!("{}/**/*.*", self.path(folder).display())).unwrap().map(Result::unwrap);
        let with_time = |file: PathBuf| {
            (file.strip_prefix(self.path(folder)).unwrap().to_owned(), file.metadata().unwrap().modified().unwrap())
        };
        files.filter(|file| file.is_file()).map(with_time).collect()
    }

    fn group(&self, flags: &[&str]) -> Ran {
        self.voxsep(&[&["bids", "ds", "out", "group"], flags].concat())
    }
}
