//! Running Rust without the GIL, so that Python can show progress and take Ctrl-C.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::import_exception;
use pyo3::prelude::*;
use voxsep::{ErrorKind, Setting, Workers};

import_exception!(voxsep._errors, SettingsError);
import_exception!(voxsep._errors, DataError);
import_exception!(voxsep._errors, OutOfMemoryError);
import_exception!(voxsep._errors, FileError);

const TICK: Duration = Duration::from_millis(50);

/// The exception for an error of a call that takes no settings.
pub fn raise(error: voxsep::Error) -> PyErr {
    exception(&error, &[])
}

fn exception(error: &voxsep::Error, arguments: &[String]) -> PyErr {
    let message = error.naming_settings(|setting| name_among(setting, arguments));
    match error.kind() {
        ErrorKind::Settings => SettingsError::new_err(message),
        ErrorKind::Memory => OutOfMemoryError::new_err(message),
        ErrorKind::Io => FileError::new_err(message),
        ErrorKind::Interrupted => PyKeyboardInterrupt::new_err(message),
        _ => DataError::new_err(message),
    }
}

/// What a function with these `arguments` calls a `setting`.
fn name_among(setting: &Setting, arguments: &[String]) -> String {
    match setting.name() {
        switch @ ("overwrite" | "full") => format!("{switch}=True"),
        name if setting.table().is_none() || arguments.iter().any(|own| own == name) => format!("`{name}`"),
        _ => setting.to_string(),
    }
}

/// How one call runs: on how many threads, which Python function is shown its progress, and which arguments its
/// messages can refer to.
#[pyclass(frozen)]
pub struct Work {
    threads: usize,
    on_tick: Py<PyAny>,
    arguments: Vec<String>,
    pub status: Arc<Mutex<String>>,
}

#[pymethods]
impl Work {
    #[new]
    fn new(threads: usize, on_tick: Py<PyAny>, arguments: Vec<String>) -> Self {
        Self { threads, on_tick, arguments, status: Arc::new(Mutex::new("working".into())) }
    }
}

impl Work {
    /// Waits for `task`, also after an interrupt. A task that the system refuses memory never ends, and is left behind,
    /// so it has to own every array that it reads.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python,
        task: impl FnOnce() -> voxsep::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let workers = Workers::new(self.threads);
        let (sender, receiver) = mpsc::channel();
        let own_workers = workers.clone();
        std::thread::Builder::new()
            .spawn(move || drop(sender.send(own_workers.run(task))))
            .map_err(|cause| OutOfMemoryError::new_err(format!("out of memory or threads: {cause}")))?;

        py.detach(move || {
            let mut ticked = Ok(());
            let outcome = loop {
                match receiver.recv_timeout(TICK) {
                    Ok(outcome) => break outcome,
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(PyRuntimeError::new_err("voxsep met an internal error; please report it"));
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                }
                if let Some(shortage) = workers.shortage() {
                    break Err(shortage);
                }
                if ticked.is_ok() {
                    ticked = Python::attach(|py| self.tick(py)).inspect_err(|_| workers.stop());
                }
            };
            ticked?;
            outcome.map_err(|error| exception(&error, &self.arguments))
        })
    }

    /// What this call's messages call a `setting`.
    pub fn name(&self, setting: &Setting) -> String {
        name_among(setting, &self.arguments)
    }

    fn tick(&self, py: Python) -> PyResult<()> {
        py.check_signals()?;
        let status = self.status.lock().unwrap_or_else(PoisonError::into_inner).clone();
        self.on_tick.call1(py, (status,)).map(drop)
    }
}
