//! The products M_t = X_t X_(t+tau)' of mode flattenings, from which all fourth moments are built.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, s};

use crate::math::tensor::Series;

/// Products are made for this many time points at once, so that they stay in the cache.
pub(super) const BLOCK: usize = 256;

pub(super) struct LaggedProducts<'a> {
    /// For each mode index, that row of the flattening: a time course per column.
    rows: Vec<Vec<&'a [f64]>>,
    series: &'a Series,
}

impl<'a> LaggedProducts<'a> {
    pub fn new(series: &'a Series, mode: usize) -> Self {
        let fibres = series.fibres(mode);
        let course =
            |fibre: &ArrayView2<'a, f64>, i: usize| fibre.slice_move(s![i, ..]).to_slice().expect("contiguous time");
        Self {
            rows: (0..series.shape[mode]).map(|i| fibres.iter().map(|fibre| course(fibre, i)).collect()).collect(),
            series,
        }
    }

    /// The times that have a partner at `lag`, in blocks.
    pub fn blocks(&self, lag: usize) -> impl Iterator<Item = Range<usize>> {
        self.series
            .lagged_times(lag)
            .flat_map(|times| times.clone().step_by(BLOCK).map(move |start| start..times.end.min(start + BLOCK)))
    }

    /// Sets the start of each row of `out` to the next of `entries` of M_t, for `t` in `times`.
    pub fn write(
        &self,
        out: &mut Array2<f64>,
        entries: impl Iterator<Item = (usize, usize)>,
        lag: usize,
        times: Range<usize>,
    ) {
        let width = out.ncols();
        let out = out.as_slice_mut().expect("a contiguous matrix");
        crate::math::linalg::vectorized(
            #[inline(always)]
            || {
                for (out, (i, j)) in out.chunks_mut(width).zip(entries) {
                    let out = &mut out[..times.len()];
                    out.fill(0.0);
                    for (now, later) in self.rows[i].iter().zip(&self.rows[j]) {
                        for ((out, now), later) in
                            out.iter_mut().zip(&now[times.start..]).zip(&later[times.start + lag..])
                        {
                            *out += now * later;
                        }
                    }
                }
            },
        );
    }

    /// The entries of X_t X_t' in the order of `upper_pairs`, for the whole series.
    pub fn squares(&self) -> Array2<f64> {
        let size = self.rows.len();
        let mut squares = Array2::zeros((size * (size + 1) / 2, self.series.len()));
        self.write(&mut squares, crate::math::linalg::upper_pairs(size), 0, 0..self.series.len());
        squares
    }
}
