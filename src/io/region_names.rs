//! The names of an atlas's regions, from the table or the list that it ships with.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::bids::{self, Name};
use super::table::WordTable;
use super::{paths, text};
use crate::system::{Error, Result};

/// The columns of a table, each under the first of these headings that occurs.
const NAME_COLUMNS: [&str; 4] = ["name", "label_name", "region", "label"];
const NUMBER_COLUMNS: [&str; 4] = ["index", "id", "number", "label"];
const NETWORK_COLUMNS: [&str; 3] = ["network", "network_label", "network_name"];

#[derive(Clone, Default)]
pub(super) struct RegionName {
    pub name: String,
    pub network: Option<String>,
}

/// The rows of a file, and their labels if it gives those.
struct Listed {
    names: Vec<RegionName>,
    numbers: Option<Vec<Option<usize>>>,
}

/// The file of names beside an atlas `image`, as BIDS, TemplateFlow, Schaefer's atlases and MRIcron call it.
pub(super) fn beside(image: &Path) -> Result<Option<PathBuf>> {
    const ENDINGS: [&str; 9] =
        [".tsv", "_dseg.tsv", "_labels.tsv", "_names.txt", "_labels.txt", "_labels.csv", ".csv", ".txt", ".nii.txt"];
    let stem = paths::stem(image);
    let of_schaefer = stem.split_once("_FSLMNI152").map(|(start, _)| format!("{start}.txt"));
    let names = ENDINGS.iter().map(|ending| format!("{stem}{ending}")).chain(of_schaefer);
    if let Some(file) = names.map(|name| image.with_file_name(name)).find(|file| file.is_file()) {
        return Ok(Some(file));
    }
    let (Some(name), Some(folder)) = (Name::of(image), image.parent()) else { return Ok(None) };
    let is_table = |other: &Name| other.extension == ".tsv" && ["dseg", "probseg"].contains(&other.suffix.as_str());
    Ok(bids::inherited(&name, folder, bids::root_of(image).unwrap_or(folder), is_table)?.pop())
}

/// The name of each of these ascending `labels`, unless the file gives it none.
pub(super) fn of_labels(path: &Path, labels: &[usize]) -> Result<Vec<Option<RegionName>>> {
    let Listed { mut names, numbers } = read(path)?;
    let numbers = numbers.unwrap_or_else(|| {
        drop_background(&mut names);
        // A list may also name labels that the image lacks, as after cropping or resampling.
        if labels.last() == Some(&names.len()) {
            (1..=names.len()).map(Some).collect()
        } else {
            labels.iter().copied().map(Some).collect()
        }
    });
    if numbers.len() != names.len() {
        return Err(wrong_count(path, names.len(), format!("{} labels", labels.len())));
    }
    let mut by_label = BTreeMap::new();
    for (label, region) in numbers.into_iter().zip(names).filter_map(|(label, region)| Some((label?, region))) {
        if by_label.insert(label, region).is_some() {
            return Err(Error::data(format!("the label {label} has two rows")).in_file(path).help("keep one of them"));
        }
    }
    Ok(labels.iter().map(|label| by_label.remove(label)).collect())
}

/// The name of each of `count` maps. The rows name them in their order, since tools count volumes from 0 or from 1.
pub(super) fn of_maps(path: &Path, count: usize) -> Result<Vec<RegionName>> {
    let mut names = read(path)?.names;
    if names.len() > count {
        drop_background(&mut names);
    }
    if names.len() == count { Ok(names) } else { Err(wrong_count(path, names.len(), format!("{count} maps"))) }
}

/// nilearn's lists start with a name for the label 0.
fn drop_background(names: &mut Vec<RegionName>) {
    if names.first().is_some_and(|first| first.name.eq_ignore_ascii_case("background")) {
        names.remove(0);
    }
}

fn wrong_count(path: &Path, names: usize, of_image: String) -> Error {
    Error::data(format!("this has {names} names, but the image has {of_image}"))
        .in_file(path)
        .help("give one name for each, in their order, or a table with the columns `index` and `name`")
}

fn read(path: &Path) -> Result<Listed> {
    let text = text::read(path)?;
    let is_listed = |line: &&str| !line.is_empty() && !line.starts_with('#');
    let lines = Vec::from_iter(text.split(['\n', '\r']).map(str::trim).filter(is_listed));
    let is_heading = |cell: &str| NAME_COLUMNS.contains(&cell.trim_matches(['"', ' ']).to_lowercase().as_str());
    let has_header = lines.iter().any(|line| line.split(['\t', ',', ';']).any(is_heading));
    let numbered: Option<Vec<(Option<usize>, RegionName)>> = lines.iter().map(|line| numbered_line(line)).collect();
    match numbered {
        Some(rows) => {
            let (numbers, names) = rows.into_iter().unzip();
            Ok(Listed { names, numbers: Some(numbers) })
        }
        // A list that is partly numbered, or has columns, is a table that lacks a known heading.
        None if has_header || lines.iter().any(|line| line.contains('\t') || numbered_line(line).is_some()) => {
            read_table(path)
        }
        None => Ok(Listed { names: lines.into_iter().map(|line| named(line, None)).collect(), numbers: None }),
    }
}

fn read_table(path: &Path) -> Result<Listed> {
    let table = WordTable::read(path, &NAME_COLUMNS)?;
    let (names, networks) = (table.require(&NAME_COLUMNS)?, table.find(&NETWORK_COLUMNS).unwrap_or_default());
    // A column `label` holds either the names or the numbers.
    let numbers = table.find(&NUMBER_COLUMNS).filter(|numbers| *numbers != names);
    Ok(Listed {
        numbers: numbers.map(|cells| cells.into_iter().map(whole_number).collect()),
        names: names.iter().enumerate().map(|(row, name)| named(name, networks.get(row).copied())).collect(),
    })
}

/// Spreadsheets and pandas also write a label as `3.0`.
fn whole_number(cell: &str) -> Option<usize> {
    cell.strip_suffix(".0").unwrap_or(cell).parse().ok()
}

/// A line that starts with its label, such as `17 Left-Hippocampus 220 216 20 0`. A colour at its end is left out.
fn numbered_line(line: &str) -> Option<(Option<usize>, RegionName)> {
    const COLOUR_CHANNELS: usize = 3;
    if let [number, name, ..] = Vec::from_iter(line.split('\t').map(str::trim))[..]
        && let Some(number) = whole_number(number).filter(|_| !name.is_empty())
    {
        return Some((Some(number), named(name, None)));
    }
    let mut words = Vec::from_iter(line.split([' ', '\t', ',']).filter(|word| !word.is_empty()));
    let numbers_at_end = words.iter().rev().take_while(|word| word.parse::<f64>().is_ok()).count();
    if numbers_at_end >= COLOUR_CHANNELS {
        words.truncate(words.len() - numbers_at_end);
    }
    let (first, rest) = words.split_first().filter(|(_, rest)| !rest.is_empty())?;
    Some((Some(whole_number(first)?), named(&rest.join(" "), None)))
}

/// Without a `network` of its own, a name such as Schaefer's `7Networks_LH_Vis_1` gives it.
fn named(name: &str, network: Option<&str>) -> RegionName {
    let name = name.trim_matches('"').replace(char::is_control, " ");
    let in_name = name.split('_').skip_while(|word| !["LH", "RH"].contains(word)).nth(1);
    let network = network.filter(|network| !["", "n/a"].contains(network)).or(in_name).map(String::from);
    RegionName { name, network }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names_in(content: &str, labels: &[usize]) -> Result<Vec<String>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), content).unwrap();
        let in_words =
            |region: RegionName| region.name + &region.network.map(|name| format!(" in {name}")).unwrap_or_default();
        Ok(of_labels(file.path(), labels)?.into_iter().map(|region| region.map(in_words).unwrap_or_default()).collect())
    }

    #[test]
    fn tables_and_lists_as_atlases_ship_them_give_the_same_names() {
        let files = [
            "index\tname\tcolor\n0\tBackground\t#000\n4\tMotor 1\t#f00\n2\tVisual\t#00f\n",
            "\u{feff}Label;Name\r\n2.0;Visual\r\n4.0;Motor 1\r\n",
            "index\tlabel\n2\tVisual\n4\tMotor 1\n9\tAbsent\n",
            "2\tVisual\t#00f\n4\tMotor 1\t#f00\n",
            "name\nVisual\nMotor 1\n",
            "Visual\r\nMotor 1\r\n\r\n",
            "Background\nVisual\nMotor 1",
            "Absent\nVisual\nCropped\nMotor 1\n",
            "# FreeSurfer\n0 Unknown 0 0 0 0\n2   Visual  12 1 30 0\n4 Motor 1\n",
        ];
        for content in files {
            assert_eq!(names_in(content, &[2, 4]).unwrap(), ["Visual", "Motor 1"], "{content}");
        }
    }

    #[test]
    fn networks_come_from_their_column_or_from_schaefers_names() {
        assert_eq!(
            names_in("index\tname\tnetwork\n1\tV1\tVisual\n2\tX\tn/a\n", &[1, 2]).unwrap(),
            ["V1 in Visual", "X"]
        );
        assert_eq!(names_in("1\t7Networks_LH_Vis_1\t120\t18\t131\t0\n", &[1]).unwrap(), ["7Networks_LH_Vis_1 in Vis"]);
    }

    #[test]
    fn names_that_could_be_shifted_are_refused() {
        for content in ["A\nB\nC\n", "A\n", "1 A\n1 B\n2 C\n", "Nr,Area\n1,A\n", "ROI\tArea\nx\tA\n"] {
            assert!(names_in(content, &[1, 2]).is_err(), "{content}");
        }
    }
}
