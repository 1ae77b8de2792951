"""What an analysis found, as DataFrames and nibabel images."""

import html
import io
import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd

from . import _native, _saving
from ._errors import FileError, SettingsError, in_python_words, warn
from ._inputs import Image, as_nifti, as_scan
from ._settings import PathLike
from ._work import working

Components = int | str | Sequence[int | str]

# A name such as "01" or "NA" must stay text.
_TEXT_COLUMNS = ("input", "method", "signal", "component")
_NIFTI2_STARTS = ((540).to_bytes(4, "little"), (540).to_bytes(4, "big"))


def _table(content: bytes, text_columns: Sequence[str] = _TEXT_COLUMNS) -> pd.DataFrame:
    as_text = dict.fromkeys(text_columns, str)
    table = pd.read_csv(io.BytesIO(content), dtype=as_text, keep_default_na=False, na_values=[""])
    # The apostrophe only keeps spreadsheets from running the text.
    guard = r"^'(?=[=+\-@])"
    table.columns = table.columns.str.replace(guard, "", regex=True)
    for name in table.columns.intersection(list(text_columns)):
        table[name] = table[name].str.replace(guard, "", regex=True)
    return table


class MethodResult:
    """What one method found in one run. `Result` gives it."""

    def __init__(self, findings: _native.Findings, input: str, method: str) -> None:
        self._findings = findings
        self.input = input
        self.method = method

    def __repr__(self) -> str:
        return f"<voxsep.MethodResult {self.method} of {self.input}>"

    def _file(self, name: str) -> bytes:
        return self._findings.file(self.input, f"{self.method}/{name}")

    @property
    def components(self) -> pd.DataFrame:
        """The time courses: a row per volume, and a column per component."""
        return _table(self._file("components.csv"), ())

    @property
    def metrics(self) -> pd.DataFrame:
        """A row per component, as in `metrics.csv`."""
        return _table(self._file("metrics.csv"))

    @property
    def correlations(self) -> pd.DataFrame:
        """Every component against every signal."""
        return _table(self._file("correlations.csv"), ("component",))

    @cached_property
    def maps(self) -> nibabel.Nifti1Image:
        """A z-map per column of `components`, unthresholded. The report colours |z| above 3.1."""
        with working() as work:
            values = self._findings.maps(work, self.input, self.method)
        affine = np.vstack([self._findings.affine(self.input, self.method), [0, 0, 0, 1]])
        image = nibabel.Nifti1Image(values, affine)
        image.header.set_xyzt_units("mm")
        return image

    def map(self, component: str) -> nibabel.Nifti1Image:
        """The 3D map of the component with this name."""
        names = list(self.components.columns)
        if component not in names:
            raise SettingsError(f"there is no component `{component}`", f"the names run from {names[0]} to {names[-1]}")
        image: nibabel.Nifti1Image = self.maps.slicer[..., names.index(component)]
        return image

    def denoise(self, remove: Components, *, full: bool = False, scan: Image | None = None) -> nibabel.Nifti1Image:
        """The original scan less the fit of some components, as `voxsep denoise` gives it.

        Args:
            remove: Names such as "c3", or numbers from 1.
            full: Also removes what they share with the other components.
            scan: The scan, if it has moved. Any other scan is refused.
        """
        names = [str(remove)] if isinstance(remove, str | int | np.integer) else [str(name) for name in remove]
        image = nibabel.load(scan) if isinstance(scan, str | os.PathLike) else scan
        held = None if image is None else as_scan(as_nifti(image, "scan"))  # type: ignore[arg-type]
        with working() as work:
            nifti, warning = self._findings.denoise(work, (self.input, self.method), names, full, held)
        warn([warning] if warning else [])
        kind = nibabel.Nifti2Image if nifti.startswith(_NIFTI2_STARTS) else nibabel.Nifti1Image
        return kind.from_bytes(nifti)


class Result:
    """What `analyze`, `run` and `load` return. A notebook shows it as its report.

    `result["recommended"]` is a `MethodResult`. With several inputs it is `result["sub-01_bold", "recommended"]`.
    """

    def __init__(self, findings: _native.Findings, scans: dict[str, nibabel.Nifti1Image]) -> None:
        self._findings = findings
        self._scans = scans
        self._opened: dict[tuple[str, str], MethodResult] = {}

    def __repr__(self) -> str:
        inputs = self.inputs[0] if len(self.inputs) == 1 else f"{len(self.inputs)} inputs"
        return f"<voxsep.Result of {inputs}: {', '.join(self.methods)}>"

    def _repr_html_(self) -> str | None:
        try:
            page = html.escape(self.report)
        except FileError:
            return None
        return f'<iframe title="voxsep report" style="width:100%;height:50em;border:0" srcdoc="{page}"></iframe>'

    def __iter__(self) -> Iterator[str]:
        return iter(self.methods)

    def __getitem__(self, key: str | tuple[str, str]) -> MethodResult:
        if isinstance(key, str) and len(self.inputs) > 1:
            raise KeyError(f"there are several inputs; name one, as in result[{self.inputs[0]!r}, {key!r}]")
        input, method = (self.inputs[0], key) if isinstance(key, str) else key
        if input not in self.inputs:
            raise KeyError(f"there is no input {input!r}; `inputs` lists them")
        if method not in self.methods:
            raise KeyError(f"there is no method {method!r}; the choices are {', '.join(self.methods)}")
        return self._opened.setdefault((input, method), MethodResult(self._findings, input, method))

    @property
    def inputs(self) -> list[str]:
        """The names of the runs or replicates."""
        return self._findings.inputs()

    @cached_property
    def methods(self) -> list[str]:
        """The labels of the methods."""
        return list(self.runs["method"].dropna().unique())

    @property
    def correlations(self) -> pd.DataFrame:
        """Per input, method and signal, the best match and its p-value: `correlations.csv`."""
        return self.table("correlations.csv")

    @property
    def runs(self) -> pd.DataFrame:
        """Per input and method, whether it succeeded and converged: `runs.csv`."""
        return self.table("runs.csv")

    @property
    def report(self) -> str:
        """The HTML of the report."""
        return self._findings.file(None, "report.html").decode()

    @property
    def warnings(self) -> list[str]:
        """What the call that made this result warned of."""
        return [in_python_words(message) for message in self._findings.warnings()]

    @property
    def folder(self) -> Path | None:
        """The result folder, or None if the result is in memory."""
        return self._findings.folder()

    def table(self, name: str) -> pd.DataFrame:
        """Any CSV file of the result folder, such as "summary.csv" or "group/matches.csv"."""
        return _table(self._findings.file(None, name))

    def denoise(self, remove: Components, *, full: bool = False, scan: Image | None = None) -> nibabel.Nifti1Image:
        """Short for `MethodResult.denoise` of the first method, which after `analyze` is `recommended`."""
        return self[self.methods[0]].denoise(remove, full=full, scan=scan)

    def save(self, out: PathLike, *, overwrite: bool = False) -> None:
        """Writes the usual result folder. Inputs that were in memory go to its folder `inputs`.

        Args:
            out: The folder.
            overwrite: Replaces what voxsep wrote there, and nothing else. A result that is in a folder
                already is copied, and only to a new place.
        """
        if self.folder is not None:
            _saving.copy_folder(self.folder, Path(out))
            return
        with working() as work:
            self._findings.save(work, out, overwrite)
        for name, image in self._scans.items():
            _saving.write_image(image, Path(out) / "inputs" / name)
