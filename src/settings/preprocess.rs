//! The `[preprocess]` table.

use serde::{Deserialize, Serialize};

use super::values::{OneOrMany, Smoothing};
use super::{AUTO, Places, check_range};
use crate::io::given::Given;
use crate::io::mask::MaskImage;
use crate::io::table::GivenTable;
use crate::preprocess::DEFAULT_HIGH_PASS_SECONDS;
use crate::preprocess::realign::Realign;
use crate::preprocess::slice_timing::SliceTiming;
use crate::system::{Result, Setting};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Preprocess {
    pub skip_volumes: Option<usize>,
    pub realign: Option<Realign>,
    pub slice_timing: Option<SliceTiming>,
    pub censor: Option<bool>,
    pub censor_fd: Option<f64>,
    pub sample_mask: Option<GivenTable>,
    pub mask: Option<Given<MaskImage>>,
    pub smoothing: Option<Smoothing>,
    pub high_pass: Option<f64>,
    pub confounds: Option<GivenTable>,
    pub confound_columns: Option<OneOrMany<String>>,
    pub standardize: Option<bool>,
    pub fall_back: Option<bool>,
    pub fall_back_mask: Option<FoundMask>,
}

/// A mask that is derived from the scan.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum FoundMask {
    Auto,
    Brain,
}

impl Preprocess {
    /// The width of the smoothing, unless that is switched off.
    pub fn smoothing_width(&self) -> Option<Smoothing> {
        self.smoothing.filter(|&width| width != Smoothing::Millimetres(0.0))
    }

    pub fn censors(&self) -> bool {
        self.censor == Some(true)
    }

    /// The largest framewise displacement in mm that a volume may have, unless that is switched off.
    pub fn displacement_limit(&self) -> Option<f64> {
        self.censor_fd.filter(|&limit| limit > 0.0)
    }

    /// The cut-off period of the high-pass filter in seconds, unless that is switched off.
    pub fn high_pass_period(&self) -> Option<f64> {
        self.high_pass.filter(|&period| period > 0.0)
    }

    pub fn standardizes(&self) -> bool {
        self.standardize == Some(true)
    }

    /// Whether it does more than realign, correct slice timing, skip volumes and centre, which can all be streamed.
    #[rustfmt::skip]
    pub fn changes_values(&self) -> bool {
        let Self { mask, sample_mask, confounds, confound_columns, censor: _, censor_fd: _, smoothing: _, high_pass: _, standardize: _,
            skip_volumes: _, realign: _, slice_timing: _, fall_back: _, fall_back_mask: _ } = self;
        let censors = self.censors() || self.displacement_limit().is_some() || sample_mask.is_some();
        let filters = self.high_pass_period().is_some() || confounds.is_some() || confound_columns.is_some();
        censors || filters || mask.is_some() || self.smoothing_width().is_some() || self.standardizes()
    }

    /// How the same run is prepared for the ICA of its cleaning. That ICA covers the whole head, where the eyes and
    /// the brain's rim give artefacts away, and regresses out no confounds, which would hide them. It takes the
    /// slices as they were acquired, because interpolating in time would spread a spike over several volumes.
    pub fn for_cleaning(self) -> Self {
        Self {
            mask: Some(Given::keyword(AUTO)),
            smoothing: Some(Smoothing::AUTO),
            high_pass: Some(DEFAULT_HIGH_PASS_SECONDS),
            standardize: Some(true),
            slice_timing: None,
            confounds: None,
            confound_columns: None,
            fall_back: None,
            fall_back_mask: None,
            skip_volumes: self.skip_volumes,
            realign: self.realign,
            censor: self.censor,
            censor_fd: self.censor_fd,
            sample_mask: self.sample_mask,
        }
    }

    /// The same for a run whose record lists its censored volumes, so that no table has to give them again.
    pub fn for_replay(self) -> Self {
        let censors = self.censors() || self.displacement_limit().is_some() || self.sample_mask.is_some();
        Self { censor: Some(censors), censor_fd: None, sample_mask: None, ..self }
    }

    #[rustfmt::skip]
    pub(super) fn add_places<'a>(&'a mut self, places: &mut Places<'a>) {
        let Self { mask, confounds, sample_mask, skip_volumes: _, realign: _, censor: _, censor_fd: _, smoothing: _,
            slice_timing: _, high_pass: _, confound_columns: _, standardize: _, fall_back: _, fall_back_mask: _ } = self;
        places.masks.extend(mask);
        places.tables.extend(confounds.iter_mut().chain(sample_mask));
    }

    pub(super) fn check_ranges(&self) -> Result<()> {
        let width = self.smoothing.and_then(Smoothing::millimetres);
        check_range(Setting::SMOOTHING, width, 0.0..=100.0, "give a full width in mm, or 0 for none")?;
        check_range(Setting::HIGH_PASS, self.high_pass, 0.0..=1e9, "give a period in seconds, or 0 for none")?;
        check_range(Setting::CENSOR_FD, self.censor_fd, 0.0..=1e6, "give mm, such as 0.5, or 0 for no limit")
    }
}
