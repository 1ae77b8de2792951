"""Fits the noise model again, and writes `src/denoise/classify/coefficients.rs`. `docs/validation.md` names the data.

Usage: fit_labels.py VOXSEP LABELS SCAN:TR...
LABELS is the folder of labelled time courses. Each SCAN is a raw run with `sources.tsv` beside it, whose columns are
time courses called signal, noise or unclear. Few runs show a network that is deep, dark or very strong, so such
networks are also planted in each. The whole model takes its features from VOXSEP, and so from the course model that is
built into that. If the course model has changed, build again and repeat.
"""

import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import course_model
import nibabel as nb
import numpy as np
import pandas as pd
from course_model import CourseModel, Doubles, area_under_curve
from planted_networks import networks_in, with_networks
from scipy.optimize import minimize
from scipy.special import expit

COEFFICIENTS = Path(__file__).parent.parent / "src/denoise/classify/coefficients.rs"
FEATURES = ["course", "scattered", "striped", "speckled", "deep", "unsteady"]
# A component takes the label of a source that it follows this closely.
MIN_CORRELATION = 0.75
# A few runs cannot fix six weights well, so the weights are held back.
RIDGE = 0.02
# Networks are planted in so many copies of each run.
PLANTED_COPIES = 10
# What each kind counts for in the fit. Planted networks are far smoother than real ones, and a large share would turn
# the model against those. This one is enough for none of them to be labelled noise.
SHARES = {"noise": 0.49, "signal": 0.49, "planted": 0.02}


@dataclass
class Variant:
    """The settings of an ICA. The defaults are those of a cleaning."""

    mask: str = "auto"
    smoothing: int = 5
    method: str = "spatial-ica"
    components: int = 30
    seed: int = 1


# The model has to suit each ICA that users may run.
VARIANTS = [
    Variant(components=20),
    Variant(),
    Variant(seed=2),
    Variant(components=45),
    Variant(smoothing=0),
    Variant(mask="brain"),
    Variant(mask="brain", method="recommended"),
]


@dataclass
class WholeModel:
    intercept: float
    weights: Doubles
    typical_network: Doubles

    def log_odds(self, components: pd.DataFrame) -> Doubles:
        odds: Doubles = self.intercept + (components[FEATURES].to_numpy() - self.typical_network) @ self.weights
        return odds


def matching_components(
    voxsep: str, scan: Path, tr: float, variant: Variant, sources: Doubles, kinds: list[str]
) -> pd.DataFrame:
    """The features of the components that match one of the `sources`, which have a column each, and its kind."""
    with tempfile.TemporaryDirectory() as folder:
        experiment = Path(folder, "experiment.toml")
        experiment.write_text(f"""
            seed = {variant.seed}
            input = {{ bold = '{scan.resolve()}', tr = {tr} }}
            separate.methods = [{{ name = '{variant.method}', components = {variant.components} }}]
            output = {{ maps = 'none', report = false }}
            [preprocess]
            censor = true
            mask = '{variant.mask}'
            smoothing = {variant.smoothing}
            high_pass = 128
            standardize = true
        """)
        subprocess.run([voxsep, "run", experiment], check=True, capture_output=True)
        [results] = Path(folder, "results").glob(f"*/{variant.method}")
        courses, metrics = pd.read_csv(results / "components.csv"), pd.read_csv(results / "metrics.csv")
    likeness = np.abs(np.corrcoef(courses.T, sources.T)[: variant.components, variant.components :])
    features = metrics.rename(columns=lambda name: name.removeprefix("noise_"))[FEATURES]
    components = features.assign(kind=np.array(kinds)[likeness.argmax(1)])
    matching: pd.DataFrame = components[(likeness.max(1) > MIN_CORRELATION) & (components["kind"] != "unclear")]
    return matching


def labelled_components(voxsep: str, scan: Path, tr: float) -> pd.DataFrame:
    """The components that match a clear source of the scan in any variant, or a network that is planted in it."""
    sources_file = scan.with_name("sources.tsv")
    kinds, sources = sources_file.read_text().partition("\n")[0].split("\t"), np.loadtxt(sources_file, skiprows=1)
    with tempfile.TemporaryDirectory() as folder:
        realigned, planted = Path(folder, "realigned.nii"), Path(folder, "planted.nii")
        subprocess.run([voxsep, "realign", scan, "--out", realigned], check=True, capture_output=True)
        found = [matching_components(voxsep, realigned, tr, variant, sources, kinds) for variant in VARIANTS]

        image = nb.Nifti1Image.from_filename(realigned)
        values, voxel_mm = np.asarray(image.dataobj, np.float64), np.array(image.header.get_zooms()[:3])
        for seed in range(PLANTED_COPIES):
            networks = list(networks_in(values, voxel_mm, tr, np.random.default_rng(seed)))
            nb.save(nb.Nifti1Image(with_networks(values, networks).astype("f4"), image.affine), planted)
            courses = np.column_stack([network.course for network in networks])
            found.append(matching_components(voxsep, planted, tr, Variant(), courses, ["planted"] * len(networks)))
    components: pd.DataFrame = pd.concat(found).assign(scan=str(scan))
    return components


def fit_whole_model(components: pd.DataFrame) -> WholeModel:
    """A logistic regression in which no feature may speak for signal."""
    is_noise, is_real_network = ((components["kind"] == kind).to_numpy() for kind in ("noise", "signal"))
    values = components[FEATURES].to_numpy()
    typical, spread = values[is_real_network].mean(0), values[is_real_network].std(0)
    design = np.column_stack([np.ones(len(values)), (values - typical) / spread])
    shares = (components["kind"].map(SHARES) / components.groupby("kind")["kind"].transform("size")).to_numpy()

    def loss(weights: Doubles) -> tuple[float, Doubles]:
        odds, held_back = design @ weights, np.append(0, weights[1:])
        misfit = shares @ np.logaddexp(0, np.where(is_noise, -odds, odds))
        slope = design.T @ (shares * (expit(odds) - is_noise))
        return misfit + RIDGE * held_back @ held_back / 2, slope + RIDGE * held_back

    bounds = [(None, None)] + [(0, None)] * len(FEATURES)
    weights = minimize(loss, np.zeros(design.shape[1]), jac=True, bounds=bounds, tol=1e-12).x
    return WholeModel(weights[0], weights[1:] / spread, typical)


def as_rust(course: CourseModel, whole: WholeModel) -> str:
    def features(values: Doubles) -> str:
        return ", ".join(f"{name}: {value:.2f}" for name, value in zip(FEATURES, values, strict=True))

    return f"""//! The fitted numbers of the noise model. `benches/fit_labels.py` writes this file.

use super::Features;

/// The course model: a weight for the logarithm of each band's share of the power, from slow to fast.
pub(super) const BAND_WEIGHTS: [f64; 5] = [{", ".join(f"{weight:.2f}" for weight in course.band_weights)}];
pub(super) const SPECTRUM_INTERCEPT: f64 = {course.intercept:.2f};
pub(super) const SPIKE_WEIGHT: f64 = {course.spike_weight:.2f};

/// The whole model: the log odds of noise for a typical network, and their rise per unit of each feature.
pub(super) const INTERCEPT: f64 = {whole.intercept:.2f};
#[rustfmt::skip]
pub(super) const WEIGHTS: Features =
    Features {{ {features(whole.weights)} }};
#[rustfmt::skip]
pub(super) const TYPICAL_NETWORK: Features =
    Features {{ {features(whole.typical_network)} }};
"""


def main(voxsep: str, labels: Path, scans: list[str]) -> None:
    labelled = course_model.read_labelled(labels)
    held_out = area_under_curve(labelled.is_noise, course_model.held_out_log_odds(labelled))
    print(f"The course model has an AUC of {held_out:.3f} on people that it was not fitted to")

    runs = [scan.rpartition(":") for scan in scans]
    components = pd.concat(
        [labelled_components(voxsep, Path(path), float(tr)) for path, _, tr in runs], ignore_index=True
    )
    for scan, own in components.groupby("scan"):
        odds = fit_whole_model(components[components["scan"] != scan]).log_odds(own)
        area = area_under_curve((own["kind"] == "noise").to_numpy(), odds)
        print(f"Fitted to the other scans, the whole model has an AUC of {area:.3f} on {len(own)} components of {scan}")

    course = course_model.fit(labelled.features, labelled.is_noise)
    COEFFICIENTS.write_text(as_rust(course, fit_whole_model(components)))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:])
