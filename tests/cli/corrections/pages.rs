//! What the pages say at their top.

use super::*;

/// The text of the first answer on a `page`.
fn answer(page: &str) -> &str {
    page.split("is best matched by").nth(1).unwrap().split("</div>").next().unwrap()
}

#[test]
fn a_tensor_method_answers_only_where_no_advised_one_was_run() {
    let lab = Lab::with_spoiled_head();
    let start = "input.bold = 'head.nii'\nsignals.events = 'events.tsv'\nreduce.dims = [6, 6, 4]\n";
    // With one component, ICA finds only an artefact.
    let methods = "separate.methods = [{ name = 'spatial-ica', components = 1 }, 'tsobi']";
    lab.run(&format!("{start}{methods}"), &[]).ok();
    assert!(lab.score("results", "tsobi") > lab.score("results", "spatial-ica") + 0.1);
    assert!(answer(&lab.text("results/report.html")).starts_with(" spatial-ica"));
    lab.run(&format!("{start}separate.methods = ['tsobi']"), &["--overwrite"]).ok();
    assert!(answer(&lab.text("results/report.html")).starts_with(" tsobi"));
}

#[test]
fn a_group_of_one_participant_says_that_nothing_was_tested() {
    let lab = Lab::with_spoiled_head();
    (1..=2).for_each(|run| lab.write(&format!("sub-1_run-{run}.nii"), image(&spoiled(run))));
    let methods = "separate.methods = [{ name = 'spatial-ica', components = 4 }]\ngroup.joint = true";
    lab.run(&format!("input.bold = 'sub*.nii'\nsignals.events = 'events.tsv'\n{methods}"), &[]).ok();
    let page = lab.text("results/group/report.html");
    assert!(answer(&page).contains("not tested, with one participant"));
    assert!(!page.contains("could be chance") && !page.contains("flipping the signs") && !page.contains("corrected p"));
}
