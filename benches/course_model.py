"""The model of `src/denoise/classify/course.rs` that judges a time course alone, and its fit to labelled courses."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.fft import dct
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold

Doubles = NDArray[np.float64]

LABELLED_TR = 2.0
HIGH_PASS_SECONDS = 128
BAND_EDGES = np.array([0, 0.02, 0.04, 0.07, 0.11, 0.25])
MIN_SHARE = 0.01
SLOW = 0.2
RISE_OF_LIMIT = 30


@dataclass
class Features:
    """A row per course: the share of each band in its power, and how spiky its steps are."""

    shares: Doubles
    spikiness: Doubles

    def __getitem__(self, rows: NDArray[np.int64]) -> "Features":
        return Features(self.shares[rows], self.spikiness[rows])


@dataclass
class CourseModel:
    band_weights: Doubles
    intercept: float
    spike_weight: float

    def log_odds(self, features: Features) -> Doubles:
        spectrum = self.intercept + np.log(features.shares + MIN_SHARE) @ self.band_weights
        limit = RISE_OF_LIMIT * np.maximum(features.shares[:, 3:].sum(1) - SLOW, 0)
        odds: Doubles = np.minimum(spectrum, limit) + self.spike_weight * features.spikiness
        return odds


@dataclass
class LabelledCourses:
    features: Features
    is_noise: NDArray[np.bool_]
    runs: NDArray[np.str_]

    @property
    def people(self) -> list[str]:
        return [run.split("_")[0] for run in self.runs]


def features_of(courses: Doubles, tr: float) -> Features:
    """`courses` has a column each."""
    count = len(courses)
    weights = dct(courses, axis=0, norm="ortho")
    weights[: int(2 * count * tr / HIGH_PASS_SECONDS + 1e-9) + 1] = 0
    power = weights**2 / (weights**2).sum(0)
    band = np.searchsorted(BAND_EDGES[1:], np.arange(count) / (2 * count * tr), side="right")
    shares = np.array([power[band == number].sum(0) for number in range(len(BAND_EDGES))]).T
    spread = shares[:, :-1] + np.outer(shares[:, -1], np.diff(BAND_EDGES) / BAND_EDGES[-1])

    filtered, lag = dct(weights, type=3, axis=0, norm="ortho"), max(1, round(LABELLED_TR / tr))
    steps = np.abs(filtered[lag:] - filtered[:-lag])
    return Features(spread, np.log(np.sqrt(2 / np.pi * (steps**2).mean(0)) / steps.mean(0)))


def read_labelled(folder: Path) -> LabelledCourses:
    """`labels.tsv` has the columns run, component (from 0) and noise. `courses.npz` has a matrix per run."""
    table, courses = pd.read_csv(folder / "labels.tsv", sep="\t"), np.load(folder / "courses.npz")
    by_run = list(table.groupby("run", sort=False))
    parts = [features_of(courses[run][:, own["component"]].astype(float), LABELLED_TR) for run, own in by_run]
    table = pd.concat([own for _, own in by_run])
    features = Features(np.vstack([part.shares for part in parts]), np.hstack([part.spikiness for part in parts]))
    return LabelledCourses(features, table["noise"].to_numpy(bool), table["run"].to_numpy(str))


def fit(features: Features, is_noise: NDArray[np.bool_]) -> CourseModel:
    design = np.column_stack([np.log(features.shares + MIN_SHARE), features.spikiness])
    found = LogisticRegression(C=100, class_weight="balanced", max_iter=5000, tol=1e-8).fit(design, is_noise)
    return CourseModel(found.coef_[0, :-1], found.intercept_[0], found.coef_[0, -1])


def held_out_log_odds(labelled: LabelledCourses) -> Doubles:
    """Each course's log odds by a model that has seen no run of that person."""
    odds = np.zeros(len(labelled.is_noise))
    for seen, unseen in GroupKFold(5).split(odds, groups=labelled.people):
        odds[unseen] = fit(labelled.features[seen], labelled.is_noise[seen]).log_odds(labelled.features[unseen])
    return odds


def area_under_curve(is_noise: NDArray[np.bool_], odds: Doubles) -> float:
    return float(roc_auc_score(is_noise, odds))
