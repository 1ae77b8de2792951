"""Networks to plant in a real run, in the places and at the strengths where artefacts are usual."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from course_model import Doubles
from scipy.ndimage import binary_fill_holes, distance_transform_edt, gaussian_filter
from scipy.stats import gamma


@dataclass
class Network:
    kind: str
    # The change at each voxel for one unit of the time course, as a share of the voxel's brightness.
    pattern: Doubles
    course: Doubles


def slow_course(count: int, tr: float, random: np.random.Generator) -> Doubles:
    """Rest, blocks or events, with unit variance."""
    timing = random.choice(["rest", "blocks", "events"])
    if timing == "rest":
        hertz = np.fft.rfftfreq(count, tr)
        values = np.fft.irfft(np.fft.rfft(random.normal(size=count)) * ((hertz > 0.01) & (hertz < 0.1)), count)
    else:
        gaps, length = ((28, 44), 16) if timing == "blocks" else ((3, 9), 1)
        since_onset = tr * np.arange(count)[:, None] - np.cumsum(random.uniform(*gaps, count)) + 20
        values = (step_response(since_onset) - step_response(since_onset - length)).sum(1)
    course: Doubles = (values - values.mean()) / values.std()
    return course


def step_response(seconds: Doubles) -> Doubles:
    response: Doubles = gamma.cdf(seconds, 6) - gamma.cdf(seconds, 16) / 6
    return response


class Head:
    """A run whose first axis goes from side to side."""

    def __init__(self, values: Doubles, voxel_mm: Doubles) -> None:
        mean = values.mean(3)
        brain = binary_fill_holes(gaussian_filter(mean, 3 / voxel_mm) > 0.4 * np.percentile(mean, 98))
        self.depth = distance_transform_edt(np.pad(brain, 1), voxel_mm)[1:-1, 1:-1, 1:-1]
        self.places = np.moveaxis(np.indices(mean.shape), 0, -1) * voxel_mm
        self.midline = self.places[brain][:, 0].mean()
        self.brightness = gaussian_filter(mean, 3 / voxel_mm) / np.median(mean[brain])

    def pair(self, region: np.ndarray, deviation_mm: float, random: np.random.Generator) -> Doubles:
        """A Gaussian patch somewhere in `region`, and its mirror image."""
        centre = random.choice(self.places[region])
        mirrored = np.array([2 * self.midline - centre[0], *centre[1:]])
        squares = [((self.places - own) ** 2).sum(-1) for own in (centre, mirrored)]
        pattern: Doubles = np.exp(-np.minimum(*squares) / 2 / deviation_mm**2) * (self.depth > 0)
        return pattern


def networks_in(values: Doubles, voxel_mm: Doubles, tr: float, random: np.random.Generator) -> Iterator[Network]:
    """One network in the deep nuclei, one where the signal drops out, and a very strong one in the cortex."""
    head = Head(values, voxel_mm)
    inner = head.depth > 6
    regions = {
        "deep": (head.depth > 0.7 * head.depth.max(), (5, 8), (0.01, 0.025)),
        "dark": (inner & (head.brightness < np.percentile(head.brightness[inner], 3)), (7, 10), (0.015, 0.04)),
        "strong": (inner & (head.depth < 18), (7, 12), (0.025, 0.05)),
    }
    for kind, (region, deviations_mm, sizes) in regions.items():
        pattern = random.uniform(*sizes) * head.pair(region, random.uniform(*deviations_mm), random)
        yield Network(kind, pattern, slow_course(values.shape[3], tr, random))


def with_networks(values: Doubles, networks: list[Network]) -> Doubles:
    patterns, courses = np.stack([own.pattern for own in networks], -1), np.array([own.course for own in networks])
    planted: Doubles = values + (values.mean(3, keepdims=True) * patterns) @ courses
    return planted
