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
use crate::system::{Message, Setting, Warnings, message};

/// A warning for each kind of table that two acquisitions share. Programs and stored experiments do so on purpose too.
pub(super) fn warnings(settings: &Settings, units: &[Unit]) -> Warnings {
    let shared = [
        first_shared(units, Setting::MOTION, |source| source.motion(settings).cloned()),
        first_shared(units, Setting::CONFOUNDS, |source| source.preprocess(settings)?.confounds),
        first_shared(units, Setting::SAMPLE_MASK, |source| source.preprocess(settings)?.sample_mask),
    ];
    let remedy = ". If it belongs to one of them, the other's results are wrong; give each its own, by a pattern such as \
                  \"{dir}/{stem}.tsv\" or by a list";
    shared.into_iter().flatten().map(|problem| message!(problem, remedy)).collect()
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
