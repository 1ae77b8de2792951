//! Data sets as they come: several versions of a run, odd events, and runs that went wrong.

use crate::phantom::{self, VOXELS, phantom};
use crate::support::*;

const RUN: &str = "ds/sub-01/func/sub-01_task-a";

/// With a scan for each of the `endings` of the first subject's run.
fn data_set(endings: &[&str]) -> Lab {
    let lab = Lab::new();
    lab.write("ds/dataset_description.json", "{}");
    lab.write("ds/task-a_events.tsv", phantom::events());
    let scan = phantom::image(&phantom(1));
    for ending in endings {
        lab.write(&format!("{RUN}_{ending}"), &scan);
    }
    lab
}

fn participant(lab: &Lab, flags: &[&str]) -> Ran {
    lab.voxsep(&[&["bids", "ds", "out", "participant"], flags].concat())
}

#[test]
fn one_file_stands_for_each_acquisition() {
    type Words<'a> = &'a [&'a str];
    let cases: [(Words, Words, &str, Option<&str>); 7] = [
        (&["echo-1_bold.nii", "echo-2_bold.nii", "echo-3_bold.nii"], &[], "echo-2_bold", Some("--echo")),
        (&["echo-1_bold.nii", "echo-2_bold.nii"], &["--echo", "1"], "echo-1_bold", None),
        (&["echo-1_desc-preproc_bold.nii", "desc-preproc_bold.nii"], &[], "a_desc-preproc_bold", Some("--echo")),
        (&["res-1_bold.nii", "res-2_bold.nii"], &["--res", "2"], "res-2_bold", None),
        (&["cohort-10_bold.nii", "cohort-9_bold.nii"], &[], "cohort-9_bold", Some("--cohort")),
        (&["desc-x_bold.nii", "desc-preproc_bold.nii"], &["--desc", "x"], "desc-x_bold", None),
        (&["bold.nii", "bold.nii.gz"], &[], "a_bold", Some("the .nii.gz file is used")),
    ];
    for (endings, flags, chosen, remark) in cases {
        let ran = participant(&data_set(endings), &[flags, &["--dry-run"]].concat()).says(0, remark.as_slice());
        assert_eq!(ran.stderr.contains("is used"), remark.is_some(), "{}", ran.stderr);
        let inputs = ran.stdout.lines().next().unwrap();
        assert!(inputs.starts_with("inputs:  1,") && inputs.ends_with(chosen), "{inputs}");
    }
    participant(&data_set(&["res-1_bold.nii"]), &["--res", "2"]).says(2, &["no run has res-2"]);
    let ran = data_set(&["bold.nii", "bold.nii.gz"])
        .run("input.bold = 'ds/*/func/*.nii*'\nreduce.dims = [2, 2, 2]", &["--dry-run"]);
    assert!(ran.says(0, &["left out"]).stdout.starts_with("inputs:  1,"));
}

#[test]
fn events_come_by_inheritance_and_links_and_never_stop_a_run() {
    let lab = data_set(&["desc-preproc_bold.nii"]);
    lab.write(&format!("{RUN}_desc-blinks_events.tsv"), "onset\tduration\n3\t1\n");
    lab.write("raw data/dataset_description.json", "{}");
    lab.rename("ds/task-a_events.tsv", "raw data/task-a_events.tsv");
    lab.write("ds/dataset_description.json", r#"{"DatasetLinks": {"raw": "file:../raw%20data"}}"#);
    participant(&lab, &[]).says(0, &["motion is not regressed"]);
    assert!(lab.rows("out/correlations.csv")[0]["signal"] == "go" && lab.score("out", "recommended") > 0.9);

    lab.write(&format!("{RUN}_events.tsv"), "onset\tduration\nsoon\t1\n");
    participant(&lab, &[]).says(0, &["events cannot be used", "line 2"]);
    assert!(lab.rows("out/correlations.csv").is_empty() && lab.rows("out/runs.csv")[0]["status"] == "ok");
}

#[test]
fn a_later_subject_changes_nothing_for_the_first() {
    let lab = data_set(&["bold.nii"]);
    participant(&lab, &[]).ok();
    let first = lab.tables("out/models");
    let other = "ds/sub-02/func/sub-02_task-a";
    lab.write(&format!("{other}_bold.nii"), phantom::image(&phantom(2)[..8 * VOXELS]));
    lab.write(&format!("{other}_desc-brain_mask.nii"), phantom::image(&[1.0; VOXELS]));
    assert!(participant(&lab, &["--participant-label", "01"]).ok().stdout.contains("1 of 1 were already there"));
    assert!(lab.tables("out/models") == first);

    lab.write(&format!("{RUN}_bold.nii"), phantom::image(&phantom(3)));
    participant(&lab, &["--participant-label", "02"]).ok();
    assert_eq!(lab.rows("out/runs.csv")[0]["status"], "outdated");
}

#[test]
fn what_a_user_adds_to_the_description_stays() {
    let lab = data_set(&["bold.nii"]);
    lab.write("quick.toml", "reduce.dims = [2, 2, 2]\nseparate.methods = ['tpca']\noutput.report = false");
    participant(&lab, &["--config", "quick.toml"]).ok();
    let mut description = lab.json("out/dataset_description.json");
    description["Name"] = "Our study".into();
    description["Authors"] = ["A lab"].into();
    description["DatasetLinks"] = serde_json::json!({ "source": "doi:10.0000/raw", "atlas": "../atlas" });
    description["GeneratedBy"][0]["CodeURL"] = "https://example.org".into();
    let mut of_older_version = description.clone();
    of_older_version["GeneratedBy"][0]["Version"] = "0.3.0".into();
    lab.write("out/dataset_description.json", of_older_version.to_string());
    lab.write("out/.bidsignore", "notes.txt\r\nmodels");

    for flags in [&[][..], &["--overwrite", "--smoothing", "4"], &["--smoothing", "4"]] {
        participant(&lab, &[&["--config", "quick.toml"], flags].concat()).ok();
        assert_eq!(lab.json("out/dataset_description.json"), description);
        let ignored = lab.text("out/.bidsignore");
        assert!(ignored.starts_with("notes.txt\nmodels\n") && ignored.matches("runs.csv\n").count() == 1, "{ignored}");
    }
    lab.write("out/dataset_description.json", "{ \"Authors\": [\"A lab\",] ");
    participant(&lab, &["--config", "quick.toml", "--smoothing", "4"]).says(2, &["dataset_description.json"]);
    assert!(lab.text("out/dataset_description.json").contains("A lab"));
}

#[test]
fn the_flags_of_other_bids_apps_are_taken_and_a_filter_file_is_refused() {
    let lab = data_set(&["bold.nii"]);
    let with = |flags: &str| participant(&lab, &[&["--dry-run"], &flags.split(' ').collect::<Vec<_>>()[..]].concat());
    with("--participant_label 01 --skip_bids_validator --n_cpus 1 --mem_mb 5").says(0, &["the budget is 5 MiB"]);
    with("--skip-bids-validation --nprocs 2 --omp-nthreads 2 --mem 6M -w work --notrack").says(0, &["is 6 MiB"]);
    with("--task-id b").says(2, &["no run has task-b"]);
    with("--session_label 1").says(2, &["no run has ses-1"]);
    with("--n_cpus 1 --threads 2").says(2, &["cannot be used with"]);
    with("--bids-filter-file filter.json").says(2, &["takes no --bids-filter-file", "--session, --task and --run"]);
}

#[test]
fn results_in_the_derivatives_of_their_data_set_resume_and_follow_a_move() {
    let lab = data_set(&["bold.nii"]);
    let analyse = |top: &str, flags: &[&str]| {
        let out = format!("{top}/derivatives/voxsep");
        lab.voxsep(&[&["bids", top, &out, "participant", "--methods", "tsobi"], flags].concat()).ok()
    };
    analyse("ds", &[]);
    for flags in [&[][..], &["--overwrite"]] {
        assert!(analyse("ds/", flags).stdout.contains("1 of 1 were already there"));
    }
    lab.rename("ds", "moved");
    assert!(analyse("moved", &[]).stdout.contains("1 of 1 were already there"));
}

#[test]
fn a_dry_run_refuses_a_folder_that_the_run_would_refuse() {
    let lab = data_set(&["bold.nii"]);
    participant(&lab, &["--methods", "tsobi"]).ok();
    participant(&lab, &["--methods", "tsobi", "--dry-run"]).ok();
    participant(&lab, &["--methods", "tgjade", "--dry-run"]).says(2, &["different experiment", "--overwrite"]);
    participant(&lab, &["--methods", "tgjade", "--dry-run", "--overwrite"]).ok();
    assert_eq!(lab.rows("out/runs.csv")[0]["method"], "tsobi");
}

#[test]
fn single_runs_can_be_excluded_from_a_group() {
    let lab = data_set(&["run-1_bold.nii", "run-02_bold.nii"]);
    for number in [2, 3] {
        lab.write(&format!("ds/sub-0{number}/func/sub-0{number}_task-a_bold.nii"), phantom::image(&phantom(number)));
    }
    participant(&lab, &["--methods", "tsobi"]).ok();
    let group = |flags: &[&str]| lab.voxsep(&[&["bids", "ds", "out", "group"], flags].concat());
    let members = || Vec::from_iter(lab.rows("out/models/group/runs.csv").iter().map(|row| row["input"].clone()));

    group(&["--exclude", "sub-01_run-2", "sub-03_task-a_bold"])
        .says(0, &["leaves out sub-01_task-a_run-02_bold, sub-03"]);
    assert_eq!(members(), ["sub-01_task-a_run-1_bold", "sub-02_task-a_bold"]);
    assert_eq!(lab.rows("out/runs.csv").len(), 4);
    for typo in ["sub-1", "03", "sub-02_run-2"] {
        group(&["--exclude", typo]).says(2, &["no run matches", typo]);
    }
    group(&["--exclude", "task-a"]).says(2, &["leaves no run"]);
    group(&["--exclude", "sub-02"]).says(2, &["would lack", "--overwrite"]);
    group(&[]).ok();
    assert_eq!(members().len(), 4);
}

#[test]
fn the_closing_lines_do_not_count_an_excluded_run_that_is_registered_with_the_others() {
    let lab = data_set(&[]);
    lab.copy(&repository("tests/format1-0.4"), "given");
    for run in 1..=2 {
        lab.write(&format!("{RUN}_run-{run}_bold.nii.gz"), lab.bytes("given/sub-1.nii.gz"));
    }
    let space = ["--register-to", "given/template.nii.gz", "--resolution", "10", "--atlas", "given/atlas.nii.gz"];
    let flags = [&["--methods", "none"], &space[..]].concat();
    assert!(participant(&lab, &flags).ok().stdout.contains("2 of 2 runs have 12"));
    let closing = participant(&lab, &[&flags[..], &["--exclude", "run-2"]].concat()).ok().stdout;
    assert!(closing.contains("of the 12 regions") && !closing.contains("2 runs"), "{closing}");
}
