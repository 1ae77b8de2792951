//! The compiled part of the Python package. It only converts values; `python/voxsep` gives them their Python form.

mod findings;
mod options;
mod registration;
mod scan;
mod separation;
mod work;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: voxsep::Allocator = voxsep::Allocator;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use numpy::{IntoPyArray, PyReadonlyArray2};
    use pyo3::prelude::*;
    use pyo3::types::PyDict;
    use voxsep::Simulation;

    #[pymodule_export]
    use super::findings::{Findings, analyze, run};
    #[pymodule_export]
    use super::registration::{register, resample};
    #[pymodule_export]
    use super::scan::Scan;
    #[pymodule_export]
    use super::separation::{Model, fit};
    #[pymodule_export]
    use super::work::Work;
    use super::work::raise;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `voxsep` command, and returns its exit status.
    #[pyfunction]
    fn command_line(arguments: Vec<OsString>) -> u8 {
        voxsep::command_line_of_script(arguments)
    }

    #[pyfunction]
    fn events_have_header(file: PathBuf) -> Option<bool> {
        voxsep::events_have_header(&file)
    }

    #[pyfunction]
    fn minimum_distance_index(unmixing: PyReadonlyArray2<f64>, mixing: PyReadonlyArray2<f64>) -> PyResult<f64> {
        voxsep::minimum_distance_index(unmixing.as_array(), mixing.as_array()).map_err(raise)
    }

    /// From a `file`, from `text`, or else of the sample.
    #[pyfunction]
    fn simulate<'py>(
        py: Python<'py>,
        work: &Work,
        file: Option<PathBuf>,
        text: Option<String>,
        seed: u64,
    ) -> PyResult<Bound<'py, PyDict>> {
        let scene = work.run(py, move || match (file, text) {
            (Some(file), _) => Simulation::from_file(file, seed),
            (None, Some(text)) => Simulation::from_toml(&text, seed),
            (None, None) => Ok(Simulation::sample(seed)),
        })?;
        let events: Vec<_> =
            scene.events.into_iter().map(|event| (event.onset, event.duration, event.condition)).collect();
        let parts = PyDict::new(py);
        parts.set_item("bold", scene.bold.into_pyarray(py))?;
        parts.set_item("affine", scene.affine)?;
        parts.set_item("tr", scene.tr)?;
        parts.set_item("signal_names", scene.signal_names)?;
        parts.set_item("signals", scene.signals.into_pyarray(py))?;
        parts.set_item("events", events)?;
        parts.set_item("regions", scene.regions.into_pyarray(py))?;
        Ok(parts)
    }
}
