//! Tables of confounds, and the choice among their columns.

use ndarray::Array1;

use super::given::{Given, Value};
use super::motion::{DISPLACEMENT_NAME, MOTION_PARAMETERS, PARAMETER_NAMES};
use super::table::{Column, Columns, DataTable, GivenTable, HeldTable, Table, is_missing};
use crate::preprocess::Skip;
use crate::system::{Error, Message, Result, Setting, Warnings, message};

/// These are fMRIPrep's names today, and before its version 1.2.
const MOTION: [[&str; MOTION_PARAMETERS]; 2] = [PARAMETER_NAMES, ["X", "Y", "Z", "RotX", "RotY", "RotZ"]];
/// A table that has all columns of one of these sets is fMRIPrep's whole table, and not a choice from it.
const MARKS_OF_FMRIPREP: [[&str; 3]; 2] =
    [["framewise_displacement", "std_dvars", "global_signal"], ["FramewiseDisplacement", "stdDVARS", "GlobalSignal"]];
/// AFNI's `-dfile` has the number of the volume before the motion parameters, and two residuals after them.
pub(super) const AFNI_DFILE_COLUMNS: usize = 9;
const MAX_LISTED_COLUMNS: usize = 3;

/// A table of confounds with a row per volume.
pub(crate) struct ConfoundTable {
    table: Table,
    /// Without folders. It may say which program wrote the table.
    pub(super) file_name: String,
}

/// Whether a column of this name is one of fMRIPrep's motion parameters.
pub(crate) fn is_motion_parameter(name: &str) -> bool {
    MOTION.as_flattened().iter().any(|known| known.eq_ignore_ascii_case(name))
}

/// Whether this is a name such as `column3`, which voxsep gives to a column that has none.
pub(crate) fn is_unnamed(name: &str) -> bool {
    ["column", "confound", "motion"].contains(&name.trim_end_matches(char::is_numeric))
}

impl ConfoundTable {
    pub fn read(given: &GivenTable, volumes: usize, skip: Skip) -> Result<Self> {
        let file_name = given.file().map(super::paths::file_name).unwrap_or_default();
        Ok(Self { table: Table::per_volume(given, volumes, skip)?, file_name })
    }

    /// A table of `columns` with a value for each stored volume, which messages call `name`.
    pub fn of_columns(name: &str, columns: &Columns, skip: Skip) -> Result<Self> {
        let mut table = DataTable::default();
        for (name, values) in columns.names.iter().zip(columns.values.rows()) {
            table = table.with(name, Column::Numbers(values.to_vec()));
        }
        let given = Given::Value(Value { name: name.into(), content: HeldTable::Columns(table).into() });
        Self::read(&given, columns.values.ncols(), skip)
    }

    /// The columns to regress out: those that the user's `patterns` match, or else the usual ones.
    pub fn chosen(
        &self,
        patterns: Option<&[String]>,
        warnings: &mut Warnings,
        notes: &mut Warnings,
    ) -> Result<Columns> {
        match patterns {
            Some(patterns) => self.matching(patterns, warnings),
            None => self.usual_columns(warnings, notes),
        }
    }

    /// The columns that `patterns` choose. A wildcard may match none, as for a subject who kept still.
    pub fn matching(&self, patterns: &[String], warnings: &mut Warnings) -> Result<Columns> {
        let mut usable = Vec::new();
        for pattern in patterns {
            if pattern.contains(['*', '?', '[']) && self.table.select(std::slice::from_ref(pattern)).is_err() {
                warnings.push(format!("no confound matches `{pattern}`"));
            } else {
                usable.push(pattern.clone());
            }
        }
        self.values(&self.table.select(&usable)?)
    }

    /// The columns to regress out if the user names none. If only some are taken, `notes` is told which.
    ///
    /// A table that a program put together is used whole. Of a file, or of all that fMRIPrep wrote, the motion
    /// parameters are used, because hundreds of regressors would leave nothing of the run.
    fn usual_columns(&self, warnings: &mut Warnings, notes: &mut Warnings) -> Result<Columns> {
        let table = &self.table;
        let is_whole_fmriprep = MARKS_OF_FMRIPREP.iter().any(|names| self.columns_named(names).is_some());
        if table.was_given_as_columns() && !is_whole_fmriprep {
            return self.values(&table.data_columns(warnings));
        }
        if let Some(motion) = self.motion_columns() {
            let others: Vec<usize> = (0..table.width).filter(|column| !motion.contains(column)).collect();
            notes.extend((!others.is_empty()).then(|| self.note_about_unused(&others)));
        }
        self.motion_or_all(warnings)
    }

    fn note_about_unused(&self, columns: &[usize]) -> Message {
        let names: Vec<String> =
            columns.iter().take(MAX_LISTED_COLUMNS).map(|&column| self.table.column_name(column)).collect();
        let more = if columns.len() > names.len() { " and the rest" } else { "" };
        let part = format!("only the six motion parameters are regressed out, and not {}{more}", names.join(", "));
        message!("of the confounds, ", part, "; to choose, set ", Setting::CONFOUND_COLUMNS)
    }

    /// The motion parameters if the table names them, and otherwise all its columns.
    pub fn motion_or_all(&self, warnings: &mut Warnings) -> Result<Columns> {
        let table = &self.table;
        if let Some(columns) = self.motion_columns() {
            return self.values(&columns);
        }
        if MOTION[0].iter().any(|name| table.find(name).is_some()) {
            return Err(Error::data("the table has only some of the six motion parameters")
                .in_input(&table.name)
                .help(message!("choose columns with ", Setting::CONFOUND_COLUMNS)));
        }
        self.values(&table.data_columns(warnings))
    }

    /// The six columns that have fMRIPrep's names for the motion parameters, if they are there and hold numbers.
    pub fn named_motion(&self) -> Option<Columns> {
        self.values(&self.motion_columns()?).ok()
    }

    pub(super) fn named(&self, names: &[&str]) -> Option<Columns> {
        self.values(&self.columns_named(names)?).ok()
    }

    /// All columns that hold numbers. AFNI's `-dfile` keeps its first, which counts the volumes.
    pub(super) fn all(&self) -> Option<Columns> {
        let mut columns = self.table.data_columns(&mut Warnings::default());
        if self.table.width == AFNI_DFILE_COLUMNS {
            columns = (0..self.table.width).collect();
        }
        self.values(&columns).ok()
    }

    /// The table's own framewise displacement. The first volume has none, which is 0 here.
    pub fn stated_displacement(&self) -> Option<Array1<f64>> {
        let column = [DISPLACEMENT_NAME, "FramewiseDisplacement"].iter().find_map(|name| self.table.find(name))?;
        let mut displacement = self.values(&[column]).ok()?.values.row(0).to_owned();
        if is_missing(self.table.rows[0].cell(column)) {
            displacement[0] = 0.0;
        }
        // XCP-D gives this name to its flags of outliers too.
        let are_flags = displacement.iter().all(|&mm| mm == 0.0 || mm == 1.0) && displacement.sum() > 0.0;
        (!are_flags).then_some(displacement)
    }

    fn motion_columns(&self) -> Option<Vec<usize>> {
        MOTION.iter().find_map(|names| self.columns_named(names))
    }

    fn columns_named(&self, names: &[&str]) -> Option<Vec<usize>> {
        names.iter().map(|name| self.table.find(name)).collect()
    }

    /// The volumes that fMRIPrep flags as taken before the magnetisation was steady.
    pub fn unsteady_volumes(&self) -> Result<Vec<usize>> {
        let is_flag = |&column: &usize| {
            ["non_steady_state_outlier", "NonSteadyStateOutlier"]
                .iter()
                .any(|start| self.table.column_name(column).starts_with(start))
        };
        let flags = self.values(&(0..self.table.width).filter(is_flag).collect::<Vec<_>>())?.values;
        Ok((0..flags.ncols()).filter(|&t| flags.column(t).sum() != 0.0).collect())
    }

    fn values(&self, columns: &[usize]) -> Result<Columns> {
        let help = message!("only the first row may be missing; choose other columns with ", Setting::CONFOUND_COLUMNS);
        let table = &self.table;
        let value = |t: usize, column: usize| {
            // Derivatives have no first value. Like nilearn, repeat the second.
            let row = if t == 0 && is_missing(table.rows[0].cell(column)) { 1 } else { t };
            table.number(&table.rows[row], column, &help)
        };
        table.columns(columns, value)
    }
}
