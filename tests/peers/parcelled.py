"""Small studies in fMRIPrep's layout, whose eight regions have planted couplings."""

import json

import nibabel as nb
import numpy as np
import pandas as pd
from nibabel.affines import apply_affine, from_matvec
from scipy.ndimage import gaussian_filter1d

SHAPE, TR = (20, 22, 18), 2
AFFINE = from_matvec(3 * np.eye(3), [-28.5, -31.5, -25.5])
FINE_AFFINE = from_matvec(np.diag([-2, 2, 2]), [36, -38, -32])
LABELS = [2, 3, 5, 7, 11, 13, 17, 190]
NAMES = [f"area {letter}" for letter in "ABCDEFGH"]
MOTION = ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"]

COUPLING = np.eye(8)
for pair, strength in {(0, 1): 0.7, (2, 3): 0.4, (4, 5): -0.5}.items():
    COUPLING[pair] = COUPLING[pair[::-1]] = strength


def positions(shape, affine):
    return apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))


def in_head(mm):
    return ((mm / [27, 30, 24]) ** 2).sum(-1) < 1


def regions_at(mm):
    """The eight octants of the head, from 1, with a gap between them."""
    return (1 + (mm > 0) @ [1, 2, 4]) * in_head(1.1 * mm) * (np.abs(mm).min(-1) > 3)


def write_atlas(folder, shape=SHAPE, affine=AFFINE, name="atlas"):
    labels = np.array([0, *LABELS], "i2")[regions_at(positions(shape, affine))]
    nb.save(nb.Nifti1Image(labels, affine), folder / f"{name}.nii.gz")
    table = pd.DataFrame({"index": LABELS, "name": NAMES, "network": ["left", "right"] * 4})
    table[::-1].to_csv(folder / f"{name}.tsv", sep="\t", index=False)
    return folder / f"{name}.nii.gz"


def make_run(seed, count=200, spoiled=0.0, mean_fd=0.1, shared_by_all=0.0, coupling=COUPLING):
    """A scan and its confounds. Drift and movement reach all regions, and so do jolts in a `spoiled` share."""
    rng, mm = np.random.default_rng(seed), positions(SHAPE, AFFINE)
    slow = gaussian_filter1d(rng.normal(size=(count, 9)), 1.0, axis=0)
    unit = np.linalg.qr(slow - slow.mean(0))[0] * np.sqrt(count)
    courses = np.vstack([np.zeros(count), np.linalg.cholesky(coupling) @ unit[:, :8].T])
    motion = rng.normal(size=(count, 6)) * [0.02, 0.02, 0.02, 3e-4, 3e-4, 3e-4]
    is_jolt = rng.permutation(count) < spoiled * count
    everywhere = 30 * np.cos(np.linspace(0, np.pi, count)) + 500 * motion[:, 0] + shared_by_all * unit[:, 8]
    everywhere += 25 * is_jolt * rng.normal(size=count)
    values = in_head(mm)[..., None] * (1000 + everywhere) + 10 * courses[regions_at(mm)]
    confounds = pd.DataFrame(motion, columns=MOTION).assign(framewise_displacement=np.where(is_jolt, 0.9, mean_fd))
    image = nb.Nifti1Image(np.abs(values + rng.normal(0, 10, values.shape)).astype("f4"), AFFINE)
    image.header.set_zooms((3, 3, 3, TR))
    return image, confounds


def write_study(root, runs):
    """`runs` has a scan and its confounds under entities such as `sub-01_task-rest`."""
    root.mkdir()
    (root / "dataset_description.json").write_text(json.dumps({"Name": "planted", "BIDSVersion": "1.10.0"}))
    mask = nb.Nifti1Image(in_head(positions(SHAPE, AFFINE)).astype("u1"), AFFINE)
    for entities, (image, confounds) in runs.items():
        folder = root / entities.partition("_")[0] / "func"
        folder.mkdir(parents=True, exist_ok=True)
        nb.save(image, folder / f"{stem(entities)}.nii")
        nb.save(mask, folder / f"{entities}_space-MNI152NLin2009cAsym_desc-brain_mask.nii")
        confounds.to_csv(folder / f"{entities}_desc-confounds_timeseries.tsv", sep="\t", index=False)
    return root


def stem(entities):
    return f"{entities}_space-MNI152NLin2009cAsym_desc-preproc_bold"


def table(path, **options):
    return pd.read_csv(path, sep="\t", **options)
