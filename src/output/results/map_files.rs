//! Maps and masks as NIfTI images.

use std::io::{self, Write};
use std::path::Path;

use rayon::prelude::*;

use super::Files;
use crate::analysis::{Amplitudes, Map, MapGrid, MethodResult};
use crate::evaluate::{MapKind, thresholded};
use crate::io::image::{ImageKind, write_image};
use crate::math::regions::scatter;
use crate::plan::layout::names;
use crate::system::Result;

// The descriptions in the images' headers, which have room for 71 characters.
const SIMPLE_MAP: &str = "z of the regression on this time course alone; not the own map";
const OWN_MAPS: &str = "the own map of each component, as in NAME_own";

/// The descriptions of an own map of this `kind`, whole and thresholded.
fn own_map_descriptions(kind: MapKind) -> [&'static str; 2] {
    match kind {
        MapKind::Usual => {
            ["own map, unthresholded, in robust SDs from its median", "own map (NAME_own, not NAME_z) where |z| > 3.1"]
        }
        MapKind::CourseAlone => [
            "own map, unthresholded: the course alone, in robust SDs from its median",
            "own map (NAME_own, not NAME_z) where |z| > 3.1: the course alone",
        ],
        MapKind::BrainWide => [
            "own map, unthresholded: brain-wide, in SDs of the voxels' noise",
            "own map (NAME_own, not NAME_z) where |z| > 3.1: brain-wide",
        ],
    }
}

/// Writes the images of each component that is shown: the regression on its time course alone, its own map whole and
/// above the threshold, and the model's pattern if there is one.
pub(crate) fn write_shown(files: Files, label: &str, method: &MethodResult) -> Result<()> {
    let components = &method.found.components;
    let write = |map: Map| {
        let (grid, row) = (map.grid, map.row());
        let path = |kind: &str| Path::new(label).join(names::map(&components.names[row], kind));
        let write_z_map = |kind: &str, description, z: &[f32]| {
            let header = ImageKind::VOLUME.of_z_scores().described_as(description);
            files.write_image(&path(kind), &grid.geometry, header, |volume| scatter(z, &grid.voxels, volume))
        };
        let (own_map, [as_whole, as_thresholded]) = (map.own_map(), own_map_descriptions(map.kind()));
        write_z_map("z", SIMPLE_MAP, &map.simple())?;
        write_z_map("own", as_whole, &own_map)?;
        write_z_map("thresh", as_thresholded, &thresholded(&own_map))?;
        if let Some(pattern) = method.found.model.pattern(components.indices[row]) {
            files.write_volume(&path("pattern"), &grid.geometry, &pattern)?;
        }
        Ok(())
    };
    method.each_map(&method.measures.shown, write).map(drop)
}

/// Writes an image of amplitudes for each component that is shown.
pub(crate) fn write_amplitudes(
    files: Files,
    label: &str,
    grid: &MapGrid,
    method: &MethodResult,
    amplitudes: &Amplitudes,
) -> Result<()> {
    let (kind, components) = (ImageKind::VOLUME.described_as(amplitudes.units().in_words()), &method.found.components);
    method.measures.shown.par_iter().enumerate().try_for_each(|(index, &row)| {
        let path = Path::new(label).join(names::map(&components.names[row], "beta"));
        files.write_image(&path, &grid.geometry, kind, |volume| {
            amplitudes.voxels.iter().zip(amplitudes.map(index)).for_each(|(&voxel, value)| volume[voxel] = value);
        })
    })
}

/// Writes the own maps of all components as one 4D image.
pub(super) fn write_stack(out: &mut dyn Write, method: &MethodResult, tr: Option<f64>) -> io::Result<()> {
    let write = |maps: &[Map]| {
        let (grid, kind) = (maps[0].grid, ImageKind::series(maps.len(), tr).of_z_scores().described_as(OWN_MAPS));
        Ok(write_image(out, true, &grid.geometry, kind, |index, volume| {
            scatter(&maps[index].own_map(), &grid.voxels, volume);
            Ok(())
        }))
    };
    method.with_all_maps(write).map_err(io::Error::other)?
}
