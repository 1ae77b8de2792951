//! Keeping only the components with extreme kurtosis, as in the paper's video example.

use std::path::Path;

use ndarray::Axis;

use super::fit::Fit;
use super::output::{UnitFiles, names};
use crate::error::Result;
use crate::io::csv_output::{CsvTable, number};
use crate::report::figures;
use crate::statistics::{descending, kurtosis};

impl Fit {
    /// Keeps the `count` highest, from the top, and then the `count` lowest, from the bottom.
    pub(super) fn select_by_kurtosis(&mut self, count: usize) {
        let order = descending(&self.courses.rows().into_iter().map(kurtosis).collect::<Vec<_>>());
        let (highest, rest) = order.split_at(count.min(order.len().div_ceil(2)));
        self.indices = highest.iter().chain(rest.iter().rev().take(count)).copied().collect();
        self.names = self.indices.iter().map(|&index| self.names[index].clone()).collect();
        self.courses = self.courses.select(Axis(0), &self.indices);
    }
}

pub(super) fn write(files: &UnitFiles, folder: &Path, fit: &Fit) -> Result<()> {
    let (count, values) = (fit.names.len(), fit.courses.rows().into_iter().map(kurtosis).collect::<Vec<_>>());
    let highest = count.div_ceil(2);
    let rows = (0..count).map(|row| {
        [fit.names[row].clone(), if row < highest { "highest" } else { "lowest" }.into(), number(values[row])]
    });
    files.write(&folder.join(names::SELECTED), |out| {
        CsvTable::new(out, ["component", "extreme", "kurtosis"])?.rows(rows)
    })?;

    let side_by_side = (0..highest).flat_map(|row| [row, highest + row]).filter(|&row| row < count);
    let courses: Vec<_> = side_by_side
        .map(|row| (format!("{}, excess kurtosis {:.1}", fit.names[row], values[row]), fit.courses.row(row)))
        .collect();
    files.write(&folder.join(names::SELECTED_FIGURE), |out| out.write_all(figures::time_courses(&courses).as_bytes()))
}
