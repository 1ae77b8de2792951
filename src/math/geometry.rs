//! Where the voxels of an image lie in space.

use serde::{Deserialize, Serialize};

use crate::math::affine::{Affine, apply, chain, determinant, distance, invert};
use crate::math::tensor::{describe_shape, unravel};

/// Voxel centres this close count as one place: far above rounding in headers, far below a voxel.
const TOLERANCE_MM: f64 = 0.05;
/// NIfTI's code for coordinates that are aligned with those of another image.
const ALIGNED: i16 = 2;

/// The spatial fields of a NIfTI header, kept as they are so that outputs can repeat them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Geometry {
    pub shape: [usize; 3],
    pub spacing: [f64; 3],
    /// NIfTI's code: 1 metre, 2 mm, 3 micrometre, 0 unknown (taken as mm).
    pub unit: u8,
    pub qform_code: i16,
    pub quaternion: [f64; 3],
    pub translation: [f64; 3],
    pub qfac: f64,
    pub sform_code: i16,
    pub sform: Affine,
    /// Whether the file says which side is left.
    pub oriented: bool,
}

impl Geometry {
    /// A grid centred on the origin whose axes point right, forward and up.
    pub fn centred(shape: [usize; 3], spacing: [f64; 3]) -> Self {
        let sform = diagonal(spacing, shape.map(|size| (size - 1) as f64 / 2.0));
        let translation = sform.map(|row| row[3]);
        Self {
            shape,
            spacing,
            unit: 2,
            qform_code: ALIGNED,
            quaternion: [0.0; 3],
            translation,
            qfac: 1.0,
            sform_code: ALIGNED,
            sform,
            oriented: true,
        }
    }

    /// Another grid in the same space. `to_own_voxels` scales and shifts its voxel indices to those of this one.
    pub fn regridded(&self, shape: [usize; 3], to_own_voxels: &Affine) -> Self {
        let stretch = [0, 1, 2].map(|axis| to_own_voxels[axis][axis]);
        let spacing = std::array::from_fn(|axis| self.spacing[axis] * stretch[axis]);
        let translation = apply(&self.qform(), to_own_voxels.map(|row| row[3]));
        // An image that has neither form is placed by its centre, which the new grid need not share.
        let sform_code = if self.sform_code > 0 { self.sform_code } else { self.qform_code.max(ALIGNED) };
        Self { shape, spacing, translation, sform_code, sform: chain(to_own_voxels, &self.affine()), ..self.clone() }
    }

    /// A grid with the same first voxel and the same extent, whose voxels are cubes of `size_mm`.
    pub fn at_resolution(&self, size_mm: f64) -> Self {
        let steps = self.voxel_mm().map(|own| size_mm / own);
        let shape = std::array::from_fn(|axis| ((self.shape[axis] - 1) as f64 / steps[axis]).round() as usize + 1);
        let resized = self.regridded(shape, &diagonal(steps, [0.0; 3]));
        if resized.same_grid(self) { self.clone() } else { resized }
    }

    /// Analyze's convention, with the first axis pointing left and voxel `origin` at 0.
    pub fn radiological(&self, origin: Option<[f64; 3]>) -> Affine {
        let [x, y, z] = self.spacing;
        diagonal([-x, y, z], origin.unwrap_or(self.shape.map(|size| (size - 1) as f64 / 2.0)))
    }

    /// From voxel index to the header's own unit: the sform, else the qform, else Analyze's convention.
    pub fn affine(&self) -> Affine {
        match (self.sform_code, self.qform_code) {
            (1.., _) => self.sform,
            (_, 1..) => self.qform(),
            _ => self.radiological(None),
        }
    }

    fn qform(&self) -> Affine {
        let [b, c, d] = self.quaternion;
        // Near a half turn the square is all rounding error, which its root would magnify.
        let square = 1.0 - b * b - c * c - d * d;
        let a = if square < 3.0 * f64::from(f32::EPSILON) { 0.0 } else { square.sqrt() };
        let rotation = [
            [a * a + b * b - c * c - d * d, 2.0 * (b * c - a * d), 2.0 * (b * d + a * c)],
            [2.0 * (b * c + a * d), a * a + c * c - b * b - d * d, 2.0 * (c * d - a * b)],
            [2.0 * (b * d - a * c), 2.0 * (c * d + a * b), a * a + d * d - b * b - c * c],
        ];
        let [x, y, z] = self.spacing.map(|size| size / (a * a + b * b + c * c + d * d));
        std::array::from_fn(|i| {
            [rotation[i][0] * x, rotation[i][1] * y, rotation[i][2] * z * self.qfac, self.translation[i]]
        })
    }

    /// What differs, if there are both a qform and an sform, and they put some voxel more than half a voxel apart.
    pub fn disagreement(&self) -> Option<String> {
        if self.qform_code <= 0 || self.sform_code <= 0 {
            return None;
        }
        let by_qform = Self { sform_code: 0, ..self.clone() };
        let apart = |corner| distance(self.position_mm(corner), by_qform.position_mm(corner));
        let distance = self.corners().map(apart).into_iter().fold(0.0, f64::max);
        let difference = if self.forms_mirror_each_other() {
            format!("on left and right ({} against {})", by_qform.orientation(), self.orientation())
        } else if self.voxel_mm().iter().any(|size| distance > size / 2.0) {
            format!("by up to {distance:.1} mm")
        } else {
            return None;
        };
        Some(format!(
            "the qform and the sform disagree {difference}; the sform is used, but some programs use the qform"
        ))
    }

    /// Whether it has both a qform and an sform, and they disagree on left and right.
    pub fn forms_mirror_each_other(&self) -> bool {
        self.qform_code > 0 && self.sform_code > 0 && determinant(&self.sform) * determinant(&self.qform()) < 0.0
    }

    /// Whether its header says that it is in Talairach's space, MNI's, or that of another template.
    pub fn has_standard_code(&self) -> bool {
        const STANDARD_CODES: [i16; 3] = [3, 4, 5];
        STANDARD_CODES.contains(&self.sform_code)
    }

    pub fn corners(&self) -> [[usize; 3]; 8] {
        std::array::from_fn(|corner| std::array::from_fn(|axis| (corner >> axis & 1) * (self.shape[axis] - 1)))
    }

    pub fn affine_mm(&self) -> Affine {
        let mm = match self.unit {
            1 => 1000.0,
            3 => 0.001,
            _ => 1.0,
        };
        self.affine().map(|row| row.map(|value| value * mm))
    }

    pub fn voxel_mm(&self) -> [f64; 3] {
        let affine = self.affine_mm();
        std::array::from_fn(|axis| affine.iter().map(|row| row[axis].powi(2)).sum::<f64>().sqrt())
    }

    pub fn voxels(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn index(&self, flat: usize) -> [usize; 3] {
        let mut indices = unravel(flat, &self.shape);
        std::array::from_fn(|_| indices.next().expect("three axes"))
    }

    pub fn flat(&self, [i, j, k]: [usize; 3]) -> usize {
        i + self.shape[0] * (j + self.shape[1] * k)
    }

    pub fn position_mm(&self, index: [usize; 3]) -> [f64; 3] {
        apply(&self.affine_mm(), index.map(|along| along as f64))
    }

    /// A function that gives the position in mm of each voxel, by its flat index.
    pub fn positions(&self) -> impl Fn(usize) -> [f64; 3] + Copy + Sync + use<> {
        positions_on(self.shape, self.affine_mm())
    }

    /// For right, forward and up: the voxel axis that runs most nearly that way, and whether backwards.
    pub fn anatomical_axes(&self) -> [(usize, bool); 3] {
        const ORDERS: [[usize; 3]; 6] = [[2, 1, 0], [2, 0, 1], [1, 2, 0], [1, 0, 2], [0, 2, 1], [0, 1, 2]];
        let (affine, sizes) = (self.affine_mm(), self.voxel_mm());
        let fit = |order: &[usize; 3]| {
            (0..3).map(|world| affine[world][order[world]].abs() / sizes[order[world]]).sum::<f64>()
        };
        let order = ORDERS.iter().max_by(|a, b| fit(a).total_cmp(&fit(b))).expect("six orders");
        std::array::from_fn(|world| (order[world], affine[world][order[world]] < 0.0))
    }

    /// The direction of each voxel axis, such as `LAS`.
    pub fn orientation(&self) -> String {
        let mut letters = ['?'; 3];
        for ((axis, backwards), pair) in self.anatomical_axes().into_iter().zip([['R', 'L'], ['A', 'P'], ['S', 'I']]) {
            letters[axis] = pair[usize::from(backwards)];
        }
        letters.iter().collect()
    }

    /// Whether equal indices are the same place in both.
    pub fn same_grid(&self, other: &Self) -> bool {
        let agree = |&corner: &[usize; 3]| close(self.position_mm(corner), other.position_mm(corner));
        self.shape == other.shape && self.corners().iter().all(agree)
    }

    /// For each voxel, the voxel of `other` at the same place, if every one has a partner.
    /// That allows flipped or swapped axes and a larger field of view, but no resampling.
    pub fn voxels_in(&self, other: &Self) -> Option<Vec<usize>> {
        if self.same_grid(other) {
            return Some((0..self.voxels()).collect());
        }
        // Without a stated orientation, a difference in the affines says nothing about a flip.
        if !(self.oriented && other.oriented) {
            return None;
        }
        let partner = |(flat, nearest): (usize, Option<usize>)| {
            nearest
                .filter(|&nearest| close(self.position_mm(self.index(flat)), other.position_mm(other.index(nearest))))
        };
        self.nearest_voxels_in(other).into_iter().enumerate().map(partner).collect()
    }

    /// As [`Self::voxels_in`], if `other` has exactly these voxels but stores them in another order.
    pub fn reordering_of(&self, other: &Self) -> Option<Vec<usize>> {
        (self.voxels() == other.voxels() && !other.same_grid(self)).then(|| self.voxels_in(other)).flatten()
    }

    /// Whether `other` has exactly these voxels, in whatever order.
    pub fn has_voxels_of(&self, other: &Self) -> bool {
        self.same_grid(other) || self.reordering_of(other).is_some()
    }

    /// Whether the voxels of both have the same size, whichever axes its sides lie along.
    pub fn has_voxel_size_of(&self, other: &Self) -> bool {
        let sorted = |mut sides: [f64; 3]| {
            sides.sort_by(f64::total_cmp);
            sides
        };
        close(sorted(self.voxel_mm()), sorted(other.voxel_mm()))
    }

    /// For each voxel, the voxel of `other` that its centre lies in, if there is one.
    pub fn nearest_voxels_in(&self, other: &Self) -> Vec<Option<usize>> {
        let to_other = invert(&other.affine_mm());
        let nearest = |flat| {
            let place = apply(&to_other, self.position_mm(self.index(flat)));
            let mut index = [0; 3];
            for axis in 0..3 {
                let along = place[axis].round();
                index[axis] = (along >= 0.0 && along < other.shape[axis] as f64).then_some(along as usize)?;
            }
            Some(other.flat(index))
        };
        (0..self.voxels()).map(nearest).collect()
    }

    pub fn describe(&self) -> String {
        let ([x, y, z], [a, b, c]) = (self.voxel_mm(), self.position_mm([0; 3]));
        let orientation = if self.oriented { self.orientation() } else { "no stated orientation".into() };
        format!(
            "{} voxels of {x:.2} x {y:.2} x {z:.2} mm, {orientation}, starting at ({a:.2}, {b:.2}, {c:.2})",
            describe_shape(&self.shape)
        )
    }
}

/// A function from a flat index on a grid of this shape to where the `affine` takes that voxel.
pub(super) fn positions_on([width, depth, _]: [usize; 3], affine: Affine) -> impl Fn(usize) -> [f64; 3] + Copy + Sync {
    move |flat| apply(&affine, [flat % width, flat / width % depth, flat / (width * depth)].map(|at| at as f64))
}

/// Voxels of the size `steps`, of which the one at the index `origin` lies at 0.
pub(crate) fn diagonal(steps: [f64; 3], origin: [f64; 3]) -> Affine {
    std::array::from_fn(|i| {
        std::array::from_fn(|j| {
            if j == 3 {
                -steps[i] * origin[i]
            } else if i == j {
                steps[i]
            } else {
                0.0
            }
        })
    })
}

fn close(a: [f64; 3], b: [f64; 3]) -> bool {
    (0..3).all(|axis| (a[axis] - b[axis]).abs() <= TOLERANCE_MM)
}
