"""What version 0.4 added to the package, which must stay."""

from pathlib import Path

import voxsep

STORED = Path(__file__).resolve().parents[1] / "format1-0.4/results"


def test_a_stored_result_gives_its_tables():
    result = voxsep.load(STORED)
    assert result.parcels("sub-1").shape == (40, 12) and result.parcel_connectivity("sub-1").shape == (12, 12)
    assert len(result.confounds("sub-1").std_dvars) == 40 and list(result.clean_effects("sub-1").contrast) == [
        "tapping"
    ]
    assert result.cleaned("sub-1").shape[3] == 40
