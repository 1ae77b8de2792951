//! Confound tables from fMRIPrep, and motion parameters from SPM, FSL and AFNI.

use std::path::Path;

use super::table::{Columns, Table, is_missing};
use crate::error::{Error, Result};

/// fMRIPrep's names today, and before version 1.2.
const MOTION: [[&str; 6]; 2] =
    [["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"], ["X", "Y", "Z", "RotX", "RotY", "RotZ"]];

/// The columns that `patterns` choose; by default the motion parameters if it names them, and otherwise all.
pub(crate) fn read(path: &Path, patterns: Option<&[String]>, volumes: usize, skip: usize) -> Result<Columns> {
    let table = Table::per_volume(path, volumes, skip)?;
    let motion =
        || MOTION.iter().find_map(|names| names.iter().map(|name| table.find(name)).collect::<Option<Vec<_>>>());
    let chosen = match patterns {
        Some(patterns) => table.select(patterns)?,
        None if motion().is_none() && MOTION[0].iter().any(|name| table.find(name).is_some()) => {
            return Err(Error::data("the table has only some of the six motion parameters")
                .in_file(path)
                .help("choose columns with `confound_columns`"));
        }
        None => motion().unwrap_or_else(|| table.data_columns()),
    };
    // Derivatives have no first value. Like nilearn, repeat the second.
    let row = |t: usize, column| &table.rows[if t == 0 && is_missing(table.rows[0].cell(column)) { 1 } else { t }];
    table.columns(&chosen, |t, column| {
        table.number(
            row(t, column),
            column,
            "only the first row may be missing; choose other columns with `confound_columns`",
        )
    })
}
