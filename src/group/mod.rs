//! Many runs on one grid: a model that they share, and what it says about the group.

mod coverage;
mod inference;
mod joint;
mod maps;
mod runs;
mod spatial;
mod tensor;

pub(crate) use coverage::{Placement, SharedSpace};
pub(crate) use inference::{GroupMatch, RunCorrelations, smallest_p_value, test_across_participants};
pub(crate) use joint::{JointFit, fit_jointly, memory_to_fit_jointly};
pub(crate) use maps::{GroupMap, outliers};
pub(crate) use runs::{GroupRuns, Member};
