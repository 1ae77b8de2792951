//! The options of separation in windows, and their checks.

use super::Ranking;
use crate::separate::Separator;
use crate::separate::spatial::{DEFAULT_COMPONENTS, Part};
use crate::system::{Error, Result};

pub(crate) const DEFAULT_LOCAL_DIM: usize = 3;
const DEFAULT_WINDOW_MM: f64 = 21.0;
/// In a rodent, those millimetres would hold the whole brain; in thick slices, too little to reduce.
const MIN_VOXELS: usize = 3;
const MAX_VOXELS: usize = 11;
/// Where there are no millimetres.
const ASSUMED_ELEMENTS: usize = 7;
/// A haemodynamic response is like itself for about this many seconds.
const MAX_LAG_SECONDS: f64 = 4.0;
const MAX_LAGS: usize = 8;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum WindowSize {
    Auto,
    Millimetres(f64),
    /// The number of elements in each mode.
    Elements(Vec<usize>),
}

#[derive(Clone, Debug)]
pub(crate) struct Local {
    pub separator: Separator,
    /// Whether its lags are to be replaced by those up to [`MAX_LAG_SECONDS`].
    pub lags_by_time: bool,
    pub window: WindowSize,
    /// What each window is reduced to, if not [`DEFAULT_LOCAL_DIM`] in each mode.
    pub dims: Option<Vec<usize>>,
    pub keep: usize,
    pub ranking: Ranking,
    pub omit: Vec<Part>,
}

impl Local {
    pub fn new(separator: Separator, window: WindowSize) -> Self {
        let (keep, ranking) = (DEFAULT_COMPONENTS, Ranking::default());
        Self { separator, lags_by_time: false, window, dims: None, keep, ranking, omit: Vec::new() }
    }

    /// Checks what can be checked without data.
    pub fn check(&self) -> Result<()> {
        self.separator.check()?;
        let has_size = match &self.window {
            WindowSize::Auto => true,
            WindowSize::Millimetres(mm) => *mm > 0.0,
            WindowSize::Elements(sizes) => !sizes.contains(&0),
        };
        if !has_size || self.keep == 0 || self.dims.as_ref().is_some_and(|dims| dims.contains(&0)) {
            return Err(Error::settings("`window`, `keep` or `dims` of a local method is not above 0")
                .help("usual values are window = 21, keep = 30 and dims = [3, 3, 3]"));
        }
        Ok(())
    }

    /// Checks the options against a series of `count` volumes of `shape`.
    pub fn check_against(&self, shape: &[usize], count: usize) -> Result<()> {
        let sizes = if let WindowSize::Elements(sizes) = &self.window { Some(sizes) } else { None };
        for (key, given) in [("window", sizes), ("dims", self.dims.as_ref())] {
            if let Some(given) = given.filter(|given| given.len() != shape.len()) {
                return Err(Error::settings(format!("{key} = {given:?} does not suit {} modes", shape.len()))
                    .help("give one size per mode"));
            }
        }
        let dims: Vec<usize> = (0..shape.len()).map(|mode| self.dim(mode).min(shape[mode])).collect();
        self.separator_for(None, count).check_against(&dims, &[count]).map(drop)
    }

    pub(super) fn dim(&self, mode: usize) -> usize {
        self.dims.as_ref().map_or(DEFAULT_LOCAL_DIM, |dims| dims[mode])
    }

    /// The separator with its lags for a run of `count` volumes.
    pub fn separator_for(&self, tr: Option<f64>, count: usize) -> Separator {
        let mut separator = self.separator.clone();
        if self.lags_by_time {
            let longest = tr.map_or(2, |tr| (MAX_LAG_SECONDS / tr).round() as usize);
            separator.lags = (1..=longest.min(MAX_LAGS).min(count / 4).max(1)).collect();
        }
        separator
    }
}

impl WindowSize {
    /// Per mode, and no larger than `shape`.
    pub(super) fn in_elements(&self, shape: &[usize], voxel_mm: Option<[f64; 3]>) -> Result<Vec<usize>> {
        let in_voxels = |mm: f64, voxel_mm: [f64; 3]| voxel_mm.map(|size| (mm / size).round() as usize);
        let sizes = match (self, voxel_mm) {
            (Self::Elements(sizes), _) => sizes.clone(),
            (Self::Auto, None) => vec![ASSUMED_ELEMENTS; shape.len()],
            (Self::Auto, Some(voxel_mm)) => {
                in_voxels(DEFAULT_WINDOW_MM, voxel_mm).map(|size| size.clamp(MIN_VOXELS, MAX_VOXELS)).into()
            }
            (Self::Millimetres(mm), Some(voxel_mm)) => in_voxels(*mm, voxel_mm).into(),
            (Self::Millimetres(_), None) => {
                return Err(Error::settings("frames and arrays have no millimetres to size a window by")
                    .help("give its elements per mode, such as window = [16, 16, 3]"));
            }
        };
        Ok(sizes.iter().zip(shape).map(|(&size, &most)| size.clamp(1, most)).collect())
    }
}
