"""Smooth curves like spectra, for the tests of outliers."""

import numpy as np


def smooth_curves(n=80, p=40, seed=2):
    random = np.random.default_rng(seed)
    return random.normal(size=(n, 1)) + 1e-3 * random.normal(size=(n, p)).cumsum(axis=1)


def with_spikes(values, cells, size=5.0):
    spiked = values.copy()
    for row, column in cells:
        spiked[row, column] += size
    return spiked


def flagged(result, kind="cell"):
    table = result.outliers.query("kind == @kind")
    return set(zip(table["row"], table["variable"], strict=True))
