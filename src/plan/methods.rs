//! From the `[reduce]` and `[separate]` tables to a list of fully specified methods.

use super::sweep;
use crate::analysis::{Algorithm, AmplitudesOf, MethodName, MethodOptions, WantedMaps};
use crate::io::paths::safe_name;
use crate::math::linalg::Stopping;
use crate::plan::layout::{SavedModel, names};
use crate::reduce::{ComponentCount, Reduction, Size};
use crate::separate::local::{Local, WindowSize};
use crate::separate::spatial::{ICA_STOPPING, SpatialMethod};
use crate::separate::{Method, Separator};
use crate::settings::{Dims, Lags, Maps, MethodEntry, MethodList, Output, Reduce, Separate, Settings, Window};
use crate::system::{Error, Result};

/// The page of a run has at most this many cards of components. Each adds 30 to 120 kB.
pub(crate) const MAX_CARDS: usize = 110;
const DEFAULT_METHODS: [Method; 3] = [Method::Tsobi, Method::Tgfobi, Method::Tgjade];

/// A method, and what is to be written of its result.
#[derive(Clone, Debug)]
pub(crate) struct MethodPlan {
    pub label: String,
    pub options: MethodOptions,
    /// Where the model came from, if it is only applied.
    pub saved: Option<SavedModel>,
    pub maps: Maps,
    pub melodic: bool,
    pub wanted_maps: WantedMaps,
    /// Whether the correlations among its components are written.
    pub writes_connectivity: bool,
}

impl MethodPlan {
    /// Works out what the files and pages of a run need of a method. Its `entry` may overrule the `output` settings.
    pub(super) fn new(label: String, options: MethodOptions, entry: &MethodEntry, output: &Output) -> Self {
        let (maps, melodic) =
            (entry.maps.or(output.maps).unwrap_or_default(), entry.melodic.or(output.melodic) == Some(true));
        let (reports, is_ica) = (output.report == Some(true), matches!(options.algorithm, Algorithm::Spatial(_)));
        let writes_connectivity = options.uses_dual_regression();
        let wanted_maps = WantedMaps {
            measured: maps != Maps::None || melodic || reports || is_ica,
            on_demand: false,
            named: entry.show.clone().unwrap_or_default(),
            all: maps == Maps::All,
            in_one_image: melodic,
            max_cards: if reports { MAX_CARDS } else { 0 },
            for_labelling: true,
            classified: is_ica,
            amplitudes: (options.uses_dual_regression() && maps != Maps::None).then_some(AmplitudesOf::Shown),
        };
        Self { label, options, saved: None, maps, melodic, wanted_maps, writes_connectivity }
    }

    pub fn can_fit_jointly(&self) -> bool {
        let options = &self.options;
        let is_reduced_tensor = options.is_tensor() && options.size.is_some() && options.reduction == Reduction::Tpca;
        is_reduced_tensor || matches!(options.algorithm, Algorithm::Spatial(_)) || options.uses_dual_regression()
    }
}

/// Also rewrites `[separate]` so that each method states every option that it uses.
pub(super) fn resolve(settings: &mut Settings) -> Result<Vec<MethodPlan>> {
    let mut shared = std::mem::take(&mut settings.separate);
    let reduce = settings.reduce.clone().unwrap_or_default();
    if reduce.dims.is_some() && reduce.variance.is_some() {
        return Err(Error::settings("[reduce] has both `dims` and `variance`").help("keep one of them"));
    }
    let default_entry = |method| MethodEntry { name: MethodName::Moments(method), ..MethodEntry::default() };
    let listed = shared.methods.take().map_or_else(|| DEFAULT_METHODS.map(default_entry).into(), |list| list.0);

    let (mut plans, mut completed) = (Vec::new(), Vec::new());
    for mut listed_entry in listed {
        if let (MethodName::Moments(method), Some(_)) = (listed_entry.name, &listed_entry.window) {
            listed_entry.name = MethodName::Local(method);
        }
        for mut entry in sweep::expand(listed_entry, &shared, &reduce) {
            plans.push(plan_method(&mut entry, &shared, &reduce, &settings.output)?);
            completed.push(entry);
        }
    }
    settings.separate.methods = Some(MethodList(completed));
    Ok(plans)
}

fn plan_method(entry: &mut MethodEntry, shared: &Separate, reduce: &Reduce, output: &Output) -> Result<MethodPlan> {
    refuse_foreign_keys(entry)?;
    let mut saved = None;
    let algorithm = match entry.name {
        MethodName::Moments(method) => Algorithm::Moments(complete_separator(method, entry, shared)),
        MethodName::Local(method) => Algorithm::Local(complete_local(method, entry, shared)?),
        MethodName::SpatialIca => {
            Algorithm::Spatial(SpatialMethod::Ica(complete_stopping(entry, shared, ICA_STOPPING)))
        }
        MethodName::Recommended => {
            Algorithm::Spatial(SpatialMethod::Recommended(entry.omit.clone().unwrap_or_default()))
        }
        MethodName::Saved => Algorithm::Saved(saved.insert(read_model(entry)?).model.clone()),
    };

    let mut options = MethodOptions { algorithm, size: None, reduction: Reduction::default(), components: None };
    if takes_components(entry.name) {
        // A method's own dims beat the shared number of components.
        let shared = match reduce.components {
            _ if entry.dims.is_some() => None,
            Some(ComponentCount::Exactly(count)) if reduce.adapt == Some(true) => Some(ComponentCount::AtMost(count)),
            other => other,
        };
        options.components = entry.components.or(shared);
    }
    if takes_dims(entry.name) && options.components.is_none() {
        options.size = size_of_modes(entry, reduce);
    }
    if options.is_tensor() {
        options.reduction = reduce.method.unwrap_or_default();
    }
    options.check()?;
    let label = entry.label.get_or_insert_with(|| entry.name.to_string()).clone();
    Ok(MethodPlan { saved, ..MethodPlan::new(label, options, entry, output) })
}

fn takes_dims(name: MethodName) -> bool {
    matches!(name, MethodName::Moments(_) | MethodName::SpatialIca)
}

fn takes_components(name: MethodName) -> bool {
    !matches!(name, MethodName::Saved | MethodName::Local(_)) && !name.as_moment_method().is_some_and(Method::is_tensor)
}

/// A key in a method's own braces has to mean something to that method.
fn refuse_foreign_keys(entry: &MethodEntry) -> Result<()> {
    let name = entry.name;
    let is = |test: fn(Method) -> bool| name.separates_by().is_some_and(test);
    let is_local = matches!(name, MethodName::Local(_));
    let searches = is(Method::rotates) || name == MethodName::SpatialIca;
    // Each key, whether it is given, and whether it applies.
    let keys = [
        ("lags", entry.lags.is_some(), is(Method::takes_lags)),
        ("k", entry.k.is_some(), is(|method| method == Method::KTjade)),
        ("blocks", entry.blocks.is_some(), is(Method::takes_blocks)),
        ("tolerance", entry.tolerance.is_some(), searches),
        ("max_sweeps", entry.max_sweeps.is_some(), searches),
        ("standardization", entry.standardization.is_some(), is(Method::takes_standardization)),
        ("tgjade_form", entry.tgjade_form.is_some(), is(|method| method == Method::Tgjade)),
        ("dims", entry.dims.is_some(), takes_dims(name) || is_local),
        ("window", entry.window.is_some(), is_local),
        ("keep", entry.keep.is_some(), is_local),
        ("ranking", entry.ranking.is_some(), is_local),
        ("components", entry.components.is_some(), takes_components(name)),
        ("omit", entry.omit.is_some(), name == MethodName::Recommended || is_local),
        ("model", entry.model.is_some(), name == MethodName::Saved),
    ];
    for (key, is_given, applies) in keys {
        if is_given && !applies {
            return Err(Error::settings(format!("{name} takes no `{key}`")).help("remove it from that method's braces"));
        }
    }
    Ok(())
}

/// A method's own value beats the shared one, which beats the default. The winner is noted as its own.
fn settle<T: Clone>(value: &mut Option<T>, shared: &Option<T>, default: T) -> T {
    value.get_or_insert_with(|| shared.clone().unwrap_or(default)).clone()
}

fn complete_stopping(entry: &mut MethodEntry, shared: &Separate, default: Stopping) -> Stopping {
    Stopping {
        tolerance: settle(&mut entry.tolerance, &shared.tolerance, default.tolerance),
        max_sweeps: settle(&mut entry.max_sweeps, &shared.max_sweeps, default.max_sweeps),
    }
}

fn complete_separator(method: Method, entry: &mut MethodEntry, shared: &Separate) -> Separator {
    let mut separator = Separator::new(method);
    if method.takes_lags()
        && let Lags::One(lags) = settle(&mut entry.lags, &shared.lags, Lags::One(separator.lags.clone()))
    {
        separator.lags = lags;
    }
    if method == Method::KTjade {
        separator.k = settle(&mut entry.k, &None, separator.k);
    }
    if method.takes_blocks() {
        separator.blocks = settle(&mut entry.blocks, &None, separator.blocks);
    }
    if method.rotates() {
        separator.stopping = complete_stopping(entry, shared, separator.stopping);
    }
    if method.takes_standardization() {
        separator.standardization =
            settle(&mut entry.standardization, &shared.standardization, separator.standardization);
    }
    if method == Method::Tgjade {
        separator.tgjade_form = settle(&mut entry.tgjade_form, &shared.tgjade_form, separator.tgjade_form);
    }
    separator
}

/// Windows have their own dims, which [reduce] does not set.
fn complete_local(method: Method, entry: &mut MethodEntry, shared: &Separate) -> Result<Local> {
    let lags_by_time = matches!(method, Method::Tsobi | Method::Sobi) && entry.lags.is_none() && shared.lags.is_none();
    let window = match settle(&mut entry.window, &None, Window::AUTO) {
        Window::Auto(_) => WindowSize::Auto,
        Window::Millimetres(mm) => WindowSize::Millimetres(mm),
        Window::Elements(sizes) => WindowSize::Elements(sizes),
    };
    let mut local = Local { lags_by_time, ..Local::new(complete_separator(method, entry, shared), window) };
    if lags_by_time {
        entry.lags = None;
    }
    local.dims = match &entry.dims {
        None => None,
        Some(Dims::One(dims)) => Some(dims.clone()),
        Some(_) => return Err(Error::settings("windows take no dims = \"auto\"").help("give sizes such as [3, 3, 3]")),
    };
    local.keep = settle(&mut entry.keep, &None, local.keep);
    local.ranking = settle(&mut entry.ranking, &None, local.ranking);
    local.omit = entry.omit.clone().unwrap_or_default();
    Ok(local)
}

fn size_of_modes(entry: &MethodEntry, reduce: &Reduce) -> Option<Size> {
    match entry.dims.as_ref().or(reduce.dims.as_ref()) {
        Some(Dims::One(dims)) => Some(Size::Dims(dims.clone())),
        Some(Dims::Auto(_)) => Some(Size::Auto),
        // A sweep is left only for methods that do not use it.
        Some(Dims::Sweep(_)) | None => reduce.variance.map(Size::Variance),
    }
}

fn read_model(entry: &MethodEntry) -> Result<SavedModel> {
    match &entry.model {
        Some(path) => SavedModel::read(path),
        None => Err(Error::settings("`saved` needs a model")
            .help("write { name = \"saved\", model = \"path/to/model.json\" }, or give a 4D image of maps")),
    }
}

/// Labels name folders, on file systems that may ignore case.
pub(super) fn check_labels(plans: &[&MethodPlan]) -> Result<()> {
    for (index, MethodPlan { label, .. }) in plans.iter().enumerate() {
        if safe_name(label) != *label || names::is_reserved(label) {
            return Err(Error::settings(format!("the label {label:?} cannot name a folder"))
                .help("use letters, digits, - and _"));
        }
        if plans[..index].iter().any(|earlier| earlier.label.to_lowercase() == label.to_lowercase()) {
            return Err(Error::settings(format!("two methods are labelled `{label}`"))
                .help("give one its own label: { name = \"tgjade\", label = \"tgjade-iterated\", ... }"));
        }
    }
    Ok(())
}
