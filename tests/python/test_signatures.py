"""The parameters that each release gave its functions, which must stay."""

import inspect

import pytest

import voxsep

# For each function: its positional parameters in order, and its options with their defaults.
ADDED_IN_0_2 = [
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
ADDED_IN_0_3 = [
    (
        voxsep.analyze,
        "bold",
        {"motion": None, "sample_mask": None, "realign": "auto", "censor_fd": None, "clean": False},
    ),
    (voxsep.run, "experiment", {"group_name": None}),
    (voxsep.Separation, "method", {"memory": None}),
    (
        voxsep.MethodResult.denoise,
        "self remove",
        dict.fromkeys("remove confounds confound_columns high_pass low_pass apply_to out".split())
        | {"auto": False, "overwrite": False},
    ),
    (voxsep.Result.motion, "self input", {"input": None}),
    (voxsep.Result.cleaned, "self input", {"input": None}),
]
ADDED_IN_0_4 = [
    (
        voxsep.analyze,
        "bold",
        dict.fromkeys(
            "motion_units slice_order slice_times slice_axis labels register_to register_mask resolution methods "
            "atlas atlas_names low_pass".split()
        )
        | dict.fromkeys(["protect_task", "trust_orientation", "global_signal"], False)
        | {"slice_timing": "auto", "datatype": "float32"},
    ),
    (voxsep.run, "experiment", {"labels": None}),
    (
        voxsep.register,
        "image to",
        {"to_mask": None, "rigid": False, "resolution": None, "trust_orientation": False, "threads": None},
    ),
    (voxsep.resample, "image transform", {"nearest": False, "back_to": None, "threads": None}),
]


@pytest.mark.parametrize(("function", "positional", "defaults"), [*ADDED_IN_0_2, *ADDED_IN_0_3, *ADDED_IN_0_4])
def test_each_function_keeps_its_parameters_and_needs_no_new_one(function, positional, defaults):
    now, positional = inspect.signature(function).parameters, positional.split()
    assert list(now)[: len(positional)] == positional
    assert {name: now[name].default for name in defaults} == defaults
    assert all(now[name].default is not inspect.Parameter.empty for name in now.keys() - set(positional))
