"""From raw runs of real heads to a group, in the MNI template's space and in the study's own."""

import json
import shutil

import nibabel as nb
import numpy as np
import pytest
from conftest import columns, rows, shared, voxsep
from raw_heads import NETWORKS, data_set, in_brain, networks_at, places, positions, raw_run, stem, template

import voxsep as package

QUICK = """
[preprocess]
realign = "auto"
slice_timing = "auto"
mask = "brain"
smoothing = 5
standardize = true
[reduce]
components = 4
[separate]
methods = [{ name = "spatial-ica", maps = "all" }]
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three people, of whom one has moved between runs and has a slab, and a fourth whose header is back to front."""
    folder = tmp_path_factory.mktemp("study")
    made = {
        "sub-1_run-1": raw_run("ds107", 1),
        "sub-1_run-2": raw_run("ds107", 2, (4, -3, 2), (3, -2, 4)),
        "sub-1_run-3": raw_run("ds107", 3, (1, 2, -1), (2, 0, 0)),
        "sub-2": raw_run("ds205", 4),
        "sub-3": raw_run("rtcloud", 5),
        "sub-4": raw_run("ds102", 6),
    }
    runs = {name: image for name, (image, _) in made.items()}
    runs["sub-1_run-3"] = runs["sub-1_run-3"].slicer[:, :, 16:32]
    runs["sub-4"] = nb.Nifti1Image(runs["sub-4"].dataobj, np.diag([1, -1, 1, 1]) @ runs["sub-4"].affine)
    (folder / "quick.toml").write_text(QUICK)
    planted = {stem(name): courses for name, (_, courses) in made.items() if name != "sub-4"}
    return data_set(folder / "raw", runs), ["--config", folder / "quick.toml"], planted


def best_components(group, planted):
    """For each planted network, the number of the component that follows it in all runs."""
    found = [columns(group / "runs" / run / "spatial-ica/components.csv").T for run in planted]
    alike = np.abs([np.corrcoef(*pair)[:3, 3:] for pair in zip(planted.values(), found, strict=True)])
    best = np.nanmean(alike, 0).argmax(1)
    assert alike[:, range(3), best].min() > 0.85
    return best + 1


def stamps(folder, pattern):
    return {path: path.stat().st_mtime_ns for path in folder.rglob(pattern)}


def test_a_messy_study_gives_networks_at_their_mni_coordinates(study, tmp_path):
    raw, quick, planted = study
    done = voxsep(
        "bids", raw, tmp_path, "participant", *quick, "--register-to", template(), "--resolution", 3, status=1
    )
    assert "sub-4_task-rest_bold could not be registered" in done.stderr
    table = rows(tmp_path / "registration.csv")
    assert [(row["verdict"], row["runs_averaged"]) for row in table] == [
        *[("good", "3")] * 3,
        *[("good", "1")] * 2,
        ("failed", "1"),
    ]
    page = (tmp_path / "report.html").read_text().partition('id="registration"')[2]
    assert page.count("data:image/png") == 6
    assert page.index("sub-4") < page.index("sub-1")
    assert "Calhoun VD" in page

    slab = nb.load(tmp_path / "sub-1/func/sub-1_task-rest_run-3_space-MNI152NLin2009cAsym_desc-preproc_bold.nii.gz")
    assert slab.header.get_zooms() == (3, 3, 3, 2)
    assert np.isnan(slab.dataobj[32, 38, 15]).all()
    assert np.isfinite(slab.dataobj[32, 38, 38]).all()

    written = stamps(tmp_path, "*space-*")
    voxsep("bids", raw, tmp_path, "group", status=1)
    assert stamps(tmp_path, "*space-*") == written
    group = tmp_path / "models/group"
    mask = nb.load(group / "mask.nii.gz")
    within_all_views = abs(positions(mask)[..., 2] - 25) < 15
    assert mask.get_fdata()[in_brain(positions(mask)) & within_all_views].mean() > 0.98
    assert "wrong orientation" in rows(group / "left_out.csv")[0]["reason"]
    for centre, number in zip(NETWORKS, best_components(group, planted), strict=True):
        image = nb.load(group / f"spatial-ica/maps/c{number}_z.nii.gz")
        weights = np.clip(image.get_fdata() - image.get_fdata().max() / 2, 0, None)
        assert np.linalg.norm(np.tensordot(weights, positions(image), 3) / weights.sum() - centre) < 5
    in_slab = nb.load(group / "spatial-ica/run_maps/c1.nii.gz").get_fdata()[32, 38, 20]
    assert np.isnan(in_slab).tolist() == [False, False, True, False, False]

    # The folder of the group's runs finds their registered scans by itself.
    voxsep("run", group / "runs/experiment.toml", "--overwrite")
    best_components(group, planted)
    assert package.load(group / "runs")[stem("sub-2"), "spatial-ica"].maps.shape == (*slab.shape[:3], 4)


def test_a_registered_scan_is_marked_and_renewed_with_its_run(tmp_path):
    raw = data_set(tmp_path / "raw", {"sub-1": raw_run("ds107", 1)[0], "sub-2": raw_run("ds205", 2)[0]})
    (tmp_path / "quick.toml").write_text(QUICK)
    out, flags = tmp_path / "out", ["--config", tmp_path / "quick.toml", "--register-to", template()]
    voxsep("bids", raw, out, "participant", *flags)
    voxsep("bids", raw, out, "group")
    first, second = stamps(out / "sub-1", "*space-*"), stamps(out / "sub-2", "*space-*")

    data_set(raw, {"sub-2": raw_run("ds205", 3)[0]})
    voxsep("bids", raw, out, "participant", *flags, "--participant-label", 1)
    assert stamps(out / "sub-2", "*space-*_OUTDATED.txt")
    assert (out / "models/group/OUTDATED.txt").exists()
    voxsep("bids", raw, out, "group")
    assert not stamps(out, "*OUTDATED.txt")
    assert stamps(out / "sub-1", "*space-*") == first
    assert all(path.stat().st_mtime_ns > then for path, then in second.items())
    assert "different experiment" in voxsep("bids", raw, out, "participant", *flags[:2], status=2).stderr


def test_a_study_gets_a_space_of_its_own_that_resumes(study, tmp_path):
    raw, quick, planted = study
    voxsep("bids", raw, tmp_path, "participant", *quick)
    refused = voxsep("bids", raw, tmp_path, "group", "--register", "false", status=1)
    assert "--register" in refused.stderr
    assert "Results are in" not in refused.stdout
    atlas = ["--template", shared("scans/mni/yeo7.nii.gz")]
    assert "--register-to" in voxsep("bids", raw, tmp_path, "group", "--register", "auto", *atlas, status=1).stderr

    assert "study's own space" in voxsep("bids", raw, tmp_path, "group", *quick, "--resolution", 3).stdout
    group = tmp_path / "models/group"
    assert [row["input"] for row in rows(group / "left_out.csv")] == [stem("sub-4")]
    best_components(group, planted)

    # The space has the mean size of the heads, and so favours none.
    brain = nb.load(group / "space/study_mask.nii.gz").get_fdata() > 0
    sizes = []
    for name in "sub-1_run-1", "sub-2", "sub-3":
        slopes = np.gradient(places(group / "space" / stem(name) / "transform.nii.gz"), 3, axis=(0, 1, 2))
        sizes.append(np.linalg.det(np.stack(slopes, -1)[brain]).mean())
    assert abs(np.mean(sizes) - 1) < min(abs(np.array(sizes) - 1)) / 2

    lost = group / "space" / stem("sub-2") / "registered.nii.gz"
    content, others = lost.read_bytes(), stamps(group / "space" / stem("sub-3"), "*")
    lost.unlink()
    voxsep("bids", raw, tmp_path, "group", "--threads", 1)
    assert (lost.read_bytes(), stamps(group / "space" / stem("sub-3"), "*")) == (content, others)


def test_shards_keep_a_participant_together_and_give_the_same(study, tmp_path):
    raw, *_ = study
    experiment = f"[input]\nbold = '{raw}/sub-[12]/func/*.nii'\n{QUICK}[registration]\nregister_to = '{template()}'\n"
    (tmp_path / "x.toml").write_text(experiment + "resolution = 4\n")
    voxsep("run", tmp_path / "x.toml", "--out", tmp_path / "whole")
    for number, count in (1, 3), (2, 4):
        voxsep("run", tmp_path / "x.toml", "--out", tmp_path / "parts", "--shard", f"{number}/2", "--threads", 1)
        assert len(stamps(tmp_path / "parts", "registered.nii.gz")) == count
    written = stamps(tmp_path / "parts", "registered.nii.gz")
    voxsep("merge", tmp_path / "parts")
    assert stamps(tmp_path / "parts", "registered.nii.gz") == written
    for path in [*written, tmp_path / "parts/registration.csv"]:
        assert path.read_bytes() == (tmp_path / "whole" / path.relative_to(tmp_path / "parts")).read_bytes()


def test_one_persons_runs_2_mm_apart_are_named_and_then_aligned(tmp_path):
    runs = {f"sub-1_run-{run}": raw_run("ds107", run, (0, 2 * (run == 3), 0))[0] for run in (1, 2, 3)}
    (tmp_path / "quick.toml").write_text(QUICK)
    bids = ["bids", data_set(tmp_path / "raw", runs), tmp_path / "out"]
    voxsep(*bids, "participant", "--config", tmp_path / "quick.toml")
    assert "run-3_bold is not aligned" in voxsep(*bids, "group", "--register", "false").stderr
    group = tmp_path / "out/models/group"
    table = rows(group / "runs.csv")
    assert np.allclose([float(row["offset_mm"]) for row in table], [0, 0, 2], atol=0.1)
    assert float(table[2]["alignment"]) < 0.85 < 0.98 < float(table[0]["alignment"])

    assert "not aligned" not in voxsep(*bids, "group", "--register", "auto").stderr
    assert min(float(row["alignment"]) for row in rows(group / "runs.csv")) > 0.98

    # Without the run that has moved, nothing is resampled, and the scans of the earlier group go.
    voxsep(*bids, "group", "--run", 1, 2, "--overwrite")
    assert not (group / "space").exists()
    voxsep(*bids, "group", "--run", 1, 2, "--register", "false", "--group-name", "plain")
    maps = "spatial-ica/run_maps/c1.nii.gz"
    assert (group / maps).read_bytes() == (group.with_name("group-plain") / maps).read_bytes()


def test_two_heads_under_one_name_each_get_their_own_warp(tmp_path):
    raw = data_set(tmp_path / "raw", {"sub-1_run-1": raw_run("ds107", 1)[0], "sub-1_run-2": raw_run("ds205", 2)[0]})
    (tmp_path / "quick.toml").write_text(QUICK)
    flags = ["--config", tmp_path / "quick.toml", "--register-to", template()]
    assert "same person" in voxsep("bids", raw, tmp_path / "out", "participant", *flags).stderr
    assert [row["runs_averaged"] for row in rows(tmp_path / "out/registration.csv")] == ["1", "1"]


def test_the_registered_scan_is_the_cleaned_one_with_its_slices_in_time(tmp_path):
    image, courses = raw_run("ds205", 1, count=60)
    raw = data_set(tmp_path / "raw", {"sub-1": image}, SliceTiming=list(np.arange(27) * 2 / 27))
    scan, out = raw / "sub-1/func" / f"{stem('sub-1')}.nii", tmp_path / "out" / stem("sub-1")
    analyze = ["analyze", scan, "--out", out.parent, "--components", 5, "--clean"]
    voxsep(*analyze)
    analysed = stamps(out, "components.csv")
    shutil.copy(template(), tmp_path / "mni.nii.gz")
    analyze += ["--register-to", tmp_path / "mni.nii.gz"]
    assert "--register-mask" in voxsep(*analyze, status=2).stderr
    voxsep(*analyze, "--register-mask", template("desc-brain_mask"))
    assert stamps(out, "components.csv") == analysed
    assert "was registered to the template mni" in (out.parent / "report.html").read_text()

    sidecar, registered = json.loads((out / "registered.json").read_text()), nb.load(out / "registered.nii.gz")
    assert sidecar["SliceTimingCorrected"]
    assert "SliceTiming" not in sidecar
    assert sidecar["Denoising"] == json.loads((out / "clean.json").read_text())["Denoising"]
    for network, course in zip(np.moveaxis(networks_at(positions(registered)), -1, 0), courses, strict=True):
        assert np.corrcoef(np.nanmean(registered.get_fdata()[network > 0.5], 0), course)[0, 1] > 0.9

    # With its slices corrected too, the cleaned scan is what the transform applies to.
    voxsep(*analyze, "--register-mask", template("desc-brain_mask"), "--slice-timing", "true", "--overwrite")
    voxsep("resample", out / "clean.nii.gz", "--transform", out / "transform.nii.gz", "--out", tmp_path / "own.nii")
    own, now = nb.load(tmp_path / "own.nii").get_fdata(), nb.load(out / "registered.nii.gz").get_fdata()
    assert np.allclose(own, now, equal_nan=True)
