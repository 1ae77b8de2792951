//! The motion files of SPM, FSL and AFNI, which have no header, and the one that voxsep writes.

use std::io::{self, Write};

use ndarray::{Array2, ArrayView1, ArrayView2, Axis, concatenate, s};

use super::csv_output::write_columns;
use crate::math::statistics::{autocorrelation, unit_rows};

/// There are three shifts and three rotations.
pub(crate) const MOTION_PARAMETERS: usize = 6;
/// These are fMRIPrep's names. The shifts are in mm, and the rotations in radians.
pub(super) const PARAMETER_NAMES: [&str; MOTION_PARAMETERS] =
    ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"];
pub(super) const DISPLACEMENT_NAME: &str = "framewise_displacement";
/// AFNI's manual calls its columns this, and users add it as a header.
pub(super) const AFNI_NAMES: [&str; MOTION_PARAMETERS] = ["roll", "pitch", "yaw", "dS", "dL", "dP"];
/// AFNI's `-dfile` has the number of the volume before the parameters, and two residuals after them.
const AFNI_DFILE_COLUMNS: usize = 9;
/// No head turns by more radians than this in a coil.
const MAX_ROTATION: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Program {
    /// Shifts along x, y and z in mm, then rotations about them in radians.
    Spm,
    /// Rotations about x, y and z in radians, then shifts along them in mm.
    Fsl,
    /// Rotations about z, x and y in degrees, then shifts along them in mm.
    Afni,
}

impl Program {
    /// The program that gives its motion files this name. AFNI has one extension for all its tables.
    pub fn that_names(file_name: &str) -> Option<Self> {
        let name = file_name.to_lowercase();
        let mut words = name.split(|letter: char| !letter.is_alphabetic());
        let is_about_motion = words.any(|word| ["dfile", "mot", "motion", "volreg", "moco"].contains(&word));
        match name.rsplit('.').next()? {
            "par" => Some(Self::Fsl),
            "txt" if name.starts_with("rp_") => Some(Self::Spm),
            "1d" if is_about_motion => Some(Self::Afni),
            _ => None,
        }
    }

    /// The program whose parameters the six `rows` look like: they drift, and radians are far smaller numbers than mm.
    pub fn guessed_from(rows: ArrayView2<f64>, file_name: &str) -> Option<Self> {
        const MIN_AUTOCORRELATION: f64 = 0.5;
        const MIN_MM_PER_RADIAN: f64 = 8.0;
        let autocorrelations = unit_rows(rows).map_axis(Axis(1), autocorrelation);
        if rows.nrows() != MOTION_PARAMETERS || !autocorrelations.mean().is_some_and(|mean| mean > MIN_AUTOCORRELATION)
        {
            return None;
        }
        let spread = rows.std_axis(Axis(1), 0.0);
        let (first, last) = (spread.slice(s![..3]).sum(), spread.slice(s![3..]).sum());
        match first / last {
            ratio if ratio > MIN_MM_PER_RADIAN => Some(Self::Spm),
            ratio if ratio.recip() > MIN_MM_PER_RADIAN => Some(Self::Fsl),
            _ => file_name.to_lowercase().ends_with(".1d").then_some(Self::Afni),
        }
    }

    /// The columns of its file, a row each, as three shifts in mm and three rotations in radians. Their signs stay the
    /// program's own. Returns `None` if they cannot be its parameters.
    pub fn parameters(self, rows: ArrayView2<f64>) -> Option<Array2<f64>> {
        let mut parameters = match (self, rows.nrows()) {
            (Self::Spm, MOTION_PARAMETERS) => rows.to_owned(),
            (Self::Fsl, MOTION_PARAMETERS) => rows.select(Axis(0), &[3, 4, 5, 0, 1, 2]),
            (Self::Afni, MOTION_PARAMETERS) => rows.select(Axis(0), &[4, 5, 3, 1, 2, 0]),
            (Self::Afni, AFNI_DFILE_COLUMNS) => rows.select(Axis(0), &[5, 6, 4, 2, 3, 1]),
            _ => return None,
        };
        if self == Self::Afni {
            parameters.slice_mut(s![3.., ..]).mapv_inplace(f64::to_radians);
        }
        may_be_radians(parameters.view()).then_some(parameters)
    }

    pub fn layout(self) -> &'static str {
        match self {
            Self::Spm => "SPM's: shifts in mm, then rotations in radians",
            Self::Fsl => "FSL's: rotations in radians, then shifts in mm",
            Self::Afni => "AFNI's: rotations in degrees, then shifts in mm",
        }
    }
}

/// Whether the last three of the six `parameters` can be a head's rotations in radians. Standardised ones cannot.
pub(crate) fn may_be_radians(parameters: ArrayView2<f64>) -> bool {
    parameters.slice(s![3.., ..]).iter().all(|angle| angle.abs() < MAX_ROTATION)
}

/// Writes a table with a row per volume. `parameters` has a row for each of [`PARAMETER_NAMES`].
pub(crate) fn write(out: &mut dyn Write, parameters: ArrayView2<f64>, displacement: ArrayView1<f64>) -> io::Result<()> {
    writeln!(out, "{}\t{DISPLACEMENT_NAME}", PARAMETER_NAMES.join("\t"))?;
    write_columns(out, concatenate![Axis(0), parameters, displacement.insert_axis(Axis(0))].view(), "\t")
}
