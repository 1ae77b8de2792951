//! Running Rust without the GIL, so that Python can show progress and take Ctrl-C.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::import_exception;
use pyo3::prelude::*;
use voxsep::{ErrorKind, Workers};

import_exception!(voxsep._errors, SettingsError);
import_exception!(voxsep._errors, DataError);
import_exception!(voxsep._errors, OutOfMemoryError);
import_exception!(voxsep._errors, FileError);

const TICK: Duration = Duration::from_millis(50);

pub fn raise(error: voxsep::Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Settings => SettingsError::new_err(message),
        ErrorKind::Memory => OutOfMemoryError::new_err(message),
        ErrorKind::Io => FileError::new_err(message),
        ErrorKind::Interrupted => PyKeyboardInterrupt::new_err(message),
        _ => DataError::new_err(message),
    }
}

/// How one call runs: on how many threads, and which Python function is shown its progress.
#[pyclass(frozen)]
pub struct Work {
    threads: usize,
    on_tick: Py<PyAny>,
    pub status: Arc<Mutex<String>>,
}

#[pymethods]
impl Work {
    #[new]
    fn new(threads: usize, on_tick: Py<PyAny>) -> Self {
        Self { threads, on_tick, status: Arc::new(Mutex::new("working".into())) }
    }
}

impl Work {
    /// Returns only once `task` has ended, also after an interrupt, since it may borrow Python's arrays.
    pub fn run<T: Send>(&self, py: Python, task: impl FnOnce() -> voxsep::Result<T> + Send) -> PyResult<T> {
        let workers = &Workers::new(self.threads);
        py.detach(|| {
            std::thread::scope(|scope| {
                let (still_running, has_ended) = mpsc::channel::<()>();
                let worker = scope.spawn(move || {
                    let _until_the_end = still_running;
                    workers.run(task)
                });
                let mut ticked = Ok(());
                while ticked.is_ok() && has_ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    ticked = Python::attach(|py| self.tick(py));
                }
                if ticked.is_err() {
                    workers.stop();
                }
                let outcome = worker.join();
                ticked?;
                outcome
                    .map_err(|_| PyRuntimeError::new_err("voxsep met an internal error; please report it"))?
                    .map_err(raise)
            })
        })
    }

    fn tick(&self, py: Python) -> PyResult<()> {
        py.check_signals()?;
        let status = self.status.lock().unwrap_or_else(PoisonError::into_inner).clone();
        self.on_tick.call1(py, (status,)).map(drop)
    }
}
