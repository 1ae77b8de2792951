"""`analyze`, `run` and `load`: the ways to a `Result`."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

from . import _arguments, _inputs, _native
from ._arguments import PathLike, bytes_in
from ._errors import SettingsError, warn
from ._images import Image
from ._result import Result
from ._settings import to_toml
from ._tables import Table
from ._work import working

_DEFAULT_COMPONENTS = 30


def analyze(
    bold: Image | Sequence[Image],
    *,
    events: Table | Sequence[Table | Sequence[PathLike] | None] | None = None,
    signals: Table | Sequence[Table | None] | None = None,
    columns: Iterable[str] | None = None,
    mask: Image | Sequence[Image | None] | None = None,
    confounds: Table | Sequence[Table | None] | None = None,
    confound_columns: Iterable[str] | None = None,
    motion: Table | Sequence[Table | None] | None = None,
    motion_units: Literal["mm,rad", "rad,mm", "deg,mm", "mm,deg"] | None = None,
    sample_mask: Table | Sequence[Table | None] | None = None,
    tr: float | None = None,
    reference_time: float | None = None,
    voxel_size: Sequence[float] | None = None,
    skip_volumes: int | None = None,
    realign: bool | Literal["auto"] = "auto",
    slice_timing: bool | Literal["auto"] = "auto",
    slice_order: str | Iterable[int] | None = None,
    slice_times: Iterable[float] | None = None,
    slice_axis: Literal["i", "j", "k", "i-", "j-", "k-"] | None = None,
    censor: bool = True,
    censor_fd: float | None = None,
    delay_search: tuple[float, float] | None = None,
    pool: bool = False,
    condition_column: str | None = None,
    conditions: Iterable[str] | None = None,
    clock: Literal["bids", "fsl"] | None = None,
    components: int | Literal["auto"] = _DEFAULT_COMPONENTS,
    smoothing: float | Literal["auto"] | None = "auto",
    high_pass: float | None = 128,
    clean: bool = False,
    protect_task: bool = False,
    labels: PathLike | Iterable[PathLike] | None = None,
    register_to: PathLike | None = None,
    register_mask: PathLike | None = None,
    resolution: float | None = None,
    trust_orientation: bool = False,
    methods: str | Iterable[str] | None = None,
    datatype: Literal["float32", "int16"] = "float32",
    atlas: PathLike | None = None,
    atlas_names: PathLike | None = None,
    low_pass: float | None = None,
    global_signal: bool = False,
    threads: int | None = None,
    memory: int | str | None = None,
    quiet: bool = False,
) -> Result:
    """Finds the components of a scan, as `voxsep analyze` does. Nothing is written until `Result.save`.

    With a list of scans, each table and `mask` take a list with one per scan, or a single one for all.
    A list of FSL's three-column files, which has a file per condition, is for all scans.

    >>> scene = voxsep.simulate()
    >>> result = voxsep.analyze([scene.bold, scene.bold], events=[scene.events, scene.events[:4]], components=10)
    >>> result.inputs
    ['bold1', 'bold2']

    Args:
        bold: A 4D scan, or a list with one per run: paths or nibabel images.
        events: A BIDS table with `onset`, `duration` and `trial_type`, as a path or DataFrame; FSL's three-column
            files; or an array of onsets and durations. Events and signals only score the components.
        signals: Instead: task regressors, with a column each and a row per volume, as a path, DataFrame or array.
        columns: The columns of `signals` to use, by name or pattern.
        mask: A brain mask on the scan's grid. The default, "brain", is made from the mean image; "auto" is the head.
        confounds: A row per volume, to regress out. All columns of a DataFrame or array are used. Of fMRIPrep's
            whole table, and of any file that names them, only the motion parameters are, with a warning.
        confound_columns: The confounds to use, by name or pattern. Without `confounds`, they are chosen among those
            that are measured in a raw run; see `Result.confounds`.
        motion: The motion parameters of fMRIPrep, SPM, FSL, AFNI or HCP, for `censor_fd`. They are not regressed out.
        motion_units: Those of the first three and the next three columns, where the table does not settle them.
        sample_mask: The volumes to keep, as in nilearn: their indices from 0, or a boolean for each volume.
        tr: The seconds between volumes; beats the JSON sidecar and the header.
        reference_time: The moment within a volume that it stands for, in seconds.
        voxel_size: In mm, where the header's is wrong.
        skip_volumes: Drops this many first volumes; events keep their clock.
        realign: Whether to correct head motion. "auto" does if the head moves, unless the scan is fMRIPrep's.
        slice_timing: Whether to correct slice timing. "auto" does if the times are known, but not in the cleaned scan.
        slice_order: In place of the sidecar's `SliceTiming`, which an image in memory lacks: "ascending",
            "descending", "interleaved-odd", "interleaved-even", or the numbers of the slices from 1.
        slice_times: Instead: the seconds from the beginning of the volume, for each slice.
        slice_axis: The axis of the slices, as BIDS' `SliceEncodingDirection`.
        censor: Whether to leave out volumes that are grossly unlike the rest.
        censor_fd: Leaves out the volumes whose framewise displacement exceeds so many mm.
        delay_search: The first and the last response delay to try, in seconds.
        pool: Joins all conditions into one task regressor, `task`.
        condition_column: The column of the events that names their conditions.
        conditions: Scores only these.
        clock: Whether onsets count from the first stored volume ("bids"), or the first kept one ("fsl").
        components: How many `recommended` finds.
        smoothing: The Gaussian's full width in mm; None or 0 for no smoothing.
        high_pass: The cut-off period in seconds, and not a frequency; None or 0 for no filter.
        clean: Also finds each scan's noise, as the method `cleaning`. `Result.cleaned` gives the scan without it.
        protect_task: With `clean`: fits the task regressors too, so that no effect is lost for resembling an
            artefact. A later GLM then finds more by chance.
        labels: With `clean`: files of corrected labels, or folders of them. Each finds its run by its key.
        register_to: The file of a template. `Result.save` then also writes each run in its space; see `register`.
        register_mask: The file of that template's brain mask. The default is the one beside it.
        resolution: The size in mm of the voxels of registered runs. The default is about the runs' own.
        trust_orientation: Vouches that a scan whose header does not settle left and right is stored as nibabel assumes.
        methods: The names of the methods to fit. "none" leaves the cleaning, the regions and the report.
        datatype: How `Result.save` stores cleaned and registered scans. "int16" is scaled, and takes half the disk.
        atlas: The file of numbered labels or of maps, in the space of the scans or of `register_to`. `Result.parcels`
            and `Result.parcel_connectivity` then give the time courses of its regions and their correlations.
        atlas_names: The table or list that names those regions. The default is the one beside the atlas.
        low_pass: Also removes from the regions what is faster than this period in seconds: 10 is 0.1 Hz.
        global_signal: Also removes from the regions the mean of the brain, after any cleaning.
        threads: Results do not depend on it. The default is SLURM_CPUS_PER_TASK, or all cores.
        memory: A budget in bytes, or such as "8G". It overrules what the system says is available.
        quiet: Shows no progress.
    """
    options = {
        "tr": _unless_none(tr, _arguments.number, "tr"),
        "reference_time": _unless_none(reference_time, _arguments.number, "reference_time"),
        "voxel_size": _unless_none(voxel_size, _arguments.numbers, "voxel_size", 3),
        "skip_volumes": _unless_none(skip_volumes, _arguments.count, "skip_volumes"),
        "realign": _arguments.switch_or_auto(realign, "realign"),
        "slice_timing": _arguments.switch_or_auto(slice_timing, "slice_timing"),
        "slice_order": _unless_none(slice_order, _slice_order),
        "slice_times": _unless_none(slice_times, _arguments.numbers, "slice_times"),
        "slice_axis": _unless_none(slice_axis, str),
        "censor": _arguments.switch(censor, "censor"),
        "censor_fd": _unless_none(censor_fd, _arguments.number, "censor_fd"),
        "motion_units": _unless_none(motion_units, str),
        "smoothing": None if _arguments.is_auto(smoothing) else _arguments.number_or_off(smoothing, "smoothing"),
        "high_pass": _arguments.number_or_off(high_pass, "high_pass"),
        "confound_columns": _unless_none(confound_columns, _arguments.names, "confound_columns"),
        "components": _component_count(components),
        "clean": _arguments.switch(clean, "clean"),
        "protect_task": _arguments.switch(protect_task, "protect_task"),
        "labels": _arguments.paths(labels, "labels"),
        "register_to": _unless_none(register_to, _stored_file, "register_to"),
        "register_mask": _unless_none(register_mask, _stored_file, "register_mask"),
        "resolution": _unless_none(resolution, _arguments.number, "resolution"),
        "trust_orientation": _arguments.switch(trust_orientation, "trust_orientation"),
        "methods": _unless_none(methods, _arguments.names, "methods"),
        "datatype": str(datatype),
        "atlas": _unless_none(atlas, _stored_file, "atlas"),
        "atlas_names": _unless_none(atlas_names, _stored_file, "atlas_names"),
        "low_pass": _unless_none(low_pass, _arguments.number, "low_pass"),
        "global_signal": _arguments.switch(global_signal, "global_signal"),
        "columns": _unless_none(columns, _arguments.names, "columns"),
        "delay_search": _unless_none(delay_search, _arguments.numbers, "delay_search", 2),
        "pool": bool(pool),
        "condition_column": None if condition_column is None else str(condition_column),
        "conditions": _unless_none(conditions, _arguments.names, "conditions"),
        "clock": None if clock is None else str(clock),
    }
    runs = _inputs.pair(bold, events, signals, confounds, mask, motion, sample_mask)
    with working(threads, quiet, inspect.signature(analyze).parameters) as work:
        findings = _native.analyze(work, runs, options, bytes_in(memory))
    return _finished(findings, work)


def _unless_none(value: Any, check: Callable[..., object], *details: object) -> object:
    return None if value is None else check(value, *details)


def _stored_file(file: Any, name: str) -> str:
    """A result folder refers to its template and its atlas, so each has to be a file."""
    if not isinstance(file, str | os.PathLike):
        raise SettingsError(f"`{name}` is a {type(file).__name__}", "save it, and give the path of its file")
    return _arguments.path(file)


def _slice_order(order: object) -> str:
    """The order as the command takes it."""
    return order if isinstance(order, str) else ",".join(map(str, _arguments.counts(order, "slice_order")))


def _component_count(components: object) -> int | None:
    """The engine takes None for "auto", whereas a caller's None means the default."""
    if _arguments.is_auto(components):
        return None
    return _DEFAULT_COMPONENTS if components is None else _arguments.count(components, "components")


def _finished(findings: _native.Findings, work: _native.Work) -> Result:
    warnings = findings.warnings(work)
    warn(warnings)
    return Result(findings, warnings)


def run(
    experiment: PathLike | Mapping[str, Any],
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    group_name: str | None = None,
    labels: PathLike | Iterable[PathLike] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    quiet: bool = False,
) -> Result:
    """Runs an experiment into its output folder, as `voxsep run` does, and finishes what is missing there.

    Args:
        experiment: An experiment file, or a dict with the same tables and keys. A dict's paths are relative to the
            working directory.
        out: The output folder, in place of the experiment's.
        overwrite: Starts afresh, removing only what voxsep wrote in that folder.
        group_name: Puts the group in the folder `group-NAME`, so that several can stand side by side.
        labels: Files of corrected labels for its cleaning, or folders of them. The output folder keeps them.
        threads: Results do not depend on it. The default is SLURM_CPUS_PER_TASK, or all cores.
        memory: A budget in bytes, or such as "8G". It overrules what the system says is available.
        quiet: Shows no progress.
    """
    if isinstance(experiment, Mapping):
        file, text = None, to_toml(experiment)
    else:
        file, text = _arguments.path(experiment), ""
    folder = None if out is None else _arguments.path(out)
    label_files = _arguments.paths(labels, "labels")
    with working(threads, quiet, ["group_name", "labels"]) as work:
        findings = _native.run(work, file, text, folder, overwrite, group_name, label_files, bytes_in(memory))
    return _finished(findings, work)


def load(folder: PathLike) -> Result:
    """Opens a result folder that this or any earlier version wrote."""
    return Result(_native.Findings.open(_arguments.path(folder)), [])
