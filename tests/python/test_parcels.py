"""`atlas`, `methods` and `datatype`."""

import pickle

import nibabel as nb
import numpy as np
import pytest

import voxsep

pytestmark = pytest.mark.filterwarnings("ignore::voxsep.VoxsepWarning")


@pytest.fixture
def scene_and_atlas(tmp_path):
    scene = voxsep.simulate()
    labels = 1 + (np.indices(scene.bold.shape[:3]) > 8).sum(0)
    nb.save(nb.Nifti1Image(labels.astype("u1"), scene.bold.affine), tmp_path / "atlas.nii")
    (tmp_path / "names.txt").write_text("a\nb\nc\nd\n")
    return scene, {"atlas": tmp_path / "atlas.nii", "atlas_names": tmp_path / "names.txt", "mask": "auto"}


def test_regions_are_the_same_in_memory_in_a_pickle_and_in_a_folder(scene_and_atlas, tmp_path):
    scene, options = scene_and_atlas
    choices = {"clean": True, "slice_order": "ascending", "low_pass": 10, "global_signal": True, "datatype": "int16"}
    result = voxsep.analyze(scene.bold, methods="none", **options, **choices)
    assert result.methods == ["cleaning"] and 'id="regions"' in result.report
    courses, matrix = result.parcels(), result.parcel_connectivity()
    assert list(courses) == list(matrix.index) == list("abcd") and np.allclose(courses.corr(), matrix, atol=1e-5)
    assert pickle.loads(pickle.dumps(result)).parcels().equals(courses)

    result.save(tmp_path / "out")
    stored = voxsep.load(tmp_path / "out")
    assert stored.cleaned().get_data_dtype() == "int16"
    assert (np.abs(stored.parcels() - courses).max() < 0.02 * courses.std()).all()


def test_methods_are_chosen_by_name(scene_and_atlas, tmp_path):
    scene, options = scene_and_atlas
    assert voxsep.analyze(scene.bold, methods=["TSOBI", "tfobi"]).methods == ["tsobi", "tfobi"]
    voxsep.analyze(scene.bold, methods=[], **options).save(tmp_path / "out")
    stored = voxsep.load(tmp_path / "out")
    assert stored.methods == [] and stored.parcels().shape == (100, 4)
    with pytest.raises(voxsep.SettingsError, match="tsobi"):
        voxsep.analyze(scene.bold, methods="tsoby")
    with pytest.raises(voxsep.SettingsError, match="add `atlas`"):
        voxsep.analyze(scene.bold, low_pass=10)


def test_a_method_may_have_the_label_none(tmp_path):
    nb.save(voxsep.simulate().bold, tmp_path / "scan.nii")
    experiment, labelled = tmp_path / "experiment.toml", "{ name = 'tsobi', label = 'none' }"
    for methods, expected in (labelled, ["none"]), (f"{labelled}, 'tgfobi'", ["none", "tgfobi"]), ("'none'", []):
        experiment.write_text(f"input.bold = 'scan.nii'\nreduce.dims = [2, 2, 2]\nseparate.methods = [{methods}]")
        assert voxsep.run(experiment, out=tmp_path / "out", overwrite=True, quiet=True).methods == expected
