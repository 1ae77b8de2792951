"""Our images and export, opened with other people's readers."""

import json
from pathlib import Path

import nibabel as nb
import numpy as np
import pytest
from conftest import columns, rows, shared, voxsep
from fsl.data import fixlabels, melodicanalysis
from fsl.data.melodicimage import MelodicImage
from scipy import stats

OBLIQUE = shared("formats/nitime/fmri1.nii.gz")


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    out = tmp_path_factory.mktemp("analysed")
    scan = shared("scans/fsl_av")
    flags = ["--tr", 3, "--voxel-size", "4,4,6", "--events", scan / "events.tsv", "--delay-search", "-8,4"]
    voxsep("analyze", scan / "filtered_func_data.nii.gz", *flags, "--out", out)
    return out


def assert_same_geometry(ours, theirs):
    assert ours.shape[:3] == theirs.shape[:3] and ours.get_data_dtype() == "f4"
    assert ours.header.get_xyzt_units()[0] == theirs.header.get_xyzt_units()[0]
    for form in ("get_qform", "get_sform"):
        np.testing.assert_equal(getattr(ours, form)(coded=True), getattr(theirs, form)(coded=True))


def test_maps_and_metrics_agree_with_scipy(run, tmp_path):
    motion = np.random.default_rng(0).normal(size=(40, 6))
    np.savetxt(tmp_path / "motion.par", motion)
    tables = "[reduce]\ndims = [2, 2, 2]\n[output]\nmaps = 'all'"
    folder = run(f"[input]\nbold = '{OBLIQUE}'\nmotion = 'motion.par'\n{tables}") / "fmri1/tsobi"
    scan = nb.load(OBLIQUE)
    data = scan.get_fdata() - scan.get_fdata().mean(3, keepdims=True)
    for course, metrics in zip(columns(folder / "components.csv").T, rows(folder / "metrics.csv"), strict=True):
        ours = nb.load(folder / f"maps/{metrics['component']}_z.nii.gz")
        assert_same_geometry(ours, scan)
        r = stats.pearsonr(data, course, axis=-1)
        z = np.sign(r.statistic) * stats.norm.isf(r.pvalue / 2)
        np.testing.assert_allclose(ours.get_fdata(), z, rtol=0.004, atol=0.005)
        power = np.abs(np.fft.rfft(course)) ** 2
        regressors = np.hstack([motion, np.diff(motion, axis=0, prepend=motion[:1])])
        own = nb.load(folder / f"maps/{metrics['component']}_thresh.nii.gz")
        assert ours.header.get_intent()[0] == own.header.get_intent()[0] == "z score"
        passing = np.abs(own.get_fdata())
        deviations = (z - np.median(z)) / stats.median_abs_deviation(z, axis=None, scale="normal")
        np.testing.assert_allclose(own.get_fdata()[passing > 0], deviations[passing > 0], rtol=0.01)
        assert np.abs(deviations[passing == 0]).max() < 3.13
        peak = nb.affines.apply_affine(scan.affine, np.unravel_index(np.abs(deviations).argmax(), z.shape))
        expected = {
            "variance_explained": ((data @ course) ** 2).sum() / (course @ course) / (data**2).sum(),
            "kurtosis": stats.kurtosis(course),
            "high_frequency_share": power[np.fft.rfftfreq(40, 1.35) > 0.1].sum() / power.sum(),
            "motion_correlation": np.abs(np.corrcoef(course, regressors.T)[0, 1:]).max(),
            **({"edge_share": 1 - passing[1:-1, 1:-1, 1:-1].sum() / passing.sum()} if passing.any() else {}),
            **dict(zip(["peak_x_mm", "peak_y_mm", "peak_z_mm"], peak, strict=True)),
        }
        assert {name: float(metrics[name]) for name in expected} == pytest.approx(expected, abs=1e-4)

    fixlabels.saveLabelFile([["Signal"], ["Movement"]] * 4, tmp_path / "labels.txt", dirname="melodic.ica")
    voxsep("denoise", folder, "--labels", tmp_path / "labels.txt", "--out", tmp_path / "clean.nii.gz")
    clean, mix = nb.load(tmp_path / "clean.nii.gz"), columns(folder / "components.csv")
    assert_same_geometry(clean, scan)
    assert clean.header.get_zooms() == scan.header.get_zooms()
    # An odd first volume makes these courses nearly repeat each other, so their joint fit would add variance.
    estimators = np.linalg.pinv(mix)[1::2]
    assert (data - data @ estimators.T @ mix[:, 1::2].T).var() > data.var()
    own_part = data @ np.linalg.pinv(estimators) @ estimators
    np.testing.assert_allclose(clean.get_fdata(), scan.get_fdata() - own_part, atol=0.01)

    voxsep("denoise", folder, "--remove", "2,4,6,8", "--full", "--out", tmp_path / "full.nii")
    fitted = data @ mix[:, 1::2] @ np.linalg.pinv(mix[:, 1::2])
    np.testing.assert_allclose(nb.load(tmp_path / "full.nii").get_fdata(), scan.get_fdata() - fitted, atol=0.01)


def test_the_maps_of_spatial_ica_are_the_joint_fit_of_all_courses(run):
    method = "{ name = 'spatial-ica', components = 5, melodic = true }"
    folder = run(f"input.bold = '{OBLIQUE}'\nseparate.methods = [{method}]") / "fmri1/spatial-ica"
    data, ours = nb.load(OBLIQUE).get_fdata(), nb.load(folder / "melodic.ica/melodic_IC.nii.gz").get_fdata()
    mix = columns(folder / "components.csv")
    distinct = np.flatnonzero(np.diag(np.linalg.inv(np.corrcoef(mix.T))) < 4)
    assert len(distinct) >= 3
    metrics = rows(folder / "metrics.csv")
    is_alone = [float(row["map_of_course_alone"]) == 1 for row in metrics]
    assert sum(not is_alone[index] for index in distinct) >= 2
    for index in [index for index in distinct if float(metrics[index]["brain_wide"]) == 0]:
        # A strong component whose part in the joint fit is blank shows the regression on its course alone.
        r = stats.pearsonr(data, mix[:, index] if is_alone[index] else np.linalg.pinv(mix)[index], axis=-1)
        z = np.sign(r.statistic) * stats.norm.isf(r.pvalue / 2)
        z = (z - np.median(z)) / stats.median_abs_deviation(z, axis=None, scale="normal")
        np.testing.assert_allclose(ours[..., index], z, rtol=0.01, atol=0.02)


def test_fslpy_opens_the_export(analysed):
    method = analysed / "filtered_func_data/recommended"
    assert melodicanalysis.isMelodicDir(str(method / "melodic.ica"))
    export, courses = MelodicImage(str(method / "melodic.ica")), columns(method / "components.csv")
    assert export.numComponents() == courses.shape[1] and export.getComponentPowerSpectrum(0).shape == (32,)
    assert export.tr == json.loads((method.parent / "input.json").read_text())["tr"] != 1
    assert Path(export.getDataFile()).stat().st_size < 1000
    assert np.corrcoef(export.getComponentTimeSeries(2), courses[:, 2])[0, 1] > 0.999999
    coloured = export.data[..., 2] * (np.abs(export.data[..., 2]) > 3.1)
    np.testing.assert_array_equal(coloured, nb.load(method / "maps/c3_thresh.nii.gz").get_fdata())
    assert nb.load(export.getMeanFile()).shape == nb.load(method / "melodic.ica/mask.nii.gz").shape


def test_the_visual_map_is_at_the_back_and_the_auditory_one_at_both_sides(analysed):
    maps = analysed / "filtered_func_data/recommended/maps"
    auditory, visual = (
        np.argwhere(nb.load(maps / f"{row['component']}_thresh.nii.gz").get_fdata() > 0)
        for row in rows(analysed / "correlations.csv")[:2]
    )
    brain = np.argwhere(nb.load(analysed / "filtered_func_data/mask.nii.gz").get_fdata())
    middle = brain[:, 0].mean()
    assert np.median(visual[:, 1]) < np.quantile(brain[:, 1], 0.2)
    assert np.mean(auditory[:, 0] < middle - 8) > 0.2 and np.mean(auditory[:, 0] > middle + 8) > 0.2
