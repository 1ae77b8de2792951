//! Whole experiments, and their results.

use std::path::PathBuf;
use std::sync::{Arc, PoisonError};

use numpy::{IntoPyArray, PyArray1, PyArray3, PyArray4};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use voxsep::{Column, Experiment};

use super::options::{AnalyzeOptions, DenoiseOptions, RunInputs, with};
use super::scan::Scan;
use super::work::{Work, raise};

/// Large contents go to Python as arrays, which takes no copy.
type Bytes<'py> = Bound<'py, PyArray1<u8>>;

/// `voxsep analyze` in memory.
#[pyfunction]
pub fn analyze(
    py: Python,
    work: &Work,
    runs: Vec<RunInputs>,
    options: AnalyzeOptions,
    memory: Option<u64>,
) -> PyResult<Findings> {
    let watch = watcher(work, memory);
    work.run(py, move || {
        let findings =
            watch(Experiment::of_runs(runs.iter().map(RunInputs::to_run), options.into_typed()?)?).analyze()?;
        Ok(Findings::new(findings, runs.into_iter().filter_map(RunInputs::into_held_scan).collect()))
    })
}

/// `voxsep run` on the settings in `file`, or else in `text`.
#[pyfunction]
#[expect(clippy::too_many_arguments, reason = "they are those of the Python function")]
pub fn run(
    py: Python,
    work: &Work,
    file: Option<PathBuf>,
    text: String,
    out: Option<PathBuf>,
    overwrite: bool,
    group_name: Option<String>,
    labels: Vec<PathBuf>,
    memory: Option<u64>,
) -> PyResult<Findings> {
    let watch = watcher(work, memory);
    work.run(py, move || {
        let experiment = file.map_or_else(|| Experiment::from_toml(&text), Experiment::read)?;
        let experiment = with(experiment, group_name.as_deref(), Experiment::group_name).labels(labels);
        Ok(Findings::new(watch(experiment).run(out.as_deref(), overwrite)?, Vec::new()))
    })
}

/// A function that gives an experiment its budget, and makes it tell `work` of its progress.
fn watcher(work: &Work, memory: Option<u64>) -> impl FnOnce(Experiment) -> Experiment + use<> {
    let status = work.status.clone();
    let show = move |words: &str| words.clone_into(&mut status.lock().unwrap_or_else(PoisonError::into_inner));
    move |experiment| with(experiment, memory, Experiment::memory).on_progress(show)
}

#[pyclass(frozen)]
pub struct Findings(Arc<WithArrays>);

struct WithArrays {
    findings: voxsep::Findings,
    /// `findings` borrows the arrays of these scans.
    _scans: Vec<Py<Scan>>,
}

impl Findings {
    fn new(findings: voxsep::Findings, scans: Vec<Py<Scan>>) -> Self {
        Self(Arc::new(WithArrays { findings, _scans: scans }))
    }

    /// Runs `question` on the threads of `work`.
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        work: &Work,
        question: impl FnOnce(&voxsep::Findings) -> voxsep::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let shared = self.0.clone();
        work.run(py, move || question(&shared.findings))
    }
}

#[pymethods]
impl Findings {
    #[staticmethod]
    fn open(folder: PathBuf) -> PyResult<Self> {
        Ok(Self::new(voxsep::Findings::open(folder).map_err(raise)?, Vec::new()))
    }

    #[staticmethod]
    fn from_snapshot(py: Python, work: &Work, snapshot: PyBackedBytes) -> PyResult<Self> {
        work.run(py, move || Ok(Self::new(voxsep::Findings::from_snapshot(&snapshot)?, Vec::new())))
    }

    fn to_snapshot<'py>(&self, py: Python<'py>, work: &Work) -> PyResult<Bytes<'py>> {
        Ok(self.ask(py, work, voxsep::Findings::to_snapshot)?.into_pyarray(py))
    }

    fn warnings(&self, work: &Work) -> Vec<String> {
        self.0.findings.warnings_naming_settings(|setting| work.name(setting))
    }

    fn inputs(&self) -> Vec<&str> {
        self.0.findings.inputs()
    }

    fn folder(&self) -> Option<PathBuf> {
        self.0.findings.folder().map(PathBuf::from)
    }

    fn file<'py>(&self, py: Python<'py>, work: &Work, input: Option<String>, name: String) -> PyResult<Bytes<'py>> {
        Ok(self.ask(py, work, move |findings| findings.file(input.as_deref(), name))?.into_pyarray(py))
    }

    /// Each column with its name. Numbers are an array, and words and flags are a list.
    fn table(
        &self,
        py: Python,
        work: &Work,
        input: Option<String>,
        name: String,
    ) -> PyResult<Vec<(String, Py<PyAny>)>> {
        let table = self.ask(py, work, move |findings| findings.table(input.as_deref(), name))?;
        let cells = |column: &Column| match column {
            Column::Numbers(numbers) => numbers.clone().into_pyarray(py).into_py_any(py),
            Column::Words(words) => words.into_py_any(py),
            Column::Flags(flags) => flags.into_py_any(py),
            _ => unreachable!("the package is built with its own version of the library"),
        };
        table.columns().iter().map(|(name, column)| Ok((name.clone(), cells(column)?))).collect()
    }

    fn maps<'py>(
        &self,
        py: Python<'py>,
        work: &Work,
        input: String,
        method: String,
    ) -> PyResult<Bound<'py, PyArray4<f32>>> {
        Ok(self.ask(py, work, move |findings| findings.maps(&input, &method))?.into_pyarray(py))
    }

    fn map<'py>(
        &self,
        py: Python<'py>,
        work: &Work,
        input: String,
        method: String,
        component: String,
    ) -> PyResult<Bound<'py, PyArray3<f32>>> {
        Ok(self.ask(py, work, move |findings| findings.map(&input, &method, &component))?.into_pyarray(py))
    }

    fn map_header(&self, input: &str, method: &str) -> PyResult<Vec<u8>> {
        self.0.findings.map_header(input, method).map_err(raise)
    }

    /// Returns a NIfTI file, and the warnings.
    fn denoise<'py>(
        &self,
        py: Python<'py>,
        work: &Work,
        input: String,
        method: String,
        options: DenoiseOptions,
    ) -> PyResult<(Bytes<'py>, Vec<String>)> {
        let (denoised, mut warnings) = self.ask(py, work, move |findings| {
            let denoised = findings.denoise_with(&input, &method, &options.to_typed())?;
            let warnings = options.out.as_ref().map(|out| denoised.save(out, options.overwrite)).transpose()?;
            Ok((denoised, warnings.unwrap_or_default()))
        })?;
        let about_denoising = denoised.warning_naming_settings(|setting| work.name(setting)).unwrap_or_default();
        warnings.splice(..0, about_denoising.lines().map(String::from));
        Ok((denoised.nifti.into_pyarray(py), warnings))
    }

    /// Returns a NIfTI file. The analysis has given the warnings already.
    fn cleaned<'py>(&self, py: Python<'py>, work: &Work, input: String) -> PyResult<Bytes<'py>> {
        Ok(self.ask(py, work, move |findings| findings.cleaned(&input))?.nifti.into_pyarray(py))
    }

    fn cleaned_file(&self, input: &str) -> Option<PathBuf> {
        self.0.findings.cleaned_file(input)
    }

    /// Returns the warnings.
    fn save(&self, py: Python, work: &Work, out: PathBuf, overwrite: bool) -> PyResult<Vec<String>> {
        self.ask(py, work, move |findings| findings.save_and_warn(&out, overwrite))
    }
}
