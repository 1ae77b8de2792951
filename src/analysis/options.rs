//! Everything that the analysis of one run needs beside its volumes.

use std::num::NonZeroUsize;

use ndarray::{Array1, Array2};

use super::MethodOptions;
use crate::evaluate::Signals;
use crate::math::geometry::Geometry;
use crate::preprocess::{Recipe, TemporalFilter};

/// What to do about volumes that are grossly unlike the rest.
pub(crate) enum OddVolumes {
    /// Do not look for any.
    Ignore,
    Warn,
    /// Leave them out, and the `flagged` ones too. This needs cleaning.
    Censor {
        flagged: Vec<usize>,
    },
}

pub(crate) struct Options {
    pub odd_volumes: OddVolumes,
    /// How many volumes came before the first, for messages to count as the file does.
    pub skipped_volumes: usize,
    /// Absent if the scan is only centred, and so can be streamed.
    pub cleaning: Option<Recipe>,
    /// What cleaning or centring removes in time.
    pub filter: TemporalFilter,
    pub methods: Vec<MethodOptions>,
    /// Keeps only this many components of highest and of lowest kurtosis.
    pub select_by_kurtosis: Option<NonZeroUsize>,
    /// They score the components, and never help to find them.
    pub signals: Option<Signals>,
    /// Motion parameters x `T`, for the metrics.
    pub motion: Option<Array2<f64>>,
    /// Per volume in mm, if the units of those are known.
    pub displacement: Option<Array1<f64>>,
    /// Whether to gather what `Analysis::quality` needs.
    pub quality: bool,
    pub tr: Option<f64>,
    /// Absent for videos and arrays, which get no maps.
    pub geometry: Option<Geometry>,
    /// The user's word beats the geometry's.
    pub voxel_mm: Option<[f64; 3]>,
    pub seed: u64,
    /// Forbids single precision, which is otherwise used for large series.
    pub exact: bool,
}

impl Options {
    /// The paper's pipeline for a series of `count` volumes: centring, then `methods`.
    pub fn new(methods: Vec<MethodOptions>, count: usize, seed: u64) -> Self {
        Self {
            odd_volumes: OddVolumes::Ignore,
            skipped_volumes: 0,
            cleaning: None,
            filter: TemporalFilter::centring(count),
            methods,
            select_by_kurtosis: None,
            signals: None,
            motion: None,
            displacement: None,
            quality: false,
            tr: None,
            geometry: None,
            voxel_mm: None,
            seed,
            exact: false,
        }
    }
}
