"""Timing whole processes side by side."""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]


@dataclass
class Measured:
    seconds: float
    processor_seconds: float
    mebibytes: float
    output: str


def once(command: Command) -> Measured:
    # GNU time measures the child alone; a direct child would inherit this process's peak.
    with tempfile.NamedTemporaryFile("r") as usage:
        started = time.perf_counter()
        done = subprocess.run(
            ["time", "-f%U %S %M", "-o", usage.name, *command], capture_output=True, text=True, check=False
        )
        seconds = time.perf_counter() - started
        if done.returncode:
            raise SystemExit(f"{command} failed:\n{done.stderr}")
        user, system, kibibytes = map(float, usage.read().split())
        return Measured(seconds, user + system, kibibytes / 1024, done.stdout)


def interleaved(commands: dict[str, Command], repeats: int) -> dict[str, Measured]:
    """The median times and the highest peak of each command, run in turns."""
    os.sync()
    rounds = [{name: once(command) for name, command in commands.items()} for _ in range(repeats)]
    results = {}
    for name in commands:
        runs = [each[name] for each in rounds]
        median = statistics.median(run.seconds for run in runs)
        on_processors = statistics.median(run.processor_seconds for run in runs)
        results[name] = Measured(median, on_processors, max(run.mebibytes for run in runs), runs[-1].output)
        print(f"  {name:34} {median:8.3f} s {results[name].mebibytes:7.0f} MiB", flush=True)
    return results


def verdict(what: str, value: float, *, least: float = 0, most: float = float("inf")) -> None:
    target = f"at least {least:.3g}" if least else f"at most {most:.4g}"
    print(f"  -> {what}: {value:.2f} (target: {target}) {'met' if least <= value <= most else 'MISSED'}")
