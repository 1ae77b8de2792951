"""A program against the package of version 0.2, which must run unchanged."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import voxsep

ROOT = Path(__file__).resolve().parents[2]


def test_the_errors_keep_their_bases():
    for error, builtin in [
        (voxsep.SettingsError, ValueError),
        (voxsep.DataError, ValueError),
        (voxsep.FileError, OSError),
        (voxsep.OutOfMemoryError, MemoryError),
        (voxsep.NotFittedError, AttributeError),
    ]:
        assert issubclass(error, voxsep.VoxsepError) and issubclass(error, builtin)
    assert issubclass(voxsep.VoxsepWarning, UserWarning)


def test_a_result_keeps_its_attributes(tmp_path):
    scene = voxsep.simulate()
    assert isinstance(scene, voxsep.Scene) and scene.tr == 2 and scene.regions.shape == scene.bold.shape[:3]
    result = voxsep.analyze(scene.bold, signals=scene.signals, components=5, quiet=True)
    assert result.methods == ["recommended", "tsobi", "tgfobi", "tgjade", "local-tsobi"] == list(result.runs.method)
    assert (result.inputs, result.folder, result.warnings) == (["bold"], None, []) and "<html" in result.report

    found = result["bold", "recommended"]
    assert (found.input, found.method) == ("bold", "recommended")
    assert found.components.shape == (100, 5) and len(found.metrics) == len(found.correlations) == 5
    np.testing.assert_array_equal(found.map("c2").get_fdata(), found.maps.get_fdata()[..., 1])
    ours, theirs = result.denoise(remove=["c1"], full=True, scan=scene.bold), found.denoise(1, full=True)
    np.testing.assert_array_equal(ours.get_fdata(), theirs.get_fdata())

    result.save(tmp_path / "out")
    assert voxsep.load(tmp_path / "out").table("correlations.csv").equals(result.correlations)


def test_a_separation_keeps_its_attributes():
    series = voxsep.simulate().bold.get_fdata()
    fitted = pickle.loads(pickle.dumps(voxsep.Separation().set_params(dims=(2, 2, 2)).fit(series)))
    assert fitted.converged_ and fitted.n_iter_ > 0 and fitted.get_params()["dims"] == (2, 2, 2)
    assert fitted.mean_.shape == series.shape[:3] and len(fitted.bases_) == len(fitted.unmixing_) == 3
    assert fitted.vectorized_unmixing().shape == (8, fitted.mean_.size)


@pytest.mark.parametrize(
    ("folder", "input", "method"),
    [
        ("format1", "bold", "tsobi"),
        ("format1-0.2", "sub-2", "recommended"),
        ("format1-0.3", "sub-2", "cleaning"),
        ("format1-0.4", "sub-2", "cleaning"),
    ],
)
def test_the_result_folder_of_each_release_loads(folder, input, method):
    found = voxsep.load(ROOT / "tests" / folder / "results")[input, method]
    assert found.maps.shape[3] == found.components.shape[1] == len(found.metrics)
