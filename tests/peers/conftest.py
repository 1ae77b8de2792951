"""Checks against other people's tools. They need `cargo test --release` first, or a command in VOXSEP_BINARY."""

import csv
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("VOXSEP_BINARY", ROOT / "target" / "release" / "voxsep"))


def shared(path):
    """A public file. Without the folder that has them, this skips the test, or the module that is being imported."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the public data in ../shared", allow_module_level=True)
    return folder / path


def voxsep(*arguments, status=0, **options):
    done = subprocess.run([BINARY, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    return done


def rows(path):
    with open(path) as table:
        return list(csv.DictReader(table))


def columns(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)


@pytest.fixture
def run(tmp_path):
    def run(experiment, status=0):
        (tmp_path / "experiment.toml").write_text(experiment)
        voxsep("run", tmp_path / "experiment.toml", "--overwrite", status=status)
        return tmp_path / "results"

    return run
