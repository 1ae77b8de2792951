"""nibabel images as the engine reads them, and the engine's images as nibabel's."""

import os
from pathlib import Path

import nibabel
import numpy as np
from nibabel.spatialimages import SpatialImage
from numpy.typing import NDArray

from . import _native
from ._arguments import PathLike, path
from ._arrays import readable
from ._errors import DataError

Image = PathLike | SpatialImage

_LONGEST_NIFTI1_AXIS = 32767


def scan_input(image: Image, name: str = "bold") -> str | _native.Scan:
    """The path of the scan if it is a file, and otherwise its array, which is not copied. `name` is the argument's."""
    if isinstance(image, str | os.PathLike):
        return path(image)
    if file := _unchanged_file(image):
        return str(Path(file).absolute())
    return as_scan(image, name)


def mask_input(image: Image) -> str | _native.Scan:
    if isinstance(image, str | os.PathLike):
        return path(image)
    return _as_volumes(image, "mask")


def image_input(image: Image, name: str) -> str | _native.Scan:
    """As `scan_input`, for an image with any number of volumes."""
    if isinstance(image, str | os.PathLike):
        return path(image)
    return _unchanged_file(image) or _as_volumes(image, name)


def _as_volumes(image: SpatialImage, name: str) -> _native.Scan:
    nifti = _as_nifti(image, name)
    values = np.asarray(nifti.dataobj)
    return _with_header(values.reshape(*(*values.shape, 1, 1)[:3], -1), nifti)


def as_scan(image: SpatialImage, name: str) -> _native.Scan:
    """The scan shares the image's array. `name` is that of the argument."""
    nifti = _as_nifti(image, name)
    if nifti.ndim != 4:
        raise DataError(f"`{name}` has shape {nifti.shape}", "give a 4D scan; nibabel.concat_images joins volumes")
    return _with_header(np.asarray(nifti.dataobj), nifti)


def map_image(values: NDArray[np.float32], header: bytes) -> nibabel.Nifti1Image:
    """An image of z-maps, with the space and the intent of their `header`."""
    parsed = nibabel.Nifti1Header(header[: nibabel.Nifti1Header.sizeof_hdr])
    parsed.set_data_shape(values.shape)
    parsed["pixdim"][4] = 1
    return nibabel.Nifti1Image(values, parsed.get_best_affine(), parsed)


def _with_header(values: NDArray[np.generic], nifti: nibabel.Nifti1Image) -> _native.Scan:
    header = nifti.header.copy()
    header.set_data_offset(header.single_vox_offset)
    return _native.Scan(values, header.binaryblock)


def _as_nifti(image: SpatialImage, name: str) -> nibabel.Nifti1Image:
    """A NIfTI image with the same values, unscaled, and with a header that agrees with the image's affine."""
    if not isinstance(image, SpatialImage):
        raise DataError(
            f"`{name}` is a {type(image).__name__}",
            "give a path or a nibabel image, or a list of them; nibabel.Nifti1Image(array, affine) makes one",
        )
    values = readable(np.asanyarray(image.dataobj), name)
    kind = nibabel.Nifti2Image if max(values.shape) > _LONGEST_NIFTI1_AXIS else nibabel.Nifti1Image
    nifti = kind(values, image.affine, image.header, dtype=values.dtype)  # type: ignore[no-untyped-call]
    if isinstance(image, nibabel.MGHImage):
        nifti.header.set_xyzt_units("mm", "msec")
    return nifti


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
