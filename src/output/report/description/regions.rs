//! The sentence that says how the time courses of regions were made.

use super::{listed, preparation};
use crate::io::paths::file_name;
use crate::output::results::Record;
use crate::plan::Plan;

/// `records` are those of the runs' analyses. Returns `None` if the plan has no atlas.
pub(super) fn sentence(plan: &Plan, records: &[Record]) -> Option<String> {
    let atlas = file_name(plan.atlas_file()?);
    let runs = Vec::from_iter(records.iter().filter_map(|record| record.preparation.as_ref()));
    let states =
        [Some("unsmoothed"), plan.cleaning.as_ref().map(|_| "cleaned"), plan.template_file().map(|_| "registered")];
    let removed = [
        preparation::step(&runs, preparation::high_pass),
        plan.regional_low_pass().map(|period| format!("low-pass filtered (cut-off {period} s)")),
        preparation::confounds(&runs),
        plan.removes_global_signal().then(|| "cleared of the mean signal of the brain".into()),
    ];
    let removed = Vec::from_iter(removed.into_iter().flatten());
    let regression = if removed.is_empty() {
        String::new()
    } else {
        format!(" In one regression, they were {}.", listed(&removed, "and"))
    };
    Some(format!(
        "Time courses of the regions of the atlas {atlas} were taken from the {} runs within their masks, as the means of labels \
         or the joint least-squares fit of maps, unless less than half of a region was covered.{regression} Their Pearson \
         correlations were taken over the volumes that were not censored.",
        Vec::from_iter(states.into_iter().flatten()).join(", ")
    ))
}

/// What a group does with those correlations.
pub(super) const OF_GROUP: &str = "Correlations were averaged over each participant's runs of one task as Fisher's z, weighted \
                                   by the runs' degrees of freedom.";
