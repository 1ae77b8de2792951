"""A program against what version 0.3 added to the package, which must run unchanged."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest

import voxsep

DENOISE_OPTIONS = dict.fromkeys("remove confounds confound_columns high_pass low_pass apply_to out".split())
OPTIONS = [
    (voxsep.analyze, {"motion": None, "sample_mask": None, "realign": "auto", "censor_fd": None, "clean": False}),
    (voxsep.run, {"group_name": None}),
    (voxsep.Separation, {"memory": None}),
    (voxsep.MethodResult.denoise, DENOISE_OPTIONS | {"auto": False, "overwrite": False}),
    (voxsep.Result.motion, {"input": None}),
    (voxsep.Result.cleaned, {"input": None}),
]


@pytest.mark.parametrize(("function", "defaults"), OPTIONS)
def test_each_function_keeps_its_options(function, defaults):
    now = inspect.signature(function).parameters
    assert {name: now[name].default for name in defaults} == defaults


@pytest.mark.filterwarnings("ignore::voxsep.VoxsepWarning")
def test_a_cleaned_result_keeps_its_attributes(tmp_path):
    scene = voxsep.simulate()
    motion = pd.DataFrame({"framewise_displacement": np.where(np.arange(100) == 50, 0.9, 0.1)})
    options = {"motion": motion, "censor_fd": 0.5, "sample_mask": np.arange(100) != 60, "realign": False}
    result = voxsep.analyze([scene.bold], events=[scene.events], clean=True, components=5, quiet=True, **options)
    result = pickle.loads(pickle.dumps(result))
    assert result.methods[-1] == "cleaning" and set(result.runs.censored) == {2}
    assert list(result["cleaning"].labels)[:4] == ["component", "label", "noise_probability", "reason"]
    np.testing.assert_array_equal(result.cleaned().get_fdata(), result.denoise(auto=True).get_fdata())
    filtered = result["cleaning"].denoise(auto=True, high_pass=100, low_pass=10, out=tmp_path / "rest.nii.gz")
    assert filtered.shape == scene.bold.shape and (tmp_path / "rest.json").exists()
