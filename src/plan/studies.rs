//! From the `[simulate]` table to replicates.

use std::collections::HashSet;
use std::sync::Arc;

use super::{MethodPlan, ScanSource, Simulated, Source, Study, Unit, Work};
use crate::analysis::{MethodOptions, SeriesSize, memory_to_fit};
use crate::io::fingerprint::Fingerprint;
use crate::io::paths::{safe_name, stem};
use crate::settings::{OneOrMany, Simulate, read_scene};
use crate::simulate::{LATENT_SHAPE, Mixing};
use crate::system::{Error, Result};

const MAX_REPLICATES: usize = 1_000_000;

struct Replicated {
    study: Study,
    replicates: usize,
}

/// The units of a simulation, of which there is at least one. This also fills in the defaults of `simulate`.
pub(super) fn units(simulate: &mut Simulate, methods: &[MethodPlan]) -> Result<Vec<Unit>> {
    if let Some(saved) = methods.iter().find(|method| method.saved.is_some()) {
        return Err(Error::settings(format!("the saved model `{}` cannot be applied to simulations", saved.label))
            .help("write a scan with `voxsep simulate` and use [input]"));
    }
    let methods: Vec<MethodOptions> = methods.iter().map(|method| method.options.clone()).collect();
    let has_series_keys = simulate.mixing.is_some() || simulate.lengths.is_some();
    match (&simulate.scenes, &simulate.series, &simulate.clip) {
        (Some(_), None, None) if !has_series_keys => replicates(scene_studies(simulate, &methods)?),
        (None, Some(_), None) => replicates(latent_studies(simulate, &methods)?),
        (None, None, Some(clip)) if !has_series_keys && simulate.replicates.is_none() => {
            Ok(vec![Unit::of_run(safe_name(&stem(clip)), Source::new(ScanSource::Clip(clip.clone())))])
        }
        _ => Err(Error::settings("[simulate] mixes keys of different studies, or has none").help(
            "give `scenes` and `replicates`; or `series`, `mixing`, `lengths` and `replicates`; or `clip` alone",
        )),
    }
}

fn replicates(studies: Vec<Replicated>) -> Result<Vec<Unit>> {
    if studies.is_empty() {
        return Err(Error::settings("a list under [simulate] is empty").help("fill it in"));
    }
    let mut units = Vec::new();
    let mut names = HashSet::new();
    for Replicated { study, replicates } in studies {
        if !(1..=MAX_REPLICATES).contains(&replicates) {
            let help = format!("give 1 to {MAX_REPLICATES}");
            return Err(Error::settings(format!("replicates is {replicates}")).help(help));
        }
        let name = study.case().name();
        if !names.insert(name.to_lowercase()) {
            return Err(Error::settings(format!("[simulate] lists `{name}` twice"))
                .help("list it once; scenes need different file names"));
        }
        let study = Arc::new(study);
        for number in 1..=replicates {
            let work = Work::Replicate { study: study.clone(), number };
            units.push(Unit::new(format!("{name}_{number:04}"), work));
        }
    }
    Ok(units)
}

fn scene_studies(simulate: &mut Simulate, methods: &[MethodOptions]) -> Result<Vec<Replicated>> {
    let usual_replicates = *simulate.replicates.get_or_insert(1);
    let mut studies = Vec::new();
    for entry in simulate.scenes.iter().flat_map(|scenes| &scenes.0) {
        let (file, replicates) = (&entry.0.file, entry.0.replicates.unwrap_or(usual_replicates));
        let scene = read_scene(file)?;
        let size = SeriesSize { shape: &scene.grid, count: scene.volumes, freedom: scene.volumes - 1 };
        let scan_bytes = size_of::<f32>() * scene.voxels() * scene.volumes;
        let study = Study {
            memory: scan_bytes as f64 + memory_to_fit(methods, size, true)?,
            fingerprint: Fingerprint::of(std::slice::from_ref(file), None)?,
            simulated: Simulated::Scene { name: safe_name(&stem(file)), scene },
        };
        studies.push(Replicated { study, replicates });
    }
    Ok(studies)
}

fn latent_studies(simulate: &mut Simulate, methods: &[MethodOptions]) -> Result<Vec<Replicated>> {
    if methods.iter().any(|method| method.size.is_some() || method.uses_pca() || method.uses_spectra()) {
        return Err(Error::settings("the minimum distance index needs a square unmixing matrix")
            .help("remove [reduce] and the methods that only reduce"));
    }
    let replicates = *simulate.replicates.get_or_insert(1);
    let mixings = simulate.mixing.get_or_insert_with(|| OneOrMany(vec![Mixing::Normal, Mixing::Orthogonal]));
    let lengths = simulate.lengths.get_or_insert_with(|| vec![1000]);
    let mut studies = Vec::new();
    for &setting in simulate.series.iter().flat_map(|series| &series.0) {
        for &mixing in &mixings.0 {
            for &length in lengths.iter() {
                let size = SeriesSize { shape: &LATENT_SHAPE, count: length, freedom: length.saturating_sub(1) };
                let study = Study {
                    memory: memory_to_fit(methods, size, false)?,
                    fingerprint: Fingerprint::of(&[], None)?,
                    simulated: Simulated::Latent { setting, mixing, length },
                };
                studies.push(Replicated { study, replicates });
            }
        }
    }
    Ok(studies)
}
