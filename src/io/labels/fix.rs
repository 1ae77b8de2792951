//! The label files of FSLeyes, FIX and ICA-AROMA, and plain lists of noise components.
//!
//! A full one has the folder that was labelled, a line such as `2, Movement, True` per component, and the list of
//! noise components, such as `[2, 5]`. Each of the three may be missing, and the list may take several lines.

use std::collections::BTreeSet;
use std::path::Path;

use super::words::{label_of, means_noise};
use super::{LabelFile, row_of_number, whole_number};
use crate::denoise::classify::Label;
use crate::system::{Error, Result};

enum Line<'a> {
    Component { number: usize, words: Vec<&'a str> },
    NoiseList(Vec<usize>),
    Other,
}

pub(super) fn read(path: &Path, text: &str, names: &[String]) -> Result<LabelFile> {
    let mut file = LabelFile::default();
    let (mut components, mut list) = (Vec::new(), None::<BTreeSet<usize>>);
    let lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !is_blank(line));
    for (position, (line_number, line)) in lines.enumerate() {
        let outcome = match parse(line, names) {
            Line::NoiseList(numbers) => extend_list(list.get_or_insert_default(), &numbers, names.len()),
            Line::Component { number, words } if list.is_none() => {
                components.push((line_number, number, words));
                Ok(())
            }
            Line::Other if position == 0 => {
                file.set_folder(line.trim_end_matches([',', ';']).trim_matches('"'));
                Ok(())
            }
            _ => Err(Error::data("this is neither a component's labels nor part of the closing list")
                .help("save the labels from the report or FSLeyes, or list the numbers of the noise components")),
        };
        outcome.map_err(|error| error.in_line(path, line_number))?;
    }
    if list.is_none() && components.is_empty() && file.folder.is_some() {
        return Err(Error::data("nothing here says which components are noise")
            .in_file(path)
            .help("end the file with the noise components, such as [2, 5, 7]"));
    }
    for (line_number, number, words) in components {
        let mut add = || {
            let row = row_of_number(number, names.len())?;
            let is_noise = verdict(&words, list.as_ref().map(|list| list.contains(&row)))?;
            file.add(row, label_of(is_noise, &words))
        };
        add().map_err(|error| error.in_line(path, line_number))?;
    }
    file.verdicts.extend(list.into_iter().flatten().map(|row| (row, Label::Noise)));
    Ok(file)
}

fn is_blank(line: &str) -> bool {
    line.trim_matches([',', ';']).is_empty() || line.starts_with('#')
}

fn parse<'a>(line: &'a str, names: &[String]) -> Line<'a> {
    let bare = |cell: &'a str| cell.trim_matches(['[', ']', '"', '\'', ' ']);
    let cells: Vec<&str> = line.split([',', ';', '\t']).map(bare).filter(|cell| !cell.is_empty()).collect();
    let number_of = |word: &str| whole_number(word).or_else(|| Some(names.iter().position(|name| name == word)? + 1));
    if let Some(numbers) = cells.iter().flat_map(|cell| cell.split_whitespace()).map(number_of).collect() {
        return Line::NoiseList(numbers);
    }
    // FIX may end the line with a probability.
    let words = cells[1..].iter().copied().filter(|cell| cell.parse::<f64>().is_err()).collect();
    number_of(cells[0]).map_or(Line::Other, |number| Line::Component { number, words })
}

/// A number that comes twice shows that the file is no list of components, but perhaps a 0 or 1 for each.
fn extend_list(list: &mut BTreeSet<usize>, numbers: &[usize], count: usize) -> Result<()> {
    for &number in numbers {
        if !list.insert(row_of_number(number, count)?) {
            return Err(Error::data(format!("component {number} is listed twice"))
                .help("list the number of each noise component once, or give a table with a header"));
        }
    }
    Ok(())
}

/// Whether a component with these `words` is noise. `is_listed` is what the closing list says, if there is one.
fn verdict(words: &[&str], is_listed: Option<bool>) -> Result<bool> {
    let as_flag = |word: &&str| word.to_lowercase().parse::<bool>().ok();
    let flag = words.iter().find_map(as_flag);
    // As in FSLeyes, one class that is kept outweighs all others.
    let by_class = words.iter().filter_map(|word| means_noise(word)).min();
    let has_class = words.iter().any(|word| as_flag(word).is_none());
    let refuse = |problem: &str| {
        Err(Error::data(problem).help("write each line as `2, Signal, False` or `2, Noise, True`, or add a header"))
    };
    if flag.zip(by_class).is_some_and(|(flag, by_class)| flag != by_class) {
        return refuse("its class contradicts its True or False, where True means noise");
    }
    match (by_class.or(flag), is_listed) {
        (Some(is_noise), Some(is_listed)) if is_noise != is_listed => {
            refuse("the closing list differs from this label")
        }
        (_, Some(is_listed)) => Ok(is_listed),
        (Some(is_noise), None) if has_class => Ok(is_noise),
        _ => refuse(&format!("`{}` does not say whether this is signal or noise", words.join(", "))),
    }
}
