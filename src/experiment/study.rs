//! Simulation studies: their replicates, each generated and analysed in memory.

use std::path::Path;
use std::sync::Arc;

use super::fit::{Context, Data, Fitter};
use super::methods::MethodPlan;
use super::output::{Cell, Fingerprint, Record};
use super::plan::{Plan, Unit, Work};
use super::score::score;
use super::settings::{Simulate, read_toml};
use super::signals::Signals;
use super::source::Source;
use crate::error::{Error, Result};
use crate::evaluate::minimum_distance_index;
use crate::io::paths::{safe_name, stem};

use crate::model::kronecker;
use crate::preprocess::{Crop, TemporalFilter};
use crate::simulate::{Clip, LATENT_SHAPE, Mixing, Scene, mixed_series, stream};
use crate::tensor::VoxelMatrix;

const MAX_REPLICATES: usize = 1_000_000;

/// What a group of replicates share.
pub(crate) struct Study {
    pub cell: Cell,
    pub fingerprint: Fingerprint,
    /// A guess at the bytes that one replicate needs.
    pub memory: f64,
    scene: Option<Scene>,
}

pub(crate) fn read_scene(path: &Path) -> Result<Scene> {
    let scene: Scene = read_toml(path)?;
    scene.check().map_err(|error| error.in_file(path))?;
    Ok(scene)
}

/// The clip that a file describes, if it has a `[clip]` table.
pub(crate) fn read_clip(path: &Path) -> Result<Option<Clip>> {
    #[derive(serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct ClipFile {
        clip: Clip,
    }
    let is_clip = read_toml::<toml::Table>(path)?.contains_key("clip");
    is_clip.then(|| read_toml::<ClipFile>(path).map(|file| file.clip)).transpose()
}

/// Also fills in the defaults of `simulate`.
pub(super) fn units(simulate: &mut Simulate, methods: &[MethodPlan]) -> Result<Vec<Unit>> {
    if let Some(saved) = methods.iter().find(|method| method.name == super::methods::SAVED) {
        return Err(Error::settings(format!("the saved model `{}` cannot be applied to simulations", saved.label))
            .help("write a scan with `voxsep simulate` and use [input]"));
    }
    let for_series = simulate.mixing.is_some() || simulate.lengths.is_some();
    let studies = match (&simulate.scenes, &simulate.series, &simulate.clip) {
        (Some(_), None, None) if !for_series => scene_studies(simulate, methods)?,
        (None, Some(_), None) => latent_studies(simulate, methods)?,
        (None, None, Some(clip)) if !for_series && simulate.replicates.is_none() => {
            return Ok(vec![Unit { name: safe_name(&stem(clip)), work: Work::Scan(Source::Clip(clip.clone())) }]);
        }
        _ => {
            return Err(Error::settings("[simulate] mixes keys of different studies, or has none").help(
                "give `scenes` and `replicates`; or `series`, `mixing`, `lengths` and `replicates`; or `clip` alone",
            ));
        }
    };
    let (mut units, mut names) = (Vec::new(), std::collections::HashSet::new());
    for (study, replicates) in studies {
        let (name, study) = (study.cell.name(), Arc::new(study));
        if !(1..=MAX_REPLICATES).contains(&replicates) {
            return Err(
                Error::settings(format!("replicates is {replicates}")).help(format!("give 1 to {MAX_REPLICATES}"))
            );
        }
        if !names.insert(name.to_lowercase()) {
            return Err(Error::settings(format!("[simulate] lists `{name}` twice"))
                .help("list it once; scenes need different file names"));
        }
        units.extend(
            (1..=replicates).map(|number| Unit {
                name: format!("{name}_{number:04}"),
                work: Work::Replicate(study.clone(), number),
            }),
        );
    }
    if units.is_empty() {
        Err(Error::settings("a list under [simulate] is empty").help("fill it in"))
    } else {
        Ok(units)
    }
}

fn scene_studies(simulate: &mut Simulate, methods: &[MethodPlan]) -> Result<Vec<(Study, usize)>> {
    let replicates = *simulate.replicates.get_or_insert(1);
    let entries = simulate.scenes.iter().flat_map(|scenes| &scenes.0).map(|entry| &entry.0);
    let study = |entry: &super::settings::SceneEntry| {
        let scene = read_scene(&entry.file)?;
        let working = super::fit::memory(methods, &scene.grid, scene.volumes, scene.volumes - 1, true)?;
        let study = Study {
            cell: Cell::Scene(safe_name(&stem(&entry.file))),
            fingerprint: Fingerprint::of(std::slice::from_ref(&entry.file))?,
            memory: 4.0 * (scene.voxels() * scene.volumes) as f64 + working,
            scene: Some(scene),
        };
        Ok((study, entry.replicates.unwrap_or(replicates)))
    };
    entries.map(study).collect()
}

fn latent_studies(simulate: &mut Simulate, methods: &[MethodPlan]) -> Result<Vec<(Study, usize)>> {
    if methods.iter().any(|method| method.size.is_some() || method.uses_pca() || method.uses_spectra()) {
        return Err(Error::settings("the minimum distance index needs a square unmixing matrix")
            .help("remove [reduce] and the methods that only reduce"));
    }
    let replicates = *simulate.replicates.get_or_insert(1);
    let mixings =
        simulate.mixing.get_or_insert_with(|| super::settings::OneOrMany(vec![Mixing::Normal, Mixing::Orthogonal]));
    let lengths = simulate.lengths.get_or_insert_with(|| vec![1000]);
    let mut studies = Vec::new();
    for &setting in simulate.series.iter().flat_map(|series| &series.0) {
        for (&mixing, &length) in mixings.0.iter().flat_map(|mixing| lengths.iter().map(move |length| (mixing, length)))
        {
            let memory = super::fit::memory(methods, &LATENT_SHAPE, length, length.saturating_sub(1), false)?;
            let cell = Cell::Latent { setting, mixing, length };
            studies.push((Study { cell, fingerprint: Fingerprint::of(&[])?, memory, scene: None }, replicates));
        }
    }
    Ok(studies)
}

impl Study {
    /// `spare` carries the scan's memory from one replicate to the next.
    pub(super) fn run(
        &self,
        plan: &Plan,
        number: usize,
        spare: &mut Option<VoxelMatrix>,
        record: &mut Record,
    ) -> Result<()> {
        let mut random = stream(plan.seed(), &self.cell.name(), number);
        if let Cell::Latent { setting, mixing, length } = self.cell {
            let (series, matrices) = mixed_series(setting, mixing, length, &mut random);
            let fits = Fitter::new(
                Data::Streamed(&series),
                &plan.methods,
                Context {
                    filter: &TemporalFilter::centring(length),
                    crop: &Crop::whole(&LATENT_SHAPE),
                    tr: None,
                    seed: plan.seed(),
                },
            )?
            .fit_all(&plan.methods);
            for (method, fit) in plan.methods.iter().zip(&fits) {
                let index = fit
                    .as_ref()
                    .ok()
                    .map(|fit| minimum_distance_index(&kronecker(&fit.unmixing.matrices), &kronecker(&matrices)));
                record.add_run(&method.label, fit).mdi = index.transpose()?;
            }
        }
        if let Some(scene) = &self.scene {
            let reusable =
                spare.take().filter(|matrix| matrix.shape == scene.grid && matrix.data.nrows() == scene.volumes);
            let matrix =
                spare.insert(reusable.map_or_else(
                    || VoxelMatrix::zeros(&scene.grid, (0..scene.voxels()).collect(), scene.volumes),
                    Ok,
                )?);
            scene.generate(&mut random, &mut matrix.data);
            matrix.centre();
            let filter = TemporalFilter::centring(scene.volumes);
            let signals = Signals::undelayed(scene.signal_names(), scene.signals());
            let crop = &Crop::whole(&scene.grid);
            let fits = Fitter::new(
                Data::Loaded(matrix),
                &plan.methods,
                Context { crop, filter: &filter, tr: Some(scene.tr), seed: plan.seed() },
            )?
            .fit_all(&plan.methods);
            for (method, fit) in plan.methods.iter().zip(&fits) {
                record.add_run(&method.label, fit);
                record.matches.extend(
                    fit.iter().flat_map(|fit| score(&method.label, fit, fit.courses.view(), &signals, &filter).matches),
                );
            }
        }
        Ok(())
    }
}
