//! The label files of FSLeyes, FIX and ICA-AROMA.

use std::collections::BTreeSet;
use std::path::Path;

use super::text;
use crate::error::{Error, Result};

/// The numbers, from 1, of the components marked as noise, and how many components the file lists if it does.
pub(crate) fn read_noise(path: &Path) -> Result<(Vec<usize>, Option<usize>)> {
    let text = text::read(path)?;
    let (mut flagged, mut listed, mut closing) = (None::<BTreeSet<usize>>, 0, None);
    for (number, line) in (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty()) {
        let cells: Vec<&str> =
            line.trim_matches(['[', ']']).split(',').map(str::trim).filter(|cell| !cell.is_empty()).collect();
        let numbers = cells
            .iter()
            .flat_map(|cell| cell.split_whitespace())
            .map(str::parse)
            .collect::<Result<BTreeSet<usize>, _>>();
        match (numbers, cells.first().map(|cell| cell.parse::<usize>())) {
            (Ok(numbers), _) if closing.is_none() => closing = Some(numbers),
            (Err(_), Some(Ok(component))) => {
                listed += 1;
                if let Some(noise) = cells.iter().rev().find_map(|cell| cell.to_lowercase().parse::<bool>().ok()) {
                    flagged.get_or_insert_default().extend(noise.then_some(component));
                }
            }
            // The first line names the folder.
            _ if listed == 0 && closing.is_none() => {}
            _ => {
                return Err(Error::data("this is neither a component's labels nor the one closing list")
                    .in_line(path, number)
                    .help("save the labels again from FSLeyes"));
            }
        }
    }
    let refuse = |problem: &str| {
        Err(Error::data(problem).in_file(path).help("end the file with the noise components, such as [2, 5, 7]"))
    };
    match (closing, flagged) {
        (Some(closing), Some(flagged)) if closing != flagged => {
            refuse("the closing list differs from the components marked True")
        }
        (Some(noise), _) | (None, Some(noise)) => Ok((noise.into_iter().collect(), (listed > 0).then_some(listed))),
        (None, None) => refuse("nothing here says which components are noise"),
    }
}
