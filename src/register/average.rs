//! The mean of several heads on one grid.

use rayon::prelude::*;

use super::head::Head;
use crate::math::grid::Grid;

pub(super) struct Average {
    grid: Grid,
    /// Per voxel, the sums over the heads that have it in view.
    sums: Vec<Sums>,
    heads: usize,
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
        Self { grid: grid.clone(), sums: vec![Sums::default(); grid.geometry.voxels()], heads: 0, sum_of_scales: 0.0 }
    }

    /// Adds a `head`, to which `transform` takes the positions of the grid.
    pub fn add(&mut self, head: &Head, transform: impl Fn([f64; 3]) -> [f64; 3] + Sync) {
        let (position_of, in_head) = (self.grid.positions(), head.lookup());
        self.sums.par_iter_mut().enumerate().for_each(|(voxel, sums)| {
            if let Some(cell) = in_head(transform(position_of(voxel))) {
                sums.heads += 1.0;
                sums.brightness += cell.value(&head.brightness);
                sums.brain += cell.value(&head.brain);
            }
        });
        self.heads += 1;
        self.sum_of_scales += head.scale;
    }

    /// The mean head. It has a voxel in view if at least this `share` of the heads have.
    pub fn head(&self, share: f32) -> Head {
        let least = (share * self.heads as f32).max(1.0);
        let mean_of = |sum: fn(&Sums) -> f32| {
            self.sums.iter().map(|sums| if sums.heads >= least { sum(sums) / sums.heads } else { 0.0 }).collect()
        };
        Head {
            grid: self.grid.clone(),
            brightness: mean_of(|sums| sums.brightness),
            brain: mean_of(|sums| sums.brain),
            in_view: self.sums.iter().map(|sums| sums.heads >= least).collect(),
            scale: self.sum_of_scales / self.heads as f64,
        }
    }
}
