//! One tensor model for several runs on one grid, fitted with one run in memory at a time.
//!
//! Mode covariances are pooled in a first pass and the reduced runs joined in a second. The model is
//! then saved, and applied to each run like any saved model.

use std::path::Path;

use ndarray::Array2;

use super::fit::{Bases, Fit};
use super::load::Loaded;
use super::methods::MethodPlan;
use super::output::{Fingerprint, Folder, Outcome, Record, UnitFiles, model_file, names};
use super::plan::{Plan, Unit};
use super::prepare::Prepared;
use super::settings::{Maps, MethodEntry, ShortOrFull};
use super::{Progress, RunOptions, Scope, execute, group};
use crate::error::{Error, Result};
use crate::io::geometry::Geometry;
use crate::preprocess::Crop;
use crate::reduce::{ModeSpectra, Reduction};
use crate::tensor::{Centred, Series, Survey, describe_shape};

/// The runs that take part.
pub(super) struct Runs<'a> {
    plan: &'a Plan,
    pub units: Vec<&'a Unit>,
    budget: u64,
    pub geometry: Option<Geometry>,
    shape: Vec<usize>,
}

impl<'a> Runs<'a> {
    /// Also starts the record of the joint model.
    fn new(plan: &'a Plan, units: Vec<&'a Unit>, budget: u64) -> Result<(Self, Record)> {
        if units.len() < 2 {
            return Err(Error::settings("a joint model needs at least two runs that can be analysed")
                .help("list more inputs, or remove [group]"));
        }
        let mut runs = Self { plan, units, budget, geometry: None, shape: Vec::new() };
        let first = runs.prepare(runs.units[0])?;
        (runs.geometry, runs.shape) = (first.scan.geometry.clone(), first.scan.volumes.shape().to_vec());
        let (mut files, mut warnings) = (Vec::new(), Vec::new());
        for unit in &runs.units {
            let prepared = runs.prepare(unit)?;
            prepared.require_grid(&runs.shape, runs.geometry.as_ref(), &runs.units[0].name)?;
            if prepared.timing.tr != first.timing.tr {
                warnings.push(format!(
                    "{} and {} differ in TR, but the joint model counts lags in volumes",
                    unit.name, runs.units[0].name
                ));
            }
            files.extend(prepared.files);
        }
        Ok((
            runs,
            Record { input: names::GROUP.into(), fingerprint: Fingerprint::of(&files)?, warnings, ..Record::default() },
        ))
    }

    pub fn prepare(&self, unit: &Unit) -> Result<Prepared> {
        unit.start(self.plan, self.budget).1.expect("joint models are for scans")
    }

    /// Loads each run in turn.
    fn for_each(
        &self,
        covariances: bool,
        progress: &dyn Progress,
        mut visit: impl FnMut(&Survey, Centred, &Crop) -> Result<()>,
    ) -> Result<()> {
        self.units.iter().try_for_each(|unit| {
            let mut prepared = self.prepare(unit)?;
            let loaded = Loaded::new(&mut prepared, progress)?;
            let volumes = loaded.data(&*prepared.scan.volumes).volumes();
            let survey = Survey::of(volumes, covariances, false)?;
            visit(&survey, survey.centre(volumes), &loaded.crop)
        })
    }

    fn pooled_spectra(&self, progress: &dyn Progress) -> Result<ModeSpectra> {
        let mut sums: Vec<Array2<f64>> = self.shape.iter().map(|&size| Array2::zeros((size, size))).collect();
        let mut length = 0;
        self.for_each(true, progress, |survey, centred, crop| {
            length += centred.source.count();
            for (mode, (sum, covariance)) in sums.iter_mut().zip(&survey.covariances).enumerate() {
                let terms = centred.source.count() * centred.source.voxels() / crop.size[mode];
                sum.scaled_add(terms as f64, &crop.pad(mode, &crop.pad(mode, covariance).reversed_axes()));
            }
            Ok(())
        })?;
        let voxels: usize = self.shape.iter().product();
        sums.iter_mut().for_each(|sum| *sum /= (length * voxels / sum.nrows()) as f64);
        ModeSpectra::of(&sums, length)
    }

    fn joined(&self, bases: &[Array2<f64>], progress: &dyn Progress) -> Result<Series> {
        let mut parts = Vec::new();
        self.for_each(false, progress, |_, centred, crop| {
            let cut = crop.cut(bases);
            centred.project(&cut.iter().enumerate().collect::<Vec<_>>()).map(|series| parts.push(series.data))
        })?;
        Ok(Series::joined(bases.iter().map(Array2::nrows).collect(), &parts))
    }
}

impl MethodPlan {
    pub(super) fn can_fit_jointly(&self) -> bool {
        self.is_tensor() && self.size.is_some() && self.reduction == Reduction::Tpca
    }
}

impl Prepared {
    /// `other` names what has this shape and geometry.
    pub(super) fn require_grid(&self, shape: &[usize], geometry: Option<&Geometry>, other: &str) -> Result<()> {
        let (own, expected) = match (&self.scan.geometry, geometry) {
            (Some(own), Some(expected)) if !own.same_grid(expected) => (own.describe(), expected.describe()),
            _ if self.scan.volumes.shape() != shape => {
                (describe_shape(self.scan.volumes.shape()), describe_shape(shape))
            }
            _ => return Ok(()),
        };
        let problem = format!("this is on another grid than {other}\n    here:  {own}\n    there: {expected}");
        Err(Error::data(problem).in_file(self.source.path()).help("resample the runs to one space first"))
    }
}

/// Why the plan's runs cannot share a model, if they cannot.
pub(crate) fn obstacle(plan: &Plan) -> Option<Error> {
    let readable = plan.units.iter().filter(|unit| matches!(unit.start(plan, 0).1, Some(Ok(_))));
    Runs::new(plan, readable.collect(), 0).err()
}

/// Returns the scores of the joint model in each run.
pub(super) fn run(plan: &Plan, folder: &Folder, options: RunOptions, progress: &dyn Progress) -> Result<Outcome> {
    let succeeded = |unit: &&Unit| {
        folder.record(&unit.name).is_some_and(|record| record.runs.iter().any(|run| run.error.is_none()))
    };
    let (runs, mut record) = Runs::new(plan, plan.units.iter().filter(succeeded).collect(), options.memory)?;
    let subfolder = plan.subfolder(names::GROUP);
    let nested = folder.path(&subfolder.join(names::GROUP_RUNS));
    let apply =
        |plan: &Plan, overwrite| execute(plan, &Scope::Whole, RunOptions { overwrite, ..options }, &Quiet(progress))?;
    if let Some(earlier) = folder.current_record(&record) {
        earlier.warnings.iter().for_each(|warning| progress.warning(warning));
        return apply(&only(Plan::read(&nested.join(names::EXPERIMENT), Some(&nested))?, &runs), false);
    }

    folder.forget(names::GROUP, &subfolder)?;
    let (files, methods) = (
        folder.unit_files(&subfolder),
        plan.methods.iter().filter(|method| method.can_fit_jointly()).collect::<Vec<_>>(),
    );
    let (fits, lengths) = fit(&runs, &methods, &files, progress)?;
    let mut settings = plan.settings.clone();
    let mut shown = Vec::new();
    for (method, fit) in methods.iter().zip(&fits) {
        record.warnings.extend(fit.warnings.iter().map(|warning| format!("joint {}: {warning}", method.label)));
        shown.push(group::choose(&runs, method, fit, &lengths, &files)?);
    }
    record.warnings.iter().for_each(|warning| progress.warning(warning));
    let entry = |((method, fit), shown): ((&&MethodPlan, &Fit), &Vec<group::Shown>)| {
        ShortOrFull(MethodEntry {
            name: super::methods::SAVED.into(),
            label: Some(method.label.clone()),
            model: Some(folder.path(&subfolder.join(&method.label).join(names::MODEL))),
            show: Some(shown.iter().map(|shown| fit.names[shown.row].clone()).collect()),
            maps: Some(if method.maps == Maps::None { Maps::None } else { Maps::Matched }),
            ..MethodEntry::default()
        })
    };
    settings.separate.methods = Some(methods.iter().zip(&fits).zip(&shown).map(entry).collect());
    (settings.group, settings.reduce, settings.select, settings.output.dir) = (None, None, None, Some(nested.clone()));
    let outcome = apply(&only(Plan::new(settings)?, &runs), true)?;

    group::write_maps_and_page(plan, &runs, &nested, methods.iter().copied().zip(&fits).zip(&shown), &files)?;
    record.files = files.into_written();
    record.files.push(subfolder.join(names::GROUP_RUNS).join(names::EXPERIMENT));
    folder.save_record(&record).map(|()| outcome)
}

/// The plan for just these runs, with its folders in the plain layout.
fn only(mut plan: Plan, runs: &Runs) -> Plan {
    plan.units.retain(|unit| runs.units.iter().any(|own| own.name == unit.name));
    Plan { bids_layout: false, ..plan }
}

/// Also saves the models, and returns the length of each run.
fn fit(
    runs: &Runs,
    methods: &[&MethodPlan],
    files: &UnitFiles,
    progress: &dyn Progress,
) -> Result<(Vec<Fit>, Vec<usize>)> {
    let spectra = runs.pooled_spectra(progress)?;
    let dims: Vec<Vec<usize>> =
        methods.iter().flat_map(|method| &method.size).map(|size| spectra.dims(size, runs.plan.seed())).collect();
    let largest: Vec<usize> =
        (0..runs.shape.len()).map(|mode| dims.iter().map(|dims| dims[mode]).max().unwrap_or(1)).collect();
    let joined = runs.joined(&spectra.bases(&largest), progress)?;
    let fit = |(method, dims): (&&MethodPlan, &Vec<usize>)| {
        let (series, bases) = (joined.corner(dims), spectra.bases(dims));
        let unmixing = method
            .separator()
            .expect("a tensor method")
            .fit(&series)
            .map_err(|error| error.at(format_args!("joint {}", method.label)))?;
        let model =
            model_file::ModelFile::new(&method.name, &bases, &unmixing, &runs.shape, runs.geometry.as_ref(), runs.plan);
        model.write(files, Path::new(&method.label))?;
        let mut fit = Fit::new(series.multiply(&unmixing.matrices), Bases::Modes(bases), unmixing, None);
        fit.warnings.extend(super::fit::order_warnings(method, &spectra, dims));
        Ok(fit)
    };
    Ok((methods.iter().zip(&dims).map(fit).collect::<Result<_>>()?, joined.runs))
}

/// The runs' own warnings have been shown already.
struct Quiet<'a>(&'a dyn Progress);

impl Progress for Quiet<'_> {
    fn begin(&self, units: usize) {
        self.0.begin(units);
    }

    fn unit_done(&self) {
        self.0.unit_done();
    }

    fn stage(&self, _: &str) {}

    fn volume(&self, _: usize, _: usize) {}

    fn warning(&self, _: &str) {}

    fn error(&self, message: &str) {
        self.0.error(message);
    }
}
