//! The settings of `analyze` and `bids`: one set for all scans.

use super::companions::{Companion, by_bids_name};
use super::{methods, scans};
use crate::error::Result;
use crate::io::open::open_scan;
use crate::settings::{BIDS, Dims, Group, Lags, OneOrMany, Settings};

const USUAL_LONGEST_LAG: usize = 12;

const ANALYSIS: &str = r#"
[preprocess]
mask = "auto"
smoothing = 5
high_pass = 128
standardize = true

[reduce]
dims = [6, 6, 2]

[separate]
standardization = "iterated"
methods = [{ name = "recommended", maps = "all", melodic = true }, "tsobi", "tgfobi", "tgjade"]
"#;

/// Everything but the inputs, signals and output folder.
pub(crate) fn analysis() -> Settings {
    toml::from_str(ANALYSIS).expect("valid settings")
}

/// Shrinks the dims and lags of [`analysis`] where a scan is too thin or too short for them.
pub(crate) fn fit_to_inputs(settings: &mut Settings) -> Result<()> {
    let mut longest_lag = USUAL_LONGEST_LAG;
    for found in find_scans(settings)? {
        // A scan that cannot be used is reported when the plan is checked, and must not affect the others.
        let Ok(scan) = open_scan(&found.location, None, 0) else { continue };
        if scan.volumes.count() <= 2 {
            continue;
        }
        if let Some(Dims::One(dims)) = &mut settings.reduce.get_or_insert_default().dims {
            for (dim, &size) in dims.iter_mut().zip(scan.volumes.shape()) {
                *dim = size.min(*dim);
            }
        }
        longest_lag = longest_lag.min(scan.volumes.count() / 2);
    }
    if longest_lag < USUAL_LONGEST_LAG {
        settings.separate.lags = Some(Lags::One((0..=longest_lag).collect()));
    }
    Ok(())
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
        fit_to_inputs(settings)?;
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
