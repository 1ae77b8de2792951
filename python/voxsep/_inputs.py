"""Pairing each scan with its events, its other tables and its mask."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from . import _native
from ._arguments import path
from ._errors import SettingsError
from ._images import Image, mask_input, scan_input
from ._tables import TableInput, columns_input, events_input

T = TypeVar("T")


@dataclass(frozen=True)
class RunInputs:
    """One scan with its companions, as the engine takes them."""

    name: str
    bold: str | _native.Scan
    events: list[TableInput]
    signals: TableInput | None
    confounds: TableInput | None
    mask: str | _native.Scan | None
    motion: TableInput | None
    sample_mask: TableInput | None


def pair(
    bold: Image | Sequence[Image], events: Any, signals: Any, confounds: Any, mask: Any, motion: Any, sample_mask: Any
) -> list[RunInputs]:
    """As in nilearn, a list of companions has one for each scan, and a single one is for all."""
    scans = _items(bold)
    if scans is None:
        scans, names = [bold], ["bold"]
    else:
        names = [f"bold{number + 1}" for number in range(len(scans))]
    count = len(scans)
    companions = zip(
        _events_per_run(events, count),
        _per_run(signals, count, "signals", lambda table: columns_input(table, "signals")),
        _per_run(confounds, count, "confounds", _confounds_input),
        _per_run(mask, count, "mask", mask_input),
        _per_run(motion, count, "motion", lambda table: columns_input(table, "motion")),
        _sample_masks(sample_mask, count),
        strict=True,
    )
    return [RunInputs(name, scan_input(scan), *own) for name, scan, own in zip(names, scans, companions, strict=True)]


def _confounds_input(table: Any) -> TableInput | None:
    """A choice of confounds can be empty, as that of the spikes of a participant who kept still is."""
    return columns_input(table, "confounds") or None


def _sample_masks(value: Any, count: int) -> list[TableInput | None]:
    """A list of numbers is one mask, and any other list has one for each scan."""
    is_one_per_run = isinstance(value, list | tuple) and not all(
        np.isscalar(own) and not _is_path(own) for own in value
    )
    items = list(value) if is_one_per_run else [value] * count
    _require_one_per_run(items, count, "sample_mask")
    return [None if item is None else columns_input(item, "sample_mask") for item in items]


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _items(value: Any) -> list[Any] | None:
    """The items of a list. A column of a DataFrame that holds paths or images is a list too."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, np.ndarray | pd.Series | pd.Index) and value.ndim == 1 and value.dtype.kind in "OU":
        return list(value) if all(_is_path(item) or hasattr(item, "affine") for item in value) else None
    return None


def _is_row(item: Any) -> bool:
    """Whether `item` can be a row of a table that is given as nested lists, or a cell of one column."""
    cells = item if isinstance(item, list | tuple) else [item]
    is_vector = isinstance(item, np.ndarray) and item.ndim == 1
    return is_vector or (len(cells) > 0 and all(isinstance(cell, int | float | np.number | np.bool_) for cell in cells))


def _per_run(value: Any, count: int, argument: str, convert: Callable[[Any], T]) -> list[T | None]:
    items = _items(value)
    if value is None:
        return [None] * count
    # A table has a row per volume, and no run has as few volumes as a call has scans.
    if items is None or (len(items) not in (0, count) and all(map(_is_row, items))):
        return [convert(value)] * count
    _require_one_per_run(items, count, argument)
    return [None if item is None else convert(item) for item in items]


def _events_per_run(events: Any, count: int) -> list[list[TableInput]]:
    items = _items(events)
    if items is None or _is_one_table(items) or count == 1 or _are_shared_files(items, count):
        return [_events_of_one_run(events)] * count
    _require_one_per_run(items, count, "events")
    return [_events_of_one_run(item) for item in items]


def _is_one_table(items: list[Any]) -> bool:
    return len(items) > 0 and all(map(_is_row, items))


def _are_shared_files(items: list[Any], count: int) -> bool:
    """FSL has a file per condition, and all scans get each. Only as many tables as scans are taken for one per scan."""
    if not items or not all(map(_is_path, items)):
        return False
    have_header = {_native.events_have_header(path(file)) for file in items} - {None}
    return len(items) != count or have_header != {True}


def _events_of_one_run(events: Any) -> list[TableInput]:
    items = _items(events)
    if events is None:
        return []
    if items is None or _is_one_table(items):
        return [events_input(events)]
    return [table for item in items for table in _events_of_one_run(item)]


def _require_one_per_run(items: list[Any], count: int, argument: str) -> None:
    if len(items) != count:
        raise SettingsError(
            f"`{argument}` is a list of {len(items)}, but `bold` has {count} {'scan' if count == 1 else 'scans'}",
            "give one for each scan, in the same order, or a single one for all",
        )
