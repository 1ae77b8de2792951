//! The settings of `analyze` and `bids`: one set for all scans.

use super::companions::{Companion, by_bids_name};
use super::inputs;
use super::settings::{BIDS, Dims, Group, Lags, OneOrMany, Settings, Signals};
use crate::error::Result;
use crate::io::scan::Scan;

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
    let locations = settings.input.as_ref().map(inputs::find).transpose()?.unwrap_or_default();
    // A scan that cannot be used is reported when the plan is checked, and must not affect the others.
    let scans = locations
        .iter()
        .filter_map(|(_, location)| Scan::open(location, None, 0).ok())
        .filter(|scan| scan.volumes.count() > 2);
    let mut longest_lag = 12;
    for scan in scans {
        let dims = settings
            .reduce
            .iter_mut()
            .flat_map(|reduce| if let Some(Dims::One(dims)) = &mut reduce.dims { &mut dims[..] } else { &mut [] });
        dims.zip(scan.volumes.shape()).for_each(|(dim, &size)| *dim = size.min(*dim));
        longest_lag = longest_lag.min(scan.volumes.count() / 2);
    }
    if longest_lag < 12 {
        settings.separate.lags = Some(Lags::One((0..=longest_lag).collect()));
    }
    Ok(())
}

/// Adds what the data set offers: events, a joint model, and with `use_defaults` fMRIPrep's masks and confounds.
pub(crate) fn complete_for_bids(settings: &mut Settings, use_defaults: bool) -> Result<()> {
    let signals = settings.signals.get_or_insert_with(Signals::default);
    if signals.table.is_none() {
        signals.events.get_or_insert_with(|| OneOrMany(vec![BIDS.into()]));
    }
    if use_defaults {
        let runs = settings.input.as_ref().map(inputs::find).transpose()?.unwrap_or_default();
        let any_has =
            |kind| runs.iter().any(|(_, location)| matches!(by_bids_name(kind, location.first(), None), Ok(Some(_))));
        let preprocess = settings.preprocess.get_or_insert_default();
        for (kind, setting) in
            [(Companion::Mask, &mut preprocess.mask), (Companion::Confounds, &mut preprocess.confounds)]
        {
            if any_has(kind) {
                *setting = Some(BIDS.into());
            }
        }
        fit_to_inputs(settings)?;
    }
    let joint = super::methods::resolve(&mut settings.clone())?.iter().any(|method| method.can_fit_jointly());
    settings.group.get_or_insert(Group { joint });
    Ok(())
}
