"""Choosing and applying the pooling and inflation of innovation variances."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.smoothing import Smoothing, pooled_variances
from ...rows.solutions import Solutions
from ...support.arrays import Floats

POOLING = (0.0, 0.5, 1.0)


def with_variances(solutions: Solutions, smoothings: Sequence[Smoothing]) -> Solutions:
    """Pool and inflate each point's variances."""
    variance = np.empty_like(solutions.variance)
    for pooling in {smoothing._replace(inflation=1.0) for smoothing in smoothings}:
        points = [i for i, s in enumerate(smoothings) if s._replace(inflation=1.0) == pooling]
        variance[:, points] = pooled_variances(solutions.variance[:, points], pooling)
    variance *= np.array([smoothing.inflation for smoothing in smoothings])[:, None]
    return replace(solutions, variance=variance)


def best_variances(
    solved: Sequence[Solutions], blend: Smoothing, weights: Floats
) -> list[Smoothing]:
    """For each point, the pooling and inflation that fit the held-out residuals best.

    Given the pooling, the best inflation is their mean ratio to the variances.
    """
    share, scores, inflations = weights / weights.sum(), [], []
    for amount in POOLING:
        log_variance, ratio = np.zeros((2, solved[0].terms.shape[1]))
        for solutions in solved:
            pooled = pooled_variances(solutions.variance, blend._replace(variance=amount))
            log_variance += share @ np.log(pooled).mean(axis=2) / len(solved)
            ratio += share @ (solutions.held_out / pooled).mean(axis=2) / len(solved)
        inflation = np.clip(np.round(ratio, 2), 1.0, 4.0)
        inflations.append(inflation)
        scores.append(log_variance + np.log(inflation) + ratio / inflation)
    return [
        blend._replace(variance=POOLING[best], inflation=float(inflations[best][i]))
        for i, best in enumerate(np.argmin(scores, axis=0))
    ]
