"""`voxsep register` beside greedy on one thread, and its memory on a short and a long run.

Usage: register.py VOXSEP TEMPLATE MASK HEAD...    Needs nibabel, scipy, and picsl-greedy from PyPI.

Greedy gets a flattened brain and a stripped template, and only its two fits are timed. The time of voxsep is that of
its whole process, which also finds the brain and writes the image and the transform.
"""

import io
import statistics
import sys
import tempfile
import time
from pathlib import Path

import nibabel as nb
import numpy as np
from measure import Command, interleaved, once, verdict
from picsl_greedy import Greedy3D
from scipy.ndimage import gaussian_filter

REPEATS = 3
BIAS_DEVIATION_MM = 15


def flattened_brain(head: nb.Nifti1Image, brain: nb.Nifti1Image) -> nb.Nifti1Image:
    values, inside = head.get_fdata(), brain.get_fdata() > 0
    deviations = BIAS_DEVIATION_MM / np.array(head.header.get_zooms()[:3])
    bias = gaussian_filter(values * inside, deviations) / (gaussian_filter(1.0 * inside, deviations) + 1e-9)
    return nb.Nifti1Image((inside * values / (bias + 1e-9)).astype("f4"), head.affine)


def seconds_of_greedy(folder: Path) -> float:
    images, log = f"-V 0 -threads 1 -i {folder}/fixed.nii {folder}/moving.nii", io.StringIO()
    started = time.perf_counter()
    Greedy3D().execute(f"{images} -a -dof 12 -m NMI -n 100x50x10 -ia-image-centers -o {folder}/a.mat", out=log)
    Greedy3D().execute(f"{images} -m NMI -n 100x50x0 -s 6mm 2mm -it {folder}/a.mat -o {folder}/g.nii", out=log)
    return time.perf_counter() - started


def main(voxsep: str, template: str, mask: str, heads: list[str], folder: Path) -> None:
    def ours(image: str | Path) -> Command:
        outputs = ["--out", str(folder / "out.nii.gz"), "--transform", str(folder / "warp.nii"), "--overwrite"]
        return [voxsep, "register", image, "--to", template, "--to-mask", mask, *outputs, "--threads", "1"]

    whole = nb.Nifti1Image.from_filename(template)
    stripped = whole.get_fdata() * (nb.Nifti1Image.from_filename(mask).get_fdata() > 0)
    nb.Nifti1Image(stripped.astype("f4"), whole.affine).to_filename(folder / "fixed.nii")
    ratios = []
    for file in heads:
        once(ours(file))
        back = ["--transform", str(folder / "warp.nii"), "--nearest", "--back-to", file, "--overwrite"]
        once([voxsep, "resample", mask, *back, "--out", folder / "brain.nii"])
        head = nb.Nifti1Image.from_filename(file)
        flattened_brain(head, nb.Nifti1Image.from_filename(folder / "brain.nii")).to_filename(folder / "moving.nii")
        rounds = [(once(ours(file)).seconds, seconds_of_greedy(folder)) for _ in range(REPEATS)]
        own, theirs = (statistics.median(seconds) for seconds in zip(*rounds, strict=True))
        print(f"  {Path(file).name:24} voxsep {own:5.2f} s, greedy {theirs:5.2f} s", flush=True)
        ratios.append(theirs / own)
    verdict("times as fast, for the median head", statistics.median(ratios), least=3)
    verdict("times as fast, for the slowest head", min(ratios), least=3)

    runs = {f"{count} volumes": folder / f"run{count}.nii.gz" for count in (30, 300)}
    for count, path in zip((30, 300), runs.values(), strict=True):
        nb.Nifti1Image(np.repeat(head.get_fdata(dtype="f4")[..., None], count, 3), head.affine).to_filename(path)
    short, long = interleaved({name: ours(path) for name, path in runs.items()}, 1).values()
    verdict("times the memory", long.mebibytes / short.mebibytes, most=1.1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], sys.argv[2], sys.argv[3], sys.argv[4:], Path(scratch))
