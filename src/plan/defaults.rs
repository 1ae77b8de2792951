//! The settings of `analyze` and `bids`: one set for all scans.

use super::companions::{Companion, by_bids_name};
use super::{methods, scans};
use crate::error::Result;
use crate::settings::{BIDS, Group, OneOrMany, Settings};

const ANALYSIS: &str = r#"
[preprocess]
censor = true
mask = "auto"
smoothing = "auto"
high_pass = 128
standardize = true

[reduce]
dims = [6, 6, 2]
components = 30
adapt = true

[separate]
standardization = "iterated"
methods = [{ name = "recommended", maps = "all", melodic = true }, "tsobi", "tgfobi", "tgjade"]
"#;

/// Everything but the inputs, signals and output folder.
pub(crate) fn analysis() -> Settings {
    toml::from_str(ANALYSIS).expect("valid settings")
}

/// Adds what the data set offers: events, a joint model, and with `use_defaults` fMRIPrep's masks and confounds.
pub(crate) fn complete_for_bids(settings: &mut Settings, use_defaults: bool) -> Result<()> {
    let signals = settings.signals.get_or_insert_default();
    if signals.table.is_none() {
        signals.events.get_or_insert_with(|| OneOrMany(vec![BIDS.into()]));
    }
    if use_defaults {
        let runs = find_scans(settings)?;
        let any_run_has =
            |kind| runs.iter().any(|run| matches!(by_bids_name(kind, run.location.first(), None), Ok(Some(_))));
        let preprocess = settings.preprocess.get_or_insert_default();
        if any_run_has(Companion::Mask) {
            preprocess.mask = Some(BIDS.into());
        }
        if any_run_has(Companion::Confounds) {
            preprocess.confounds = Some(BIDS.into());
        }
    }
    let joint = methods::resolve(&mut settings.clone())?.iter().any(|method| method.can_fit_jointly());
    settings.group.get_or_insert(Group { joint });
    Ok(())
}

fn find_scans(settings: &Settings) -> Result<Vec<scans::NamedScan>> {
    match &settings.input {
        Some(input) => scans::find(input),
        None => Ok(Vec::new()),
    }
}
