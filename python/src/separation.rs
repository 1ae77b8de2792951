//! One method on one array.

use numpy::{IntoPyArray, PyArray2, PyArrayDyn, PyReadonlyArrayDyn, ToPyArray};
use pyo3::prelude::*;
use voxsep::Separation;

use super::scan::Scan;
use super::work::{Work, raise};

/// The options that are given, with words as in an experiment file.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    method: String,
    dims: Option<Vec<usize>>,
    auto_dims: bool,
    variance: Option<f64>,
    reduction: Option<String>,
    components: Option<usize>,
    lags: Option<Vec<usize>>,
    tolerance: Option<f64>,
    max_sweeps: Option<usize>,
    standardization: Option<String>,
    tgjade_form: Option<String>,
    k: Option<Vec<usize>>,
    blocks: Option<usize>,
    window: Option<Vec<usize>>,
    keep: Option<usize>,
    ranking: Option<String>,
}

fn with<T>(separation: Separation, value: Option<T>, set: fn(Separation, T) -> Separation) -> Separation {
    match value {
        Some(value) => set(separation, value),
        None => separation,
    }
}

impl Options {
    fn into_separation(self) -> voxsep::Result<Separation> {
        fn parsed<T: std::str::FromStr>(word: Option<String>) -> Result<Option<T>, T::Err> {
            word.map(|word| word.parse()).transpose()
        }
        let mut separation = Separation::new(self.method.parse()?);
        if self.auto_dims {
            separation = separation.auto_dims();
        }
        separation = with(separation, self.dims, Separation::dims);
        separation = with(separation, self.variance, Separation::variance);
        separation = with(separation, parsed(self.reduction)?, Separation::reduction);
        separation = with(separation, self.components, Separation::components);
        separation = with(separation, self.lags, Separation::lags);
        separation = with(separation, self.tolerance, Separation::tolerance);
        separation = with(separation, self.max_sweeps, Separation::max_sweeps);
        separation = with(separation, parsed(self.standardization)?, Separation::standardization);
        separation = with(separation, parsed(self.tgjade_form)?, Separation::tgjade_form);
        separation = with(separation, self.k, Separation::k);
        separation = with(separation, self.blocks, Separation::blocks);
        separation = with(separation, self.window, Separation::window);
        separation = with(separation, self.keep, Separation::keep);
        Ok(with(separation, parsed(self.ranking)?, Separation::ranking))
    }
}

#[pyfunction]
pub fn fit(py: Python, work: &Work, options: Options, series: &Scan) -> PyResult<Model> {
    work.run(py, || options.into_separation()?.fit_scan(&series.scan)).map(Model)
}

#[pyclass(frozen)]
pub struct Model(voxsep::Model);

#[pymethods]
impl Model {
    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        voxsep::Model::from_json(text).map(Self).map_err(raise)
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn bases<'py>(&self, py: Python<'py>) -> Vec<Bound<'py, PyArray2<f64>>> {
        self.0.bases().iter().map(|matrix| matrix.to_pyarray(py)).collect()
    }

    fn unmixing<'py>(&self, py: Python<'py>) -> Vec<Bound<'py, PyArray2<f64>>> {
        self.0.unmixing().iter().map(|matrix| matrix.to_pyarray(py)).collect()
    }

    fn mean<'py>(&self, py: Python<'py>) -> Bound<'py, PyArrayDyn<f64>> {
        self.0.mean().to_pyarray(py)
    }

    fn vectorized_unmixing<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray2<f64>> {
        self.0.vectorized_unmixing().into_pyarray(py)
    }

    fn converged(&self) -> bool {
        self.0.converged()
    }

    fn sweeps(&self) -> usize {
        self.0.sweeps()
    }

    fn transform<'py>(&self, py: Python<'py>, work: &Work, series: &Scan) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        Ok(work.run(py, || self.0.transform_scan(&series.scan))?.into_pyarray(py))
    }

    fn inverse_transform<'py>(
        &self,
        py: Python<'py>,
        work: &Work,
        components: PyReadonlyArrayDyn<f64>,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        let components = components.as_array();
        Ok(work.run(py, || self.0.inverse_transform(components))?.into_pyarray(py))
    }
}
