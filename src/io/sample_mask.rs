//! A list of the volumes to keep: nilearn's `sample_mask`, or AFNI's censor file.

use super::paths::has_any_word;
use super::table::{GivenTable, Table};
use crate::preprocess::Skip;
use crate::system::{Error, Result, Warnings};

const HELP: &str = "give one column: the indices of the volumes to keep, counted from 0, or a 1 or 0 for each volume";
/// A column with one of these words in its name marks the volumes to leave out.
const OUTLIER_WORDS: [&str; 9] =
    ["outlier", "outliers", "displacement", "fd", "spike", "spikes", "bad", "exclude", "excluded"];
/// These words turn that round.
const KEEPING_WORDS: [&str; 7] = ["keep", "kept", "good", "ok", "not", "non", "mask"];

/// The volumes that the list leaves out of a scan of so many stored `volumes`. They count from 0 after the `skip`.
pub(crate) fn left_out(given: &GivenTable, volumes: usize, skip: Skip, warnings: &mut Warnings) -> Result<Vec<usize>> {
    let refuse = |problem: String| Error::data(problem).in_input(given).help(HELP);
    let (name, numbers) = Table::list_of_numbers(given, HELP)?;
    if has_any_word(&name, &OUTLIER_WORDS) && !has_any_word(&name, &KEEPING_WORDS) {
        return Err(Error::data(format!("by its name, the column `{name}` marks the volumes to leave out"))
            .in_input(given)
            .help("give a 1 for each volume to keep and a 0 for the others, under the name `keep`"));
    }
    // Indices do not repeat, so three or more of these are flags.
    let are_flags = numbers.iter().all(|&number| number == 0.0 || number == 1.0);
    let is_kept = if are_flags { by_flags(&numbers, volumes, skip) } else { by_indices(&numbers, volumes) };
    let is_kept = is_kept.map_err(refuse)?;

    let (left_out, count) = (skip.kept_among((0..volumes).filter(|&t| !is_kept[t])), volumes - skip.0);
    if 2 * left_out.len() > count {
        warnings.push(format!(
            "{given} keeps only {} of {count} volumes; check that it marks those to keep, and not the outliers",
            count - left_out.len()
        ));
    }
    Ok(left_out)
}

/// Whether each stored volume is kept. The skipped volumes need no flags.
fn by_flags(flags: &[f64], volumes: usize, skip: Skip) -> Result<Vec<bool>, String> {
    if flags.len() != volumes && skip.to_stored(flags.len()) != volumes {
        return Err(format!("there are {} flags, but the scan has {volumes} volumes", flags.len()));
    }
    Ok(std::iter::repeat_n(false, volumes - flags.len()).chain(flags.iter().map(|&flag| flag == 1.0)).collect())
}

fn by_indices(indices: &[f64], volumes: usize) -> Result<Vec<bool>, String> {
    let mut is_kept = vec![false; volumes];
    for &index in indices {
        if index.fract() != 0.0 || !(0.0..volumes as f64).contains(&index) {
            return Err(format!("{index} is no index of a volume, which are 0 to {}", volumes - 1));
        }
        if std::mem::replace(&mut is_kept[index as usize], true) {
            return Err(format!("{index} is listed twice"));
        }
    }
    Ok(is_kept)
}
