"""`--clean` on real runs, and what it does to a later GLM. Run with -s for the figures."""

import json
import re

import cleaning_effects as effects
import course_model
import numpy as np
import pandas as pd
import pytest
from cleaning_effects import TASKS, cleaning
from conftest import ROOT, columns, shared

RUNS = {scan.parent.name: (scan, tr) for scan, tr, _ in cleaning.RUNS}
# How many times more voxels 200 made-up designs found after the cleaning of version 0.3, at p < 0.05 and 0.001. It is
# the mean of the three runs.
CHANCE_AFTER_0_3 = [1.076, 1.276]


def built_in_course_model():
    source = (ROOT / "src/denoise/classify/coefficients.rs").read_text()
    names = ["BAND_WEIGHTS", "SPECTRUM_INTERCEPT", "SPIKE_WEIGHT"]
    bands, intercept, spikes = (json.loads(re.search(rf"{name}: .* = (.*);", source)[1]) for name in names)
    return course_model.CourseModel(np.array(bands), intercept, spikes)


def test_the_course_model_is_the_fit_to_public_labels_and_holds_for_other_people():
    labelled = course_model.read_labelled(shared("labels"))
    odds = course_model.held_out_log_odds(labelled)
    for kind in ("", "sm5", "unsm"):
        rows = np.char.endswith(labelled.runs, kind)
        area = course_model.area_under_curve(labelled.is_noise[rows], odds[rows])
        print(f"AUC {area:.3f} for {rows.sum()} courses {kind}")
        assert area >= 0.88
    fitted = course_model.fit(labelled.features, labelled.is_noise)
    assert np.abs(fitted.log_odds(labelled.features) - built_in_course_model().log_odds(labelled.features)).max() < 0.2


def test_real_runs(tmp_path):
    """One test does all, because the runs are large and each is cleaned once."""
    scores, by_chance, uncensored_runs = [], [], 0
    for name, (scan, tr) in RUNS.items():
        folder = tmp_path / name
        folder.mkdir()
        run = effects.clean(scan, tr, folder)
        cautions = json.loads((folder / "out/bold/cleaning/labels.json").read_text())["cautions"]
        # Only the run of 82 volumes gets one.
        assert ["short run" in caution for caution in cautions] == ([True] if name == "ds205" else [])
        if not json.loads((folder / "out/bold/input.json").read_text())["censored_volumes"]:
            check_course_feature(folder / "out/bold", tr)
            uncensored_runs += 1
        scores.append(
            cleaning.main(lambda *_, run=run: (run.before, run.after), [(scan, tr, scan.with_name("sources.tsv"))])
        )
        if name in TASKS:
            check_later_glm(run, name, pd.read_csv(folder / "out/bold/clean_regressors.tsv", sep="\t"))
        # Smoothing gives the components more of each voxel's variance, and so is the harder case.
        before, after = effects.false_positives(run, 5, design_count=200)
        print(f"{name}: made-up designs at p < 0.05 and 0.001: {before} before, {after / before} times that after")
        by_chance.append(after / before)
    kept, _, removed = np.mean(scores, 0)
    print(f"networks kept {kept:.3f}, artefacts removed {removed:.3f}")
    assert kept >= 0.98 and removed >= 0.84 and uncensored_runs > 0
    assert np.all(np.mean(by_chance, 0) <= CHANCE_AFTER_0_3)


def check_later_glm(run, name, regressors):
    for smoothing_mm in (0, 5):
        effect, t = effects.task_kept(run, TASKS[name], smoothing_mm)
        print(f"{name}, smoothed by {smoothing_mm} mm: effect {effect:.3f}, t {t:.3f}")
        assert effect >= 0.95 and t >= 0.97

    courses, design = run.courses(5)[0], run.design(effects.task_of(run, TASKS[name]))
    active, designs = courses[:, effects.most_active(courses, design)], [design, np.column_stack([design, regressors])]
    plain, with_regressors = (effects.fit(active, own).stat().mean() for own in designs)
    print(f"the mean t is {plain:.1f}, and {with_regressors:.1f} with the regressors")
    assert with_regressors > plain


def check_course_feature(folder, tr):
    """The program judges a course as the script that fits the model does. That script knows no censoring."""
    odds = built_in_course_model().log_odds(course_model.features_of(columns(folder / "cleaning/components.csv"), tr))
    restlessness = max(np.quantile(odds, 0.15) + 2, 0)
    assert np.allclose(pd.read_csv(folder / "cleaning/metrics.csv")["noise_course"], odds - restlessness, atol=1e-4)


@pytest.mark.parametrize("scene", ["networks", "focal"])
def test_planted_sources_survive(scene, tmp_path):
    shares = [effects.planted_kept(*RUNS[name], scene, 7, tmp_path) for name in ("forrest", "opennft")]
    print(f"{scene}: {np.mean(shares):.3f} on average, and at least {np.min(shares):.2f}")
    assert np.mean(shares) >= 0.9
