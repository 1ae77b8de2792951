"""Python values as the text of an experiment or scene file."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import tomli_w

from ._errors import SettingsError

PathLike = str | os.PathLike[str]


def to_toml(settings: Mapping[str, Any]) -> str:
    """Keys whose value is None are left out."""
    return tomli_w.dumps(_plain(settings, ""))


def _plain(value: Any, key: str) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist(), key)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        given = {name: item for name, item in value.items() if item is not None}
        return {name: _plain(item, f"{key}.{name}".lstrip(".")) for name, item in given.items()}
    if isinstance(value, Sequence):
        return [_plain(item, key) for item in value]
    raise SettingsError(
        f"`{key}` holds a {type(value).__name__}",
        "give numbers, words, paths and lists of them; `analyze` takes images and tables in memory",
    )


def bytes_in(size: int | str | None) -> int | None:
    """Of a number of bytes, or a size such as "8G"."""
    if size is None or (isinstance(size, int) and size > 0):
        return size
    bare = str(size).upper().removesuffix("B").removesuffix("I")
    number, unit = bare[:-1].strip(), bare[-1:]
    if unit and unit in "KMGT" and number.replace(".", "", 1).isdecimal() and float(number) > 0:
        return int(float(number) * 1024 ** ("KMGT".index(unit) + 1))
    raise SettingsError(f"`memory` is {size!r}", 'give a number of bytes, or a size such as "500M" or "8G"')
