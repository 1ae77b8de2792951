"""`analyze`, `run` and `load`: the ways to a `Result`."""

import inspect
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from . import _native
from ._errors import SettingsError, VoxsepError, warn
from ._inputs import Image, Inputs, Table, as_scan
from ._result import Result
from ._settings import PathLike, bytes_in, to_toml
from ._work import working


def analyze(
    bold: Image | Sequence[Image],
    *,
    events: Table | list[PathLike] | None = None,
    signals: Table | None = None,
    columns: Sequence[str] | None = None,
    mask: Image | None = None,
    confounds: Table | None = None,
    confound_columns: Sequence[str] | None = None,
    tr: float | None = None,
    reference_time: float | None = None,
    voxel_size: Sequence[float] | None = None,
    skip_volumes: int | None = None,
    censor: bool = True,
    delay_search: tuple[float, float] | None = None,
    pool: bool = False,
    condition_column: str | None = None,
    conditions: Sequence[str] | None = None,
    clock: Literal["bids", "fsl"] | None = None,
    components: int | Literal["auto"] = 30,
    smoothing: float | Literal["auto"] = "auto",
    high_pass: float = 128,
    threads: int | None = None,
    memory: int | str | None = None,
    quiet: bool = False,
) -> Result:
    """Finds the components of a scan, as `voxsep analyze` does. Nothing is written until `Result.save`.

    Args:
        bold: A 4D scan, or a list with one per run: paths or nibabel images.
        events: A BIDS table with `onset`, `duration` and `trial_type`, as a path or DataFrame; FSL's three-column
            files; or an array of onsets and durations. Events and signals only score the components.
        signals: Instead: a column per signal and a row per volume, as a path, DataFrame or array.
        columns: The columns of `signals` to use, by name or pattern.
        mask: A brain mask on the scan's grid. The default is made from the mean image.
        confounds: A row per volume, to regress out. Of an fMRIPrep table, the motion parameters are used.
        confound_columns: The confounds to use, by name or pattern.
        tr: The seconds between volumes; beats the JSON sidecar and the header.
        reference_time: The moment within a volume that it stands for, in seconds.
        voxel_size: In mm, where the header's is wrong.
        skip_volumes: Drops this many first volumes; events keep their clock.
        censor: Whether to leave out volumes that are grossly unlike the rest.
        delay_search: The first and the last response delay to try, in seconds.
        pool: Joins all conditions into one signal, `task`.
        condition_column: The column of the events that names their conditions.
        conditions: Scores only these.
        clock: Whether onsets count from the first stored volume ("bids"), or the first kept one ("fsl").
        components: How many `recommended` finds.
        smoothing: The Gaussian's full width in mm, or 0.
        high_pass: The cut-off period in seconds, or 0.
        threads: Results do not depend on it. The default is SLURM_CPUS_PER_TASK, or all cores.
        memory: A budget in bytes, or such as "8G".
        quiet: Shows no progress.
    """
    inputs = Inputs()
    if isinstance(bold, list | tuple):
        scans = [inputs.scan(image, f"bold{number + 1}") for number, image in enumerate(bold)]
    else:
        scans = [inputs.scan(bold, "bold")]  # type: ignore[arg-type]
    scoring = {
        "events": inputs.events(events),
        "table": inputs.columns(signals, "signals"),
        "columns": columns,
        "delay_search": delay_search,
        "pool": pool or None,
        "condition_column": condition_column,
        "conditions": conditions,
        "clock": clock,
    }
    scores = any(value is not None for value in scoring.values())
    if scores and events is None and signals is None:
        raise SettingsError("there is nothing to score", "give `events` or `signals`")
    settings = {
        "input": {"bold": scans, "tr": tr, "reference_time": reference_time, "voxel_size": voxel_size},
        "signals": scoring if scores else None,
        "preprocess": {
            "mask": inputs.mask(mask),
            "confounds": inputs.columns(confounds, "confounds"),
            "confound_columns": confound_columns,
            "skip_volumes": skip_volumes,
            "censor": censor,
            "smoothing": smoothing,
            "high_pass": high_pass,
        },
        "reduce": {"components": components},
    }
    held = {name: as_scan(image) for name, image in inputs.scans.items()}
    try:
        with working(threads, quiet) as work:
            findings = _native.analyze(work, to_toml(settings), held, inputs.files, bytes_in(memory))
    except VoxsepError as error:
        raise type(error)(_naming_arguments(str(error))) from None
    warn(map(_naming_arguments, findings.warnings()))
    return Result(findings, inputs.scans)


def _naming_arguments(message: str) -> str:
    """Messages name a setting as "`key` under [table]", but `analyze` has arguments for most."""
    message = message.replace("`table` under [signals]", "`signals`")
    return re.sub(rf"(`(?:{'|'.join(inspect.signature(analyze).parameters)})`) under \[\w+\]", r"\1", message)


def run(
    experiment: PathLike | Mapping[str, Any],
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    group_name: str | None = None,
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
        threads: Results do not depend on it. The default is SLURM_CPUS_PER_TASK, or all cores.
        memory: A budget in bytes, or such as "8G".
        quiet: Shows no progress.
    """
    if isinstance(experiment, Mapping):
        file, text = None, to_toml(experiment)
    else:
        file, text = os.fspath(experiment), ""
    with working(threads, quiet) as work:
        findings = _native.run(work, file, text, out, overwrite, group_name, bytes_in(memory))
    warn(findings.warnings())
    return Result(findings, {})


def load(folder: PathLike) -> Result:
    """Opens a result folder that this or any earlier version wrote."""
    return Result(_native.Findings.open(folder), {})
