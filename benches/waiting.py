"""Times what a lab waits for: a raw run to a cleaned scan, and a study of 20 runs to a group.

Usage: waiting.py [JOB...] [--data DIR] [--voxsep BINARY...]
Several binaries are run in turns, to compare them. The scans are generated once, from nilearn's MNI template.
"""

import argparse
import json
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import generate
import nibabel
import numpy as np
import pandas as pd
from measure import Command, interleaved
from nilearn.datasets import load_mni152_template
from nilearn.image import resample_img
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

HERE = Path(__file__).resolve().parent
Floats = NDArray[np.float32]


@dataclass(frozen=True)
class Protocol:
    shape: tuple[int, int, int]
    voxel_mm: float
    volumes: int
    tr: float


ORDINARY = Protocol((72, 80, 52), 3, 200, 2)
MULTIBAND = Protocol((88, 88, 64), 2.4, 490, 0.735)
PREPROCESSED = Protocol((53, 65, 53), 3, 200, 2)
STUDY_RUNS = 20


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


def write_run(path: Path, protocol: Protocol, shift_mm: float, seed: int) -> None:
    """Eight networks, four fast artefacts and noise, in a head that wanders by about `shift_mm`."""
    template, length = brain(protocol), protocol.volumes
    anatomy = 30 + 1000 * template.get_fdata(dtype=np.float32)
    shared, random = np.random.default_rng(0), np.random.default_rng(seed)
    maps = [15 * patches(anatomy, 3, 22 / protocol.voxel_mm, shared) for _ in range(8)]
    maps += [60 * patches(anatomy, 8, 5 / protocol.voxel_mm, random) for _ in range(4)]
    maps += [shift_mm * slope for slope in np.gradient(anatomy, protocol.voxel_mm)]
    slow = gaussian_filter1d(random.normal(size=(8, length)), 3 / protocol.tr)
    courses = np.vstack([slow, random.normal(size=(4, length)), random.normal(size=(3, length)).cumsum(1)])
    courses = (courses - courses.mean(1, keepdims=True)) / courses.std(1, keepdims=True)

    values = np.empty((*protocol.shape, length), "i2", order="F")
    stacked = np.stack(maps, -1)
    for t in range(length):
        noise = 12 * random.standard_normal(protocol.shape, "f4")
        values[..., t] = np.abs(anatomy + stacked @ courses[:, t].astype("f4") + noise)
    image = nibabel.Nifti1Image(values, template.affine)
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = protocol.tr
    path.parent.mkdir(parents=True, exist_ok=True)
    plain = path.with_suffix("")
    image.to_filename(plain)
    generate.gzipped(plain)
    plain.unlink()


def raw_run(binaries: list[Path], scan: Path, protocol: Protocol, repeats: int) -> None:
    if not scan.exists():
        write_run(scan, protocol, shift_mm=0.4, seed=1)
    out = scan.with_name("out-waiting")
    commands: dict[str, Command] = {}
    for flags in ([], ["--clean"]):
        for number, binary in enumerate(binaries, 1):
            commands[" ".join([f"{number}: analyze", *flags])] = [
                binary, "analyze", scan, "--out", out, "--overwrite", *flags,
            ]  # fmt: skip
    interleaved(commands, repeats)
    cleaning = pd.read_csv(out / "runs.csv").iloc[-1]
    if not (cleaning.realigned and cleaning.noise_components >= 4):
        raise SystemExit(f"the run was not realigned and cleaned:\n{cleaning}")
    for stage, seconds in json.loads((out / "provenance.json").read_text())["inputs"][0]["seconds"].items():
        print(f"    {stage}: {seconds:.1f} s")


def study(binaries: list[Path], data: Path) -> None:
    folder = data / "study"
    for number in range(1, STUDY_RUNS + 1):
        name = f"sub-{number:02}_task-rest_space-MNI152NLin2009cAsym_desc-preproc_bold.nii.gz"
        if not (scan := folder / f"sub-{number:02}/func" / name).exists():
            write_run(scan, PREPROCESSED, shift_mm=0.05, seed=number)
    (folder / "dataset_description.json").write_text("{}")
    commands: dict[str, Command] = {}
    for number, binary in enumerate(binaries, 1):
        # The participant level would resume from earlier results, also with --overwrite.
        out = data / f"out-study-{number}"
        shutil.rmtree(out, ignore_errors=True)
        commands[f"{number}: participant --clean"] = [binary, "bids", folder, out, "participant", "--clean"]
        commands[f"{number}: group"] = [binary, "bids", folder, out, "group"]
    interleaved(commands, 1)
    if len(pd.read_csv(out / "models/group/participants.csv")) != STUDY_RUNS:
        raise SystemExit("the group lacks some runs")


JOBS: dict[str, Callable[[list[Path], Path], None]] = {
    "ordinary": lambda binaries, data: raw_run(binaries, data / "raw-ordinary.nii.gz", ORDINARY, 3),
    "multiband": lambda binaries, data: raw_run(binaries, data / "raw-multiband.nii.gz", MULTIBAND, 1),
    "study": study,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)}; all by default")
    parser.add_argument("--data", type=Path, default=HERE.parent / "target" / "bench")
    parser.add_argument("--voxsep", type=Path, nargs="+", default=[HERE.parent / "target" / "release" / "voxsep"])
    arguments = parser.parse_args()
    for job in arguments.jobs or JOBS:
        print(job)
        JOBS[job](arguments.voxsep, arguments.data)


if __name__ == "__main__":
    main()
