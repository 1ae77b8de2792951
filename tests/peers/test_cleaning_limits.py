"""`--clean` at other TRs, on data with nothing in it, and on scans that are out of its depth."""

import json
from functools import cache

import nibabel as nb
import numpy as np
import pytest
from cleaning_effects import SCANS, Cleaned, false_positives, planted
from conftest import voxsep
from heads import mean_image
from scipy.fft import dct, idct
from scipy.ndimage import binary_fill_holes, distance_transform_edt, gaussian_filter


def cleaned(data, affine, tr, folder, name="scan"):
    """Returns the cleaned values, and the warnings."""
    nb.save(nb.Nifti1Image(data.astype("f4"), affine), folder / f"{name}.nii")
    (folder / "experiment.toml").write_text(f"""
        input = {{ bold = '{name}.nii', tr = {tr} }}
        separate.methods = [{{ name = 'tpca', dims = [2, 2, 2] }}]
        output = {{ clean = true, report = false, maps = 'none' }}
    """)
    done = voxsep("run", folder / "experiment.toml", "--overwrite")
    return nb.load(folder / "results" / name / "clean.nii.gz").get_fdata(dtype="f4"), done.stderr


def real_head():
    image = mean_image("ds205")
    mean, voxel_mm = image.get_fdata(dtype="f4"), nb.affines.voxel_sizes(image.affine)
    brain = binary_fill_holes(mean > 0.4 * np.percentile(mean, 98))
    return mean, image.affine, voxel_mm, distance_transform_edt(np.pad(brain, 1), voxel_mm)[1:-1, 1:-1, 1:-1]


def sources_in(mean, voxel_mm, depth, tr, count, random):
    """Six networks, and then four artefacts. Each is a map in shares of the brightness, and a course."""
    places = np.moveaxis(np.indices(mean.shape), 0, -1) * voxel_mm
    seconds, brain, cortex = np.arange(count) * tr, depth > 0, np.argwhere((depth > 10) & (depth < 18))

    def patches(number, width_mm, centres):
        chosen = random.choice(centres, number) * voxel_mm
        return brain * sum(0.5 ** (4 * ((places - centre) ** 2).sum(-1) / width_mm**2) for centre in chosen)

    def rhythm(hertz):
        return np.sin(2 * np.pi * hertz * seconds + np.cumsum(random.normal(0, 0.4 * tr**0.5, count)))

    def spikes():
        return (
            6.0 * np.isin(seconds // 2, random.choice(int(seconds[-1] // 2), 4))
            if tr < 2
            else 6.0 * np.isin(np.arange(count), random.choice(count, 4))
        )

    networks = [(0.012 * patches(3, 22, cortex), planted.course("events", count, tr, random)) for _ in range(6)]
    rim = np.gradient(gaussian_filter(mean, 0.7), axis=1) / mean[brain].mean()
    slices = brain * np.isin(np.arange(mean.shape[2]), mean.shape[2] // 2 + np.array([-2, 0, 2]))
    artefacts = [
        (0.08 * patches(12, 5, np.argwhere(brain)), rhythm(1.1)),
        (0.03 * patches(3, 12, np.argwhere(depth > 0.8 * depth.max())), rhythm(0.29)),
        (0.06 * rim, spikes()),
        (0.01 * slices, spikes()),
    ]
    return networks + artefacts


@pytest.mark.parametrize("tr", [0.5, 1, 3])
def test_a_simulated_run_is_cleaned_at_any_usual_tr(tr, tmp_path):
    (mean, affine, voxel_mm, depth), random, count = real_head(), np.random.default_rng(0), round(330 / tr)
    sources = sources_in(mean, voxel_mm, depth, tr, count, random)
    maps, courses = np.array([own.ravel() for own, _ in sources], "f4"), np.array([own for _, own in sources], "f4")
    courses -= courses.mean(1, keepdims=True)
    changes = (maps.T @ courses).reshape(*mean.shape, count) + 0.012 * random.standard_normal(
        (*mean.shape, count), "f4"
    )
    before = mean[..., None] + mean[depth > 0].mean() * changes
    after, warnings = cleaned(before, affine, tr, tmp_path)
    old, new = (((data.reshape(-1, count) @ np.linalg.pinv(courses)).T * maps).sum(1) for data in (before, after))
    networks, artefacts = np.split(new / old, [6])
    print(f"TR {tr}: networks {networks.round(2)}, artefacts {artefacts.round(2)}")
    if tr == 3:
        # Breathing at 0.29 Hz is then seen at 0.04 Hz. Slow, compact and deep, it cannot be told from the thalamus.
        artefacts = np.delete(artefacts, 1)
    assert networks.mean() > 0.95 and np.abs(artefacts).mean() < 0.15 and "labels" not in warnings


def test_a_run_with_nothing_in_it_gains_few_false_positives(tmp_path):
    mean, affine, voxel_mm, depth = real_head()
    noise = gaussian_filter(np.random.default_rng(0).standard_normal((*mean.shape, 150), "f4"), [0.6, 0.6, 0.6, 0])
    before = mean[..., None] + 0.03 * mean[depth > 0].mean() * noise
    after, _ = cleaned(before, affine, 2, tmp_path)
    shares = false_positives(Cleaned(before, after, depth > 0, voxel_mm, 2, 0), 5)
    print(f"variance kept {after.var(3).sum() / before.var(3).sum():.3f}; made-up designs {shares.tolist()}")
    assert np.all(shares[1] <= 1.5 * shares[0])


@cache
def real_run():
    image = nb.load(SCANS / "ds205/bold.nii.gz")
    return image.get_fdata(dtype="f4"), image.affine


def band_passed(data):
    weights, hertz = dct(data), np.arange(data.shape[3]) / (2 * data.shape[3] * 2.2)
    return idct(weights * (hertz < 0.1))


def regressed(data):
    basis = np.linalg.qr(np.c_[np.ones(data.shape[3]), np.random.default_rng(0).normal(size=(data.shape[3], 12))])[0]
    return data - data @ basis[:, 1:] @ basis[:, 1:].T


@pytest.mark.parametrize(
    ("change", "scale", "tr", "words"),
    [
        (np.copy, 0.1, 2.2, "rodent"),
        (lambda data: data[:, :, 10:18], 1, 2.2, "slab"),
        (lambda data: data[..., :30], 1, 2.2, "too short"),
        (band_passed, 1, 2.2, "band-passed"),
        (regressed, 1, 2.2, "cleaned or filtered already"),
        (lambda data: data - data.mean(3, keepdims=True), 1, 2.2, "mean has been removed"),
        (np.copy, 1, 5, "can judge a TR"),
    ],
)
def test_it_says_when_it_is_out_of_its_depth(change, scale, tr, words, tmp_path):
    data, affine = real_run()
    after, warnings = cleaned(change(data), np.diag([scale, scale, scale, 1]) @ affine, tr, tmp_path)
    assert words in warnings and np.isfinite(after).all()
    assert words in " ".join(json.loads((tmp_path / "results/scan/cleaning/labels.json").read_text())["cautions"])


def test_it_knows_a_scan_that_it_has_cleaned_by_the_sidecar(tmp_path):
    assert "labels" not in cleaned(*real_run(), 2.2, tmp_path)[1]
    for ending in ("nii.gz", "json"):
        (tmp_path / f"results/scan/clean.{ending}").rename(tmp_path / f"other.{ending}")
    assert (
        "cleaned already" in voxsep("analyze", tmp_path / "other.nii.gz", "--clean", "--out", tmp_path / "out").stderr
    )
