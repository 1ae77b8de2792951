//! What is fitted to a prepared scan.

use std::num::NonZeroUsize;

use super::{MethodName, MethodOptions, Needs, WantedMaps};

#[derive(Default)]
pub(crate) struct Fitting {
    pub methods: Vec<MethodOptions>,
    /// This has an entry per method, or is empty if no maps are wanted.
    pub wanted_maps: Vec<WantedMaps>,
    /// Each method keeps only this many components of highest and of lowest kurtosis.
    pub select_by_kurtosis: Option<NonZeroUsize>,
    pub judges_quality: bool,
    pub seed: u64,
    /// Forbids single precision, which is otherwise used for large series.
    pub exact: bool,
}

impl Fitting {
    pub fn new(methods: Vec<MethodOptions>, seed: u64) -> Self {
        Self { methods, seed, ..Self::default() }
    }

    /// What it needs of the preparation.
    pub fn needs(&self) -> Needs {
        Needs {
            only_facts: self.methods.is_empty(),
            covariances: self.methods.iter().any(MethodOptions::uses_spectra),
            unsmoothed: self.methods.iter().any(MethodOptions::needs_unsmoothed),
            quality: self.judges_quality,
            filled_volumes: self.methods.iter().any(|method| method.name() == MethodName::Saved),
            exact: self.exact,
            confounds: false,
            room_for_resampled: 0,
        }
    }
}
