"""NumPy arrays of any real type, as the engine reads them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import DataError

# From small to large. An array of one of these is never copied.
_READABLE = (np.uint8, np.int16, np.uint16, np.float32, np.int32, np.float64)


def readable(values: ArrayLike, name: str) -> NDArray[Any]:
    """The array itself if the engine can read it, and otherwise a copy in the smallest type that holds its values."""
    if np.ma.is_masked(values):
        raise DataError(f"`{name}` has masked values", "replace them, with its method `filled`")
    array = np.asarray(values)
    if array.dtype.kind not in "buif":
        raise DataError(f"`{name}` has values of type {array.dtype}", "give an array of real numbers")
    wide_enough = [kind for kind in _READABLE if np.can_cast(array.dtype, kind)]
    return np.require(array, wide_enough[0] if wide_enough else np.float64, requirements=["ALIGNED"])


def doubles(values: ArrayLike, name: str) -> NDArray[np.float64]:
    """For small arrays, which the engine takes in double precision."""
    return readable(values, name).astype(np.float64, copy=False)
