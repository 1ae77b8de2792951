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
import nibabel
import numpy as np
from measure import Command, interleaved, once, verdict

HERE = Path(__file__).resolve().parent


@dataclass
class Bench:
    voxsep: Path
    data: Path

    def run(self, name: str, experiment: str, *flags: str) -> Command:
        file = self.data / f"{name}.toml"
        file.write_text(f"{experiment}\n[output]\ndir = 'out-{name}'\nmaps = 'none'\nreport = false\n")
        return [self.voxsep, "run", file, "--overwrite", *flags]

    def pipeline(self, scan: Path, *flags: str) -> Command:
        signals = generate.signals_of(scan).name
        experiment = f"[input]\nbold = '{scan.name}'\n[signals]\ntable = '{signals}'\n[reduce]\ndims = [6, 6, 2]"
        return self.run(scan.name, experiment, *flags)

    def analyze(self, scan: Path, *flags: str) -> Command:
        options = ["--signals", generate.signals_of(scan), "--out", self.data / "out-analyze", "--overwrite", *flags]
        return [self.voxsep, "analyze", scan, *map(str, options)]

    def scores(self, name: str) -> list[float]:
        with (self.data / f"out-{name}" / "correlations.csv").open() as table:
            return [float(row["abs_correlation"]) for row in csv.DictReader(table)]

    def cube(self, length: int = 100) -> Path:
        return generate.scan(self.data / f"cube{length}.nii", (64, 64, 64), length)


def against_numpy(bench: Bench, scan: Path, target: float) -> None:
    commands: dict[str, Command] = {
        "voxsep": bench.pipeline(scan),
        "voxsep, one thread": bench.pipeline(scan, "--threads", "1"),
        "NumPy": [sys.executable, HERE / "numpy_pipeline.py", scan, generate.signals_of(scan)],
    }
    measured = interleaved(commands, 9)
    theirs = np.ravel(list(json.loads(measured["NumPy"].output).values()))
    np.testing.assert_allclose(bench.scores(scan.name), theirs, atol=1e-3)
    verdict("times as fast as NumPy", measured["NumPy"].seconds / measured["voxsep"].seconds, least=target)


def longer(bench: Bench) -> None:
    measured = interleaved({"100": bench.pipeline(bench.cube()), "1000": bench.pipeline(bench.cube(1000))}, 5)
    verdict("times the time", measured["1000"].seconds / measured["100"].seconds, most=11)
    verdict("MiB", measured["1000"].mebibytes, most=150)


def hcp_scan(bench: Bench) -> Path:
    return generate.scan(bench.data / "hcp.nii", (91, 109, 91), 1200, head=True)


def hcp(bench: Bench) -> None:
    scan = hcp_scan(bench)
    commands: dict[str, Command] = {
        ".nii": bench.pipeline(scan),
        ".nii.gz": bench.pipeline(generate.gzipped(scan), "--memory", "500M"),
    }
    for name, measured in interleaved(commands, 1).items():
        verdict(f"MiB from {name}", measured.mebibytes, most=500)
    np.testing.assert_equal(bench.scores("hcp.nii"), bench.scores("hcp.nii.gz"))


def analyze_hcp(bench: Bench) -> None:
    for flags in ([], ["--clean"]):
        [measured] = interleaved({" ".join(["analyze", *flags]): bench.analyze(hcp_scan(bench), *flags)}, 1).values()
        voxels = nibabel.Nifti1Image.from_filename(bench.data / "out-analyze/hcp/mask.nii.gz").get_fdata().sum()
        verdict("times the masked data", measured.mebibytes / (voxels * 1200 * 4 / 2**20), most=2.5)


def head_scan(bench: Bench) -> Path:
    return generate.scan(bench.data / "head.nii", (53, 63, 46), 350, head=True)


def analyze(bench: Bench) -> None:
    scan = head_scan(bench)
    commands: dict[str, Command] = {
        "voxsep": bench.analyze(scan),
        "CanICA": [sys.executable, HERE / "peers.py", "canica", scan],
    }
    measured = interleaved(commands, 3)
    ours, theirs = bench.scores("analyze")[:2], json.loads(measured["CanICA"].output)
    print(f"  best |r|: {ours} and {theirs}")
    np.testing.assert_array_less(0.9, ours + theirs)
    verdict("times as fast as CanICA", measured["CanICA"].seconds / measured["voxsep"].seconds, least=10)
    verdict("share of its memory", measured["voxsep"].mebibytes / measured["CanICA"].mebibytes, most=0.5)


def components(bench: Bench) -> None:
    counts = ("30", "70", "110")
    interleaved(
        {f"--components {count}": bench.analyze(head_scan(bench), "--components", count) for count in counts}, 3
    )
    with (bench.data / "out-analyze/runs.csv").open() as table:
        np.testing.assert_equal(next(csv.DictReader(table))["converged"], "true")


def threads(bench: Bench) -> None:
    commands = {f"--threads {count}": bench.analyze(head_scan(bench), "--threads", count) for count in ("1", "2")}
    measured = interleaved(commands, 9)
    gain = measured["--threads 1"].seconds / measured["--threads 2"].seconds
    verdict(f"times as fast on two threads, so {2 / gain - 1:.0%} is serial", gain, least=1.75)


def high_resolution(bench: Bench) -> None:
    plain = generate.scan(bench.data / "high-resolution.nii", (160, 160, 60), 284, head=True, kind="i2", voxel_mm=1.5)
    scan = generate.gzipped(plain)
    commands: dict[str, Command] = {
        "voxsep": bench.analyze(scan),
        "libdeflate": [sys.executable, HERE / "peers.py", "inflate", scan],
    }
    inflating = float(interleaved(commands, 1)["libdeflate"].output)
    stages = json.loads((bench.data / "out-analyze/provenance.json").read_text())["inputs"][0]["seconds"]
    reading = stages["read and reduce, of which read and preprocess"]
    print(f"  reading and preprocessing take {reading:.2f} s, and one inflate {inflating:.2f} s")
    verdict("times one inflate", reading / inflating, most=1.5)


def long_runs(bench: Bench) -> None:
    scans = {
        length: generate.scan(bench.data / f"long{length}.nii", (8, 8, 6), length) for length in (3000, 10000, 30000)
    }
    commands = {f"{length} volumes": bench.analyze(scan, "--threads", "1") for length, scan in scans.items()}
    measured = interleaved({**commands, "--dry-run": bench.analyze(scans[30000], "--dry-run")}, 1)
    verdict("times the time", measured["30000 volumes"].seconds / measured["3000 volumes"].seconds, most=15)
    verdict("seconds for --dry-run", measured["--dry-run"].seconds, most=0.5)


def video(bench: Bench) -> None:
    commands: dict[str, Command] = {
        "voxsep": [
            bench.voxsep,
            "run",
            HERE.parent / "configs/video.toml",
            "--overwrite",
            "--out",
            bench.data / "video",
        ],
        "NumPy, covariances alone": [sys.executable, HERE / "peers.py", "covariances"],
    }
    measured = interleaved(commands, 3)
    theirs = float(measured["NumPy, covariances alone"].output)
    print(f"  NumPy's products take {theirs:.2f} s; {(bench.data / 'video/runs.csv').read_text().splitlines()[1]}")
    verdict("times NumPy's products", measured["voxsep"].seconds / theirs, most=1)


def study(replicates: int, methods: list[str]) -> str:
    scene = HERE.parent / "data-sim/separate-double-gamma.toml"
    tables = f"[reduce]\ndims = [6, 6, 2]\n[separate]\nmethods = {methods}"
    return f"[simulate]\nscenes = '{scene}'\nreplicates = {replicates}\n{tables}"


def replicate(bench: Bench) -> None:
    methods = ["tfobi", "tjade", "tsobi", "tgfobi", "tgjade", "fobi", "sobi", "gfobi"]
    commands: dict[str, Command] = {
        f"{count} replicates": bench.run(f"study{count}", study(count, methods)) for count in (1, 4, 20)
    }
    measured = interleaved({**commands, "NumPy": [sys.executable, HERE / "peers.py", "normals"]}, 3)
    theirs = float(measured["NumPy"].output)
    verdict("share of NumPy's drawing, alone", measured["1 replicates"].seconds / theirs, most=1 / 3)
    verdict("share of NumPy's drawing, in a study", measured["20 replicates"].seconds / 20 / theirs, most=1 / 3)


def jade(bench: Bench) -> None:
    for method in ("jade", "gjade"):
        interleaved({method: bench.run(method, study(1, [method]))}, 1)
        print(f"  {(bench.data / f'out-{method}/runs.csv').read_text().splitlines()[1]}; |r| {bench.scores(method)}")


def limits(bench: Bench) -> None:
    print(once([sys.executable, HERE / "peers.py", "limits", generate.gzipped(bench.cube())]).output)


JOBS: dict[str, Callable[[Bench], None]] = {
    "nii": lambda bench: against_numpy(bench, bench.cube(), 5),
    "gz": lambda bench: against_numpy(bench, generate.gzipped(bench.cube()), 3.5),
    "longer": longer,
    "analyze": analyze,
    "components": components,
    "threads": threads,
    "high-resolution": high_resolution,
    "long-runs": long_runs,
    "video": video,
    "replicate": replicate,
    "jade": jade,
    "hcp": hcp,
    "analyze-hcp": analyze_hcp,
    "limits": limits,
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
