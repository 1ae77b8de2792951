//! What the optional stages of a plan have in common: each is switched on by one setting, and takes only images.

use crate::system::{Error, Result, Setting, message};

/// A stage, with the words that its errors use.
pub(super) struct AddedStage {
    switch: Setting,
    /// This follows "only changes".
    subject: &'static str,
    /// This follows "only images".
    ability: &'static str,
}

pub(super) const CLEANING: AddedStage =
    AddedStage { switch: Setting::CLEAN, subject: "how scans are cleaned", ability: "can be cleaned" };
pub(super) const REGISTRATION: AddedStage =
    AddedStage { switch: Setting::REGISTER_TO, subject: "how scans are registered", ability: "can be registered" };
pub(super) const REGIONS: AddedStage =
    AddedStage { switch: Setting::ATLAS, subject: "the time courses of regions", ability: "have regions" };

impl AddedStage {
    /// For a stage that is switched off: refuses the first of its `settings` that is given, since it would have no effect.
    pub fn refuse_given(self, settings: impl IntoIterator<Item = (Setting, bool)>) -> Result<()> {
        match settings.into_iter().find(|&(_, is_given)| is_given) {
            Some((setting, _)) => {
                Err(Error::settings(message!(setting, " only changes ", self.subject))
                    .help(message!("add ", self.switch)))
            }
            None => Ok(()),
        }
    }

    /// The error for an input that is no image.
    pub fn needs_images(self) -> Error {
        Error::settings(format!("only NIfTI and Analyze images {}", self.ability))
            .help(message!("leave out ", self.switch))
    }
}
