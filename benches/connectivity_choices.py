"""What cleaning, a band-pass and the global signal do to the correlations between the regions of one raw run.

Usage: connectivity_choices.py VOXSEP TEMPLATE ATLAS BOLD TR
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

BAND = ["--high-pass", "100", "--low-pass", "10"]
CHOICES = [[], ["--clean"], ["--clean", *BAND], ["--clean", "--global-signal"], ["--clean", *BAND, "--global-signal"]]


def main(voxsep: str, template: str, atlas: str, bold: str, tr: str, out: Path) -> None:
    for flags in CHOICES:
        common = ["--tr", tr, "--methods", "none", "--register-to", template, "--atlas", atlas, "--overwrite"]
        subprocess.run([voxsep, "analyze", bold, *common, "--out", out, *flags], check=True, capture_output=True)
        [table] = out.glob("*/parcel_connectivity.tsv")
        matrix = pd.read_csv(table, sep="\t", index_col=0).to_numpy()
        pairs = matrix[np.triu_indices(len(matrix), 1)]
        pairs = pairs[np.isfinite(pairs)]
        shares = f"{np.mean(pairs > 0.2):.0%} above 0.2, {np.mean(pairs < -0.2):.0%} below -0.2"
        print(f"{' '.join(flags):60} mean r {pairs.mean():.2f}, {shares}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], sys.argv[2], sys.argv[3], sys.argv[4], sys.argv[5], Path(scratch))
