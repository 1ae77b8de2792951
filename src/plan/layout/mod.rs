//! The names and formats of voxsep's own files. Plans check and read them; `results` writes them.

mod group_name;
mod input_file;
mod label_notes;
mod model_file;
pub(crate) mod names;

pub(crate) use group_name::GroupName;
pub(crate) use input_file::InputFile;
pub(crate) use label_notes::LabelNotes;
pub(crate) use model_file::{FittedOn, ModelFile, SavedModel};
