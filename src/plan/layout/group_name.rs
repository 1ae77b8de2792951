//! One result folder can hold several groups. Each has a folder and its records, all called after it.

use super::names;
use crate::system::{Error, Result};

/// The name that the user gave a group, if any.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct GroupName(Option<String>);

impl GroupName {
    pub fn new(name: Option<&str>) -> Result<Self> {
        let is_plain = |name: &str| {
            (1..=100).contains(&name.len()) && name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c))
        };
        match name {
            Some(name) if !is_plain(name) => {
                Err(Error::settings(format!("{name:?} cannot name a group")).help("use letters, digits, - and _"))
            }
            _ => Ok(Self(name.map(String::from))),
        }
    }

    /// The group that the record of this name sums up, if it is such a record.
    pub fn of_record(record: &str) -> Option<Self> {
        if record == names::GROUP {
            return Some(Self(None));
        }
        Some(Self(Some(record.strip_prefix(".group-")?.to_owned())))
    }

    /// Whether a record of this name belongs to some group, and so to no input.
    pub fn is_record_of_any(record: &str) -> bool {
        record == names::GROUP || record.starts_with('.')
    }

    /// The heading of the group's page.
    pub fn title(&self) -> String {
        self.0.as_ref().map_or("Group".into(), |name| format!("Group {name}"))
    }

    pub fn folder(&self) -> String {
        self.after(names::GROUP)
    }

    /// The record of its tables and maps. That of a named group starts with a dot, as no input's name can.
    pub fn summary_record(&self) -> String {
        self.after(if self.0.is_some() { ".group" } else { names::GROUP })
    }

    /// The record of its joint models.
    pub fn models_record(&self) -> String {
        self.after(".models")
    }

    /// The record of the space that its runs are put in.
    pub fn space_record(&self) -> String {
        self.after(".space")
    }

    /// The record of one `run` in that space.
    pub fn resampling_record(&self, run: &str) -> String {
        format!("{}.{run}", self.space_record())
    }

    fn after(&self, start: &str) -> String {
        self.0.as_ref().map_or(start.to_owned(), |name| format!("{start}-{name}"))
    }
}
