//! The signals that components are compared with: read or convolved, delayed, and filtered like the scan.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use ndarray::{Array2, Axis};

use super::settings;
use crate::error::{Error, Result, nearest_name};
use crate::hrf::{Convolver, Event, Sampling};
use crate::io::events;
use crate::io::table::Table;
use crate::io::timing::Timing;
use crate::preprocess::TemporalFilter;
use crate::statistics::{interpolate, is_constant};

const DELAY_STEP: f64 = 0.5;
const LONGEST_DELAY: f64 = 60.0;
const MAX_SIGNALS: usize = 1000;

pub(super) struct Signals {
    pub names: Vec<String>,
    /// Each delay in seconds, with a row per signal.
    pub delayed: Vec<(f64, Array2<f64>)>,
}

/// The run that the signals are for.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    /// Before any are skipped.
    pub volumes: usize,
    pub skip: usize,
    pub timing: &'a Timing,
}

impl settings::Signals {
    /// Checks the table and fills in its defaults.
    pub(super) fn complete(&mut self) -> Result<()> {
        let refuse = |problem: &str, help: &str| Err(Error::settings(problem).help(help));
        let for_events =
            self.hrf.is_some() || self.condition_column.is_some() || self.conditions.is_some() || self.pool.is_some();
        match (&self.table, &self.events) {
            (Some(_), None) if for_events => {
                return refuse(
                    "`hrf`, `conditions`, `condition_column` and `pool` are for `events`",
                    "a table's signals are used as they are",
                );
            }
            (None, Some(_)) if self.columns.is_some() => {
                return refuse("`columns` is for `table`", "choose events with `conditions`");
            }
            (Some(_), None) => {}
            (None, Some(_)) => {
                (self.hrf, self.pool) = (Some(self.hrf.unwrap_or_default()), Some(self.pool.unwrap_or(false)))
            }
            _ => {
                return refuse(
                    "[signals] needs either `table` or `events`",
                    "a table has a row per volume; events have onsets and durations",
                );
            }
        }
        let [first, last] = match (self.delay, self.delay_search) {
            (Some(_), Some(_)) => return refuse("[signals] has both `delay` and `delay_search`", "keep one of them"),
            (_, Some(range)) => range,
            (_, None) => [*self.delay.get_or_insert(0.0); 2],
        };
        if !(-LONGEST_DELAY <= first && first <= last && last <= LONGEST_DELAY) {
            return refuse(
                "the delay is out of range",
                "give seconds from -60 to 60; a search is [earliest, latest], such as [-8, 4]",
            );
        }
        Ok(())
    }

    fn delays(&self) -> Vec<f64> {
        let [first, last] = self.delay_search.unwrap_or([self.delay.unwrap_or(0.0); 2]);
        (0..=((last - first) / DELAY_STEP + 1e-9) as usize).map(|step| first + step as f64 * DELAY_STEP).collect()
    }
}

impl Signals {
    pub fn undelayed(names: Vec<String>, values: Array2<f64>) -> Self {
        Self { names, delayed: vec![(0.0, values)] }
    }

    pub fn from_table(path: &Path, settings: &settings::Signals, frame: Frame) -> Result<Self> {
        let table = Table::per_volume(path, frame.volumes, frame.skip)?;
        if table.find("onset").is_some() && table.find("duration").is_some() {
            return Err(Error::data("this lists events, not a value per volume")
                .in_file(path)
                .help("give it as `events`"));
        }
        let chosen =
            settings.columns.as_ref().map_or_else(|| Ok(table.data_columns()), |patterns| table.select(&patterns.0))?;
        let help = "a signal needs a number for every volume; `columns` under [signals] chooses the columns to use";
        let read = table.columns(&chosen, |t, column| table.number(&table.rows[t], column, help))?;
        if let Some(row) = read.values.rows().into_iter().position(is_constant) {
            let problem = format!("the signal `{}` is constant, so nothing correlates with it", read.names[row]);
            return Err(Error::data(problem).in_file(path).help("leave it out with `columns` under [signals]"));
        }
        let delays = settings.delays();
        let tr = if delays == [0.0] { 1.0 } else { frame.timing.require_certain("a delay")? };
        let shifted = |delay: f64| {
            Array2::from_shape_fn(read.values.dim(), |(row, t)| {
                interpolate(read.values.row(row).to_slice().expect("contiguous rows"), t as f64 - delay / tr)
            })
        };
        Ok(Self { delayed: delays.into_iter().map(|delay| (delay, shifted(delay))).collect(), names: read.names })
    }

    pub fn from_events(
        paths: &[PathBuf],
        settings: &settings::Signals,
        frame: Frame,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let conditions = read_conditions(paths, settings, warnings)?;
        let tr = frame.timing.require_certain("placing the events")?;
        let (end, events) = (frame.volumes as f64 * tr, || conditions.values().flatten());
        let late = events().filter(|event| event.onset >= end).count();
        if late > 0 {
            warnings.push(format!("{late} of {} events begin after the run ends at {end:.1} s; check the TR, and that onsets are in seconds", events().count()));
        }
        let (convolver, count) = (Convolver::new(settings.hrf.unwrap_or_default()), frame.volumes - frame.skip);
        let at_delay = |delay: f64| {
            let sampling = Sampling { start: frame.timing.start + frame.skip as f64 * tr - delay, tr, count };
            let values = conditions.values().flat_map(|events| convolver.response(events, sampling)).collect();
            (delay, Array2::from_shape_vec((conditions.len(), count), values).expect("a full matrix"))
        };
        let mut signals = Self {
            delayed: settings.delays().into_iter().map(at_delay).collect(),
            names: conditions.keys().cloned().collect(),
        };

        let varies = |row: &usize| signals.delayed.iter().any(|(_, values)| !is_constant(values.row(*row)));
        let (kept, flat): (Vec<usize>, Vec<usize>) = (0..signals.names.len()).partition(varies);
        if kept.is_empty() {
            return Err(Error::data(format!("no event changes the signal during the run's {end:.1} s"))
                .in_file(&paths[0])
                .help("check the TR, and that onsets are in seconds"));
        }
        warnings.extend(flat.iter().map(|&row| {
            format!("the condition `{}` is left out: its signal is constant during the run", signals.names[row])
        }));
        signals.names = kept.iter().map(|&row| signals.names[row].clone()).collect();
        signals.delayed.iter_mut().for_each(|(_, values)| *values = values.select(Axis(0), &kept));
        Ok(signals)
    }

    /// Removes from the signals what is removed from the scan.
    pub fn filter(&mut self, filter: &TemporalFilter, warnings: &mut Vec<String>) -> Result<()> {
        let mut kept = vec![0.0_f64; self.names.len()];
        for (_, values) in &mut self.delayed {
            if values.iter().any(|value| value.is_nan() || value.abs() > 1e100) {
                return Err(Error::data("a signal has absurdly large values").help("rescale it"));
            }
            let filtered = filter.rows(values.view());
            let shares = filtered.var_axis(Axis(1), 0.0) / values.var_axis(Axis(1), 0.0);
            kept.iter_mut().zip(shares).for_each(|(most, share)| *most = most.max(share));
            *values = filtered;
        }
        for (name, kept) in self.names.iter().zip(kept) {
            let problem =
                format!("the high-pass and confounds remove {:.0}% of the signal `{name}`", 100.0 * (1.0 - kept));
            if kept < 1e-6 {
                return Err(Error::settings(problem).help("lengthen `high_pass`, or leave that confound or signal out"));
            } else if kept < 0.5 {
                warnings.push(format!("{problem}; its scores describe the rest"));
            }
        }
        Ok(())
    }
}

fn read_conditions(
    paths: &[PathBuf],
    settings: &settings::Signals,
    warnings: &mut Vec<String>,
) -> Result<BTreeMap<String, Vec<Event>>> {
    let (mut conditions, mut seen) = (BTreeMap::new(), BTreeSet::new());
    let chosen = settings.conditions.as_ref().map(|names| &names.0);
    for path in paths {
        let wanted = |name: &str| {
            seen.insert(name.to_owned());
            chosen.is_none_or(|names| names.iter().any(|chosen| chosen == name))
        };
        let unnamed = events::read(path, settings.condition_column.as_deref(), wanted, &mut conditions)?;
        if unnamed > 0 && chosen.is_none() {
            warnings.push(format!("{}: {unnamed} events are left out because their condition is n/a", path.display()));
        }
    }
    let refuse = |problem: String, help: String| Err(Error::data(problem).in_file(&paths[0]).help(help));
    if let Some(missing) = chosen.into_iter().flatten().find(|name| !seen.contains(*name)) {
        return refuse(
            format!("there is no condition `{missing}`"),
            nearest_name(missing, seen.iter().map(String::as_str)),
        );
    }
    if settings.pool == Some(true) {
        conditions = BTreeMap::from([("task".to_owned(), conditions.into_values().flatten().collect())]);
    }
    let mut by_letters = BTreeMap::new();
    for name in conditions.keys() {
        if let Some(twin) =
            by_letters.insert(name.to_lowercase().trim_end_matches(['.', ',', ';']).replace([' ', '_'], ""), name)
        {
            warnings.push(format!(
                "`{twin}` and `{name}` are treated as two conditions; if that is a slip, spell them alike"
            ));
        }
    }
    if !(1..=MAX_SIGNALS).contains(&conditions.len()) {
        return refuse(
            format!("there are {} conditions", conditions.len()),
            "choose another column with `condition_column` under [signals]".into(),
        );
    }
    Ok(conditions)
}
