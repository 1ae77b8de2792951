//! Everything that the analysis of one run needs beside its volumes.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::{MethodOptions, WantedMaps};
use crate::evaluate::Signals;
use crate::math::geometry::Geometry;
use crate::math::tensor::Checksums;
use crate::preprocess::VolumeTiming;
use crate::preprocess::realign::{LeftAlone, Movement};
use crate::preprocess::{Recipe, TemporalFilter};

/// What to do about volumes that are grossly unlike the rest.
pub(crate) enum OddVolumes {
    /// Do not look for any.
    Ignore,
    Warn,
    /// Leave them out, and the `flagged` ones too. This needs preprocessing.
    Censor {
        flagged: Vec<usize>,
    },
    /// Leave out exactly these volumes, which an earlier analysis of the run has found.
    CensorAgain(Vec<usize>),
}

/// Whether to correct the run for head motion.
pub(crate) enum Realigning {
    Never,
    IfMoving,
    Always,
    /// Realigning was allowed, but there is a reason against it that needs no look at the volumes.
    Declined(LeftAlone),
    /// Undo exactly this movement, which an earlier analysis of the run has found.
    Again(Movement),
}

impl Realigning {
    /// Whether a run is resampled whose movement has been measured, and which `moves` or does not.
    pub(super) fn applies_to(&self, moves: bool) -> bool {
        match self {
            Self::Never | Self::Declined(_) => false,
            Self::IfMoving => moves,
            Self::Always | Self::Again(_) => true,
        }
    }
}

/// The movement of the scan that has these checksums.
pub(crate) struct KnownMovement {
    pub checksums: Checksums,
    pub movement: Movement,
}

/// The volumes that the user wants left out. They count from 0 among those that are analysed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scrubbing {
    /// The largest framewise displacement in mm that a volume may have.
    pub displacement_limit: Option<f64>,
    /// The volumes beyond that limit, once they have been found.
    pub moved: Option<Vec<usize>>,
    /// The volumes that a list of those to keep does not have.
    pub unlisted: Vec<usize>,
}

impl Scrubbing {
    pub fn is_absent(&self) -> bool {
        *self == Self::default()
    }

    pub(super) fn awaits_displacement(&self) -> bool {
        self.displacement_limit.is_some() && self.moved.is_none()
    }

    /// All that are left out, in ascending order.
    pub fn volumes(&self) -> Vec<usize> {
        Vec::from_iter(BTreeSet::from_iter(self.moved.iter().flatten().chain(&self.unlisted).copied()))
    }
}

pub(crate) struct Options {
    pub realigning: Realigning,
    /// If a saved model is applied to the scan that it was fitted on, that scan is not measured a second time.
    pub known_movement: Option<KnownMovement>,
    /// This needs preprocessing.
    pub scrubbing: Scrubbing,
    pub odd_volumes: OddVolumes,
    /// How many volumes are dropped from the start of the file. Messages count as the file does.
    pub skipped_volumes: usize,
    /// In a group, the volumes have been put in the axis order of this grid.
    pub group_grid: Option<Geometry>,
    /// This is absent if the scan is only centred, and so can be streamed.
    pub recipe: Option<Recipe>,
    /// The filter removes the mean from each voxel's time course, and any drift and confounds.
    pub filter: TemporalFilter,
    /// The cut-off period of that filter and the names of its confounds are kept for the record of the run.
    pub high_pass_seconds: Option<f64>,
    pub confound_names: Vec<String>,
    pub methods: Vec<MethodOptions>,
    /// This has an entry per method, or is empty if no maps are wanted.
    pub wanted_maps: Vec<WantedMaps>,
    /// Each method keeps only this many components of highest and of lowest kurtosis.
    pub select_by_kurtosis: Option<NonZeroUsize>,
    /// The signals score the components, and never help to find them.
    pub signals: Option<Signals>,
    /// The motion that a table gives.
    pub motion: Option<Motion>,
    /// Whether to judge the quality of the scan.
    pub quality: bool,
    /// Only [`analyze_and_clean`](super::analyze_and_clean) cleans the run.
    pub cleaning: Option<CleaningOptions>,
    /// Whether the scan's name or its sidecar says that noise has been removed from it before.
    pub is_marked_as_cleaned: bool,
    pub tr: Option<f64>,
    /// This is only for the record of the run.
    pub timing: Option<VolumeTiming>,
    /// Videos and arrays have no geometry, and get no maps.
    pub geometry: Option<Geometry>,
    /// The voxel size in mm: the setting if that is given, and otherwise the header's.
    pub voxel_mm: Option<[f64; 3]>,
    pub seed: u64,
    /// Forbids single precision, which is otherwise used for large series.
    pub exact: bool,
}

/// The ICA that cleans a run has its own preprocessing, and shares all else with the other methods.
pub(crate) struct CleaningOptions {
    /// The signals, which have been through [`TemporalFilter::of_cleaning`]. They never change a label.
    pub signals: Option<Signals>,
    /// Whether they are fitted together with the components, so that none takes an effect for resembling it.
    pub protects_task: bool,
    pub wanted_maps: WantedMaps,
    /// Cleaning takes two more passes, so a realigned run of up to this many bytes is resampled only once.
    pub room_for_realigned: u64,
}

/// How the head moved during a run. The metrics and the report use this.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Motion {
    /// Motion parameters x `T`. There are none if only the displacement is known.
    pub parameters: Array2<f64>,
    /// The framewise displacement in mm, if the units of the parameters are known.
    pub displacement: Option<Array1<f64>>,
}

impl Options {
    /// The paper's pipeline for a series of `count` volumes: centring, then `methods`.
    pub fn new(methods: Vec<MethodOptions>, count: usize, seed: u64) -> Self {
        Self {
            realigning: Realigning::Never,
            known_movement: None,
            scrubbing: Scrubbing::default(),
            odd_volumes: OddVolumes::Ignore,
            skipped_volumes: 0,
            group_grid: None,
            recipe: None,
            filter: TemporalFilter::centring(count),
            high_pass_seconds: None,
            confound_names: Vec::new(),
            methods,
            wanted_maps: Vec::new(),
            select_by_kurtosis: None,
            signals: None,
            motion: None,
            quality: false,
            cleaning: None,
            is_marked_as_cleaned: false,
            tr: None,
            timing: None,
            geometry: None,
            voxel_mm: None,
            seed,
            exact: false,
        }
    }

    /// Whether a method needs the covariance of each mode.
    pub(super) fn needs_covariances(&self) -> bool {
        self.methods.iter().any(MethodOptions::uses_spectra)
    }
}
