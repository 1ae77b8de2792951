//! Tables of labels with a header, such as voxsep's `labels.csv`, tedana's metrics or a spreadsheet.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::SystemTime;

use super::words::{flag, label_of, means_noise};
use super::{FIT_MARK, LabelFile, row_of_number, whole_number};
use crate::denoise::classify::Label;
use crate::io::csv_output::from_text;
use crate::io::rows::{Cell, Rows};
use crate::io::table::{WordTable, normalized};
use crate::system::{Error, Result};

const FIT_COLUMN: &str = "fit";
const INPUT_COLUMN: &str = "input";
const TIME_COLUMN: &str = "reviewed";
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

/// Reads the labels of each fit in a table. Only the table of a study's page has several.
pub(super) fn read(path: &Path, names: &[String]) -> Result<Vec<LabelFile>> {
    let table = WordTable::read(path, &[COMPONENT_COLUMNS, &verdict_columns()].concat())?;
    let has_keys = table.find(&[FIT_COLUMN]).is_some_and(|keys| keys.iter().any(|key| key.starts_with(FIT_MARK)));
    if !has_keys {
        return Ok(vec![read_one_fit(&table, names, path)?]);
    }
    // The runs differ in how many components they have, so each part is checked when it is used.
    let names: Vec<String> = (1..=names.len().max(table.rows.len())).map(|number| format!("c{number}")).collect();
    let read_part = |part: &WordTable| {
        let first_cell = |column: &str| part.find(&[column]).map(|cells| cells[0]);
        Ok(LabelFile {
            fit: first_cell(FIT_COLUMN).map(|key| key.trim_start_matches(FIT_MARK).to_owned()),
            input: first_cell(INPUT_COLUMN).map(from_text),
            time: first_cell(TIME_COLUMN).and_then(|time| humantime::parse_rfc3339(time).ok()),
            ..read_one_fit(part, &names, path)?
        })
    };
    table.parts_by(&[FIT_COLUMN, INPUT_COLUMN]).iter().map(read_part).collect()
}

/// The table of one run's review, as the page of a study has it for many.
pub(crate) fn review_rows<'a>(fit: &'a str, input: &'a str, labels: &'a [Label], time: SystemTime) -> Rows<'a> {
    let cells = move |(number, label): (usize, &Label)| {
        let time = humantime::format_rfc3339_millis(time).to_string();
        [&format!("{FIT_MARK}{fit}"), input, &format!("c{number}"), label.name(), &time].map(Cell::from).to_vec()
    };
    Rows::new([FIT_COLUMN, INPUT_COLUMN, "component", "label", TIME_COLUMN], (1..).zip(labels).map(cells))
}

fn read_one_fit(table: &WordTable, names: &[String], path: &Path) -> Result<LabelFile> {
    let [classes, noise, kept] = [CLASS_COLUMNS, NOISE_COLUMNS, KEPT_COLUMNS].map(|columns| table.find(columns));
    if classes.is_none() && noise.is_none() && kept.is_none() {
        return Err(Error::data("no column says which components are noise")
            .in_file(path)
            .help("add a column `label` with signal or noise, or a column `is_noise` with true or false"));
    }
    let rows = rows_of_components(table, names, path)?;
    let probabilities = table.find(&["noise_probability"]);

    let mut file = LabelFile::default();
    for (position, row) in rows.into_iter().enumerate() {
        let cells = [&classes, &noise, &kept].map(|column| column.as_ref().map_or("", |cells| cells[position]));
        verdict(cells)
            .and_then(|is_noise| file.add(row, label_of(is_noise, &cells)))
            .map_err(|error| error.in_line(path, table.rows[position].line))?;
        file.blank_row = file.blank_row.or((cells == [""; 3]).then_some(row));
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
        let is_named_as_ours = own_number.is_some() || cell == format!("c{number}");
        is_foreign |= number == 0 || (!is_named_as_ours && without_prefix(cell) != cell);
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
