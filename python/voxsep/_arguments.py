"""Checking that an argument has the type that the engine takes, with an error that names it."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._errors import SettingsError

PathLike = str | os.PathLike[str]


def path(value: PathLike) -> str:
    """The path with `~` expanded, as nibabel and pandas do."""
    return os.path.expanduser(os.fspath(value))


def paths(values: PathLike | Iterable[PathLike] | None, name: str) -> list[str]:
    """No path, one, or any list of them."""
    if values is None:
        return []
    listed = [values] if isinstance(values, str | os.PathLike) else _items(values, name, '["a.csv", "b.csv"]')
    if not all(isinstance(value, str | os.PathLike) for value in listed):
        raise SettingsError(f"`{name}` is {values!r}", "give the paths of files or folders")
    return [path(value) for value in listed]


def count(value: Any, name: str) -> int:
    if not isinstance(value, Integral) or int(value) < 0:
        raise SettingsError(f"`{name}` has the value {value!r}", "give whole numbers that are not negative")
    return int(value)


def counts(values: Any, name: str) -> list[int]:
    return [count(value, name) for value in _items(values, name, "[1, 2, 3] or range(1, 13)")]


def number(value: Any, name: str) -> float:
    if not isinstance(value, Real) or isinstance(value, bool):
        raise SettingsError(f"`{name}` is {value!r}", "give a number")
    return float(value)


def numbers(values: Any, name: str, length: int | None = None) -> list[float]:
    items = _items(values, name, str(list(range(1, (length or 3) + 1))))
    if length is not None and len(items) != length:
        raise SettingsError(f"`{name}` is {values!r}", f"give {length} numbers")
    return [number(value, name) for value in items]


def number_or_off(value: Any, name: str) -> float:
    """As in nilearn, None switches a step off. The engine takes 0 for that."""
    return 0.0 if value is None or value is False else number(value, name)


def switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise SettingsError(f"`{name}` is {value!r}", "give True or False")
    return bool(value)


def switch_or_auto(value: Any, name: str) -> bool | None:
    """The engine takes None for "auto"."""
    return None if is_auto(value) else switch(value, name)


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def names(values: Any, name: str) -> list[str]:
    """One name, or any list of them, such as `table.columns` or `column.unique()`."""
    return [values] if isinstance(values, str) else [str(value) for value in _items(values, name, '["a", "b"]')]


def _items(values: Any, name: str, example: str) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise SettingsError(f"`{name}` is {values!r}", f"give a list, such as {example}")
    return list(values)


def bytes_in(size: float | str | None) -> int | None:
    """The bytes in a memory budget, which is their number or a size such as "8G"."""
    if size is None:
        return None
    if isinstance(size, Real) and 1 <= float(size) < 2**63:
        return int(float(size))
    bare = str(size).upper().removesuffix("B").removesuffix("I")
    digits, unit = bare[:-1].strip(), bare[-1:]
    if unit and unit in "KMGT" and digits.replace(".", "", 1).isdecimal() and float(digits) > 0:
        return int(float(digits) * 1024 ** ("KMGT".index(unit) + 1))
    raise SettingsError(f"`memory` is {size!r}", 'give a number of bytes, or a size such as "500M" or "8G"')
