import subprocess

import nibabel as nb
import numpy as np
import pytest
from conftest import BINARY, shared, voxsep

FORMATS = shared("formats")
REFUSED = {
    "Conte69.MyelinAndCorrThickness.32k_fs_LR.ptseries.nii": "CIFTI",
    "complex_complex32.nii": "complex",
    "rgb_4D.nii": "RGB",
    "nifti2.hdr": "nifti2.img is missing",
}
IMAGES = sorted(path for path in FORMATS.glob("*/*") if path.suffix != ".json")


def assert_read_like(path, image, tmp_path):
    subprocess.run([BINARY.parent / "examples" / "to_npy", path, tmp_path / "ours.npy"], check=True)
    ours, theirs = np.load(tmp_path / "ours.npy"), image.get_fdata()
    assert ours.shape == (*theirs.shape[:3], 1, 1)[:3] + (np.prod(theirs.shape[3:], dtype=int),)
    np.testing.assert_allclose(ours, theirs.reshape(ours.shape), rtol=1e-12)
    affine = np.array(voxsep("info", path).stdout.split("affine")[1].split(), float).reshape(3, 4)
    np.testing.assert_allclose(affine, image.affine[:3], atol=1e-4)


def test_the_examples_are_there():
    assert len(IMAGES) > 30


@pytest.mark.parametrize("path", IMAGES, ids=lambda path: path.name)
def test_public_images(path, tmp_path):
    if path.name in REFUSED:
        assert REFUSED[path.name] in voxsep("info", path, status=2).stderr
    elif path.name.startswith("minimal2"):
        # nibabel does not pair a plain header with gzipped data by itself.
        files = {"header": str(path.with_name("minimal2.hdr")), "image": str(path.with_name("minimal2.img.gz"))}
        assert_read_like(path, nb.Nifti1Pair.from_file_map(nb.Nifti1Pair.make_file_map(files)), tmp_path)
    else:
        assert_read_like(path, nb.load(path), tmp_path)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", [nb.Nifti1Image, nb.Nifti1Pair, nb.Nifti2Image, nb.Nifti2Pair, nb.Spm2AnalyzeImage])
@pytest.mark.parametrize("shape", [(5, 4, 3, 6), (5, 4, 3, 1, 6)])
def test_what_nibabel_writes(kind, order, shape, tmp_path):
    header = kind.header_class(endianness=order)
    header.set_data_dtype("i2")
    image = kind(np.random.default_rng(0).normal(500, 50, shape), None, header)
    if kind is nb.Spm2AnalyzeImage:
        image.header["origin"][:3] = [2, 1, 3]
    else:
        oblique = nb.affines.from_matvec(nb.eulerangles.euler2mat(0.3, -0.2, 0.1) * [-2, 3, 4], [7, -8, 9])
        image.set_qform(oblique, 1)
        image.header.extensions.append(nb.nifti1.Nifti1Extension("comment", b"x" * 100))
    path = tmp_path / f"scan{kind.valid_exts[0]}"
    image.to_filename(path)
    assert_read_like(path, nb.load(path), tmp_path)
