//! Confound tables from fMRIPrep, and motion parameters from SPM, FSL and AFNI.

use std::path::Path;

use ndarray::Array2;

use super::provided::Provided;
use super::table::{Table, is_missing};
use crate::system::error::{Error, Result};
use crate::system::message::{Message, Warnings, message};
use crate::system::setting::Setting;

/// fMRIPrep's names today, and before version 1.2.
const MOTION: [[&str; 6]; 2] =
    [["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"], ["X", "Y", "Z", "RotX", "RotY", "RotZ"]];

/// A row per volume.
pub(crate) struct ConfoundTable(Table);

impl ConfoundTable {
    pub fn read(path: &Path, provided: &Provided, volumes: usize, skip: usize) -> Result<Self> {
        Table::per_volume(path, provided, volumes, skip).map(Self)
    }

    /// A row for each column that `patterns` choose. A wildcard may match none, as for a subject who kept still.
    pub fn matching(&self, patterns: &[String], warnings: &mut Warnings) -> Result<Array2<f64>> {
        let mut usable = Vec::new();
        for pattern in patterns {
            if pattern.contains(['*', '?', '[']) && self.0.select(std::slice::from_ref(pattern)).is_err() {
                warnings.push(format!("no confound matches `{pattern}`"));
            } else {
                usable.push(pattern.clone());
            }
        }
        self.values(&self.0.select(&usable)?)
    }

    /// A row for each motion parameter if the table names them, and otherwise for each column.
    pub fn motion_or_all(&self, warnings: &mut Warnings) -> Result<Array2<f64>> {
        let table = &self.0;
        if let Some(motion) = self.named_motion() {
            return motion;
        }
        if MOTION[0].iter().any(|name| table.find(name).is_some()) {
            return Err(Error::data("the table has only some of the six motion parameters")
                .in_file(&table.path)
                .help(message!("choose columns with ", Setting::CONFOUND_COLUMNS)));
        }
        self.values(&table.data_columns(warnings))
    }

    /// Three shifts in mm and three rotations in radians, if the table names them.
    pub fn named_motion(&self) -> Option<Result<Array2<f64>>> {
        let columns_of = |names: &[&str; 6]| names.iter().map(|name| self.0.find(name)).collect::<Option<Vec<usize>>>();
        MOTION.iter().find_map(columns_of).map(|columns| self.values(&columns))
    }

    /// The volumes that fMRIPrep flags as taken before the magnetisation was steady.
    pub fn unsteady_volumes(&self) -> Result<Vec<usize>> {
        let is_flag = |&column: &usize| {
            ["non_steady_state_outlier", "NonSteadyStateOutlier"]
                .iter()
                .any(|start| self.0.name(column).starts_with(start))
        };
        let flags = self.values(&(0..self.0.width).filter(is_flag).collect::<Vec<_>>())?;
        Ok((0..flags.ncols()).filter(|&t| flags.column(t).sum() != 0.0).collect())
    }

    fn values(&self, columns: &[usize]) -> Result<Array2<f64>> {
        let help: Message =
            message!("only the first row may be missing; choose other columns with ", Setting::CONFOUND_COLUMNS);
        let table = &self.0;
        let value = |t: usize, column: usize| {
            // Derivatives have no first value. Like nilearn, repeat the second.
            let row = if t == 0 && is_missing(table.rows[0].cell(column)) { 1 } else { t };
            table.number(&table.rows[row], column, &help)
        };
        Ok(table.columns(columns, value)?.values)
    }
}
