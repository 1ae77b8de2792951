//! A list of the volumes to keep: nilearn's `sample_mask`, or AFNI's censor file.

use super::table::{GivenTable, Table};
use crate::system::{Error, Result};

const HELP: &str = "give one column: the indices of the volumes to keep, counted from 0, or a 1 or 0 for each volume";

/// Whether each of the scan's `volumes` is kept.
pub(crate) fn read(given: &GivenTable, volumes: usize) -> Result<Vec<bool>> {
    let refuse = |problem: String| Err(Error::data(problem).in_input(given).help(HELP));
    let numbers = Table::list_of_numbers(given, HELP)?;
    // Indices do not repeat, so three or more of these are flags.
    if numbers.iter().all(|&number| number == 0.0 || number == 1.0) {
        if numbers.len() != volumes {
            return refuse(format!("there are {} flags, but the scan has {volumes} volumes", numbers.len()));
        }
        return Ok(numbers.iter().map(|&flag| flag == 1.0).collect());
    }
    let mut is_kept = vec![false; volumes];
    for number in numbers {
        if number.fract() != 0.0 || !(0.0..volumes as f64).contains(&number) {
            return refuse(format!("{number} is no index of a volume, which are 0 to {}", volumes - 1));
        }
        if std::mem::replace(&mut is_kept[number as usize], true) {
            return refuse(format!("{number} is listed twice"));
        }
    }
    Ok(is_kept)
}
