//! From the `[signals]` table to the signals of one run.

use std::collections::{BTreeMap, BTreeSet};

use super::companions::{Companion, by_bids_name, lacks_raw_data_set};
use super::event_units;
use super::run_reader::RunReader;
use crate::evaluate::Signals;
use crate::io::bids::Name;
use crate::io::events;
use crate::io::table::{GivenTable, Table};
use crate::math::hrf::Event;
use crate::math::statistics::is_constant;
use crate::preprocess::TemporalFilter;
use crate::settings::{self, BIDS, Clock, Settings};
use crate::system::{Error, Message, Result, Setting, Warnings, message, nearest_name};

const MAX_SIGNALS: usize = 1000;

type Conditions = BTreeMap<String, Vec<Event>>;

/// `None` for a run that has no events. Data sets mix task runs with resting ones, so events that are
/// found by their BIDS name never stop a run.
pub(super) fn read(
    settings: &settings::Signals,
    filter: &TemporalFilter,
    run: &mut RunReader,
) -> Result<Option<Signals>> {
    let event_settings: &[GivenTable] = settings.events.as_ref().map_or(&[], |tables| &tables.0);
    if !matches!(event_settings, [only] if only.is_keyword(BIDS)) {
        return read_named(settings, event_settings, filter, run);
    }
    let warning = if matches!(by_bids_name(Companion::Events, run.source, run.raw), Ok(None)) {
        warning_without_events(run)
    } else {
        match read_named(settings, event_settings, filter, run) {
            Err(error) => Some(message!("nothing is scored, because the events cannot be used: ", error.to_message())),
            signals => return signals,
        }
    };
    // A link to events that have not been fetched has no content to depend on.
    run.files.forget_missing();
    run.warnings.extend(warning);
    Ok(None)
}

/// Several tables of events all apply to every scan. With several scans, the user may have meant one for each.
pub(super) fn warning_about_shared_events(settings: &Settings, scans: usize) -> Option<Message> {
    let shared = &settings.signals.as_ref()?.events.as_ref()?.0;
    // FSL has a file per condition. A pattern cannot be read as it is, and gives each scan its own table.
    let is_ambiguous =
        scans > 1 && shared.len() > 1 && shared.iter().any(|given| events::has_header(given) == Some(true));
    let problem = format!("each of the {scans} scans is scored against the events of all {} files", shared.len());
    let remedy = "; to give each its own, use a pattern such as \"{dir}/{stem}_events.tsv\" for ";
    is_ambiguous.then(|| message!(problem, remedy, Setting::EVENTS, ", or ", Setting::RUNS))
}

/// A resting run is expected to have no events, and gets no warning.
fn warning_without_events(run: &RunReader) -> Option<Message> {
    let task = run.source.path().and_then(Name::of).and_then(|name| name.get("task").map(str::to_lowercase));
    if task.is_some_and(|task| task.starts_with("rest")) {
        return None;
    }
    let mut warning = Message::from("no events file matches this run, so nothing is scored");
    if run.source.path().is_some_and(|scan| lacks_raw_data_set(scan, run.raw)) {
        warning = message!(warning, "; for derivatives, name the raw data set with ", Setting::RAW);
    }
    Some(warning)
}

fn read_named(
    settings: &settings::Signals,
    event_settings: &[GivenTable],
    filter: &TemporalFilter,
    run: &mut RunReader,
) -> Result<Option<Signals>> {
    let mut signals = match &settings.table {
        Some(setting) => from_table(&run.companion(setting, Companion::Table)?, settings, run)?,
        None => {
            let find = |setting| run.companion(setting, Companion::Events);
            let tables = event_settings.iter().map(find).collect::<Result<Vec<_>>>()?;
            let conditions = read_conditions(&tables, settings, run)?;
            if conditions.is_empty() {
                run.warnings.push(format!("{}: there are no events to use, so nothing is scored", tables[0]));
                return Ok(None);
            }
            from_events(&conditions, &tables[0], settings, run)?
        }
    };
    run.warnings.extend(signals.filter(filter, "the high-pass and confounds")?);
    Ok(Some(signals))
}

fn from_table(given: &GivenTable, settings: &settings::Signals, run: &mut RunReader) -> Result<Signals> {
    let table = Table::per_volume(given, run.stored_volumes, run.skip)?;
    if table.find("onset").is_some() && table.find("duration").is_some() {
        return Err(Error::data("this lists events, not a value per volume")
            .in_input(given)
            .help(message!("give it with ", Setting::EVENTS)));
    }
    let chosen = match &settings.columns {
        Some(patterns) => table.select(&patterns.0)?,
        None => table.data_columns(&mut run.warnings),
    };
    let help =
        message!("a signal needs a number for every volume; ", Setting::SIGNAL_COLUMNS, " chooses the columns to use");
    let columns = table.columns(&chosen, |t, column| table.number(&table.rows[t], column, &help))?;
    if let Some(row) = columns.values.rows().into_iter().position(is_constant) {
        let problem = format!("the signal `{}` is constant, so nothing correlates with it", columns.names[row]);
        return Err(Error::data(problem).in_input(given).help(message!("leave it out with ", Setting::SIGNAL_COLUMNS)));
    }
    let delays = settings.delays();
    if delays == [0.0] {
        return Ok(Signals::undelayed(columns.names, columns.values));
    }
    Ok(Signals::shifted(columns.names, columns.values.view(), &delays, run.timing.require_certain("a delay")?))
}

fn from_events(
    conditions: &Conditions,
    given: &GivenTable,
    settings: &settings::Signals,
    run: &mut RunReader,
) -> Result<Signals> {
    let tr = run.timing.require_certain("placing the events")?;
    let times = match settings.clock {
        Some(Clock::Fsl) => {
            let correction = run.slice_timing.as_ref().and_then(|decision| decision.as_ref().ok());
            let within_volume = correction.map_or(0.5, |correction| correction.target_time / tr);
            (0..run.kept_volumes()).map(|t| (t as f64 + within_volume) * tr).collect()
        }
        Some(Clock::Bids) | None => run.timing.times(run.stored_volumes, "placing the events")?.split_off(run.skip.0),
    };
    let end = times[times.len() - 1] + tr;
    let events: Vec<Event> = conditions.values().flatten().copied().collect();
    let warning = event_units::warning(&events, run.stored_volumes, end);
    run.warnings.extend(warning.clone());

    let mut signals = Signals::of_events(conditions, settings.hrf.unwrap_or_default(), &times, &settings.delays());
    for name in signals.drop_constant() {
        run.warnings.push(format!("the condition `{name}` is left out: its signal is constant during the run"));
    }
    if signals.names.is_empty() {
        return Err(Error::data(format!("no event changes the signal during the run's {end:.1} s"))
            .in_input(given)
            .help(warning.unwrap_or("check the TR, and that onsets are in seconds".into())));
    }
    Ok(signals)
}

fn read_conditions(tables: &[GivenTable], settings: &settings::Signals, run: &mut RunReader) -> Result<Conditions> {
    let warnings = &mut run.warnings;
    let chosen: Option<&[String]> = settings.conditions.as_ref().map(|names| &names.0[..]);
    let mut conditions = Conditions::new();
    let mut seen = BTreeSet::new();
    for given in tables {
        let is_wanted = |name: &str| {
            seen.insert(name.to_owned());
            chosen.is_none_or(|names| names.iter().any(|chosen| chosen == name))
        };
        let events::Remarks { unnamed, has_three_columns, warnings: remarks } =
            events::read(given, settings.condition_column.as_deref(), is_wanted, &mut conditions)?;
        warnings.extend(remarks.at(given));
        if has_three_columns && run.skip.0 > 0 && settings.clock.is_none() {
            let problem =
                "onsets are counted from the first stored volume, but FEAT counts them from the first kept one";
            warnings.push(message!(problem, "; set ", Setting::CLOCK, " to bids or fsl").at(given));
        }
        if unnamed > 0 && chosen.is_none() {
            warnings.push(format!("{}: {unnamed} events are left out because their condition is n/a", given));
        }
    }
    if let Some(missing) = chosen.unwrap_or_default().iter().find(|name| !seen.is_empty() && !seen.contains(*name)) {
        return Err(Error::data(format!("there is no condition `{missing}`"))
            .in_input(&tables[0])
            .help(nearest_name(missing, seen.iter().map(String::as_str))));
    }
    if settings.pool == Some(true) && !conditions.is_empty() {
        let pooled = conditions.into_values().flatten().collect();
        conditions = Conditions::from([("task".to_owned(), pooled)]);
    }
    warnings.extend(near_twins(&conditions));
    if conditions.len() > MAX_SIGNALS {
        return Err(Error::data(format!("there are {} conditions", conditions.len()))
            .in_input(&tables[0])
            .help(message!("choose another column with ", Setting::CONDITION_COLUMN)));
    }
    Ok(conditions)
}

/// Warnings about names that differ only in case, spacing or a closing mark.
fn near_twins(conditions: &Conditions) -> Warnings {
    let mut by_letters = BTreeMap::new();
    let mut warnings = Warnings::default();
    for name in conditions.keys() {
        let letters = name.to_lowercase().trim_end_matches(['.', ',', ';']).replace([' ', '_'], "");
        if let Some(twin) = by_letters.insert(letters, name) {
            warnings.push(format!(
                "`{twin}` and `{name}` are treated as two conditions; if that is a slip, spell them alike"
            ));
        }
    }
    warnings
}
