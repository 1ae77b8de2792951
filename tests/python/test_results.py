"""What a user does with a result next: pickle it, save it later, and hand its maps to other tools."""

import copy
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import nibabel
import numpy as np
import pandas as pd
import pytest
from test_analyze import read_exactly

import voxsep


def simulated_in_mni(dtype=np.float32):
    scene = voxsep.simulate()
    image = nibabel.Nifti1Image(np.asarray(scene.bold.dataobj).astype(dtype), None, scene.bold.header, dtype=dtype)
    image.set_sform(scene.bold.affine, "mni")
    return image, scene.events


def analyze(image, events, **options):
    return voxsep.analyze(image, events=events, components=5, threads=1, quiet=True, **options)


def command(*arguments):
    done = subprocess.run([Path(sys.executable).with_name("voxsep"), *map(str, arguments)], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def assert_same(ours, theirs):
    pd.testing.assert_frame_equal(ours.correlations, theirs.correlations, check_exact=True)
    pd.testing.assert_frame_equal(ours.runs, theirs.runs, check_exact=True)
    for method in theirs:
        for table in ("components", "metrics", "correlations"):
            pd.testing.assert_frame_equal(getattr(ours[method], table), getattr(theirs[method], table))
        np.testing.assert_allclose(ours[method].maps.get_fdata(), theirs[method].maps.get_fdata(), atol=1e-3)


@pytest.fixture(scope="module")
def result():
    return analyze(*simulated_in_mni())


def test_a_result_comes_back_whole_from_a_worker(result, tmp_path):
    image, events = simulated_in_mni()
    returned, _ = joblib.Parallel(n_jobs=2)(
        joblib.delayed(voxsep.analyze)(image, events=events, components=5) for _ in "12"
    )
    assert_same(returned, result)
    assert returned.report == result.report and returned.folder is None
    np.testing.assert_array_equal(returned.denoise(1).get_fdata(), result.denoise(1).get_fdata())
    returned.save(tmp_path / "out")
    assert_same(pickle.loads(pickle.dumps(voxsep.load(tmp_path / "out"))), result)
    assert copy.deepcopy(result["tsobi"]).metrics.equals(result["tsobi"].metrics)


def test_a_pickled_result_needs_none_of_its_files_and_keeps_its_warnings(tmp_path):
    image, events = simulated_in_mni()
    image.to_filename(tmp_path / "bold.nii")
    with pytest.warns(voxsep.VoxsepWarning, match="TR"):
        result = analyze(str(tmp_path / "*.nii"), events, tr=2.1)
    pickled = pickle.dumps(result)
    (tmp_path / "bold.nii").unlink()
    assert_same(pickle.loads(pickled), result)
    assert pickle.loads(pickled).warnings == result.warnings
    with pytest.raises(voxsep.DataError, match="pickled by voxsep 9.9.9"):
        pickle.loads(pickled.replace(voxsep.__version__.encode(), b"9.9.9", 1))


def test_every_table_is_what_pandas_reads_from_the_saved_folder(result, tmp_path):
    result.save(tmp_path)
    files = list(tmp_path.rglob("*.csv"))
    assert len(files) == 21
    for file in files:
        saved = read_exactly(file)
        for found in (result, voxsep.load(tmp_path)):
            pd.testing.assert_frame_equal(found.table(str(file.relative_to(tmp_path))), saved)


@pytest.mark.parametrize("dtype", [np.int16, np.float32, np.float64])
def test_a_saved_scan_has_the_values_that_were_analysed_and_its_work_is_done(dtype, tmp_path):
    image, events = simulated_in_mni(dtype)
    image.dataobj[...] += dtype(0.1)
    analyze(image, events).save(tmp_path)
    saved = nibabel.load(tmp_path / "inputs/bold.nii")
    np.testing.assert_array_equal(saved.get_fdata(), image.dataobj)
    assert saved.header.get_zooms() == image.header.get_zooms() and saved.header["sform_code"] == 4
    assert "1 of 1 were already there" in command("run", tmp_path / "experiment.toml")


def test_a_scan_that_was_changed_since_is_left_out_and_the_results_are_kept(result, tmp_path):
    image, events = simulated_in_mni()
    changed = analyze(image, events)
    changed.save(tmp_path)
    image.dataobj[7, 7, 5, 50] += 1
    with pytest.warns(voxsep.VoxsepWarning, match="bold: its values have changed"):
        changed.save(tmp_path, overwrite=True)
    assert not (tmp_path / "inputs/bold.nii").exists()
    pd.testing.assert_frame_equal(voxsep.load(tmp_path).correlations, result.correlations)
    assert_same(changed, result)
    with pytest.raises(voxsep.DataError, match="not the scan"):
        changed.denoise(1)


def test_a_model_with_a_mask_from_memory_applies_after_saving_and_moving(tmp_path):
    image, events = simulated_in_mni()
    inside = np.indices(image.shape[:3])[0] > 4
    result = analyze(image, events, mask=nibabel.Nifti1Image(inside.astype("u1"), image.affine))
    result.save(tmp_path / "out")
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    command("apply", moved / "bold/tsobi/model.json", moved / "inputs/bold.nii", "--out", tmp_path / "again")
    pd.testing.assert_frame_equal(
        voxsep.load(tmp_path / "again")["tsobi"].components, result["tsobi"].components, atol=1e-4
    )


def test_maps_have_the_header_of_those_on_disk(result, tmp_path):
    result.save(tmp_path)
    on_disk = nibabel.load(tmp_path / "bold/recommended/maps/c2_z.nii.gz").header
    for method in (result["recommended"], voxsep.load(tmp_path)["recommended"], voxsep.load(tmp_path)["tsobi"]):
        for header in (method.maps.header, method.map(2).header):
            assert header["sform_code"] == 4 and header.get_intent()[0] == "z score"
            assert header["qform_code"] == on_disk["qform_code"]
            np.testing.assert_array_equal(header.get_best_affine(), on_disk.get_best_affine())
        np.testing.assert_allclose(method.map(2).get_fdata(), method.maps.get_fdata()[..., 1], atol=1e-4)
    with pytest.raises(voxsep.SettingsError, match="no component `c99`"):
        result["recommended"].map("c99")
