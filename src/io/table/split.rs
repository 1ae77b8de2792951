//! From text to rows of cells: comments, the separator and quotes.

use std::collections::BTreeMap;

use super::cell;
use crate::system::{Error, Result};

const MAX_CELLS: usize = 10_000_000;
/// The separator is judged on this many lines from the end, where no title can mislead.
const SAMPLE_LINES: usize = 200;
/// A comma comes last, because it may also be a decimal mark.
const SEPARATING_BYTES: [u8; 4] = [b'\t', b';', b'|', b','];

#[derive(Clone, Debug)]
pub(crate) struct Row {
    /// The row's line in the file, counted from 1.
    pub line: usize,
    /// Trimmed, and without empty cells at the end.
    pub cells: Vec<String>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// Whether this row heads a table of events. The other columns of that may have any names, also numbers.
    pub(super) fn is_header_of_events(&self) -> bool {
        let has = |name: &str| self.cells.iter().any(|cell| cell::normalized(cell) == name);
        let has_numbers = || self.cells.iter().any(|cell| cell::is_number(cell));
        self.cells.len() > 1 && has("onset") && (has("duration") || !has_numbers())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    Byte(u8),
    Spaces,
    /// A single column.
    None,
}

pub(super) struct Split {
    pub separator: Separator,
    pub rows: Vec<Row>,
    /// The comment just above the first row, where NumPy puts the header.
    pub comment: Option<Row>,
}

pub(super) fn split(text: &str) -> Result<Split> {
    split_by(text, None)
}

/// The separator of the first line that has several cells, one of which passes `is_name_of_column`.
pub(super) fn separator_of_header(text: &str, is_name_of_column: impl Fn(&str) -> bool) -> Option<Separator> {
    text.lines().find_map(|line| {
        SEPARATING_BYTES.map(Separator::Byte).into_iter().find(|&separator| {
            let cells = cells(line, separator);
            cells.len() > 1 && cells.iter().any(|cell| is_name_of_column(cell))
        })
    })
}

/// Without a `separator`, this takes the one that most lines have.
pub(super) fn split_by(text: &str, separator: Option<Separator>) -> Result<Split> {
    // An FSL design matrix describes itself in lines that end with "/Matrix".
    let start = text.lines().position(|line| line.trim() == "/Matrix").map_or(0, |line| line + 1);
    let (mut lines, mut marked, mut comment) = (Vec::new(), Vec::new(), None);
    for (number, line) in (1..).zip(text.lines()).skip(start) {
        let trimmed = line.trim();
        match after_comment_mark(trimmed) {
            Some(rest) if lines.is_empty() => comment = Some((number, rest)),
            Some(_) => marked.push((number, line)),
            None if !trimmed.is_empty() && !trimmed.starts_with("sep=") => lines.push((number, line)),
            None => {}
        }
    }
    let texts: Vec<&str> = lines.iter().map(|&(_, line)| line).collect();
    let separator = separator.map_or_else(|| find_separator(&texts), Ok)?;
    let row = |(line, text)| Row { line, cells: cells(text, separator) };
    let (mut rows, mut count) = (Vec::new(), 0);
    for row in lines.into_iter().map(row).filter(|row| !row.cells.is_empty()) {
        count += row.cells.len();
        if count > MAX_CELLS {
            return Err(Error::data(format!("a table may have at most {MAX_CELLS} cells"))
                .help("keep only the columns you need"));
        }
        rows.push(row);
    }
    restore_marked_rows(&mut rows, marked.into_iter().map(row));
    Ok(Split { separator, rows, comment: comment.map(row) })
}

fn after_comment_mark(line: &str) -> Option<&str> {
    const SPREADSHEET_ERRORS: [&str; 6] = ["#N/A", "#DIV", "#VALUE", "#REF", "#NUM", "#NAME"];
    if SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error)) {
        return None;
    }
    ["#", "%", "//", "```"].iter().find_map(|mark| line.strip_prefix(mark))
}

/// Where the first column holds names, a row that only starts like a comment, as `#1` or `%correct` do, is data.
fn restore_marked_rows(rows: &mut Vec<Row>, marked: impl Iterator<Item = Row>) {
    let events_header = rows.iter().find(|row| row.is_header_of_events());
    let starts_with_names = match events_header {
        Some(header) => !["onset", "duration"].contains(&cell::normalized(header.cell(0)).as_str()),
        None => !rows.iter().any(|row| cell::is_number(row.cell(0))),
    };
    if !starts_with_names {
        return;
    }
    let number_column =
        events_header.and_then(|header| header.cells.iter().position(|name| cell::normalized(name) == "onset"));
    let width = most_common(rows.iter().map(|row| row.cells.len()));
    let is_data = |row: &Row| match number_column {
        Some(column) => cell::is_number(row.cell(column)),
        None => row.cells.len() == width && row.cells[1..].iter().any(|cell| cell::is_number(cell)),
    };
    // A mark that stands alone starts a comment.
    let restored: Vec<Row> =
        marked.filter(|row| row.cell(0).len() > 1 || row.cells.len() == width).filter(is_data).collect();
    rows.extend(restored);
    rows.sort_by_key(|row| row.line);
}

fn find_separator(lines: &[&str]) -> Result<Separator> {
    let sample = &lines[lines.len().saturating_sub(SAMPLE_LINES)..];
    // The header of events decides, because their other cells may hold lists with any separator.
    if let Some(&header) = lines.first() {
        for byte in SEPARATING_BYTES {
            let first_row = Row { line: 1, cells: cells(header, Separator::Byte(byte)) };
            let width_of = |line: &str| delimited(line, byte).len();
            if first_row.is_header_of_events() && mostly(sample, |line| width_of(line) == width_of(header)) {
                return Ok(Separator::Byte(byte));
            }
        }
    }
    let may_be_one_cell = |line: &&str| {
        let has_digits = line.contains(|c: char| c.is_ascii_digit());
        cell::is_number(line.trim()) || !has_digits || *line == lines[0]
    };
    match SEPARATING_BYTES.into_iter().find(|&byte| mostly(sample, |line| is_separated_by(line, byte))) {
        Some(b',') if sample.iter().all(may_be_one_cell) => commas_or_decimals(lines),
        Some(byte) => Ok(Separator::Byte(byte)),
        None if mostly(sample, |line| cells(line, Separator::Spaces).len() > 1) => Ok(Separator::Spaces),
        None => Ok(Separator::None),
    }
}

fn mostly(lines: &[&str], test: impl Fn(&str) -> bool) -> bool {
    2 * lines.iter().filter(|line| test(line)).count() > lines.len()
}

fn is_separated_by(line: &str, byte: u8) -> bool {
    let numbers_between_spaces =
        |text: &str| text.split_whitespace().nth(1).is_some() && text.split_whitespace().all(cell::is_number);
    // Columns aligned with both tabs and spaces, and "0,5 1,5", are separated by spaces.
    let is_by_spaces =
        if byte == b'\t' { line.split('\t').any(numbers_between_spaces) } else { numbers_between_spaces(line) };
    let mut outside_quotes = line.split('"').step_by(2);
    !is_by_spaces && outside_quotes.any(|text| text.contains(char::from(byte)))
}

/// Lines such as "0,1" are two whole numbers or one decimal.
fn commas_or_decimals(lines: &[&str]) -> Result<Separator> {
    let first_number = lines.iter().position(|line| cell::is_number(line.trim())).unwrap_or(lines.len());
    let only_decimal =
        |line: &&str| line.trim().split_once(',').is_none_or(|(_, tail)| tail.len() > 1 && tail.starts_with('0'));
    match lines[..first_number].last() {
        Some(header) if cells(header, Separator::Byte(b',')).len() > 1 => Ok(Separator::Byte(b',')),
        _ if first_number > 0 || lines.iter().any(only_decimal) => Ok(Separator::None),
        _ => {
            Err(Error::data(format!("\"{}\" could be two columns or one number with a decimal comma", lines[0].trim()))
                .help("add a header row that names the columns"))
        }
    }
}

fn cells(line: &str, separator: Separator) -> Vec<String> {
    let unquote = |cell: &str| {
        let cell = cell.trim();
        ['"', '\'']
            .iter()
            .find_map(|&quote| cell.strip_prefix(quote)?.strip_suffix(quote))
            .unwrap_or(cell)
            .trim()
            .to_owned()
    };
    let mut cells: Vec<String> = match separator {
        Separator::None => vec![unquote(line)],
        Separator::Spaces => delimited(line.replace(char::is_whitespace, " ").trim(), b' ')
            .iter()
            .filter(|cell| !cell.is_empty())
            .map(|cell| unquote(cell))
            .collect(),
        Separator::Byte(byte) => delimited(line, byte).iter().map(|cell| unquote(cell)).collect(),
    };
    while cells.last().is_some_and(String::is_empty) {
        cells.pop();
    }
    cells
}

fn delimited(line: &str, delimiter: u8) -> Vec<String> {
    if !line.contains('"') {
        return line.split(char::from(delimiter)).map(str::to_owned).collect();
    }
    let mut reader = csv::ReaderBuilder::new().has_headers(false).delimiter(delimiter).from_reader(line.as_bytes());
    reader
        .records()
        .next()
        .and_then(Result::ok)
        .map_or_else(Vec::new, |record| record.iter().map(str::to_owned).collect())
}

/// The most frequent value; the largest of those if several tie.
pub(super) fn most_common(values: impl Iterator<Item = usize>) -> usize {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0_usize) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(value, _)| value)
}
