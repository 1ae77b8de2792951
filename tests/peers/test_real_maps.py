"""The maps of real whole-brain runs show what their time courses come from, and are otherwise sparse."""

import nibabel as nb
import numpy as np
import pytest
from conftest import rows, shared, voxsep


@pytest.mark.parametrize("name", ["forrest", "opennft", "ds205"])
def test_maps_show_their_sources_and_strong_components_are_visible(name, tmp_path):
    voxsep("analyze", shared("scans") / name / "bold.nii.gz", "--out", tmp_path / "out")
    mask = nb.load(tmp_path / "out/bold/mask.nii.gz").get_fdata() > 0
    for method in ["recommended", "local-tsobi"]:
        folder, usual_shares = tmp_path / "out/bold" / method, []
        for metrics in rows(folder / "metrics.csv"):
            alone, coloured = (
                nb.load(folder / f"maps/{metrics['component']}_{kind}.nii.gz").get_fdata()[mask]
                for kind in ("z", "thresh")
            )
            best = np.argsort(-np.abs(alone))[:10]
            assert (alone[best] * coloured[best] > 0).any(), (method, metrics)
            assert float(metrics["variance_explained"]) <= 0.05 or (coloured != 0).mean() >= 0.005, (method, metrics)
            if float(metrics["brain_wide"]) == 0:
                usual_shares.append((coloured != 0).mean())
        assert len(usual_shares) >= 20 and np.median(usual_shares) < 0.05 and max(usual_shares) < 0.12
