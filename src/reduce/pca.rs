//! Principal components of the vectorised series, through the smaller of its two Gram matrices.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use crate::math::linalg::{Eigen, Real, gram, largest_entry_is_negative, wide_product};
use crate::math::statistics::quantile;
use crate::math::tensor::Series;
use crate::system::{Error, Result, memory};

pub(crate) struct Pca {
    /// The sum of squares along each component, descending, up to the rank.
    pub squares: Array1<f64>,
    /// A row of unit length per component: its time course, whose largest entry is positive.
    pub courses: Array2<f64>,
}

impl Pca {
    /// `data` is centred, with a row per volume. Its rank is known to be at most `freedom`.
    pub fn of<T: Real>(data: ArrayView2<T>, freedom: usize) -> Result<Self> {
        let side = data.nrows().min(data.ncols()) as f64;
        memory::require(40.0 * side * side, "PCA", "use a tensor method, or a shorter series")?;
        let by_time = data.nrows() <= data.ncols();
        let eigen = Eigen::of(gram(if by_time { data } else { data.t() }).view())?;
        let rank = eigen.rank(T::RANK_TOLERANCE).min(freedom);
        let squares = eigen.values.slice(s![..rank]).to_owned();
        let mut courses = eigen.leading(rank);
        if !by_time {
            courses =
                wide_product(courses.view(), data.mapv(Into::<f64>::into).t()) / squares.sqrt().insert_axis(Axis(1));
            for mut course in courses.rows_mut() {
                if largest_entry_is_negative(course.view()) {
                    course *= -1.0;
                }
            }
        }
        Ok(Self { squares, courses })
    }

    pub fn rank(&self) -> usize {
        self.squares.len()
    }

    /// The scores of the first `count` components.
    pub fn scores(&self, count: usize) -> Series {
        Series::new(vec![count], &self.courses.slice(s![..count, ..]) * self.lengths(count))
    }

    /// The share of the variance in the first `count` components.
    pub fn variance_kept(&self, count: usize) -> f64 {
        self.squares.iter().take(count).sum::<f64>() / self.squares.sum()
    }

    /// The `count` x `T` weights that sum the volumes to the first `count` basis vectors.
    pub fn volume_weights(&self, count: usize) -> Array2<f64> {
        &self.courses.slice(s![..count, ..]) / self.lengths(count)
    }

    /// The first `count` basis vectors as rows, from the `data` that were analysed.
    pub fn basis<T: Real>(&self, data: ArrayView2<T>, count: usize) -> Array2<T> {
        wide_product(self.volume_weights(count).view(), data)
    }

    /// The sums of squares along the first `count` components.
    pub fn leading_squares(&self, count: usize) -> &[f64] {
        &self.squares.as_slice().expect("an array of its own")[..count]
    }

    /// How many components stand out of the noise.
    pub fn estimated_dimension(&self) -> Result<usize> {
        super::dimension::estimate(self.leading_squares(self.rank()), self.courses.view())
    }

    /// At most `max` components, and fewer if far fewer stand out of steady noise.
    pub fn supported_count(&self, max: usize) -> Result<usize> {
        // Half as many again leaves room for the sources that the estimate misses.
        let count = max.min(self.estimated_dimension()? * 3 / 2);
        // Much movement gives so many large components that the estimate takes them for the noise.
        Ok(if count < max && self.leaves_uneven_volumes(count) { max } else { count })
    }

    /// Whether the volumes differ in size after the first `count` components have been taken from them. Steady noise
    /// is equally large in all, so what is left is then more than noise, as after much movement.
    fn leaves_uneven_volumes(&self, count: usize) -> bool {
        /// In real runs with little movement, this quantile of the sizes is at most 1.13 times their median.
        const UPPER_QUANTILE: f64 = 0.9;
        const MAX_TIMES_MEDIAN: f64 = 1.15;
        /// A volume with less than this share of the mean size has been censored.
        const EMPTY: f64 = 1e-3;
        let mut sizes = Array1::<f64>::zeros(self.courses.ncols());
        for (course, &squares) in self.courses.rows().into_iter().zip(&self.squares).skip(count) {
            sizes.scaled_add(squares, &course.pow2());
        }
        let least = EMPTY * sizes.sum() / sizes.len() as f64;
        let mut sizes: Vec<f64> = sizes.into_iter().filter(|&size| size > least).collect();
        sizes.sort_by(f64::total_cmp);
        !sizes.is_empty() && quantile(&sizes, UPPER_QUANTILE) > MAX_TIMES_MEDIAN * quantile(&sizes, 0.5)
    }

    fn lengths(&self, count: usize) -> Array2<f64> {
        self.squares.slice(s![..count]).sqrt().insert_axis(Axis(1))
    }
}

pub(crate) fn require_rank(components: usize, rank: usize) -> Result<()> {
    if components <= rank {
        return Ok(());
    }
    Err(Error::settings(format!("components = {components} exceeds the rank of the series, which is {rank}"))
        .help(format!("ask for {rank} or less; centring and each filter term cost one")))
}
