//! Resampling all volumes of a run through one displacement field.

use std::array::from_fn;
use std::sync::Mutex;

use rayon::prelude::*;

use super::gaps::{GapFiller, Reader};
use super::spline::{LANES, Places, Spline};
use crate::math::affine::apply;
use crate::math::displacement_field::DisplacementField;
use crate::math::geometry::Geometry;
use crate::math::grid::Grid;
use crate::math::linalg::vectorized;
use crate::math::tensor::{Sink, Volumes};
use crate::system::Result;
use crate::system::parallel::lock;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Interpolation {
    /// Cubic B-splines. What the source does not cover is NaN.
    Cubic,
    /// The nearest voxel, for labels and masks. What the source does not cover is 0, which is no label.
    Nearest,
}

/// Each volume is resampled from the source's whenever it is read.
pub(crate) struct Warped<'a> {
    source: &'a dyn Volumes,
    source_shape: [usize; 3],
    shape: [usize; 3],
    interpolation: Interpolation,
    /// Each voxel that the source covers, with the source's voxel that it lies in.
    covered: Vec<(usize, usize)>,
    /// Their places in the source's voxel indices, in groups that are interpolated together.
    places: Vec<Places>,
    gap_filler: GapFiller,
    spare_workspaces: Mutex<Vec<(Reader, Spline)>>,
}

impl<'a> Warped<'a> {
    /// The `source` lies on the grid of `geometry`. It covers only the voxels that `has_data` marks, if that is given.
    pub fn new(
        source: &'a dyn Volumes,
        geometry: &Geometry,
        has_data: Option<&[bool]>,
        field: &DisplacementField,
        interpolation: Interpolation,
    ) -> Self {
        let grid = Grid::of(geometry);
        let has_data = has_data.map_or_else(|| vec![true; geometry.voxels()], <[bool]>::to_vec);
        let to_voxels = grid.world_to_voxels();
        let if_covered = |(voxel, position)| {
            let place = apply(&to_voxels, position);
            let nearest = grid.voxel_at(place).filter(|&nearest| has_data[nearest])?;
            Some(((voxel, nearest), place.map(|index| index as f32)))
        };
        let (covered, places): (Vec<_>, Vec<_>) = field.targets().enumerate().filter_map(if_covered).unzip();
        let group_of = |some: &[[f32; 3]]| from_fn(|axis| from_fn(|lane| some[lane.min(some.len() - 1)][axis]));
        Self {
            source,
            source_shape: geometry.shape,
            shape: field.geometry.shape,
            interpolation,
            covered,
            places: places.chunks(LANES).map(group_of).collect(),
            gap_filler: GapFiller::new(has_data, geometry.shape),
            spare_workspaces: Mutex::default(),
        }
    }

    /// The values of a `region` of the source at the target's voxels. What the source does not cover is outside.
    pub fn region(&self, region: &[bool]) -> Vec<bool> {
        let mut inside = vec![false; self.voxels()];
        self.covered.iter().for_each(|&(voxel, nearest)| inside[voxel] = region[nearest]);
        inside
    }

    pub fn covers_nothing(&self) -> bool {
        self.covered.is_empty()
    }

    fn cubic(&self, t: usize) -> Result<Vec<f32>> {
        let spare = lock(&self.spare_workspaces).pop();
        let (mut reader, mut spline) =
            spare.unwrap_or_else(|| (Reader::new(self.source.voxels()), Spline::new(self.source_shape, None)));
        let had_data = reader.read(self.source, t, &self.gap_filler)?;
        spline.fit(&reader.volume);
        let mut volume = vec![f32::NAN; self.voxels()];
        vectorized(
            #[inline(always)]
            || {
                for (places, voxels) in self.places.iter().zip(self.covered.chunks(LANES)) {
                    for (value, &(voxel, _)) in spline.at(places).into_iter().zip(voxels) {
                        volume[voxel] = value;
                    }
                }
            },
        );
        if let Some(had_data) = had_data {
            let gaps = self.covered.iter().filter(|&&(_, nearest)| !had_data[nearest]);
            gaps.for_each(|&(voxel, _)| volume[voxel] = f32::NAN);
        }
        lock(&self.spare_workspaces).push((reader, spline));
        Ok(volume)
    }

    fn nearest(&self, t: usize) -> Result<Vec<f32>> {
        let (values, mut volume) = (self.source.volume(t)?, vec![0.0; self.voxels()]);
        self.covered.iter().for_each(|&(voxel, nearest)| volume[voxel] = values[nearest] as f32);
        Ok(volume)
    }
}

impl Volumes for Warped<'_> {
    fn size(&self) -> (&[usize], usize) {
        (&self.shape, self.source.count())
    }

    fn read(&self, t: usize, _scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        let volume = match self.interpolation {
            Interpolation::Cubic => self.cubic(t)?,
            Interpolation::Nearest => self.nearest(t)?,
        };
        sink.fill(volume.into_iter().map(f64::from));
        Ok(())
    }
}
