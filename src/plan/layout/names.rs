//! The names of all output files.

use std::path::Path;

/// Locks, the journal, unit records and unfinished files.
pub(crate) const STATE: &str = ".voxsep";
/// Inside [`STATE`]: what the folder was made with.
pub(crate) const STORED_SETTINGS: &str = "settings.toml";

pub(crate) const CORRELATIONS: &str = "correlations.csv";
pub(crate) const RUNS: &str = "runs.csv";
pub(crate) const SUMMARY: &str = "summary.csv";
pub(crate) const EXPERIMENT: &str = "experiment.toml";
pub(crate) const PROVENANCE: &str = "provenance.json";
pub(crate) const SUMMARY_FIGURE: &str = "summary.svg";
pub(crate) const REPORT: &str = "report.html";
pub(crate) const MDI: &str = "mdi.csv";
pub(crate) const TOP_LEVEL: &[&str] =
    &[CORRELATIONS, RUNS, SUMMARY, SUMMARY_FIGURE, MDI, REPORT, EXPERIMENT, PROVENANCE];

pub(crate) const GROUP: &str = "group";
/// Inside [`GROUP`]: a result folder of its own, with the joint model applied to each run.
pub(crate) const GROUP_RUNS: &str = "runs";
pub(crate) const GROUP_FILE: &str = "group.json";
pub(crate) const GROUP_MATCHES: &str = "matches.csv";
pub(crate) const MEAN: &str = "mean.nii.gz";
pub(crate) const PARTICIPANTS: &str = "participants.csv";
pub(crate) const LEFT_OUT: &str = "left_out.csv";
pub(crate) const COMPLETE_MASK: &str = "complete_mask.nii.gz";
/// This table in the folder of a joint method says what each of its components is.
pub(crate) const NETWORKS: &str = "networks.csv";
pub(crate) const BIDS_DESCRIPTION: &str = crate::io::bids::DESCRIPTION;
/// Where inputs that a program held in memory are saved.
pub(crate) const PROVIDED: &str = "inputs";
pub(crate) const SLURM: &str = "slurm";
/// In a BIDS data set, the folders of the inputs go here, where BIDS tools do not look.
pub(crate) const BIDS_MODELS: &str = "models";

pub(crate) const EIGENVALUES: &str = "eigenvalues.csv";
pub(crate) const SIGNALS: &str = "signals.csv";
pub(crate) const INPUT: &str = "input.json";
pub(crate) const MASK: &str = "mask.nii.gz";
pub(crate) const MOTION: &str = "motion.tsv";
pub(crate) const OUTDATED: &str = "OUTDATED.txt";
const PER_INPUT: &[&str] = &[EIGENVALUES, SIGNALS, MASK, MOTION, INPUT, OUTDATED];

pub(crate) const COMPONENTS: &str = "components.csv";
pub(crate) const SELECTED: &str = "selected.csv";
pub(crate) const SELECTED_FIGURE: &str = "selected.svg";
pub(crate) const METRICS: &str = "metrics.csv";
pub(crate) const MELODIC: &str = "melodic.ica";
pub(crate) const MELODIC_MAPS: &str = "melodic_IC.nii.gz";
pub(crate) const MELODIC_MIX: &str = "melodic_mix";
pub(crate) const MAPS: &str = "maps";
pub(crate) const MODEL: &str = "model.json";
pub(crate) const LARGE_BASIS: &str = "basis.npy";
pub(crate) const BASIS_VOXELS: &str = "basis_voxels.npy";

pub(crate) const CONNECTIVITY: &str = "connectivity.csv";
pub(crate) const EFFECTS: &str = "effects.npy";
pub(crate) const EFFECT_VOXELS: &str = "effect_voxels.npy";
pub(crate) const EFFECT_DEVIATIONS: &str = "effect_deviations.npy";
pub(crate) const EFFECT_SCALE: &str = "effect_scale.json";

pub(crate) fn participant_maps(component: &str) -> String {
    format!("participant_maps/{component}.nii.gz")
}

pub(crate) fn run_maps(component: &str) -> String {
    format!("run_maps/{component}.nii.gz")
}

pub(crate) fn map(component: &str, kind: &str) -> String {
    format!("{MAPS}/{component}_{kind}.nii.gz")
}

pub(crate) fn is_result_folder(folder: &Path) -> bool {
    folder.join(STATE).is_dir()
}

/// Whether a folder of this name would collide with another output.
pub(crate) fn is_reserved(name: &str) -> bool {
    TOP_LEVEL.iter().chain(PER_INPUT).chain(&[GROUP, GROUP_RUNS, SLURM]).any(|file| file.eq_ignore_ascii_case(name))
}

/// A method's label as the `desc` of a BIDS name, which holds only letters and digits.
pub(crate) fn bids_desc(label: &str) -> String {
    label.replace(|c: char| !c.is_ascii_alphanumeric(), "")
}
