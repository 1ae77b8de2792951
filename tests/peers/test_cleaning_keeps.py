"""Whether `--clean` keeps what the brain did in real runs, and reports it rightly. Run with -s for the figures."""

from itertools import combinations

import cleaning_effects as effects
import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from cleaning_effects import SCANS, TASKS, cleaning, score, small_effects
from conftest import BINARY, voxsep
from nilearn.glm import compute_contrast
from nilearn.glm.first_level import run_glm
from planted_networks import Head, Network, networks_in, slow_course, step_response, with_networks
from scipy.ndimage import binary_erosion

RUNS = {scan.parent.name: (scan, tr) for scan, tr, _ in cleaning.RUNS}


def realigned(name):
    scan, tr = RUNS[name]
    image = small_effects.realigned(BINARY, scan)
    return np.asarray(image.dataobj), image.affine, tr


def share_kept(before, after, region, course):
    course = course - course.mean()
    return after[region].mean(0, "f8") @ course / (before[region].mean(0, "f8") @ course)


def test_small_effects_that_no_component_catches(tmp_path):
    means = small_effects.main(BINARY, lambda image, tr: effects.cleaned_values(image, tr, tmp_path))
    assert means["unrelated"] >= 0.94 and means["alike"] >= 0.91


@pytest.mark.parametrize("name", RUNS)
def test_networks_that_are_deep_dark_or_strong(name, tmp_path):
    """The model was fitted with other seeds."""
    (values, affine, tr), shares = realigned(name), {}
    for seed in (100, 101):
        networks = list(networks_in(values, nb.affines.voxel_sizes(affine), tr, np.random.default_rng(seed)))
        before = with_networks(values, networks).astype("f4")
        after = effects.cleaned_values(nb.Nifti1Image(before, affine), tr, tmp_path)
        for network in networks:
            core = network.pattern > network.pattern.max() / 2
            shares.setdefault(network.kind, []).append(share_kept(before, after, core, network.course))
    print(name, {kind: np.round(own, 2).tolist() for kind, own in shares.items()})
    assert np.min(list(shares.values())) > 0.8


@pytest.mark.parametrize("count", [80, 100])
@pytest.mark.parametrize("name", ["forrest", "opennft"])
def test_weak_networks_are_kept_or_the_run_is_called_short(name, count, tmp_path):
    """Eight pairs of cortical patches of 0.5%. The run is also cleaned without them, to take out its own activity."""
    (values, affine, tr), random = realigned(name), np.random.default_rng(0)
    plain = values[..., :count]
    head = Head(plain, nb.affines.voxel_sizes(affine))
    cortex = (head.depth > 4) & (head.depth < 16)
    networks = [Network("weak", 0.005 * head.pair(cortex, 8, random), slow_course(count, tr, random)) for _ in range(8)]
    planted = with_networks(plain, networks).astype("f4")
    without, after = (effects.cleaned_values(nb.Nifti1Image(own, affine), tr, tmp_path) for own in (plain, planted))
    added, left = planted - plain, after - without
    share = np.mean([share_kept(added, left, own.pattern > own.pattern.max() / 2, own.course) for own in networks])
    print(f"{name}, {count} volumes: {share:.2f}")

    is_called_short = "short run" in (tmp_path / "out/scan/cleaning/labels.json").read_text()
    assert is_called_short == (count < 100)
    assert share > (0.85 if is_called_short else 0.9)


@pytest.mark.parametrize("name", RUNS)
def test_a_response_of_the_whole_brain(name, tmp_path):
    """It is 1% high and comes every 50 s. No events tell of it."""
    values, affine, tr = realigned(name)
    since_onset = tr * np.arange(values.shape[3])[:, None] - np.arange(25, 320, 50)
    course = (step_response(since_onset) - step_response(since_onset - 15)).sum(1)
    brain = binary_erosion(values.mean(3) > 0.3 * np.percentile(values.mean(3), 98))
    before = values * (1 + 0.01 * brain[..., None] * course / np.ptp(course)).astype("f4")
    share = share_kept(before, effects.cleaned_values(nb.Nifti1Image(before, affine), tr, tmp_path), brain, course)
    print(f"{name}: {share:.2f}")
    assert share > 0.85


def test_the_table_of_effects_agrees_with_nilearn_and_real_contrasts_are_kept(tmp_path):
    task = score.signals(TASKS["forrest-categories"], SCANS, 156)
    run = effects.clean(*RUNS["forrest"], tmp_path, task)
    table = pd.read_csv(tmp_path / "out/bold/clean_effects.csv", index_col="contrast")
    design = run.design(np.column_stack(list(task.values())))
    weights = dict(zip(task, np.eye(design.shape[1]), strict=False))
    weights |= {f"{first} - {second}": weights[first] - weights[second] for first, second in combinations(task, 2)}
    assert list(table.index) == list(weights)

    fits, theirs = [run_glm(courses, design) for courses in run.courses(5)], []
    for contrast, count in zip(weights.values(), table.significant_voxels, strict=True):
        before, after = (compute_contrast(*fit, contrast) for fit in fits)
        voxels = np.argsort(-np.maximum(np.abs(before.stat()), np.abs(after.stat())))[: max(count, 30)]
        signs = np.sign(before.stat() + after.stat())[voxels]
        sizes = [own.effect_size().ravel()[voxels] @ signs for own in (before, after)]
        theirs.append([sizes[1] / sizes[0], *(np.mean(own.stat()[voxels] * signs) for own in (before, after))])
    ours = table[["effect_kept", "t_before", "t_after"]].to_numpy()
    print(f"kept {ours[:, 0].min():.2f} to {ours[:, 0].max():.2f}; against nilearn {np.abs(ours - theirs).max(0)}")
    assert np.abs(ours - theirs)[:, 0].max() < 0.06 and np.abs(ours / theirs - 1)[:, 1:].max() < 0.2
    assert ours[:, 0].min() > 0.9


def in_fours(designs):
    return [designs[first : first + 4] for first in range(0, len(designs), 4)]


def test_made_up_designs_seldom_get_a_warning(tmp_path):
    weakened = []
    for scan, tr in RUNS.values():
        voxsep("realign", scan, "--out", tmp_path / "scan.nii", "--overwrite")
        for designs in in_fours(effects.made_up_designs(nb.load(scan).shape[3], tr, 20)):
            task = dict(zip("abcd", designs, strict=True))
            results, warnings = effects.run_cleaning(tmp_path / "scan.nii", tr, tmp_path, task=task)
            own = pd.read_csv(results / "clean_effects.csv").eval("effect_kept < 0.75 and significant_voxels >= 10")
            assert own.any() == ("keeps only" in warnings)
            weakened.extend(own)
    print(f"{sum(weakened)} of {len(weakened)} contrasts get a warning")
    assert np.mean(weakened) < 0.03


@pytest.mark.parametrize("name", ["forrest", "opennft"])
def test_protecting_a_task_lets_a_later_glm_find_more_by_chance(name, tmp_path):
    blind, shares = effects.clean(*RUNS[name], tmp_path), []
    all_designs = effects.made_up_designs(blind.before.shape[3], blind.tr)
    for designs in in_fours(all_designs):
        task = dict(zip("abcd", designs, strict=True))
        results, _ = effects.run_cleaning(tmp_path / "realigned.nii", blind.tr, tmp_path, task=task, protect=True)
        protected = blind.in_brain(effects.values_of(results / "clean.nii.gz"), 5)
        shares.append(effects.found_by_chance(blind, protected, designs))
    before, after = effects.false_positives(blind, 5)
    print(f"{name}: {before} before; {after / before} times that blind, and {np.mean(shares, 0) / before} protected")
    assert np.all(np.mean(shares, 0) > after) and np.all(np.mean(shares, 0) < 2 * before)
