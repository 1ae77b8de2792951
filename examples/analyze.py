"""Analyses a simulated scan, denoises it, and separates it as a plain array.

Usage: analyze.py [OUT]
"""

import sys

import numpy as np

import voxsep

scene = voxsep.simulate(seed=1)

result = voxsep.analyze(scene.bold, events=scene.events)
print(result.correlations[["method", "signal", "component", "abs_correlation", "p_corrected"]])

recommended = result["recommended"]
best = result.correlations.iloc[0]
peak = recommended.map(best.component).get_fdata().max()
print(f"{best.component} follows {best.signal}; its map peaks at z = {peak:.1f}")

fastest = recommended.metrics.nlargest(3, "high_frequency_share")["component"]
clean = recommended.denoise(list(fastest))
kept = clean.get_fdata().var(axis=-1).sum() / scene.bold.get_fdata().var(axis=-1).sum()
print(f"Without {', '.join(fastest)}, {kept:.1%} of the variance is left")

series = np.asarray(scene.bold.dataobj)
components = voxsep.Separation("tsobi", dims=(6, 6, 2)).fit_transform(series)
print(f"TSOBI turns {series.shape} into {components.shape}")

if len(sys.argv) > 1:
    result.save(sys.argv[1])
    print(f"Open {sys.argv[1]}/report.html")
