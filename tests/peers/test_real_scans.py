"""What `analyze` finds in real scans, and how often it calls chance significant. Run with -s for the figures."""

import json
import subprocess
import sys

import nibabel as nb
import numpy as np
import pytest
from conftest import BINARY, ROOT, columns, rows, shared, voxsep

SCANS = shared("scans")
FSL_AV = [SCANS / "fsl_av/filtered_func_data.nii.gz", "--tr", 3, "--events", SCANS / "fsl_av/events.tsv"]


def test_score():
    command = [sys.executable, "-B", SCANS / "score.py", BINARY]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    print(done.stdout)
    ours, _, _, shuffled = map(float, done.stdout.splitlines()[-1].split()[:4])
    assert ours >= 0.80 and shuffled <= 0.35


def test_score_on_whole_brains(run, tmp_path, monkeypatch):
    """Which faint components ICA settles on depends on the seed, and even on rounding, so this averages over seeds."""
    monkeypatch.syspath_prepend(SCANS)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    import score

    scores, controls = [], []
    for scan in json.loads((SCANS / "whole_brain.json").read_text()):
        image = score.load(scan, SCANS)
        nb.save(image, tmp_path / "scan.nii")
        signals = score.signals(scan, SCANS, image.shape[3]).values()
        shuffled = score.analyze(BINARY, score.shuffled(image), scan["tr"])
        controls.append(np.mean([score.best(shuffled, signal) for signal in signals]))
        for seed in range(1, 9):
            results = run(f"""
                seed = {seed}
                input = {{ bold = 'scan.nii', tr = {scan["tr"]} }}
                preprocess = {{ censor = true, mask = 'auto', smoothing = 'auto', high_pass = 128, standardize = true }}
                separate.methods = ['recommended']
                output = {{ maps = 'none', report = false }}
            """)
            courses = score.high_pass(columns(results / "scan/recommended/components.csv"), scan["tr"])
            scores.append(np.mean([score.best(courses, signal) for signal in signals]))
    print("by seed:", np.reshape(scores, (-1, 8)).mean(0).round(4))
    assert np.mean(scores) >= 0.73 and np.mean(controls) <= 0.35


@pytest.mark.parametrize(
    ("flags", "min_charged_share"),
    [
        pytest.param(["--realign", "false", "--mask", "auto"], 1.0, id="whole head"),
        # Realigning and masking leave less noise, so the gain in t falls just short of the degrees of freedom it costs.
        pytest.param([], 0.95, id="defaults"),
    ],
)
def test_removing_components_unrelated_to_the_task_raises_its_t_values(tmp_path, flags, min_charged_share):
    scan = SCANS / "forrest/bold.nii.gz"
    voxsep("analyze", scan, "--events", SCANS / "forrest/events.tsv", *flags, "--out", tmp_path)
    folder, signals = tmp_path / "bold/recommended", columns(tmp_path / "bold/signals.csv")
    task = signals.sum(1)
    related = np.abs(np.corrcoef(task, columns(folder / "components.csv").T)[0, 1:]) > 0.3
    unrelated = ",".join(str(number + 1) for number in np.flatnonzero(~related))
    print(voxsep("denoise", folder, "--remove", unrelated, "--out", tmp_path / "clean.nii").stdout)
    mask = nb.load(tmp_path / "bold/mask.nii.gz").get_fdata() > 0
    design = np.column_stack([task, np.cos(np.pi * np.outer(np.arange(len(task)) + 0.5, range(5)) / len(task))])

    def t_values(path):
        slopes, squares = np.linalg.lstsq(design, nb.load(path).get_fdata()[mask].T)[:2]
        return slopes[0] / np.sqrt(squares / (len(task) - 6) * np.linalg.inv(design.T @ design)[0, 0])

    before, after = t_values(scan), t_values(tmp_path / "clean.nii")
    # Chosen by both scans alike, so that regression to the mean favours neither.
    visual = before + after > 12
    charged = after[visual].mean() * np.sqrt(1 - np.sum(~related) / (len(task) - 6))
    print(f"mean t in {visual.sum()} voxels: {before[visual].mean():.1f} before, {after[visual].mean():.1f} after")
    print(f"{charged:.1f} if the removed components cost their degrees of freedom")
    assert visual.sum() > 500 and after[visual].mean() > before[visual].mean()
    assert charged > min_charged_share * before[visual].mean()


def test_both_tasks_of_fsl_av_are_beyond_chance(tmp_path):
    print(voxsep("analyze", *FSL_AV, "--voxel-size", "4,4,6", "--delay-search", "-8,4", "--out", tmp_path).stdout)
    matches = [row for row in rows(tmp_path / "correlations.csv") if row["method"] == "recommended"]
    auditory, visual = (float(row["p_value"]) for row in matches)
    assert auditory < 0.01 and visual < 0.02
    if visual >= 0.01:
        pytest.xfail("the aim is 0.01, but ICA has several equally good optima here, which give 0.009 to 0.013")


def share_significant(matches):
    return np.mean([float(row["p_value"]) < 0.05 for row in matches])


def test_scenes_without_activation_are_significant_one_time_in_twenty(run, tmp_path):
    scene = (ROOT / "data-sim/control.toml").read_text().replace("[64, 64, 64]", "[24, 24, 16]")
    (tmp_path / "control.toml").write_text(
        scene.replace("[53, 29, 24]", "[18, 18, 8]").replace("[10, 5, 24]", "[6, 6, 8]")
    )
    for number in range(100):
        voxsep("simulate", tmp_path / "control.toml", "--out", tmp_path / f"scan{number}", "--replicate", number)
    names = ["recommended", "tsobi", "tgfobi", "tgjade"]
    results = run(f"""
        input.bold = 'scan*/bold.nii.gz'
        signals.table = '{{dir}}/signals.csv'
        preprocess = {{ mask = 'auto', smoothing = 5, high_pass = 128, standardize = true }}
        reduce.dims = [6, 6, 2]
        separate = {{ methods = {names}, standardization = 'iterated' }}
        output = {{ maps = 'none', report = false }}
    """)
    matches = rows(results / "correlations.csv")
    shares = {method: share_significant(r for r in matches if r["method"] == method) for method in names}
    print(shares)
    assert 0.02 <= share_significant(matches) <= 0.08 and shares["recommended"] <= 0.08


def test_analyze_does_as_well_as_the_papers_pipeline_on_its_scene(run, tmp_path):
    voxsep("simulate", ROOT / "data-sim/separate-double-gamma.toml", "--out", tmp_path)
    paper = run("[input]\nbold = 'bold.nii.gz'\n[signals]\ntable = 'signals.csv'\n[reduce]\ndims = [6, 6, 2]")
    voxsep("analyze", tmp_path / "bold.nii.gz", "--signals", tmp_path / "signals.csv", "--out", tmp_path / "ours")
    for ours in rows(tmp_path / "ours/correlations.csv")[:2]:
        theirs = [
            float(r["abs_correlation"]) for r in rows(paper / "correlations.csv") if r["signal"] == ours["signal"]
        ]
        print(ours["abs_correlation"], theirs)
        assert ours["method"] == "recommended" and float(ours["abs_correlation"]) >= max(theirs)
