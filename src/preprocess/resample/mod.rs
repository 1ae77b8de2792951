//! Resampling a run on a target grid: through an affine transform for each volume here, or through one field for all.

pub(super) mod gaps;
pub(super) mod spline;
pub(super) mod warped;

use std::sync::Mutex;

use rayon::prelude::*;

use super::{Bold, ScanFacts};
use crate::math::affine::{Affine, apply};
use crate::math::grid::{Grid, Transform};
use crate::math::regions::intersection;
use crate::math::tensor::{Sink, Volumes};
use crate::system::Result;
use crate::system::parallel::lock;
use gaps::{GapFiller, Reader};
use spline::Spline;

/// Each volume is resampled from the stored one by a cubic spline, whenever it is read.
pub(super) struct Resampled<'a> {
    source: Bold<'a>,
    source_grid: Grid,
    target: Grid,
    /// Per volume, from the voxel indices of the target to those of the source.
    maps: Vec<Affine>,
    gap_filler: GapFiller,
    /// The other voxels of the target are 0 in all volumes.
    in_view: Vec<bool>,
    spare_workspaces: Mutex<Vec<(Reader, Spline)>>,
}

impl<'a> Resampled<'a> {
    /// `source` is an image. Each of the `transforms` takes a point of the `target` to where that lies in one volume.
    pub fn new(source: Bold<'a>, gap_filler: GapFiller, target: Grid, transforms: &[Transform]) -> Self {
        let source_grid = source.facts.grid().expect("an image");
        let maps = transforms.iter().map(|transform| transform.in_voxels(&target, &source_grid)).collect();
        let in_view = vec![true; target.geometry.voxels()];
        Self { source, source_grid, target, maps, gap_filler, in_view, spare_workspaces: Mutex::default() }
    }

    /// Keeps those voxels of a `region` of the target that have data in every volume but the `ignored` ones, and returns
    /// them. Zeros that came and went would dwarf any signal.
    pub fn keep_voxels_always_in_view(&mut self, mut region: Vec<bool>, ignored: &[usize]) -> &[bool] {
        let has_data = &self.gap_filler.has_data;
        for (_, map) in self.maps.iter().enumerate().filter(|(t, _)| !ignored.contains(t)) {
            if self.target.shape == self.source_grid.shape && self.target.keeps_every_voxel(map) {
                region = intersection(&region, has_data);
            } else {
                region.par_chunks_mut(self.slice_length()).enumerate().for_each(|(z, slice)| {
                    self.visit_sources(map, z, slice, |stays, source| *stays &= source.is_some_and(|at| has_data[at]));
                });
            }
        }
        self.in_view = region;
        &self.in_view
    }

    /// The resampled volumes, with the geometry of the target and the timing of the source.
    pub fn into_bold(self) -> Bold<'a> {
        let (geometry, voxel_mm) = (Some(self.target.geometry.clone()), Some(self.target.voxel_mm));
        Bold { facts: ScanFacts { geometry, voxel_mm, ..self.source.facts.clone() }, volumes: Box::new(self) }
    }

    fn slice_length(&self) -> usize {
        self.target.shape[0] * self.target.shape[1]
    }

    /// Shows `visit` each item of the target's `slice` at height `z`, with the source's voxel that `map` takes it to.
    fn visit_sources<T>(&self, map: &Affine, z: usize, slice: &mut [T], visit: impl Fn(&mut T, Option<usize>)) {
        for (y, row) in slice.chunks_mut(self.target.shape[0]).enumerate() {
            for (x, item) in row.iter_mut().enumerate() {
                visit(item, self.source_grid.voxel_at(apply(map, [x as f64, y as f64, z as f64])));
            }
        }
    }

    /// Sets those voxels of the resampled `volume` to NaN whose source had no data.
    fn mark_gaps(&self, map: &Affine, had_data: &[bool], volume: &mut [f32]) {
        for (z, slice) in volume.chunks_mut(self.slice_length()).enumerate() {
            self.visit_sources(map, z, slice, |value, source| {
                if source.is_some_and(|voxel| !had_data[voxel]) {
                    *value = f32::NAN;
                }
            });
        }
    }
}

impl Volumes for Resampled<'_> {
    fn size(&self) -> (&[usize], usize) {
        (&self.target.shape, self.maps.len())
    }

    fn read(&self, t: usize, _scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        let (source, spare) = (self.source.volumes.as_ref(), lock(&self.spare_workspaces).pop());
        let (mut reader, mut spline) =
            spare.unwrap_or_else(|| (Reader::new(source.voxels()), Spline::new(self.source_grid.shape, None)));
        let had_data = reader.read(source, t, &self.gap_filler)?;
        spline.fit(&reader.volume);
        // The spline now holds the volume, so its buffer can take the result.
        reader.volume.resize(self.voxels(), 0.0);
        spline.resample(&self.maps[t], self.target.shape, &mut reader.volume);
        if let Some(had_data) = had_data {
            self.mark_gaps(&self.maps[t], &had_data, &mut reader.volume);
        }
        let values = reader.volume.iter().zip(&self.in_view);
        sink.fill(values.map(|(&value, &in_view)| if in_view { value.into() } else { 0.0 }));
        lock(&self.spare_workspaces).push((reader, spline));
        Ok(())
    }

    fn release(&self, t: usize) {
        self.source.volumes.release(t);
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array4;

    use super::*;
    use crate::math::geometry::Geometry;
    use crate::math::tensor::ArrayVolumes;
    use crate::preprocess::realign::Pose;

    #[test]
    fn a_ramp_in_the_world_is_found_on_another_grid_through_a_transform() {
        let ramp = |[x, y, z]: [f64; 3]| 500.0 + x + 2.0 * y - 3.0 * z;
        let (stored, mut wanted) = (Geometry::centred([30, 28, 26], [3.0; 3]), Geometry::centred([11, 5, 7], [2.0; 3]));
        wanted.sform[0] = [-2.0, 0.0, 0.0, 14.0];
        let values = Array4::from_shape_fn((30, 28, 26, 1), |(x, y, z, _)| ramp(stored.position_mm([x, y, z])));
        let facts = ScanFacts { geometry: Some(stored.clone()), voxel_mm: Some([3.0; 3]), ..ScanFacts::default() };
        let source = Bold { volumes: Box::new(ArrayVolumes::new(values.into_dyn())), facts };

        let (matrix, centre) = (Pose([1.0, -2.0, 0.5, 0.1, -0.2, 0.3]).matrix(), [5.0, -4.0, 3.0]);
        let filler = GapFiller::new(vec![true; stored.voxels()], stored.shape);
        let moved = Resampled::new(source, filler, Grid::new(&wanted, [2.0; 3]), &[Transform { matrix, centre }]);
        let Bold { volumes, facts } = moved.into_bold();
        assert_eq!((volumes.shape(), facts.geometry.as_ref()), (&wanted.shape[..], Some(&wanted)));
        for (voxel, value) in volumes.volume(0).unwrap().into_iter().enumerate() {
            let place = wanted.position_mm(wanted.index(voxel));
            let turned = apply(&matrix, [0, 1, 2].map(|axis| place[axis] - centre[axis]));
            assert!((value - ramp([0, 1, 2].map(|axis| turned[axis] + centre[axis]))).abs() < 0.01);
        }
    }
}
