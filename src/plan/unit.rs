//! The units of work: what is scheduled, resumed and sharded.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Source;
use crate::io::fingerprint::Fingerprint;
use crate::simulate::{LatentSeries, Mixing, Scene};

/// One input or replicate with all its methods.
pub(crate) struct Unit {
    pub name: String,
    pub work: Work,
}

pub(crate) enum Work {
    Scan(Box<Source>),
    /// `number` counts from 1.
    Replicate {
        study: Arc<Study>,
        number: usize,
    },
}

impl Unit {
    /// The case of the study that it belongs to, if it is a replicate.
    pub fn case(&self) -> Option<StudyCase> {
        match &self.work {
            Work::Scan(_) => None,
            Work::Replicate { study, .. } => Some(study.case()),
        }
    }

    pub fn source(&self) -> Option<&Source> {
        match &self.work {
            Work::Scan(source) => Some(source),
            Work::Replicate { .. } => None,
        }
    }
}

/// What a group of replicates share.
pub(crate) struct Study {
    pub simulated: Simulated,
    pub fingerprint: Fingerprint,
    /// A guess at the bytes that one replicate needs.
    pub memory: f64,
}

pub(crate) enum Simulated {
    Scene { name: String, scene: Scene },
    Latent { setting: LatentSeries, mixing: Mixing, length: usize },
}

impl Study {
    pub fn case(&self) -> StudyCase {
        match self.simulated {
            Simulated::Scene { ref name, .. } => StudyCase::Scene(name.clone()),
            Simulated::Latent { setting, mixing, length } => StudyCase::Latent { setting, mixing, length },
        }
    }
}

/// Names a group of replicates that differ only in their random numbers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum StudyCase {
    Scene(String),
    Latent { setting: LatentSeries, mixing: Mixing, length: usize },
}

impl StudyCase {
    /// The table columns that tell cases of this kind apart.
    pub fn column_names(&self) -> &'static [&'static str] {
        match self {
            Self::Scene(_) => &["scene"],
            Self::Latent { .. } => &["setting", "mixing", "length"],
        }
    }

    pub fn column_values(&self) -> Vec<String> {
        match self {
            Self::Scene(name) => vec![name.clone()],
            Self::Latent { setting, mixing, length } => {
                vec![setting.name().into(), mixing.name().into(), length.to_string()]
            }
        }
    }

    pub fn name(&self) -> String {
        self.column_values().join("_")
    }
}
