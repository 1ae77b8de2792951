//! What a joint model says about the group: mean correlations, group maps and their page.

use std::collections::BTreeMap;
use std::path::Path;

use ndarray::{Array1, s};

use super::description::describe;
use super::fit::Fit;
use super::inspect::TOP_RANKED;
use super::joint::Runs;
use super::methods::MethodPlan;
use super::output::{UnitFiles, names};
use super::plan::Plan;
use super::score::score;
use super::settings::Maps;
use crate::error::Result;
use crate::evaluate::best_match;
use crate::io::csv_output::{CsvTable, number, text};
use crate::io::image::Image;
use crate::report::page::{Card, SummaryPage, Table};
use crate::report::slices::Anatomy;
use crate::statistics::{autocorrelation, descending};
use crate::tensor::Volumes;

const MOST_CARDS: usize = 30;

/// A component that gets a map in every run.
pub(super) struct Shown {
    pub row: usize,
    matches: Vec<String>,
}

/// Writes each component's correlation with each signal, averaged over the runs that have it, and picks the best.
pub(super) fn choose(
    runs: &Runs,
    method: &MethodPlan,
    fit: &Fit,
    lengths: &[usize],
    files: &UnitFiles,
) -> Result<Vec<Shown>> {
    let (mut sums, mut start) = (BTreeMap::<String, (Array1<f64>, f64)>::new(), 0);
    for (unit, length) in runs.units.iter().zip(lengths) {
        let (prepared, own) = (runs.prepare(unit)?, fit.courses.slice(s![.., start..start + length]));
        start += length;
        let Some(signals) = &prepared.signals else { continue };
        for (name, column) in
            signals.names.iter().zip(score("", fit, own, signals, &prepared.filter).correlations.columns())
        {
            let (sum, count) = sums.entry(name.clone()).or_insert_with(|| (Array1::zeros(column.len()), 0.0));
            (*sum, *count) = (&*sum + &column, *count + 1.0);
        }
    }
    let means: Vec<(String, Array1<f64>)> = sums.into_iter().map(|(name, (sum, count))| (name, sum / count)).collect();
    if !means.is_empty() {
        let header = ["component"].into_iter().chain(means.iter().map(|(name, _)| name.as_str()));
        let row = |(row, name): (usize, &String)| {
            [text(name)].into_iter().chain(means.iter().map(move |(_, mean)| number(mean[row])))
        };
        files.write(&Path::new(&method.label).join(names::CORRELATIONS), |out| {
            CsvTable::new(out, header)?.rows(fit.names.iter().enumerate().map(row))
        })?;
    }
    let best: Vec<usize> = means.iter().map(|(_, mean)| best_match(mean.view())).collect();
    let others = if method.maps == Maps::All { fit.names.len() } else { usize::from(best.is_empty()) * TOP_RANKED };
    let ranked = descending(&fit.courses.rows().into_iter().map(autocorrelation).collect::<Vec<_>>());
    let mut shown: Vec<Shown> = Vec::new();
    for &row in best.iter().chain(ranked.iter().take(others)) {
        if shown.iter().all(|earlier| earlier.row != row) {
            let own = means.iter().zip(&best).filter(|(_, best)| **best == row);
            shown.push(Shown {
                row,
                matches: own.map(|((name, mean), _)| format!("matches {name}, mean r = {:.2}", mean[row])).collect(),
            });
        }
    }
    Ok(shown)
}

/// A group map is the sum of the runs' z-maps in `nested` over the root of their number (Stouffer's method).
pub(super) fn write_maps_and_page<'a>(
    plan: &Plan,
    runs: &Runs,
    nested: &Path,
    methods: impl Iterator<Item = ((&'a MethodPlan, &'a Fit), &'a Vec<Shown>)>,
    files: &UnitFiles,
) -> Result<()> {
    let first = runs.prepare(runs.units[0])?;
    let background: Vec<f64> =
        first.scan.volumes.volume(0)?.into_iter().map(|value| if value.is_finite() { value } else { 0.0 }).collect();
    let anatomy = runs
        .geometry
        .as_ref()
        .zip(first.voxel_mm)
        .map(|(geometry, voxel_mm)| Anatomy::new(geometry, voxel_mm, &background));
    let mut cards = Vec::new();
    for ((method, fit), shown) in methods {
        for Shown { row, matches } in shown {
            let mut card = Card::new(&method.label, &fit.names[*row], fit.courses.row(*row), None, first.timing.tr);
            (card.id, card.matches) = (format!("card{}", cards.len() + 1), matches.clone());
            if let Some((geometry, anatomy)) =
                runs.geometry.as_ref().zip(anatomy.as_ref()).filter(|_| method.maps != Maps::None)
            {
                let (map, mut sum) = (
                    Path::new(&method.label).join(names::map(&fit.names[*row], "z")),
                    vec![0.0_f32; geometry.voxels()],
                );
                for unit in &runs.units {
                    let z = Image::open(&nested.join(&unit.name).join(&map), 0)?.volume(0)?;
                    sum.iter_mut().zip(z).for_each(|(sum, z)| *sum += (z / (runs.units.len() as f64).sqrt()) as f32);
                }
                files.write_volume(&map, geometry, |volume| volume.copy_from_slice(&sum))?;
                card.show_map(anatomy, &sum, crate::evaluate::peak(&sum));
            }
            cards.extend((cards.len() < MOST_CARDS).then_some(card));
        }
    }
    if !plan.reports() {
        return Ok(());
    }
    let page = SummaryPage {
        title: "Joint model".into(),
        subtitle: format!(
            "{} runs, shown end to end. Maps add the runs' z-maps (fixed effects), over a volume of the first run.",
            runs.units.len()
        ),
        see_also: Some((format!("{}/{}", names::GROUP_RUNS, names::REPORT), "The joint model in each run")),
        description: describe(plan),
        warnings: Vec::new(),
        figure: None,
        summary: Table::default(),
        inputs: Table::default(),
        cards,
    };
    files.write(Path::new(names::REPORT), |out| out.write_all(page.render().as_bytes()))
}
