"""`register` and `resample`: an image in the space of a template, or of another run."""

import inspect
from dataclasses import dataclass, field

import nibabel
from nibabel.spatialimages import SpatialImage

from . import _arguments, _native
from ._errors import DataError, warn
from ._images import Image, image_input
from ._work import working


@dataclass(frozen=True)
class Registration:
    """What `register` has found. A notebook shows its picture.

    Attributes:
        image: The image in the target's space. What it does not cover is NaN.
        transform: The displacement field, for `resample`, ANTs or nitransforms.
        similarity: How well the target predicts the image's detail deep in the brain, as a correlation.
        coverage: The share of the target's brain that lies in the image's field of view.
        warnings: Any doubts about the fit or the headers.
        picture: The content of a PNG file with the target's outlines on the registered head.
    """

    image: nibabel.Nifti1Image
    transform: nibabel.Nifti1Image
    similarity: float
    coverage: float
    warnings: list[str]
    picture: bytes = field(repr=False)

    def _repr_png_(self) -> bytes:
        return self.picture


def register(
    image: Image,
    to: Image,
    *,
    to_mask: Image | None = None,
    rigid: bool = False,
    resolution: float | None = None,
    trust_orientation: bool = False,
    threads: int | None = None,
) -> Registration:
    """Fits a functional image to a template or to another run, as `voxsep register` does. A failed fit is an error.

    Args:
        image: A 3D image or a 4D run, as a path or nibabel image. A run is taken as it is, without realigning.
        to: A template of any contrast, or with `rigid` another image of the same head.
        to_mask: The target's brain mask, or "brain" to find it in a functional image. The default is the mask
            beside the target's file; a target without a skull needs none.
        rigid: Only shifts and turns the image.
        resolution: The size in mm of the result's voxels. The default is the target's grid.
        trust_orientation: Vouches that an image whose header does not settle left and right is stored as nibabel
            assumes.
        threads: Results do not depend on it. The default is SLURM_CPUS_PER_TASK, or all cores.
    """
    finds_brain = isinstance(to_mask, str) and to_mask == "brain"
    options = {
        "to": image_input(to, "to"),
        "to_mask": None if to_mask is None or finds_brain else image_input(to_mask, "to_mask"),
        "find_brain": finds_brain,
        "rigid": _arguments.switch(rigid, "rigid"),
        "resolution": None if resolution is None else _arguments.number(resolution, "resolution"),
        "trust_orientation": _arguments.switch(trust_orientation, "trust_orientation"),
    }
    with working(threads, arguments=inspect.signature(register).parameters) as work:
        parts = _native.register(work, image_input(image, "image"), options)
    warn(parts["warnings"])
    images = {name: nibabel.Nifti1Image.from_bytes(parts[name].tobytes()) for name in ("image", "transform")}
    return Registration(**{**parts, **images})


def resample(
    image: Image,
    transform: Image | Registration,
    *,
    nearest: bool = False,
    back_to: Image | None = None,
    threads: int | None = None,
) -> nibabel.Nifti1Image:
    """Takes an image through a transform, as `voxsep resample` does.

    Args:
        image: A 3D or 4D image in the space of the scan that was registered.
        transform: What `register` gave, its `transform`, or a file such as `transform.nii.gz`.
        nearest: Takes the nearest voxel, and 0 outside the image, as labels and masks need. The default is cubic
            splines, and NaN outside.
        back_to: The scan that was registered. With this, `image` is in the target's space, and goes to its grid.
        threads: Results do not depend on it. The default is SLURM_CPUS_PER_TASK, or all cores.
    """
    vectors = transform.transform if isinstance(transform, Registration) else transform
    if isinstance(vectors, SpatialImage) and vectors.shape[3:] != (1, 3):
        raise DataError(f"`transform` has shape {vectors.shape}", "give a field of ITK's, of X x Y x Z x 1 x 3")
    scan = None if back_to is None else image_input(back_to, "back_to")
    inputs = image_input(image, "image"), image_input(vectors, "transform")
    with working(threads) as work:
        nifti = _native.resample(work, *inputs, _arguments.switch(nearest, "nearest"), scan)
    return nibabel.Nifti1Image.from_bytes(nifti.tobytes())
