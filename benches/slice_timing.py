"""What correcting slice timing adds to the time and the memory of `voxsep analyze`.

Usage: slice_timing.py VOXSEP BOLD TR
"""

import sys
import tempfile
from pathlib import Path

from measure import Command, interleaved, verdict

REPEATS = 9


def main(voxsep: str, bold: str, tr: str, folder: Path) -> None:
    def analyze(*flags: str) -> Command:
        return [voxsep, "analyze", bold, "--tr", tr, "--out", folder, "--overwrite", *flags]

    commands = {"analyze": analyze()}
    for axis in "ki":
        commands[f"with slices along {axis}"] = analyze("--slice-order", "interleaved-odd", "--slice-axis", axis)
    plain, *corrected = interleaved(commands, REPEATS).values()
    for measured in corrected:
        verdict("times the time of analyze", measured.seconds / plain.seconds, most=1.15)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], sys.argv[2], sys.argv[3], Path(scratch))
