"""What cleaning does to a later GLM: to real effects, to planted ones, and to designs that were made up."""

import json
import sys
from dataclasses import dataclass, field

import nibabel as nb
import numpy as np
from conftest import shared, voxsep
from nilearn.glm import compute_contrast
from nilearn.glm.first_level import run_glm
from scipy.ndimage import gaussian_filter

SCANS = shared("scans")
sys.dont_write_bytecode = True
sys.path.append(str(SCANS))
import cleaning  # noqa: E402, F401
import planted  # noqa: E402
import score  # noqa: E402

TASKS = {scan["set"]: scan for scan in json.loads((SCANS / "whole_brain.json").read_text())}


@dataclass
class Cleaned:
    """A run after realigning, and after cleaning too."""

    before: np.ndarray
    after: np.ndarray
    mask: np.ndarray
    voxel_mm: tuple
    tr: float
    removed: int
    known_courses: dict = field(default_factory=dict)

    def courses(self, smoothing_mm):
        """Volumes x voxels of the brain, before and after."""
        if smoothing_mm not in self.known_courses:
            widths = [smoothing_mm / 2.355 / size for size in self.voxel_mm] + [0]
            smoothed = (gaussian_filter(data, widths) for data in (self.before, self.after))
            self.known_courses[smoothing_mm] = [data[self.mask].T.astype(float) for data in smoothed]
        return self.known_courses[smoothing_mm]

    def design(self, signal):
        count = len(signal)
        cosines = np.cos(np.pi * np.outer(np.arange(count) + 0.5, range(int(2 * count * self.tr / 128) + 1)) / count)
        return np.column_stack([signal, cosines])


def clean(scan, tr, folder):
    voxsep("realign", scan, "--out", folder / "realigned.nii", "--overwrite")
    # This cleans as `analyze --realign true --clean` does, without the time of its other methods.
    (folder / "experiment.toml").write_text(f"""
        input = {{ bold = '{scan}', tr = {tr} }}
        preprocess = {{ realign = true, censor = true, mask = 'brain' }}
        separate.methods = [{{ name = 'tpca', dims = [2, 2, 2] }}]
        output = {{ dir = 'out', clean = true, report = false, maps = 'none' }}
    """)
    voxsep("run", folder / "experiment.toml", "--overwrite")
    [file] = folder.glob("out/*/clean.nii.gz")
    removed = json.loads(file.with_name("clean.json").read_text())["Denoising"]["DegreesOfFreedomRemoved"]
    before, after = (nb.load(path, mmap=False).get_fdata(dtype="f4") for path in (folder / "realigned.nii", file))
    mask = nb.load(file.with_name("mask.nii.gz")).get_fdata() > 0
    return Cleaned(before, after, mask, nb.load(file).header.get_zooms()[:3], tr, removed)


def fit(courses, design):
    """The contrast of the first regressor in nilearn's GLM, with its usual AR(1) noise."""
    return compute_contrast(*run_glm(courses, design), np.eye(design.shape[1])[0])


def task_of(run, scan):
    """The response to all events of the `scan` in the manifest."""
    [task] = score.signals(scan | {"pool": True}, SCANS, run.before.shape[3]).values()
    return task


def most_active(courses, design):
    """The 1% of the voxels with the highest t by least squares."""
    t = compute_contrast(*run_glm(courses, design, noise_model="ols"), np.eye(design.shape[1])[0]).stat()
    return t > np.percentile(t, 99)


def task_kept(run, scan, smoothing_mm):
    """The shares of the effect and of t in the voxels that were most active before, which favours that scan."""
    design = run.design(task_of(run, scan))
    active = most_active(run.courses(smoothing_mm)[0], design)
    before, after = (fit(courses[:, active], design) for courses in run.courses(smoothing_mm))
    charge = np.sqrt(1 - run.removed / (len(design) - design.shape[1]))
    return after.effect_size().sum() / before.effect_size().sum(), charge * after.stat().mean() / before.stat().mean()


def false_positives(run, smoothing_mm, designs=40):
    """The shares of voxels with p below 0.05 and 0.001 for made-up designs, as rows for before and after."""
    random, shares = np.random.default_rng(0), []
    both = [courses[:, ::10] for courses in run.courses(smoothing_mm)]
    for number in range(designs):
        design = run.design(planted.course(["blocks", "events"][number % 2], len(both[0]), run.tr, random))
        p_values = [fit(courses, design).p_value() for courses in both]
        shares.append([[np.mean(np.minimum(p, 1 - p) < level / 2) for level in (0.05, 0.001)] for p in p_values])
    return np.mean(shares, 0)


def planted_kept(scan, tr, scene, seed, folder):
    """The share that is left of each planted source."""
    image, sources = planted.plant(scan, tr, scene, np.random.default_rng(seed))
    added = image.get_fdata(dtype="f4") - nb.load(scan).get_fdata(dtype="f4")
    nb.save(image, folder / "planted.nii")
    run = clean(folder / "planted.nii", tr, folder)
    estimators = np.linalg.pinv(np.array([wave for _, wave, _ in sources]).T)
    shares = []
    for estimator, (_, _, pattern) in zip(estimators, sources, strict=True):
        region = pattern > 0.5
        truth, before, after = (data[region] @ estimator for data in (added, run.before, run.after))
        shares.append(truth @ after / (truth @ before))
    return shares
