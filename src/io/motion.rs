//! The names of motion parameters, and the table of them that voxsep writes.

use std::io::{self, Write};
use std::path::Path;

use ndarray::{ArrayView1, ArrayView2, Axis, concatenate};

use super::csv_output::write_columns;
use super::table::Table;
use crate::preprocess::realign::{Movement, Pose};
use crate::system::{Error, Result};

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

/// Reads what [`write`] wrote for a run of so many `volumes`. Other programs turn about other centres, and with other
/// signs, so their tables are refused even if they have the same names.
pub(crate) fn read_own(path: &Path, volumes: usize) -> Result<Movement> {
    const HELP: &str = "give the table that `realign --motion` or `analyze` wrote for another echo of this run";
    let refuse = |problem: String| Error::data(problem).in_file(path).help(HELP);
    let table = Table::read(path)?;
    let has_our_columns = (0..table.width)
        .map(|column| table.column_name(column))
        .eq(PARAMETER_NAMES.into_iter().chain([DISPLACEMENT_NAME]));
    if !has_our_columns {
        return Err(refuse("this does not have the columns of voxsep's motion.tsv".into()));
    }
    if table.rows.len() != volumes {
        return Err(refuse(format!("the table has {} rows, but the scan has {volumes} volumes", table.rows.len())));
    }
    let columns =
        table.columns(&Vec::from_iter(0..table.width), |t, column| table.number(&table.rows[t], column, HELP))?;
    let poses: Vec<Pose> =
        columns.values.columns().into_iter().map(|row| Pose(std::array::from_fn(|k| row[k]))).collect();
    // A volume that could not be aligned has the pose of a neighbour, and yet a displacement.
    let has_no_fit = |&t: &usize| {
        let is_unmoved = t == 0 || poses[t] == poses[t - 1];
        is_unmoved && columns.values[[MOTION_PARAMETERS, t]] > 0.0
    };
    let unfitted: Vec<usize> = (0..volumes).filter(has_no_fit).collect();
    let reference = (0..volumes).find(|t| poses[*t] == Pose::default() && !unfitted.contains(t));
    let reference =
        reference.ok_or_else(|| refuse("no row is all 0, as that of voxsep's reference volume is".into()))?;
    Ok(Movement { reference, poses, unfitted })
}
