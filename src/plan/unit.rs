//! The units of work: what is scheduled, resumed and sharded.

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::{Plan, RunDescription, Source};
use crate::io::fingerprint::Fingerprint;
use crate::simulate::{LatentSeries, Mixing, Scene};
use crate::system::Result;

/// One input or replicate with all its methods.
#[derive(Clone)]
pub(crate) struct Unit {
    pub name: String,
    pub work: Work,
    kept_description: OnceLock<Arc<RunDescription>>,
}

#[derive(Clone)]
pub(crate) enum Work {
    Scan(Box<Source>),
    /// `number` counts from 1.
    Replicate {
        study: Arc<Study>,
        number: usize,
    },
}

impl Unit {
    pub fn new(name: String, work: Work) -> Self {
        Self { name, work, kept_description: OnceLock::new() }
    }

    pub fn of_run(name: String, source: Source) -> Self {
        Self::new(name, Work::Scan(Box::new(source)))
    }

    /// Describes the run that this unit is. A kept description serves for as long as none of its files is touched.
    pub fn describe(&self, plan: &Plan) -> Result<Arc<RunDescription>> {
        match self.kept_description.get().filter(|run| run.files.are_untouched()) {
            Some(kept) => Ok(kept.clone()),
            None => RunDescription::read(plan, self.source().expect("a run")).map(Arc::new),
        }
    }

    /// Keeps a description for the many steps of a group. Other work keeps none, so that a long batch stays small.
    pub fn keep(&self, description: &Arc<RunDescription>) {
        self.kept_description.get_or_init(|| description.clone());
    }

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

/// One case of a simulation study, which all its replicates share.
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
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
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
