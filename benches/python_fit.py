"""`voxsep.Separation.fit` against the NumPy baseline, on the paper-sized array in one process. It needs Linux.

Usage: python_fit.py [--data DIR]
"""

import argparse
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import generate
import numpy as np
import numpy_pipeline
from measure import verdict
from numpy_pipeline import Array

import voxsep

METHODS = ("tsobi", "tgfobi", "tgjade")
REPEATS = 15
# Long enough for OpenBLAS's idle threads to stop spinning.
REST_SECONDS = 0.3


def status_bytes(key: str) -> int:
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(key))
    return int(line.split()[1]) * 1024


def added_memory(series: Array) -> int:
    separation = voxsep.Separation("tgjade", dims=numpy_pipeline.DIMS)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = status_bytes("VmRSS")
    separation.fit(series)
    return status_bytes("VmHWM") - before


def seconds(work: Callable[[], object]) -> float:
    time.sleep(REST_SECONDS)
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def compare(method: str, series: Array) -> None:
    def baseline() -> Array:
        # It centres in place, and a fit may not change its caller's array.
        return numpy_pipeline.separate(method, numpy_pipeline.whiten(numpy_pipeline.reduce(series.copy(order="K"))))

    separation = voxsep.Separation(method, dims=numpy_pipeline.DIMS)
    rounds = [(seconds(lambda: separation.fit(series)), seconds(baseline)) for _ in range(REPEATS)]
    ours, theirs = (statistics.median(times) for times in zip(*rounds, strict=True))
    components = separation.transform(series).reshape(-1, series.shape[-1])
    agreement = np.abs(np.corrcoef(components, baseline().T)[: len(components), len(components) :]).max(1)
    np.testing.assert_array_less(0.99, agreement)
    print(f"  {method}: {ours:.3f} s, NumPy {theirs:.3f} s")
    verdict("times as fast as NumPy", theirs / ours, least=4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[1] / "target" / "bench")
    data = parser.parse_args().data
    data.mkdir(parents=True, exist_ok=True)
    series = numpy_pipeline.load(str(generate.scan(data / "cube100.nii", (64, 64, 64), 100)))
    for order, array in (("Fortran", series), ("C", np.ascontiguousarray(series))):
        verdict(f"share of the array's size added, in {order} order", added_memory(array) / array.nbytes, most=0.5)
    for method in METHODS:
        compare(method, series)


if __name__ == "__main__":
    main()
