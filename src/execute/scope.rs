//! Which units one process runs.

use indexmap::IndexSet;
use xxhash_rust::xxh3::xxh3_64;

use crate::group::participants_of;
use crate::output::results::Claim;
use crate::plan::{Plan, Unit};

/// Every `count`th unit or participant, from the one of this `number`. Both count from 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    pub number: usize,
    pub count: usize,
}

pub(crate) enum Scope {
    Whole,
    /// One shard, which runs beside other processes. The tables wait for `merge`.
    Shard(Shard),
    /// The units of these names, beside other processes. The tables cover whatever is finished.
    Named(Vec<String>),
    /// The units of these `names`, and then their group. The tables cover whatever is finished.
    /// `filters` says in words which tasks, sessions and runs the names were narrowed to.
    Group {
        names: Vec<String>,
        filters: String,
    },
    /// The units of these `names`, which have been analysed, and then each group that their labels have outdated.
    /// The labels of those to `reset` go back to the automatic ones.
    Review {
        names: Vec<String>,
        reset: Vec<String>,
    },
}

/// The group that the user asks for.
pub(super) struct GroupRequest<'a> {
    pub plan: &'a Plan,
    /// The units that it is made of.
    pub units: Vec<&'a Unit>,
    /// As in [`Scope::Group`].
    pub filters: &'a str,
    /// Whether it replaces any earlier group of its name.
    pub overwrite: bool,
}

/// For each unit, its turn as they are dealt to the shards. Runs that are registered share the turn of their
/// participant, so that one process has all that their warp is made from.
pub(super) fn turns_among_shards(plan: &Plan) -> Vec<usize> {
    // A fault in the list of participants is reported by the steps that need it.
    let Some(Ok(participants)) = plan.template_file().map(|_| participants_of(plan)) else {
        return (0..plan.units.len()).collect();
    };
    let mut seen = IndexSet::new();
    participants.into_iter().map(|participant| seen.insert_full(participant).0).collect()
}

impl Scope {
    pub fn units<'a>(&self, plan: &'a Plan) -> Vec<&'a Unit> {
        match self {
            Self::Whole => plan.units.iter().collect(),
            Self::Shard(shard) => {
                let with_turns = plan.units.iter().zip(turns_among_shards(plan));
                with_turns.filter(|(_, turn)| turn % shard.count == shard.number - 1).map(|(unit, _)| unit).collect()
            }
            Self::Named(names) | Self::Group { names, .. } | Self::Review { names, .. } => {
                plan.units.iter().filter(|unit| names.contains(&unit.name)).collect()
            }
        }
    }

    /// The group that a process with this scope is to fit, if any.
    pub(super) fn group_request<'a>(&'a self, plan: &'a Plan, overwrite: bool) -> Option<GroupRequest<'a>> {
        let filters = match self {
            Self::Whole => "",
            Self::Group { filters, .. } => filters,
            Self::Shard(_) | Self::Named(_) | Self::Review { .. } => return None,
        };
        plan.joint.then(|| GroupRequest { plan: plan.for_group(), units: self.units(plan), filters, overwrite })
    }

    /// The units whose labels are reset.
    pub(super) fn reset(&self) -> &[String] {
        if let Self::Review { reset, .. } = self { reset } else { &[] }
    }

    pub(super) fn claim(&self) -> Claim {
        match self {
            Self::Whole => Claim::Whole,
            Self::Group { .. } | Self::Review { .. } => Claim::Group,
            Self::Shard(Shard { number, count }) => Claim::Part(format!("shard-{number}-of-{count}")),
            Self::Named(names) => Claim::Part(format!("{:016x}", xxh3_64(names.join("/").as_bytes()))),
        }
    }
}
