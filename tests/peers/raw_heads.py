"""The public heads and the MNI template, and raw runs that are made of them with planted networks."""

import json
from functools import cache

import nibabel as nb
import numpy as np
from conftest import shared
from nibabel.affines import apply_affine, from_matvec
from scipy.ndimage import gaussian_filter1d, map_coordinates
from scipy.spatial.transform import Rotation

# The second and the third lie on one side each, so that a mirrored result shows.
NETWORKS = [(0, -60, 30), (-44, 20, 28), (46, -46, 40)]


def template(kind="T1w"):
    return shared(f"scans/mni/tpl-MNI152NLin2009cAsym_res-02_{kind}.nii.gz")


def head_file(name):
    return shared(f"scans/heads/{name}.nii.gz")


@cache
def from_mni(name):
    """The affine from MNI space to a head, as ANTs fitted it."""
    return np.array(json.loads(shared("scans/heads/heads.json").read_text())[name]["affine"])


def positions(image):
    return apply_affine(image.affine, np.moveaxis(np.indices(image.shape[:3]), 0, -1))


def places(transform):
    """Where an ITK field takes each of its voxels."""
    field = nb.load(transform)
    return positions(field) + field.get_fdata()[:, :, :, 0] * [-1, -1, 1]


def sample(image, at, order=1):
    indices = np.moveaxis(apply_affine(np.linalg.inv(image.affine), at), -1, 0)
    return map_coordinates(image.get_fdata(dtype="f4"), indices, order=order, mode="nearest")


def in_brain(at):
    return sample(nb.load(template("desc-brain_mask")), at, order=0) > 0.5


def movement(image, shift, degrees):
    """A rigid map about the centre of an image."""
    centre, turn = positions(image).mean((0, 1, 2)), Rotation.from_rotvec(degrees, degrees=True).as_matrix()
    return from_matvec(turn, centre - turn @ centre + shift)


def networks_at(mni):
    return np.stack([np.exp(-((mni - centre) ** 2).sum(-1) / 2 / 9**2) for centre in NETWORKS], -1)


def raw_run(name, seed, shift=(0, 0, 0), degrees=(0, 0, 0), count=40):
    """A run of a head that has moved, and its planted time courses."""
    head, rng = nb.load(head_file(name)), np.random.default_rng(seed)
    at = apply_affine(movement(head, shift, degrees), positions(head))
    mean = sample(head, at, order=3)
    courses = gaussian_filter1d(rng.normal(size=(len(NETWORKS), count)), 1)
    courses /= courses.std(1, keepdims=True)
    signal = networks_at(apply_affine(np.linalg.inv(from_mni(name)), at)) @ courses
    noise = rng.normal(0, 0.01 * np.percentile(mean, 90), signal.shape)
    return nb.Nifti1Image(np.abs(mean[..., None] * (1 + 0.025 * signal) + noise).astype("f4"), head.affine), courses


def data_set(root, runs, **sidecar):
    """Writes each image of `runs` under its entities, such as `sub-1_run-2`."""
    root.mkdir(exist_ok=True)
    (root / "dataset_description.json").write_text(json.dumps({"Name": "raw", "BIDSVersion": "1.10.0"}))
    (root / "task-rest_bold.json").write_text(json.dumps({"TaskName": "rest", "RepetitionTime": 2, **sidecar}))
    for entities, image in runs.items():
        folder = root / entities.partition("_")[0] / "func"
        folder.mkdir(parents=True, exist_ok=True)
        nb.save(image, folder / f"{stem(entities)}.nii")
    return root


def stem(entities):
    participant, _, others = entities.partition("_")
    return "_".join(filter(None, [participant, "task-rest", others, "bold"]))
