"""Runs the tutorial word for word in an empty folder, and checks what it finds against what was planted."""

import os
import re
import shutil
import subprocess
import sys

import nibabel as nb
import numpy as np
import pandas as pd
from conftest import BINARY, ROOT, voxsep
from nilearn.image import resample_to_img

STEP = re.compile(r"```(sh|python)\n(.*?)```\n\n```text\n(.*?)```", re.DOTALL)


def outline(line):
    """A line without what may differ between processors and systems: its numbers, their signs and its slashes."""
    without_names = re.sub(r"c\d[\d_]*(, c\d+)*", "c", line.replace("\\", "/"))
    return re.sub(r"[-+]?\d[\d.]*", "0", without_names).split()


def run_step(language, code, folder):
    command = [shutil.which("bash"), "-ec", code] if language == "sh" else [sys.executable, "-c", code]
    path = {"PATH": f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(command, cwd=folder, env=os.environ | path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr + done.stdout


def test_the_tutorial_prints_what_it_shows_and_finds_what_was_planted(tmp_path):
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    steps = STEP.findall(text)
    assert 2 * len(steps) == text.count("```") // 2 == 14, "each block of code is followed by its output"
    for language, code, shown in steps:
        printed = run_step(language, code, tmp_path)
        print(printed)
        outlines = [outline(line) for line in printed.splitlines()]
        assert all(outline(line) in outlines for line in shown.splitlines() if line not in ("", "..."))

    check_group_difference(tmp_path)
    check_labels(tmp_path)
    check_corrections_of_raw_runs(tmp_path)
    check_connectivity(tmp_path)
    participants = pd.read_csv(tmp_path / "out/models/group/participants.csv")
    assert len(participants) == 12 and list(participants.participant[participants.high_motion]) == ["sub-07"]
    task = pd.read_csv(tmp_path / "out/models/group/matches.csv").query("method == 'recommended'").iloc[0]
    networks = pd.read_csv(tmp_path / "out/models/group/recommended/networks.csv", index_col="component")
    assert networks.template_name[task.component] == "motor" and task.mean_correlation > 0.9 and task.p_value < 0.001
    [report] = tmp_path.glob("after/models/sub-01_*/report.html")
    places = re.findall(r'data-place="[^"]*">([^<]*)<', report.read_text(encoding="utf-8"))
    coordinates = {mm for place in places for mm in place.split(", ")}
    assert "0" in coordinates and "-0" not in coordinates
    shutil.rmtree(tmp_path / "out")


def planted_networks(folder):
    """They are on the group's grid."""
    planted, mask = folder / "study/derivatives/truth/networks.nii.gz", folder / "out/models/group/mask.nii.gz"
    maps = resample_to_img(planted, mask, interpolation="linear").get_fdata()
    return dict(zip(pd.read_csv(folder / "study/derivatives/truth/networks.tsv").name, maps.T, strict=True))


def check_group_difference(folder):
    for name, planted in planted_networks(folder).items():
        found = nb.load(folder / f"{name}_difference.nii.gz").get_fdata().T
        if name == "default-mode":
            # With six against six, a typical voxel of the network lies near the threshold.
            assert np.mean(found[planted > 0.5] < 0) > 1 / 3 and np.mean(planted[found != 0] > 0.05) > 0.95
            assert abs(strength_in_patients(folder, name, planted > 0.5) - 0.6) < 0.1
        else:
            assert not found.any(), name


def strength_in_patients(folder, name, core):
    """The patients' mean in the core of a network, as a share of the controls'."""
    model = folder / "out/models/group/recommended"
    networks = pd.read_csv(model / "networks.csv", index_col="component").query("template_name == @name")
    maps = nb.load(model / f"participant_maps/{networks.template_correlation.idxmax()}.nii.gz").get_fdata().T
    is_patient = (pd.read_csv(folder / "study/participants.tsv", sep="\t").group == "patient").to_numpy()
    return maps[is_patient][:, core].mean() / maps[~is_patient][:, core].mean()


def check_labels(folder):
    """In every run, each network is a component that is kept, and at least four artefacts are removed."""
    planted = folder / "study/derivatives/truth/networks.nii.gz"
    runs = list(folder.glob("out/models/sub-*"))
    assert len(runs) == 12
    for run in runs:
        [file] = folder.glob(f"out/{run.name[:6]}/func/*desc-cleaning_components.nii.gz")
        back = ["--transform", run / "transform.nii.gz", "--back-to", file, "--nearest", "--overwrite"]
        voxsep("resample", planted, *back, "--out", folder / "planted.nii")
        networks, maps = (voxels_by_maps(image) for image in (folder / "planted.nii", file))
        likeness = np.abs(np.corrcoef(networks.T, maps.T)[:6, 6:])
        labels = pd.read_csv(run / "cleaning/labels.csv").label
        assert likeness.max(1).min() > 0.5 and set(labels[likeness.argmax(1)]) == {"signal"}, run.name
        assert (labels == "noise").sum() >= 4


def voxels_by_maps(file):
    values = nb.load(file, mmap=False).get_fdata()
    return values.reshape(-1, values.shape[3])


def check_corrections_of_raw_runs(folder):
    """The measured movement is the planted one, and heads that lay apart end up in one place."""
    for participant in "sub-01", "sub-07":
        [measured] = folder.glob(f"out/models/{participant}_*/motion.tsv")
        [planted] = folder.glob(f"study/derivatives/fmriprep/{participant}/func/*confounds_timeseries.tsv")
        error = (pd.read_csv(measured, sep="\t") - pd.read_csv(planted, sep="\t")).filter(like="trans_")
        assert error.std().max() < 0.1, participant

    def overlap(pattern):
        """The share of the voxels in any brain that are in all."""
        brains = np.array([nb.load(file).dataobj[..., 0] > 500 for file in folder.glob(pattern)])
        return brains.all(0).sum() / brains.any(0).sum()

    assert overlap("study/sub-*/func/*_bold.nii.gz") < 0.6 and overlap("out/sub-*/func/*space-*_bold.nii.gz") > 0.9


def check_connectivity(folder):
    """Regions of one network correlate, and others do not."""
    table = pd.read_csv(folder / "out/models/group/parcel_connectivity.tsv", sep="\t", index_col=[0, 1])
    is_within = np.array([len({region[:-2] for region in pair.split("__")}) == 1 for pair in table])
    assert table.shape == (12, 66) and is_within.sum() == 6
    assert table.mean()[is_within].min() > 0.9 and table.mean()[~is_within].abs().max() < 0.2
