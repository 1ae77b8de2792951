//! Progress bars, warnings and errors on standard error. The bars show only on a terminal.

use std::collections::HashSet;
use std::sync::{Mutex, OnceLock};

use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::{print_error, warn};
use crate::execute::Progress;
use crate::system::parallel::lock;
use crate::system::{Error, Message};

pub(super) struct Terminal {
    bars: MultiProgress,
    /// Counts units if there are several, and otherwise the volumes of each pass.
    bar: ProgressBar,
    several: OnceLock<bool>,
    /// A joint model reads each run again, and would repeat its warnings.
    warned: Mutex<HashSet<Message>>,
}

impl Terminal {
    pub fn new(quiet: bool) -> Self {
        let bars = MultiProgress::with_draw_target(if quiet {
            ProgressDrawTarget::hidden()
        } else {
            ProgressDrawTarget::stderr()
        });
        Self { bar: bars.add(ProgressBar::no_length()), bars, several: OnceLock::new(), warned: Mutex::default() }
    }

    fn counts_volumes(&self) -> bool {
        self.several.get() == Some(&false) && !self.bar.is_hidden()
    }
}

impl Progress for Terminal {
    fn begin(&self, units: usize) {
        let several = *self.several.get_or_init(|| units > 1);
        let template = if several {
            "{wide_bar} {pos}/{len} done, {eta} left"
        } else {
            "{msg:14} {wide_bar} {pos}/{len} volumes, {elapsed}"
        };
        self.bar.set_style(ProgressStyle::with_template(template).expect("a valid template"));
        self.bar.set_length(units as u64);
        self.bar.reset();
        if !self.bar.is_hidden() {
            self.bar.enable_steady_tick(std::time::Duration::from_millis(200));
        }
    }

    fn unit_done(&self) {
        if !self.counts_volumes() {
            self.bar.inc(1);
        }
    }

    fn stage(&self, stage: &str) {
        self.bar.set_message(stage.to_owned());
    }

    fn volume(&self, t: usize, count: usize) {
        if self.counts_volumes() {
            self.bar.set_length(count as u64);
            self.bar.set_position(t as u64 + 1);
        }
    }

    fn warning(&self, message: Message) {
        let is_new = lock(&self.warned).insert(message.clone());
        if is_new {
            self.bars.suspend(|| warn(message));
        }
    }

    fn error(&self, error: &Error) {
        self.bars.suspend(|| print_error(error.to_message()));
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
