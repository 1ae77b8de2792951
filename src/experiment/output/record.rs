//! What a finished unit leaves behind: its rows of the tables, and what they were made from.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::Fingerprint;
use crate::error::Error;
use crate::simulate::{Mixing, Setting};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Record {
    pub input: String,
    /// In a study: the group and the number within it.
    pub replicate: Option<(Cell, usize)>,
    pub fingerprint: Fingerprint,
    pub runs: Vec<Run>,
    pub matches: Vec<Match>,
    pub warnings: Vec<String>,
    /// The files that the unit wrote, relative to the output folder.
    pub files: Vec<PathBuf>,
    pub voxels: BTreeMap<String, usize>,
    pub seconds: BTreeMap<String, f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Run {
    pub method: String,
    pub error: Option<String>,
    pub converged: bool,
    pub sweeps: usize,
    pub dims: Vec<usize>,
    pub variance_kept: Option<f64>,
    pub mdi: Option<f64>,
}

impl Record {
    /// Each cause of failure once, though it may have stopped several methods.
    pub fn errors(&self) -> impl Iterator<Item = &String> {
        let mut errors: Vec<&String> = self.runs.iter().filter_map(|run| run.error.as_ref()).collect();
        errors.dedup();
        errors.into_iter()
    }
}

impl Run {
    pub fn state(&self) -> &'static str {
        match self {
            Self { error: Some(_), .. } => "failed",
            Self { converged: false, .. } => "not converged",
            _ => "ok",
        }
    }

    pub fn failed(method: &str, error: &Error) -> Self {
        Self { method: method.into(), error: Some(error.to_string()), ..Self::default() }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Match {
    pub method: String,
    pub signal: String,
    pub component: String,
    pub correlation: f64,
    pub p_value: f64,
    pub delay: f64,
}

impl Match {
    /// The null model is not exact enough to tell very small p-values apart.
    pub fn p_text(&self) -> String {
        if self.p_value < 0.001 { "< 0.001".into() } else { format!("{:.3}", self.p_value) }
    }
}

/// A group of replicates that differ only in their random numbers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Cell {
    Scene(String),
    Latent { setting: Setting, mixing: Mixing, length: usize },
}

impl Cell {
    /// The columns that tell cells of this kind apart, with this one's values.
    pub fn columns(&self) -> Vec<(&'static str, String)> {
        match self {
            Self::Scene(name) => vec![("scene", name.clone())],
            Self::Latent { setting, mixing, length } => {
                vec![
                    ("setting", setting.name().into()),
                    ("mixing", mixing.name().into()),
                    ("length", length.to_string()),
                ]
            }
        }
    }

    pub fn name(&self) -> String {
        self.columns().into_iter().map(|(_, value)| value).collect::<Vec<_>>().join("_")
    }
}
