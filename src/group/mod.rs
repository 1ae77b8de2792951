//! Many runs in one space: a model that they share, and what it says about the group.

mod connectivity;
mod coverage;
mod facts;
mod first_pass;
mod inference;
mod joint;
mod lengths;
mod maps;
mod naming;
mod participants;
mod runs;
mod shared_design;
mod spatial;
mod tensor;

pub(crate) use connectivity::{ConnectivitySums, GroupConnectivity, TaskConnectivity};
pub(crate) use coverage::{Placement, SharedSpace};
pub(crate) use facts::{ComponentFacts, GroupFacts, SignalFacts};
pub(crate) use inference::{GroupMatch, RunCorrelations, test_across_participants};
pub(crate) use joint::{JointFit, fit_jointly, memory_to_fit_jointly};
pub(crate) use maps::{GroupMap, MeanMap};
pub(crate) use naming::{NamedTemplate, Namer, TemplateMatch};
pub(crate) use participants::{RunIdentity, participants_of};
pub(crate) use runs::{GroupRuns, ParticipantRuns};
pub(crate) use shared_design::{CommonWaves, RunCourses, RunSignal, SharedDesign};
