"""What version 0.4 added to the package, which must stay."""

import inspect
from pathlib import Path

import pytest

import voxsep

STORED = Path(__file__).resolve().parents[1] / "format1-0.4/results"
UNSET = "motion_units slice_order slice_times slice_axis labels register_to register_mask resolution methods"
OPTIONS = [
    (
        voxsep.analyze,
        dict.fromkeys([*UNSET.split(), "atlas", "atlas_names", "low_pass"])
        | dict.fromkeys(["protect_task", "trust_orientation", "global_signal"], False)
        | {"slice_timing": "auto", "datatype": "float32"},
    ),
    (voxsep.run, {"labels": None}),
    (
        voxsep.register,
        {"to_mask": None, "rigid": False, "resolution": None, "trust_orientation": False, "threads": None},
    ),
    (voxsep.resample, {"nearest": False, "back_to": None, "threads": None}),
]


@pytest.mark.parametrize(("function", "defaults"), OPTIONS)
def test_each_function_keeps_its_options(function, defaults):
    now = inspect.signature(function).parameters
    assert {name: now[name].default for name in defaults} == defaults


def test_a_stored_result_gives_its_tables():
    result = voxsep.load(STORED)
    assert result.parcels("sub-1").shape == (40, 12) and result.parcel_connectivity("sub-1").shape == (12, 12)
    assert len(result.confounds("sub-1").std_dvars) == 40 and list(result.clean_effects("sub-1").contrast) == [
        "tapping"
    ]
    assert result.cleaned("sub-1").shape[3] == 40
