//! The order and the units of six motion parameters, and whether a head can have moved as they would then say.

use ndarray::{Array2, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use crate::evaluate::HEAD_RADIUS;
use crate::math::statistics::{autocorrelation, is_constant, median_in_place, unit_rows};

/// No head turns by more radians than this in a coil.
const MAX_ROTATION: f64 = 0.5;
/// From volume to volume, a head's rotations move it about as far as its shifts do. Degrees that are taken for
/// radians, or the reverse, change that ratio 57-fold.
const MIN_TURN_PER_SHIFT: f64 = 0.03;
const MAX_TURN_PER_SHIFT: f64 = 8.0;

/// The units of the first three and of the last three columns of a motion file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum MotionUnits {
    /// `mm,rad`: shifts, then rotations in radians, as SPM and fMRIPrep write them.
    #[serde(rename = "mm,rad")]
    MmRadians,
    /// `mm,deg`: shifts, then rotations in degrees, as the HCP pipelines write them.
    #[serde(rename = "mm,deg")]
    MmDegrees,
    /// `rad,mm`: rotations in radians, then shifts, as FSL writes them.
    #[serde(rename = "rad,mm")]
    RadiansMm,
    /// `deg,mm`: rotations in degrees, then shifts, as AFNI writes them.
    #[serde(rename = "deg,mm")]
    DegreesMm,
}

impl MotionUnits {
    pub(super) const ALL: [Self; 4] = [Self::MmRadians, Self::MmDegrees, Self::RadiansMm, Self::DegreesMm];

    /// The same units for columns whose names say that the shifts come first.
    pub(super) fn with_shifts_first(self) -> Self {
        match self {
            Self::MmRadians | Self::RadiansMm => Self::MmRadians,
            Self::MmDegrees | Self::DegreesMm => Self::MmDegrees,
        }
    }

    /// The first six of the `rows` as three shifts in mm and three rotations in radians. Their signs stay as they are.
    pub(super) fn parameters(self, rows: ArrayView2<f64>) -> Array2<f64> {
        let order = match self {
            Self::MmRadians | Self::MmDegrees => [0, 1, 2, 3, 4, 5],
            Self::RadiansMm => [3, 4, 5, 0, 1, 2],
            // AFNI starts both with the z axis.
            Self::DegreesMm => [4, 5, 3, 1, 2, 0],
        };
        let mut parameters = rows.select(Axis(0), &order);
        if matches!(self, Self::MmDegrees | Self::DegreesMm) {
            parameters.slice_mut(s![3.., ..]).mapv_inplace(f64::to_radians);
        }
        parameters
    }

    pub(super) fn in_words(self) -> &'static str {
        match self {
            Self::MmRadians => "shifts in mm, then rotations in radians",
            Self::MmDegrees => "shifts in mm, then rotations in degrees",
            Self::RadiansMm => "rotations in radians, then shifts in mm",
            Self::DegreesMm => "rotations in degrees, then shifts in mm",
        }
    }
}

/// Whether the last three of the six `parameters` can be a head's rotations in radians. Standardised ones cannot.
pub(super) fn may_be_radians(parameters: ArrayView2<f64>) -> bool {
    parameters.slice(s![3.., ..]).iter().all(|angle| angle.abs() < MAX_ROTATION)
}

/// What the head would have done if these `parameters` were in mm and radians, unless that is plausible.
pub(super) fn implausible_movement(parameters: ArrayView2<f64>) -> Option<&'static str> {
    let steps = (&parameters.slice(s![.., 1..]) - &parameters.slice(s![.., ..-1])).abs();
    let usual_step = |rows: ArrayView2<f64>| median_in_place(&mut rows.sum_axis(Axis(0)).to_vec());
    let (shift, turn) = (usual_step(steps.slice(s![..3, ..])), HEAD_RADIUS * usual_step(steps.slice(s![3.., ..])));
    let can_compare = shift > 0.0 && turn > 0.0;
    if !may_be_radians(parameters) {
        Some("the head would turn further than any coil allows")
    } else if can_compare && turn > MAX_TURN_PER_SHIFT * shift {
        Some("the head would turn far more than it shifts")
    } else if can_compare && turn < MIN_TURN_PER_SHIFT * shift {
        Some("the head would shift far more than it turns")
    } else {
        None
    }
}

/// The mean autocorrelation of those `rows` that vary. It is high for positions, and near 0 for their changes.
pub(super) fn drift(rows: ArrayView2<f64>) -> Option<f64> {
    let varying: Vec<usize> = (0..rows.nrows()).filter(|&row| !is_constant(rows.row(row))).collect();
    unit_rows(rows.select(Axis(0), &varying).view()).map_axis(Axis(1), autocorrelation).mean()
}
