//! The entry `Denoising` in the sidecar of a scan that voxsep has denoised.

use serde::{Deserialize, Serialize};

use super::sidecar::{DENOISING, Sidecar};
use crate::denoise::classify::Label;
use crate::system::{Error, Result};

/// What was removed from a scan, and what a later analysis must know of the run. Version 0.3 wrote fewer fields.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "PascalCase", default)]
pub(crate) struct DenoisingAccount {
    pub software: String,
    pub method: String,
    pub components_fitted: usize,
    pub components_removed: Vec<String>,
    pub labels: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub labels_corrected: Vec<Correction>,
    pub regression: String,
    pub protected_regressors: Vec<String>,
    pub confounds: Vec<String>,
    pub high_pass_seconds: Option<f64>,
    pub low_pass_seconds: Option<f64>,
    pub variance_removed: f64,
    /// This includes what an earlier denoising of the same run has removed.
    pub degrees_of_freedom_removed: usize,
    pub degrees_of_freedom_left: usize,
    pub realigned: bool,
    /// These count from 1 in the file.
    pub volumes_not_denoised: Vec<usize>,
    /// In mm, for each volume of the file. Skipped volumes have none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub framewise_displacement: Option<Vec<Option<f64>>>,
    /// The displacement above which volumes were censored.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub framewise_displacement_limit: Option<f64>,
    /// Whoever writes the table of regressors names it here.
    pub regressors: Option<String>,
}

/// A component whose label is not the automatic one.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(crate) struct Correction {
    pub component: String,
    pub automatic: Label,
    pub label: Label,
}

impl DenoisingAccount {
    /// Returns `None` unless voxsep wrote the entry.
    pub fn in_sidecar(sidecar: &Sidecar) -> Result<Option<Self>> {
        let Some(entry) = sidecar.value(DENOISING) else { return Ok(None) };
        if !entry["Software"].as_str().is_some_and(|software| software.starts_with("voxsep")) {
            return Ok(None);
        }
        Self::deserialize(entry).map(Some).map_err(|cause| {
            Error::data(format!("`{DENOISING}` is damaged: {cause}"))
                .in_file(sidecar.file_of(DENOISING))
                .help("restore the file as voxsep wrote it, or denoise the scan again")
        })
    }

    /// The number of volumes of the scan that it describes. The mean takes one degree of freedom.
    pub fn volumes(&self) -> usize {
        let counts = [self.degrees_of_freedom_left, self.degrees_of_freedom_removed, self.volumes_not_denoised.len()];
        counts.into_iter().fold(1, usize::saturating_add)
    }
}
