//! The grid of a page, laid out by anatomy whatever the order of storage, and volumes packed for its viewer.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;

use crate::evaluate::Z_THRESHOLD;
use crate::math::geometry::Geometry;

/// The viewer has grey in steps of this many of 255, and z in steps of the inverse of this.
const GREY_STEP: u8 = 3;
const STEPS_PER_Z: f32 = 20.0;
/// Below this a map is noise, which would only make the page larger.
const LOWEST_Z: f32 = 2.0;
/// A map with more voxels than this above that level is cut at the threshold instead.
const MAX_MAP_VOXELS: usize = 40_000;
/// Short of white, so that the colours stand out.
const BRIGHTEST_GREY: f64 = 189.0;

/// Its places are indices that count right, forward and up.
pub(crate) struct Anatomy<'a> {
    pub(super) geometry: &'a Geometry,
    pub(super) shape: [usize; 3],
    pub(super) voxel_mm: [f64; 3],
    /// For right, forward and up: the stored axis, and whether it runs backwards.
    axes: [(usize, bool); 3],
    /// Per place, with right fastest: the flat index of the voxel as it is stored.
    stored: Vec<u32>,
    /// Per stored voxel.
    pub(super) grey: Vec<u8>,
}

/// What the viewer needs to know of the grid.
#[derive(Serialize)]
pub(super) struct Space {
    shape: [usize; 3],
    voxel_mm: [f64; 3],
    /// The position in mm of the first place, and then of one step along each axis from there.
    corners: Vec<f64>,
    background: String,
    grey_step: u8,
    steps_per_z: f32,
    lowest_z: f32,
    oriented: bool,
}

impl<'a> Anatomy<'a> {
    /// `voxel_mm` and `mean` are in the order of storage.
    pub fn new(geometry: &'a Geometry, voxel_mm: [f64; 3], mean: &[f64]) -> Self {
        let mut values: Vec<f64> = mean.iter().copied().filter(|&value| value != 0.0).collect();
        values.push(0.0);
        let (black, bright) = (values.iter().copied().fold(0.0, f64::min), values.len() * 99 / 100);
        let (_, &mut white, _) = values.select_nth_unstable_by(bright, f64::total_cmp);
        let grey_of = |value: &f64| (BRIGHTEST_GREY * ((value - black) / (white - black)).min(1.0)) as u8;

        let axes = geometry.anatomical_axes();
        let mut anatomy = Self {
            geometry,
            shape: axes.map(|(axis, _)| geometry.shape[axis]),
            voxel_mm: axes.map(|(axis, _)| voxel_mm[axis]),
            axes,
            stored: vec![0; geometry.voxels()],
            grey: mean.iter().map(grey_of).collect(),
        };
        for voxel in 0..geometry.voxels() {
            let flat = anatomy.flat(anatomy.place_of(voxel));
            anatomy.stored[flat] = voxel as u32;
        }
        anatomy
    }

    fn flat(&self, [right, forward, up]: [usize; 3]) -> usize {
        right + self.shape[0] * (forward + self.shape[1] * up)
    }

    pub(super) fn voxel_at(&self, place: [usize; 3]) -> usize {
        self.stored[self.flat(place)] as usize
    }

    pub(super) fn place_of(&self, voxel: usize) -> [usize; 3] {
        let (index, shape) = (self.geometry.index(voxel), self.geometry.shape);
        self.axes.map(|(axis, backwards)| if backwards { shape[axis] - 1 - index[axis] } else { index[axis] })
    }

    pub(super) fn position_mm(&self, voxel: usize) -> [f64; 3] {
        self.geometry.position_mm(self.geometry.index(voxel))
    }

    pub(super) fn space(&self) -> Space {
        let origin = self.position_mm(self.voxel_at([0; 3]));
        let mut corners = origin.to_vec();
        for axis in 0..3 {
            let mut place = [0; 3];
            place[axis] = usize::from(self.shape[axis] > 1);
            corners.extend(self.position_mm(self.voxel_at(place)));
        }
        Space {
            shape: self.shape,
            voxel_mm: self.voxel_mm,
            corners,
            background: self.packed(|voxel| (self.grey[voxel] / GREY_STEP).into()),
            grey_step: GREY_STEP,
            steps_per_z: STEPS_PER_Z,
            lowest_z: LOWEST_Z,
            oriented: self.geometry.oriented,
        }
    }

    /// Rounded away from 0, so that the viewer colours the voxels that pass the threshold and no others.
    pub(super) fn packed_map(&self, z: &[f32]) -> String {
        let is_crowded = z.iter().filter(|z| z.abs() > LOWEST_Z).count() > MAX_MAP_VOXELS;
        let lowest = if is_crowded { Z_THRESHOLD } else { LOWEST_Z };
        self.packed(|voxel| match z[voxel] {
            z if z.abs() > lowest => (z.abs() * STEPS_PER_Z).ceil().min(1e6).copysign(z) as i32,
            _ => 0,
        })
    }

    /// The inverse of [`Self::packed_map`], in the order of storage. It passes the threshold where the map did.
    pub(super) fn unpacked_map(&self, packed: &str) -> Option<Vec<f32>> {
        let bytes = STANDARD.decode(packed).ok()?;
        let number_of = |bytes: &[u8]| bytes.iter().rev().fold(0, |number, byte| number << 7 | usize::from(byte & 127));
        let mut numbers = bytes.split_inclusive(|byte| *byte < 128).map(number_of);
        let (mut z, mut place) = (vec![0.0; self.stored.len()], 0);
        while let Some((zeros, count)) = numbers.next().zip(numbers.next()) {
            place += zeros;
            for number in numbers.by_ref().take(count) {
                let sign = if number % 2 == 0 { 1.0 } else { -1.0 };
                z[*self.stored.get(place)? as usize] = sign * (number / 2) as f32 / STEPS_PER_Z;
                place += 1;
            }
        }
        Some(z)
    }

    /// In base 64. Each stretch is a number of zeros, a number of values, and those values with the sign in their
    /// lowest bit. A number has seven bits per byte, the lowest first, and the eighth set if more follow.
    fn packed(&self, value_of: impl Fn(usize) -> i32) -> String {
        let values: Vec<i32> = self.stored.iter().map(|&voxel| value_of(voxel as usize)).collect();
        let mut bytes = Vec::new();
        let mut push = |mut number: usize| {
            while number >= 128 {
                bytes.push(number as u8 | 128);
                number >>= 7;
            }
            bytes.push(number as u8);
        };
        let mut zeros = 0;
        for stretch in values.chunk_by(|a, b| (*a == 0) == (*b == 0)) {
            if stretch[0] == 0 {
                zeros = stretch.len();
                continue;
            }
            push(zeros);
            push(stretch.len());
            stretch.iter().for_each(|&value| push(2 * value.unsigned_abs() as usize + usize::from(value < 0)));
        }
        STANDARD.encode(bytes)
    }
}
