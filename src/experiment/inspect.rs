//! What lets people judge components: maps, metrics, the FSLeyes export and the report's cards.

use std::path::Path;

use ndarray::{Axis, aview1};
use rayon::prelude::*;

use super::fit::{Bases, Data, Fit, Fitter};
use super::load::Loaded;
use super::methods::MethodPlan;
use super::output::{UnitFiles, derivatives, melodic, names};
use super::prepare::Prepared;
use super::score::Scores;
use super::settings::Maps;
use crate::error::{Error, Result, nearest_name};
use crate::evaluate::{CrossProducts, MapMetrics, Metrics, edge_of, edge_share};
use crate::io::csv_output::{CsvTable, number, optional};
use crate::io::geometry::Geometry;
use crate::linalg::product;
use crate::report::page::Card;
use crate::report::slices::Anatomy;
use crate::statistics::{descending, unit_rows};
use crate::tensor::unravel;

/// Shown where there are no signals to match.
pub(super) const TOP_RANKED: usize = 5;
/// A method with more components gets map metrics only for those that are shown.
const MOST_MEASURED: usize = 500;
/// Maps are computed in groups of this many bytes, each with one pass over the scan.
const GROUP_BYTES: usize = 280 << 20;

/// The scan that maps are drawn on.
pub(super) struct Grid<'a> {
    pub geometry: &'a Geometry,
    pub anatomy: Anatomy<'a>,
    pub mean: &'a [f64],
    pub mask: Vec<bool>,
    edge: Vec<bool>,
    /// The grid's voxel for each column of the data.
    voxels: Vec<usize>,
}

impl<'a> Grid<'a> {
    pub fn new(prepared: &'a Prepared, loaded: &'a Loaded, fitter: &'a Fitter) -> Option<Self> {
        let (geometry, survey) = (prepared.scan.geometry.as_ref()?, loaded.survey(fitter));
        let voxels: Vec<usize> = match fitter.data {
            Data::Loaded(matrix) => matrix.columns.iter().map(|&voxel| loaded.crop.outer_index(voxel)).collect(),
            Data::Streamed(_) => (0..geometry.voxels()).collect(),
        };
        let mut mask = vec![false; geometry.voxels()];
        voxels.iter().for_each(|&voxel| mask[voxel] = survey.usable[voxel]);
        let anatomy = Anatomy::new(geometry, prepared.voxel_mm?, &survey.mean);
        Some(Self { geometry, anatomy, mean: &survey.mean, edge: edge_of(&mask, &geometry.shape), mask, voxels })
    }

    /// Puts a value per column of the data in its place on the grid.
    pub fn scatter(&self, values: &[f32], volume: &mut [f32]) {
        self.voxels.iter().zip(values).for_each(|(&voxel, &value)| volume[voxel] = value);
    }

    /// A 4D image of `count` maps.
    pub fn write_stack(
        &self,
        out: &mut dyn std::io::Write,
        count: usize,
        tr: Option<f64>,
        z: impl Fn(usize) -> Vec<f32> + Sync,
    ) -> std::io::Result<()> {
        crate::io::image::write_image(out, true, self.geometry, (Some(count), tr), |row, volume| {
            self.scatter(&z(row), volume);
            Ok(())
        })
    }

    pub fn write_mask(&self, files: &UnitFiles, path: &Path) -> Result<()> {
        files.write_volume(path, self.geometry, |out| {
            out.iter_mut().zip(&self.mask).for_each(|(out, &inside)| *out = inside.into())
        })
    }
}

pub(super) struct Inspector<'a> {
    pub files: &'a UnitFiles<'a>,
    pub prepared: &'a Prepared,
    pub loaded: &'a Loaded,
    pub fitter: &'a Fitter<'a>,
    /// Absent if nothing needs maps, or the input is no image.
    pub grid: Option<&'a Grid<'a>>,
    /// How many cards one method may have.
    pub cards: usize,
    pub bids_layout: bool,
}

/// The cards of one method with their metrics, and how many more components deserved one.
#[derive(Default)]
pub(super) struct Inspection {
    pub cards: Vec<(Card, Metrics)>,
    pub omitted: usize,
}

/// A map on its way to the card at `place`.
struct Picture {
    place: usize,
    z: Vec<f32>,
    peak: usize,
}

impl Inspector<'_> {
    pub fn inspect(&self, method: &MethodPlan, fit: &Fit, scores: Option<&Scores>) -> Result<Inspection> {
        let tr = self.prepared.timing.tr;
        let mut metrics =
            Metrics::of_courses(fit.courses.view(), tr, self.prepared.motion.as_ref().map(|motion| motion.view()));
        let shown = shown(method, fit, scores, &metrics)?;
        let card = |&row: &usize| {
            let matched = scores.and_then(|scores| Some((scores, scores.rows.iter().position(|&best| best == row)?)));
            let signal =
                matched.map(|(scores, signal)| (scores.matches[signal].signal.as_str(), scores.signals.row(signal)));
            Card::new(&method.label, &fit.names[row], fit.courses.row(row), signal, tr)
        };
        let mut cards: Vec<Card> = shown.par_iter().take(self.cards).map(card).collect();

        if let Some(grid) = self.grid.filter(|_| method.writes_maps() || self.cards > 0) {
            let for_bids = self.bids_layout && method.maps != Maps::None && fit.names.len() <= MOST_MEASURED;
            let rows: Vec<usize> = if method.melodic || fit.names.len() <= MOST_MEASURED {
                (0..fit.names.len()).collect()
            } else {
                shown.clone()
            };
            let group =
                if method.melodic || for_bids { rows.len() } else { (GROUP_BYTES / 4 / grid.voxels.len()).max(1) };
            crate::memory::require(
                4.0 * (group.min(rows.len()) * grid.voxels.len()) as f64,
                "writing all maps to one file",
                "keep fewer components",
            )?;
            for rows in rows.chunks(group) {
                let cross = self.regress(fit, rows)?;
                let z = |index: usize| cross.z_scores(index, self.prepared.filter.freedom() - 1);
                let measure = |(index, &row): (usize, &usize)| -> Result<(MapMetrics, Option<Picture>)> {
                    let z = z(index);
                    let peak = crate::evaluate::peak(&z);
                    let measured = MapMetrics {
                        variance_explained: cross.variance_explained(index),
                        edge_share: edge_share(aview1(&z), |column| grid.edge[grid.voxels[column]]),
                        peak_z: z[peak].into(),
                        peak_mm: grid.geometry.position_mm(grid.geometry.index(grid.voxels[peak])),
                    };
                    let place = shown.iter().position(|&shown| shown == row);
                    if place.is_some() && method.maps != Maps::None {
                        self.write_maps(grid, method, fit, row, &z)?;
                    }
                    Ok((
                        measured,
                        place.filter(|&place| place < self.cards).map(|place| Picture {
                            place,
                            z,
                            peak: grid.voxels[peak],
                        }),
                    ))
                };
                let measured: Vec<_> = rows.par_iter().enumerate().map(measure).collect::<Result<_>>()?;
                for (&row, (measured, picture)) in rows.iter().zip(measured) {
                    metrics[row].map = Some(measured);
                    if let Some(Picture { place, z, peak }) = picture {
                        let mut volume = vec![0.0; grid.mask.len()];
                        grid.scatter(&z, &mut volume);
                        cards[place].show_map(&grid.anatomy, &volume, peak);
                    }
                }
                if for_bids {
                    derivatives::write_maps(self.files, self.prepared.source.path(), method, grid, rows.len(), z)?;
                }
                if method.melodic {
                    melodic::write(self.files, Path::new(&method.label), grid, fit.courses.view(), tr, z)?;
                }
            }
        }
        write_metrics(self.files, method, fit, &metrics)?;
        let omitted = shown.len() - cards.len();
        Ok(Inspection {
            cards: cards.into_iter().zip(shown).map(|(card, row)| (card, metrics[row].clone())).collect(),
            omitted,
        })
    }

    fn regress(&self, fit: &Fit, rows: &[usize]) -> Result<CrossProducts> {
        let courses = unit_rows(fit.courses.select(Axis(0), rows).view());
        match self.fitter.data {
            Data::Loaded(matrix) => Ok(CrossProducts::of_matrix(matrix, courses.view())),
            Data::Streamed(_) => CrossProducts::of_stream(self.fitter.centred(), courses.view()),
        }
    }

    fn write_maps(&self, grid: &Grid, method: &MethodPlan, fit: &Fit, row: usize, z: &[f32]) -> Result<()> {
        let path = |kind: &str| Path::new(&method.label).join(names::map(&fit.names[row], kind));
        self.files.write_volume(&path("z"), grid.geometry, |volume| grid.scatter(z, volume))?;
        if fit.dims.len() != 3 {
            return Ok(());
        }
        // The model's pattern is the outer product of one mixing column per mode.
        let factor = |(mode, index): (usize, usize)| {
            let column = fit.unmixing.inverses[mode].column(index).insert_axis(Axis(0));
            let on_box = if let Bases::Modes(bases) = &fit.bases {
                product(column, bases[mode].view())
            } else {
                column.to_owned()
            };
            self.loaded.crop.pad(mode, &on_box).remove_axis(Axis(0))
        };
        let factors: Vec<_> = unravel(fit.indices[row], &fit.dims).enumerate().map(factor).collect();
        self.files.write_volume(&path("pattern"), grid.geometry, |volume| {
            let lines = factors[2].iter().flat_map(|z| factors[1].iter().map(move |y| y * z));
            volume
                .iter_mut()
                .zip(lines.flat_map(|yz| factors[0].iter().map(move |x| x * yz)))
                .for_each(|(out, value)| *out = value as f32);
        })
    }
}

/// The named components and the best matches; then, if there are none or all maps are wanted, the others by rank.
fn shown(method: &MethodPlan, fit: &Fit, scores: Option<&Scores>, metrics: &[Metrics]) -> Result<Vec<usize>> {
    let find = |name: &String| {
        let unknown = || {
            Error::settings(format!("{} has no component `{name}` to show", method.label))
                .help(nearest_name(name, fit.names.iter().map(String::as_str)))
        };
        fit.names.iter().position(|known| known == name).ok_or_else(unknown)
    };
    let named = method.show.iter().map(find).collect::<Result<Vec<_>>>()?;
    let count = fit.names.len();
    let is_ranked = matches!(fit.bases, Bases::Filters(..)) || count < fit.dims.iter().product();
    let ranked = if is_ranked {
        (0..count).collect()
    } else {
        descending(&metrics.iter().map(|metrics| metrics.autocorrelation).collect::<Vec<_>>())
    };
    let others = match scores {
        _ if method.maps == Maps::All || count < fit.dims.iter().product() => count,
        Some(_) => 0,
        None => TOP_RANKED,
    };
    let mut seen = vec![false; count];
    let matched = scores.into_iter().flat_map(|scores| scores.rows.iter().copied());
    Ok(named
        .into_iter()
        .chain(matched)
        .chain(ranked.into_iter().take(others))
        .filter(|&row| !std::mem::replace(&mut seen[row], true))
        .collect())
}

fn write_metrics(files: &UnitFiles, method: &MethodPlan, fit: &Fit, metrics: &[Metrics]) -> Result<()> {
    let header = "component variance_explained kurtosis autocorrelation high_frequency_share edge_share motion_correlation peak_z peak_x_mm peak_y_mm peak_z_mm";
    let row = |(name, metrics): (&String, &Metrics)| {
        let map = metrics.map.as_ref();
        let cells = [
            name.clone(),
            optional(map.map(|map| map.variance_explained)),
            number(metrics.kurtosis),
            number(metrics.autocorrelation),
            optional(metrics.high_frequency_share),
            optional(map.and_then(|map| map.edge_share)),
            optional(metrics.motion_correlation),
            optional(map.map(|map| map.peak_z)),
        ];
        cells.into_iter().chain([0, 1, 2].map(|axis| optional(map.map(|map| map.peak_mm[axis]))))
    };
    files.write(&Path::new(&method.label).join(names::METRICS), |out| {
        CsvTable::new(out, header.split(' '))?.rows(fit.names.iter().zip(metrics).map(row))
    })
}
