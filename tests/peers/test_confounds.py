"""The confounds of a raw run, against NumPy and as nilearn reads them."""

import json

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from conftest import shared, voxsep
from heads import PARAMETERS, save
from nilearn.interfaces.fmriprep import load_confounds

RUN = "sub-01/func/sub-01_task-rest"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A real run whose first two volumes are not yet steady. The first is skipped."""
    folder, image = tmp_path_factory.mktemp("study"), nb.load(shared("scans/opennft/bold.nii.gz"))
    (folder / "raw" / RUN).parent.mkdir(parents=True)
    (folder / "raw/dataset_description.json").write_text(json.dumps({"Name": "raw", "BIDSVersion": "1.10.0"}))
    data = image.get_fdata(dtype="f4")[..., 10:90] * np.r_[1.15, 1.03, np.ones(78)].astype("f4")
    save(data, image.affine, folder / f"raw/{RUN}_bold.nii")
    flags = ["--skip-volumes", 1, "--realign", "true", "--components", 8]
    assert "confounds" not in voxsep("bids", folder / "raw", folder / "out", "participant", *flags).stderr
    voxsep(
        "realign", folder / f"raw/{RUN}_bold.nii", "--out", folder / "realigned.nii", "--motion", folder / "motion.tsv"
    )
    return folder


def test_the_columns_are_what_fmriprep_means_by_their_names(study):
    table = pd.read_csv(study / f"out/{RUN}_desc-confounds_timeseries.tsv", sep="\t")
    theirs = pd.read_csv(shared("sidecars/fmriprep/test_desc-confounds_regressors.tsv"), sep="\t")
    assert set(table) - set(theirs) == {"non_steady_state_outlier01"}
    assert np.array_equal(table.filter(like="non_steady"), np.eye(80)[:, :2])

    motion = pd.read_csv(study / "motion.tsv", sep="\t")
    assert table[PARAMETERS].equals(motion[PARAMETERS]) and np.isnan(table.framewise_displacement[0])
    assert np.allclose(table.framewise_displacement[1:], motion.framewise_displacement[1:])
    for name in [*PARAMETERS, "global_signal"]:
        change = table[name].diff()
        expected = {"derivative1": change, "power2": table[name] ** 2, "derivative1_power2": change**2}
        for ending, values in expected.items():
            assert np.allclose(
                table[f"{name}_{ending}"], values, rtol=1e-4, atol=1e-6 * values.abs().max(), equal_nan=True
            )

    mask = nb.load(study / "out/models/sub-01_task-rest_bold/mask.nii.gz").get_fdata() > 0
    brain = nb.load(study / "realigned.nii").get_fdata()[mask]
    assert np.allclose(table.global_signal, brain.mean(0), rtol=1e-5)
    change = np.sqrt((np.diff(brain) ** 2).mean(0))
    assert np.allclose(table.dvars[1:], 1000 * change / np.median(brain), rtol=0.01)
    # Nichols (2013): over the change that each voxel's robust spread and autocorrelation lead one to expect.
    centred = brain[:, 1:] - brain[:, 1:].mean(1, keepdims=True)
    memory = (centred[:, 1:] * centred[:, :-1]).sum(1) / (centred**2).sum(1)
    expected = np.subtract(*np.percentile(centred, [75, 25], axis=1)) / 1.349 * np.sqrt(2 * (1 - memory))
    assert np.allclose(table.std_dvars[1:], change / expected.mean(), rtol=0.03)

    cosines = np.sqrt(2 / 79) * np.cos(np.pi * np.outer(np.arange(79) + 0.5, [1, 2]) / 79)
    assert np.allclose(table.filter(like="cosine"), np.vstack([[0, 0], cosines]))


def test_nilearn_s_strategies_find_their_columns(study):
    # nilearn takes the name of the table from that of a preprocessed scan beside it.
    scan = study / f"out/{RUN}_desc-preproc_bold.nii.gz"
    scan.touch()
    strategy = ("motion", "high_pass", "global_signal", "scrub")
    confounds, kept = load_confounds(str(scan), strategy=strategy, motion="full", global_signal="full", scrub=0)
    assert confounds.shape == (80, 24 + 2 + 4) and np.isfinite(confounds.to_numpy()).all()
    assert kept.min() >= 2 and len(kept) > 60
