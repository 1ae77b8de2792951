"""Whole studies: BIDS data sets, real Slurm, and memory over many inputs."""

import json
import os
import shutil
import subprocess
import time

import nibabel as nb
import numpy as np
import pytest
from bids import BIDSLayout
from conftest import BINARY, ROOT, rows, voxsep

SUBJECTS = ["01", "02", "03"]
MOTION = "trans_x trans_y trans_z rot_x rot_y rot_z".split()


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    """Three subjects, with fMRIPrep's layout under derivatives. Only the top-level sidecar has the TR."""
    root = tmp_path_factory.mktemp("bids")
    prepared = root / "derivatives/fmriprep"
    for number, subject in enumerate(SUBJECTS):
        sample = tmp_path_factory.mktemp("sample")
        voxsep("simulate", ROOT / "data-sim/sample.toml", "--out", sample, "--seed", number)
        image = nb.load(sample / "bold.nii.gz")
        scan = nb.Nifti1Image(image.get_fdata(dtype="f4"), image.affine)
        own, derived = (top / f"sub-{subject}/ses-a/func/sub-{subject}_ses-a_task-" for top in (root, prepared))
        for stem in (own, derived):
            stem.parent.mkdir(parents=True)
        scan.to_filename(f"{own}blocks_run-01_bold.nii.gz")
        shutil.copy(sample / "events.tsv", f"{own}blocks_run-01_events.tsv")
        for space in ("T1w", "MNI152NLin2009cAsym"):
            scan.to_filename(f"{derived}blocks_run-1_space-{space}_desc-preproc_bold.nii.gz")
            inside = np.pad(np.ones((18, 14, 8), "u1"), 1) if space != "T1w" else np.ones(scan.shape[:3], "u1")
            nb.Nifti1Image(inside, scan.affine).to_filename(
                f"{derived}blocks_run-1_space-{space}_desc-brain_mask.nii.gz"
            )
        motion = np.random.default_rng(number).normal(size=(100, 6))
        table = f"{derived}blocks_run-1_desc-confounds_timeseries.tsv"
        np.savetxt(table, motion, delimiter="\t", header="\t".join(MOTION), comments="")
    scan.to_filename(f"{own}rest_bold.nii.gz")
    for top, kind in [(root, "raw"), (prepared, "derivative")]:
        (top / "dataset_description.json").write_text(
            json.dumps({"Name": "x", "BIDSVersion": "1.9.0", "DatasetType": kind})
        )
        (top / "bold.json").write_text('{"RepetitionTime": 2}')
    return root


@pytest.mark.parametrize("layout", [".", "derivatives/fmriprep"])
def test_both_levels(layout, raw, tmp_path):
    bids = ["bids", raw / layout, tmp_path]
    assert "participant level first" in voxsep(*bids, "group", status=2).stderr
    assert "no run has sub-09" in voxsep(*bids, "participant", "--participant-label", "09", status=2).stderr
    flags = [["--participant_label", "sub-01"], ["--participant-label", "02", "03"]]
    jobs = [subprocess.Popen([BINARY, *bids, "participant", *each]) for each in flags]
    assert [job.wait() for job in jobs] == [0, 0]
    voxsep(*bids, "group", "--task", "blocks", "--run", "1", "--session", "a")

    best = [row for row in rows(tmp_path / "summary.csv") if row["method"] == "recommended"]
    assert [row["count"] for row in best] == ["3", "3"] and all(float(row["min"]) > 0.85 for row in best)
    assert len(rows(tmp_path / "models/group/runs/correlations.csv")) == 3 * 4 * 2
    assert list(tmp_path.glob("models/group/tsobi/maps/*_z.nii.gz"))
    assert {row["count"] for row in rows(tmp_path / "models/group/matches.csv")} == {"3"}

    index = BIDSLayout(tmp_path, validate=False, is_derivative=True)
    assert sorted(index.get_subjects()) == SUBJECTS
    found = index.get(subject="02", session="a", task="blocks", run=1, desc="recommended")
    by_suffix = {file.entities["suffix"]: file.path for file in found}
    assert len(found) == 3 and set(by_suffix) == {"mixing", "components", "decomposition"}
    maps = nb.load(by_suffix["components"]).get_fdata()
    assert np.loadtxt(by_suffix["mixing"], skiprows=1).shape == (100, maps.shape[3])
    assert maps[0].any() == (layout == "."), "derivatives use the mask of their own space"


def test_memory_does_not_grow_with_the_batch(tmp_path):
    peaks = []
    for count in (20, 200):
        for number in range(count):
            (tmp_path / f"{count}-{number}.nii.gz").symlink_to(ROOT / "data-sim/sample/bold.nii.gz")
        experiment = tmp_path / f"{count}.toml"
        experiment.write_text(f"input.bold = '{count}-*.nii.gz'\nreduce.dims = [4, 4, 3]\noutput.dir = 'out{count}'")
        # With more threads, the peak depends on whether their own peaks happen to coincide.
        command = ["time", "-f%M", BINARY, "run", experiment, "--threads", "1"]
        peaks.append(int(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()[-1]))
    print(peaks)
    assert peaks[1] < 1.15 * peaks[0]


@pytest.mark.skipif("SLURM_CONF" not in os.environ, reason="run it under .ci/with-slurm")
def test_slurm_gives_the_local_tables(tmp_path):
    folder = tmp_path / "Ada's $study 100%a"
    folder.mkdir()
    shutil.copy(ROOT / "data-sim/sample.toml", folder)
    experiment = folder / "study.toml"
    experiment.write_text("simulate = { scenes = 'sample.toml', replicates = 10 }\nreduce.dims = [4, 4, 3]")
    voxsep("run", experiment, "--out", tmp_path / "local")
    assert (
        "not submitted"
        in voxsep("slurm", experiment, "--tasks", 3, "--partition", "nowhere", "--submit", status=1).stderr
    )
    voxsep("slurm", experiment, "--tasks", 3, "--partition", "main", "--account", "lab", "--submit")
    deadline = time.time() + 180
    while subprocess.run(["squeue", "--noheader"], capture_output=True, check=True).stdout:
        assert time.time() < deadline
        time.sleep(0.5)
    assert len(list(folder.glob("results/slurm/*.log"))) == 4
    for table in ("correlations.csv", "runs.csv", "summary.csv"):
        assert (folder / "results" / table).read_bytes() == (tmp_path / "local" / table).read_bytes()
