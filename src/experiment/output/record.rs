//! What a finished unit leaves behind: its rows of the tables, and what they were made from.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::Fingerprint;
use crate::error::Error;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Record {
    pub input: String,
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
}

impl Run {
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
}
