//! The transform that a registration finds.

use std::sync::Arc;

use crate::math::affine::{Affine, IDENTITY, apply, chain};
use crate::math::displacement_field::DisplacementField;
use crate::math::geometry::Geometry;

/// Takes a position in the target to the same anatomy in a scan: first by the deformation, and then by the affine.
#[derive(Clone)]
pub(crate) struct Warp {
    pub(super) deformation: Option<Arc<DisplacementField>>,
    pub(super) affine: Affine,
}

impl Warp {
    pub const IDENTITY: Self = Self::linear(IDENTITY);

    pub(super) const fn linear(affine: Affine) -> Self {
        Self { deformation: None, affine }
    }

    /// This warp, and then a map from its scan to `another`.
    pub fn then(&self, another: &Affine) -> Self {
        Self { deformation: self.deformation.clone(), affine: chain(&self.affine, another) }
    }

    pub(super) fn transform(&self) -> impl Fn([f64; 3]) -> [f64; 3] + Sync {
        let deform = self.deformation.as_deref().map(DisplacementField::transform);
        move |position| apply(&self.affine, deform.as_ref().map_or(position, |deform| deform(position)))
    }

    /// Writes it out for each voxel of a grid in the target's space.
    pub fn on_grid(&self, geometry: &Geometry) -> DisplacementField {
        DisplacementField::of(geometry, self.transform())
    }
}
