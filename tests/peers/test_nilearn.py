import json

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from conftest import columns, shared
from nilearn.glm.first_level import compute_regressor
from nilearn.image import smooth_img
from nilearn.signal import clean, create_cosine_drift

SIDECARS = shared("sidecars")


def noise_scan(path, shape, zooms=(3, 3, 3)):
    image = nb.Nifti1Image(np.random.default_rng(0).normal(100, 5, shape), np.diag([*zooms, 1]))
    image.to_filename(path)
    return image


def cleaned(results, shape):
    """The preprocessed scan, restored from the components and bases of a reduction that keeps everything."""
    model = json.loads((results / "scan/tpca/model.json").read_text())
    bases = [np.array(basis) for basis in model["bases"]]
    components = columns(results / "scan/tpca/components.csv").T.reshape([*map(len, bases), -1], order="F")
    restored = np.einsum("abct,ax,by,cz->xyzt", components, *bases, optimize=True)
    assert restored.shape == shape
    return restored


def experiment(tables):
    return f"[input]\nbold = 'scan.nii'\ntr = 2\n[separate]\nmethods = ['tpca']\n{tables}"


EVENTS = [
    (next(SIDECARS.glob("bids/ds000117/*events.tsv")), "stim_type"),
    (next(SIDECARS.glob("bids/ds005/*events.tsv")), "trial_type"),
    (next(SIDECARS.glob("bids/ds007/*events.tsv")), "trial_type"),
    (shared("scans/localizer/events.tsv"), "trial_type"),
    (shared("scans/haxby/run01_events.tsv"), "trial_type"),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("hrf", ["spm", "glover"])
@pytest.mark.parametrize(("path", "column"), EVENTS)
def test_event_regressors(path, column, hrf, run, tmp_path):
    noise_scan(tmp_path / "scan.nii", (2, 2, 2, 210))
    (tmp_path / "scan.json").write_text('{"StartTime": 0.9}')
    results = run(
        experiment(f"[signals]\nevents = '{path}'\ncondition_column = '{column}'\nhrf = '{hrf}'\ndelay = -1.5")
    )
    ours, conditions = pd.read_csv(results / "scan/signals.csv"), pd.read_csv(path, sep="\t").groupby(column)
    assert list(ours) == sorted(conditions.groups)
    for name, events in conditions:
        design = (events.onset - 1.5, events.duration, np.ones(len(events)))
        theirs = compute_regressor(design, hrf, 0.9 + 2.0 * np.arange(210))[0][:, 0]
        assert np.corrcoef(ours[name], theirs)[0, 1] > 0.999


def test_fsl_designs_and_three_column_files(run, tmp_path):
    noise_scan(tmp_path / "scan.nii", (2, 2, 2, 45))
    design = np.loadtxt(SIDECARS / "fsl/design_av.mat", comments="/")
    ours = columns(run(experiment(f"[signals]\ntable = '{SIDECARS}/fsl/design_av.mat'")) / "scan/signals.csv")
    np.testing.assert_allclose(ours, design - design.mean(0), atol=1e-8)
    ours = columns(run(experiment(f"[signals]\nevents = '{SIDECARS}/fsl/fslev3.txt'")) / "scan/signals.csv")
    theirs = compute_regressor(np.loadtxt(SIDECARS / "fsl/fslev3.txt").T, "spm", 2.0 * np.arange(45))[0]
    assert np.corrcoef(ours.T, theirs.T)[0, 1] > 0.999


def test_smoothing(run, tmp_path):
    image = noise_scan(tmp_path / "scan.nii", (9, 8, 3, 20), zooms=(2, 3, 4.5))
    theirs = smooth_img(image, 6).get_fdata()
    ours = cleaned(run(experiment("[preprocess]\nsmoothing = 6")), image.shape)
    np.testing.assert_allclose(ours, theirs - theirs.mean(3, keepdims=True), atol=1e-4)


FMRIPREP = SIDECARS / "fmriprep/test_desc-confounds_regressors.tsv"
MOTION = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]


@pytest.mark.parametrize(
    ("path", "setting", "names"),
    [
        (FMRIPREP, "", MOTION),
        (
            FMRIPREP,
            "confound_columns = ['csf', 'rot_?_derivative1']",
            ["csf", *(f"rot_{a}_derivative1" for a in "xyz")],
        ),
        (SIDECARS / "fsl/bold_mc.par", "", None),
        (shared("scans/haxby/run01_motion.txt"), "", None),
    ],
)
def test_filtering_confounds_and_standardising(path, setting, names, run, tmp_path):
    confounds = pd.read_csv(path, sep="\t")[names].bfill().to_numpy() if names else np.loadtxt(path)
    image = noise_scan(tmp_path / "scan.nii", (4, 3, 2, len(confounds)))
    series = image.get_fdata().reshape(24, -1).T[2:]
    cosines = create_cosine_drift(1 / 30, 2.0 * np.arange(len(series)))[:, :-1]
    # clean() drops its own cosines when a confound resembles one, so they are passed as confounds.
    theirs = clean(series, confounds=[confounds[2:], cosines], detrend=False, standardize="zscore_sample", filter=False)
    settings = f"[preprocess]\nskip_volumes = 2\nhigh_pass = 30\nstandardize = true\nconfounds = '{path}'\n{setting}"
    ours = cleaned(run(experiment(settings)), (4, 3, 2, len(series)))
    np.testing.assert_allclose(ours.reshape(24, -1).T, theirs, atol=1e-4)
