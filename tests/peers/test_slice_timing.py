"""An event-related response in a real head, with each slice at its own time. Run with -s for the manual's table."""

import json

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from conftest import rows, voxsep
from heads import head_of, mean_image, moved, save, wander
from nilearn.glm.first_level import FirstLevelModel
from scipy.ndimage import map_coordinates, shift
from scipy.stats import gamma

TR, COUNT = 2, 120
ONSETS = np.cumsum(np.random.default_rng(0).uniform(3, 9, 38)).round(2)
EVENTS = pd.DataFrame({"onset": ONSETS, "duration": 1.0, "trial_type": "go"})


def response(times):
    """SPM's double gamma, convolved with the events in closed form."""
    since = np.asarray(times)[..., None] - ONSETS
    return sum(sign * (gamma.cdf(t, 6) - gamma.cdf(t, 16) / 6) for sign, t in [(1, since), (-1, since - 1)]).sum(-1)


def slice_times(order, count):
    if order == "multiband":
        return np.resize(slice_times("interleaved", -(-count // 3)), count)
    taken = {"ascending": np.arange(count), "descending": np.arange(count)[::-1]}.get(order)
    return TR * np.argsort(np.r_[0:count:2, 1:count:2] if taken is None else taken) / count


def plant(folder, order, direction, movement=0):
    """Writes a run with a response of 3% in a column through the head. Returns the column, and each voxel's slice."""
    head, axis = mean_image("ds205"), "ijk".index(direction[0])
    mean, index = head.get_fdata(), np.indices(head.shape)
    centre = np.array([along[head_of(mean)].mean() for along in index])
    across = sum((index[other] - centre[other] - 3) ** 2 for other in range(3) if other != axis)
    region = head_of(mean) & (across < 9)

    listed = slice_times(order, head.shape[axis])
    by_slice = listed[::-1] if direction.endswith("-") else listed
    # The slices belong to the scanner, so the head is moved first and then takes their times.
    path = wander(COUNT, movement)
    still = moved(head, path)
    active = moved(head, path, gain=lambda t: 1 + 0.03 * region) - still
    courses = response(TR * np.arange(COUNT) + by_slice[:, None])
    save((still + active * (courses / courses.max())[index[axis]]).astype("f4"), head.affine, folder / "bold.nii")
    sidecar = {"RepetitionTime": TR, "SliceTiming": listed.tolist(), "SliceEncodingDirection": direction}
    (folder / "bold.json").write_text(json.dumps(sidecar))
    EVENTS.to_csv(folder / "events.tsv", sep="\t", index=False)
    return region, index[axis]


def written(folder, mode, realign="false"):
    """The scan as `denoise` writes it when nothing is removed, and its sidecar."""
    experiment = f"input.bold = 'bold.nii'\npreprocess = {{ slice_timing = {mode}, realign = {realign} }}\n"
    (folder / "x.toml").write_text(
        experiment + "reduce.dims = [2, 2, 2]\nseparate.methods = ['tpca']\noutput.report = false"
    )
    voxsep("run", folder / "x.toml", "--overwrite")
    (folder / "none.txt").write_text("[]\n")
    voxsep("denoise", folder / "results/bold/tpca", "--labels", folder / "none.txt", "--out", folder / f"{mode}.nii")
    return nb.load(folder / f"{mode}.nii"), json.loads((folder / f"{mode}.json").read_text())


def slice_courses(image, region, slices):
    """The region's mean time course in each slice that has enough of it."""
    data = image.get_fdata(dtype="f4")
    parts = [region & (slices == number) for number in np.unique(slices)]
    return np.array([data[part].mean(0) for part in parts if part.sum() >= 15])


def follows_truth(image, sidecar, region, slices):
    truth = response(TR * np.arange(COUNT) + sidecar["StartTime"])
    return np.mean([np.corrcoef(course, truth)[0, 1] for course in slice_courses(image, region, slices)])


def delays_by_nilearn(image, sidecar, region, slices):
    """For the slices together and for each, the shift of the onsets at which nilearn's GLM fits best."""
    courses = slice_courses(image, region, slices)
    courses = np.vstack([courses.mean(0), courses])
    small = nb.Nifti1Image(courses[:, None, None], np.eye(4))
    everywhere = nb.Nifti1Image(np.ones(small.shape[:3], "u1"), np.eye(4))
    options = {"t_r": TR, "slice_time_ref": sidecar["StartTime"] / TR, "hrf_model": "spm", "noise_model": "ols"}
    delays, fits = np.arange(-1.2, 1.21, 0.2), []
    for delay in delays:
        model = FirstLevelModel(mask_img=everywhere, **options).fit(small, EVENTS.assign(onset=ONSETS + delay))
        t = model.compute_contrast("go", output_type="stat").get_fdata().ravel()
        fits.append(t / np.sqrt(t**2 + COUNT))
    curvature, slope, _ = np.polyfit(delays, fits, 2)
    return -slope / (2 * curvature)


@pytest.mark.filterwarnings("ignore:.*Generation of a mask")
@pytest.mark.parametrize(
    ("order", "direction", "movement"),
    [
        *((order, "k", 0) for order in ("ascending", "descending", "interleaved", "multiband")),
        ("interleaved", "i", 0),
        ("multiband", "j", 0),
        ("ascending", "j-", 0),
        ("ascending", "k", 1.5),
        ("interleaved", "k", 1.5),
    ],
)
def test_the_corrected_run_follows_the_truth_and_nilearn_finds_no_delay(order, direction, movement, tmp_path):
    truth = plant(tmp_path, order, direction, movement)
    runs = [written(tmp_path, mode, "true" if movement else "false") for mode in ("false", "true")]
    before, after = (follows_truth(*run, *truth) for run in runs)
    delays_before, delays = (delays_by_nilearn(*run, *truth) for run in runs)
    spreads = [np.sqrt(np.mean(each[1:] ** 2)) for each in (delays_before, delays)]
    figures = f"{before:.3f} | {after:.3f} | {delays[0]:+.2f} | {spreads[0]:.2f} | {spreads[1]:.2f}"
    print(f"\n| {order} | {direction} | {movement} | {figures} |")
    assert [sidecar["SliceTimingCorrected"] for _, sidecar in runs] == [False, True]
    assert after > before and abs(delays[0]) < 0.1 and spreads[1] < 0.6 * spreads[0]


def test_it_is_scipy_s_cubic_spline_away_from_the_ends(tmp_path):
    plant(tmp_path, "interleaved", "k")
    image, sidecar = written(tmp_path, "true")
    raw, corrected = nb.load(tmp_path / "bold.nii").get_fdata(), image.get_fdata()
    for number, seconds in enumerate(slice_times("interleaved", raw.shape[2])):
        course, moments = raw[30, 30, number], np.arange(COUNT) + (sidecar["StartTime"] - seconds) / TR
        error = corrected[30, 30, number] - map_coordinates(course, [moments], mode="nearest")
        assert np.abs(error).max() < 0.03 * course.std()


def test_analyze_finds_the_response_better_with_the_right_order_than_with_none_or_a_wrong_one(tmp_path):
    plant(tmp_path, "interleaved", "k")
    scores = []
    for flags in ([], ["--slice-timing", "false"], ["--slice-order", "interleaved-even"]):
        out = tmp_path / str(len(scores))
        voxsep("analyze", tmp_path / "bold.nii", "--events", tmp_path / "events.tsv", "--out", out, *flags)
        scores.append(float(rows(out / "correlations.csv")[0]["abs_correlation"]))
    print("\nright order, none, wrong order:", np.round(scores, 3))
    assert scores[0] > scores[1] > scores[2]


@pytest.mark.parametrize("slices_moved", [0.5, 1])
def test_a_head_that_has_moved_through_interleaved_slices_takes_their_times(slices_moved, tmp_path):
    head, moved_from = mean_image("ds205"), 75
    mean, index = head.get_fdata(), np.indices(head.shape)
    region, times = head_of(mean) & (((index[:2] - 30) ** 2).sum(0) < 12), slice_times("interleaved", mean.shape[2])
    has_moved = (np.arange(COUNT) >= moved_from).astype(int)
    still, active = (
        np.stack([image, shift(image, [0, 0, slices_moved], mode="nearest")], -1)[..., has_moved]
        for image in (mean, 0.03 * mean * region)
    )
    courses = response(TR * np.arange(COUNT) + times[:, None])
    save((still + active * courses / courses.max()).astype("f4"), head.affine, tmp_path / "bold.nii")
    (tmp_path / "bold.json").write_text(json.dumps({"RepetitionTime": TR, "SliceTiming": times.tolist()}))

    image, sidecar = written(tmp_path, "true", realign="true")
    truth = response(TR * np.arange(COUNT) + sidecar["StartTime"])[moved_from + 4 :]
    found = slice_courses(image, region, index[2])[:, moved_from + 4 :]
    assert np.median([np.corrcoef(course, truth)[0, 1] for course in found]) > 0.99
