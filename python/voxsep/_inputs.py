"""Images and tables in memory, as the inputs of an experiment."""

import os
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import pandas as pd
from nibabel.spatialimages import SpatialImage
from numpy.typing import ArrayLike

from . import _native
from ._arrays import doubles, readable
from ._errors import DataError, SettingsError
from ._settings import PathLike

Image = PathLike | SpatialImage
Table = PathLike | pd.DataFrame | ArrayLike


def as_nifti(image: SpatialImage, name: str) -> nibabel.Nifti1Image:
    """With the same values, unscaled, and a header that agrees with the image's affine."""
    if not isinstance(image, SpatialImage):
        raise DataError(
            f"`{name}` is a {type(image).__name__}",
            "give a path or a nibabel image; nibabel.Nifti1Image(array, affine) makes one",
        )
    values = readable(np.asanyarray(image.dataobj), name)
    kind = nibabel.Nifti2Image if max(values.shape) > 32767 else nibabel.Nifti1Image
    nifti = kind(values, image.affine, image.header, dtype=values.dtype)  # type: ignore[no-untyped-call]
    if isinstance(image, nibabel.MGHImage):
        nifti.header.set_xyzt_units("mm", "msec")
    return nifti


def as_scan(nifti: nibabel.Nifti1Image) -> _native.Scan:
    """It shares the image's array."""
    if nifti.ndim != 4:
        raise DataError(f"the image has shape {nifti.shape}", "give a 4D scan; nibabel.concat_images joins volumes")
    header = nifti.header.copy()
    header.set_data_offset(header.single_vox_offset)
    return _native.Scan(np.asarray(nifti.dataobj), header.binaryblock)


def _unchanged_file(image: SpatialImage) -> str | None:
    """The NIfTI file that the image still stands for. It can be streamed, and may have a JSON sidecar."""
    if not isinstance(image, nibabel.Nifti1Pair) or not nibabel.is_proxy(image.dataobj):
        return None
    file = image.get_filename()
    is_its_source = file is not None and file == getattr(image.dataobj, "file_like", None)
    if file is None or not is_its_source or not file.endswith((".nii", ".nii.gz")) or not os.path.exists(file):
        return None
    stored = type(image).from_filename(file)
    return file if stored.header == image.header and np.array_equal(stored.affine, image.affine) else None


class Inputs:
    """Gathers what is in memory. Each method returns what the settings should call its argument."""

    def __init__(self) -> None:
        self.scans: dict[str, nibabel.Nifti1Image] = {}
        self.files: dict[str, bytes] = {}

    def scan(self, image: Image, stem: str) -> str:
        if isinstance(image, str | os.PathLike):
            return os.fspath(image)
        if file := _unchanged_file(image):
            return str(Path(file).absolute())
        self.scans[f"{stem}.nii"] = as_nifti(image, "bold")
        return f"{stem}.nii"

    def mask(self, image: Image | None) -> PathLike | None:
        if image is None or isinstance(image, str | os.PathLike):
            return image
        return self._file("mask.nii", as_nifti(image, "mask").to_bytes())

    def events(self, events: Table | list[PathLike] | None) -> Any:
        if events is None or isinstance(events, str | os.PathLike):
            return events
        if isinstance(events, list | tuple) and all(isinstance(file, str | os.PathLike) for file in events):
            return events
        if isinstance(events, pd.DataFrame):
            return self._table("events.tsv", events)
        rows = _matrix(events, "events")
        if rows.shape[1] not in (2, 3):
            raise DataError(f"`events` has shape {rows.shape}", "give a row per event: onset, duration and height")
        if rows.shape[1] == 2:
            rows[2] = 1.0
        return self._file("events.txt", rows.to_csv(sep="\t", index=False, header=False, na_rep="n/a").encode())

    def columns(self, table: Table | None, name: str) -> PathLike | None:
        """Of signals or confounds, with a row per volume. `name` is the argument's."""
        if table is None or isinstance(table, str | os.PathLike):
            return table
        if isinstance(table, pd.Series):
            table = table.to_frame()
        if not isinstance(table, pd.DataFrame):
            table = _matrix(table, name)
        # A header of numbers would be read as the first volume.
        if any(not isinstance(column, str) for column in table.columns):
            names = [f"{name.removesuffix('s')}{number + 1}" for number in range(table.shape[1])]
            own = [old if isinstance(old, str) else new for old, new in zip(table.columns, names, strict=True)]
            table = table.set_axis(own, axis="columns")
        flags = {column: float for column, kind in table.dtypes.items() if pd.api.types.is_bool_dtype(kind)}
        return self._table(f"{name}.tsv", table.astype(flags))

    def _table(self, name: str, table: pd.DataFrame) -> str:
        return self._file(name, table.to_csv(sep="\t", index=False, na_rep="n/a").encode())

    def _file(self, name: str, content: bytes) -> str:
        self.files[name] = content
        return name


def _matrix(values: Any, name: str) -> pd.DataFrame:
    if isinstance(values, list | tuple) and any(isinstance(part, pd.DataFrame) for part in values):
        raise SettingsError(
            f"`{name}` is a list of tables",
            'analyze one scan at a time, or give a pattern of files such as "{dir}/{prefix}_events.tsv"',
        )
    array = doubles(values, name)
    if array.ndim not in (1, 2):
        raise DataError(f"`{name}` has shape {array.shape}", "give one or two axes")
    return pd.DataFrame(array)
