"""A program against the package of version 0.2, which must run unchanged."""

import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest

import voxsep

ROOT = Path(__file__).resolve().parents[2]

# For each function: its positional parameters in order, and its options with their defaults.
SIGNATURES = [
    (
        voxsep.analyze,
        "bold",
        dict.fromkeys(
            "events signals columns mask confounds confound_columns tr reference_time voxel_size skip_volumes "
            "delay_search condition_column conditions clock threads memory".split()
        )
        | {"censor": True, "pool": False, "components": 30, "smoothing": "auto", "high_pass": 128, "quiet": False},
    ),
    (voxsep.run, "experiment", {"out": None, "overwrite": False, "threads": None, "memory": None, "quiet": False}),
    (voxsep.load, "folder", {}),
    (voxsep.simulate, "scene", {"scene": None, "seed": 1, "threads": None}),
    (voxsep.minimum_distance_index, "unmixing mixing", {}),
    (voxsep.MethodResult.map, "self component", {}),
    (voxsep.MethodResult.denoise, "self remove", {"full": False, "scan": None}),
    (voxsep.Result.table, "self name", {}),
    (voxsep.Result.save, "self out", {"overwrite": False}),
    (
        voxsep.Separation,
        "method",
        dict.fromkeys(
            "dims variance reduction components lags tolerance max_sweeps standardization tgjade_form k blocks window "
            "keep ranking threads".split()
        )
        | {"method": "tsobi", "quiet": False},
    ),
    (voxsep.Separation.fit, "self X y", {"y": None}),
    (voxsep.Separation.fit_transform, "self X y", {"y": None}),
    (voxsep.Separation.transform, "self X", {}),
    (voxsep.Separation.inverse_transform, "self X", {}),
]


@pytest.mark.parametrize(("function", "positional", "defaults"), SIGNATURES)
def test_each_function_keeps_its_parameters_and_needs_no_new_one(function, positional, defaults):
    now, positional = inspect.signature(function).parameters, positional.split()
    assert list(now)[: len(positional)] == positional
    assert {name: now[name].default for name in defaults} == defaults
    assert all(now[name].default is not inspect.Parameter.empty for name in now.keys() - set(positional))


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
