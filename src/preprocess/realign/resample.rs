//! A run with its movement undone, as a source of volumes.

use std::sync::Mutex;

use rayon::prelude::*;

use super::Realignment;
use super::gaps::{Mender, Reader};
use super::overview::Overview;
use super::pose::Space;
use super::spline::Spline;
use crate::math::affine::{Affine, apply};
use crate::math::regions::{count, intersection};
use crate::math::tensor::{Sink, Volumes};
use crate::system::error::Result;
use crate::system::parallel::lock;

/// Each volume is resampled once from the stored one, whenever it is read.
///
/// A voxel that leaves the field of view is 0 in all volumes. Zeros that came and went would dwarf any signal.
pub(crate) struct Realigned<'a> {
    source: Box<dyn Volumes + 'a>,
    space: Space,
    /// Per volume, from the voxel indices of the reference to its own.
    maps: Vec<Affine>,
    mender: Mender,
    /// Whether each voxel stays in view.
    in_view: Vec<bool>,
    /// The share of the head that does not.
    pub share_lost: f64,
    spare_workspaces: Mutex<Vec<Workspace>>,
}

struct Workspace {
    reader: Reader,
    spline: Spline,
}

impl<'a> Realigned<'a> {
    /// `overview` is of `source`, and `realignment` has a pose for each of its volumes.
    pub fn new(source: Box<dyn Volumes + 'a>, space: Space, overview: Overview, realignment: &Realignment) -> Self {
        let maps: Vec<Affine> = realignment.movement.poses.iter().map(|pose| space.in_voxels(&pose.matrix())).collect();
        let Overview { mender, head, .. } = overview;
        let mut in_view = mender.has_data.clone();
        for (t, map) in maps.iter().enumerate() {
            if !realignment.unused.contains(&t) && !space.keeps_every_voxel(map) {
                let slices = in_view.par_chunks_mut(space.shape[0] * space.shape[1]).enumerate();
                slices.for_each(|(z, slice)| {
                    visit_sources(&space, map, z, slice, |stays, source| {
                        *stays &= source.is_some_and(|voxel| mender.has_data[voxel]);
                    });
                });
            }
        }
        let share_lost = 1.0 - count(&intersection(&head, &in_view)) as f64 / count(&head) as f64;
        Self { source, space, maps, mender, in_view, share_lost, spare_workspaces: Mutex::default() }
    }

    /// Sets those voxels of the resampled `volume` to NaN whose source had no data.
    fn mark_gaps(&self, map: &Affine, had_data: &[bool], volume: &mut [f32]) {
        for (z, slice) in volume.chunks_mut(self.space.shape[0] * self.space.shape[1]).enumerate() {
            visit_sources(&self.space, map, z, slice, |value, source| {
                if source.is_some_and(|voxel| !had_data[voxel]) {
                    *value = f32::NAN;
                }
            });
        }
    }
}

/// Shows `visit` each item of the `slice` at height `z`, and the voxel that `map` takes it to if that is in the grid.
fn visit_sources<T>(space: &Space, map: &Affine, z: usize, slice: &mut [T], visit: impl Fn(&mut T, Option<usize>)) {
    for (y, row) in slice.chunks_mut(space.shape[0]).enumerate() {
        for (x, item) in row.iter_mut().enumerate() {
            visit(item, space.voxel_at(apply(map, [x as f64, y as f64, z as f64])));
        }
    }
}

impl Volumes for Realigned<'_> {
    fn shape(&self) -> &[usize] {
        self.source.shape()
    }

    fn count(&self) -> usize {
        self.source.count()
    }

    fn read(&self, t: usize, _scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        let spare = lock(&self.spare_workspaces).pop();
        let Workspace { mut reader, mut spline } = spare.unwrap_or_else(|| Workspace {
            reader: Reader::new(self.voxels()),
            spline: Spline::new(self.space.shape, None),
        });
        let had_data = reader.read(self.source.as_ref(), t, &self.mender)?;
        spline.fit(&reader.volume);
        spline.resample(&self.maps[t], &mut reader.volume);
        if let Some(had_data) = had_data {
            self.mark_gaps(&self.maps[t], &had_data, &mut reader.volume);
        }
        let values = reader.volume.iter().zip(&self.in_view);
        sink.fill(values.map(|(&value, &in_view)| if in_view { value.into() } else { 0.0 }));
        lock(&self.spare_workspaces).push(Workspace { reader, spline });
        Ok(())
    }

    fn release(&self, t: usize) {
        self.source.release(t);
    }
}
