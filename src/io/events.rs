//! BIDS `events.tsv` and FSL three-column files.

use std::collections::BTreeMap;
use std::path::Path;

use unicode_normalization::UnicodeNormalization;

use super::paths;
use super::table::{Table, is_missing};
use crate::error::{Error, Result};
use crate::hrf::Event;

/// The condition of events that name none.
const UNNAMED: &str = "task";

/// What reading an events file found beside its events.
pub(crate) struct Remarks {
    /// The rows that name no condition.
    pub unnamed: usize,
    pub has_three_columns: bool,
}

/// Adds the events of a file to their conditions, which are `wanted` or not.
pub(crate) fn read(
    path: &Path,
    condition_column: Option<&str>,
    mut wanted: impl FnMut(&str) -> bool,
    conditions: &mut BTreeMap<String, Vec<Event>>,
) -> Result<Remarks> {
    let table = Table::read(path)?;
    let is_fsl = table.names.is_none();
    if is_fsl && table.width != 3 {
        return Err(Error::data(format!("this has {} columns and no header", table.width))
            .in_file(path)
            .help("use a header with `onset` and `duration`, or FSL's three columns: onset, duration, weight"));
    }
    let (onset, duration, amplitude) = if is_fsl {
        (0, 1, Some(2))
    } else {
        (table.require("onset")?, table.require("duration")?, table.find("modulation"))
    };
    let column = condition_column.map_or_else(|| Ok(table.find("trial_type")), |name| table.require(name).map(Some))?;
    let fallback = if is_fsl { paths::stem(path) } else { UNNAMED.into() };
    let mut unnamed = 0;
    for row in &table.rows {
        let condition: &str = &column.map_or(fallback.as_str(), |column| row.cell(column)).nfkc().collect::<String>();
        if column.is_some() && is_missing(condition) {
            unnamed += 1;
        } else if wanted(condition) {
            let duration_help = "give the duration in seconds, or 0 for an instant event";
            let event = Event {
                onset: table.number(row, onset, "give the onset in seconds, or remove the row")?,
                duration: table.number(row, duration, duration_help)?,
                amplitude: amplitude
                    .map_or(Ok(1.0), |column| table.number(row, column, "give the event's weight, usually 1"))?,
            };
            if event.duration < 0.0 {
                return Err(Error::data(format!("duration is {}", event.duration))
                    .in_line(path, row.line)
                    .help(duration_help));
            }
            conditions.entry(condition.to_owned()).or_default().push(event);
        }
    }
    Ok(Remarks { unnamed, has_three_columns: is_fsl })
}
