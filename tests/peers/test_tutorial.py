"""Runs the tutorial word for word in an empty folder, and checks what it finds against what was planted."""

import os
import re
import shutil
import subprocess
import sys

import nibabel as nb
import numpy as np
import pandas as pd
from conftest import BINARY, ROOT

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
    assert 2 * len(steps) == text.count("```") // 2 == 12, "each block of code is followed by its output"
    for language, code, shown in steps:
        printed = run_step(language, code, tmp_path)
        print(printed)
        outlines = [outline(line) for line in printed.splitlines()]
        assert all(outline(line) in outlines for line in shown.splitlines() if line not in ("", "..."))

    check_group_difference(tmp_path)
    check_labels(tmp_path)
    participants = pd.read_csv(tmp_path / "out/models/group/participants.csv")
    assert len(participants) == 12 and list(participants.participant[participants.high_motion]) == ["sub-07"]
    task = pd.read_csv(tmp_path / "out/models/group/matches.csv").query("method == 'recommended'").iloc[0]
    networks = pd.read_csv(tmp_path / "out/models/group/recommended/networks.csv", index_col="component")
    assert networks.template_name[task.component] == "motor" and task.mean_correlation > 0.9 and task.p_value < 0.001
    [report] = tmp_path.glob("out/models/sub-01_*/report.html")
    places = re.findall(r'data-place="[^"]*">([^<]*)<', report.read_text(encoding="utf-8"))
    coordinates = {mm for place in places for mm in place.split(", ")}
    assert "0" in coordinates and "-0" not in coordinates
    shutil.rmtree(tmp_path / "out")


def planted_networks(folder):
    maps = nb.load(folder / "study/derivatives/truth/networks.nii.gz").get_fdata()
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
    planted = np.array([own.ravel() for own in planted_networks(folder).values()])
    runs = list(folder.glob("out/sub-*/func/*desc-cleaning_components.nii.gz"))
    assert len(runs) == 12
    for file in runs:
        maps = nb.load(file).get_fdata().T.reshape(-1, planted.shape[1])
        likeness = np.abs(np.corrcoef(planted, maps)[: len(planted), len(planted) :])
        [table] = folder.glob(f"out/models/{file.name[:6]}_*/cleaning/labels.csv")
        labels = pd.read_csv(table).label
        assert likeness.max(1).min() > 0.5 and set(labels[likeness.argmax(1)]) == {"signal"}, file.name
        assert (labels == "noise").sum() >= 4
