"""`analyze` on a real head that moves: what is realigned, and whether later steps see the same volumes."""

import json
import shutil

import nibabel as nb
import numpy as np
import pytest
from conftest import columns, rows, shared, voxsep
from heads import FILES, head_of, mean_image, moved, save, wander

COUNT = 60
TASK = np.arange(COUNT) // 6 % 2


def task_run(file, size, seed=0, jump=0):
    image, path = mean_image("ds205"), wander(COUNT, size, seed)
    path[-8:, 1] += jump
    offsets = np.moveaxis(np.indices(image.shape), 0, -1) - [18, 14, 12]
    region = 0.5 ** ((offsets**2).sum(-1) / 9)
    return save(moved(image, path, seed, lambda t: 1 + 0.02 * TASK[t] * region), image.affine, file)


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("moving")
    scan = task_run(folder / "bold.nii", 2, jump=6)
    done = voxsep("analyze", scan, "--components", 8, "--skip-volumes", 2, "--out", folder / "out")
    voxsep("realign", scan, "--out", folder / "realigned.nii", "--motion", folder / "motion.tsv")
    return folder, done


def test_analyze_realigns_as_the_command_does_and_finds_the_task(analysed):
    folder, done = analysed
    assert "Realigned the run" in done.stdout
    assert "censored" not in done.stderr and "strays" not in done.stderr
    assert (folder / "out/bold/motion.tsv").read_text() == (folder / "motion.tsv").read_text()
    courses = columns(folder / "out/bold/recommended/components.csv")
    assert np.abs(np.corrcoef(TASK[2:], courses.T)[0, 1:]).max() > 0.85
    assert all(row["motion_correlation"] for row in rows(folder / "out/bold/recommended/metrics.csv"))
    assert json.loads((folder / "out/bold/input.json").read_text())["preprocessing"]["confounds"] == []


def test_a_realigned_run_is_left_alone(analysed, tmp_path):
    done = voxsep("analyze", analysed[0] / "realigned.nii", "--components", 8, "--out", tmp_path)
    assert "already still" in done.stdout and "give its table with --motion" in done.stderr
    assert {(row["realigned"], row["mean_fd"]) for row in rows(tmp_path / "runs.csv")} == {("false", "")}
    assert "motion correction" not in done.stderr + (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("file", [FILES["ds205"], "formats/nitime/fmri1.nii.gz"])
def test_a_corrected_run_and_the_noise_of_a_small_patch_are_no_movement(file, tmp_path):
    assert "already still" in voxsep("analyze", shared(file), "--out", tmp_path).stdout


def test_denoise_and_apply_replay_the_stored_movement(analysed, tmp_path):
    folder, _ = analysed
    method = folder / "out/bold/recommended"
    voxsep("denoise", method, "--remove", "c8", "--out", tmp_path / "clean.nii")
    clean, realigned = (nb.load(file).get_fdata() for file in (tmp_path / "clean.nii", folder / "realigned.nii"))
    inside = head_of(realigned.mean(3))
    removed = np.linalg.svd((realigned - clean)[inside], compute_uv=False)
    assert removed[1] < 1e-3 * removed[0] and np.allclose(clean[inside][:, :2], realigned[inside][:, :2])

    # A stored movement that no search would find shows that there is none.
    shutil.copytree(method, tmp_path / "copy/recommended")
    model = json.loads((method / "model.json").read_text())
    model["preparation"]["realignment"]["movement"]["poses"][7][0] = 0.123
    (tmp_path / "copy/recommended/model.json").write_text(json.dumps(model))
    voxsep("apply", tmp_path / "copy/recommended/model.json", folder / "bold.nii", "--out", tmp_path / "applied")
    assert (tmp_path / "applied/bold/motion.tsv").read_text().splitlines()[8].startswith("0.123\t")

    done = voxsep(
        "denoise", method, "--remove", "c8", "--scan", folder / "realigned.nii", "--out", tmp_path / "x.nii", status=2
    )
    assert "not the scan" in done.stderr


def test_a_group_replays_each_run_and_names_the_high_mover(run, tmp_path):
    for number, (size, jump) in enumerate([(0, 0), (1.5, 0), (1.5, 6)], 1):
        task_run(tmp_path / f"sub-{number}.nii", size, number, jump)
    results = run("""
        input.bold = "sub-*.nii"
        preprocess = { realign = "auto", censor_fd = 1.5, mask = "brain", smoothing = 5, standardize = true }
        separate.methods = [{ name = "spatial-ica", components = 6 }]
        group.joint = true
    """)
    own, group = rows(results / "runs.csv"), rows(results / "group/runs.csv")
    assert [row["realigned"] for row in own] == ["false", "true", "true"]
    assert [row["high_motion"] for row in group] == ["false", "false", "true"] and "high motion" in group[2]["remark"]
    assert [row["volumes"] for row in group] == [row["volumes"] for row in own] == ["60", "60", "59"]
    assert [row["degrees_of_freedom"] for row in rows(results / "group/participants.csv")] == ["59", "59", "58"]
    assert "High motion: sub-3." in (results / "report.html").read_text()
    for name in ("sub-2", "sub-3"):
        first, again = (
            json.loads((top / name / "input.json").read_text()) for top in (results, results / "group/runs")
        )
        assert first["realignment"] == again["realignment"] and first["censored_volumes"] == again["censored_volumes"]
        courses = columns(results / "group/runs" / name / "spatial-ica/components.csv")
        assert np.abs(np.corrcoef(TASK, courses.T)[0, 1:]).max() > 0.8
