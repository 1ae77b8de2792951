"""Writing images and folders, so that each is whole or absent."""

import shutil
import tempfile
from pathlib import Path

import nibabel

from ._errors import FileError


def write_image(image: nibabel.Nifti1Image, path: Path) -> None:
    """Replaces `path` in one step."""
    path.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as staging:
        staged = Path(staging) / path.name
        image.to_filename(staged)
        staged.replace(path)


def copy_folder(source: Path, out: Path) -> None:
    """`out` must be absent or empty, or `source` itself."""
    source, out = source.resolve(), out.resolve()
    if out == source:
        return
    if source in out.parents or (out.exists() and (out.is_file() or any(out.iterdir()))):
        raise FileError(f"{out}: this is in use", "choose a new folder, outside the result")
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".") as staging:
        staged = Path(staging) / out.name
        shutil.copytree(source, staged)
        staged.replace(out)
