//! Whole experiments, and their results.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::PoisonError;

use numpy::{IntoPyArray, PyArray4};
use pyo3::prelude::*;
use voxsep::Experiment;

use super::scan::Scan;
use super::work::{Work, raise};

/// `voxsep analyze` in memory. Names in the settings `text` may stand for `scans` and `files`.
#[pyfunction]
pub fn analyze(
    py: Python,
    work: &Work,
    text: &str,
    scans: HashMap<String, Py<Scan>>,
    files: HashMap<String, Vec<u8>>,
    memory: Option<u64>,
) -> PyResult<Findings> {
    let findings = work.run(py, || {
        let mut experiment = Experiment::analysis(text)?;
        for (name, scan) in &scans {
            experiment = experiment.provide_scan(name, scan.get().scan.clone());
        }
        for (name, content) in files {
            experiment = experiment.provide_file(&name, content);
        }
        watched(experiment, work, memory).analyze()
    })?;
    Ok(Findings { findings, _scans: scans })
}

/// `voxsep run` on the settings in `file`, or else in `text`.
#[pyfunction]
#[expect(clippy::too_many_arguments, reason = "they are those of the Python function")]
pub fn run(
    py: Python,
    work: &Work,
    file: Option<PathBuf>,
    text: &str,
    out: Option<PathBuf>,
    overwrite: bool,
    group_name: Option<&str>,
    memory: Option<u64>,
) -> PyResult<Findings> {
    let findings = work.run(py, || {
        let mut experiment = file.map_or_else(|| Experiment::from_toml(text), Experiment::read)?;
        if let Some(name) = group_name {
            experiment = experiment.group_name(name);
        }
        watched(experiment, work, memory).run(out.as_deref(), overwrite)
    })?;
    Ok(Findings { findings, _scans: HashMap::new() })
}

/// Gives the experiment its budget, and tells `work` of its progress.
fn watched(mut experiment: Experiment, work: &Work, memory: Option<u64>) -> Experiment {
    if let Some(bytes) = memory {
        experiment = experiment.memory(bytes);
    }
    let status = work.status.clone();
    experiment.on_progress(move |words| words.clone_into(&mut status.lock().unwrap_or_else(PoisonError::into_inner)))
}

#[pyclass(frozen)]
pub struct Findings {
    findings: voxsep::Findings,
    /// The arrays that `findings` borrows.
    _scans: HashMap<String, Py<Scan>>,
}

#[pymethods]
impl Findings {
    #[staticmethod]
    fn open(folder: PathBuf) -> PyResult<Self> {
        Ok(Self { findings: voxsep::Findings::open(folder).map_err(raise)?, _scans: HashMap::new() })
    }

    fn warnings(&self) -> Vec<String> {
        self.findings.warnings().to_vec()
    }

    fn inputs(&self) -> Vec<&str> {
        self.findings.inputs()
    }

    fn folder(&self) -> Option<PathBuf> {
        self.findings.folder().map(PathBuf::from)
    }

    fn file(&self, input: Option<&str>, name: &str) -> PyResult<Vec<u8>> {
        self.findings.file(input, name).map_err(raise)
    }

    fn maps<'py>(
        &self,
        py: Python<'py>,
        work: &Work,
        input: &str,
        method: &str,
    ) -> PyResult<Bound<'py, PyArray4<f32>>> {
        Ok(work.run(py, || self.findings.maps(input, method))?.into_pyarray(py))
    }

    fn affine(&self, input: &str, method: &str) -> PyResult<[[f64; 4]; 3]> {
        self.findings.affine(input, method).map_err(raise)
    }

    /// `place` is an input and a method. Returns a NIfTI file, and any warning.
    fn denoise(
        &self,
        py: Python,
        work: &Work,
        place: (String, String),
        remove: Vec<String>,
        full: bool,
        scan: Option<&Scan>,
    ) -> PyResult<(Vec<u8>, Option<String>)> {
        let denoised =
            work.run(py, || self.findings.denoise(&place.0, &place.1, &remove, full, scan.map(|scan| &scan.scan)))?;
        Ok((denoised.nifti, denoised.warning))
    }

    fn save(&self, py: Python, work: &Work, out: PathBuf, overwrite: bool) -> PyResult<()> {
        work.run(py, || self.findings.save(out, overwrite))
    }
}
