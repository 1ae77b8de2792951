"""What each part of `recommended` contributes, and how the other methods do, on real scans.

Usage: ablation.py VOXSEP MANIFEST
The manifest is a JSON list of scans, each with set, bold, events, tr, delay and optionally pool and voxel_mm.
Prints the mean best |r|, with every data set weighted equally.
"""

import csv
import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import mean

PARTS = ["sobi", "refinement", "temporal-smoothing"]
CLEANED = [
    "'recommended'",
    *(f"{{ name = 'recommended', label = 'without-{part}', omit = ['{part}'] }}" for part in PARTS),
    f"{{ name = 'recommended', label = 'without-all-three', omit = {PARTS} }}",
    "{ name = 'spatial-ica', components = 30 }",
    "{ name = 'sobi', components = 20 }",
    *(f"{{ name = '{name}', standardization = 'iterated' }}" for name in ("tsobi", "tgfobi", "tgjade")),
]


def main(voxsep: str, manifest: Path) -> None:
    scores: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for scan in json.loads(manifest.read_text()):
        bold, events = (manifest.resolve().parent / scan[key] for key in ("bold", "events"))
        size = f", voxel_size = {scan['voxel_mm']}" if "voxel_mm" in scan else ""
        with tempfile.TemporaryDirectory() as folder:
            experiment = Path(folder, "experiment.toml")
            experiment.write_text(f"""
                input = {{ bold = '{bold}', tr = {scan["tr"]}{size} }}
                signals = {{ events = '{events}', delay = {scan["delay"]}, pool = {json.dumps("pool" in scan)} }}
                preprocess = {{ realign = 'auto', mask = 'brain', smoothing = 5, high_pass = 128, standardize = true }}
                reduce.dims = [6, 6, {1 if "1slice" in bold.name else 2}]
                separate.methods = [{", ".join(CLEANED)}]
                output = {{ maps = 'none', report = false }}
            """)
            subprocess.run([voxsep, "run", experiment], check=True, capture_output=True)
            with Path(folder, "results/correlations.csv").open() as table:
                for row in csv.DictReader(table):
                    scores[row["method"]][scan["set"]].append(float(row["abs_correlation"]))
    for method, sets in scores.items():
        by_set = {name: mean(values) for name, values in sets.items()}
        print(f"{method:28} {mean(by_set.values()):.3f}", *(f"{name} {value:.2f}" for name, value in by_set.items()))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
