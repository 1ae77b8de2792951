//! One pass over a method's maps. They are too large to keep, so each batch goes at once to the
//! files, the metrics and the cards that need it.

use std::path::Path;

use rayon::prelude::*;

use crate::analysis::{Analysis, Decomposition, MapBatch, MapGrid, Shown, choose_shown};
use crate::evaluate::MapMetrics;
use crate::output::report::{Anatomy, Card, Gallery};
use crate::output::results::derivatives::{self, SourceRun};
use crate::output::results::{UnitFiles, map_files, melodic, method_files, run_results};
use crate::plan::MethodPlan;
use crate::plan::layout::names;
use crate::settings::Maps;
use crate::system::error::Result;

/// A method with more components gets map metrics only for those that are shown.
const MOST_MEASURED: usize = 500;

/// Where the files of one run go.
#[derive(Clone, Copy)]
pub(super) struct Destination<'a> {
    pub files: &'a UnitFiles<'a>,
    /// Present if they also go under BIDS names.
    pub derivatives_of: Option<&'a SourceRun<'a>>,
    /// Whether a group will sum them up.
    pub for_group: bool,
}

/// What maps are computed on, and drawn over.
pub(super) struct MapCanvas<'a> {
    pub grid: MapGrid<'a>,
    /// Present if there is a page.
    pub anatomy: Option<Anatomy<'a>>,
}

/// Writes the maps and metrics of one method, and returns up to `room` cards.
pub(super) fn inspect(
    analysis: &Analysis,
    method: &MethodPlan,
    found: &Decomposition,
    canvas: Option<&MapCanvas>,
    room: usize,
    destination: Destination,
) -> Result<Gallery> {
    let tr = analysis.options.tr;
    let matched: Vec<usize> = found.matches().iter().map(|best| best.row).collect();
    let choose = |wanted: Shown| choose_shown(found, wanted, &matched).map_err(|error| error.at(&method.label));
    let shown = choose(method.shown())?;
    // Labelling needs every component of a method that is used for denoising.
    let is_reviewed = found.components.dims.len() == 1 && !destination.for_group;
    let mut carded = choose(Shown { all: is_reviewed || method.shown().all, ..method.shown() })?;
    carded.truncate(room);
    if carded.len() == found.components.count() && found.model.traits.ranked {
        carded.sort_unstable();
    }
    let mut cards: Vec<Card> = carded.par_iter().map(|&row| Card::of_run(&method.label, found, row, tr)).collect();
    let mut metrics = analysis.course_metrics(&found.components);

    if let Some(canvas) = canvas
        && (method.writes_maps() || room > 0 || destination.files.are_in_memory())
    {
        let pass = MapPass { method, found, canvas, destination, shown: &shown, carded: &carded, tr };
        for (row, measured) in pass.run(&mut cards)? {
            metrics[row].map = Some(measured);
        }
        pass.write_amplitudes()?;
    }

    method_files::write_metrics(destination.files, &method.label, &found.components, &metrics)?;
    for (card, &row) in cards.iter_mut().zip(&carded) {
        card.show_metrics(&metrics[row]);
    }
    Ok(Gallery { omitted: found.components.count() - cards.len(), cards })
}

struct MapPass<'a> {
    method: &'a MethodPlan,
    found: &'a Decomposition,
    canvas: &'a MapCanvas<'a>,
    destination: Destination<'a>,
    /// The rows that get a file, and those that have cards.
    shown: &'a [usize],
    carded: &'a [usize],
    tr: Option<f64>,
}

impl MapPass<'_> {
    /// Returns the rows that were measured, with their metrics.
    fn run(&self, cards: &mut [Card]) -> Result<Vec<(usize, MapMetrics)>> {
        let Self { method, found, canvas, destination, .. } = *self;
        let count = found.components.count();
        let is_few = count <= MOST_MEASURED;
        // A program may ask for any map later, when the cleaned scan is gone.
        let holds_all = is_few && destination.files.are_in_memory();
        let is_needed = |row: &usize| method.melodic || is_few || self.shown.contains(row) || self.carded.contains(row);
        let rows: Vec<usize> = (0..count).filter(is_needed).collect();
        let derivatives_of = destination.derivatives_of.filter(|_| is_few && method.maps != Maps::None);
        // A file of all maps needs them in one batch.
        let batch_size =
            if method.melodic || holds_all || derivatives_of.is_some() { count } else { canvas.grid.batch_size() };

        let mut card_of_row: Vec<Option<&mut Card>> = (0..count).map(|_| None).collect();
        for (card, &row) in cards.iter_mut().zip(self.carded) {
            card_of_row[row] = Some(card);
        }
        let mut measured = Vec::new();
        for rows in rows.chunks(batch_size) {
            let batch = canvas.grid.maps(found, rows)?;
            let cards: Vec<Option<&mut Card>> = rows.iter().map(|&row| card_of_row[row].take()).collect();
            let visit = |(index, card)| self.visit(&batch, index, rows[index], card);
            let metrics: Vec<MapMetrics> =
                cards.into_par_iter().with_max_len(1).enumerate().map(visit).collect::<Result<_>>()?;
            measured.extend(rows.iter().copied().zip(metrics));
            if let Some(source_run) = derivatives_of {
                derivatives::write_maps(destination.files, source_run.scan, &method.label, &batch)?;
            }
            if holds_all {
                let folder = Path::new(&method.label).join(names::HELD_MAPS);
                run_results::write_effects(destination.files, &folder, &batch.own_maps(), &canvas.grid.voxels)?;
            }
            if method.melodic {
                melodic::write(destination.files, &method.label, &found.components, &batch, self.tr)?;
            }
        }
        Ok(measured)
    }

    /// The map at `index` in the batch is that of the component in `row`.
    fn visit(&self, batch: &MapBatch, index: usize, row: usize, card: Option<&mut Card>) -> Result<MapMetrics> {
        crate::system::interrupt::check()?;
        let MapCanvas { grid, anatomy } = self.canvas;
        let map = batch.measured_map(index);
        if self.method.maps != Maps::None && self.shown.contains(&row) {
            let simple = batch.simple_map(index);
            map_files::write_maps(self.destination.files, &self.method.label, grid, self.found, row, &simple, &map)?;
        }
        if let (Some(card), Some(anatomy)) = (card, anatomy) {
            let mut volume = vec![0.0; grid.geometry.voxels()];
            grid.scatter(&map.z, &mut volume);
            card.show_map(anatomy, &volume, map.peak_voxel);
        }
        Ok(map.metrics)
    }

    /// The maps that can be compared between runs: for the group to gather, or as images after a dual regression.
    fn write_amplitudes(&self) -> Result<()> {
        let Self { method, found, canvas: MapCanvas { grid, .. }, destination, .. } = *self;
        let is_dual = method.options.uses_dual_regression();
        if method.maps == Maps::None || !(is_dual || destination.for_group) {
            return Ok(());
        }
        if !destination.for_group {
            let amplitudes = grid.amplitudes(found, self.shown)?;
            return map_files::write_amplitudes(destination.files, &method.label, grid, found, self.shown, &amplitudes);
        }
        // The components that the group has named come first among the shown ones.
        let rows =
            if is_dual { (0..found.components.count()).collect() } else { self.shown[..method.show.len()].to_vec() };
        run_results::write_amplitudes(destination.files, method.label.as_ref(), &grid.amplitudes(found, &rows)?)
    }
}
