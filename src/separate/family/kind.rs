//! Which matrices a method diagonalises.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Family {
    /// Sigma_tau^m: SOBI.
    Autocovariances,
    /// B_tau^m: FOBI and gFOBI.
    FourthMoments,
    /// C_(tau i j)^m: TJADE and TgJADE.
    TensorCumulants,
    /// C_(tau i j): JADE and gJADE.
    VectorCumulants,
    /// Sigma_tau^m within blocks of time: TNSS.
    BlockAutocovariances,
}

impl Family {
    /// About how many numbers building and diagonalising the family of one mode holds at once.
    pub fn values_held(self, size: f64, length: f64, lags: f64) -> f64 {
        let square = size * size;
        match self {
            Self::Autocovariances | Self::BlockAutocovariances => 18.0 * lags * square,
            Self::FourthMoments => 2.0 * lags * square,
            Self::TensorCumulants | Self::VectorCumulants => 2.0 * square * square + square * length,
        }
    }
}
