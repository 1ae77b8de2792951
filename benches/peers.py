"""The other peers of the benchmark, each run as its own process. Usage: peers.py NAME [FILE]"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def canica(scan: str) -> None:
    """nilearn's spatial ICA with analyze's preprocessing, and its best |r| per signal."""
    from nilearn.decomposition import CanICA

    model = CanICA(n_components=30, n_init=1, smoothing_fwhm=5, high_pass=1 / 128, t_r=2, random_state=0).fit(scan)
    courses = model.transform([scan])[0]
    signals = np.loadtxt(Path(scan).with_suffix(".csv"), delimiter=",", skiprows=1)
    print(json.dumps(np.abs(np.corrcoef(signals.T, courses.T)[:2, 2:]).max(1).tolist()))


def group_canica(folder: str) -> None:
    """CanICA of a group and its courses in each run. The maps are saved as canica.nii."""
    from nilearn.decomposition import CanICA

    scans = sorted(map(str, Path(folder).glob("sub-*.nii")))
    settings = {"n_components": 20, "n_init": 1, "smoothing_fwhm": 5, "high_pass": 1 / 128, "t_r": 2, "random_state": 0}
    model = CanICA(mask=f"{folder}/mask.nii", threshold=None, **settings).fit(scans)
    model.transform(scans)
    model.components_img_.to_filename(f"{folder}/canica.nii")


def covariances() -> None:
    """Seconds for the 13 lagged covariances of a video's two large modes, from flattenings that are ready."""
    values = np.random.default_rng(0).standard_normal(633 * 128 * 160 * 3)

    def products() -> None:
        for size in (128, 160):
            flat = values.reshape(-1, size)
            for lag in range(13):
                shift = lag * len(flat) // 633
                _ = flat[: len(flat) - shift].T @ flat[shift:]

    print(seconds(products))


def normals() -> None:
    """Seconds to draw eight float32 normal fields of the paper's size."""
    random, field = np.random.default_rng(0), np.ones((100, 64, 64, 64), "f4")
    print(sum(seconds(lambda: random.standard_normal(dtype=np.float32, out=field)) for _ in range(8)))


def inflate(packed: str) -> None:
    """Seconds for libdeflate to inflate a file that is in memory."""
    import deflate

    stream = Path(packed).read_bytes()
    print(seconds(lambda: deflate.gzip_decompress(stream), 3))


def limits(packed: str) -> None:
    """What the machine can do."""
    for kind in ("f4", "f8"):
        matrix = np.ones((3000, 3000), kind)
        print(f"  matrix product, {kind}: {54 / seconds(lambda m=matrix: m @ m.copy(), 3):.0f} GFLOP/s")  # type: ignore[misc]
    source, target = np.ones(1 << 26), np.ones(1 << 26)
    print(f"  copy, one thread: {source.nbytes / 1e9 / seconds(lambda: np.copyto(target, source), 3):.1f} GB/s")
    print("  seconds to inflate with libdeflate:", end=" ")
    inflate(packed)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
