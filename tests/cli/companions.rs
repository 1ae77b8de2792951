//! Which events, confounds and parts of them a scan gets, and what is said of that.

use crate::phantom::{self, VOLUMES, phantom};
use crate::support::*;

const FEW: &str = "reduce.dims = [3, 3, 2]\nseparate.methods = ['tsobi']\n";

fn lab_with_two_runs() -> Lab {
    let lab = Lab::with_head(&phantom(1));
    lab.write("second.nii", phantom::image(&phantom(2)));
    lab.write("other.tsv", phantom::events().replace("go", "stop"));
    lab
}

fn signals_by_input(lab: &Lab, folder: &str) -> Vec<String> {
    let rows = lab.rows(&format!("{folder}/correlations.csv"));
    rows.iter()
        .filter(|row| row["method"] == "tsobi")
        .map(|row| format!("{} {}", row["input"], row["signal"]))
        .collect()
}

#[test]
fn runs_have_their_own_events_and_more_can_be_added() {
    let lab = lab_with_two_runs();
    let entry = |scan: &str, events: &str| format!("[[input.runs]]\nbold = '{scan}'\nevents = '{events}'\n");
    let first = format!("{FEW}{}", entry("head.nii", "events.tsv"));
    lab.run(&first, &[]).ok();
    let both = lab.run(&format!("{first}{}", entry("second.nii", "other.tsv")), &[]).ok();
    assert!(both.stdout.contains("1 of 2 were already there") && both.stderr.is_empty(), "{}", both.stderr);
    assert_eq!(signals_by_input(&lab, "results"), ["head go", "second stop"]);
    lab.run(&format!("{FEW}{}", entry("head.nii", "other.tsv")), &[]).says(2, &["different experiment"]);
}

#[test]
fn several_tables_for_several_scans_get_a_warning() {
    let lab = lab_with_two_runs();
    lab.voxsep(&[
        "analyze",
        "head.nii",
        "second.nii",
        "--events",
        "events.tsv",
        "--events",
        "other.tsv",
        "--out",
        "out",
    ])
    .says(0, &["each of the 2 scans is scored against the events of all 2 files", "for --events"]);
    assert_eq!(signals_by_input(&lab, "out"), ["head go", "head stop", "second go", "second stop"]);
}

#[test]
fn a_table_that_is_used_in_part_says_which_part_once() {
    let lab = lab_with_two_runs();
    lab.write("confounds.tsv", table_of_noise("time\ttrans_x\ttrans_y\ttrans_z\trot_x\trot_y\trot_z\tcsf", VOLUMES));
    let analyze = |flags: &[&str]| {
        lab.voxsep(&[&["analyze", "head.nii", "second.nii", "--out", "out", "--overwrite"], flags].concat()).ok().stderr
    };
    let note = "only the six motion parameters are regressed out, and not time, csf; to choose, set --confound-columns";
    for dry_run in [&[][..], &["--dry-run"]] {
        assert_eq!(analyze(&[&["--confounds", "confounds.tsv"], dry_run].concat()).matches(note).count(), 1);
    }
    assert!(
        !analyze(&["--confounds", "confounds.tsv", "--confound-columns", "csf", "--dry-run"]).contains("regressed")
    );
    assert!(analyze(&["--signals", "confounds.tsv", "--dry-run"]).contains("`time` only counts rows or seconds"));
    lab.write("weighted.tsv", "onset\tduration\tamplitude\n10\t10\t2\n");
    assert!(analyze(&["--events", "weighted.tsv", "--dry-run"]).contains("`amplitude` is not used"));
}

#[test]
fn a_tilde_is_the_home_folder_in_flags_and_experiment_files() {
    let lab = Lab::new();
    lab.write("home/scan.nii.gz", lab.bytes("scan.nii.gz"));
    lab.write("home/x.toml", format!("input.bold = '~/*.nii.gz'\noutput.dir = '~/first'\n{FEW}"));
    for arguments in [&["run", "~/x.toml"][..], &["run", "~/x.toml", "--out=~/second"], &["merge", "~/second"]] {
        assert!(lab.command(arguments).env("HOME", lab.path("home")).output().unwrap().status.success());
    }
    assert!(lab.tables("home/first") == lab.tables("home/second") && !lab.path("~").exists());
}
