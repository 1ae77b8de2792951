//! Which units one process runs.

use xxhash_rust::xxh3::xxh3_64;

use crate::plan::{Plan, Unit};
use crate::results::Claim;

/// Every `count`th unit, from unit `number`. Both count from 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    pub number: usize,
    pub count: usize,
}

pub(crate) enum Scope {
    Whole,
    /// Beside other processes. The tables wait for `merge`.
    Shard(Shard),
    /// The units of these names, beside other processes. The tables cover whatever is finished.
    Named(Vec<String>),
}

impl Scope {
    pub fn units<'a>(&self, plan: &'a Plan) -> Vec<&'a Unit> {
        match self {
            Self::Whole => plan.units.iter().collect(),
            Self::Shard(shard) => plan.units.iter().skip(shard.number - 1).step_by(shard.count).collect(),
            Self::Named(names) => plan.units.iter().filter(|unit| names.contains(&unit.name)).collect(),
        }
    }

    pub(super) fn claim(&self) -> Claim {
        match self {
            Self::Whole => Claim::Whole,
            Self::Shard(Shard { number, count }) => Claim::Part(format!("shard-{number}-of-{count}")),
            Self::Named(names) => Claim::Part(format!("{:016x}", xxh3_64(names.join("/").as_bytes()))),
        }
    }
}
