//! The runs that take part in a joint model.

use crate::analysis::MethodOptions;
use crate::error::{Error, Result};
use crate::geometry::Geometry;
use crate::plan::{Plan, RunInputs, Source, Unit};

/// At least two runs that are known to share a grid.
pub(crate) struct GroupRuns<'a> {
    plan: &'a Plan,
    pub members: Vec<Member<'a>>,
    pub shape: Vec<usize>,
    pub geometry: Option<Geometry>,
    /// The methods of the plan, as they suit the shortest run.
    pub methods: Vec<MethodOptions>,
    pub warnings: Vec<String>,
}

pub(crate) struct Member<'a> {
    pub name: &'a str,
    source: &'a Source,
}

impl<'a> GroupRuns<'a> {
    /// Those of `units` that can be read. The others fail by themselves.
    pub fn check(plan: &'a Plan, units: impl Iterator<Item = &'a Unit>) -> Result<Self> {
        let mut runs = Self {
            plan,
            members: Vec::new(),
            shape: Vec::new(),
            geometry: None,
            methods: Vec::new(),
            warnings: Vec::new(),
        };
        let (mut first_tr, mut shortest) = (None, usize::MAX);
        for unit in units {
            let Some(source) = unit.source() else { continue };
            let Ok(inputs) = RunInputs::read(plan, source, 0) else { continue };
            if let Some(first) = runs.members.first() {
                inputs.require_grid(&runs.shape, runs.geometry.as_ref(), first.name)?;
                if inputs.options.tr != first_tr {
                    let (own, first) = (&unit.name, first.name);
                    runs.warnings
                        .push(format!("{own} and {first} differ in TR, but the joint model counts lags in volumes"));
                }
            } else {
                runs.shape = inputs.volumes.shape().to_vec();
                runs.geometry = inputs.options.geometry;
                first_tr = inputs.options.tr;
            }
            if inputs.volumes.count() < shortest {
                shortest = inputs.volumes.count();
                runs.methods = inputs.options.methods;
            }
            runs.members.push(Member { name: &unit.name, source });
        }
        if runs.members.len() < 2 {
            return Err(Error::settings("a joint model needs at least two runs that can be analysed")
                .help("list more inputs, or remove [group]"));
        }
        Ok(runs)
    }

    /// `budget` is the memory that the run may use.
    pub fn open(&self, member: &Member, budget: u64) -> Result<RunInputs> {
        RunInputs::read(self.plan, member.source, budget)
    }
}
