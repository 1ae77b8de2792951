"""Real heads that are moved along known paths by SciPy, and the errors of estimated paths."""

from functools import cache

import nibabel as nb
import numpy as np
import pandas as pd
from conftest import shared
from scipy.ndimage import affine_transform, binary_erosion, gaussian_filter1d
from scipy.spatial.transform import Rotation

FILES = {
    "forrest": "scans/forrest/bold.nii.gz",
    "opennft": "scans/opennft/bold.nii.gz",
    "ds205": "scans/ds205/bold.nii.gz",
    "dcm2niix": "formats/dcm2niix/ax_asc_35sl_6.nii",
    "nibabel": "formats/nibabel/example4d.nii.gz",
}
PARAMETERS = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]


@cache
def mean_image(name):
    image = nb.load(shared(FILES[name]))
    # In the second and last volume of this run, the head is turned while the slices are taken.
    volumes = image.get_fdata(dtype="f4")[..., : 1 if name == "dcm2niix" else None]
    return nb.Nifti1Image(volumes.mean(3), image.affine)


def head_of(mean):
    return binary_erosion(mean > 0.3 * np.percentile(mean, 98))


def wander(count, size, seed=0):
    """A path of up to `size` mm and degrees."""
    walk = gaussian_filter1d(np.random.default_rng(seed).normal(size=(count, 6)).cumsum(0), 1, axis=0)
    walk -= walk.mean(0)
    return size * walk / np.abs(walk).max() * [1, 1, 1, *np.radians([1, 1, 1])]


def voxel_maps(path, image):
    """For each pose, from a voxel of the reference to its place in that volume."""
    centre = nb.affines.apply_affine(image.affine, (np.array(image.shape[:3]) - 1) / 2)
    turns = Rotation.from_euler("XYZ", path[:, 3:]).as_matrix()
    world = [
        nb.affines.from_matvec(turn, centre - turn @ centre + pose[:3]) for turn, pose in zip(turns, path, strict=True)
    ]
    return np.linalg.inv(image.affine) @ np.array(world) @ image.affine


def moved(image, path, seed=0, gain=lambda t: 1):
    """The volumes of a run, with a signal-to-noise ratio of 50. `gain` may add an activation to volume t."""
    mean = image.get_fdata(dtype="f4")
    maps = np.linalg.inv(voxel_maps(path, image))
    data = np.stack([affine_transform(mean * gain(t), own, mode="nearest") for t, own in enumerate(maps)], 3)
    noise = np.random.default_rng(seed).normal(0, np.median(mean[head_of(mean)]) / 50, data.shape)
    return np.abs(data + noise).astype("f4")


def save(data, affine, file):
    image = nb.Nifti1Image(data, affine)
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = 2
    nb.save(image, file)
    return file


def read_path(file):
    return pd.read_csv(file, sep="\t")[PARAMETERS].to_numpy()


def error_mm(found, truth, image):
    """The root mean square error over the head and the volumes, whichever of them is the reference."""
    voxels = np.argwhere(head_of(image.get_fdata()))[::11]
    back = image.affine @ np.linalg.inv(voxel_maps(truth, image)) @ voxel_maps(found, image)
    return np.sqrt((back @ np.c_[voxels, np.ones(len(voxels))].T).var(0).sum(0).mean())
