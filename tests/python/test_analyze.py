"""`analyze`, `run`, `load` and `simulate`, against the command that the same wheel installs."""

import html
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest

import voxsep

ROOT = Path(__file__).resolve().parents[2]
BOLD, EVENTS = ROOT / "data-sim/sample/bold.nii.gz", ROOT / "data-sim/sample/events.tsv"


def command(*arguments):
    done = subprocess.run([Path(sys.executable).with_name("voxsep"), *map(str, arguments)], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def read_exactly(path, sep=","):
    """Older pandas can miss a number by its last bit without `float_precision`, and pandas 3.1 deprecates that."""
    version = tuple(map(int, pd.__version__.split(".")[:2]))
    return pd.read_csv(path, sep=sep, **({"float_precision": "round_trip"} if version < (3, 1) else {}))


def in_memory(path, order="F"):
    image = nibabel.load(path)
    return nibabel.Nifti1Image(np.asarray(image.get_fdata(dtype=np.float32), order=order), image.affine, image.header)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("command") / "out"
    command("analyze", BOLD, "--events", EVENTS, "--out", out)
    return out


@pytest.fixture(scope="module")
def result():
    return voxsep.analyze(in_memory(BOLD), events=read_exactly(EVENTS, sep="\t"))


@pytest.mark.parametrize("given", [str, nibabel.load, in_memory, lambda path: in_memory(path, "C")])
def test_the_numbers_are_those_of_the_command_and_nothing_is_written(folder, given, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = voxsep.analyze(given(BOLD), events=read_exactly(EVENTS, sep="\t"))
    pd.testing.assert_frame_equal(result.correlations, read_exactly(folder / "correlations.csv"), check_exact=True)
    for method in result:
        pd.testing.assert_frame_equal(
            result[method].components, read_exactly(folder / "bold" / method / "components.csv")
        )
    theirs = nibabel.load(folder / "bold/recommended/melodic.ica/melodic_IC.nii.gz")
    np.testing.assert_array_equal(result["recommended"].maps.get_fdata(), theirs.get_fdata())
    np.testing.assert_array_equal(result["recommended"].maps.affine, theirs.affine)
    assert list(tmp_path.iterdir()) == [] and result.warnings == []


def test_options_and_arrays_are_those_of_the_command(tmp_path):
    scan, rng = in_memory(BOLD), np.random.default_rng(1)
    signals, confounds = rng.normal(size=(scan.shape[3], 2)), rng.normal(size=(scan.shape[3], 3))
    mask = nibabel.Nifti1Image((np.indices(scan.shape[:3])[0] > 2).astype(np.int64), scan.affine, dtype=np.int64)
    pd.DataFrame(signals, columns=["signal1", "signal2"]).to_csv(tmp_path / "signals.csv", index=False)
    pd.DataFrame(confounds, columns=list("abc")).to_csv(tmp_path / "confounds.csv", index=False)
    mask.to_filename(tmp_path / "mask.nii")
    files = [f"--{name.split('.')[0]}={tmp_path / name}" for name in ("signals.csv", "confounds.csv", "mask.nii")]
    flags = "--skip-volumes=2 --components=8 --smoothing=4 --high-pass=80 --delay-search=-2,2 --tr=1.5".split()
    command("analyze", BOLD, *files, *flags, "--out", tmp_path / "out")
    options = dict(skip_volumes=2, components=np.int64(8), smoothing=4, high_pass=80, delay_search=(-2, 2), tr=1.5)
    result = voxsep.analyze(scan, signals=signals, confounds=confounds, mask=mask, memory="2G", **options)
    written = read_exactly(tmp_path / "out/correlations.csv")
    pd.testing.assert_frame_equal(result.correlations, written, check_exact=True)


def test_an_array_of_events_is_one_condition(result):
    events = read_exactly(EVENTS, sep="\t")
    first = result.correlations.iloc[0]
    rows = events[events.trial_type == first.signal][["onset", "duration"]].to_numpy()
    assert voxsep.analyze(BOLD, events=rows).correlations.correlation[0] == first.correlation


def test_a_saved_result_is_the_usual_folder(result, folder, tmp_path):
    result.save(tmp_path / "out")
    for path in folder.rglob("*"):
        saved = tmp_path / "out" / path.relative_to(folder)
        if path.suffix == ".csv":
            assert saved.read_bytes() == path.read_bytes(), path
        assert saved.exists() or ".voxsep" in path.parts, path
    with pytest.raises(voxsep.VoxsepError, match="overwrite=True"):
        result.save(tmp_path / "out")
    result.save(tmp_path / "out", overwrite=True)

    shutil.move(tmp_path / "out", tmp_path / "moved")
    command("denoise", tmp_path / "moved/bold/recommended", "--remove", "c2,5", "--out", tmp_path / "clean.nii")
    theirs = nibabel.load(tmp_path / "clean.nii").get_fdata()
    assert np.abs(theirs - nibabel.load(BOLD).get_fdata()).max() > 0
    loaded = voxsep.load(tmp_path / "moved")
    for clean in (result.denoise(["c2", 5]), loaded.denoise(["c2", 5]), loaded.denoise([2, 5], scan=BOLD)):
        np.testing.assert_array_equal(clean.get_fdata(), theirs)
    np.testing.assert_allclose(loaded["tsobi"].maps.get_fdata(), result["tsobi"].maps.get_fdata(), atol=1e-3)


def test_a_folder_of_version_0_1_loads(tmp_path):
    shutil.copytree(ROOT / "tests/format1", tmp_path / "old")
    old = voxsep.load(tmp_path / "old/results")
    pd.testing.assert_frame_equal(old.correlations, read_exactly(tmp_path / "old/results/correlations.csv"))
    scan = nibabel.load(tmp_path / "old/bold.nii.gz")
    assert old["tsobi"].maps.shape == (*scan.shape[:3], old["tsobi"].components.shape[1])
    assert old.denoise(1).get_fdata().var(axis=3).sum() < scan.get_fdata().var(axis=3).sum()
    old.save(tmp_path / "copy")
    pd.testing.assert_frame_equal(voxsep.load(tmp_path / "copy").runs, old.runs)


def test_run_takes_a_file_or_a_dict(tmp_path):
    experiment = {"input": {"bold": BOLD}, "signals": {"events": EVENTS}, "reduce": {"dims": (4, 4, 2)}}
    from_dict = voxsep.run(experiment, out=tmp_path / "dict")
    shutil.copy(tmp_path / "dict/experiment.toml", tmp_path)
    command("run", tmp_path / "experiment.toml", "--out", tmp_path / "command")
    from_file = voxsep.run(tmp_path / "experiment.toml")
    assert (from_file.folder, from_file.methods) == (tmp_path / "results", ["tsobi", "tgfobi", "tgjade"])
    for result in (from_dict, from_file):
        pd.testing.assert_frame_equal(result.correlations, read_exactly(tmp_path / "command/correlations.csv"))


def test_a_scene_is_that_of_the_command(tmp_path):
    file = ROOT / "data-sim/sample.toml"
    command("simulate", file, "--seed", 3, "--out", tmp_path)
    scene, theirs = voxsep.simulate(file, seed=3), nibabel.load(tmp_path / "bold.nii.gz")
    np.testing.assert_array_equal(scene.bold.get_fdata(), theirs.get_fdata())
    np.testing.assert_array_equal(scene.bold.affine, theirs.affine)
    assert scene.bold.header.get_zooms() == theirs.header.get_zooms()
    pd.testing.assert_frame_equal(scene.events, read_exactly(tmp_path / "events.tsv", sep="\t"), check_dtype=False)


def test_several_scans_are_named(result):
    both = voxsep.analyze([in_memory(BOLD), voxsep.simulate(seed=2).bold], components=5)
    assert both.inputs == ["bold1", "bold2"]
    pd.testing.assert_frame_equal(both["bold1", "tsobi"].components, result["tsobi"].components)
    with pytest.raises(KeyError, match="bold1"):
        both["tsobi"]


def test_names_stay_text():
    events = read_exactly(EVENTS, sep="\t")
    events["trial_type"] = np.where(events.trial_type == events.trial_type[0], "01", "=NA")
    assert set(voxsep.analyze(BOLD, events=events, components=5).correlations.signal) == {"01", "=NA"}


def test_a_notebook_shows_the_report_and_nilearn_finds_the_region(result):
    from nilearn import plotting

    assert html.escape(result.report) in result._repr_html_()
    scene = voxsep.simulate()
    found = voxsep.analyze(scene.bold, signals=scene.signals)
    picture = found["recommended"].map(found.correlations.component[0])
    centre = nibabel.affines.apply_affine(np.linalg.inv(picture.affine), plotting.find_xyz_cut_coords(picture))
    assert scene.regions.get_fdata()[tuple(np.round(centre).astype(int))] > 0


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        (dict(bold="absent.nii"), voxsep.FileError, "absent.nii: no such file"),
        (dict(bold=np.zeros((4, 4, 4, 9))), voxsep.DataError, "nibabel"),
        (dict(bold=nibabel.Nifti1Image(np.ones((4, 4, 4)), np.eye(4))), voxsep.DataError, "4D"),
        (dict(signals=np.arange(7)), voxsep.DataError, "^signals: .* 7 "),
        (dict(events=pd.DataFrame({"start": [1]})), voxsep.DataError, "onset"),
        (dict(mask=nibabel.Nifti1Image(np.ones((4, 4, 4)), np.eye(4))), voxsep.VoxsepError, "^mask: .* another grid"),
        (dict(pool=True), voxsep.SettingsError, "nothing to score"),
        (dict(tr=-1), voxsep.SettingsError, "^`tr` is -1"),
        (dict(tr="2"), voxsep.SettingsError, "`tr` is '2'"),
        (dict(voxel_size=3), voxsep.SettingsError, "`voxel_size`"),
        (dict(censor=None), voxsep.SettingsError, "True or False"),
        (dict(events=EVENTS, conditions=[]), voxsep.SettingsError, "`conditions` is empty"),
        (dict(events=pd.DataFrame({"onset": [1, 9], "duration": [1, -1]})), voxsep.DataError, "^events, row 2: "),
        (dict(bold=[]), voxsep.SettingsError, "no scan"),
        (dict(threads=0), voxsep.SettingsError, "threads"),
        (dict(memory="much"), voxsep.SettingsError, "8G"),
    ],
)
def test_bad_input_is_an_exception_that_says_what_and_where(options, kind, words):
    with pytest.raises(kind, match=words):
        voxsep.analyze(**{"bold": BOLD, **options})


def test_odd_volumes_are_a_warning():
    scan = in_memory(BOLD)
    scan.dataobj[..., 7] = 0
    with pytest.warns(voxsep.VoxsepWarning, match="censor"):
        result = voxsep.analyze(scan, components=5)
    assert result["recommended"].components.iloc[7].abs().max() < 1e-12


def test_the_tr_that_nibabel_makes_up_is_not_trusted():
    scan = in_memory(BOLD)
    with pytest.raises(voxsep.VoxsepError, match="`tr`(?! under)"):
        voxsep.analyze(nibabel.Nifti1Image(scan.dataobj, scan.affine), events=EVENTS)
