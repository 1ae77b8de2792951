"""Blind source separation of fMRI and other tensor-valued time series.

>>> import voxsep
>>> scene = voxsep.simulate()
>>> result = voxsep.analyze(scene.bold, events=scene.events)
>>> result["recommended"].maps.shape
(20, 16, 10, 30)
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._errors import (
    DataError,
    FileError,
    NotFittedError,
    OutOfMemoryError,
    SettingsError,
    VoxsepError,
    VoxsepWarning,
)
from ._native import VERSION as __version__

if TYPE_CHECKING:
    from ._experiments import analyze, load, run
    from ._registration import Registration, register, resample
    from ._result import MethodResult, Result
    from ._separation import Separation, minimum_distance_index
    from ._simulation import Scene, simulate

__all__ = [
    "DataError",
    "FileError",
    "MethodResult",
    "NotFittedError",
    "OutOfMemoryError",
    "Registration",
    "Result",
    "Scene",
    "Separation",
    "SettingsError",
    "VoxsepError",
    "VoxsepWarning",
    "__version__",
    "analyze",
    "load",
    "minimum_distance_index",
    "register",
    "resample",
    "run",
    "simulate",
]

# These load on first use, so that the `voxsep` command does not wait for pandas and nibabel.
_HOMES = {
    "analyze": "._experiments",
    "load": "._experiments",
    "run": "._experiments",
    "Registration": "._registration",
    "register": "._registration",
    "resample": "._registration",
    "MethodResult": "._result",
    "Result": "._result",
    "Separation": "._separation",
    "minimum_distance_index": "._separation",
    "Scene": "._simulation",
    "simulate": "._simulation",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'voxsep' has no attribute '{name}'")
        return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
