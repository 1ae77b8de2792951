//! Tables that describe one acquisition, and that several scans have been given.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::companions::{self, Companion};
use super::{Source, Unit};
use crate::io::echoes;
use crate::io::given::Given;
use crate::io::table::GivenTable;
use crate::settings::{BIDS, Settings};
use crate::system::{Error, Message, Result, Setting, Warnings, message};

/// Refuses one motion table for two acquisitions. Confounds and sample masks can be shared on purpose, and get a warning.
pub(super) fn check(settings: &Settings, units: &[Unit], warnings: &mut Warnings) -> Result<()> {
    let remedy = "give each its own, by a pattern such as \"{dir}/{stem}_motion.tsv\" or by a list";
    if let Some(problem) = first_shared(units, Setting::MOTION, |source| source.motion(settings).cloned()) {
        return Err(Error::settings(message!(problem, ", but each head moves in its own way")).help(remedy));
    }
    let confounds = first_shared(units, Setting::CONFOUNDS, |source| source.preprocess(settings)?.confounds);
    let sample_mask = first_shared(units, Setting::SAMPLE_MASK, |source| source.preprocess(settings)?.sample_mask);
    let doubt = |problem| message!(problem, "; if it belongs to one of them, give each its own by a pattern or a list");
    warnings.extend(confounds.into_iter().chain(sample_mask).map(doubt));
    Ok(())
}

/// What tells two tables apart. Equal values have been made one.
#[derive(PartialEq, Eq, Hash)]
enum Identity {
    File(PathBuf),
    Value(*const ()),
}

/// Words about the first table of this `setting` that two acquisitions have.
fn first_shared(units: &[Unit], setting: Setting, table_of: impl Fn(&Source) -> Option<GivenTable>) -> Option<Message> {
    let mut first_users = HashMap::new();
    for unit in units {
        let source = unit.source()?;
        let (identity, name) = match table_of(source).filter(|table| !table.is_keyword(BIDS)) {
            Some(Given::Value(value)) => (Identity::Value(Arc::as_ptr(&value.content).cast()), value.name),
            Some(Given::File(pattern)) => match companions::find(&pattern, Companion::Table, source, None) {
                Ok(path) => (Identity::File(path.clone()), path.display().to_string()),
                Err(_) => continue,
            },
            None => continue,
        };
        let acquisition = source.path().map_or_else(|| unit.name.clone().into(), echoes::acquisition_of);
        let (first, its_acquisition) = first_users.entry(identity).or_insert((&unit.name, acquisition.clone()));
        if *its_acquisition != acquisition {
            return Some(message!(setting, format!(" gives {name} to both {first} and {}", unit.name)));
        }
    }
    None
}
