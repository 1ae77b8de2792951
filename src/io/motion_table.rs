//! The head motion in another program's table. A table that does not settle its order and units is never guessed at.

use ndarray::{Array2, ArrayView2, s};
use serde_json::Value;

use super::confounds::{AFNI_DFILE_COLUMNS, ConfoundTable, is_unnamed};
use super::motion::MOTION_PARAMETERS;
use super::motion_units::{MotionUnits, drift, implausible_movement, may_be_radians};
use super::paths::has_any_word;
use super::table::Columns;
use crate::system::{Message, Setting, Warnings, message};

/// AFNI's manual calls its columns this, and users add it as a header.
const AFNI_NAMES: [&str; MOTION_PARAMETERS] = ["roll", "pitch", "yaw", "dS", "dL", "dP"];
/// The words by which the name of a file or a column says that it is about motion, and about its changes.
const MOTION_WORDS: [&str; 14] = [
    "dfile", "mot", "motion", "volreg", "moco", "movement", "rp", "par", "mcf", "trans", "rot", "pitch", "roll", "yaw",
];
const CHANGE_WORDS: [&str; 7] = ["deriv", "derivs", "derivative", "derivatives", "diff", "backdiff", "delta"];
/// The positions of even a very still head drift this much, once there are so many volumes...
const MIN_DRIFT: f64 = 0.15;
const MIN_VOLUMES_TO_SEE_DRIFT: usize = 20;
/// ...and columns that drift this much look like motion whatever they are called.
const CLEAR_DRIFT: f64 = 0.5;

pub(crate) enum TableMotion {
    /// Nothing says that the table is about motion.
    Absent,
    /// Three shifts in mm and three rotations in radians, a row each.
    Known(Array2<f64>),
    /// The table seems to be about motion, and gives no framewise displacement.
    Unsettled(Doubt),
}

pub(crate) struct Doubt {
    pub problem: String,
    pub help: Message,
    /// Whether the columns are positions of the head, whose units would settle the doubt.
    pub is_about_units: bool,
}

impl Doubt {
    pub fn about_units(problem: impl Into<String>) -> Self {
        let choices = " to mm,rad (SPM), rad,mm (FSL), deg,mm (AFNI) or mm,deg (HCP) for the first six columns, or give \
                       a table with a column framewise_displacement";
        Self { problem: problem.into(), help: message!("set ", Setting::MOTION_UNITS, choices), is_about_units: true }
    }

    pub fn about_content(problem: &str) -> Self {
        let help =
            "give the six parameters as the realignment wrote them, or a table with a column framewise_displacement";
        Self { problem: problem.into(), help: help.into(), is_about_units: false }
    }
}

impl TableMotion {
    /// `sidecar` is the table's own, and `given` are the units that the user has stated.
    pub fn of(table: &ConfoundTable, sidecar: &Value, given: Option<MotionUnits>, notes: &mut Warnings) -> Self {
        let parameters = if let Some(columns) = table.named_motion() {
            by_their_names(&columns, sidecar, given)
        } else if let Some(columns) = table.named(&AFNI_NAMES) {
            in_units(columns.values.view(), given, MotionUnits::DegreesMm)
        } else {
            match table.all().filter(|columns| columns.names.len() >= MOTION_PARAMETERS) {
                Some(columns) if given.is_some() || seems_to_be_motion(&columns, &table.file_name) => {
                    by_their_order(&columns, &table.file_name, given, notes)
                }
                _ => return Self::Absent,
            }
        };
        parameters.map_or_else(Self::Unsettled, Self::Known)
    }
}

/// Columns that have fMRIPrep's names have its units too, unless the user or the sidecar states others.
fn by_their_names(columns: &Columns, sidecar: &Value, given: Option<MotionUnits>) -> Result<Array2<f64>, Doubt> {
    let (mut rows, mut stated) = (columns.values.clone(), given.map(MotionUnits::with_shifts_first));
    for (index, name) in columns.names.iter().enumerate().filter(|_| given.is_none()) {
        let Some(unit) = sidecar[name]["Units"].as_str() else { continue };
        let is_shift = index < 3;
        let factor = match (is_shift, unit.to_lowercase().trim_end_matches('s')) {
            (true, "mm" | "millimeter" | "millimetre") | (false, "rad" | "radian") => 1.0,
            (true, "cm") => 10.0,
            (true, "m") => 1000.0,
            (false, "deg" | "degree" | "\u{b0}") => 1.0_f64.to_radians(),
            _ => return Err(Doubt::about_units(format!("by its sidecar, the motion `{name}` has the unit `{unit}`"))),
        };
        rows.row_mut(index).mapv_inplace(|value| factor * value);
        if !is_shift {
            stated = Some(MotionUnits::MmRadians);
        }
    }
    in_units(rows.view(), stated, MotionUnits::MmRadians).or_else(|doubt| require_drift(rows.view()).and(Err(doubt)))
}

/// Columns without known names are settled by the user, by the name of their file, or by being plausible in only one way.
fn by_their_order(
    columns: &Columns,
    file_name: &str,
    given: Option<MotionUnits>,
    notes: &mut Warnings,
) -> Result<Array2<f64>, Doubt> {
    if has_any_word(file_name, &CHANGE_WORDS) || has_any_word(&columns.names[0], &CHANGE_WORDS) {
        return Err(Doubt::about_content("by their name, these are the derivatives of the motion parameters"));
    }
    let (count, rows) = (columns.names.len(), columns.values.view());
    let is_dfile = count == AFNI_DFILE_COLUMNS && rows[[0, 1]] == rows[[0, 0]] + 1.0;
    let rows = rows.slice_move(s![usize::from(is_dfile).., ..]);
    if let Some(units) = given {
        return in_units(rows, given, units);
    }
    let unsettled =
        || Doubt::about_units(format!("the order and the units of these {count} motion columns are not known"));
    if !columns.names.iter().all(|name| is_unnamed(name)) {
        return Err(unsettled());
    }
    require_drift(rows)?;
    if let Some(units) = units_by_file_name(file_name, count) {
        return in_units(rows, None, units);
    }
    let is_plausible = |units: &MotionUnits| implausible_movement(units.parameters(rows).view()).is_none();
    match Vec::from_iter(MotionUnits::ALL.into_iter().filter(is_plausible))[..] {
        [units] if count == MOTION_PARAMETERS => {
            notes.push(format!("the six unnamed columns are taken to be motion parameters: {}", units.in_words()));
            Ok(units.parameters(rows))
        }
        _ => Err(unsettled()),
    }
}

fn require_drift(rows: ArrayView2<f64>) -> Result<(), Doubt> {
    match drift(rows.slice(s![..MOTION_PARAMETERS, ..])) {
        Some(drift) if drift < MIN_DRIFT && rows.ncols() >= MIN_VOLUMES_TO_SEE_DRIFT => {
            let doubt =
                Doubt::about_content("the columns do not drift as motion parameters do, and may be their derivatives");
            Err(Doubt {
                help: message!(doubt.help, "; if these are the parameters, set ", Setting::MOTION_UNITS),
                ..doubt
            })
        }
        _ => Ok(()),
    }
}

/// The parameters in the `stated` units, or else in the `usual` ones if a head can have moved so.
fn in_units(rows: ArrayView2<f64>, stated: Option<MotionUnits>, usual: MotionUnits) -> Result<Array2<f64>, Doubt> {
    let units = stated.unwrap_or(usual);
    let parameters = units.parameters(rows);
    match implausible_movement(parameters.view()) {
        Some(absurdity) if stated.is_none() || !may_be_radians(parameters.view()) => {
            Err(Doubt::about_units(format!("if the motion parameters were {}, {absurdity}", units.in_words())))
        }
        _ => Ok(parameters),
    }
}

/// The units of the program that gives this name to a file of so many `columns`. AFNI has one extension for all tables.
fn units_by_file_name(file_name: &str, columns: usize) -> Option<MotionUnits> {
    let name = file_name.to_lowercase();
    match (name.trim_end_matches(".gz").rsplit('.').next()?, columns) {
        ("par", MOTION_PARAMETERS) => Some(MotionUnits::RadiansMm),
        ("txt", MOTION_PARAMETERS) if name.starts_with("rp_") => Some(MotionUnits::MmRadians),
        ("txt", 12) if name.ends_with("movement_regressors.txt") => Some(MotionUnits::MmDegrees),
        ("1d", MOTION_PARAMETERS | AFNI_DFILE_COLUMNS) if has_any_word(&name, &MOTION_WORDS) => {
            Some(MotionUnits::DegreesMm)
        }
        _ => None,
    }
}

fn seems_to_be_motion(columns: &Columns, file_name: &str) -> bool {
    if !columns.names.iter().all(|name| is_unnamed(name)) {
        return columns.names.iter().filter(|name| has_any_word(name, &MOTION_WORDS)).count() >= 3;
    }
    let drift = drift(columns.values.slice(s![..MOTION_PARAMETERS, ..]));
    has_any_word(file_name, &MOTION_WORDS) || drift.is_some_and(|drift| drift > CLEAR_DRIFT)
}
