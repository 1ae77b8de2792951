"""The processor time and the disk that a cleaning alone takes, against `--clean` of version 0.3.

Usage: only_cleaning.py VOXSEP VOXSEP_0_3 BOLD
"""

import sys
import tempfile
from pathlib import Path

from measure import Command, interleaved, verdict

REPEATS = 7


def main(voxsep: str, earlier: str, bold: str, folder: Path) -> None:
    choices = {
        "0.3": [earlier],
        "defaults": [voxsep],
        "alone": [voxsep, "--methods", "none"],
        "alone as int16": [voxsep, "--methods", "none", "--datatype", "int16"],
    }
    commands: dict[str, Command] = {
        name: [binary, "analyze", bold, "--clean", "--out", folder / name, "--overwrite", *flags]
        for name, (binary, *flags) in choices.items()
    }
    seconds = {name: measured.processor_seconds for name, measured in interleaved(commands, REPEATS).items()}
    sizes = {name: [file.stat().st_size for file in (folder / name).rglob("*") if file.is_file()] for name in choices}
    for name in choices:
        disk = f"{sum(sizes[name]) / 1e6:.0f} MB in {len(sizes[name])} files"
        print(f"  {name:34} {seconds[name]:8.2f} s of processor time, {disk}")
    verdict("of the processor time", seconds["alone as int16"] / seconds["0.3"], most=0.8)
    verdict("of the disk", sum(sizes["alone as int16"]) / sum(sizes["0.3"]), most=0.4)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], sys.argv[2], sys.argv[3], Path(scratch))
