"""Times a raw study on its way to a group in a template's space, with 20 runs and with ten times as many.

Usage: scanner_to_group.py [JOB...] [--data DIR] [--voxsep BINARY]
Twenty heads of different size and pose are generated once. The larger study has each of them ten times.
"""

import argparse
import json
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
from measure import interleaved
from nilearn.datasets import load_mni152_template
from planted_runs import Protocol, anatomy_of, brain, networks, write_run
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

TARGET = Path(__file__).resolve().parents[1] / "target"
PROTOCOL = Protocol((64, 64, 44), 3.5, 150, 2)
HEADS = 20
REGIONS = 200
LEAN = ["--methods", "none", "--datatype", "int16"]
# The number of runs, and further flags of the participant level.
JOBS: dict[str, tuple[int, list[str]]] = {
    "defaults": (HEADS, []),
    "lean": (HEADS, LEAN),
    "lean-200": (10 * HEADS, LEAN),
}


def write_template_files(folder: Path) -> None:
    template = load_mni152_template(resolution=2)
    template.to_filename(folder / "template.nii.gz")

    in_brain = np.argwhere(template.get_fdata() > 0.3)
    centres = np.random.default_rng(0).choice(in_brain, REGIONS, replace=False)
    labels = np.zeros(template.shape, "i2")
    labels[tuple(in_brain.T)] = 1 + KDTree(centres).query(in_brain)[1]
    nibabel.Nifti1Image(labels, template.affine).to_filename(folder / "atlas.nii.gz")

    on_grid = brain(PROTOCOL)
    planted = np.stack(networks(anatomy_of(on_grid), PROTOCOL), -1)
    nibabel.Nifti1Image(planted, on_grid.affine).to_filename(folder / "networks.nii.gz")


def head_file(folder: Path, number: int) -> Path:
    path = folder / f"head-{number}.nii.gz"
    if not path.exists():
        random = np.random.default_rng(number)
        turn = Rotation.from_rotvec(random.uniform(-10, 10, 3), degrees=True).as_matrix()
        placement = nibabel.affines.from_matvec(random.uniform(0.9, 1) * turn, random.uniform(-20, 20, 3))
        write_run(path, PROTOCOL, shift_mm=0.4, seed=number, placement=placement)
    return path


def write_study(folder: Path, runs: int) -> Path:
    study = folder / f"study-{runs}"
    for number in range(runs):
        scan = study / f"sub-{number:03}/func/sub-{number:03}_task-rest_bold.nii.gz"
        if not scan.exists():
            scan.parent.mkdir(parents=True, exist_ok=True)
            scan.hardlink_to(head_file(folder, number % HEADS))
    slice_times = np.linspace(0, PROTOCOL.tr, PROTOCOL.shape[2], endpoint=False).tolist()
    (study / "task-rest_bold.json").write_text(json.dumps({"RepetitionTime": PROTOCOL.tr, "SliceTiming": slice_times}))
    (study / "dataset_description.json").write_text("{}")
    return study


def gibibytes(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 2**30


def check(group: Path, runs: int) -> None:
    if len(pd.read_csv(group / "parcel_connectivity.tsv", sep="\t", usecols=["participant"])) != runs:
        raise SystemExit("the group lacks some runs")
    found = pd.read_csv(group / "recommended/networks.csv").groupby("template_map").template_correlation.max()
    print(f"  {len(found)} of the 8 planted networks are found, with r of {found.min():.2f} or more")
    if len(found) < 8 or found.min() < 0.7:
        raise SystemExit("the group has missed a network")


def run_job(binary: Path, folder: Path, runs: int, flags: list[str]) -> None:
    study, out = write_study(folder, runs), folder / "out"
    shutil.rmtree(out, ignore_errors=True)
    print(f"  {runs} runs, {gibibytes(study):.2f} GiB")
    bids: list[str | Path] = [binary, "bids", study, out]
    space: list[str | Path] = ["--register-to", folder / "template.nii.gz", "--atlas", folder / "atlas.nii.gz"]
    interleaved({"participant": [*bids, "participant", "--clean", *space, *flags]}, 1)
    print(f"    {gibibytes(out):.2f} GiB of results")
    interleaved({"group": [*bids, "group", "--template", folder / "networks.nii.gz"]}, 1)
    print(f"    {gibibytes(out):.2f} GiB of results in all")
    check(out / "models/group", runs)
    shutil.rmtree(out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)}; all by default")
    parser.add_argument("--data", type=Path, default=TARGET / "bench/raw-study")
    parser.add_argument("--voxsep", type=Path, default=TARGET / "release/voxsep")
    arguments = parser.parse_args()
    arguments.data.mkdir(parents=True, exist_ok=True)
    write_template_files(arguments.data)
    for job in arguments.jobs or JOBS:
        print(job)
        run_job(arguments.voxsep, arguments.data, *JOBS[job])


if __name__ == "__main__":
    main()
