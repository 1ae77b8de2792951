"""Groups against NumPy and nilearn, on simulated and real runs. Run with -s for the figures."""

import subprocess

import groups
import nibabel as nb
import numpy as np
import pandas as pd
from conftest import BINARY, columns, rows, shared, voxsep
from nilearn.glm.second_level import SecondLevelModel
from scipy.stats import norm
from test_calibration import KINDS, random_design, simulated_scans


def test_a_study_matches_the_truth_and_its_run_maps_show_a_difference(tmp_path):
    truth = groups.simulate(shared("scans/forrest/bold.nii.gz"), tmp_path)
    subprocess.run(groups.run(BINARY, tmp_path, "sub"), check=True)
    partners, ours = groups.match(truth, groups.our_maps(tmp_path))
    print(f"mean |r| with the truth: {ours.mean():.3f}")
    assert ours.mean() > 0.84 and ours.min() > 0.7

    design = pd.DataFrame({"stronger": np.repeat([1.0, -1], 10), "mean": 1.0})
    model = SecondLevelModel(mask_img=tmp_path / "sub/group/mask.nii.gz")
    found = []
    for network in (0, 1):
        maps = nb.load(tmp_path / f"sub/group/recommended/participant_maps/c{partners[network] + 1}.nii.gz")
        z = model.fit(maps, design_matrix=design).compute_contrast("stronger").get_fdata()
        found.append(np.mean(z[truth[network] > 0.5] > norm.isf(0.001)))
    print(f"share of a network with p < 0.001: {found[0]:.2f} where it differs, {found[1]:.2f} where not")
    assert found[0] > 0.25 and found[1] < 0.02


def test_dual_regression_is_that_of_numpy(run, tmp_path):
    random = np.random.default_rng(0)
    maps, scans = random.laplace(size=(10, 9, 8, 4)), []
    for number in range(3):
        scans.append(100 + maps @ random.normal(size=(4, 60)) + random.normal(size=(10, 9, 8, 60)))
        nb.save(nb.Nifti1Image(scans[-1], np.eye(4)), tmp_path / f"run{number}.nii")
    nb.save(nb.Nifti1Image(maps, np.eye(4)), tmp_path / "maps.nii")
    results = run(
        "input.bold = 'run*.nii'\ngroup.joint = true\nseparate.methods = [{ name = 'saved', model = 'maps.nii' }]"
    )
    design = maps.reshape(-1, 4) - maps.mean((0, 1, 2))
    for number, scan in enumerate(scans):
        data = (scan - scan.mean(3, keepdims=True)).reshape(-1, 60)
        courses = np.linalg.lstsq(design, data - data.mean(0))[0].T
        own = np.linalg.lstsq(courses / courses.std(0, ddof=1), data.T)[0] * 100 / scan.mean()
        folder = results / f"group/runs/run{number}/saved"
        np.testing.assert_allclose(columns(folder / "components.csv"), courses, atol=1e-4)
        np.testing.assert_allclose(
            pd.read_csv(folder / "connectivity.csv", index_col=0), np.corrcoef(courses.T), atol=1e-4
        )
        for index in range(4):
            ours = nb.load(results / f"group/saved/run_maps/c{index + 1}.nii.gz").get_fdata()[..., number]
            np.testing.assert_allclose(ours.ravel(), own[index], atol=1e-4)


def group_matches(count, folder):
    random = np.random.default_rng(count)
    folder.mkdir()
    designs = [random_design(random, kind, 100, 2) for kind in KINDS for _ in range(70)]
    np.savetxt(folder / "designs.txt", np.transpose(designs))
    for number, (image, _) in zip(range(count), simulated_scans(random, 100), strict=False):
        nb.save(image, folder / f"sub-{number}.nii")
    (folder / "x.toml").write_text("""
        input = { bold = 'sub-*.nii', tr = 2 }
        signals.table = 'designs.txt'
        preprocess = { smoothing = 5, high_pass = 128, standardize = true }
        reduce = { dims = [4, 4, 2], components = 15 }
        separate.methods = ['recommended', 'spatial-ica', 'tsobi']
        group.joint = true
        output = { maps = 'none', report = false }
    """)
    voxsep("run", folder / "x.toml")
    return pd.read_csv(folder / "results/group/matches.csv")


def test_flipping_signs_calls_one_unrelated_design_in_twenty_significant(tmp_path):
    # The designs of one study resemble each other, so it takes several studies.
    matches = pd.concat(group_matches(count, tmp_path / str(count)) for count in range(8, 17))
    shares = (matches[["p_participants", "p_value"]] < 0.05).groupby(matches.method).mean()
    print(shares.to_dict())
    assert shares.p_participants.between(0.02, 0.08).all()
    # These participants share each design, so a match also has to pass on their mean course.
    assert (shares.p_value < shares.p_participants).all()


def test_one_group_component_follows_the_task_in_each_of_haxbys_runs(run):
    haxby = shared("scans/haxby")
    results = run(f"""
        input.bold = '{haxby}/run*_bold_1slice.nii.gz'
        signals = {{ events = '{{dir}}/{{prefix}}_events.tsv', pool = true, delay = -7 }}
        preprocess = {{ mask = '{haxby}/mask_1slice.nii.gz', smoothing = 5, high_pass = 128, standardize = true }}
        reduce = {{ dims = [6, 6, 1], components = 30 }}
        separate = {{ methods = ['recommended', 'spatial-ica', 'tsobi'], standardization = 'iterated' }}
        group.joint = true
    """)
    in_runs = {}
    for best in rows(results / "group/matches.csv"):
        tables = sorted(results.glob(f"group/runs/*/{best['method']}/correlations.csv"))
        in_runs[best["method"]] = [abs(pd.read_csv(table, index_col=0).task[best["component"]]) for table in tables]
    print(in_runs)
    assert len(in_runs["recommended"]) == 3 and min(in_runs["recommended"]) > 0.8 and min(in_runs["tsobi"]) > 0.5
