//! The mean of several heads on one grid.

use rayon::prelude::*;

use super::head::Head;
use crate::math::grid::Grid;

#[derive(Clone)]
pub(super) struct Average {
    grid: Grid,
    /// Per voxel, the sums over the heads that have it in view.
    sums: Vec<Sums>,
    heads: f32,
    sum_of_scales: f64,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    heads: f32,
    brightness: f32,
    brain: f32,
}

impl Average {
    pub fn new(grid: &Grid) -> Self {
        Self { grid: grid.clone(), sums: vec![Sums::default(); grid.geometry.voxels()], heads: 0.0, sum_of_scales: 0.0 }
    }

    /// Adds a `head`, to which `transform` takes the positions of the grid.
    pub fn add(&mut self, head: &Head, transform: impl Fn([f64; 3]) -> [f64; 3] + Sync) {
        self.add_with(1.0, head, transform);
    }

    /// The same average without a `head` that has been added with this `transform`.
    pub fn without(&self, head: &Head, transform: impl Fn([f64; 3]) -> [f64; 3] + Sync) -> Self {
        let mut others = self.clone();
        others.add_with(-1.0, head, transform);
        others
    }

    fn add_with(&mut self, weight: f32, head: &Head, transform: impl Fn([f64; 3]) -> [f64; 3] + Sync) {
        let (position_of, in_head) = (self.grid.positions(), head.lookup());
        self.sums.par_iter_mut().enumerate().for_each(|(voxel, sums)| {
            if let Some(cell) = in_head(transform(position_of(voxel))) {
                sums.heads += weight;
                sums.brightness += weight * cell.value(&head.brightness);
                sums.brain += weight * cell.value(&head.brain);
            }
        });
        self.heads += weight;
        self.sum_of_scales += f64::from(weight) * head.scale;
    }

    /// The mean head. It has a voxel in view if at least this `share` of the heads have.
    pub fn head(&self, share: f32) -> Head {
        let least = (share * self.heads).max(1.0);
        let mean_of = |sum: fn(&Sums) -> f32| {
            self.sums.iter().map(|sums| if sums.heads >= least { sum(sums) / sums.heads } else { 0.0 }).collect()
        };
        Head {
            grid: self.grid.clone(),
            brightness: mean_of(|sums| sums.brightness),
            evened: mean_of(|sums| sums.brightness),
            brain: mean_of(|sums| sums.brain),
            in_view: self.sums.iter().map(|sums| sums.heads >= least).collect(),
            scale: self.sum_of_scales / f64::from(self.heads),
        }
    }
}
