//! Voxels without data: those outside a mask that the scan has been cut to, and those that are NaN.

use crate::math::regions::{complement, dilate, intersection, neighbours, voxels_of};
use crate::math::tensor::{Sink, Volumes};
use crate::system::Result;

/// Continues a volume a little way into its gaps, so that interpolation neither spreads NaN nor darkens their edges.
struct Gaps {
    /// Pairs of a voxel in a gap and the neighbour that it copies, from the edges inwards.
    copies: Vec<(usize, usize)>,
}

impl Gaps {
    fn new(has_data: &[bool], shape: [usize; 3]) -> Self {
        /// A spline hardly feels what lies deeper than this many voxels.
        const DEPTH: usize = 3;
        let (mut known, mut copies) = (has_data.to_vec(), Vec::new());
        for _ in 0..DEPTH {
            let wider = dilate(&known, shape, [1.0; 3], 1.0);
            for voxel in voxels_of(&intersection(&wider, &complement(&known))) {
                copies.extend(neighbours(voxel, &shape).find(|&other| known[other]).map(|other| (voxel, other)));
            }
            known = wider;
        }
        Self { copies }
    }

    fn fill(&self, volume: &mut [f32]) {
        for &(voxel, neighbour) in &self.copies {
            volume[voxel] = volume[neighbour];
        }
    }
}

/// Fills the gaps of each volume of a run: those that all volumes have, and any NaN of its own.
pub(crate) struct GapFiller {
    shape: [usize; 3],
    /// Whether each voxel has data in any volume.
    pub has_data: Vec<bool>,
    lasting: Gaps,
}

impl GapFiller {
    pub fn new(has_data: Vec<bool>, shape: [usize; 3]) -> Self {
        Self { shape, lasting: Gaps::new(&has_data, shape), has_data }
    }

    /// Makes `volume` finite. If it has gaps of its own, this returns whether each voxel had data.
    fn fill(&self, volume: &mut [f32]) -> Option<Vec<bool>> {
        let mut own_data = None;
        // A check with no early end runs in SIMD, and usually settles it.
        if !volume.iter().fold(true, |all, value| all & value.is_finite()) {
            let is_finite: Vec<bool> = volume.iter().map(|value| value.is_finite()).collect();
            volume.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
            own_data = Some(intersection(&is_finite, &self.has_data)).filter(|known| *known != self.has_data);
        }
        match &own_data {
            Some(known) => Gaps::new(known, self.shape).fill(volume),
            None => self.lasting.fill(volume),
        }
        own_data
    }
}

/// Reads volumes in single precision, and fills their gaps.
pub(crate) struct Reader {
    pub volume: Vec<f32>,
    scratch: Vec<u8>,
    zeros: Vec<f64>,
}

impl Reader {
    pub fn new(voxels: usize) -> Self {
        Self { volume: vec![0.0; voxels], scratch: Vec::new(), zeros: crate::system::memory::zeroed(voxels) }
    }

    /// Returns what [`GapFiller::fill`] does.
    pub fn read(&mut self, source: &dyn Volumes, t: usize, gap_filler: &GapFiller) -> Result<Option<Vec<bool>>> {
        self.volume.resize(source.voxels(), 0.0);
        source.read(t, &mut self.scratch, Sink::Shifted { origin: &self.zeros, out: &mut self.volume })?;
        Ok(gap_filler.fill(&mut self.volume))
    }
}
