//! The methods of a group. They are those of its runs, unless it lists its own or the runs have none.

use super::{MethodPlan, Plan, defaults};
use crate::analysis::MethodName;
use crate::settings::{Separate, Settings};
use crate::system::{Error, Result, Setting, message};

impl Plan {
    /// The plan that its group goes by. It differs from this one at most in its methods.
    pub fn for_group(&self) -> &Self {
        self.group_plan.as_deref().unwrap_or(self)
    }

    /// Whether a group of this plan has any model. One that has none only gathers the regions of its runs.
    pub fn has_joint_methods(&self) -> bool {
        self.methods.iter().any(MethodPlan::can_fit_jointly)
    }

    /// Settles and checks the methods of its group. `shared` is the table `[separate]` as the user wrote it.
    pub(super) fn with_group_methods(mut self, shared: Separate) -> Result<Self> {
        if !self.joint {
            return Ok(self);
        }
        let mut listed = self.settings.group.as_ref().and_then(|group| group.methods.clone());
        if listed.is_none() && self.methods.is_empty() {
            listed = Some(defaults::methods_for_group(&[MethodName::Recommended], &self.settings)?);
        }
        if listed.is_some() {
            let separate = Separate { methods: listed, ..shared };
            let mut of_group = Self::of_runs(Settings { separate, ..self.settings.clone() })?;
            if let Some(MethodPlan { label, .. }) = of_group.methods.iter().find(|method| !method.can_fit_jointly()) {
                let problem = format!("`{label}` cannot be fitted to a group");
                return Err(Error::settings(problem).help(format!("a group takes {JOINT_METHODS}")));
            }
            // Both store the methods with their defaults filled in.
            let completed = of_group.settings.separate.methods.clone();
            for group in self.settings.group.iter_mut().chain(&mut of_group.settings.group) {
                group.methods.clone_from(&completed);
            }
            self.group_plan = Some(Box::new(of_group));
        }
        if self.settings.input.is_none() || !(self.for_group().has_joint_methods() || self.settings.regions.is_some()) {
            return Err(Error::settings(format!("a joint model needs scans, and {JOINT_METHODS}")).help(message!(
                "add them or ",
                Setting::ATLAS,
                ", or remove [group]"
            )));
        }
        Ok(self)
    }
}

const JOINT_METHODS: &str = "`recommended`, `spatial-ica`, a template, or a tensor method that tensorial PCA reduces";
