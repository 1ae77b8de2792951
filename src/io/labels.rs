//! The label files of FSLeyes, FIX and ICA-AROMA.
//!
//! A full one has the folder that was labelled, a line such as `2, Movement, True` per component, and
//! the list of noise components, such as `[2, 5]`. Each of the three may be missing.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::text;
use crate::system::error::{Error, Result};

#[derive(Default)]
pub(crate) struct Labels {
    /// The folder that was labelled, as the file names it.
    pub folder: Option<PathBuf>,
    /// The components that have a line of their own. All numbers count from 1.
    pub listed: BTreeSet<usize>,
    pub noise: BTreeSet<usize>,
}

enum Line {
    Component { number: usize, is_noise: bool },
    NoiseList(BTreeSet<usize>),
    Other,
}

impl Labels {
    pub fn read(path: &Path) -> Result<Self> {
        // ICA-AROMA leaves an empty file when it finds no noise.
        if path.metadata().is_ok_and(|file| file.len() == 0) {
            return Ok(Self::default());
        }
        let text = text::read(path)?;
        let (mut labels, mut marks, mut noise_list) = (Self::default(), BTreeMap::new(), None);
        let lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
        for (position, (line_number, line)) in lines.enumerate() {
            let refuse = |problem: &str| {
                Err(Error::data(problem).in_line(path, line_number).help("save the labels again from FSLeyes"))
            };
            match parse(line) {
                Line::Component { number, is_noise } => {
                    if marks.insert(number, is_noise).is_some() {
                        return refuse(&format!("component {number} is labelled twice"));
                    }
                }
                Line::NoiseList(numbers) if noise_list.is_none() => noise_list = Some(numbers),
                Line::Other if position == 0 => labels.folder = Some(line.into()),
                _ => return refuse("this is neither a component's labels nor the one closing list"),
            }
        }
        let refuse = |problem: &str| {
            Err(Error::data(problem).in_file(path).help("end the file with the noise components, such as [2, 5, 7]"))
        };
        labels.listed = marks.keys().copied().collect();
        labels.noise = marks.iter().filter(|(_, is_noise)| **is_noise).map(|(&number, _)| number).collect();
        match noise_list {
            Some(list) if marks.is_empty() => labels.noise = list,
            Some(list) if list != labels.noise => {
                return refuse("the closing list differs from the components that are labelled as noise");
            }
            None if marks.is_empty() && labels.folder.is_some() => {
                return refuse("nothing here says which components are noise");
            }
            _ => {}
        }
        Ok(labels)
    }
}

fn parse(line: &str) -> Line {
    let cells: Vec<&str> =
        line.trim_matches(['[', ']']).split([',', '\t']).map(str::trim).filter(|cell| !cell.is_empty()).collect();
    let words = cells.iter().flat_map(|cell| cell.split_whitespace());
    if let Ok(numbers) = words.map(str::parse).collect() {
        return Line::NoiseList(numbers);
    }
    let Ok(number) = cells[0].parse() else { return Line::Other };
    let flag = cells.iter().rev().find_map(|cell| cell.to_lowercase().parse().ok());
    // Without True or False, FSLeyes' own rule holds: all but these two labels mean noise.
    let is_kept = |cell: &&str| ["signal", "unknown"].contains(&cell.to_lowercase().as_str());
    Line::Component { number, is_noise: flag.unwrap_or_else(|| !cells.iter().any(is_kept)) }
}
