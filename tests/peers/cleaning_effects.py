"""What cleaning does to a later GLM: to real effects, to planted ones, and to designs that were made up."""

import json
import sys
from dataclasses import dataclass, field

import nibabel as nb
import numpy as np
import pandas as pd
from conftest import shared, voxsep
from nilearn.glm import compute_contrast
from nilearn.glm.first_level import run_glm
from scipy.ndimage import gaussian_filter

SCANS = shared("scans")
sys.dont_write_bytecode = True
sys.path.append(str(SCANS))
import cleaning  # noqa: E402, F401
import effects as small_effects  # noqa: E402, F401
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
            self.known_courses[smoothing_mm] = [self.in_brain(data, smoothing_mm) for data in (self.before, self.after)]
        return self.known_courses[smoothing_mm]

    def in_brain(self, data, smoothing_mm):
        widths = [smoothing_mm / 2.355 / size for size in self.voxel_mm] + [0]
        return gaussian_filter(data, widths)[self.mask].T.astype(float)

    def design(self, signal):
        count = len(signal)
        cosines = np.cos(np.pi * np.outer(np.arange(count) + 0.5, range(int(2 * count * self.tr / 128) + 1)) / count)
        return np.column_stack([signal, cosines])


def run_cleaning(scan, tr, folder, realign=False, task=None, protect=False):
    """Cleans as `analyze --clean` does, without the time of its other methods. `task` has a regressor per column.

    Returns the input's folder and the warnings."""
    if task is not None:
        pd.DataFrame(task).to_csv(folder / "task.csv", index=False)
    (folder / "experiment.toml").write_text(f"""
        input = {{ bold = '{scan}', tr = {tr} }}
        {"" if task is None else "signals.table = 'task.csv'"}
        preprocess = {{ realign = {json.dumps(realign)}, censor = true, mask = 'brain' }}
        separate.methods = [{{ name = 'tpca', dims = [2, 2, 2] }}]
        output = {{ dir = 'out', clean = true, protect_task = {json.dumps(protect)}, report = false, maps = 'none' }}
    """)
    warnings = voxsep("run", folder / "experiment.toml", "--overwrite").stderr
    [file] = folder.glob("out/*/clean.nii.gz")
    return file.parent, warnings


def values_of(path):
    return nb.load(path, mmap=False).get_fdata(dtype="f4")


def cleaned_values(image, tr, folder):
    """An image that has been realigned, without its noise."""
    nb.save(image, folder / "scan.nii")
    return values_of(run_cleaning(folder / "scan.nii", tr, folder)[0] / "clean.nii.gz")


def clean(scan, tr, folder, task=None):
    voxsep("realign", scan, "--out", folder / "realigned.nii", "--overwrite")
    results, _ = run_cleaning(scan, tr, folder, realign=True, task=task)
    removed = json.loads((results / "clean.json").read_text())["Denoising"]["DegreesOfFreedomRemoved"]
    before, after = values_of(folder / "realigned.nii"), values_of(results / "clean.nii.gz")
    mask = nb.load(results / "mask.nii.gz")
    return Cleaned(before, after, mask.get_fdata() > 0, mask.header.get_zooms()[:3], tr, removed)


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


def made_up_designs(count, tr, designs=40):
    """Blocks and events in turns."""
    random = np.random.default_rng(0)
    return [planted.course(["blocks", "events"][number % 2], count, tr, random) for number in range(designs)]


def found_by_chance(run, courses, designs):
    """The shares of the voxels of `courses` with p below 0.05 and 0.001, on average over made-up `designs`."""
    p_values = np.array([fit(courses[:, ::10], run.design(signal)).p_value() for signal in designs])
    return np.array([np.mean(np.minimum(p_values, 1 - p_values) < level / 2) for level in (0.05, 0.001)])


def false_positives(run, smoothing_mm, design_count=40):
    """Those shares as rows for before and after."""
    designs = made_up_designs(run.before.shape[3], run.tr, design_count)
    return np.array([found_by_chance(run, courses, designs) for courses in run.courses(smoothing_mm)])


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
