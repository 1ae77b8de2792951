use std::process::{Child, Stdio};

use crate::studies::{SMALL_STUDY, lab_with_scenes};
use crate::support::*;

const BATCH: &str =
    "[input]\nbold = 'in/*_bold.nii'\n[signals]\nevents = '{dir}/{prefix}_events.tsv'\n[reduce]\ndims = [3, 3, 2]\n";

fn lab_with_batch(count: usize) -> Lab {
    let lab = Lab::new();
    for number in 1..=count {
        lab.write(&format!("in/s{number}_bold.nii"), nifti([8, 8, 6, 60], &normal(number as u64, 23_040)));
        lab.write(
            &format!("in/s{number}_events.tsv"),
            format!("onset\tduration\ttrial_type\n{}\t20\town{number}\n", 3 * number),
        );
    }
    lab.write("experiment.toml", BATCH);
    lab
}

fn start(lab: &Lab, flags: &[&str]) -> Child {
    lab.command(&[&["run", "experiment.toml"], flags].concat())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap()
}

fn finished_units(lab: &Lab) -> usize {
    std::fs::read_dir(lab.path("results/.voxsep/units")).map_or(0, Iterator::count)
}

/// Returns once `count` units are finished, or the process has ended.
fn wait_for(lab: &Lab, child: &mut Child, count: usize) {
    while finished_units(lab) < count && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
}

#[test]
fn each_input_gets_its_own_events_and_a_bad_one_stops_no_other() {
    let lab = lab_with_batch(11);
    lab.write("in/s2_bold.nii", "not an image");
    std::fs::remove_file(lab.path("in/s3_events.tsv")).unwrap();
    lab.run(BATCH, &[]).says(1, &["s2_bold.nii", "s3_events.tsv"]);
    let runs = lab.rows("results/runs.csv");
    assert_eq!(
        runs.iter().step_by(3).map(|row| row["status"] == "ok").collect::<Vec<_>>(),
        (1..=11).map(|number| number != 2 && number != 3).collect::<Vec<_>>()
    );
    assert!(
        lab.rows("results/correlations.csv").iter().all(|row| row["input"] == format!("s{}_bold", &row["signal"][3..]))
    );

    lab.write("in/s2_bold.nii", lab.bytes("in/s1_bold.nii"));
    lab.write("in/s3_events.tsv", lab.bytes("in/s1_events.tsv"));
    assert!(lab.run(BATCH, &[]).ok().stdout.contains("9 of 11 were already there"));
}

#[test]
fn a_batch_killed_at_any_point_resumes_to_the_same_tables() {
    let lab = lab_with_batch(16);
    lab.run(BATCH, &["--out", "whole"]).ok();
    for (finished, microseconds) in [(0, 0), (0, 8000), (1, 0), (3, 2500), (6, 7000), (10, 12_000), (16, 0), (16, 4000)]
    {
        let mut child = start(&lab, &["--threads", "2"]);
        wait_for(&lab, &mut child, finished);
        std::thread::sleep(std::time::Duration::from_micros(microseconds));
        child.kill().unwrap();
        child.wait().unwrap();
    }
    assert!(lab.run(BATCH, &[]).ok().stdout.contains("16 of 16 were already there"));
    assert!(lab.tables("results") == lab.tables("whole"));
}

#[test]
fn a_second_process_is_kept_out_of_a_folder_in_use() {
    let lab = lab_with_scenes();
    let endless = SMALL_STUDY.replace("replicates = 6", "replicates = 100000");
    lab.write("experiment.toml", &endless);
    let mut child = start(&lab, &["--threads", "1"]);
    wait_for(&lab, &mut child, 1);
    let others = [&[][..], &["--overwrite"], &["--shard", "1/2"]].map(|flags| lab.run(&endless, flags));
    child.kill().unwrap();
    child.wait().unwrap();
    others.into_iter().for_each(|ran| drop(ran.says(2, &["another voxsep"])));
}

#[test]
fn shards_run_side_by_side_and_merge_to_the_same_tables() {
    let lab = lab_with_batch(7);
    lab.run(BATCH, &["--out", "whole"]).ok();
    for mut child in ["1/3", "3/3"].map(|shard| start(&lab, &["--shard", shard])) {
        assert!(child.wait().unwrap().success());
    }
    lab.voxsep(&["merge", "results"]).says(1, &["shard 2/3"]);
    lab.run(BATCH, &["--shard", "2/3", "--overwrite"]).ok();
    lab.voxsep(&["merge", "results"]).ok();
    assert!(lab.tables("results") == lab.tables("whole"));
    lab.write("in/s3_events.tsv", lab.bytes("in/s1_events.tsv"));
    lab.voxsep(&["merge", "results"]).says(1, &["outdated", "shard 3/3"]);
    lab.run(BATCH, &["--shard", "0/3"]).says(2, &["I from 1"]);
}
