//! The parts of [`Findings`](super::Findings) that programs take out of them.

use ndarray::Array2;

/// The component of one method that follows one signal best: a row of `correlations.csv`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BestMatch {
    /// The name of the run.
    pub input: String,
    /// The method's label.
    pub method: String,
    /// The name of the signal.
    pub signal: String,
    /// The name of the component.
    pub component: String,
    /// The correlation of the time course with the signal, with its sign.
    pub correlation: f64,
    /// The chance that some component of this method matches so well by accident.
    pub p_value: f64,
}

/// The time courses of one method in one run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Courses {
    /// The name of each component.
    pub names: Vec<String>,
    /// Components x `T`.
    pub values: Array2<f64>,
}
