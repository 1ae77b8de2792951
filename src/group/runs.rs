//! The runs that take part in a joint model.

use std::path::Path;

use crate::analysis::{CleanedScan, Input, MethodOptions};
use crate::error::{Error, Result};
use crate::geometry::Geometry;
use crate::io::paths;
use crate::plan::{Plan, RunInputs, Source, Unit};

/// At least two runs that are known to share a grid.
pub(crate) struct GroupRuns<'a> {
    plan: &'a Plan,
    pub members: Vec<Member<'a>>,
    pub shape: Vec<usize>,
    pub geometry: Option<Geometry>,
    pub voxel_mm: Option<[f64; 3]>,
    /// Positions in `members`.
    fitting_order: Vec<usize>,
    /// The methods of the plan, as they suit the shortest run.
    pub methods: Vec<MethodOptions>,
    pub warnings: Vec<String>,
}

pub(crate) struct Member<'a> {
    pub name: &'a str,
    /// `sub-01` if its path says so, and otherwise its own name.
    pub participant: String,
    pub tr: Option<f64>,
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
            voxel_mm: None,
            fitting_order: Vec::new(),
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
                runs.voxel_mm = inputs.options.voxel_mm;
                first_tr = inputs.options.tr;
            }
            if inputs.volumes.count() < shortest {
                shortest = inputs.volumes.count();
                runs.methods = inputs.options.methods;
            }
            let participant = participant_of(source.path()).unwrap_or_else(|| unit.name.clone());
            runs.fitting_order.push(runs.members.len());
            runs.members.push(Member { name: &unit.name, participant, tr: inputs.options.tr, source });
        }
        if runs.members.len() < 2 {
            return Err(Error::settings("a joint model needs at least two runs that can be analysed")
                .help("list more inputs, or remove [group]"));
        }
        Ok(runs)
    }

    /// Sorts the fitting order by a key per member, so that the order in which they were listed has no effect.
    pub fn fit_in_order_of(&mut self, keys: &[String]) {
        self.fitting_order.sort_by_key(|&run| (&keys[run], self.members[run].name));
    }

    pub fn fitting_order(&self) -> &[usize] {
        &self.fitting_order
    }

    pub(super) fn in_fitting_order(&self) -> impl Iterator<Item = &Member<'a>> {
        self.fitting_order.iter().map(|&run| &self.members[run])
    }

    /// Cleans one run, with mode covariances or without, and shows it to `work`. `budget` is the memory that it may use.
    pub(super) fn visit(
        &self,
        member: &Member,
        budget: u64,
        covariances: bool,
        work: impl FnOnce(CleanedScan) -> Result<()>,
    ) -> Result<()> {
        let RunInputs { volumes, mut options, .. } = RunInputs::read(self.plan, member.source, budget)?;
        // Nothing is prepared for the methods of the single run.
        options.methods.clear();
        options.quality = false;
        let outcome = CleanedScan::new(Input::Streamed(volumes), &options, covariances, || ()).and_then(work);
        outcome.map_err(|error| error.unless_placed(member.source.path()))
    }
}

/// From the file's name, or else the nearest folder that has one.
fn participant_of(scan: &Path) -> Option<String> {
    let stem = paths::stem(scan);
    let folders = scan.ancestors().skip(1).take(3).filter_map(|folder| folder.file_name()?.to_str());
    let mut parts = [stem.as_str()].into_iter().chain(folders).flat_map(|name| name.split('_'));
    parts.find(|part| part.starts_with("sub-")).map(String::from)
}
