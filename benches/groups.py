"""A simulated study of 20 participants: how well and how fast the group's networks are found, beside CanICA.

Usage: groups.py VOXSEP NOISE_SCAN FOLDER [--memory] [--noise]
NOISE_SCAN is any real whole-brain run of at least 60 x 60 x 28 voxels. --memory also runs 200 inputs.
--noise also measures how much stronger equal networks look in participants with twice the noise.
"""

import sys
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from measure import Command, interleaved, once, verdict
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import linear_sum_assignment

HERE = Path(__file__).resolve().parent
SHAPE, NETWORKS, PARTICIPANTS = (40, 44, 22), 10, 20
AFFINE = np.diag([3.0, 3, 3, 1])
PLACES = np.stack(np.meshgrid(*(np.linspace(-1, 1, size) for size in SHAPE), indexing="ij"), -1)
BRAIN = (PLACES**2).sum(-1) < 1
EXPERIMENT = """
group.joint = true
preprocess = { mask = 'mask.nii', smoothing = 5, high_pass = 128, standardize = true }
reduce.components = 20
separate.methods = ['recommended']
output.report = false
"""


def network(centres: Any) -> Any:
    return sum(np.exp(-((PLACES - centre) ** 2).sum(-1) / 0.035) for centre in centres) * BRAIN


def simulate(noise_scan: Path, folder: Path, equal_amplitude: float | None = None) -> Any:
    """Returns the mean networks. They shift between participants, and the first is stronger in the first half.

    Each participant's noise is another part of the real scan, with its phases in time drawn anew.
    With `equal_amplitude`, all networks are that many times the noise, and the second half has twice the noise.
    """
    folder.mkdir(parents=True, exist_ok=True)
    random, real = np.random.default_rng(0), nibabel.Nifti1Image.from_filename(noise_scan).get_fdata(dtype="f4")
    count, centres = real.shape[3], random.uniform(-0.58, 0.58, (NETWORKS, 3, 3))
    spectra = np.fft.rfft((real - real.mean(3, keepdims=True)) / (real.std(3, keepdims=True) + 1e-3))
    mean_networks = np.zeros((NETWORKS, *SHAPE))
    for number in range(PARTICIPANTS):
        corner = (np.array(real.shape[:3]) - SHAPE) // 2 + random.integers([-8, -8, -3], [9, 9, 4])
        part = spectra[tuple(slice(first, first + size) for first, size in zip(corner, SHAPE, strict=True))]
        part = np.flip(part, tuple(np.flatnonzero(random.random(3) < 0.5)))
        noise = np.fft.irfft(part * np.exp(2j * np.pi * random.random(part.shape[3])).astype("c8"), count)
        own = np.array([network(places + random.normal(0, 0.04, places.shape)) for places in centres])
        mean_networks += own / PARTICIPANTS
        courses = gaussian_filter1d(random.normal(size=(NETWORKS, count)), 1.5)
        courses *= random.uniform(0.4, 0.6, (NETWORKS, 1)) / courses.std(1, keepdims=True)
        courses[0] *= 1.8 if number < PARTICIPANTS // 2 else 1
        if equal_amplitude:
            courses *= equal_amplitude / courses.std(1, keepdims=True)
            noise *= 1 if number < PARTICIPANTS // 2 else 2
        data = 1000 * BRAIN[..., None] + 10 * (noise + np.tensordot(own, courses, (0, 0)))
        image = nibabel.Nifti1Image((data + random.normal(size=data.shape)).astype("f4"), AFFINE)
        image.header.set_zooms((3, 3, 3, 2))
        image.header.set_xyzt_units("mm", "sec")
        image.to_filename(folder / f"sub-{number:02}.nii")
    nibabel.Nifti1Image(BRAIN.astype("u1"), AFFINE).to_filename(folder / "mask.nii")
    return mean_networks


def match(truth: Any, maps: Any) -> tuple[Any, Any]:
    """For each true network, the index of its own one of `maps` and their |r|."""
    likeness = np.abs(np.corrcoef(truth[:, BRAIN], maps[:, BRAIN])[: len(truth), len(truth) :])
    networks, partners = linear_sum_assignment(likeness, maximize=True)
    return partners, likeness[networks, partners]


def read(path: Path) -> Any:
    return nibabel.Nifti1Image.from_filename(path).get_fdata()


def our_maps(folder: Path) -> Any:
    return np.array([read(folder / f"sub/group/recommended/maps/c{number}_z.nii.gz") for number in range(1, 21)])


def run(voxsep: str | Path, folder: Path, prefix: str) -> Command:
    experiment = folder / f"{prefix}.toml"
    experiment.write_text(f"input.bold = '{prefix}-*.nii'{EXPERIMENT}output.dir = '{prefix}'")
    return [voxsep, "run", experiment, "--overwrite"]


def bias_of_noise(voxsep: str, noise_scan: Path, folder: Path, amplitude: float) -> float:
    """The mean amplitude of the networks in the noisier half of the participants, over that in the other half."""
    truth = simulate(noise_scan, folder, amplitude)
    once(run(voxsep, folder, "sub"))
    ratios = []
    for planted, partner in zip(truth, match(truth, our_maps(folder))[0], strict=True):
        maps = read(folder / f"sub/group/recommended/participant_maps/c{partner + 1}.nii.gz")
        usual, noisier = np.split(maps[planted > 0.3].mean(0), 2)
        ratios.append(noisier.mean() / usual.mean())
    return float(np.mean(ratios))


def main(voxsep: str, noise_scan: Path, folder: Path) -> None:
    truth = simulate(noise_scan, folder)
    canica: Command = [sys.executable, HERE / "peers.py", "group_canica", folder]
    measured = interleaved({"voxsep": run(voxsep, folder, "sub"), "CanICA": canica}, 1)
    verdict("times as fast as CanICA", measured["CanICA"].seconds / measured["voxsep"].seconds, least=5)
    theirs = match(truth, np.moveaxis(read(folder / "canica.nii"), 3, 0))[1].mean()
    verdict("mean |r| of the maps with the truth", match(truth, our_maps(folder))[1].mean(), least=theirs)
    if "--memory" in sys.argv:
        for number in range(200):
            (folder / f"many-{number}.nii").unlink(missing_ok=True)
            (folder / f"many-{number}.nii").symlink_to(f"sub-{number % PARTICIPANTS:02}.nii")
        many = interleaved({"200 runs": run(voxsep, folder, "many")}, 1)["200 runs"]
        verdict("times the memory of 20 runs", many.mebibytes / measured["voxsep"].mebibytes, most=1.2)
    if "--noise" in sys.argv:
        for amplitude in (0.5, 1, 2):
            bias = bias_of_noise(voxsep, noise_scan, folder / "noisier", amplitude)
            print(f"networks of {amplitude} times the noise look {bias:.2f} times as strong in twice the noise")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
