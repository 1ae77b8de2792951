//! The settings that an error or a warning can advise its reader to change.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};

/// A setting that a message refers to. The command line, an experiment file and a program each call it something else.
///
/// It displays as an experiment file has it, such as `` `tr` under [input] ``, or else as the flag,
/// such as `--overwrite`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Setting {
    table: Option<Cow<'static, str>>,
    key: Cow<'static, str>,
}

impl Setting {
    pub(crate) const MOTION: Self = Self::new("input", "motion");
    pub(crate) const MOTION_UNITS: Self = Self::new("input", "motion_units");
    pub(crate) const RAW: Self = Self::new("input", "raw");
    pub(crate) const REFERENCE_TIME: Self = Self::new("input", "reference_time");
    pub(crate) const SLICE_AXIS: Self = Self::new("input", "slice_axis");
    pub(crate) const SLICE_ORDER: Self = Self::new("input", "slice_order");
    pub(crate) const SLICE_TIMES: Self = Self::new("input", "slice_times");
    pub(crate) const SPACE: Self = Self::new("input", "space");
    pub(crate) const RUNS: Self = Self::new("input", "runs");
    pub(crate) const TIME_AXIS: Self = Self::new("input", "time_axis");
    pub(crate) const TR: Self = Self::new("input", "tr");
    pub(crate) const VOLUMES: Self = Self::new("input", "volumes");
    pub(crate) const VOXEL_SIZE: Self = Self::new("input", "voxel_size");
    pub(crate) const CLOCK: Self = Self::new("signals", "clock");
    pub(crate) const CONDITIONS: Self = Self::new("signals", "conditions");
    pub(crate) const CONDITION_COLUMN: Self = Self::new("signals", "condition_column");
    pub(crate) const EVENTS: Self = Self::new("signals", "events");
    pub(crate) const SIGNAL_COLUMNS: Self = Self::new("signals", "columns");
    pub(crate) const SIGNAL_TABLE: Self = Self::new("signals", "table");
    pub(crate) const CENSOR: Self = Self::new("preprocess", "censor");
    pub(crate) const CENSOR_FD: Self = Self::new("preprocess", "censor_fd");
    pub(crate) const CONFOUNDS: Self = Self::new("preprocess", "confounds");
    pub(crate) const CONFOUND_COLUMNS: Self = Self::new("preprocess", "confound_columns");
    pub(crate) const HIGH_PASS: Self = Self::new("preprocess", "high_pass");
    pub(crate) const MASK: Self = Self::new("preprocess", "mask");
    pub(crate) const REALIGN: Self = Self::new("preprocess", "realign");
    pub(crate) const SAMPLE_MASK: Self = Self::new("preprocess", "sample_mask");
    pub(crate) const SKIP_VOLUMES: Self = Self::new("preprocess", "skip_volumes");
    pub(crate) const SLICE_TIMING: Self = Self::new("preprocess", "slice_timing");
    pub(crate) const SMOOTHING: Self = Self::new("preprocess", "smoothing");
    pub(crate) const COMPONENTS: Self = Self::new("reduce", "components");
    pub(crate) const DIMS: Self = Self::new("reduce", "dims");
    pub(crate) const LAGS: Self = Self::new("separate", "lags");
    pub(crate) const MAX_SWEEPS: Self = Self::new("separate", "max_sweeps");
    pub(crate) const GROUP_NAME: Self = Self::new("group", "name");
    pub(crate) const PARTICIPANT_PATTERN: Self = Self::new("group", "participant_pattern");
    pub(crate) const PARTICIPANT_TABLE: Self = Self::new("group", "participant_table");
    pub(crate) const GROUP_REGISTER: Self = Self::new("group", "register");
    pub(crate) const REGISTER_TO: Self = Self::new("registration", "register_to");
    pub(crate) const REGISTER_MASK: Self = Self::new("registration", "register_mask");
    pub(crate) const RESOLUTION: Self = Self::new("registration", "resolution");
    pub(crate) const TRUST_ORIENTATION: Self = Self::new("registration", "trust_orientation");
    pub(crate) const ATLAS: Self = Self::new("regions", "atlas");
    pub(crate) const ATLAS_NAMES: Self = Self::new("regions", "atlas_names");
    pub(crate) const GLOBAL_SIGNAL: Self = Self::new("regions", "global_signal");
    pub(crate) const REGIONAL_LOW_PASS: Self = Self::new("regions", "low_pass");
    pub(crate) const CLEAN: Self = Self::new("output", "clean");
    pub(crate) const PROTECT_TASK: Self = Self::new("output", "protect_task");
    pub(crate) const DATATYPE: Self = Self::new("output", "datatype");
    pub(crate) const LABELS: Self = Self::new("output", "labels");
    pub(crate) const APPLY_TO: Self = Self::of_a_command("apply_to");
    pub(crate) const LOW_PASS: Self = Self::of_a_command("low_pass");
    pub(crate) const FULL: Self = Self::of_a_command("full");
    pub(crate) const MEMORY: Self = Self::of_a_command("memory");
    pub(crate) const OVERWRITE: Self = Self::of_a_command("overwrite");
    pub(crate) const TO_MASK: Self = Self::of_a_command("to_mask");
    pub(crate) const SCAN: Self = Self::of_a_command("scan");

    pub(crate) const fn new(table: &'static str, key: &'static str) -> Self {
        Self { table: Some(Cow::Borrowed(table)), key: Cow::Borrowed(key) }
    }

    const fn of_a_command(key: &'static str) -> Self {
        Self { table: None, key: Cow::Borrowed(key) }
    }

    /// Its table in an experiment file. The options of a command, such as `overwrite` and `memory`, have none.
    pub fn table(&self) -> Option<&str> {
        self.table.as_deref()
    }

    /// Its key in that table.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// A name that is clear without the table. Flags and arguments are called after it.
    pub fn name(&self) -> &str {
        match (self.table(), self.key()) {
            (Some("signals"), "table") => "signals",
            (Some("group"), "name") => "group_name",
            (_, key) => key,
        }
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.table {
            Some(table) => write!(formatter, "`{}` under [{table}]", self.key),
            None => write!(formatter, "--{}", self.key.replace('_', "-")),
        }
    }
}
