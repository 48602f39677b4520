"""Choosing and applying the pooling and inflation of innovation variances (this package's own)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.smoothing import Smoothing, pooled_variances
from ...rows.solutions import Solutions
from ...support.arrays import Floats

# None, half and full. Each costs a pass over all variances, so the grid is coarse.
POOLING = (0.0, 0.5, 1.0)
# Training residuals understate the variances, so inflation is at least 1. The cap is a rule of
# thumb: with a higher one, a badly overfitted setting could score well by inflation alone.
MOST_INFLATION = 4.0


def with_variances(
    solutions: Solutions, smoothings: Sequence[Smoothing], scale: Floats
) -> Solutions:
    """Pool and inflate each point's variances. ``scale`` has the solvers' units in each fold."""
    variance = np.empty_like(solutions.variance)
    # Points that differ only in their inflation are pooled together, in one pass.
    for pooling in {smoothing._replace(inflation=1.0) for smoothing in smoothings}:
        points = [i for i, s in enumerate(smoothings) if s._replace(inflation=1.0) == pooling]
        variance[:, points] = pooled_variances(
            solutions.variance[:, points], pooling, scale[:, None]
        )
    variance *= np.array([smoothing.inflation for smoothing in smoothings])[:, None]
    return replace(solutions, variance=variance)


def best_variances(
    solved: Sequence[Solutions], scales: Sequence[Floats], blend: Smoothing, weights: Floats
) -> list[Smoothing]:
    """For each point, the pooling and inflation that fit the held-out residuals best.

    With pooled variances v, held-out mean squares h and inflation c, the deviance for each variable
    is, but for a constant::

        mean(log v) + log c + mean(h / v) / c

    That is lowest at ``c = mean(h / v)``, so only the pooling has to be searched.
    """
    share, scores, inflations = weights / weights.sum(), [], []
    for amount in POOLING:
        log_variance, ratio = np.zeros((2, solved[0].terms.shape[1]))
        pooling = blend._replace(variance=amount)
        for solutions, scale in zip(solved, scales, strict=True):
            pooled = pooled_variances(solutions.variance, pooling, scale[:, None])
            log_variance += share @ np.log(pooled).mean(axis=2) / len(solved)
            ratio += share @ (solutions.held_out / pooled).mean(axis=2) / len(solved)
        inflation = np.clip(np.round(ratio, 2), 1.0, MOST_INFLATION)
        inflations.append(inflation)
        scores.append(log_variance + np.log(inflation) + ratio / inflation)
    return [
        blend._replace(variance=POOLING[best], inflation=float(inflations[best][i]))
        for i, best in enumerate(np.argmin(scores, axis=0))
    ]
