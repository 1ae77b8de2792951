"""Copying a result folder, so that the copy is whole or absent."""

import shutil
import tempfile
from pathlib import Path

from ._errors import FileError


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
