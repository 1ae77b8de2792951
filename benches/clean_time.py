"""What `--clean` adds to the time and the memory of `voxsep analyze`.

Usage: clean_time.py VOXSEP BOLD TR
The time of compressing the cleaned scan is that of `denoise` to a .nii.gz file, less that to a .nii file.
"""

import sys
import tempfile
from pathlib import Path

from measure import Command, interleaved, verdict

REPEATS = 3


def main(voxsep: str, bold: str, tr: str, folder: Path) -> None:
    def analyze(out: str, *flags: str) -> Command:
        return [voxsep, "analyze", bold, "--tr", tr, "--out", folder / out, "--overwrite", *flags]

    def denoise(out: str) -> Command:
        [labelled] = folder.glob("cleaned/*/cleaning")
        return [voxsep, "denoise", labelled, "--auto", "--out", folder / out, "--overwrite"]

    plain, cleaned = interleaved(
        {"analyze": analyze("plain"), "analyze --clean": analyze("cleaned", "--clean")}, REPEATS
    ).values()
    unpacked, packed = interleaved({f"denoise to {out}": denoise(out) for out in ("x.nii", "x.nii.gz")}, 3).values()
    added = cleaned.seconds - plain.seconds - max(packed.seconds - unpacked.seconds, 0)
    verdict("times the time of analyze is added, apart from compressing", added / plain.seconds, most=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], sys.argv[2], sys.argv[3], Path(scratch))
