//! The names of all output files.

use std::path::{Path, PathBuf};

use crate::io::bids::Name;
use crate::io::paths;
use crate::system::{Error, Result};

/// Locks, the journal, unit records and unfinished files.
pub(crate) const STATE: &str = ".voxsep";
/// Inside [`STATE`]: the folder of the units' records.
pub(crate) const RECORDS: &str = "units";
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
pub(crate) const REGISTRATION: &str = "registration.csv";
pub(crate) const TOP_LEVEL: &[&str] =
    &[CORRELATIONS, RUNS, SUMMARY, SUMMARY_FIGURE, MDI, REPORT, EXPERIMENT, PROVENANCE];

pub(crate) const GROUP: &str = "group";
/// Inside [`GROUP`]: a result folder of its own, with the joint model applied to each run.
pub(crate) const GROUP_RUNS: &str = "runs";
/// Inside [`GROUP`]: the runs that it has resampled, and the mean head and its mask if the space is the study's own.
pub(crate) const GROUP_SPACE: &str = "space";
pub(crate) const SPACE_MEAN: &str = "study.nii.gz";
pub(crate) const SPACE_MASK: &str = "study_mask.nii.gz";
pub(crate) const GROUP_FILE: &str = "group.json";
pub(crate) const GROUP_MATCHES: &str = "matches.csv";
pub(crate) const MEAN: &str = "mean.nii.gz";
pub(crate) const PARTICIPANTS: &str = "participants.csv";
pub(crate) const LEFT_OUT: &str = "left_out.csv";
pub(crate) const COMPLETE_MASK: &str = "complete_mask.nii.gz";
/// This table in the folder of a joint method says what each of its components is.
pub(crate) const NETWORKS: &str = "networks.csv";
pub(crate) const BIDS_DESCRIPTION: &str = crate::io::bids::DESCRIPTION;
pub(crate) const BIDS_IGNORE: &str = ".bidsignore";
/// Where inputs that a program held in memory are saved.
pub(crate) const PROVIDED: &str = "inputs";
/// The reviews of labels. They are the user's work, so voxsep never removes them.
pub(crate) const REVIEWS: &str = "corrected_labels";
pub(crate) const SLURM: &str = "slurm";
/// In a BIDS data set, the folders of the inputs go here, where BIDS tools do not look.
pub(crate) const BIDS_MODELS: &str = "models";

pub(crate) const EIGENVALUES: &str = "eigenvalues.csv";
pub(crate) const SIGNALS: &str = "signals.csv";
pub(crate) const INPUT: &str = "input.json";
pub(crate) const MASK: &str = "mask.nii.gz";
pub(crate) const MOTION: &str = "motion.tsv";
pub(crate) const CONFOUNDS: &str = "confounds.tsv";
pub(crate) const OUTDATED: &str = "OUTDATED.txt";
pub(crate) const CLEAN: &str = "clean.nii.gz";
pub(crate) const CLEAN_EFFECTS: &str = "clean_effects.csv";
pub(crate) const REGISTERED: &str = "registered.nii.gz";
pub(crate) const REGISTERED_MASK: &str = "registered_mask.nii.gz";
pub(crate) const TRANSFORM: &str = "transform.nii.gz";
pub(crate) const OUTLINES: &str = "registration.png";
pub(crate) const PARCELS: &str = "parcels.tsv";
pub(crate) const PARCEL_CONNECTIVITY: &str = "parcel_connectivity.tsv";
const PER_INPUT: &[&str] = &[EIGENVALUES, SIGNALS, MASK, MOTION, CONFOUNDS, INPUT, OUTDATED, CLEAN, CLEAN_EFFECTS];
/// The label of the ICA that a run is cleaned with.
pub(crate) const CLEANING: &str = "cleaning";
/// The `desc` of a cleaned scan in a BIDS data set.
pub(crate) const BIDS_CLEAN: &str = "denoised";

pub(crate) const COMPONENTS: &str = "components.csv";
pub(crate) const SELECTED: &str = "selected.csv";
pub(crate) const SELECTED_FIGURE: &str = "selected.svg";
pub(crate) const LABELS: &str = "labels.csv";
pub(crate) const LABEL_NOTES: &str = "labels.json";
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

/// Where the record of a unit lies in a result `folder`.
pub(crate) fn record_of(unit: &str, folder: &Path) -> PathBuf {
    folder.join(STATE).join(RECORDS).join(format!("{unit}.json"))
}

/// The name of the record of a `run` in a template's space. It starts with a dot, as no input's name can.
pub(crate) fn registration_record(run: &str) -> String {
    format!(".registered.{run}")
}

/// The name of the record of a `run`'s regions.
pub(crate) fn regions_record(run: &str) -> String {
    format!(".regions.{run}")
}

pub(crate) fn is_result_folder(folder: &Path) -> bool {
    folder.join(STATE).is_dir()
}

/// Whether a folder of this name would collide with another output.
pub(crate) fn is_reserved(name: &str) -> bool {
    TOP_LEVEL
        .iter()
        .chain(PER_INPUT)
        .chain(&[GROUP, GROUP_RUNS, SLURM, REVIEWS])
        .any(|file| file.eq_ignore_ascii_case(name))
}

/// A method's label as the `desc` of a BIDS name, which holds only letters and digits.
pub(crate) fn bids_desc(label: &str) -> String {
    label.replace(|c: char| !c.is_ascii_alphanumeric(), "")
}

/// A derivative of the BIDS run `scan`: its own folder and entities, with a `label` as `desc`, and then the `ending`.
pub(crate) fn bids_derivative(scan: &Path, label: &str, ending: &str) -> Result<PathBuf> {
    let name = Name::of(scan).ok_or_else(|| Error::data("this is not a BIDS name").in_file(scan))?;
    let mut folder = PathBuf::new();
    for key in ["sub", "ses"] {
        if let Some(value) = name.get(key) {
            folder.push(format!("{key}-{value}"));
        }
    }
    let mut file = String::new();
    for (key, value) in name.entities.iter().filter(|(key, _)| key != "desc") {
        file += &format!("{key}-{value}_");
    }
    file += &format!("desc-{}_{ending}", bids_desc(label));
    Ok(folder.join("func").join(file))
}

/// The name that the BIDS run `scan` would have in another `space`.
pub(crate) fn in_bids_space(scan: &Path, space: &str) -> PathBuf {
    format!("{}_space-{space}_bold.nii.gz", entities_of_any_space(scan)).into()
}

/// The table of confounds of the BIDS run `scan`. As in fMRIPrep, one serves the run in all spaces.
pub(crate) fn bids_confounds(scan: &Path) -> Result<PathBuf> {
    bids_derivative(Path::new(&format!("{}_bold.nii.gz", entities_of_any_space(scan))), "confounds", "timeseries.tsv")
}

/// The start of the name of a BIDS run `scan`, without what describes its space.
fn entities_of_any_space(scan: &Path) -> String {
    let is_kept =
        |part: &&str| part.contains('-') && !["space-", "cohort-", "res-"].iter().any(|key| part.starts_with(key));
    Vec::from_iter(paths::stem(scan).split('_').filter(is_kept)).join("_")
}

/// Whether a file has the name that a result folder gives to a cleaned scan.
pub(crate) fn is_cleaned_scan(file: &Path) -> bool {
    file.ends_with(CLEAN) || paths::file_name(file).ends_with(&format!("desc-{BIDS_CLEAN}_bold.nii.gz"))
}

/// The table of what has been regressed out of an image that voxsep writes.
pub(crate) fn regressors_of(image: &Path) -> PathBuf {
    let stem = paths::stem(image);
    image.with_file_name(match stem.strip_suffix("_bold") {
        Some(entities) => format!("{entities}_timeseries.tsv"),
        None => format!("{stem}_regressors.tsv"),
    })
}
