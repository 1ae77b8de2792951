//! The signals that components are compared with.

use std::path::Path;

use super::settings;
use crate::error::{Error, Result};
use crate::evaluate::is_constant;
use crate::io::table::{Columns, Table};

pub(super) fn complete(signals: &mut settings::Signals) -> Result<()> {
    if signals.table.is_none() {
        return Err(Error::settings("[signals] needs `table`").help("or remove the [signals] table"));
    }
    Ok(())
}

pub(super) fn from_table(path: &Path, settings: &settings::Signals, volumes: usize) -> Result<Columns> {
    let table = Table::read(path)?.with_rows(volumes);
    if table.rows.len() != volumes {
        let problem = format!("the table has {} rows, but the scan has {volumes} volumes", table.rows.len());
        return Err(Error::data(problem).in_file(path).help("give one row per volume"));
    }
    let chosen =
        settings.columns.as_ref().map_or_else(|| Ok(table.data_columns()), |patterns| table.select(&patterns.0))?;
    let help = "a signal needs a number for every volume; `columns` under [signals] chooses the columns to use";
    let signals = table.columns(&chosen, |t, column| table.number(&table.rows[t], column, help))?;
    if let Some(row) = signals.values.rows().into_iter().position(is_constant) {
        let problem = format!("the signal `{}` is constant, so nothing correlates with it", signals.names[row]);
        return Err(Error::data(problem).in_file(path).help("leave it out with `columns` under [signals]"));
    }
    Ok(signals)
}
