"""Times what a lab waits for: a raw run to a cleaned scan, and a study of 20 runs to a group.

Usage: waiting.py [JOB...] [--data DIR] [--voxsep BINARY...]
Several binaries are run in turns, to compare them. The scans are generated once, from nilearn's MNI template.
"""

import argparse
import json
import shutil
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from measure import Command, interleaved
from planted_runs import Protocol, write_run

HERE = Path(__file__).resolve().parent
ORDINARY = Protocol((72, 80, 52), 3, 200, 2)
MULTIBAND = Protocol((88, 88, 64), 2.4, 490, 0.735)
PREPROCESSED = Protocol((53, 65, 53), 3, 200, 2)
STUDY_RUNS = 20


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
