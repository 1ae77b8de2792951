"""`voxsep realign` beside `niimath -moco`, and its memory on a run that is four times as long.

Usage: realign.py VOXSEP BOLD    Needs nibabel, and niimath from PyPI.
"""

import importlib.util
import os
import sys
import tempfile
from pathlib import Path

import nibabel as nb
import numpy as np
from measure import Command, interleaved, verdict

REPEATS = 7


def niimath_binary() -> Path:
    """The program itself. Its command on the path is a Python script, whose start would count against it."""
    package = importlib.util.find_spec("niimath")
    if package is None or package.origin is None:
        raise SystemExit("pip install niimath")
    return Path(package.origin).parent / "bin" / "niimath"


def main(voxsep: str, bold: str, folder: Path) -> None:
    image = nb.Nifti1Image.from_filename(bold)
    longer = nb.Nifti1Image(np.tile(np.asarray(image.dataobj), 4), image.affine)
    for extension in ("nii", "nii.gz"):
        image.to_filename(folder / f"run.{extension}")
        longer.to_filename(folder / f"longer.{extension}")

    def ours(scan: str, threads: int) -> Command:
        outputs = ["--out", str(folder / "ours.nii"), "--motion", str(folder / "ours.tsv"), "--overwrite"]
        return [voxsep, "realign", folder / scan, *outputs, "--threads", str(threads)]

    cores = os.cpu_count() or 1
    for threads in sorted({1, cores}):
        print(f"{threads} threads")
        theirs: Command = [
            *(niimath_binary(), folder / "run.nii", "-p", str(threads), "-gz", "0"),
            *("-moco", "-1Dfile", folder / "theirs.1D", folder / "theirs.nii"),
        ]
        times = interleaved({"voxsep": ours("run.nii", threads), "niimath": theirs}, REPEATS)
        verdict("times as fast", times["niimath"].seconds / times["voxsep"].seconds, least=2)

    for extension in ("nii", "nii.gz"):
        scans = [f"run.{extension}", f"longer.{extension}"]
        short, long = interleaved({scan: ours(scan, cores) for scan in scans}, 1).values()
        verdict("times the memory", long.mebibytes / short.mebibytes, most=1.25)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], sys.argv[2], Path(scratch))
