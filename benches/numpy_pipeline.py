"""The baseline: tensorial PCA, TSOBI, TgFOBI and TgJADE in tuned NumPy.

Usage: numpy_pipeline.py SCAN SIGNALS
Prints each method's best absolute correlation with each signal, as JSON. The scan is read once
as float32 and centred in place; every large product is a BLAS call on a view.
"""

import json
import math
import sys

import nibabel
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]
DIMS = (6, 6, 2)


def leading(covariance: Array, count: int) -> Array:
    vectors = np.linalg.eigh(covariance.astype(float))[1].T[::-1][:count]
    signs = np.sign(vectors[np.arange(count), np.abs(vectors).argmax(1)])
    return np.asarray(vectors * signs[:, None], np.float32)


def load(path: str) -> Array:
    return np.asarray(nibabel.Nifti1Image.from_filename(path, mmap=False).dataobj, np.float32)


def reduce(series: Array) -> Array:
    """The reduced series, with time first. It centres `series` in place."""
    scan = series.T
    scan -= scan.mean(0)
    length, z, y, x = scan.shape
    rows, slabs = scan.reshape(-1, x), scan.reshape(length, z, -1)
    along_y = sum((volume @ volume.transpose(0, 2, 1)).sum(0) for volume in scan)
    along_z = (slabs @ slabs.transpose(0, 2, 1)).sum(0)
    bases = [leading(np.asarray(c), d) for c, d in zip((rows.T @ rows, along_y, along_z), DIMS, strict=True)]
    reduced = bases[1] @ (bases[2] @ slabs).reshape(length, -1, y, x) @ bases[0].T
    return np.asarray(reduced, float)


def flatten(series: Array, axis: int) -> Array:
    return np.moveaxis(series, axis, 1).reshape(len(series), series.shape[axis], -1)


def multiply(series: Array, matrices: list[Array]) -> Array:
    for axis, matrix in enumerate(matrices, 1):
        series = np.moveaxis(np.tensordot(matrix, series, (1, axis)), 0, axis)
    return series


def lagged(flat: Array, lag: int) -> Array:
    return flat[: len(flat) - lag] @ flat[lag:].transpose(0, 2, 1)


def family(method: str, flat: Array) -> Array:
    size, fibres = flat.shape[1:]
    if method == "tsobi":
        moments = np.array([lagged(flat, lag).mean(0) for lag in range(1, 13)])
        return np.asarray(moments + moments.transpose(0, 2, 1))
    products = [lagged(flat, lag) for lag in range(13)]
    if method == "tgfobi":
        return np.array([(m @ m.transpose(0, 2, 1)).mean(0) for m in products])
    squares, s = products[0].reshape(len(flat), -1), products[0].mean(0) / fibres
    gaussian = (np.einsum("ai,bj->ijab", s, s) + np.einsum("aj,bi->ijab", s, s) + s @ s).reshape(size**2, -1)
    cumulants = []
    for lag, m in enumerate(products):
        mixed = m.reshape(len(m), -1).T @ (m + m.transpose(0, 2, 1)).reshape(len(m), -1)
        cumulants.append((mixed - squares[lag:].T @ squares[: len(m)]) / (len(m) * fibres) - gaussian)
    return np.reshape(cumulants, (-1, size, size))


def diagonalize(matrices: Array) -> Array:
    size = matrices.shape[1]
    stack, rotation = matrices.transpose(1, 2, 0).copy(), np.eye(size)
    for _ in range(1000):
        settled = True
        for i in range(size):
            for j in range(i + 1, size):
                gap, cross = stack[i, i] - stack[j, j], 2 * stack[i, j]
                angle = math.atan2(2 * (gap @ cross), gap @ gap - cross @ cross) / 4
                cos, sin = math.cos(angle), math.sin(angle)
                if abs(sin) > 1e-6:
                    settled = False
                    for view in (stack, stack.swapaxes(0, 1), rotation):
                        view[i], view[j] = cos * view[i] + sin * view[j], cos * view[j] - sin * view[i]
        if settled:
            break
    return rotation


def whiten(reduced: Array) -> Array:
    spectra = [np.linalg.eigh(lagged(flatten(reduced, axis), 0).mean(0)) for axis in (1, 2, 3)]
    return multiply(reduced, [vectors / np.sqrt(values) @ vectors.T for values, vectors in spectra])


def separate(method: str, white: Array) -> Array:
    """A row per time point, and a column per component."""
    rotations = [diagonalize(family(method, flatten(white, axis))) for axis in (1, 2, 3)]
    return multiply(white, rotations).reshape(len(white), -1)


def main(scan: str, table: str) -> None:
    white, signals = whiten(reduce(load(scan))), np.loadtxt(table, delimiter=",", skiprows=1)
    best = {}
    for method in ("tsobi", "tgfobi", "tgjade"):
        components = separate(method, white)
        count = signals.shape[1]
        best[method] = np.abs(np.corrcoef(signals.T, components.T)[:count, count:]).max(1).tolist()
    print(json.dumps(best))


if __name__ == "__main__":
    main(*sys.argv[1:])
