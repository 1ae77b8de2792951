"""Realigning and scrubbing from Python."""

import pickle

import nibabel
import numpy as np
import pytest
from scipy import ndimage

import voxsep

COUNT = 40


@pytest.fixture(scope="module")
def moving():
    """A lumpy head that lies 1.5 mm further forward from volume 31 on."""
    random = np.random.default_rng(0)
    radius = np.linalg.norm(np.moveaxis(np.indices((22, 24, 20)), 0, -1) / [21, 23, 19] - 0.5, axis=-1)
    head = ndimage.gaussian_filter((radius < 0.35) * random.normal(1000, 800, radius.shape), 1.2) + 30
    volumes = [ndimage.shift(head, [0, 0.5 * (t >= 30), 0], mode="nearest") for t in range(COUNT)]
    values = np.stack(volumes, 3) + random.normal(0, 5, (*head.shape, COUNT))
    return nibabel.Nifti1Image(values.astype("f4"), np.diag([3.0, 3, 3, 1]))


def analyze(bold, **options):
    return voxsep.analyze(bold, tr=2, smoothing=4, components=4, threads=1, quiet=True, **options)


def censored(result, input="bold"):
    return list(np.flatnonzero(result[input, "recommended"].components.abs().max(axis=1) < 1e-4))


def test_a_moving_array_is_realigned_scrubbed_and_replayed(moving, tmp_path):
    result = pickle.loads(pickle.dumps(analyze(moving, censor_fd=0.5)))
    assert result.runs.realigned.all() and censored(result) == [30]
    assert np.allclose(result.motion().trans_y, 1.5 * (np.arange(COUNT) >= 30), atol=0.05)
    clean = result.denoise("c4").get_fdata()
    assert np.abs(clean[..., -1] - clean[..., 0]).max() < 50 < np.abs(np.diff(moving.dataobj, axis=3)).max()
    result.save(tmp_path / "out")
    saved = voxsep.load(tmp_path / "out")
    assert saved.motion().equals(result.motion()) and np.allclose(saved.denoise("c4").get_fdata(), clean, atol=1e-2)
    assert np.allclose(saved["tsobi"].map(1).get_fdata(), result["tsobi"].map(1).get_fdata(), atol=1e-2)


def test_realigning_can_be_refused(moving):
    with pytest.warns(voxsep.VoxsepWarning, match="need motion correction.*`realign`"):
        assert not analyze(moving, realign=False).runs.realigned.any()
    with pytest.raises(voxsep.SettingsError, match="realign"):
        analyze(moving, realign="yes")


def test_a_sample_mask_is_indices_or_booleans_for_one_scan_or_for_each(moving, tmp_path):
    is_kept = ~np.isin(np.arange(COUNT), [0, 7])
    for mask in (np.flatnonzero(is_kept), list(np.flatnonzero(is_kept)), is_kept, is_kept.tolist()):
        assert censored(analyze(moving, sample_mask=mask)) == [0, 7]
    result = analyze([moving, moving], sample_mask=[None, np.flatnonzero(is_kept)])
    assert (censored(result, "bold1"), censored(result, "bold2")) == ([], [0, 7])
    result.save(tmp_path / "out")
    assert censored(voxsep.run(tmp_path / "out/experiment.toml", overwrite=True, quiet=True), "bold2") == [0, 7]


def test_given_motion_beats_the_fit(moving):
    motion = {"framewise_displacement": [np.nan, *(0.9 * (np.arange(1, COUNT) == 12))]}
    assert censored(analyze(moving, motion=motion, censor_fd=0.5)) == [12]


def test_unnamed_motion_needs_its_units_unless_only_one_reading_is_possible(moving):
    path = np.random.default_rng(1).normal(0, 0.01, (COUNT, 6)).cumsum(0)
    path[12:, 0] += 1
    with pytest.raises(voxsep.DataError, match="`motion_units`"):
        analyze(moving, motion=path, censor_fd=0.5)
    assert censored(analyze(moving, motion=path, motion_units="mm,deg", censor_fd=0.5)) == [12]


def test_measured_confounds_are_a_table_and_can_be_chosen(moving, tmp_path):
    result = pickle.loads(pickle.dumps(analyze(moving, confound_columns=["trans_y", "global_signal"])))
    table = result.confounds()
    assert table.trans_y.equals(result.motion().trans_y) and np.isnan(table.dvars[0])
    assert np.abs(result["tsobi"].components.corrwith(table.global_signal)).max() < 1e-3
    result.save(tmp_path / "out")
    saved = voxsep.load(tmp_path / "out")
    assert saved.confounds().equals(table)
    assert np.allclose(saved["tsobi"].map(1).get_fdata(), result["tsobi"].map(1).get_fdata(), atol=1e-2)


def test_slices_are_corrected_by_an_order_or_by_times(moving, tmp_path):
    ways = [
        {"slice_order": "descending"},
        {"slice_order": range(20, 0, -1)},
        {"slice_times": np.arange(19, -1, -1) / 10},
    ]
    results = [analyze(moving, **way) for way in [*ways, {"slice_order": "ascending", "slice_axis": "k-"}]]
    courses = [result["recommended"].components for result in results]
    assert all(other.equals(courses[0]) for other in courses) and results[0].runs.slice_timing_corrected.all()
    assert not analyze(moving, slice_order="descending", slice_timing=False)["recommended"].components.equals(
        courses[0]
    )
    results[0].save(tmp_path / "out")
    late_map = voxsep.load(tmp_path / "out")["tsobi"].map(1)
    assert np.allclose(late_map.get_fdata(), results[0]["tsobi"].map(1).get_fdata(), atol=1e-2)
    with pytest.raises(voxsep.SettingsError, match="`slice_order` or `slice_times`"):
        analyze(moving, slice_timing=True)
