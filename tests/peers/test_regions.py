"""The regions of one run, against nilearn's maskers and against what was planted."""

import json
import re

import nibabel as nb
import numpy as np
import pytest
from conftest import shared, voxsep
from nibabel.affines import from_matvec
from nilearn.maskers import NiftiLabelsMasker, NiftiMapsMasker
from nilearn.signal import create_cosine_drift
from parcelled import AFFINE, FINE_AFFINE, MOTION, NAMES, SHAPE, TR, in_head, make_run, positions, table, write_atlas

import voxsep as package

pytestmark = pytest.mark.filterwarnings("ignore")
PLAIN = ["--methods", "none", "--realign", "false", "--censor", "false"]


@pytest.fixture
def lab(tmp_path):
    image, confounds = make_run(0, count=100, spoiled=0.2)
    nb.save(image, tmp_path / "scan.nii")
    confounds.to_csv(tmp_path / "confounds.tsv", sep="\t", index=False)
    write_atlas(tmp_path)
    return tmp_path


def analyze(lab, *flags, atlas="atlas.nii.gz", scan="scan.nii", status=0):
    return voxsep("analyze", scan, *PLAIN, "--atlas", atlas, "--out", "out", *flags, cwd=lab, status=status)


def parcels(lab):
    return table(lab / "out/scan/parcels.tsv")


def by_nilearn(lab, atlas="atlas.nii.gz", scan="scan.nii", masker=NiftiLabelsMasker, **options):
    return masker(lab / atlas, mask_img=lab / "out/scan/mask.nii.gz").fit_transform(lab / scan, **options)


def test_courses_are_nilearns_on_one_grid_and_on_another(lab):
    analyze(lab, "--high-pass", 0)
    assert list(parcels(lab)) == NAMES
    assert np.allclose(parcels(lab), by_nilearn(lab), rtol=1e-6)
    # The second grid has half of the scan's voxels on a border between its own.
    for affine in FINE_AFFINE, from_matvec(2 * np.eye(3), [-36.5, -38.5, -32.5]):
        write_atlas(lab, (37, 39, 33), affine, "fine")
        analyze(lab, "--high-pass", 0, atlas="fine.nii.gz")
        assert np.allclose(parcels(lab), by_nilearn(lab, "fine.nii.gz"), rtol=1e-6)


def test_overlapping_maps_are_fitted_together_as_in_nilearn(lab):
    def write_maps(shape, affine):
        centres = np.array([[8, 0, 0], [-8, 4, 0], [0, -10, 6]])
        maps = np.exp(-((positions(shape, affine)[..., None, :] - centres) ** 2).sum(-1) / 2 / 7**2)
        nb.save(nb.Nifti1Image(maps.astype("f4"), affine), lab / "maps.nii")
        analyze(lab, "--high-pass", 0, atlas="maps.nii")
        return parcels(lab).to_numpy(), by_nilearn(lab, "maps.nii", masker=NiftiMapsMasker)

    assert np.allclose(*write_maps(SHAPE, AFFINE), rtol=1e-4)
    assert np.corrcoef(*write_maps((37, 39, 33), FINE_AFFINE), rowvar=False).diagonal(3).min() > 0.999


def test_censoring_confounds_drift_and_the_global_signal_are_one_regression(lab):
    analyze(lab, "--confounds", "confounds.tsv", "--censor-fd", 0.5, "--skip-volumes", 3, "--global-signal")
    confounds, values = table(lab / "confounds.tsv")[3:], nb.load(lab / "scan.nii").get_fdata()[..., 3:]
    brain = values[nb.load(lab / "out/scan/mask.nii.gz").get_fdata() > 0].mean(0)
    kept = (confounds.framewise_displacement < 0.5).to_numpy()
    design = np.c_[create_cosine_drift(1 / 128, TR * np.arange(97)), confounds[MOTION], brain][kept]
    means = by_nilearn(lab)[3:][kept].astype(float)
    expected = means - design @ np.linalg.lstsq(design, means)[0]

    ours = parcels(lab)
    assert np.array_equal(ours.notna().all(axis=1), np.r_[[False] * 3, kept])
    assert np.allclose(ours.dropna() - means.mean(0), expected, atol=2e-3)
    matrix = table(lab / "out/scan/parcel_connectivity.tsv", index_col="region")
    assert list(matrix.index) == NAMES and np.allclose(matrix, ours.corr(), atol=1e-6)
    sidecar = json.loads((lab / "out/scan/parcels.json").read_text())
    assert sidecar["DegreesOfFreedom"] == kept.sum() - design.shape[1] and sidecar["Confounds"] == MOTION


def test_no_confound_brings_back_what_the_band_pass_removes(lab):
    analyze(lab, "--confounds", "confounds.tsv", "--high-pass", 100, "--low-pass", 10)
    cosines = np.cos(np.pi * np.outer(np.arange(1, 100), np.arange(100) + 0.5) / 100)
    power = (cosines @ (parcels(lab) - 1000).to_numpy()) ** 2
    assert power[:4].sum() + power[40:].sum() < 1e-9 * power[4:40].sum()
    assert np.abs(np.corrcoef(table(lab / "confounds.tsv").trans_x, parcels(lab).T)[0, 1:]).max() < 1e-5


@pytest.mark.parametrize("cut", ["cropped", 0, np.nan])
def test_a_region_that_is_less_than_half_covered_is_missing(lab, cut):
    image = nb.load(lab / "scan.nii")
    values = image.get_fdata()
    if cut != "cropped":
        values[:, :, 11:] = cut
    nb.save(nb.Nifti1Image(values[:, :, :11] if cut == "cropped" else values, AFFINE, image.header), lab / "slab.nii")
    assert "area E, area F, area G, area H (4 of 8 regions)" in analyze(lab, scan="slab.nii").stderr
    courses, matrix = table(lab / "out/slab/parcels.tsv"), table(lab / "out/slab/parcel_connectivity.tsv", index_col=0)
    assert courses.iloc[:, 4:].isna().all(axis=None) and courses.iloc[:, :4].notna().all(axis=None)
    assert matrix.notna().to_numpy().sum() == 16


def test_what_is_no_atlas_of_this_scan_is_refused(lab):
    atlas = nb.load(lab / "atlas.nii.gz")

    def refused(words, values=atlas.dataobj, shift=0, name="other.nii", status=2, scan="scan.nii"):
        nb.save(nb.Nifti1Image(np.asarray(values), from_matvec(np.eye(3), [shift] * 3) @ AFFINE), lab / name)
        assert words in analyze(lab, "--overwrite", atlas=name, scan=scan, status=status).stderr

    refused("lies in the field of view", shift=100)
    refused("covers no region", shift=36, status=1)
    assert not list(lab.glob("out/scan/parcel*")) and "covers no region" in (lab / "out/report.html").read_text()
    refused("may be in another space", shift=6, status=0)
    refused("fractional values", values=atlas.get_fdata() / 3)
    for space, words, status in [
        ("T1w", "its participant's own", 2),
        ("UNCInfant", "but the run is in UNCInfant", 2),
        ("MNI152NLin2009cAsym", "a few mm off", 0),
    ]:
        (lab / f"sub-1_space-{space}_bold.nii").symlink_to(lab / "scan.nii")
        refused(words, name="tpl-MNI152NLin6Asym_dseg.nii", scan=f"sub-1_space-{space}_bold.nii", status=status)
    (lab / "other.tsv").write_text("index\tname\n" + "".join(f"{n}\tarea\n" for n in range(8)))
    refused("no name for the atlas's label 11")
    assert "is 0.1 s" in analyze(lab, "--low-pass", 0.1, status=2).stderr
    assert "add --atlas" in voxsep("analyze", "scan.nii", "--global-signal", "--out", "o", cwd=lab, status=2).stderr


@pytest.mark.parametrize("head", ["ds102", "forrest", "siemens_b13"])
def test_an_mni_atlas_on_a_raw_head_never_passes_in_silence(tmp_path, head):
    image = nb.load(shared(f"scans/heads/{head}.nii.gz"))
    mean = image.get_fdata(dtype="f4").reshape(*image.shape[:3], 1)
    values = mean + np.random.default_rng(0).normal(0, 0.01 * mean.max(), (*image.shape[:3], 20)).astype("f4")
    nb.save(nb.Nifti1Image(values, image.affine), tmp_path / "scan.nii")
    with pytest.warns(package.VoxsepWarning, match="space.*`register_to`"):
        package.analyze(
            tmp_path / "scan.nii", tr=2, realign=False, methods="none", atlas=shared("scans/mni/yeo7.nii.gz")
        )


def test_the_page_names_clusters_and_follows_a_new_atlas_without_a_new_fit(lab):
    def run(*flags):
        done = voxsep(
            "analyze", "scan.nii", "--methods", "spatial-ica", "--components", 6, *flags, "--out", "out", cwd=lab
        )
        return done.stdout, (lab / "out/scan/report.html").read_text()

    run()
    for atlas, names in ("atlas", NAMES), ("renamed", [name.replace("area", "<i>") for name in NAMES]):
        (lab / "renamed.nii.gz").write_bytes((lab / "atlas.nii.gz").read_bytes())
        (lab / "renamed_names.txt").write_text("\r\n".join(names))
        printed, page = run("--atlas", f"{atlas}.nii.gz")
        assert "1 of 1 were already there" in printed and f"the atlas {atlas}.nii.gz" in page and "<i>" not in page
        clusters = re.findall(r'<tr><td>(\d+)</td>.*?">([^<]*)</button></td><td class="regions">([^<]*)<', page)
        large = [(np.array(mm.split(", "), float), words) for size, mm, words in clusters if int(size) > 150]
        assert len(large) >= 3
        for mm, words in large:
            assert in_head(mm) and names[(mm > 0) @ [1, 2, 4]][-1] + " " in words
        assert ("Mean within and between networks" in page) == (atlas == "atlas")
    assert "different experiment" in voxsep("analyze", "scan.nii", "--out", "out", cwd=lab, status=2).stderr
