"""DataFrames and arrays as the engine reads them, and the engine's tables as DataFrames."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._arguments import PathLike, path
from ._arrays import doubles
from ._errors import DataError

Table = PathLike | pd.DataFrame | ArrayLike
# A path, or each column with its name.
TableInput = str | list[tuple[str, list[float] | list[str]]]

_NUMBERS_OF_EVENTS = ("onset", "duration", "modulation")
# A result file writes larger numbers with an exponent, which pandas reads as floats.
_LARGEST_WHOLE_NUMBER = 1e10


def as_frame(table: Any) -> pd.DataFrame | None:
    """The table as a DataFrame if it has named columns, as a dict or a frame of another library has."""
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, pd.Series):
        return table.to_frame()
    if isinstance(table, Mapping) or (isinstance(table, np.ndarray) and table.dtype.names):
        return pd.DataFrame(table)
    if hasattr(table, "columns"):
        return pd.DataFrame({name: np.asarray(table[name]) for name in getattr(table, "column_names", table.columns)})
    return None


def events_input(events: Table) -> TableInput:
    if isinstance(events, str | os.PathLike):
        return path(events)
    table = None if isinstance(events, pd.Series) else as_frame(events)
    if table is None:
        table = _matrix(events, "events")
        if table.shape[1] not in (2, 3):
            raise DataError(f"`events` has shape {table.shape}", "give a row per event: onset, duration and height")
        table = table.set_axis(list(_NUMBERS_OF_EVENTS[: table.shape[1]]), axis="columns").assign(trial_type="events")
    # Any other column may name the conditions, and a code such as 1 or 1.0 has to keep its spelling.
    return [
        (str(name), _cells(cells) if name in _NUMBERS_OF_EVENTS else _words(cells)) for name, cells in table.items()
    ]


def columns_input(table: Table, argument: str) -> TableInput:
    """Signals or confounds, with a row per volume. Columns without a name are numbered after the `argument`."""
    if isinstance(table, str | os.PathLike):
        return path(table)
    frame = as_frame(table)
    columns = []
    for number, (name, cells) in enumerate((_matrix(table, argument) if frame is None else frame).items(), start=1):
        columns.append((name if isinstance(name, str) else f"{argument.removesuffix('s')}{number}", _cells(cells)))
    return columns


def _matrix(values: Any, argument: str) -> pd.DataFrame:
    array = doubles(values, argument)
    if array.ndim not in (1, 2):
        raise DataError(f"`{argument}` has shape {array.shape}", "give one or two axes")
    return pd.DataFrame(array)


def _cells(column: "pd.Series[Any]") -> list[float] | list[str]:
    if column.dtype.kind not in "buif":
        return _words(column)
    numbers: list[float] = column.to_numpy(dtype=float, na_value=np.nan).tolist()
    return numbers


def _words(column: "pd.Series[Any]") -> list[str]:
    return ["" if is_missing else str(cell) for cell, is_missing in zip(column, column.isna(), strict=True)]


def to_frame(columns: list[tuple[str, Any]]) -> pd.DataFrame:
    """The columns have the types that `pandas.read_csv` gives the file of the same table."""
    frame = pd.DataFrame({position: _column(cells) for position, (_, cells) in enumerate(columns)})
    return frame.set_axis([name for name, _ in columns], axis="columns")


def _column(cells: Any) -> "pd.Series[Any]":
    if isinstance(cells, np.ndarray):
        are_whole = np.all((cells == np.round(cells)) & (np.abs(cells) < _LARGEST_WHOLE_NUMBER))
        return pd.Series(cells.astype(np.int64) if are_whole else cells)
    with_gaps = [np.nan if cell is None or cell == "" else cell for cell in cells]
    are_words = all(isinstance(cell, str) for cell in cells)
    return pd.Series(with_gaps, dtype=str if are_words else None)
