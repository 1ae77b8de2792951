"""Runs voxsep and its peers as whole processes, interleaved, and checks that their answers agree.

Usage: compare.py [JOB...] [--data DIR] [--voxsep BINARY]
"""

import argparse
import csv
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import generate
import numpy as np
from measure import Command, interleaved, verdict

HERE = Path(__file__).resolve().parent


@dataclass
class Bench:
    voxsep: Path
    data: Path

    def run(self, name: str, experiment: str, *flags: str) -> Command:
        file = self.data / f"{name}.toml"
        file.write_text(f"{experiment}\n[output]\ndir = 'out-{name}'\n")
        return [self.voxsep, "run", file, "--overwrite", *flags]

    def pipeline(self, scan: Path, *flags: str) -> Command:
        signals = scan.name.split(".")[0] + ".csv"
        experiment = f"[input]\nbold = '{scan.name}'\n[signals]\ntable = '{signals}'\n[reduce]\ndims = [6, 6, 2]"
        return self.run(scan.name, experiment, *flags)

    def scores(self, name: str) -> list[float]:
        with (self.data / f"out-{name}" / "correlations.csv").open() as table:
            return [float(row["abs_correlation"]) for row in csv.DictReader(table)]

    def cube(self, length: int = 100) -> Path:
        return generate.scan(self.data / f"cube{length}.nii", (64, 64, 64), length)


def against_numpy(bench: Bench, scan: Path, target: float) -> None:
    commands = {
        "voxsep": bench.pipeline(scan),
        "voxsep, one thread": bench.pipeline(scan, "--threads", "1"),
        "NumPy": [sys.executable, HERE / "numpy_pipeline.py", scan, bench.cube().with_suffix(".csv")],
    }
    measured = interleaved(commands, 9)
    theirs = np.ravel(list(json.loads(measured["NumPy"].output).values()))
    np.testing.assert_allclose(bench.scores(scan.name), theirs, atol=1e-3)
    verdict("times as fast as NumPy", measured["NumPy"].seconds / measured["voxsep"].seconds, least=target)


JOBS: dict[str, Callable[[Bench], None]] = {
    "nii": lambda bench: against_numpy(bench, bench.cube(), 4),
    "gz": lambda bench: against_numpy(bench, generate.gzipped(bench.cube()), 3),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)}; all by default")
    parser.add_argument("--data", type=Path, default=HERE.parent / "target" / "bench")
    parser.add_argument("--voxsep", type=Path, default=HERE.parent / "target" / "release" / "voxsep")
    arguments = parser.parse_args()
    arguments.data.mkdir(parents=True, exist_ok=True)
    for job in arguments.jobs or JOBS:
        print(job)
        JOBS[job](Bench(arguments.voxsep, arguments.data))


if __name__ == "__main__":
    main()
