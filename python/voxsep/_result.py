"""What an analysis found, as DataFrames and nibabel images."""

import copyreg
import html
import io
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import pandas as pd

from . import _arguments, _native, _saving
from ._arguments import PathLike, path
from ._errors import FileError, SettingsError, warn
from ._images import Image, map_image, scan_input
from ._tables import Table, columns_input, to_frame
from ._work import working

Components = int | str | Iterable[int | str]


def _table(findings: _native.Findings, input: str | None, name: str) -> pd.DataFrame:
    with working() as work:
        return to_frame(findings.table(work, input, name))


def _pickled(findings: _native.Findings) -> tuple[Any, ...]:
    """A result in a folder is pickled as its path, and one in memory with all that it holds."""
    if (folder := findings.folder()) is not None:
        return _opened, (folder,)
    with working() as work:
        return _restored, (findings.to_snapshot(work).tobytes(),)


def _opened(folder: Path) -> _native.Findings:
    return _native.Findings.open(folder)


def _restored(snapshot: bytes) -> _native.Findings:
    with working() as work:
        return _native.Findings.from_snapshot(work, snapshot)


copyreg.pickle(_native.Findings, _pickled)


class MethodResult:
    """What one method found in one run. `Result` gives it."""

    def __init__(self, findings: _native.Findings, input: str, method: str) -> None:
        self._findings = findings
        self.input = input
        self.method = method

    def __repr__(self) -> str:
        return f"<voxsep.MethodResult {self.method} of {self.input}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return MethodResult, (self._findings, self.input, self.method)

    def _table(self, name: str) -> pd.DataFrame:
        return _table(self._findings, self.input, f"{self.method}/{name}")

    @property
    def components(self) -> pd.DataFrame:
        """The time courses: a row per volume, and a column per component."""
        return self._table("components.csv")

    @property
    def metrics(self) -> pd.DataFrame:
        """A row per component, as in `metrics.csv`."""
        return self._table("metrics.csv")

    @property
    def labels(self) -> pd.DataFrame:
        """For an ICA, whether each component is signal, noise or unknown, and why: `labels.csv`."""
        return self._table("labels.csv")

    @property
    def correlations(self) -> pd.DataFrame:
        """Every component against every signal."""
        return self._table("correlations.csv")

    @cached_property
    def maps(self) -> nibabel.Nifti1Image:
        """A z-map per column of `components`, unthresholded. The report colours |z| above 3.1."""
        with working() as work:
            values = self._findings.maps(work, self.input, self.method)
        return map_image(values, self._findings.map_header(self.input, self.method))

    def map(self, component: str | int) -> nibabel.Nifti1Image:
        """The 3D map of one component, given by a name such as "c3" or by its number from 1."""
        with working() as work:
            values = self._findings.map(work, self.input, self.method, str(component))
        return map_image(values, self._findings.map_header(self.input, self.method))

    def denoise(
        self,
        remove: Components | None = None,
        *,
        auto: bool = False,
        confounds: Table | None = None,
        confound_columns: Iterable[str] | None = None,
        high_pass: float | None = None,
        low_pass: float | None = None,
        full: bool = False,
        scan: Image | None = None,
        apply_to: Image | None = None,
        out: PathLike | None = None,
        overwrite: bool = False,
    ) -> nibabel.Nifti1Image:
        """The original scan less the fit of some components, as `voxsep denoise` gives it.

        Args:
            remove: Names such as "c3", or numbers from 1.
            auto: Instead: removes the components that `labels` calls noise.
            confounds: A row per volume, to remove in the same regression. Columns are chosen as by `analyze`.
            confound_columns: The confounds to use, by name or pattern.
            high_pass: Also removes what is slower than this period in seconds: 100 is 0.01 Hz.
            low_pass: Also removes what is faster than this period in seconds: 10 is 0.1 Hz.
            full: Also removes all that they share with the other components, which loses signal.
            scan: The scan, if it has moved. Any other scan is refused.
            apply_to: Denoises this scan instead: the same run in another space, realigned and with all its volumes.
            out: Also writes this .nii or .nii.gz file, with a JSON sidecar and a table of the regressors.
            overwrite: Replaces those files if they exist.
        """
        if _arguments.switch(auto, "auto") == (remove is not None):
            raise SettingsError("give either `remove` or `auto=True`", "`labels` shows what `auto` would remove")
        if scan is not None and apply_to is not None:
            raise SettingsError("`scan` and `apply_to` are both given", "`apply_to` needs no other scan")
        options = {
            "remove": None if remove is None else _component_names(remove),
            "full": bool(full),
            "confounds": None if confounds is None else columns_input(confounds, "confounds"),
            "confound_columns": None
            if confound_columns is None
            else _arguments.names(confound_columns, "confound_columns"),
            "high_pass": _arguments.number_or_off(high_pass, "high_pass"),
            "low_pass": _arguments.number_or_off(low_pass, "low_pass"),
            "scan": None if scan is None else scan_input(scan, "scan"),
            "apply_to": None if apply_to is None else scan_input(apply_to, "apply_to"),
            "out": None if out is None else path(out),
            "overwrite": bool(overwrite),
        }
        with working(arguments=options) as work:
            nifti, warnings = self._findings.denoise(work, self.input, self.method, options)
        warn(warnings)
        return nibabel.Nifti1Image.from_bytes(nifti.tobytes())


def _component_names(components: Components) -> list[str]:
    if isinstance(components, str | int | np.integer):
        return [str(components)]
    return [str(name) for name in components]


class Result:
    """What `analyze`, `run` and `load` return. A notebook shows it as its report.

    `result["recommended"]` is a `MethodResult`. With several inputs it is `result["sub-01_bold", "recommended"]`.
    """

    def __init__(self, findings: _native.Findings, warnings: list[str]) -> None:
        self._findings = findings
        self._warnings = warnings
        self._opened: dict[tuple[str, str], MethodResult] = {}

    def __repr__(self) -> str:
        inputs = self.inputs[0] if len(self.inputs) == 1 else f"{len(self.inputs)} inputs"
        return f"<voxsep.Result of {inputs}: {', '.join(self.methods)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._findings, self._warnings)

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
        labels = list(self.runs["method"].dropna().unique())
        # Runs without methods have a row called "none", but a method may have that label too.
        has_no_method = labels == ["none"] and self.runs["components"].isna().all()
        return [] if has_no_method else labels

    @property
    def correlations(self) -> pd.DataFrame:
        """Per input, method and signal, the best match and its p-value: `correlations.csv`."""
        return self.table("correlations.csv")

    @property
    def runs(self) -> pd.DataFrame:
        """Per input and method, whether it converged, and what was realigned and censored: `runs.csv`."""
        return self.table("runs.csv")

    @cached_property
    def report(self) -> str:
        """The HTML of the report."""
        with working() as work:
            return self._findings.file(work, None, "report.html").tobytes().decode()

    @property
    def warnings(self) -> list[str]:
        """What the call that made this result warned of."""
        return list(self._warnings)

    @property
    def folder(self) -> Path | None:
        """The result folder, or None if the result is in memory."""
        return self._findings.folder()

    def table(self, name: str) -> pd.DataFrame:
        """Any table of the result folder, such as "group/matches.csv" or "group/parcel_connectivity.tsv"."""
        return self._tsv(None, name) if name.endswith(".tsv") else _table(self._findings, None, name)

    def motion(self, input: str | None = None) -> pd.DataFrame:
        """The movement that voxsep measured in a run, as in `motion.tsv`. With several inputs, name one."""
        return self._tsv(self._one_input(input, "motion"), "motion.tsv")

    def confounds(self, input: str | None = None) -> pd.DataFrame:
        """The confounds of a raw run under fMRIPrep's names, as in `confounds.tsv`. With several inputs, name one."""
        return self._tsv(self._one_input(input, "confounds"), "confounds.tsv")

    def parcels(self, input: str | None = None) -> pd.DataFrame:
        """After `atlas=`, a row per volume and a column per region: `parcels.tsv`. With several inputs, name one.

        Censored and skipped volumes are NaN, and so are regions that are less than half covered.
        """
        return self._tsv(self._one_input(input, "parcels"), "parcels.tsv")

    def parcel_connectivity(self, input: str | None = None) -> pd.DataFrame:
        """The correlations between those regions: `parcel_connectivity.tsv`. With several inputs, name one."""
        table = self._tsv(self._one_input(input, "parcel_connectivity"), "parcel_connectivity.tsv")
        return table.iloc[:, 1:].set_axis(table.columns[1:])

    def _tsv(self, input: str | None, file: str) -> pd.DataFrame:
        with working() as work:
            text = self._findings.file(work, input, file).tobytes()
        return pd.read_csv(io.BytesIO(text), sep="\t")

    def cleaned(self, input: str | None = None) -> nibabel.Nifti1Image:
        """The scan without its noise, after `clean=True`: `clean.nii.gz`. With several inputs, name one."""
        name = self._one_input(input, "cleaned")
        if (file := self._findings.cleaned_file(name)) is not None and file.exists():
            return nibabel.Nifti1Image.from_filename(file)
        with working(arguments=["clean"]) as work:
            return nibabel.Nifti1Image.from_bytes(self._findings.cleaned(work, name).tobytes())

    def clean_effects(self, input: str | None = None) -> pd.DataFrame:
        """What cleaning did to each condition and each pair: `clean_effects.csv`. With several inputs, name one."""
        return _table(self._findings, self._one_input(input, "clean_effects"), "clean_effects.csv")

    def _one_input(self, input: str | None, function: str) -> str:
        if input is None and len(self.inputs) > 1:
            raise KeyError(f"there are several inputs; name one, as in result.{function}({self.inputs[0]!r})")
        return input or self.inputs[0]

    def denoise(self, remove: Components | None = None, **options: Any) -> nibabel.Nifti1Image:
        """Short for `MethodResult.denoise` of the first method, which after `analyze` is `recommended`.

        With `auto=True` after `clean=True`, the method is `cleaning`.
        """
        if not self.methods:
            raise SettingsError("no method has been fitted", "leave out `methods`, or add `clean=True`")
        uses_cleaning = options.get("auto") and "cleaning" in self.methods
        return self["cleaning" if uses_cleaning else self.methods[0]].denoise(remove, **options)

    def save(self, out: PathLike, *, overwrite: bool = False) -> None:
        """Writes the usual result folder. Inputs that were in memory go to its folder `inputs`.

        A scan whose array has been changed since the analysis is left out, with a warning.

        Args:
            out: The folder.
            overwrite: Replaces what voxsep wrote there, and nothing else. A result that is in a folder
                already is copied, and only to a new place.
        """
        if self.folder is not None:
            _saving.copy_folder(self.folder, Path(path(out)))
            return
        with working() as work:
            warn(self._findings.save(work, path(out), overwrite))
