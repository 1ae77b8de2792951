"""Groups from Python."""

import nibabel as nb
import numpy as np

import voxsep


def test_a_named_group_stands_beside_the_first(tmp_path):
    random = np.random.default_rng(0)
    for number in range(3):
        nb.save(nb.Nifti1Image(100 + random.normal(size=(6, 6, 6, 30)), np.eye(4)), tmp_path / f"sub-{number}.nii")
    experiment = {
        "input": {"bold": str(tmp_path / "sub-*.nii")},
        "separate": {"methods": [{"name": "spatial-ica", "components": 2}]},
        "group": {"joint": True},
        "output": {"report": False},
    }
    voxsep.run(experiment, out=tmp_path / "out", quiet=True)
    result = voxsep.run(experiment, out=tmp_path / "out", group_name="again", quiet=True)
    for folder in ("group", "group-again"):
        assert result.table(f"{folder}/participants.csv").participant.tolist() == ["sub-0", "sub-1", "sub-2"]
