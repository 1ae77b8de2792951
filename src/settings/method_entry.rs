//! One method of an experiment file, with its options.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::values::{Dims, Lags, Named, Window};
use crate::analysis::MethodName;
use crate::reduce::ComponentCount;
use crate::separate::local::Ranking;
use crate::separate::spatial::Part;
use crate::separate::{Standardization, TgjadeForm};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MethodEntry {
    pub name: MethodName,
    pub label: Option<String>,
    pub window: Option<Window>,
    pub keep: Option<usize>,
    pub ranking: Option<Ranking>,
    pub omit: Option<Vec<Part>>,
    pub k: Option<Vec<usize>>,
    pub blocks: Option<usize>,
    pub model: Option<PathBuf>,
    pub show: Option<Vec<String>>,
    pub maps: Option<Maps>,
    pub melodic: Option<bool>,
    pub dims: Option<Dims>,
    pub components: Option<ComponentCount>,
    pub lags: Option<Lags>,
    pub tolerance: Option<f64>,
    pub max_sweeps: Option<usize>,
    pub standardization: Option<Standardization>,
    pub tgjade_form: Option<TgjadeForm>,
}

impl Named for MethodEntry {
    const KEY: &str = "name";
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Maps {
    None,
    #[default]
    Matched,
    All,
}
