"""Runs with planted networks in the brain of nilearn's MNI template."""

from dataclasses import dataclass
from pathlib import Path

import generate
import nibabel
import numpy as np
from nilearn.datasets import load_mni152_template
from nilearn.image import resample_img
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

Floats = NDArray[np.float32]


@dataclass(frozen=True)
class Protocol:
    shape: tuple[int, int, int]
    voxel_mm: float
    volumes: int
    tr: float


def brain(protocol: Protocol) -> nibabel.Nifti1Image:
    centre_mm = np.array([0, -18, 8])
    corner_mm = centre_mm - protocol.voxel_mm * (np.array(protocol.shape) - 1) / 2
    affine = nibabel.affines.from_matvec(protocol.voxel_mm * np.eye(3), corner_mm)
    image: nibabel.Nifti1Image = resample_img(load_mni152_template(resolution=2), affine, protocol.shape, "linear")
    return image


def patches(anatomy: Floats, count: int, width_in_voxels: float, random: np.random.Generator) -> Floats:
    indices = np.indices(anatomy.shape, "f4").T
    centres = random.choice(np.argwhere(anatomy > 500), count).astype("f4")
    heights = [0.5 ** (4 * ((indices - centre) ** 2).sum(-1).T / width_in_voxels**2) for centre in centres]
    return np.asarray(np.sum(heights, 0) * (anatomy > 100), "f4")


def anatomy_of(template: nibabel.Nifti1Image) -> Floats:
    return 30 + 1000 * template.get_fdata(dtype=np.float32)


def networks(anatomy: Floats, protocol: Protocol) -> list[Floats]:
    """They are the same in all runs of a protocol."""
    random = np.random.default_rng(0)
    return [15 * patches(anatomy, 3, 22 / protocol.voxel_mm, random) for _ in range(8)]


def write_run(
    path: Path, protocol: Protocol, shift_mm: float, seed: int, placement: NDArray[np.float64] | None = None
) -> None:
    """Eight networks, four fast artefacts and noise, in a head that wanders by about `shift_mm`.

    The affine `placement` takes the head from MNI space to that of the scanner.
    """
    template, length = brain(protocol), protocol.volumes
    anatomy, random = anatomy_of(template), np.random.default_rng(seed)
    maps = networks(anatomy, protocol)
    maps += [60 * patches(anatomy, 8, 5 / protocol.voxel_mm, random) for _ in range(4)]
    maps += [shift_mm * np.gradient(anatomy, protocol.voxel_mm, axis=axis) for axis in range(3)]
    slow = gaussian_filter1d(random.normal(size=(8, length)), 3 / protocol.tr)
    courses = np.vstack([slow, random.normal(size=(4, length)), random.normal(size=(3, length)).cumsum(1)])
    courses = (courses - courses.mean(1, keepdims=True)) / courses.std(1, keepdims=True)

    values = np.empty((*protocol.shape, length), "i2", order="F")
    stacked = np.stack(maps, -1)
    for t in range(length):
        noise = 12 * random.standard_normal(protocol.shape, "f4")
        values[..., t] = np.abs(anatomy + stacked @ courses[:, t].astype("f4") + noise)
    image = nibabel.Nifti1Image(values, template.affine if placement is None else placement @ template.affine)
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = protocol.tr
    path.parent.mkdir(parents=True, exist_ok=True)
    plain = path.with_suffix("")
    image.to_filename(plain)
    generate.gzipped(plain)
    plain.unlink()
