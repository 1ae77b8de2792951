//! Limits of memory, and of Slurm.

use crate::phantom::phantom;
use crate::support::*;

#[test]
fn a_budget_that_cannot_be_kept_is_announced_and_beats_a_detected_limit() {
    let lab = Lab::with_head(&phantom(1));
    lab.analyze(&["--memory", "5M"]).says(0, &["may need up to", "5 MiB"]);
    lab.write("big.nii", nifti([30, 30, 30, 40], &normal(1, 1_080_000)));
    let status = |flags: &[&str]| {
        let mut command = lab.command(&[&["analyze", "big.nii", "--out", "big"], flags].concat());
        command.env("SLURM_MEM_PER_NODE", "2").output().unwrap().status.success()
    };
    assert!(!status(&[]) && status(&["--memory", "1G"]));
}

#[test]
#[cfg(target_os = "linux")]
fn a_refused_allocation_is_a_clear_error() {
    let lab = Lab::new();
    lab.write("x.toml", "simulate = { series = 'arma', lengths = [20000000] }\nseparate.methods = ['tsobi']");
    let script = format!("ulimit -v 600000; exec '{}' run x.toml --memory 100G", env!("CARGO_BIN_EXE_voxsep"));
    let output = std::process::Command::new("sh").args(["-c", &script]).current_dir(lab.path("")).output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && stderr.contains("out of memory"), "{stderr}");
}

#[test]
#[cfg(unix)]
fn an_array_stays_within_the_clusters_limit() {
    use std::os::unix::fs::PermissionsExt;
    let lab = Lab::new();
    lab.write("x.toml", "simulate = { series = 'arma', replicates = 1000 }\nseparate.methods = ['tsobi']");
    let array = || {
        let ran = lab.command(&["slurm", "x.toml", "--tasks", "2000"]).env("PATH", lab.path("bin")).output().unwrap();
        assert!(String::from_utf8_lossy(&ran.stderr).contains("MaxArraySize"));
        lab.text("results/slurm/array.sh")
    };
    assert!(array().contains("--array=1-1000\n"));
    lab.write("bin/scontrol", "#!/bin/sh\necho 'MaxArraySize            = 11'\n");
    std::fs::set_permissions(lab.path("bin/scontrol"), std::fs::Permissions::from_mode(0o755)).unwrap();
    assert!(array().contains("--array=1-10\n"));
}
