"""A shortage of memory is an exception, wherever it strikes. Each case has its own interpreter."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the address space")

START = """
import resource, nibabel, numpy, voxsep
from voxsep import analyze, Separation
values = 1000 + numpy.random.default_rng(0).standard_normal((40, 40, 30, 100), dtype="f4")
image = nibabel.Nifti1Image(values, numpy.diag([3, 3, 3, 1]))

def leave(mebibytes):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + (mebibytes << 20), resource.RLIM_INFINITY))

def attempt(work):
    try:
        work()
        print("done")
    except voxsep.OutOfMemoryError as error:
        print("refused:", error)
"""


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", START + code], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0 and "panicked" not in done.stderr, done.stderr
    return done.stdout


@pytest.mark.parametrize("mebibytes", [5, 30, 45, 70])
@pytest.mark.parametrize("memory", [None, "8G"])
def test_the_interpreter_survives_its_limit_and_works_once_that_is_lifted(mebibytes, memory):
    said = python(f"""
leave({mebibytes})
attempt(lambda: analyze(image, tr=2, components=5, threads=1, memory={memory!r}))
leave(10000)
attempt(lambda: Separation(dims=(2, 2, 2)).fit(values))
""")
    assert said.startswith("refused:") and said.endswith("done\n")


def test_memory_overrules_the_system_for_that_call_and_its_result():
    said = python(
        """
attempt(lambda: analyze(image, tr=2, components=5, memory="8G")["tsobi"].maps)
attempt(lambda: analyze(image, tr=2, components=5))
attempt(lambda: Separation("sobi", components=3, memory="8G").fit(values))
attempt(lambda: Separation("sobi", components=3).fit(values))
""",
        SLURM_MEM_PER_NODE="1",
    )
    assert [line.split(":")[0] for line in said.splitlines() if "help" not in line] == ["done", "refused"] * 2
    assert "say so with `memory`" in said


def test_a_huge_matrix_is_refused_before_it_is_made():
    said = python("attempt(Separation('tpca').fit(numpy.random.rand(120, 120, 60, 4)).vectorized_unmixing)")
    assert said.startswith("refused: the vectorised unmixing matrix needs about")


def test_the_installed_command_reports_a_refused_allocation(tmp_path):
    (tmp_path / "x.toml").write_text("simulate = { series = 'arma', lengths = [20000000] }")
    script = f"ulimit -v 600000; exec {os.path.dirname(sys.executable)}/voxsep run x.toml --memory 100G"
    done = subprocess.run(["sh", "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 1 and "error: out of memory" in done.stderr and "Traceback" not in done.stderr
