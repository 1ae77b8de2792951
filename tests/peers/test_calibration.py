"""How often the methods of `analyze` call an unrelated design significant. Run with -s for the manual's table."""

import json
import re

import nibabel as nb
import numpy as np
import pytest
from conftest import rows, shared, voxsep
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter
from scipy.stats import gamma

KINDS = ["periodic", "blocks", "events"]
HRF = gamma.pdf(np.arange(0, 32, 0.25), 6) - gamma.pdf(np.arange(0, 32, 0.25), 16) / 6


def random_design(random, kind, count, tr):
    time = np.arange(-20, count * tr, 0.25)
    if kind == "periodic":
        period = random.uniform(20, 100)
        stimulus = (time + random.uniform(0, period)) % period < period / 2
    elif kind == "blocks":
        stimulus = np.searchsorted(np.cumsum(random.uniform(10, 40, 400)) - 60, time) % 2
    else:
        stimulus = np.isin(np.arange(len(time)), np.cumsum(random.geometric(0.025, 400).clip(max=160)))
    response = np.convolve(stimulus, HRF)[: len(time)]
    return np.interp(np.arange(count) * tr, time, response)


def confounds(random, kind, count):
    motion = random.normal(size=(count, 6)).cumsum(0) + 0.5 * random.normal(size=(count, 6))
    if kind == "24 motion":
        with_changes = np.hstack([motion, np.diff(motion, axis=0, prepend=motion[:1])])
        return np.hstack([with_changes, with_changes**2])
    if kind == "scrubbing":
        starts = random.choice(count - 3, count // 20, replace=False)
        return np.hstack([motion, np.eye(count)[:, np.unique(starts[:, None] + range(3))]])
    return motion


def real_scans(random, count):
    manifests = [json.loads(shared(f"scans/{name}.json").read_text()) for name in ("scans", "whole_brain")]
    for scan in {scan["bold"]: scan for manifest in manifests for scan in manifest}.values():
        image = nb.load(shared("scans") / scan["bold"])
        affine = np.diag([*scan["voxel_mm"], 1]) if "voxel_mm" in scan else image.affine
        data = image.get_fdata(dtype="f4")
        # Short runs vary more, so each scan gives as many as fit.
        for first in range(0, data.shape[3] - count + 1, count) if count else [0]:
            yield nb.Nifti1Image(data[..., first : first + count if count else None], affine), scan["tr"]


def simulated_scans(random, count):
    """Autocorrelated noise, with eight slow networks in every other scan."""
    for number in range(16):
        data = lfilter([1], [1, -0.3], random.normal(size=(14, 14, 10, count)))
        for _ in range(8 * (number % 2)):
            pattern = gaussian_filter(random.normal(size=data.shape[:3]), 1.5) ** 2
            data += 0.3 * (pattern / pattern.std())[..., None] * gaussian_filter(random.normal(size=count), 1.2)
        yield nb.Nifti1Image((1000 + 10 * data).astype("f4"), np.diag([3.0, 3, 3, 1])), 2.0


CONDITIONS = [
    (real_scans, 0, None, False),
    (real_scans, 0, None, True),
    *((real_scans, 0, kind, False) for kind in ("6 motion", "24 motion", "scrubbing", "a third censored")),
    (real_scans, 0, "slice timing", False),
    (real_scans, 0, "slice timing, a third censored", False),
    (real_scans, 40, None, False),
    (real_scans, 64, "6 motion", False),
    *((simulated_scans, count, None, False) for count in (40, 64, 150, 1200)),
    *((simulated_scans, 150, kind, False) for kind in ("6 motion", "24 motion", "scrubbing", "a third censored")),
    (simulated_scans, 150, "slice timing", False),
    (simulated_scans, 64, "24 motion", False),
    (simulated_scans, 400, "scrubbing", True),
]


def repeat_without_pictures(first, folder, tr):
    """Runs the experiment that `analyze` wrote in `first` on the files of `folder`. Maps and pages only take time."""
    text = (first / "out/experiment.toml").read_text().replace(f"{first}/", f"{folder}/")
    for key, value in [("tr", tr), ("maps", '"none"'), ("melodic", "false"), ("report", "false")]:
        text, changed = re.subn(rf"^{key} = .*$", f"{key} = {value}", text, flags=re.MULTILINE)
        assert changed
    (folder / "experiment.toml").write_text(text)
    voxsep("run", folder / "experiment.toml", "--out", folder / "out")


@pytest.mark.parametrize(("scans", "count", "kind", "search"), CONDITIONS)
def test_one_design_in_twenty_is_significant(scans, count, kind, search, tmp_path):
    random, significant = np.random.default_rng(0), {}
    for number, (image, tr) in enumerate(scans(random, count)):
        folder, length = tmp_path / str(number), image.shape[3]
        folder.mkdir()
        nb.save(image, folder / "scan.nii")
        designs = [random_design(random, design, length, tr) for design in KINDS for _ in range(100)]
        np.savetxt(folder / "designs.txt", np.transpose(designs))
        flags = ["--tr", tr, "--signals", folder / "designs.txt", *(["--delay-search", "-8,4"] if search else [])]
        if kind and kind.startswith("slice timing"):
            flags += ["--slice-order", "interleaved-odd"]
        if kind and kind.endswith("a third censored"):
            bursts = random.permutation(length // 4 + 1)[np.arange(length) // 4]
            np.savetxt(folder / "keep.txt", np.flatnonzero(bursts % 3), fmt="%d")
            flags += ["--sample-mask", folder / "keep.txt"]
        elif kind and kind != "slice timing":
            np.savetxt(folder / "confounds.txt", confounds(random, kind, length))
            flags += ["--confounds", folder / "confounds.txt"]
        if number == 0:
            voxsep("analyze", folder / "scan.nii", *flags, "--out", folder / "out")
        else:
            repeat_without_pictures(tmp_path / "0", folder, tr)
        (folder / "scan.nii").unlink()
        for row in rows(folder / "out/correlations.csv"):
            significant.setdefault(row["method"], []).append(float(row["p_value"]) < 0.05)
    shares = {method: np.mean(flags) for method, flags in significant.items()}
    condition = [scans.__name__.split("_")[0], count or "64 to 156", kind or "none", "yes" if search else "no"]
    print("\n|", " | ".join([*map(str, condition), *(f"{share:.1%}" for share in shares.values())]), "|")
    assert len(shares) == 5 and all(0.02 <= share <= 0.08 for share in shares.values()), shares
