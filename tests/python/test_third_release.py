"""A program against what version 0.3 added to the package, which must run unchanged."""

import pickle

import numpy as np
import pandas as pd
import pytest

import voxsep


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
