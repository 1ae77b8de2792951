//! BIDS `events.tsv` and FSL three-column files.

use std::collections::{BTreeMap, BTreeSet};

use unicode_normalization::UnicodeNormalization;

use super::table::{GivenTable, Row, Table, is_missing, is_number};
use crate::math::hrf::Event;
use crate::system::{Error, Result, Setting, Warnings, message};

/// The condition of events that name none.
const UNNAMED: &str = "task";
/// A column with more values than this does not name conditions.
const MAX_CONDITIONS: usize = 20;

/// What reading an events file found beside its events.
#[derive(Default)]
pub(crate) struct Remarks {
    /// The rows that name no condition.
    pub unnamed: usize,
    pub has_three_columns: bool,
    pub warnings: Warnings,
}

/// The columns of a table that hold the numbers of an event.
struct EventColumns {
    onset: usize,
    duration: usize,
    weight: Option<usize>,
}

/// Adds the events of a file to their conditions, which are `wanted` or not. There may be none.
pub(crate) fn read(
    given: &GivenTable,
    condition_column: Option<&str>,
    mut wanted: impl FnMut(&str) -> bool,
    conditions: &mut BTreeMap<String, Vec<Event>>,
) -> Result<Remarks> {
    let Some(table) = Table::of_events(given)? else { return Ok(Remarks::default()) };
    let columns = EventColumns::of(&table)?;
    let mut remarks = Remarks { has_three_columns: table.names.is_none(), ..Remarks::default() };
    remarks.warnings.extend(warning_about_weights(&table, &columns));
    let column = match condition_column {
        Some(name) => Some(table.require(name)?),
        None => usual_condition_column(&table, &columns, &mut remarks.warnings),
    };
    let fallback = if remarks.has_three_columns { given.stem() } else { UNNAMED.into() };

    let (mut unplaced, mut of_unknown_length) = (0, 0);
    for row in &table.rows {
        let condition: String = column.map_or(fallback.as_str(), |column| row.cell(column)).nfkc().collect();
        if column.is_some() && names_nothing(&condition) {
            remarks.unnamed += 1;
        } else if !wanted(&condition) {
            continue;
        } else if let Some(event) = columns.event(&table, row)? {
            of_unknown_length += usize::from(is_missing(row.cell(columns.duration)));
            conditions.entry(condition).or_default().push(event);
        } else {
            unplaced += 1;
        }
    }
    if unplaced > 0 {
        remarks.warnings.push(format!("{unplaced} events are left out because their onset or weight is n/a"));
    }
    if of_unknown_length > 0 {
        remarks.warnings.push(format!("{of_unknown_length} events whose duration is n/a count as instant"));
    }
    Ok(remarks)
}

/// Whether `given` is a table with a header, or else one of FSL's files, which hold one condition in three columns.
/// That is unknown if it is empty or cannot be read.
pub(crate) fn has_header(given: &GivenTable) -> Option<bool> {
    Some(Table::of_events(given).ok()??.names.is_some())
}

/// Other programs weigh events by columns of other names, and their users would expect the same here.
fn warning_about_weights(table: &Table, columns: &EventColumns) -> Option<String> {
    let unused = ["amplitude", "weight", "height"].into_iter().find_map(|name| table.find(name));
    let name = table.column_name(unused.filter(|_| columns.weight.is_none())?);
    Some(format!("the column `{name}` is not used; to weigh the events by it, call it `modulation`"))
}

impl EventColumns {
    fn of(table: &Table) -> Result<Self> {
        let columns = match (&table.names, table.width) {
            (Some(_), _) => Self {
                onset: table.require("onset")?,
                duration: table.require("duration")?,
                weight: table.find("modulation"),
            },
            (None, 3) => Self { onset: 0, duration: 1, weight: Some(2) },
            (None, width) => {
                return Err(Error::data(format!("this has {width} columns and no header")).in_input(&table.name).help(
                    "use a header with `onset` and `duration`, or FSL's three columns: onset, duration, weight",
                ));
            }
        };
        table.check_decimal_marks(|column| columns.has(column))?;
        Ok(columns)
    }

    fn has(&self, column: usize) -> bool {
        column == self.onset || column == self.duration || Some(column) == self.weight
    }

    /// The event in one row, unless its onset or its weight is unknown.
    fn event(&self, table: &Table, row: &Row) -> Result<Option<Event>> {
        const DURATION_HELP: &str = "give the duration in seconds, or 0 for an instant event";
        let number = |column: usize, help: &str| {
            if is_missing(row.cell(column)) { Ok(None) } else { table.number(row, column, help).map(Some) }
        };
        let onset = number(self.onset, "give the onset in seconds, or remove the row")?;
        let duration = number(self.duration, DURATION_HELP)?.unwrap_or(0.0);
        let weight = match self.weight {
            Some(column) => number(column, "give the event's weight, usually 1")?,
            None => Some(1.0),
        };
        if duration < 0.0 {
            return Err(table
                .name
                .blame_line(row.line, Error::data(format!("duration is {duration}")))
                .help(DURATION_HELP));
        }
        Ok(onset.zip(weight).map(|(onset, amplitude)| Event { onset, duration, amplitude }))
    }
}

/// Other words for a missing number, such as `null` and `NA`, are names that conditions do have.
fn names_nothing(cell: &str) -> bool {
    cell.is_empty() || cell.eq_ignore_ascii_case("n/a")
}

/// `trial_type`, if it names any condition. Otherwise the columns that might are pointed out.
fn usual_condition_column(table: &Table, numbers: &EventColumns, warnings: &mut Warnings) -> Option<usize> {
    let values = |column: usize| -> BTreeSet<&str> {
        table.rows.iter().map(|row| row.cell(column)).filter(|cell| !names_nothing(cell)).collect()
    };
    let usual = table.find("trial_type");
    if usual.is_some_and(|column| !values(column).is_empty()) {
        return usual;
    }
    let may_name_conditions = |&column: &usize| {
        let values = values(column);
        let repeats = 2 * values.len() <= table.rows.len();
        let are_codes = repeats || !values.iter().any(|value| is_number(value));
        !numbers.has(column) && (2..=MAX_CONDITIONS).contains(&values.len()) && are_codes
    };
    let candidates: Vec<String> =
        (0..table.width).filter(may_name_conditions).map(|column| format!("`{}`", table.column_name(column))).collect();
    let pooled = format!("no trial_type names a condition, so all events form one, `{UNNAMED}`");
    if !candidates.is_empty() {
        let choices = candidates.join(" or ");
        warnings.push(message!(format!("{pooled}; to tell them apart by {choices}, set "), Setting::CONDITION_COLUMN));
    } else if usual.is_some() {
        warnings.push(pooled);
    }
    None
}
