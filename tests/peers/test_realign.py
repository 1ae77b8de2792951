"""`voxsep realign` against movement that SciPy has planted in real heads. Run with -s for the manual's errors."""

import nibabel as nb
import numpy as np
import pytest
from conftest import shared, voxsep
from heads import FILES, error_mm, head_of, mean_image, moved, read_path, save, voxel_maps, wander
from scipy.ndimage import affine_transform, binary_dilation, binary_erosion
from scipy.spatial.transform import Rotation

MOST_ERROR_MM = 0.04


@pytest.fixture
def realign(tmp_path):
    def realign(data, affine, status=0):
        """The estimated path, the realigned volumes, and what was said."""
        scan, out, motion = save(data, affine, tmp_path / "scan.nii"), tmp_path / "out.nii", tmp_path / "motion.tsv"
        done = voxsep("realign", scan, "--out", out, "--motion", motion, "--overwrite", status=status)
        if status:
            assert not out.exists() and not motion.exists()
            return None, None, done.stderr
        return read_path(motion), nb.load(out, mmap=False).get_fdata(dtype="f4"), done.stderr

    return realign


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("size", [0.5, 4])
def test_a_planted_path_is_found(realign, name, size):
    image, path = mean_image(name), wander(16, size)
    found, _, _ = realign(moved(image, path), image.affine)
    print(name, size, f"{error_mm(found, path, image):.3f} mm")
    assert error_mm(found, path, image) < MOST_ERROR_MM


def test_the_parameters_are_of_the_world_whatever_the_axis_order(realign):
    image = mean_image("ds205")
    oblique = nb.affines.from_matvec(Rotation.from_euler("xz", [25, 10], degrees=True).as_matrix(), [40, -9, 70])
    image, path = nb.Nifti1Image(image.dataobj, oblique @ image.affine), wander(10, 2)
    scan = nb.Nifti1Image(moved(image, path), image.affine)
    found, _, _ = realign(scan.get_fdata(), scan.affine)
    turned = scan.as_reoriented([[2, -1], [0, 1], [1, 1]])
    found_turned, _, _ = realign(turned.get_fdata(), turned.affine)
    assert error_mm(found, path, image) < MOST_ERROR_MM and error_mm(found_turned, path, image) < MOST_ERROR_MM


def test_volumes_are_resampled_as_by_scipy_and_what_leaves_the_view_is_zero(realign):
    image, path = mean_image("ds205"), wander(8, 1)
    path[5:, 2] -= 9
    data = moved(image, path)
    found, out, said = realign(data, image.affine)
    maps = voxel_maps(found, image)
    places = np.einsum(
        "tij,j...->ti...", maps[:, :3], np.concatenate([np.indices(image.shape), [np.ones(image.shape)]])
    )
    depth = np.minimum(places + 0.5, np.array(image.shape)[:, None, None, None] - 0.5 - places).min((0, 1))
    assert (depth[head_of(image.get_fdata())] < 0).any() and "leaves the field of view" in said
    assert not out[depth < -0.001].any()
    for t, own in enumerate(maps):
        expected = affine_transform(data[..., t], own, mode="reflect")
        assert np.abs(out[..., t] - expected)[depth > 0.001].max() < 1e-4 * data.max()


@pytest.mark.parametrize("jump", [[0, 14, -6, 0.15, 0, 0], [10, 0, 0, 0, 0.1, -0.25]])
def test_a_jump_late_in_the_run_is_followed(realign, jump):
    image, path = mean_image("opennft"), wander(12, 0.5)
    path[10:] += jump
    found, _, said = realign(moved(image, path), image.affine)
    assert error_mm(found, path, image) < MOST_ERROR_MM and "could not align" not in said


def test_odd_volumes_are_named_and_spoil_no_others(realign):
    image, path = mean_image("ds205"), wander(21, 1.5)
    data = moved(image, path)
    # The first, the middle and the last volume would be other programs' reference.
    data[..., 0] = 3 * data.mean() * (data[..., 0] / data.mean()) ** 1.3
    data[..., 10], data[..., 11] = 0, np.nan
    data[..., 20] = np.random.default_rng(0).rayleigh(data.mean(), image.shape)
    data[26, 26, 13, 5] = np.nan
    found, out, said = realign(data, image.affine)
    good = np.delete(np.arange(21), [0, 10, 11, 20])
    assert "could not align volumes 11, 12, 21" in said
    assert error_mm(found[good], path[good], image) < MOST_ERROR_MM
    assert error_mm(found[:2], path[:2], image) < 0.2
    assert (found[[10, 11, 20]] == found[[9, 9, 19]]).all()
    assert not out[..., 10].any() and np.isnan(out[26, 26, 13, 11])
    assert 1 <= np.isnan(out[..., good]).sum() <= 2


def test_a_rodent_and_a_slab_are_realigned(realign):
    image = mean_image("opennft")
    rodent = nb.Nifti1Image(image.dataobj, np.diag([0.1, 0.1, 0.1, 1]) @ image.affine)
    path = wander(10, 2) * [0.1, 0.1, 0.1, 1, 1, 1]
    assert error_mm(realign(moved(rodent, path), rodent.affine)[0], path, rodent) < 0.1 * MOST_ERROR_MM

    # This slab has the centre of the whole grid.
    slab, path = image.slicer[:, :, 15:21], wander(10, 1.5)
    assert error_mm(realign(moved(image, path)[:, :, 15:21], slab.affine)[0], path, slab) < 2 * MOST_ERROR_MM


@pytest.mark.parametrize("outside", [0, np.nan])
def test_the_edge_of_a_mask_does_not_hold_the_head_back(realign, outside):
    image, path = mean_image("forrest"), wander(10, 2)
    data, brain = (
        moved(image, path),
        binary_dilation(binary_erosion(head_of(image.get_fdata()), iterations=2), iterations=2),
    )
    data[~brain] = outside
    found, out, _ = realign(data, image.affine)
    assert error_mm(found, path, image) < MOST_ERROR_MM
    kept = out.any(3)
    assert not kept[~brain].any() and kept.sum() > 0.85 * brain.sum() and (out[kept] > 0).mean() > 0.9999


def test_what_cannot_be_realigned_is_refused_with_the_reason(realign):
    image = mean_image("ds205")
    data, twisted = moved(image, wander(12, 1)), nb.load(shared(FILES["dcm2niix"]))
    assert "could not be aligned" in realign(twisted.get_fdata(), twisted.affine, status=2)[2]
    assert "too few slices" in realign(data[:, :, 13:14], image.affine, status=2)[2]
    assert "no anatomy" in realign(data - data.mean(3, keepdims=True), image.affine, status=2)[2]
    assert "no anatomy" in realign(np.random.default_rng(0).normal(1000, 10, data.shape), image.affine, status=2)[2]


@pytest.mark.parametrize("name", ["forrest", "opennft"])
def test_a_realigned_run_stays_where_it_is(realign, name):
    scan = nb.load(shared(FILES[name]))
    first, once, _ = realign(scan.get_fdata(dtype="f4")[..., ::3], scan.affine)
    again, _, _ = realign(once, scan.affine)
    moved_by = [error_mm(path, np.zeros_like(path), mean_image(name)) for path in (first, again)]
    print(name, np.round(moved_by, 3))
    assert moved_by[0] > 0.1 and moved_by[1] < 0.03
