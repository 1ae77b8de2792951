//! What a transform may do.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Freedom {
    /// Shift and turn one person's head. It is compared as a whole, so neither brain mask matters.
    SameHead,
    /// Shift and turn a brain.
    Rigid,
    Affine,
    Deformable,
}

impl Freedom {
    pub(super) fn is_rigid(self) -> bool {
        matches!(self, Self::SameHead | Self::Rigid)
    }
}
