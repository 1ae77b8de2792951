//! The output folder: what is in it, who may change it, and the tables gathered from its units.

pub(super) mod derivatives;
mod fingerprint;
mod folder;
mod gather;
mod input_file;
pub(super) mod melodic;
pub(crate) mod model_file;
pub(crate) mod names;
mod outcome;
mod ownership;
mod record;

pub(crate) use fingerprint::Fingerprint;
pub(crate) use folder::{Claim, Folder, UnitFiles};
pub(crate) use gather::gather;
pub(crate) use input_file::InputFile;
pub(crate) use names::is_reserved;
pub(crate) use outcome::{Outcome, Scored};
pub(crate) use record::{Cell, Match, Record, Run};
