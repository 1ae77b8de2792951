"""Checks that two platforms gave the same answer to one `voxsep analyze --clean`, as far as rounding allows.

Usage: agree.py RESULTS OTHER_RESULTS
"""

import sys
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd

# Rounding can lead ICA to other faint components, which changes a cleaned scan a little.
MOST_CORRELATION_DIFFERENCE = 0.01
LEAST_AGREEMENT_OF_CLEANED_SCANS = 0.99


def changes_over_time(results: Path) -> np.ndarray:
    [file] = results.glob("*/clean.nii.gz")
    values = nibabel.Nifti1Image.from_filename(file).get_fdata()
    return np.ravel(values - values.mean(axis=3, keepdims=True))


def main(results: Path, other: Path) -> None:
    ours, theirs = (pd.read_csv(folder / "correlations.csv", index_col=[1, 2]) for folder in (results, other))
    difference = (ours.abs_correlation - theirs.abs_correlation).abs().max(skipna=False)
    agreement = np.corrcoef(changes_over_time(results), changes_over_time(other))[0, 1]
    print(f"The best |r| differ by {difference:.1e} at most, and the cleaned scans correlate at {agreement:.6f}")
    if not (difference < MOST_CORRELATION_DIFFERENCE and agreement > LEAST_AGREEMENT_OF_CLEANED_SCANS):
        sys.exit("the platforms disagree")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
