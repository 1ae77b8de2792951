//! One method on one array.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray2, PyArrayDyn, PyArrayMethods};
use pyo3::prelude::*;
use voxsep::Separation;

use super::options::{parsed, with};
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
    memory: Option<u64>,
}

impl Options {
    fn into_separation(self) -> voxsep::Result<Separation> {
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
        separation = with(separation, self.memory, Separation::memory);
        Ok(with(separation, parsed(self.ranking)?, Separation::ranking))
    }
}

#[pyfunction]
pub fn fit(py: Python, work: &Work, options: Options, series: Py<Scan>) -> PyResult<Model> {
    work.run(py, move || Ok(Model(Arc::new(options.into_separation()?.fit_scan(&series.get().scan)?))))
}

#[pyclass(frozen)]
pub struct Model(Arc<voxsep::Model>);

impl Model {
    /// Runs `question` on the threads of `work`.
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        work: &Work,
        question: impl FnOnce(&voxsep::Model) -> voxsep::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let model = self.0.clone();
        work.run(py, move || question(&model))
    }
}

type Matrices<'py> = Vec<Bound<'py, PyArray2<f64>>>;

#[pymethods]
impl Model {
    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        Ok(Self(Arc::new(voxsep::Model::from_json(text).map_err(raise)?)))
    }

    fn to_json(&self, py: Python, work: &Work) -> PyResult<String> {
        self.ask(py, work, |model| Ok(model.to_json()))
    }

    /// Copies of the mean, the bases and the unmixing matrices.
    fn arrays<'py>(
        &self,
        py: Python<'py>,
        work: &Work,
    ) -> PyResult<(Bound<'py, PyArrayDyn<f64>>, Matrices<'py>, Matrices<'py>)> {
        let (mean, bases, unmixing) = self
            .ask(py, work, |model| Ok((model.mean().to_owned(), model.bases().to_vec(), model.unmixing().to_vec())))?;
        let [bases, unmixing] =
            [bases, unmixing].map(|matrices| matrices.into_iter().map(|matrix| matrix.into_pyarray(py)).collect());
        Ok((mean.into_pyarray(py), bases, unmixing))
    }

    fn vectorized_unmixing<'py>(&self, py: Python<'py>, work: &Work) -> PyResult<Bound<'py, PyArray2<f64>>> {
        Ok(self.ask(py, work, voxsep::Model::try_vectorized_unmixing)?.into_pyarray(py))
    }

    fn converged(&self) -> bool {
        self.0.converged()
    }

    fn sweeps(&self) -> usize {
        self.0.sweeps()
    }

    fn transform<'py>(&self, py: Python<'py>, work: &Work, series: Py<Scan>) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        Ok(self.ask(py, work, move |model| model.transform_scan(&series.get().scan))?.into_pyarray(py))
    }

    /// `components` is aligned, and has the machine's byte order.
    fn inverse_transform<'py>(
        &self,
        py: Python<'py>,
        work: &Work,
        components: Bound<'py, PyArrayDyn<f64>>,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        // SAFETY: the task owns the array for as long as it has the view, and only reads it.
        let view = unsafe { components.as_raw_array().deref_into_view::<'static>() };
        let owner = components.unbind();
        let series = self.ask(py, work, move |model| {
            let _until_the_end = owner;
            model.inverse_transform(view)
        })?;
        Ok(series.into_pyarray(py))
    }
}
