//! Named time courses.

use std::borrow::Cow;

use ndarray::{Array2, ArrayView2, Axis};
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use crate::evaluate::correlate_rows;
use crate::math::statistics::{descending, kurtosis, to_ten_digits, unit_rows};
use crate::math::tensor::{Series, unravel};

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Components {
    /// The shape of the whole component tensor; one mode for a vector method.
    pub dims: Vec<usize>,
    /// The flat index in that tensor of each component that is kept.
    pub indices: Vec<usize>,
    /// `c1_2_1` for a tensor and `c7` for a vector.
    pub names: Vec<String>,
    /// Kept components x `T`.
    pub courses: Array2<f64>,
    /// Kept components x `T`: what each map is a regression on, where the method says so.
    pub own_parts: Option<Array2<f64>>,
    /// Per kept component, how well the method's repeated starts agree on it.
    pub stability: Vec<Option<f64>>,
    /// The rows of the components whose maps the run does not cover. Their courses are 0, and tables leave them empty.
    pub missing: Vec<usize>,
}

impl Components {
    pub fn new(unmixed: Series) -> Self {
        let indices: Vec<usize> = (0..unmixed.elements()).collect();
        let names = indices.iter().map(|&index| name(index, &unmixed.shape)).collect();
        let stability = vec![None; indices.len()];
        Self {
            dims: unmixed.shape,
            indices,
            names,
            courses: unmixed.data,
            own_parts: None,
            stability,
            missing: Vec::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.names.len()
    }

    /// Whether only some of the tensor's components are kept.
    pub fn is_selection(&self) -> bool {
        self.count() < self.dims.iter().product()
    }

    /// `values`, which has a row per component, with NaN in the rows of the missing ones.
    pub fn blanked(&self, mut values: Array2<f64>) -> Array2<f64> {
        self.missing.iter().for_each(|&row| values.row_mut(row).fill(f64::NAN));
        values
    }

    /// The time courses as users get them, with NaN for the missing components.
    pub fn courses_with_gaps(&self) -> Cow<'_, Array2<f64>> {
        if self.missing.is_empty() {
            Cow::Borrowed(&self.courses)
        } else {
            Cow::Owned(self.blanked(self.courses.clone()))
        }
    }

    /// The correlations between all pairs of time courses, with NaN for the missing components.
    pub fn correlations(&self) -> Array2<f64> {
        let correlations = correlate_rows(self.courses.view(), self.courses.view());
        self.blanked(self.blanked(correlations).reversed_axes())
    }

    pub fn kurtoses(&self) -> Vec<f64> {
        (0..self.count()).into_par_iter().map(|row| kurtosis(self.courses.row(row))).collect()
    }

    /// The courses with mean 0 and sample variance 1.
    pub fn standardized_courses(&self) -> Array2<f64> {
        unit_rows(self.courses.view()) * ((self.courses.ncols() - 1) as f64).sqrt()
    }

    /// Keeps these rows, in this order.
    pub(super) fn keep(&mut self, rows: &[usize]) {
        self.indices = rows.iter().map(|&row| self.indices[row]).collect();
        self.names = rows.iter().map(|&row| self.names[row].clone()).collect();
        self.courses = self.courses.select(Axis(0), rows);
        self.own_parts = self.own_parts.as_ref().map(|parts| parts.select(Axis(0), rows));
        self.missing = (0..rows.len()).filter(|&kept| self.missing.contains(&rows[kept])).collect();
        self.stability = rows.iter().map(|&row| self.stability[row]).collect();
    }

    /// Keeps the `count` of highest kurtosis, from the top, and then the `count` of lowest, from the bottom,
    /// as in the paper's video example.
    pub(super) fn keep_extremes_of_kurtosis(&mut self, count: usize) {
        let order = descending(&self.kurtoses());
        let (highest, rest) = order.split_at(count.min(order.len().div_ceil(2)));
        let lowest = rest.iter().rev().take(count);
        let rows: Vec<usize> = highest.iter().chain(lowest).copied().collect();
        self.keep(&rows);
    }
}

/// A key that tells these time `courses` from those of any other fit, before and after they are stored.
pub(crate) fn fit_key(courses: ArrayView2<f64>) -> String {
    let stored = courses.iter().map(|&value| if value.is_nan() { 0.0 } else { to_ten_digits(value) });
    format!("{:016x}", xxh3_64(&stored.flat_map(f64::to_le_bytes).collect::<Vec<u8>>()))
}

/// The name of the component at the index `flat` in a tensor of `dims`.
pub(super) fn name(flat: usize, dims: &[usize]) -> String {
    let numbers: Vec<String> = unravel(flat, dims).map(|index| (index + 1).to_string()).collect();
    format!("c{}", numbers.join("_"))
}
