"""Checks that two platforms agree on one cleaned and registered run, as far as rounding allows.

Usage: agree.py RESULTS OTHER_RESULTS
"""

import sys
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd

# Rounding can lead ICA to other faint components, which changes a cleaned scan a little.
MAX_CORRELATION_DIFFERENCE = 0.01
MIN_AGREEMENT_OF_SCANS = 0.99


def changes_over_time(results: Path, scan: str) -> np.ndarray:
    [file] = results.glob(f"*/{scan}.nii.gz")
    values = nibabel.Nifti1Image.from_filename(file).get_fdata()
    return np.ravel(np.nan_to_num(values - values.mean(axis=3, keepdims=True)))


def main(results: Path, other: Path) -> None:
    ours, theirs = (pd.read_csv(folder / "correlations.csv", index_col=[1, 2]) for folder in (results, other))
    difference = (ours.abs_correlation - theirs.abs_correlation).abs().max(skipna=False)
    agreement = min(
        np.corrcoef(changes_over_time(results, scan), changes_over_time(other, scan))[0, 1]
        for scan in ("clean", "registered")
    )
    print(f"The best |r| differ by {difference:.1e} at most, and the written scans correlate at {agreement:.6f}")
    if not (difference < MAX_CORRELATION_DIFFERENCE and agreement > MIN_AGREEMENT_OF_SCANS):
        sys.exit("the platforms disagree")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
