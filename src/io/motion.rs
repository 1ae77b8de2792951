//! The names of motion parameters, and the table of them that voxsep writes.

use std::io::{self, Write};

use ndarray::{ArrayView1, ArrayView2, Axis, concatenate};

use super::csv_output::write_columns;

/// There are three shifts and three rotations.
pub(crate) const MOTION_PARAMETERS: usize = 6;
/// These are fMRIPrep's names. The shifts are in mm, and the rotations in radians.
pub(crate) const PARAMETER_NAMES: [&str; MOTION_PARAMETERS] =
    ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"];
pub(crate) const DISPLACEMENT_NAME: &str = "framewise_displacement";

/// Writes a table with a row per volume. `parameters` has a row for each of [`PARAMETER_NAMES`].
pub(crate) fn write(out: &mut dyn Write, parameters: ArrayView2<f64>, displacement: ArrayView1<f64>) -> io::Result<()> {
    writeln!(out, "{}\t{DISPLACEMENT_NAME}", PARAMETER_NAMES.join("\t"))?;
    write_columns(out, concatenate![Axis(0), parameters, displacement.insert_axis(Axis(0))].view(), "\t")
}
