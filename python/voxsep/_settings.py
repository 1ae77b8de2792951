"""A dict that stands for an experiment or scene file, as the text of that file."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from ._errors import SettingsError


def to_toml(settings: Mapping[str, Any]) -> str:
    """Keys whose value is None are left out."""
    return tomli_w.dumps(_plain(settings, ""))


def _plain(value: Any, key: str) -> Any:
    if isinstance(value, np.ndarray | np.generic | pd.Index | pd.Series | pd.api.extensions.ExtensionArray):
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
