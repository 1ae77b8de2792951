"""The brain mask, on a head built from the MNI tissue maps and on real heads. Run with -s for the manual's figures."""

import json

import nibabel as nb
import numpy as np
import pytest
from heads import mean_image, save
from nilearn import datasets
from scipy import ndimage

VOXEL_MM = 3
# The head is built on a finer grid, so that its voxels mix tissues.
FINE_MM = VOXEL_MM / 2


def biases(shape, voxel_mm):
    """What receive coils do: each varies about fourfold to eightfold over a brain."""
    mm = (np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) / 2) * voxel_mm
    return {
        "none": 1,
        "left to right": 4 ** (mm[..., 0] / 130),
        "back to front": 8 ** (mm[..., 1] / 170),
        "bottom to top": 5 ** (mm[..., 2] / 110),
        "dark centre": 1 + 3 * np.minimum(np.linalg.norm(mm, axis=-1) / 80, 1.3) ** 2,
        "surface coil": 0.15 + 3 / (1 + (np.linalg.norm(mm - [60, -70, 20], axis=-1) / 70) ** 2) ** 1.5,
    }


def built_head():
    """An image with fluid, skull, scalp, eyes and signal loss, and where its grey matter and its brain are."""
    maps = (datasets.load_mni152_gm_template, datasets.load_mni152_wm_template)
    fine = (np.pad(load(resolution=1).get_fdata(dtype="f4"), 12)[:219, :255, 24:210] for load in maps)
    grey, white = (ndimage.zoom(own, 1 / FINE_MM, order=1) for own in fine)
    mm = FINE_MM * np.moveaxis(np.indices(grey.shape, dtype="f4"), 0, -1) + np.float32([-110, -146, -60])
    widened = ndimage.distance_transform_edt(grey + white < 0.5, FINE_MM) <= 5
    brain = ndimage.binary_fill_holes(ndimage.distance_transform_edt(widened, FINE_MM) > 5)
    height = ndimage.distance_transform_edt(~brain, FINE_MM)
    fluid = np.clip(1 - grey - white, 0, 1)
    image = np.select([height <= 1.5, (height > 6) & (height < 13)], [grey + 0.8 * white + 1.2 * fluid, 0.45], 0.05)
    for eye in ([-32, 62, -36], [32, 62, -36]):
        image[np.linalg.norm(mm - eye, axis=-1) < 12] = 1.3
    for sinus in ([0, 30, -28], [55, -20, -36], [-55, -20, -36]):
        image *= 1 - 0.85 * np.exp(-((np.linalg.norm(mm - sinus, axis=-1) / 16) ** 2))

    def coarse(values):
        return values.reshape(73, 2, 85, 2, 62, 2).mean((1, 3, 5))

    return 1000 * coarse(ndimage.gaussian_filter(image, 1 / FINE_MM)), coarse(grey) > 0.5, coarse(height <= 1.5) > 0.5


@pytest.fixture
def mask_of(run, tmp_path):
    def mask_of(mean, voxel_mm, setting="brain"):
        """The mask, and what it turned out to be."""
        data = mean[..., None] * np.random.default_rng(0).normal(1, 0.01, (*mean.shape, 4))
        save(data.astype("f4"), np.diag([*voxel_mm, 1]), tmp_path / "bold.nii")
        results = run(f"""
            input.bold = "bold.nii"
            preprocess.mask = "{setting}"
            separate.methods = [{{ name = "pca", components = 1 }}]
            output = {{ report = false, maps = "none" }}
        """)
        kind = json.loads((results / "bold/input.json").read_text())["preprocessing"]["mask"]
        return nb.load(results / "bold/mask.nii.gz").get_fdata() > 0, kind

    return mask_of


def test_grey_matter_stays_and_scalp_goes_under_any_bias(mask_of):
    image, grey, brain = built_head()
    assert (~brain)[mask_of(image, [VOXEL_MM] * 3, "auto")[0]].mean() > 0.2
    for name, bias in biases(image.shape, VOXEL_MM).items():
        mask, _ = mask_of(image * bias, [VOXEL_MM] * 3)
        print(f"{name}: {mask[grey].mean():.2%} of the grey matter, {(~brain)[mask].mean():.1%} outside")
        assert mask[grey].mean() > 0.99 and (~brain)[mask].mean() < 0.07


@pytest.mark.parametrize("name", ["forrest", "opennft", "ds205", "dcm2niix"])
def test_a_bias_costs_a_real_brain_no_more_than_some_of_its_rim(mask_of, name):
    mean, voxel_mm = mean_image(name).get_fdata(), mean_image(name).header.get_zooms()
    (plain, kind), (head, _) = mask_of(mean, voxel_mm), mask_of(mean, voxel_mm, "auto")
    litres = plain.sum() * np.prod(voxel_mm) / 1e6
    assert kind == "brain" and 1.2 < litres < 1.7 and plain.sum() < 0.97 * head.sum()
    kept = [
        mask_of(mean * bias, voxel_mm)[0][ndimage.binary_erosion(plain)].mean()
        for bias in biases(mean.shape, voxel_mm).values()
    ]
    print(name, f"{plain.sum() / head.sum():.3f} of the head; under a bias {min(kept):.2%}")
    assert min(kept) > 0.99


def test_in_doubt_the_mask_is_the_head(mask_of):
    mean = mean_image("opennft").get_fdata()
    doubtful = {
        "rodent": (mean, [0.3, 0.3, 0.4]),
        "slice": (mean[:, :, 18:20], [3, 3, 3.75]),
        "stripped": (mean * (mean > 0.4 * np.percentile(mean, 98)), [3, 3, 3.75]),
        "demeaned": (np.random.default_rng(0).normal(size=mean.shape), [3, 3, 3.75]),
    }
    for image, voxel_mm in doubtful.values():
        mask, kind = mask_of(image, voxel_mm)
        assert kind == "automatic" and (mask == mask_of(image, voxel_mm, "auto")[0]).all()
