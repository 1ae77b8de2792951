//! Finished work survives missing inputs, damage, moves and other processes.

use std::fs;
use std::process::Stdio;

use crate::phantom::{self, phantom};
use crate::support::*;

const PAIR: &str = "input.bold = ['a.nii', 'b.nii']\nreduce.dims = [3, 3, 2]\nseparate.methods = ['tsobi']\n";

/// Large enough to be recognised by its times as well as by its content.
fn large_scan(seed: u64) -> Vec<u8> {
    nifti([24, 24, 20, 50], &normal(seed, 576_000))
}

fn lab_with_pair(folder: &str) -> Lab {
    let lab = Lab::new();
    lab.write(&format!("{folder}/a.nii"), large_scan(1));
    lab.write(&format!("{folder}/b.nii"), large_scan(2));
    lab.write(&format!("{folder}/x.toml"), PAIR);
    lab.voxsep(&["run", &format!("{folder}/x.toml")]).ok();
    lab
}

#[test]
fn results_outlast_a_missing_or_truncated_scan() {
    let lab = lab_with_pair(".");
    let (tables, scan) = (lab.tables("results"), lab.bytes("b.nii"));
    for broken in [None, Some(gzip(&scan)[..1_000_000].to_vec())] {
        match broken {
            Some(bytes) => lab.write("b.nii", bytes),
            None => fs::remove_file(lab.path("b.nii")).unwrap(),
        }
        lab.voxsep(&["run", "x.toml"]).says(1, &["b.nii", "kept"]);
        assert_eq!(lab.rows("results/runs.csv")[1]["status"], "outdated");
        assert!(lab.text("results/b/OUTDATED.txt").contains("b.nii"));
        assert!(
            lab.tables("results/b").iter().all(|(path, bytes)| *bytes == tables[&std::path::Path::new("b").join(path)])
        );
    }
    lab.write("b.nii", scan);
    assert!(lab.voxsep(&["run", "x.toml"]).ok().stdout.contains("2 of 2 were already there"));
    assert!(lab.tables("results") == tables && !lab.path("results/b/OUTDATED.txt").exists());
}

#[test]
fn a_moved_or_copied_project_resumes_merges_and_denoises() {
    let lab = lab_with_pair("old");
    lab.copy(&lab.path("old"), "deeper/copy");
    lab.rename("old", "new");
    for project in ["new", "deeper/copy"] {
        let method = format!("{project}/results/a/tsobi");
        lab.voxsep(&["denoise", &method, "--remove", "c1_1_1", "--out", "clean.nii", "--overwrite"]).ok();
        lab.voxsep(&["merge", &format!("{project}/results")]).ok();
        assert!(lab.voxsep(&["run", &format!("{project}/x.toml")]).ok().stdout.contains("2 of 2"));
    }
    lab.rename("new/results", "deeper/alone");
    assert!(lab.voxsep(&["run", "deeper/alone/experiment.toml"]).ok().stdout.contains("2 of 2"));
}

#[test]
fn denoise_knows_its_scan_beyond_the_first_volume() {
    let lab = lab_with_pair(".");
    let (scan, volume) = (lab.bytes("a.nii"), 8 * 24 * 24 * 20);
    let (mut one_voxel, mut reordered) = (scan.clone(), scan.clone());
    put(&mut one_voxel, 352 + 7 * volume + 8, &5_f64.to_le_bytes());
    reordered[352 + volume..].rotate_left(volume);
    for (other, status) in [(one_voxel, 2), (reordered, 2), (gzip(&scan), 0)] {
        lab.write("other.nii", other);
        lab.voxsep(&["denoise", "results/a/tsobi", "--remove", "1", "--scan", "other.nii", "--out", "x.nii"])
            .says(status, &[]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_killed_denoise_leaves_nothing_unfinished() {
    use std::os::unix::fs::OpenOptionsExt;
    let lab = lab_with_pair(".");
    // Where files cannot be made without a name, the manual says that an unfinished one stays.
    if fs::File::options().write(true).custom_flags(libc::O_TMPFILE).open(lab.path("")).is_err() {
        return;
    }
    let mut killed_while_writing = 0;
    for attempt in 0..8 {
        let (folder, file) = (format!("clean{attempt}"), format!("clean{attempt}/x.nii.gz"));
        let arguments = ["denoise", "results/a/tsobi", "--remove", "1", "--out", &file];
        let mut child = lab.command(&arguments).stdout(Stdio::null()).spawn().unwrap();
        // The folder is made just before the first byte is written.
        while !lab.path(&folder).exists() && child.try_wait().unwrap().is_none() {}
        std::thread::sleep(std::time::Duration::from_millis(attempt));
        child.kill().unwrap();
        child.wait().unwrap();

        let left: Vec<_> = fs::read_dir(lab.path(&folder)).unwrap().map(|entry| entry.unwrap().path()).collect();
        if left.is_empty() {
            killed_while_writing += 1;
        } else {
            assert!(left == [lab.path(&file)] && voxsep::read_series(&left[0]).is_ok(), "{left:?}");
        }
    }
    assert!(killed_while_writing > 0);
}

#[test]
fn an_input_that_is_rewritten_during_its_run_fails() {
    let lab = Lab::with_head(&phantom(1));
    let mut child = lab
        .command(&["analyze", "head.nii", "--events", "events.tsv", "--out", "out", "-q"])
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut number = 0;
    while child.try_wait().unwrap().is_none() {
        number += 1;
        lab.write("next.tsv", format!("{}# {number}\n", phantom::events()));
        lab.rename("next.tsv", "events.tsv");
    }
    let stderr = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
    assert!(stderr.contains("changed while") && lab.rows("out/correlations.csv").is_empty(), "{stderr}");
}

#[test]
fn the_unfinished_files_of_another_host_are_left_alone() {
    let lab = lab_with_pair(".");
    let theirs = "results/.voxsep/unfinished/0123456789abcdef-99999999-abc";
    lab.write(theirs, "half");
    for flags in [&[][..], &["--shard", "1/2"], &["--overwrite"]] {
        lab.voxsep(&[&["run", "x.toml"], flags].concat()).ok();
    }
    assert_eq!(lab.text(theirs), "half");
}

#[test]
fn analyze_resumes_with_more_scans_and_its_experiment_can_be_copied() {
    let lab = Lab::with_head(&phantom(1));
    lab.write("sub/head.nii", phantom::image(&phantom(2)));
    lab.write("second.nii", phantom::image(&phantom(3)));
    let analyze = |scans: &[&str]| lab.voxsep(&[&["analyze", "--out", "results"], scans].concat());
    analyze(&["head.nii"]).ok();
    analyze(&["sub/head.nii"]).says(2, &["different experiment"]);
    assert!(analyze(&["head.nii", "second.nii"]).ok().stdout.contains("1 of 2 were already there"));

    let edited = format!("{}\n[[separate.methods]]\nname = 'spatial-ica'", lab.text("results/experiment.toml"));
    for (copy, out) in [("mine.toml", "results-mine"), ("sub/experiment.toml", "sub/results")] {
        lab.write(copy, &edited);
        lab.voxsep(&["run", copy]).ok();
        let last = lab.rows(&format!("{out}/runs.csv")).pop().unwrap();
        assert_eq!((&*last["method"], &*last["components"]), ("spatial-ica", "30"));
    }
}

#[test]
fn the_templates_own_suggestion_works_after_its_run() {
    let lab = Lab::new();
    lab.voxsep(&["init"]).ok();
    lab.voxsep(&["run", "experiment.toml"]).ok();
    let template = lab.text("experiment.toml");
    let suggestion: Vec<&str> = template.split('`').nth(1).unwrap().split(' ').skip(1).collect();
    lab.voxsep(&suggestion).ok();
}
