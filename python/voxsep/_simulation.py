"""Simulated scans."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import nibabel
import numpy as np
import pandas as pd

from . import _native
from ._arguments import PathLike, count, path
from ._settings import to_toml
from ._work import working


@dataclass(frozen=True, eq=False, repr=False)
class Scene:
    """A simulated scan, and the truth about it.

    Attributes:
        bold: The 4D scan, with its TR in the header.
        events: A BIDS table of the stimuli.
        signals: The true responses: a row per volume, and a column per signal.
        regions: The number of each voxel's region from 1, or 0.
        tr: The seconds between volumes.
    """

    bold: nibabel.Nifti1Image
    events: pd.DataFrame
    signals: pd.DataFrame
    regions: nibabel.Nifti1Image
    tr: float

    def __repr__(self) -> str:
        return f"<voxsep.Scene of shape {self.bold.shape}: {', '.join(self.signals.columns)}>"


def simulate(scene: PathLike | Mapping[str, Any] | None = None, *, seed: int = 1, threads: int | None = None) -> Scene:
    """What `voxsep simulate` writes, in memory.

    Args:
        scene: A scene file, or a dict with the same keys. The default is a small sample.
        seed: Of the noise.
        threads: The result does not depend on it.
    """
    file, text = (None, to_toml(scene)) if isinstance(scene, Mapping) else (scene and path(scene), None)
    with working(threads) as work:
        parts = _native.simulate(work, file, text, count(seed, "seed"))
    affine = np.vstack([parts["affine"], [0, 0, 0, 1]])
    bold = nibabel.Nifti1Image(parts["bold"], affine)
    bold.header.set_zooms((*bold.header.get_zooms()[:3], parts["tr"]))
    bold.header.set_xyzt_units("mm", "sec")
    return Scene(
        bold=bold,
        events=pd.DataFrame(parts["events"], columns=["onset", "duration", "trial_type"]),
        signals=pd.DataFrame(parts["signals"].T, columns=parts["signal_names"]),
        regions=nibabel.Nifti1Image(parts["regions"], affine),
        tr=parts["tr"],
    )
