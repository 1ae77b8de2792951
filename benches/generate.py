"""Generated inputs for the benchmarks. Files that exist are kept."""

import gzip
import shutil
from pathlib import Path

import nibabel
import numpy as np


def signals_of(scan: Path) -> Path:
    return scan.with_name(scan.name.split(".")[0] + ".csv")


def scan(
    path: Path, shape: tuple[int, int, int], length: int, *, head: bool = False, kind: str = "f4", voxel_mm: float = 3
) -> Path:
    """Two blobs with block responses in noise, with `.csv` signals beside it; with `head`, in an ellipsoid."""
    if path.exists():
        return path
    random = np.random.default_rng(1)
    signals = np.stack([np.tanh(3 * np.sin(2 * np.pi * np.arange(length) / period)) for period in (20, 33)], 1)
    np.savetxt(signals_of(path), signals, delimiter=",", header="first,second", comments="")
    z, y, x = np.meshgrid(*(np.linspace(-1, 1, size, dtype="f4") for size in shape[::-1]), indexing="ij")
    blobs = [
        np.exp(-40 * ((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2)) for a, b, c in [(-0.4, 0.3, 0), (0.3, -0.4, 0.1)]
    ]
    baseline = np.where(x**2 + y**2 + z**2 < 0.8, 1000, 30).astype("f4") if head else np.float32(1000)
    header = nibabel.Nifti1Image(np.zeros((1, 1, 1, 1), kind), np.diag([voxel_mm, voxel_mm, voxel_mm, 1.0])).header
    header.set_data_shape((*shape, length))
    header.set_zooms((voxel_mm, voxel_mm, voxel_mm, 2))
    header.set_xyzt_units("mm", "sec")
    with path.with_suffix(".part").open("wb") as out:
        header.write_to(out)
        for first, second in signals.tolist():
            noise = 10 * random.standard_normal(x.shape, "f4")
            out.write((baseline + noise + 20 * first * blobs[0] + 20 * second * blobs[1]).astype(kind).tobytes())
    return path.with_suffix(".part").rename(path)


def gzipped(path: Path) -> Path:
    packed = path.with_suffix(".nii.gz")
    if not packed.exists():
        with path.open("rb") as plain, gzip.open(path.with_suffix(".part"), "wb", compresslevel=1) as out:
            shutil.copyfileobj(plain, out)
        path.with_suffix(".part").rename(packed)
    return packed
