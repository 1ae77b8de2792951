//! What a program hears of an experiment while it runs.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::execute::Progress;
use crate::system::parallel::lock;
use crate::system::{Error, Message, Warnings};

pub(super) type OnProgress = Arc<dyn Fn(&str) + Send + Sync>;

/// Passes progress on in words, and keeps the warnings.
pub(super) struct Listener {
    on_progress: Option<OnProgress>,
    /// Units that are done, and all.
    units: Mutex<(usize, usize)>,
    warnings: Mutex<Warnings>,
    first_error: OnceLock<Error>,
}

impl Listener {
    pub fn new(on_progress: Option<OnProgress>) -> Self {
        Self { on_progress, units: Mutex::default(), warnings: Mutex::default(), first_error: OnceLock::new() }
    }

    pub fn first_error(&self) -> Option<Error> {
        self.first_error.get().cloned()
    }

    pub fn into_warnings(self) -> Warnings {
        self.warnings.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Progress for Listener {
    fn begin(&self, units: usize) {
        *lock(&self.units) = (0, units);
    }

    fn unit_done(&self) {
        lock(&self.units).0 += 1;
        self.stage("finishing");
    }

    fn stage(&self, stage: &str) {
        let Some(report) = &self.on_progress else { return };
        match *lock(&self.units) {
            (done, all @ 2..) => report(&format!("{done} of {all} done")),
            _ => report(stage),
        }
    }

    fn volume(&self, _: usize, _: usize) {}

    fn warning(&self, message: Message) {
        let mut warnings = lock(&self.warnings);
        if !warnings.contains(&message) {
            warnings.push(message);
        }
    }

    fn error(&self, error: &Error) {
        self.first_error.get_or_init(|| error.clone());
        self.warning(error.to_message());
    }
}
