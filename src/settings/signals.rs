//! The `[signals]` table.

use serde::{Deserialize, Serialize};

use super::RunEntry;
use super::values::OneOrMany;
use crate::io::table::GivenTable;
use crate::math::hrf::Hrf;
use crate::system::{Error, Result, Setting, message};

const DELAY_STEP: f64 = 0.5;
const MAX_DELAY: f64 = 60.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Signals {
    pub table: Option<GivenTable>,
    pub columns: Option<OneOrMany<String>>,
    pub events: Option<OneOrMany<GivenTable>>,
    pub condition_column: Option<String>,
    pub conditions: Option<OneOrMany<String>>,
    pub pool: Option<bool>,
    pub hrf: Option<Hrf>,
    pub clock: Option<Clock>,
    pub delay: Option<f64>,
    pub delay_search: Option<[f64; 2]>,
}

/// What the onsets of events count from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Clock {
    /// The beginning of the first stored volume.
    Bids,
    /// The beginning of the first kept volume, and each volume stands for its middle, as in FEAT.
    Fsl,
}

impl Signals {
    /// Checks the table and fills in its defaults. The `runs` may bring their own events or signals.
    pub fn complete(&mut self, runs: &[RunEntry]) -> Result<()> {
        let has_table = self.table.is_some() || runs.iter().any(|run| run.signals.is_some());
        let has_events = self.events.is_some() || runs.iter().any(|run| run.events.is_some());
        match (has_table, has_events) {
            (true, false) => self.check_for_table()?,
            (false, true) => self.complete_for_events()?,
            _ => {
                return Err(Error::settings(message!(
                    "scoring needs either ",
                    Setting::SIGNAL_TABLE,
                    " or ",
                    Setting::EVENTS
                ))
                .help("a table has a row per volume; events have onsets and durations"));
            }
        }
        if self.delay.is_some() && self.delay_search.is_some() {
            return Err(Error::settings("[signals] has both `delay` and `delay_search`").help("keep one of them"));
        }
        if self.delay_search.is_none() {
            self.delay.get_or_insert(0.0);
        }
        let [first, last] = self.delay_range();
        if !(-MAX_DELAY <= first && first <= last && last <= MAX_DELAY) {
            return Err(Error::settings("the delay is out of range")
                .help("give seconds from -60 to 60; a search is [earliest, latest], such as [-8, 4]"));
        }
        Ok(())
    }

    fn check_for_table(&self) -> Result<()> {
        let keys = [
            ("hrf", self.hrf.is_some()),
            ("condition_column", self.condition_column.is_some()),
            ("conditions", self.conditions.is_some()),
            ("pool", self.pool.is_some()),
            ("clock", self.clock.is_some()),
        ];
        if let Some((key, _)) = keys.iter().find(|(_, is_given)| *is_given) {
            return Err(Error::settings(message!(Setting::new("signals", key), " is for events"))
                .help("a table's signals are used as they are"));
        }
        Ok(())
    }

    fn complete_for_events(&mut self) -> Result<()> {
        if self.columns.is_some() {
            return Err(Error::settings(message!(Setting::SIGNAL_COLUMNS, " is for ", Setting::SIGNAL_TABLE))
                .help(message!("choose events with ", Setting::CONDITIONS)));
        }
        self.hrf.get_or_insert_default();
        self.pool.get_or_insert(false);
        Ok(())
    }

    fn delay_range(&self) -> [f64; 2] {
        self.delay_search.unwrap_or([self.delay.unwrap_or(0.0); 2])
    }

    /// The delays to try, in seconds.
    pub fn delays(&self) -> Vec<f64> {
        let [first, last] = self.delay_range();
        let steps = ((last - first) / DELAY_STEP + 1e-9) as usize;
        (0..=steps).map(|step| first + step as f64 * DELAY_STEP).collect()
    }
}
