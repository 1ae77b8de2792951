"""Scans that are stored as int16, as nibabel reads them."""

import nibabel as nb
import numpy as np
from conftest import shared, voxsep
from parcelled import AFFINE, in_head, make_run, positions
from raw_heads import template


def written(folder, scan, datatype, *flags):
    done = voxsep(
        "analyze", scan, "--clean", "--methods", "none", "--datatype", datatype, "--out", folder / datatype, *flags
    )
    return done.stderr, {path.name.partition(".")[0]: nb.load(path) for path in folder.glob(f"{datatype}/*/*.nii.gz")}


def test_rounding_lies_far_below_the_noise_of_a_real_scan(tmp_path):
    scan, flags = shared("scans/ds205/bold.nii.gz"), ["--tr", 2, "--register-to", template(), "--resolution", 4]
    (_, exact), (_, scaled) = (written(tmp_path, scan, datatype, *flags) for datatype in ("float32", "int16"))
    assert scaled["clean"].get_data_dtype() == scaled["registered"].get_data_dtype() == "int16"
    for name, mask in ("clean", "mask"), ("registered", "registered_mask"):
        inside = (exact[mask].get_fdata() > 0) & (scaled[mask].get_fdata() > 0)
        assert scaled[name].header.get_zooms() == exact[name].header.get_zooms()
        truth, found = exact[name].get_fdata()[inside], scaled[name].get_fdata()[inside]
        share = np.median((found - truth).std(1) / truth.std(1))
        print(f"{name}: the error is {share:.4f} of the noise")
        assert share < 0.01
    assert not scaled["registered"].get_fdata()[np.isnan(exact["registered"].get_fdata())].any()


def test_negative_values_survive_and_a_voxel_with_gaps_is_empty(tmp_path):
    image, _ = make_run(0, 60)
    values = image.get_fdata()
    values[0, 0, 0] -= 3000
    values[10, 10, 10, 7] = values[..., 20] = np.nan
    nb.save(nb.Nifti1Image(values, AFFINE, image.header), tmp_path / "scan.nii")
    exact, scaled = (written(tmp_path, tmp_path / "scan.nii", name)[1]["clean"] for name in ("float32", "int16"))
    expected = np.nan_to_num(exact.get_fdata())
    expected[10, 10, 10] = 0
    assert np.abs(scaled.get_fdata() - expected).max() < 0.51 * scaled.dataobj.slope < 0.05


def test_a_scan_that_16_bits_cannot_hold_stays_float32(tmp_path):
    image, _ = make_run(0, 60)
    values = image.get_fdata() + 1e5 * in_head(positions(image.shape[:3], AFFINE))[..., None]
    nb.save(nb.Nifti1Image(values, AFFINE, image.header), tmp_path / "scan.nii")
    warned, images = written(tmp_path, tmp_path / "scan.nii", "int16")
    assert "float32 in spite of --datatype" in warned and images["clean"].get_data_dtype() == "float32"
