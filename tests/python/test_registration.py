"""`register` and `resample` on images in memory, and `register_to`."""

import nibabel as nb
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, shift

import voxsep

AFFINE = np.diag([5.0, 5, 5, 1])


@pytest.fixture(scope="module")
def head():
    offsets = np.moveaxis(np.indices((34, 40, 32)), 0, -1) - [16.5, 19.5, 15.5]
    inside = ((offsets / [13, 16, 12]) ** 2).sum(-1) < 1
    texture = gaussian_filter(np.random.default_rng(0).normal(size=inside.shape), 1.2)
    return (1000 * inside * (1 + 2 * texture)).astype("f4")


def test_an_image_in_memory_is_registered_and_labels_go_back(head):
    target, moved = nb.Nifti1Image(head, AFFINE), nb.Nifti1Image(shift(head, (1, -2, 0), order=0), AFFINE)
    fit = voxsep.register(moved, target, rigid=True)
    assert np.allclose(fit.transform.get_fdata()[17, 20, 16, 0], [-5, 10, 0], atol=0.1)
    assert fit.picture.startswith(b"\x89PNG")
    assert np.array_equal(voxsep.resample(moved, fit).get_fdata(), fit.image.get_fdata(), equal_nan=True)
    labels = nb.Nifti1Image((head > 1000).astype("u1"), AFFINE)
    back = voxsep.resample(labels, fit.transform, nearest=True, back_to=moved)
    assert np.array_equal(back.get_fdata(), moved.get_fdata() > 1000)
    with pytest.raises(voxsep.DataError, match="X x Y x Z x 1 x 3"):
        voxsep.resample(moved, target)


def test_messages_name_the_arguments(head):
    with_scalp = nb.Nifti1Image(head + 50, AFFINE)
    with pytest.raises(voxsep.SettingsError, match="`to_mask`"):
        voxsep.register(with_scalp, with_scalp)
    assert voxsep.register(with_scalp, with_scalp, to_mask="brain").similarity > 0.95
    with pytest.raises(voxsep.SettingsError, match="register_to"):
        voxsep.analyze(voxsep.simulate().bold, register_to=with_scalp)


def test_saving_writes_the_run_in_the_space_of_the_template(head, tmp_path):
    nb.save(nb.Nifti1Image(head, AFFINE), tmp_path / "template.nii")
    run = shift(head, (0, 2, 0), order=0)[..., None] + np.random.default_rng(1).normal(0, 5, (*head.shape, 30))
    bold = nb.Nifti1Image(np.abs(run).astype("f4"), AFFINE)
    voxsep.analyze(bold, tr=2, components=3, register_to=tmp_path / "template.nii").save(tmp_path / "out")
    mean = nb.load(tmp_path / "out/bold/registered.nii.gz").get_fdata().mean(-1)
    assert np.corrcoef(mean[head > 0], head[head > 0])[0, 1] > 0.95
