//! The settings of `analyze` and `bids`: one set for all scans.

use super::methods;
use crate::analysis::MethodName;
use crate::io::given::Given;
use crate::preprocess::DEFAULT_HIGH_PASS_SECONDS;
use crate::preprocess::realign::Realign;
use crate::preprocess::slice_timing::SliceTiming;
use crate::settings::{AUTO, BIDS, BRAIN, FoundMask, Group, MethodList, OneOrMany, Preprocess, Settings, Smoothing};
use crate::system::Result;

const ANALYSIS: &str = r#"
[preprocess]
realign = "auto"
slice_timing = "auto"
censor = true
mask = "brain"
smoothing = "auto"
standardize = true

[reduce]
dims = [6, 6, 2]
components = 30
adapt = true

[separate]
standardization = "iterated"
methods = [
    { name = "recommended", maps = "all", melodic = true },
    "tsobi",
    "tgfobi",
    "tgjade",
    { name = "local-tsobi", maps = "all", standardization = "single-pass", tolerance = 1e-4 },
]
"#;

/// Everything but the inputs, signals and output folder.
pub(crate) fn analysis() -> Settings {
    let mut settings: Settings = toml::from_str(ANALYSIS).expect("valid settings");
    settings.preprocess_mut().high_pass = Some(DEFAULT_HIGH_PASS_SECONDS);
    settings
}

/// As [`analysis`], but each key in `text` beats the default.
pub(crate) fn analysis_with(text: &str) -> Result<Settings> {
    // By itself first, so that an error shows its own line.
    Settings::parse(text)?;
    let mut merged: toml::Table = analysis().to_toml()?.parse().expect("valid settings");
    for (name, value) in text.parse::<toml::Table>().unwrap_or_default() {
        match (merged.get_mut(&name), value) {
            (Some(toml::Value::Table(usual)), toml::Value::Table(given)) => usual.extend(given),
            (_, value) => drop(merged.insert(name, value)),
        }
    }
    Settings::parse(&merged.to_string())
}

/// The methods of these `names` for a group: each as the runs have it in their `settings`, or else as in [`analysis`].
pub(crate) fn methods_for_group(names: &[MethodName], settings: &Settings) -> Result<MethodList> {
    let mut entries = Vec::new();
    for &name in names {
        let runs_have_it = settings.separate.methods.iter().flat_map(|list| &list.0).any(|entry| entry.name == name);
        let mut source = if runs_have_it { settings.clone() } else { analysis() };
        source.separate.methods = source.separate.methods.map(|listed| listed.narrowed_to(&[name]));
        methods::resolve(&mut source)?;
        entries.extend(source.separate.methods.unwrap_or_default().0);
    }
    Ok(MethodList(entries))
}

/// Adds what the data set offers: events, a joint model, and with `use_defaults` fMRIPrep's masks and confounds.
pub(crate) fn complete_for_bids(settings: &mut Settings, use_defaults: bool) -> Result<()> {
    let signals = settings.signals_mut();
    if signals.table.is_none() {
        signals.events.get_or_insert_with(|| OneOrMany(vec![Given::keyword(BIDS)]));
    }
    if use_defaults {
        use_bids_companions(settings.preprocess_mut());
    }
    let methods = methods::resolve(&mut settings.clone())?;
    let joint = methods.is_empty() || methods.iter().any(|method| method.can_fit_jointly());
    settings.group.get_or_insert(Group { joint, ..Group::default() });
    Ok(())
}

fn use_bids_companions(preprocess: &mut Preprocess) {
    preprocess.mask = Some(Given::keyword(BIDS));
    preprocess.confounds = Some(Given::keyword(BIDS));
    preprocess.fall_back = Some(true);
    preprocess.fall_back_mask = Some(FoundMask::Brain);
}

/// What `analyze` or `bids` may give now, if the same command of an earlier version gave the `stored` settings.
pub(super) fn upgrades(stored: &Settings) -> Vec<Settings> {
    let mut settings = with_defaults_of_0_2(stored).unwrap_or_else(|| stored.clone());
    let is_of_a_command = settings.reduce.as_ref().is_some_and(|reduce| reduce.adapt == Some(true));
    let Some(preprocess) = settings.preprocess.as_mut().filter(|table| is_of_a_command && table.slice_timing.is_none())
    else {
        return Vec::new();
    };
    preprocess.slice_timing = Some(SliceTiming::IfKnown);
    // Version 0.3 is the first that realigned.
    if preprocess.realign.is_some() {
        return vec![settings];
    }
    preprocess.realign = Some(Realign::IfMoving);
    if preprocess.fall_back == Some(true) {
        preprocess.fall_back_mask = Some(FoundMask::Brain);
    }
    // The mask of the head was the default, but it may also have been asked for.
    let mut with_brain = settings.clone();
    for mask in with_brain.preprocess.iter_mut().flat_map(|table| &mut table.mask).filter(|mask| mask.is_keyword(AUTO))
    {
        *mask = Given::keyword(BRAIN);
    }
    vec![settings, with_brain]
}

/// If `stored` has the defaults of `analyze` or `bids` in version 0.1: what the same command gave in version 0.2.
fn with_defaults_of_0_2(stored: &Settings) -> Option<Settings> {
    let (mut settings, now) = (stored.clone(), analysis());
    let preprocess = settings.preprocess.as_mut()?;
    let labels: Vec<_> =
        stored.separate.methods.iter().flat_map(|list| &list.0).filter_map(|entry| entry.label.as_deref()).collect();
    let had_defaults = stored.output.written_to.is_none()
        && labels == ["recommended", "tsobi", "tgfobi", "tgjade"]
        && preprocess.smoothing == Some(Smoothing::Millimetres(5.0));
    if !had_defaults {
        return None;
    }
    preprocess.censor = Some(true);
    preprocess.smoothing = Some(Smoothing::AUTO);
    if stored.input.as_ref()?.bids.is_some() {
        use_bids_companions(preprocess);
    }
    (settings.reduce, settings.separate) = (now.reduce, now.separate);
    methods::resolve(&mut settings).ok()?;
    Some(settings)
}
