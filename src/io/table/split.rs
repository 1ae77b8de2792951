//! From text to rows of cells: comments, the separator and quotes.

use std::collections::BTreeMap;

use super::cell;
use crate::error::{Error, Result};

const MAX_CELLS: usize = 10_000_000;
/// The separator is judged on this many lines from the end, where no title can mislead.
const SAMPLE_LINES: usize = 200;

#[derive(Clone, Debug)]
pub(crate) struct Row {
    /// In the file, from 1.
    pub line: usize,
    /// Trimmed, and without empty cells at the end.
    pub cells: Vec<String>,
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
    // An FSL design matrix describes itself in lines that end with "/Matrix".
    let start = text.lines().position(|line| line.trim() == "/Matrix").map_or(0, |line| line + 1);
    let (mut lines, mut comment) = (Vec::new(), None);
    for (number, line) in (1..).zip(text.lines()).skip(start) {
        let trimmed = line.trim();
        let spreadsheet_error =
            ["#N/A", "#DIV", "#VALUE", "#REF", "#NUM", "#NAME"].iter().any(|mark| trimmed.starts_with(mark));
        match ["#", "%", "//", "```"].iter().find_map(|mark| trimmed.strip_prefix(mark)).filter(|_| !spreadsheet_error)
        {
            Some(rest) if lines.is_empty() => comment = Some((number, rest)),
            None if !trimmed.is_empty() && !trimmed.starts_with("sep=") => lines.push((number, line)),
            _ => {}
        }
    }
    let separator = find_separator(&lines.iter().map(|&(_, line)| line).collect::<Vec<_>>())?;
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
    Ok(Split { separator, rows, comment: comment.map(row) })
}

fn find_separator(lines: &[&str]) -> Result<Separator> {
    let sample = &lines[lines.len().saturating_sub(SAMPLE_LINES)..];
    let mostly = |test: &dyn Fn(&str) -> bool| 2 * sample.iter().filter(|line| test(line)).count() > sample.len();
    let numbers_between_spaces =
        |text: &str| text.split_whitespace().nth(1).is_some() && text.split_whitespace().all(cell::is_number);
    let separates = |byte: u8| {
        // Columns aligned with both tabs and spaces, and "0,5 1,5", are separated by spaces.
        let by_spaces = |line: &str| match byte {
            b'\t' => line.split('\t').any(numbers_between_spaces),
            _ => numbers_between_spaces(line),
        };
        mostly(&|line| {
            line.split('"').step_by(2).any(|unquoted| unquoted.contains(char::from(byte))) && !by_spaces(line)
        })
    };
    match [b'\t', b';', b'|', b','].into_iter().find(|&byte| separates(byte)) {
        Some(b',')
            if sample.iter().all(|line| {
                cell::is_number(line.trim()) || !line.contains(|c: char| c.is_ascii_digit()) || *line == lines[0]
            }) =>
        {
            commas_or_decimals(lines)
        }
        Some(byte) => Ok(Separator::Byte(byte)),
        None if mostly(&|line| cells(line, Separator::Spaces).len() > 1) => Ok(Separator::Spaces),
        None => Ok(Separator::None),
    }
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
