//! From the `[reduce]` and `[separate]` tables to a list of fully specified methods.

use serde::{Deserialize, Deserializer, de};

use super::output::model_file::SavedModel;
use super::settings::{Dims, Lags, Maps, MethodEntry, Output, Reduce, Separate, Settings, ShortOrFull};
use crate::error::{Error, Result};
use crate::io::paths::safe_name;
use crate::linalg::Stopping;
use crate::reduce::{Reduction, Size};
use crate::separate::spatial::Part;
use crate::separate::{Method, Separator};

const DEFAULT_METHODS: [Method; 3] = [Method::Tsobi, Method::Tgfobi, Method::Tgjade];

pub(super) const SPATIAL_ICA: &str = "spatial-ica";
const RECOMMENDED: &str = "recommended";
pub(crate) const SAVED: &str = "saved";

#[derive(Clone, Debug)]
pub(crate) enum Algorithm {
    Moments(Separator),
    SpatialIca(Stopping),
    /// Without these parts.
    Recommended(Vec<Part>),
    Saved(std::sync::Arc<SavedModel>),
}

#[derive(Clone, Debug)]
pub(crate) struct MethodPlan {
    pub name: String,
    pub label: String,
    pub algorithm: Algorithm,
    pub size: Option<Size>,
    pub reduction: Reduction,
    pub components: Option<usize>,
    pub maps: Maps,
    pub melodic: bool,
    /// Components that get a map and a card whatever they match.
    pub show: Vec<String>,
}

impl MethodPlan {
    pub fn separator(&self) -> Option<&Separator> {
        if let Algorithm::Moments(separator) = &self.algorithm { Some(separator) } else { None }
    }

    pub fn is_tensor(&self) -> bool {
        self.separator().is_some_and(|separator| separator.method.is_tensor())
    }

    pub fn writes_maps(&self) -> bool {
        self.maps != Maps::None || self.melodic
    }

    /// Whether it works on principal components of the vectorised series.
    pub fn uses_pca(&self) -> bool {
        let can_do_without = matches!(self.algorithm, Algorithm::Saved(_))
            || self.separator().is_some_and(|separator| separator.method.rotates());
        !self.is_tensor() && (self.size.is_some() || self.components.is_some() || !can_do_without)
    }

    /// Whether it needs the eigenvalues of the mode covariances.
    pub fn uses_spectra(&self) -> bool {
        match &self.size {
            Some(Size::Dims(_)) => self.is_tensor(),
            Some(_) => true,
            None => self.name == Method::Tpca.name(),
        }
    }

    /// Finds what it can from the shape alone, and returns the bytes that separation will need.
    /// The centred, filtered series has `freedom` dimensions in time.
    pub fn check_against(&self, shape: &[usize], count: usize, freedom: usize) -> Result<f64> {
        self.size.as_ref().map_or(Ok(()), |size| size.check_against(shape))?;
        let voxels: usize = shape.iter().product();
        let rank = freedom.min(voxels);
        let reduced = match (&self.size, self.components) {
            _ if matches!(self.algorithm, Algorithm::Saved(_)) => return Ok(0.0),
            (_, Some(asked)) => vec![asked],
            (Some(Size::Dims(dims)), _) if self.is_tensor() => dims.clone(),
            (Some(Size::Dims(dims)), _) => vec![rank.min(dims.iter().product())],
            (Some(_), _) => vec![1],
            (None, _) if self.is_tensor() => shape.to_vec(),
            (None, _) if self.uses_pca() || voxels <= rank => vec![rank],
            (None, _) => {
                let problem = format!("{} cannot whiten {voxels} voxels from {count} volumes", self.label);
                return Err(Error::settings(problem).help(format!("set components = {rank} or less under [reduce]")));
            }
        };
        let bytes = self.separator().map_or(Ok(0.0), |separator| separator.check_against(&reduced, &[count]))?;
        self.components.map_or(Ok(()), |asked| crate::reduce::require_rank(asked, rank)).map(|()| bytes)
    }
}

/// Checks a method's name while the parser still knows the line.
pub(super) fn known_name<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let name = String::deserialize(deserializer)?;
    let names = || Method::names().chain([SPATIAL_ICA, RECOMMENDED, SAVED]);
    if names().any(|known| known.eq_ignore_ascii_case(&name)) {
        return Ok(name.to_lowercase());
    }
    let known: Vec<String> = names().map(|known| format!("`{known}`")).collect();
    Err(de::Error::custom(format!("unknown method `{name}`, expected {}", known.join(", "))))
}

/// Also rewrites `[separate]` so that each method states every option that it uses.
pub(super) fn resolve(settings: &mut Settings) -> Result<Vec<MethodPlan>> {
    let mut shared = std::mem::take(&mut settings.separate);
    let reduce = settings.reduce.clone().unwrap_or_default();
    let entries: Vec<MethodEntry> = match shared.methods.take() {
        Some(entries) => entries.into_iter().map(|entry| entry.0).collect(),
        None => {
            DEFAULT_METHODS.map(|method| MethodEntry { name: method.name().into(), ..MethodEntry::default() }).into()
        }
    };
    if entries.is_empty() {
        return Err(Error::settings("`methods` is empty").help("list at least one, such as [\"tsobi\"]"));
    }
    let mut entries: Vec<MethodEntry> =
        entries.into_iter().flat_map(|entry| super::sweep::expand(entry, &shared, &reduce)).collect();
    let plans =
        entries.iter_mut().map(|entry| plan(entry, &shared, &reduce, &settings.output)).collect::<Result<Vec<_>>>()?;
    check_labels(&plans)?;
    settings.separate.methods = Some(entries.into_iter().map(ShortOrFull).collect());
    Ok(plans)
}

fn plan(entry: &mut MethodEntry, shared: &Separate, reduce: &Reduce, output: &Output) -> Result<MethodPlan> {
    let (name, method) = (entry.name.clone(), entry.name.parse::<Method>().ok());
    let label = entry.label.get_or_insert_with(|| name.clone()).clone();
    let is = |test: fn(Method) -> bool| method.is_some_and(test);
    let (searches, reduces) = (is(Method::rotates) || name == SPATIAL_ICA, name != RECOMMENDED && name != SAVED);

    let mut separator = Separator::new(method.unwrap_or(Method::Pca));
    if name == SPATIAL_ICA {
        separator.stopping.tolerance = 1e-4;
    }
    let options = Options { name: &name };
    let mut lags = Lags::One(separator.lags.clone());
    options.fill("lags", is(Method::takes_lags), &mut entry.lags, &shared.lags, &mut lags)?;
    if let Lags::One(lags) = lags {
        separator.lags = lags;
    }
    options.fill("k", method == Some(Method::KTjade), &mut entry.k, &None, &mut separator.k)?;
    options.fill("blocks", is(Method::takes_blocks), &mut entry.blocks, &None, &mut separator.blocks)?;
    options.fill("tolerance", searches, &mut entry.tolerance, &shared.tolerance, &mut separator.stopping.tolerance)?;
    options.fill(
        "max_sweeps",
        searches,
        &mut entry.max_sweeps,
        &shared.max_sweeps,
        &mut separator.stopping.max_sweeps,
    )?;
    options.fill(
        "standardization",
        is(Method::takes_standardization),
        &mut entry.standardization,
        &shared.standardization,
        &mut separator.standardization,
    )?;
    options.fill(
        "tgjade_form",
        method == Some(Method::Tgjade),
        &mut entry.tgjade_form,
        &shared.tgjade_form,
        &mut separator.tgjade_form,
    )?;
    options.refuse_unless("dims", reduces, &entry.dims)?;
    options.refuse_unless("components", reduces && !is(Method::is_tensor), &entry.components)?;
    options.refuse_unless("omit", name == RECOMMENDED, &entry.omit)?;
    options.refuse_unless("model", name == SAVED, &entry.model)?;
    separator.check()?;
    let algorithm = match name.as_str() {
        RECOMMENDED => Algorithm::Recommended(entry.omit.clone().unwrap_or_default()),
        SAVED => {
            let path = entry.model.as_ref().ok_or_else(|| {
                Error::settings("`saved` needs a model")
                    .help("write { name = \"saved\", model = \"path/to/model.json\" }")
            })?;
            Algorithm::Saved(SavedModel::read(path)?.into())
        }
        SPATIAL_ICA => Algorithm::SpatialIca(separator.stopping),
        _ => Algorithm::Moments(separator),
    };

    if reduce.dims.is_some() && reduce.variance.is_some() {
        return Err(Error::settings("[reduce] has both `dims` and `variance`").help("keep one of them"));
    }
    let size = match entry.dims.as_ref().or(reduce.dims.as_ref()) {
        Some(Dims::One(dims)) => Some(Size::Dims(dims.clone())),
        Some(Dims::Auto(_)) => Some(Size::Auto),
        // A sweep is left only for methods that do not use it.
        Some(Dims::Sweep(_)) | None => reduce.variance.map(Size::Variance),
    };
    let reduction = reduce.method.filter(|_| is(Method::is_tensor)).unwrap_or_default();
    if reduction == Reduction::Tucker && size.is_none() {
        return Err(Error::settings("a Tucker reduction needs a size").help("set `dims` or `variance` under [reduce]"));
    }
    size.as_ref().map_or(Ok(()), Size::check)?;
    let components = entry
        .components
        .or(reduce.components.filter(|_| entry.dims.is_none()))
        .filter(|_| reduces && !is(Method::is_tensor));
    if components == Some(0) {
        return Err(Error::settings("components is 0").help("ask for at least one"));
    }
    let (maps, melodic) =
        (entry.maps.or(output.maps).unwrap_or_default(), entry.melodic.or(output.melodic) == Some(true));
    Ok(MethodPlan {
        reduction,
        show: entry.show.clone().unwrap_or_default(),
        maps,
        melodic,
        name,
        label,
        algorithm,
        size: size.filter(|_| reduces && components.is_none()),
        components,
    })
}

struct Options<'a> {
    name: &'a str,
}

impl Options<'_> {
    /// A method's own value beats the shared one, which beats the default in `used`.
    fn fill<T: Clone>(
        &self,
        key: &str,
        applies: bool,
        own: &mut Option<T>,
        shared: &Option<T>,
        used: &mut T,
    ) -> Result<()> {
        self.refuse_unless(key, applies, own)?;
        if applies {
            *used = own.get_or_insert_with(|| shared.clone().unwrap_or_else(|| used.clone())).clone();
        }
        Ok(())
    }

    fn refuse_unless<T>(&self, key: &str, applies: bool, own: &Option<T>) -> Result<()> {
        if applies || own.is_none() {
            return Ok(());
        }
        Err(Error::settings(format!("{} takes no `{key}`", self.name)).help("remove it from that method's braces"))
    }
}

/// Labels name folders, on file systems that may ignore case.
fn check_labels(plans: &[MethodPlan]) -> Result<()> {
    for (index, MethodPlan { label, .. }) in plans.iter().enumerate() {
        if safe_name(label) != *label || super::output::is_reserved(label) {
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
