"""What each part of `local-tsobi` contributes, on small sources planted in real scans and on single picture categories.

Usage: local_ablation.py VOXSEP SCANS
SCANS is the folder of public scans, with `planted.py` and `score.py`. Prints the mean best |r|.
"""

import csv
import importlib
import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

VARIANTS = {
    "local-tsobi": "name = 'local-tsobi'",
    "tpca": "name = 'local-tpca'",
    "sobi": "name = 'local-sobi'",
    "voxels": "name = 'local-tpca', window = [1, 1, 1]",
}
STAGES = {"": [], "-unrefined": ["refinement"], "-bare": ["refinement", "temporal-smoothing"]}
METHODS = [
    *(
        f"{{ {keys}, label = '{name}{stage}', omit = {omit} }}"
        for name, keys in VARIANTS.items()
        for stage, omit in STAGES.items()
    ),
    "{ name = 'spatial-ica', components = 60 }",
    "'recommended'",
]


def scores(voxsep: str, image: Any, tr: float, signals: Any) -> dict[str, list[float]]:
    """Per method, the best |r| with each column of `signals`."""
    found = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        nibabel.save(image, f"{folder}/scan.nii")
        np.savetxt(f"{folder}/signals.txt", signals)
        Path(folder, "x.toml").write_text(f"""
            input = {{ bold = 'scan.nii', tr = {tr} }}
            signals.table = 'signals.txt'
            preprocess = {{ realign = 'auto', mask = 'brain', smoothing = 5, high_pass = 128, standardize = true }}
            separate.methods = [{", ".join(METHODS)}]
            output = {{ maps = 'none', report = false }}
        """)
        subprocess.run([voxsep, "run", f"{folder}/x.toml"], check=True, capture_output=True)
        with Path(folder, "results/correlations.csv").open() as table:
            for row in csv.DictReader(table):
                found[row["method"]].append(float(row["abs_correlation"]))
    found["better-of-two"] = np.maximum(found["recommended"], found["local-tsobi"]).tolist()
    return found


def main(voxsep: str, scans: Path) -> None:
    sys.path.insert(0, str(scans))
    planted, score = importlib.import_module("planted"), importlib.import_module("score")
    table: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for number, (path, tr) in enumerate(planted.BACKGROUNDS):
        for seed in range(2):
            image, sources = planted.plant(path, tr, "focal", np.random.default_rng([number, seed]))
            for method, values in scores(voxsep, image, tr, np.transpose([wave for _, wave, _ in sources])).items():
                table[method]["balls"] += values[:3]
                table[method]["ribbons"] += values[3:]

    scan = next(scan for scan in json.loads((scans / "whole_brain.json").read_text()) if "categories" in scan["set"])
    image = score.load(scan, scans)
    signals = np.transpose(list(score.signals(scan, scans, image.shape[3]).values()))
    for name, version in [("categories", image), ("shuffled", score.shuffled(image))]:
        for method, values in scores(voxsep, version, scan["tr"], signals).items():
            table[method][name] = values
    for method, columns in table.items():
        print(f"{method:24}", *(f"{name} {np.mean(values):.3f}" for name, values in columns.items()))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
