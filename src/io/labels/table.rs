//! Tables of labels with a header, such as voxsep's `labels.csv`, tedana's metrics or a spreadsheet.

use std::collections::BTreeSet;
use std::path::Path;

use super::words::{flag, means_noise};
use super::{LabelFile, row_of_number, whole_number};
use crate::io::table::{WordTable, normalized};
use crate::system::{Error, Result};

const COMPONENT_COLUMNS: &[&str] = &["component", "ic", "comp", "component_number", "ic_number", "number", "index"];
const CLASS_COLUMNS: &[&str] = &["label", "classification", "class", "category", "decision", "status", "type"];
/// In these columns, yes means noise...
const NOISE_COLUMNS: &[&str] =
    &["is_noise", "noise", "is_artefact", "is_artifact", "rejected", "reject", "remove", "bad", "motion/noise"];
/// ...and in these, no does.
const KEPT_COLUMNS: &[&str] = &["is_signal", "signal", "accepted", "accept", "keep", "good"];

fn verdict_columns() -> Vec<&'static str> {
    [CLASS_COLUMNS, NOISE_COLUMNS, KEPT_COLUMNS].concat()
}

/// Whether `line` names the columns of a table. The line of a component has its number, and a path has no such cell.
pub(super) fn is_header(line: &str) -> bool {
    let cells = |separators: &[char]| -> Vec<String> {
        line.split(separators).map(|cell| normalized(cell.trim_matches(['"', ' ']))).collect()
    };
    let has = |cells: &[String], names: &[&str]| cells.iter().any(|cell| names.contains(&cell.as_str()));
    let (separated, spaced) = (cells(&[',', ';', '\t']), cells(&[' ']));
    let starts_with_component = separated[0].ends_with(|letter: char| letter.is_ascii_digit());
    let names_a_column = has(&separated, COMPONENT_COLUMNS) || has(&separated, &verdict_columns());
    (names_a_column && !starts_with_component) || (has(&spaced, COMPONENT_COLUMNS) && has(&spaced, &verdict_columns()))
}

pub(super) fn read(path: &Path, names: &[String]) -> Result<LabelFile> {
    let table = WordTable::read(path, &[COMPONENT_COLUMNS, &verdict_columns()].concat())?;
    let [classes, noise, kept] = [CLASS_COLUMNS, NOISE_COLUMNS, KEPT_COLUMNS].map(|columns| table.find(columns));
    if classes.is_none() && noise.is_none() && kept.is_none() {
        return Err(Error::data("no column says which components are noise")
            .in_file(path)
            .help("add a column `label` with signal or noise, or a column `is_noise` with true or false"));
    }
    let rows = rows_of_components(&table, names, path)?;
    let probabilities = table.find(&["noise_probability"]);

    let mut file = LabelFile::default();
    for (position, row) in rows.into_iter().enumerate() {
        let cells = [&classes, &noise, &kept].map(|column| column.as_ref().map_or("", |cells| cells[position]));
        verdict(cells)
            .and_then(|is_noise| file.add(row, is_noise))
            .map_err(|error| error.in_line(path, table.rows[position].line))?;
        let probability = probabilities.as_ref().and_then(|cells| cells[position].replace(',', ".").parse().ok());
        file.probabilities.extend(probability.map(|probability| (row, probability)));
    }
    Ok(file)
}

/// Whether a component is noise, by its cells in the three kinds of column. One with empty cells is kept.
fn verdict(cells: [&str; 3]) -> Result<bool> {
    let [class, noise, kept] = cells;
    let verdicts = [means_noise(class), flag(noise), flag(kept).map(|is_kept| !is_kept)];
    let refuse = |problem: String| Err(Error::data(problem).help("write signal, noise or unknown; or true or false"));
    match (verdicts.contains(&Some(true)), verdicts.contains(&Some(false))) {
        (true, true) => refuse("the columns disagree on whether this component is noise".into()),
        (false, false) if cells != [""; 3] => {
            refuse(format!("`{}` does not say whether this is signal or noise", cells.join(" ").trim()))
        }
        (is_noise, _) => Ok(is_noise),
    }
}

/// The component that each row of the `table` is about.
fn rows_of_components(table: &WordTable, names: &[String], path: &Path) -> Result<Vec<usize>> {
    let rows_by_name = |cells: &[&str]| cells.iter().map(|cell| row_of_name(cell, names)).collect::<Option<Vec<_>>>();
    let known_column = table.find(COMPONENT_COLUMNS);
    if let Some(rows) = known_column.as_deref().and_then(rows_by_name) {
        return Ok(rows);
    }
    let by_number = known_column.map(|cells| rows_by_number(&cells, table, names, path)).transpose()?;
    // The components' names are clear under any heading.
    let mut readings: Vec<Vec<usize>> = table.columns().filter_map(|cells| rows_by_name(&cells)).collect();
    readings.extend(by_number);
    readings.dedup();
    match readings.len() {
        0 => rows_in_order(table, names.len(), path),
        1 => Ok(readings.remove(0)),
        _ => Err(Error::data("two columns disagree on which component a row is about")
            .in_file(path)
            .help("keep the one with the components' names, and call it `component`")),
    }
}

fn row_of_name(cell: &str, names: &[String]) -> Option<usize> {
    names.iter().position(|name| name.eq_ignore_ascii_case(cell))
}

/// Such as the `03` of `ICA_03`.
fn without_prefix(cell: &str) -> &str {
    cell.trim_start_matches(|letter: char| !letter.is_ascii_digit())
}

/// Other programs count from 0, or name their components in their own way. Only a table that has all of them shows
/// where it starts to count.
fn rows_by_number(cells: &[&str], table: &WordTable, names: &[String], path: &Path) -> Result<Vec<usize>> {
    let (mut numbers, mut is_foreign) = (Vec::new(), false);
    for (&cell, row) in cells.iter().zip(&table.rows) {
        let own_number = row_of_name(cell, names).map(|row| row + 1);
        let Some(number) = own_number.or(whole_number(without_prefix(cell))) else {
            let problem = format!("`{cell}` is no component");
            return Err(Error::data(problem).in_line(path, row.line).help("give its name, such as c3, or its number"));
        };
        is_foreign |= number == 0 || (own_number.is_none() && without_prefix(cell) != cell);
        numbers.push(number);
    }
    if is_foreign {
        require_all_rows(table, names.len(), "may count its components from 0", path)?;
    }
    let shift = usize::from(numbers.contains(&0));
    let row_of = |number: usize| row_of_number(number + shift, names.len()).map_err(|error| error.in_file(path));
    numbers.into_iter().map(row_of).collect()
}

/// A table that does not name its components has them in order, unless some column shows that it has been sorted.
fn rows_in_order(table: &WordTable, count: usize, path: &Path) -> Result<Vec<usize>> {
    require_all_rows(table, count, "does not number its components", path)?;
    let counts_out_of_order = |cells: &[&str]| {
        let numbers: Vec<usize> = cells.iter().filter_map(|cell| whole_number(without_prefix(cell))).collect();
        let distinct = BTreeSet::from_iter(&numbers);
        distinct.len() == count && distinct.last().is_some_and(|&&last| last <= count) && !numbers.is_sorted()
    };
    match table.columns().position(|cells| counts_out_of_order(&cells)) {
        Some(column) => Err(Error::data(format!("column {} may number the components, in another order", column + 1))
            .in_file(path)
            .help("if it does, call it `component`; if not, add a column of that name")),
        None => Ok((0..count).collect()),
    }
}

fn require_all_rows(table: &WordTable, count: usize, why: &str, path: &Path) -> Result<()> {
    if table.rows.len() == count {
        return Ok(());
    }
    let problem = format!("this {why}, so it needs a row for each of the {count}, but has {}", table.rows.len());
    Err(Error::data(problem).in_file(path).help("give the components by their names, such as c3, or count from 1"))
}
