"""Cleaning and denoising from Python, against the command."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest

import voxsep

pytestmark = pytest.mark.filterwarnings("ignore::voxsep.VoxsepWarning")


@pytest.fixture(scope="module")
def spoiled():
    """The sample, with a fast pulse in scattered voxels."""
    bold, random = voxsep.simulate().bold, np.random.default_rng(0)
    values = bold.get_fdata(dtype="f4")
    places, pulse = random.random(values.shape[:3]) < 0.02, np.diff(random.normal(size=values.shape[3] + 1))
    values[places] += (3 * values.std(3).mean() * pulse).astype("f4")
    return nibabel.Nifti1Image(values, bold.affine, bold.header), places


def command(*arguments):
    subprocess.run([Path(sys.executable).with_name("voxsep"), *map(str, arguments)], check=True, capture_output=True)


def test_a_result_in_memory_cleans_as_its_folder_and_the_command_do(spoiled, tmp_path):
    image, places = spoiled
    result = pickle.loads(pickle.dumps(voxsep.analyze(image, clean=True, quiet=True)))
    cleaned = result.cleaned().get_fdata()
    assert cleaned[places].std(1).mean() < 0.5 * image.get_fdata()[places].std(1).mean()
    labels = result["cleaning"].labels
    assert list(labels) == ["component", "label", "noise_probability", "reason"]
    assert (result.runs.noise_components == (labels.label == "noise").sum()).all()
    assert result["cleaning"].maps.shape[3] == len(labels) and "Cleaning removed" in result.report

    result.save(tmp_path / "out")
    image.to_filename(tmp_path / "bold.nii")
    command("analyze", tmp_path / "bold.nii", "--clean", "--out", tmp_path / "command")
    loaded = voxsep.load(tmp_path / "out")
    others = [result.denoise(auto=True), loaded.cleaned(), loaded.denoise(auto=True)]
    for other in [*others, nibabel.load(tmp_path / "command/bold/clean.nii.gz")]:
        assert np.array_equal(other.get_fdata(), cleaned)
    assert loaded.cleaned().get_filename() == str(tmp_path / "out/bold/clean.nii.gz")


def test_denoise_takes_the_options_of_the_command(spoiled, tmp_path):
    image, _ = spoiled
    result = voxsep.analyze(image, quiet=True)
    confounds = pd.DataFrame({"breath": np.random.default_rng(1).normal(size=image.shape[3])})
    band = {"high_pass": 100, "low_pass": 5}
    ours = result.denoise(auto=True, confounds=confounds, **band, out=tmp_path / "ours.nii.gz")
    result.save(tmp_path / "out")
    confounds.to_csv(tmp_path / "confounds.csv", index=False)
    flags = ["--confounds", tmp_path / "confounds.csv", "--high-pass", 100, "--low-pass", 5]
    command("denoise", tmp_path / "out/bold/recommended", "--auto", *flags, "--out", tmp_path / "theirs.nii")
    for name in ("ours.nii.gz", "theirs.nii"):
        assert np.allclose(nibabel.load(tmp_path / name).get_fdata(), ours.get_fdata(), atol=1e-3)
    assert json.loads((tmp_path / "ours.json").read_text())["Denoising"]["Confounds"] == ["breath"]
    assert (tmp_path / "ours_regressors.tsv").read_text() == (tmp_path / "theirs_regressors.tsv").read_text()
    assert result.denoise(auto=True, apply_to=image.slicer[::2]).shape[0] == (image.shape[0] + 1) // 2

    for mistake, words in [
        (lambda: result.denoise(), "either"),
        (lambda: result.denoise("c1", auto=True), "either"),
        (lambda: result.denoise("c1", low_pass=0.1), "`low_pass` is 0.1 s"),
        (lambda: result.denoise("c1", out=tmp_path / "ours.nii.gz"), "already exists"),
        (lambda: result["tsobi"].denoise(auto=True), "no automatic labels"),
        (result.cleaned, "`clean`"),
    ]:
        with pytest.raises(voxsep.SettingsError, match=words):
            mistake()


def test_a_protected_task_and_its_effects_are_the_same_in_memory_and_in_a_folder(spoiled, tmp_path):
    events = voxsep.simulate().events
    result = voxsep.analyze(spoiled[0], events=events, clean=True, protect_task=True, quiet=True)
    first, second = sorted(events.trial_type.unique())
    assert list(result.clean_effects().contrast) == [first, second, f"{first} - {second}"]
    assert np.allclose(result.clean_effects().effect_kept, 1, atol=0.1)
    result.save(tmp_path / "out")
    stored = voxsep.load(tmp_path / "out")
    pd.testing.assert_frame_equal(stored.clean_effects(), result.clean_effects())
    assert np.array_equal(stored.cleaned().get_fdata(), result.cleaned().get_fdata())
    with pytest.raises(voxsep.SettingsError, match="clean"):
        voxsep.analyze(spoiled[0], protect_task=True)


def test_corrected_labels_reach_a_result_in_memory_and_its_folder(spoiled, tmp_path):
    image, places = spoiled
    labels = voxsep.analyze(image, clean=True, quiet=True)["cleaning"].labels
    labels.assign(label="signal").sort_values("noise_probability").to_csv(tmp_path / "none.csv")
    result = pickle.loads(pickle.dumps(voxsep.analyze(image, clean=True, labels=tmp_path / "none.csv", quiet=True)))
    assert "noise" in set(labels.label) and set(result["cleaning"].labels.label) == {"signal"}
    np.testing.assert_array_equal(result.cleaned().get_fdata(), image.get_fdata())

    result.save(tmp_path / "out")
    assert set(voxsep.run(tmp_path / "out/experiment.toml", quiet=True).runs.noise_components) == {0}
    labels.to_csv(tmp_path / "automatic.csv")
    again = voxsep.run(tmp_path / "out/experiment.toml", labels=[tmp_path / "automatic.csv"], quiet=True)
    assert again.cleaned().get_fdata()[places].std(1).mean() < 0.5 * image.get_fdata()[places].std(1).mean()
    with pytest.raises(voxsep.SettingsError, match="paths of files"):
        voxsep.analyze(image, clean=True, labels=[1, 2])
