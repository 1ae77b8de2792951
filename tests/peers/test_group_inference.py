"""What a statistician concludes from a group, on studies with planted truth. Run with -s for the manual's figures."""

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from conftest import voxsep
from nilearn.glm.second_level import SecondLevelModel
from nilearn.masking import apply_mask
from scipy.ndimage import gaussian_filter1d
from scipy.stats import norm
from test_calibration import KINDS, random_design

SHAPE, TR = (16, 18, 12), 2
PLACES = np.stack(np.meshgrid(*(np.linspace(-1, 1, size) for size in SHAPE), indexing="ij"), -1)
HEAD = (PLACES**2).sum(-1) < 0.8
CENTRES = [(0.45, -0.3, -0.1), (-0.45, -0.3, -0.1), (0, 0.5, -0.1), (0, 0, 0.6), (0, -0.1, -0.6)]
NETWORKS = np.stack([np.exp(-((PLACES - centre) ** 2).sum(-1) / 0.08) * HEAD for centre in CENTRES], -1)
CLEANING = "preprocess = { mask = 'auto', censor = true, smoothing = 5, high_pass = 128, standardize = true }"


def simulated(random, count=100, amplitudes=15.0, noise=10, task=None):
    """Five slow networks on a brightness of 1000. The first follows the task, if there is one."""
    courses = gaussian_filter1d(random.normal(size=(len(CENTRES), count)), 1.2)
    if task is not None:
        courses[0] = task
    courses = (courses - courses.mean(1, keepdims=True)) / courses.std(1, keepdims=True)
    signal = 1000 * HEAD[..., None] + (NETWORKS * amplitudes) @ courses
    return np.abs(signal + random.normal(0, noise, signal.shape))


def save(path, data):
    image = nb.Nifti1Image(data.astype("f4"), np.diag([3.0, 3, 3, 1]))
    image.header.set_zooms((3, 3, 3, TR))
    image.header.set_xyzt_units("mm", "sec")
    nb.save(image, path)


def fit_group(folder, more):
    experiment = f"input.bold = 'sub-*.nii'\ngroup.joint = true\noutput.report = false\n{CLEANING}\n{more}"
    (folder / "x.toml").write_text(experiment)
    voxsep("run", folder / "x.toml")
    return folder / "results/group"


def matches_of_twelve(folder, random, designs_of, task=None, artefact=0.0):
    folder.mkdir()
    for number in range(12):
        save(folder / f"sub-{number}.nii", simulated(random, task=task) + artefact)
        np.savetxt(folder / f"sub-{number}.txt", np.transpose(designs_of(number)))
    more = """
        signals.table = '{stem}.txt'
        reduce = { dims = [4, 4, 2], components = 10 }
        separate.methods = ['recommended', 'tsobi']
        output.maps = 'none'
    """
    return pd.read_csv(fit_group(folder, more) / "matches.csv")


def made_up_designs(random):
    return [random_design(random, kind, 100, TR) for kind in KINDS for _ in range(50)]


def shared_effect(name, random):
    seconds = TR * np.arange(100)
    ventricles = np.exp(-(PLACES**2).sum(-1) / 0.05)[..., None]
    gradient = (HEAD * (1 + PLACES[..., 2]))[..., None]
    return {
        "nothing": {},
        "settling": {"artefact": 80 * ventricles * np.exp(-seconds / 4)},
        "warming": {"artefact": 30 * gradient * (1 - np.exp(-seconds / 60))},
        "another task": {"task": random_design(random, "blocks", 100, TR)},
    }[name]


@pytest.mark.parametrize(
    ("versions", "effect"),
    [(12, "nothing"), (1, "settling"), (1, "warming"), (1, "another task"), (2, "another task")],
)
def test_made_up_designs_are_seldom_significant(versions, effect, tmp_path):
    studies = []
    for study in range(4):
        random = np.random.default_rng([versions, len(effect), study])
        designs = [made_up_designs(random) for _ in range(versions)]
        designs_of = (designs * 12).__getitem__
        studies.append(matches_of_twelve(tmp_path / str(study), random, designs_of, **shared_effect(effect, random)))
    matches = pd.concat(studies)
    shares = (matches[["p_value", "p_participants"]] < 0.05).groupby(matches.method).mean()
    print(f"\n{versions} designs, {effect}: {(100 * shares).round(1).to_dict()}")
    assert shares.p_value.between(0.02 if versions == 12 else 0, 0.08).all()
    assert effect == "nothing" or shares.p_participants.min() > 0.15, "flipping signs alone is misled by this effect"


@pytest.mark.parametrize("kind", KINDS)
def test_a_task_that_all_share_is_found(kind, tmp_path):
    random = np.random.default_rng(len(kind))
    task = random_design(random, kind, 100, TR)
    matches = matches_of_twelve(tmp_path / "study", random, lambda _: [task], task=task)
    print(f"\n{kind}: {matches[['method', 'p_value', 'p_design']].to_numpy().tolist()}")
    assert (matches.p_value < 0.01).all()


def scrubbed(random):
    data = simulated(random)
    data[..., random.choice(100, 30, replace=False)] = 0
    return data


STRONGER = np.array([15 * 1.25, 15, 15, 15, 15])
SECOND_GROUPS = {
    "twice the noise": lambda random: simulated(random, noise=20),
    "three times the gain": lambda random: 3 * simulated(random),
    "half the length": lambda random: simulated(random, 50),
    "30% scrubbed": scrubbed,
    "stronger": lambda random: simulated(random, amplitudes=STRONGER),
    "stronger, twice the noise": lambda random: simulated(random, amplitudes=STRONGER, noise=20),
}


@pytest.mark.parametrize("difference", SECOND_GROUPS)
def test_nilearn_finds_a_stronger_network_and_no_other_difference(difference, tmp_path):
    random = np.random.default_rng(len(difference))
    for number in range(20):
        for run in (1, 2):
            data = simulated(random) if number < 10 else SECOND_GROUPS[difference](random)
            save(tmp_path / f"sub-{number}_run-{run}.nii", data)
    nb.save(nb.Nifti1Image(NETWORKS, np.diag([3.0, 3, 3, 1])), tmp_path / "truth.nii")
    group = fit_group(tmp_path, "separate.methods = ['recommended']\ngroup.template = 'truth.nii'")

    is_second = pd.read_csv(group / "participants.csv").participant.str[4:].astype(int).to_numpy() >= 10
    design = pd.DataFrame({"second": is_second - 0.5, "mean": 1.0})
    named = pd.read_csv(group / "recommended/networks.csv").sort_values("template_correlation")
    mask, ratios, found = nb.load(group / "complete_mask.nii.gz"), [], []
    for network, name in enumerate(named.groupby("template_map").component.last()):
        maps = nb.load(group / f"recommended/participant_maps/{name}.nii.gz")
        core = NETWORKS[..., network] > 0.3
        amplitudes = apply_mask(maps, nb.Nifti1Image(core.astype("u1"), maps.affine)).mean(1)
        ratios.append(amplitudes[is_second].mean() / amplitudes[~is_second].mean())
        z = SecondLevelModel(mask_img=mask).fit(maps, design_matrix=design).compute_contrast("second").get_fdata()
        found.append([np.mean(sign * z[core] > norm.isf(0.001)) for sign in (1, -1)])
    print(f"\n{difference}: ratios {np.round(ratios, 2)}, share at p < 0.001 {np.round(found, 2).tolist()}")

    expected = STRONGER / 15 if difference.startswith("stronger") else np.ones(5)
    np.testing.assert_allclose(ratios, expected, rtol=0.1)
    assert np.max(found[1:]) < 0.1 and found[0][1] < 0.1
    assert found[0][0] > 0.25 if difference.startswith("stronger") else found[0][0] < 0.1
