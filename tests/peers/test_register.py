"""`register` and `resample` on real heads: against planted movement, ANTs' affine fits, and nitransforms."""

import nibabel as nb
import nitransforms
import numpy as np
import pytest
from conftest import shared, voxsep
from nibabel.affines import apply_affine
from nitransforms.resampling import apply
from raw_heads import from_mni, head_file, in_brain, movement, places, positions, raw_run, sample, template
from scipy.ndimage import binary_erosion


def register(folder, image, *flags, to=None, status=0):
    if not isinstance(image, nb.Nifti1Image):
        image = nb.load(head_file(image))
    nb.save(image, folder / "in.nii")
    outputs = ["--out", folder / "out.nii", "--transform", folder / "warp.nii.gz", "--overwrite"]
    return voxsep("register", folder / "in.nii", "--to", to or template(), *outputs, *flags, status=status)


def distance_from(affine, folder):
    """The mean distance in the brain from an `affine` fit, where the scan has data."""
    result = nb.load(folder / "out.nii")
    inside = in_brain(positions(result)) & np.isfinite(result.get_fdata())
    errors = places(folder / "warp.nii.gz") - apply_affine(affine, positions(result))
    return np.linalg.norm(errors, axis=-1)[inside].mean()


def with_header(name, change):
    head = nb.load(head_file(name))
    return nb.Nifti1Image(head.get_fdata(dtype="f4"), change @ head.affine)


@pytest.mark.parametrize("name", ["ds102", "forrest", "siemens_b17", "pycortex", "ds205"])
def test_planted_movement_between_runs_is_recovered(tmp_path, name):
    head, rng = nb.load(head_file(name)), np.random.default_rng(0)
    shift, degrees = rng.uniform(-6, 6, (2, 3))
    run, _ = raw_run(name, 1, shift, degrees, count=10)
    assert register(tmp_path, run, "--rigid", to=head_file(name)).stderr == ""
    truth = apply_affine(np.linalg.inv(movement(head, shift, degrees)), positions(head))
    brain = in_brain(apply_affine(np.linalg.inv(from_mni(name)), positions(head)))
    error = np.sqrt((np.linalg.norm(places(tmp_path / "warp.nii.gz") - truth, axis=-1)[brain] ** 2).mean())
    print(f"{name}: {error:.3f} mm")
    assert error < 0.1


def test_a_rigid_fit_to_another_head_is_doubted(tmp_path):
    assert "does not show the target's head" in register(tmp_path, "ds107", "--rigid", to=head_file("ds205")).stderr


def test_nitransforms_and_resample_give_the_same_image(tmp_path):
    register(tmp_path, "forrest")
    ours = nb.load(tmp_path / "out.nii").get_fdata()
    field = nitransforms.nonlinear.load(tmp_path / "warp.nii.gz", fmt="itk")
    theirs = apply(field, nb.load(tmp_path / "in.nii"), output_dtype="f4").get_fdata()
    # The two continue an image differently beyond its sides.
    inside = binary_erosion(np.isfinite(ours), iterations=8, border_value=1)
    assert np.abs(ours - theirs)[inside].max() < 2e-3 * theirs.max()
    assert 0.1 < np.isnan(ours).mean() < 0.5
    assert not theirs[np.isnan(ours)].any()

    voxsep("resample", tmp_path / "in.nii", "--transform", tmp_path / "warp.nii.gz", "--out", tmp_path / "again.nii")
    assert (tmp_path / "again.nii").read_bytes() == (tmp_path / "out.nii").read_bytes()
    field_on_all_threads = (tmp_path / "warp.nii.gz").read_bytes()
    register(tmp_path, "forrest", "--threads", 1)
    assert (tmp_path / "warp.nii.gz").read_bytes() == field_on_all_threads


def test_labels_go_both_ways(tmp_path):
    register(tmp_path, "opennft", "--resolution", 3)
    atlas, warp = shared("scans/mni/yeo7.nii.gz"), ["--transform", tmp_path / "warp.nii.gz", "--nearest"]
    voxsep("resample", atlas, *warp, "--back-to", tmp_path / "in.nii", "--out", tmp_path / "native.nii")
    voxsep("resample", tmp_path / "native.nii", *warp, "--out", tmp_path / "back.nii")
    native, back = nb.load(tmp_path / "native.nii"), nb.load(tmp_path / "back.nii")
    assert np.allclose(native.affine, nb.load(tmp_path / "in.nii").affine)
    assert set(np.unique(native.get_fdata())) == set(range(8))
    original = sample(nb.funcs.squeeze_image(nb.load(atlas)), positions(back), order=0)
    both = (original > 0) & (back.get_fdata() > 0)
    assert both.sum() > 0.8 * (original > 0).sum()
    assert (original == back.get_fdata())[both].mean() > 0.9


def test_a_template_of_another_contrast_or_without_a_skull_serves(tmp_path):
    whole = nb.load(template())
    stripped = whole.get_fdata(dtype="f4") * in_brain(positions(whole))
    nb.save(nb.Nifti1Image(stripped, whole.affine).as_reoriented([[0, -1], [1, 1], [2, 1]]), tmp_path / "brain.nii")
    for target in template("desc-fMRIPrep_boldref"), tmp_path / "brain.nii":
        assert register(tmp_path, "ds107", to=target).stderr == ""
        assert distance_from(from_mni("ds107"), tmp_path) < 4


def test_a_template_with_a_skull_asks_for_its_mask(tmp_path):
    whole = nb.load(template())
    values = whole.get_fdata(dtype="f4")
    nb.save(nb.Nifti1Image(values * (values > 0.1 * values.max()), whole.affine), tmp_path / "without_air.nii")
    nb.save(whole, tmp_path / "whole.nii")
    for target in tmp_path / "without_air.nii", tmp_path / "whole.nii":
        assert "--to-mask" in register(tmp_path, "ds107", to=target, status=2).stderr
    register(tmp_path, "ds107", "--to-mask", template("desc-brain_mask"), to=tmp_path / "whole.nii")
    assert distance_from(from_mni("ds107"), tmp_path) < 4


@pytest.mark.parametrize("signs", [(1, -1, 1), (1, 1, -1), (-1, -1, 1)])
def test_a_wrong_orientation_is_refused_and_drawn(tmp_path, signs):
    done = register(tmp_path, with_header("niedu", np.diag([*signs, 1])), "--picture", tmp_path / "p.png", status=1)
    assert "wrong orientation" in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.nii", "p.png"]


def test_a_child_fits_and_an_animal_or_a_slab_is_named(tmp_path):
    child = np.diag([0.7, 0.68, 0.72, 1])
    assert register(tmp_path, with_header("ds102", child)).stderr == ""
    assert distance_from(child @ from_mni("ds102"), tmp_path) < 4
    assert "another species" in register(tmp_path, with_header("ds102", np.diag([0.1, 0.1, 0.1, 1])), status=1).stderr
    assert "slab" in register(tmp_path, nb.load(head_file("ds102")).slicer[:, :, 20:30]).stderr


def test_a_small_head_fits_a_template_of_its_size_as_a_large_one_does(tmp_path):
    tenth = np.diag([0.1, 0.1, 0.1, 1])
    for kind, name in ("T1w", "small.nii"), ("desc-brain_mask", "small_mask.nii"):
        image = nb.load(template(kind))
        nb.save(nb.Nifti1Image(image.get_fdata(dtype="f4"), tenth @ image.affine), tmp_path / name)
    register(tmp_path, with_header("ds107", tenth), to=tmp_path / "small.nii")
    small = 10 * places(tmp_path / "warp.nii.gz")
    register(tmp_path, "ds107")
    brain = in_brain(positions(nb.load(template())))
    assert np.linalg.norm(small - places(tmp_path / "warp.nii.gz"), axis=-1)[brain].mean() < 1


@pytest.mark.parametrize("brightness", [0.15, 1.7])
def test_a_lesion_leaves_the_rest_of_the_brain_in_place_or_is_named(tmp_path, brightness):
    register(tmp_path, "opennft")
    healthy, head = places(tmp_path / "warp.nii.gz"), nb.load(head_file("opennft"))
    centre = np.array([42, -10, 20])
    lesion = np.linalg.norm(apply_affine(np.linalg.inv(from_mni("opennft")), positions(head)) - centre, axis=-1) < 30
    values = head.get_fdata(dtype="f4") * np.where(lesion, brightness, 1)
    done = register(tmp_path, nb.Nifti1Image(values, head.affine))
    mni = positions(nb.load(template()))
    errors = np.linalg.norm(places(tmp_path / "warp.nii.gz") - healthy, axis=-1)
    near = np.linalg.norm(mni - centre, axis=-1) < 40
    print(f"far {errors[in_brain(mni) & ~near].mean():.2f} mm, near {errors[in_brain(mni) & near].mean():.2f} mm")
    assert ("lesion" in done.stderr) if brightness < 1 else (errors[in_brain(mni) & ~near].mean() < 0.5)
